"""A whole file or standard input, read in batches."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain

from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.notes import Journal
from stream_acf.io.sniff.layout import find_layout
from stream_acf.io.sniff.spacing import Pacing
from stream_acf.io.sources.whole_file import Source
from stream_acf.io.table.rows import RowParser, Rows, joined
from stream_acf.io.table.sensors import Sensors
from stream_acf.io.table.timeline import PERIODS
from stream_acf.io.text.decoding import Decoder, first_lines

_SAMPLE_LINES, _SAMPLE_BYTES = 2000, 2**21
_ENOUGH_INTERVALS = 2000
_MOST_CELLS = 2**20  # of a batch, and of the sample that shows the step


class Table:
    """The readings of one source. `step` and `origin` are None if its rows have no times."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        if source.is_parquet:
            options = replace(options, separator=",", decimal=options.decimal or ".", encoding=None)
        self._source, self._options, self._journal = source, options, Journal()
        self._notes: list[str] = []
        layout, decimals = find_layout(
            self._sample(), options, self._journal, self._ahead, complete=True
        )
        self._parser = RowParser(layout, decimals, options, self._journal)
        self._sensors = Sensors(self._parser, self._journal)
        self._rows = self._parsed()
        self.step: str | None = None
        self.origin: float | None = None
        if layout.time:
            self._settle_step()

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes read, and the size of the file if it has one."""
        return self._source.progress

    def batches(self) -> Iterator[list[Readings]]:
        """Yield the readings, oldest first. Each sensor gets many at a time, however many share."""
        waiting: list[Rows] = []
        count = 0
        for rows in self._rows:
            waiting.append(rows)
            count += len(rows)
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
        self._notes += self._journal.pop()
        return list(self._notes)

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

    def _parsed(self) -> Iterator[Rows]:
        for text in self._lines(self._source.blocks()):
            yield from self._parser.parse(text)
            if self._parser.excess:
                break
        yield from self._parser.parse(b"", final=True)
        if self._parser.excess:
            raise InputError(f"{self._parser.excess}: see --key")

    def _settle_step(self) -> None:
        pacing = self._pacing()
        dated = self._parser.layout.time[0][1] not in PERIODS
        if pacing.newest_first:
            self._journal.say("the rows are newest first, so they were held in memory and reversed")
            self._rows = (rows[::-1] for rows in reversed(list(self._rows)))
            pacing = self._pacing()
        elif dated and (pacing.shuffled or pacing.interleaved):
            self._journal.say("the rows are out of order, so they were held in memory and sorted")
            self._rows = iter([joined(list(self._rows)).by_time()])
            pacing = self._pacing()
        self.step, self.origin = pacing.settle(self._options, self._journal)

    def _pacing(self) -> Pacing:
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
            pacing = Pacing(sample[:wanted])
            enough = len(pacing.intervals) >= _ENOUGH_INTERVALS
            enough = enough and not pacing.doubt(self._options.step)
            if len(sample) < wanted or enough or wanted > 2**18:
                self._rows = chain([sample], self._rows)
                return pacing
            wanted *= 4


@contextmanager
def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Table]:
    """Open a file, or standard input for "-", and settle how to read it."""
    with ExitStack() as stack:
        yield Table(Source(path, stack), options)
