"""From the bytes of a table to readings.

`FileReader` finds the layout once, in a finished file. `LineReader` tries to find it in the lines
so far, until they settle it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain
from typing import TYPE_CHECKING, Any, Self

from stream_acf.io.base import (
    Account,
    InputError,
    Reader,
    Readings,
    ReadOptions,
    UnsettledError,
)
from stream_acf.io.formats import kinds, parquet
from stream_acf.io.formats.block import Contents
from stream_acf.io.formats.stream import Stream, declared
from stream_acf.io.meanings import FileMeanings
from stream_acf.io.notes import Notes
from stream_acf.io.sniff.foreign import naming_the_cause, refuse_by_opening, refuse_foreign
from stream_acf.io.sniff.spacing import Spacing
from stream_acf.io.spool import gathered
from stream_acf.io.state import restored, state_of
from stream_acf.io.steps import FileSteps
from stream_acf.io.table.layout import Layout
from stream_acf.io.table.opening import Opening, open_text, open_typed, opening_of
from stream_acf.io.table.order import StoredRows, steps_back
from stream_acf.io.table.rows import PERIODS, RowParser, Rows, joined
from stream_acf.io.table.samples import SAMPLE_ROWS, head_of
from stream_acf.io.table.sensors import SensorSplitter
from stream_acf.io.text.decoding import Decoder, count_lines, first_lines

if TYPE_CHECKING:
    from stream_acf.io.text.whole_file import WholeFile
    from stream_acf.notes import Note

_SIGNATURE = 2**16  # bytes that show the format
_MAGIC = 32  # bytes that show a binary format
_ENOUGH_INTERVALS = 2000
_MOST_CELLS = 2**20  # The limit on a batch, and on the sample from which the step is found.
# The most input that is held back while the layout is still unknown.
_MOST_LINES, _MOST_BYTES = 2**17, 2**23
# After this many lines an ambiguity is an error, unless the user has been told of the wait.
_MOST_LINES_UNTOLD = 300
# Each handing over to a sensor costs as much as 250 readings, so that many rows are gathered first.
_ROWS_PER_KEY = 250
_BYTES_PER_KEY, _MOST_APPETITE = 2**13, 2**24  # The first holds about that many rows.
# A file is parsed in texts of several blocks, since a text has a fixed cost and one for each key.
_LEAST_BLOCKS, _BYTES_TO_REPEAT = 4, 2**8  # The second is for each key: about 8 short rows.


class FileReader(Reader):
    """Reads a finished file in batches. `step` and `origin` are None if its rows have no times."""

    def __init__(self, source: WholeFile | Contents, options: ReadOptions) -> None:
        self.options, self._notes = options, Notes()
        self._told: list[Note] = []
        self._passed = 0.0  # The share of the batches that has been yielded: half of the work.
        self._head, self._count, self._keys = b"", 0, 0
        self._contents: Contents | None = None
        self._source = None if isinstance(source, Contents) else source
        if isinstance(source, Contents):  # A frame in memory, which has no bytes to read.
            self._contents, notes = source, self._notes
            self._parser, rows = open_typed(source, options, notes, notes, complete=True)
        else:
            self._parser, rows = self._open(source)
        time = self._parser.layout.time
        self._stored = StoredRows(dated=bool(time) and time[0][1] not in PERIODS)
        self._rows = self._keeping(rows)
        if time:
            with naming_the_cause(self._head):
                self._settle_step()

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes read, and the size of the file if it has one."""
        done, total = self._source.progress if self._source else (0, None)
        if total and self._contents and self._contents.size:  # Such a format is not read in order.
            done = round(total * min(self._count / self._contents.size, 1))
        return round(done * (1 + self._passed) / 2) if total else done, total

    def batches(self) -> Iterator[list[Readings]]:
        """Yield empty batches while the file is read, and then the readings, oldest first."""
        with closing(self._stored) as stored:
            meanings, steps = yield from self._survey(self._rows)
            if stored.arrange(self._notes):
                meanings, steps = yield from self._survey(stored)
            self._sensors.remark_on_names(self._parser.layout, self._notes)
            self._notes.extend(meanings.settle())
            self._notes.extend(steps.settle(self.step, meanings.sensors) if self.step else ())
            if meanings.all_hold or steps.own.keys() >= meanings.sensors:
                self._notes.withdraw("irregular_times")
            for batch in self._as_written(stored):
                self._passed = self._split / self._count
                yield steps.apply(meanings.apply(batch))

    def _survey(
        self, rows: Iterable[Rows]
    ) -> Generator[list[Readings], None, tuple[FileMeanings, FileSteps]]:
        """Go through rows to learn what each sensor is, and its step."""
        meanings, steps = FileMeanings(self.options), FileSteps()
        for batch in self._as_written(rows):
            meanings.observe(batch)
            if self.step and not self.options.step:
                steps.observe(batch)
            yield []
        return meanings, steps

    def _as_written(self, parts: Iterable[Rows]) -> Iterator[list[Readings]]:
        """Give each sensor many readings at a time, however many sensors share the rows."""
        self._sensors, self._split = SensorSplitter(), 0
        keys = self._parser.keys

        def share(rows: Rows) -> float:
            return max(len(rows) / 1000 / max(len(keys), 1), rows.values.size / _MOST_CELLS)

        for rows in map(joined, gathered(parts, share)):
            self._split += len(rows)
            yield self._sensors.readings(rows, self._parser)

    @property
    def notes(self) -> tuple[Note, ...]:
        """The assumptions and faults; all of them after the last batch."""
        self.pop_notes()
        return tuple(self._told)

    def pop_notes(self) -> list[Note]:
        self._told += (notes := self._notes.pop())
        return notes

    def account(self) -> Account:
        """Say what became of the lines, after the last batch."""
        garbled, skipped = self._notes.count("garbled_lines"), self._parser.layout.first_line - 1
        return Account(self._count, garbled, skipped, self._head)

    def _open(self, source: WholeFile) -> tuple[RowParser, Iterator[Rows]]:
        options, notes = self.options, self._notes
        found = self._format(source)
        kinds.check_sheet(found, options)
        if source.folder:
            self._contents = parquet.read_folder(source.folder, options, notes)
        elif found and found.file:
            self._contents = found.file(source.seekable(), options, notes)
        elif found and found.document:
            decoder = Decoder(options.encoding)
            blocks = chain(source.blocks(), [b""])
            texts = (decoder.decode(data, final=not data).decode() for data in blocks)
            self._contents = found.document(texts, options, notes)
        elif found and not found.stream:
            raise InputError(
                f"the input is {found.description}: give its own name, and do not pack it"
            )
        if self._contents:
            return open_typed(self._contents, options, notes, notes, complete=True)

        def ahead() -> Iterator[bytes]:
            return self._lines(source.ahead())

        def share(block: bytes) -> float:
            """Let each key come several times in a text, since it is looked up once in each."""
            wanted = min(self._keys * _BYTES_TO_REPEAT, _MOST_BYTES)
            return len(block) / max(wanted, _LEAST_BLOCKS * len(block))

        if found is None:
            self._head = head_of(ahead())
        with naming_the_cause(self._head):
            lines = self._lines(map(b"".join, gathered(source.blocks(), share)))
            return open_text(found, ahead, lines, options, notes, notes, complete=True)

    def _format(self, source: WholeFile) -> kinds.Format | None:
        if source.folder:
            return kinds.FOLDER
        start = next(source.ahead(), b"")[:_SIGNATURE]
        if found := kinds.binary_format(start):
            return found
        unnamed = b"" if self.options.encoding else start
        refuse_foreign(unnamed)  # No encoding helps a picture, so do not ask for one.
        with naming_the_cause(unnamed):
            head = Decoder(self.options.encoding).decode(start)
        return kinds.text_format(head, self.options)

    def _lines(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        decoder = Decoder(self.options.encoding)
        yield from map(decoder.feed, blocks)
        yield decoder.feed(b"", final=True)

    def _keeping(self, parts: Iterator[Rows]) -> Iterator[Rows]:
        """Pass rows on, and keep them for a second pass."""
        for rows in parts:
            if self._parser.excess:
                break
            self._stored.take(rows)
            self._count, self._keys = self._count + len(rows), len(self._parser.keys)
            yield rows
        if self._parser.excess:
            raise InputError(f"{self._parser.excess}: see --key")

    def _settle_step(self) -> None:
        spacing = self._spacing()
        if not self._stored.in_order:  # Then the first rows may not show the step.
            deque(self._rows, 0)
            self._stored.arrange(self._notes)
            self._rows = iter(self._stored)
            spacing = self._spacing()
        self.step, self.origin = spacing.settle(self.options, self._notes)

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
            spacing = Spacing.of(sample[:wanted])
            enough = len(spacing.intervals) >= _ENOUGH_INTERVALS
            enough = enough and not spacing.open_question(self.options.step)
            if len(sample) < wanted or enough or wanted > 2**18:
                self._rows = chain([sample], self._rows)
                return spacing
            wanted *= 4


class LineReader(Reader):
    """Reads a table as it is written. The readings do not depend on how its bytes are cut.

    For that, the layout is tried on fixed numbers of lines, and the first that suffice settle it.
    Another reader of the same input may be given the `opening` that they settled.
    """

    def __init__(self, options: ReadOptions, opening: Opening | None = None) -> None:
        self._options = options
        self._notes = Notes()
        self._decoder = Decoder(options.encoding, self._notes)
        self._start = b""  # the first bytes, as they came
        self._waiting = b""
        self._next_try = 2
        self._head, self._rows, self._garbled_before = b"", 0, 0  # of this run, for `account`
        self._from_start = True
        self._parser: RowParser | None = None  # once the layout is settled
        self._parts: list[Rows] = []  # between `take` and `readings`
        self._sensors = SensorSplitter()
        self._stream: tuple[str, Stream] | None = None  # with its name in `FORMATS`
        self.opening = opening
        kinds.check_sheet(None, options)

    @property
    def appetite(self) -> int:
        """The bytes to gather for one `feed`, if they are waiting. Many keys call for many."""
        keys = len(self._parser.keys) if self._parser else 0
        return min(keys * _BYTES_PER_KEY, _MOST_APPETITE)

    @property
    def wanted(self) -> int:
        """The bytes of a finished file to `take` next; 0 if it is time for `readings`."""
        keys = len(self._parser.keys) if self._parser else 0
        rows, cells = sum(map(len, self._parts)), sum(part.values.size for part in self._parts)
        is_enough = rows >= keys * _ROWS_PER_KEY or cells >= _MOST_CELLS
        return 0 if is_enough else min(self.appetite, _MOST_BYTES // 2)

    @property
    def held_lines(self) -> int:
        """The lines that wait for enough others to show the layout and the step."""
        return 0 if self._parser else self._waiting.count(b"\n")

    def feed(self, data: bytes) -> list[Readings]:
        """Return the readings that these bytes complete."""
        self.take(data)
        return self.readings()

    def take(self, data: bytes) -> None:
        """Read bytes, and hold their rows, which are no part of the `state`, for `readings`."""
        if self._from_start and len(self._start) < _MAGIC:
            self._start += data[: _MAGIC - len(self._start)]
            if whole := kinds.binary_format(self._start):
                raise whole.refusal()
            if not self._options.encoding:
                refuse_by_opening(self._start)
        text = self._decoder.feed(data)
        if not self._parser:  # One that was given must say nothing of an input that is refused.
            self._begin(self.opening)
        self._read(text, final=False)

    def readings(self) -> list[Readings]:
        """Return those of the rows that are held."""
        parts, self._parts = self._parts, []
        return self._sensors.readings(joined(parts), self._parser) if parts and self._parser else []

    def finish(self) -> list[Readings]:
        """Return the readings of the lines that wait for more input."""
        self._read_rest()
        readings = self.readings()
        if self._parser:
            self._sensors.remark_on_names(self._parser.layout, self._notes)
        self._notes.sum_up()
        return readings

    def finds_disorder(self) -> bool:
        """Tell whether the times of a key step back in the rows that are held. No more may come."""
        if not self._parser:
            self._read_rest()
        return bool(self._parts) and steps_back(joined(self._parts))

    def rotate(self) -> list[Readings]:
        """Begin a new file, and return the readings of the old one's unfinished last line."""
        self._read(self._decoder.feed(b"", final=True), final=True)
        readings = self.readings()
        self._decoder.restart()
        if self._parser:
            self._parser.restart()
        if self._stream:
            self._stream[1].restart()
        return readings

    def account(self) -> Account:
        garbled = self._notes.count("garbled_lines") - self._garbled_before
        skipped = self._parser.layout.first_line - 1 if self._parser and self._head else 0
        return Account(self._rows, garbled, skipped, b"" if self._stream else self._head)

    def pop_notes(self) -> list[Note]:
        return self._notes.pop()

    def state(self) -> dict[str, Any]:
        """Return the plain values that `restored` takes."""
        return {
            "step": self.step,
            "origin": self.origin,
            "decoder": self._decoder.state(),
            "journal": state_of(self._notes),
            "waiting": self._waiting,
            "next_try": self._next_try,
            "rows": state_of(self._parser),
            "sensors": self._parser and state_of(self._sensors),
            "stream": state_of(self._stream),
        }

    @classmethod
    def restored(cls, options: ReadOptions, state: dict[str, Any]) -> Self:
        """Go on from `state`. One that is damaged raises ValueError, TypeError or LookupError."""
        reader = cls(options)
        reader.step = restored(str | None, state["step"])
        reader.origin = restored(float | None, state["origin"])
        reader._notes = notes = restored(Notes, state["journal"])
        reader._garbled_before = notes.count("garbled_lines")
        reader._from_start = state["rows"] is None
        # The stored encoding goes on, but a flag may replace the default.
        stored = state["decoder"]["encoding"] + ""
        encoding = options.encoding if stored == "utf-8" else stored
        reader._decoder = Decoder(encoding, notes, state["decoder"])
        reader._waiting, reader._next_try = b"" + state["waiting"], max(int(state["next_try"]), 2)
        if state["rows"] is not None:
            if state["stream"]:
                name, memory = state["stream"]
                if (kind := kinds.FORMATS[name].stream) is None:
                    raise ValueError("the stored format cannot be followed")
                reader._stream = name, restored(kind, memory, options=options, notes=notes)
                if kind.long:
                    layout = restored(Layout, state["rows"]["layout"])
                    options = declared(options, layout.names, timed=bool(layout.time))
            reader._parser = restored(RowParser, state["rows"], options=options, notes=notes)
            reader._sensors = restored(SensorSplitter, state["sensors"])
        if reader._waiting[-1:] not in b"\n":
            raise ValueError("the stored lines are not whole")
        return reader

    def _read(self, text: bytes, *, final: bool) -> None:
        self._waiting += text
        while not self._parser and count_lines(self._waiting) >= self._next_try:
            self._try(first_lines(self._waiting, self._next_try))
            self._next_try += max(self._next_try // 8, 1) if self._next_try < 64 else self._next_try
        if not self._parser or not (self._waiting or final):
            return
        parser = self._parser
        text, self._waiting = self._waiting, b""
        if self._stream:
            parts = list(parser.take(self._stream[1].read(text, final=final)))
        else:
            parts = list(parser.parse(text, final=final))
        self._rows += sum(map(len, parts))
        if self._from_start and self._rows - sum(map(len, parts)) < SAMPLE_ROWS:
            self._head = head_of([self._head, text])
        self._parts += parts
        if parser.excess:
            self._notes.warn("too_many_sensors", f"{parser.excess}, so further ones are ignored")

    def _read_rest(self) -> None:
        self._read(self._decoder.feed(b"", final=True), final=True)
        if not self._parser and self._waiting.strip():
            self._begin(opening_of(self._waiting, self._options, complete=True))
            self._read(b"", final=True)

    def _try(self, sample: bytes) -> None:
        last = self._next_try >= _MOST_LINES or len(sample) >= _MOST_BYTES
        try:
            self._begin(opening_of(sample, self._options, complete=last))
        except UnsettledError as error:
            if last or (self._next_try > _MOST_LINES_UNTOLD and not error.tell):
                raise
            if error.tell:
                self._notes.say("waiting", f"waiting for more lines: {error}")

    def _begin(self, opening: Opening | None) -> None:
        if opening is None:
            return
        self.opening, self.step, self.origin = opening, opening.step, opening.origin
        self._notes.extend(opening.notes)
        self._parser = restored(
            RowParser, opening.parser, options=opening.options, notes=self._notes
        )
        if (found := opening.format) and found.stream:
            self._stream = found.name, found.stream(self._options, self._notes)
