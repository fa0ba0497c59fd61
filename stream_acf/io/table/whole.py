"""A whole file or standard input, read in batches."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain

from stream_acf.io.base import Account, InputError, Readings, ReadOptions
from stream_acf.io.formats.block import Contents
from stream_acf.io.notes import Notes
from stream_acf.io.sniff.foreign import naming_the_cause
from stream_acf.io.sniff.spacing import Spacing
from stream_acf.io.sources.whole_file import WholeFile
from stream_acf.io.table.opening import contents_of, with_lookahead
from stream_acf.io.table.rows import RowParser, Rows, joined
from stream_acf.io.table.sensors import SensorSplitter
from stream_acf.io.table.settle import find_layout
from stream_acf.io.table.timeline import PERIODS
from stream_acf.io.table.typed import typed_parser
from stream_acf.io.text.decoding import Decoder, first_lines

_SAMPLE_LINES, _SAMPLE_BYTES = 2000, 2**21
_ENOUGH_INTERVALS = 2000
_MOST_CELLS = 2**20  # The limit on a batch, and on the sample from which the step is found.


class Table:
    """The readings of one source. `step` and `origin` are None if its rows have no times."""

    def __init__(self, source: WholeFile, options: ReadOptions) -> None:
        self._source, self._options, self._notes = source, options, Notes()
        self._told: list[str] = []
        self._head, self._count, self._share = b"", 0, 0.0
        self._contents = contents_of(source, options, self._notes)
        self._parser, rows = self._typed(self._contents) if self._contents else self._plain()
        self._sensors = SensorSplitter(self._parser, self._notes)
        self._rows = self._within_limit(rows)
        self.step: str | None = None
        self.origin: float | None = None
        if self._parser.layout.time:
            with naming_the_cause(self._head):
                self._settle_step()

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes read, and the size of the file if it has one."""
        done, total = self._source.progress
        return round(self._share * total) if self._share and total else done, total

    def batches(self) -> Iterator[list[Readings]]:
        """Yield the readings, oldest first. Each sensor gets many at a time, however many share."""
        waiting: list[Rows] = []
        count = 0
        for rows in self._rows:
            waiting.append(rows)
            count += len(rows)
            self._count += len(rows)
            if (
                count >= 1000 * max(len(self._parser.keys), 1)
                or count * len(rows.values) > _MOST_CELLS
            ):
                yield self._sensors.readings(joined(waiting))
                waiting, count = [], 0
        if waiting:
            yield self._sensors.readings(joined(waiting))
        self._sensors.remark_on_sentinels()
        self._sensors.remark_on_names()

    def notes(self) -> list[str]:
        """Return the assumptions and faults; all of them after the last batch."""
        self._told += self._notes.pop()
        return list(self._told)

    def account(self) -> Account:
        """Say what became of the lines, after the last batch."""
        garbled, skipped = self._notes.count("garbled line"), self._parser.layout.first_line - 1
        return Account(self._count, garbled, skipped, self._head)

    def _lines(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        decoder = Decoder(self._options.encoding)
        yield from map(decoder.feed, blocks)
        yield decoder.feed(b"", final=True)

    def _ahead(self) -> Iterator[bytes]:
        return self._lines(self._source.ahead())

    def _sample(self) -> bytes:
        text = b""
        for lines in self._ahead():
            text += lines
            if text.count(b"\n") >= _SAMPLE_LINES or len(text) >= _SAMPLE_BYTES:
                break
        return first_lines(text, _SAMPLE_LINES)

    def _plain(self) -> tuple[RowParser, Iterator[Rows]]:
        self._head = self._sample()
        with naming_the_cause(self._head):
            layout, decimals = find_layout(
                self._head, self._options, self._notes, self._ahead, complete=True
            )
        parser = RowParser(layout, decimals, self._options, self._notes)

        def rows() -> Iterator[Rows]:
            for text in self._lines(self._source.blocks()):
                yield from parser.parse(text)
            yield from parser.parse(b"", final=True)

        return parser, rows()

    def _typed(self, contents: Contents) -> tuple[RowParser, Iterator[Rows]]:
        ahead, blocks = with_lookahead(contents.blocks)
        notes = self._notes
        parser = typed_parser(contents, ahead, self._options, notes, notes, complete=True)

        def rows() -> Iterator[Rows]:
            for block in blocks:
                self._share = block.lines[-1] / contents.size if contents.size else 0.0
                yield from parser.take([block], by_hand=contents.by_hand)

        return parser, rows()

    def _within_limit(self, parts: Iterator[Rows]) -> Iterator[Rows]:
        for rows in parts:
            if self._parser.excess:
                break
            yield rows
        if self._parser.excess:
            raise InputError(f"{self._parser.excess}: see --key")

    def _settle_step(self) -> None:
        spacing = self._spacing()
        dated = self._parser.layout.time[0][1] not in PERIODS
        unordered = bool(self._contents and self._contents.unordered)
        if spacing.newest_first and not unordered:
            self._notes.say("the rows are newest first, so they were held in memory and reversed")
            self._rows = (rows[::-1] for rows in reversed(list(self._rows)))
            spacing = self._spacing()
        elif dated and (unordered or spacing.shuffled or spacing.interleaved):
            self._notes.say("the rows are out of order, so they were held in memory and sorted")
            self._rows = iter([joined(list(self._rows)).by_time()])
            spacing = self._spacing()
        self.step, self.origin = spacing.settle(self._options, self._notes)

    def _spacing(self) -> Spacing:
        """Look at the first rows, however they came in blocks, and put them back."""
        head: list[Rows] = []
        wanted = 5000
        while True:
            while sum(map(len, head)) < wanted and (rows := next(self._rows, None)):
                head.append(rows)
                if sum(each.values.size for each in head) > _MOST_CELLS:
                    break
            if not head:
                raise InputError("the input has no rows of data")
            sample = joined(head)
            spacing = Spacing(sample[:wanted])
            enough = len(spacing.intervals) >= _ENOUGH_INTERVALS
            enough = enough and not spacing.open_question(self._options.step)
            if len(sample) < wanted or enough or wanted > 2**18:
                self._rows = chain([sample], self._rows)
                return spacing
            wanted *= 4


@contextmanager
def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Table]:
    """Open a file, or standard input for "-", and settle how to read it."""
    with ExitStack() as stack:
        yield Table(WholeFile(path, stack), options)
