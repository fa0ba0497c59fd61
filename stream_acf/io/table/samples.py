"""The first rows of a table as cells, from text or from typed columns, and a way to look further.

This is all that differs between the two. `layout.find_layout` makes the guesses for both.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Generic, TypeVar, cast

import numpy as np

from stream_acf._core.text.numerals import EMPTY
from stream_acf._core.text.tokenizer import VALUE
from stream_acf._util.text import counted
from stream_acf.io.base import Flags, ReadOptions, UnsettledError
from stream_acf.io.formats import json_lines
from stream_acf.io.formats.block import (
    Block,
    Contents,
    TypedCells,
    cells_of,
    check_width,
    merged,
    part,
)
from stream_acf.io.notes import Notes, quote
from stream_acf.io.sniff.foreign import refuse_foreign
from stream_acf.io.sniff.header import (
    BLANKS,
    LARGEST_VALUE,
    MOST_SAMPLE_CELLS,
    NONE,
    Header,
    content,
    find_header,
    find_separator,
    may_be_settings,
    read_sample,
    without_marks,
)
from stream_acf.io.sniff.keys import long_ids
from stream_acf.io.sniff.names import distinct
from stream_acf.io.sniff.times import find_dotted_clocks
from stream_acf.io.sniff.wrapping import is_wrapped, refuse_split_decimals
from stream_acf.io.table.layout import Layout
from stream_acf.io.text.cells import Cells, Scanner
from stream_acf.io.text.decoding import first_lines
from stream_acf.io.text.words import is_summary
from stream_acf.io.timestamps import seconds_of

SAMPLE_ROWS = 2000  # Chosen by judgement, as are the limits on memory below.
_SAMPLE_BYTES = 2**21
_MOST_AHEAD = 2**22  # typed cells that are held to settle the layout
_LAST_ROWS = 8  # Totals are looked for among these.

_Piece = TypeVar("_Piece", bytes, Block)


class Sample(ABC, Generic[_Piece]):
    """The start of a table, which comes in pieces: whole lines, or blocks of typed columns."""

    layout: Layout  # with the names, but as yet no roles
    cells: Cells  # the first rows of data, with every column read as a value
    named: list[bool]  # for each column, whether the input gave its name
    below: Sequence[list[str]]  # the rows of units and the like under the names
    long = False  # as in `Contents`
    may_be_settings = False  # whether the rows so far may be those of an instrument's settings

    @abstractmethod
    def ahead(self) -> Iterable[_Piece]:
        """Give the input from its start, without using it up."""

    def beyond(self) -> Iterable[_Piece]:
        """Do the same, but leave out any lines above the data, and if that is cheap the sample."""
        return self.ahead()

    @abstractmethod
    def scan(
        self, piece: _Piece, layout: Layout, missing: tuple[str, ...], order: str | None
    ) -> Iterable[Cells]:
        """Read a piece by a layout, and its dates in this order."""

    @abstractmethod
    def pick(self, cells: Cells, rows: Flags) -> _Piece:
        """Return some of the rows that `scan` gave, as a piece."""

    @abstractmethod
    def extended(self, later: list[_Piece]) -> Cells:
        """Return the first rows, and these after them."""

    @abstractmethod
    def cells_in(self, pieces: list[_Piece]) -> Cells:
        """Read rows that were picked, with every column as a value."""

    def lacks_others(self, piece: _Piece, words: Iterable[str]) -> bool:
        """Tell whether it is plain, without a scan, that each row has all of these words."""
        return False


def head_of(texts: Iterable[bytes]) -> bytes:
    """Return the lines from which a layout is guessed."""
    head = b""
    for text in texts:
        head += text
        if head.count(b"\n") >= SAMPLE_ROWS or len(head) >= _SAMPLE_BYTES:
            break
    return first_lines(head, SAMPLE_ROWS)


class TextSample(Sample[bytes]):
    """Delimited text or JSON Lines, whose separator and header are found from its `head`."""

    def __init__(
        self, head: bytes, ahead: Callable[[], Iterable[bytes]], options: ReadOptions, notes: Notes
    ) -> None:
        if not head.strip():
            raise UnsettledError("the input is empty")
        refuse_foreign(head)
        self._head, self._ahead, self._options = head, ahead, options
        if json_lines.is_json(head):
            self.layout = layout = Layout("\t", [], json=True)
            pieces = layout.as_delimited(head, grow=False)
            head = next(pieces)
            deque(pieces, 0)  # The sample is full, but the other lines may name more fields.
            if len(layout.names) > json_lines.MANY_FIELDS:
                json_lines.count_fields(list(islice(ahead(), 2)), layout.names)
            if not layout.names:
                raise UnsettledError("the JSON records have no fields")
            header = Header(
                ["" if it.startswith("column ") else it for it in layout.names], 0, 1, []
            )
        else:
            separator = find_separator(head, options)
            header = find_header(head, separator, options.na_values)
            self.layout = layout = Layout(
                separator, distinct(header.names), header.first_line, header.above, header.line
            )
        self.named, self.below = [bool(name) for name in header.names], header.below
        cells = self._read(head)
        self.cells = _data(cells, cells.lines >= layout.first_line, totals=True)
        if not layout.json:
            _settle_widths(layout, header, self.cells, options, notes)
        if options.time != "none" and not layout.wrapped:
            layout.dotted = find_dotted_clocks(self.cells, layout.names, layout.separator)
        if layout.dotted:
            cells = self._read(head)
            self.cells = without_marks(cells.only(np.isin(cells.starts, self.cells.starts)))
        self.may_be_settings = not layout.json and may_be_settings(self.cells)

    def ahead(self) -> Iterable[bytes]:
        return self._ahead()

    def beyond(self) -> Iterator[bytes]:
        skip = self._head.count(b"\n")
        for text in self._ahead():
            yield text.split(b"\n", skip)[-1]
            skip = max(skip - text.count(b"\n"), 0) if skip else 0

    def scan(
        self, piece: bytes, layout: Layout, missing: tuple[str, ...], order: str | None
    ) -> Iterable[Cells]:
        # Later JSON may add fields.
        layout = replace(layout, names=list(layout.names), stored=list(layout.stored))
        for text in layout.as_delimited(piece, grow=False):
            yield from layout.scanner(missing, order).blocks(text)

    def pick(self, cells: Cells, rows: Flags) -> bytes:
        ends = np.append(cells.starts[1:], cells.end)
        return b"".join(cells.text[cells.starts[at] : ends[at]] for at in np.flatnonzero(rows))

    def extended(self, later: list[bytes]) -> Cells:
        cells = self.cells
        both = self.cells_in([cells.text[: cells.end], *later])
        timed = np.isfinite(seconds_of(both, self.layout.time))
        return both.only(
            np.where(both.starts < cells.end, np.isin(both.starts, cells.starts), timed)
        )

    def cells_in(self, pieces: list[bytes]) -> Cells:
        return without_marks(self._read(b"".join(pieces)))

    def lacks_others(self, piece: bytes, words: Iterable[str]) -> bool:
        # To count each word with the characters around it is much quicker than to split the lines.
        last, padded = self._head[self._head.rfind(b"\n", 0, -1) :], b"\n" + piece
        written = (re.search(rb"[^\w.-]%b[^\w.-]" % re.escape(it.encode()), last) for it in words)
        return all(found and padded.count(found[0]) >= piece.count(b"\n") for found in written)

    def _read(self, text: bytes) -> Cells:
        layout, missing = self.layout, self._options.na_values
        given = text, layout.separator, len(layout.names), missing, tuple(layout.dotted)
        ids = long_ids(cells := content(read_sample(*given)), layout.names, self._options)
        return content(read_sample(*given, ids)) if ids else cells


def _settle_widths(
    layout: Layout, header: Header, cells: Cells, options: ReadOptions, notes: Notes
) -> None:
    if titles := len(header.above) - bool(header.line):
        names = f", under the names on line {header.line}" if header.line else ""
        skipped = counted(titles, "line")
        notes.say(
            "header", f"the data starts on line {header.first_line}{names}; skipped {skipped}"
        )
    elif len(layout.names) == 1 and re.match(r"[-+.]?\d", layout.names[0]):
        notes.say(
            "header", f"line {header.line} ({quote(layout.names[0])}) is taken as the column's name"
        )
    if is_wrapped(cells, header, layout.separator, options):
        layout.wrapped, layout.names = True, ["value"]
        notes.say("wrapped", "read the numbers line by line as one series (see --no-wrapped)")
        return
    if (
        not header.line
        and layout.separator == ","
        and not options.separator
        and not options.decimal
    ):
        refuse_split_decimals(cells)
    if not header.line and len(layout.names) > 1:
        notes.say("no_header", "found no header, so the columns are numbered")
    # Some programs leave out a row's last cells if they are empty. Otherwise a short row was cut.
    used = max(
        [int(np.median(cells.filled)), *(at + 1 for at, it in enumerate(header.names) if it)]
    )
    ragged = np.sum(cells.widths < used) > max(0.1 * len(cells), 2) and layout.separator != BLANKS
    layout.least_width = 1 if ragged or layout.separator == NONE else min(used, len(layout.names))


class TypedSample(Sample[Block]):
    """The columns of a format that describes itself."""

    def __init__(self, contents: Contents, options: ReadOptions) -> None:
        self._contents, self._options = contents, options
        self._held: list[Block] = []
        self._first = list(contents.sample) or _first_rows(self.ahead())
        if not self._first:
            raise UnsettledError("the input has no rows of data")
        names = list(dict.fromkeys(name for block in self._first for name in block.columns))
        check_width(len(names))
        self.layout = Layout("\t", names, header_line=1)
        for block in self._first:
            self.layout.note_stored(block)
        self.named = [name not in contents.unnamed for name in names]
        self.below, self.long = contents.below, contents.long
        self.cells = self.extended([])

    def ahead(self) -> Iterator[Block]:
        yield from list(self._held)
        cells = sum(len(block) * len(block.columns) for block in self._held)
        while cells < _MOST_AHEAD and (block := next(self._contents.blocks, None)) is not None:
            self._held.append(block)
            cells += len(block) * len(block.columns)
            yield block

    def blocks(self) -> Iterator[Block]:
        """Yield all the blocks, once."""
        while self._held:
            yield self._held.pop(0)
        yield from self._contents.blocks

    def scan(
        self, piece: Block, layout: Layout, missing: tuple[str, ...], order: str | None
    ) -> Iterable[Cells]:
        return [cells_of(piece, layout.names, layout.scanner(missing, order))]

    def pick(self, cells: Cells, rows: Flags) -> Block:
        return part(cast(TypedCells, cells).block, rows)

    def extended(self, later: list[Block]) -> Cells:
        return self.cells_in([*self._first, *later])

    def cells_in(self, pieces: list[Block]) -> Cells:
        names = self.layout.names
        scanner = Scanner("\t", bytes([VALUE]) * len(names), self._options.na_values)
        cells = cells_of(merged(pieces), names, scanner)
        if ids := long_ids(cells, names, self._options):
            cells = cells_of(merged(pieces, [names[at] for at in ids]), names, scanner)
        cells.values.clip(-LARGEST_VALUE, LARGEST_VALUE, out=cells.values)
        return _data(cells, cells.filled > 0, totals=self._contents.by_hand)


def _first_rows(blocks: Iterable[Block]) -> list[Block]:
    """Return the first rows, from the first on that is not empty."""
    sample: list[Block] = []
    count = 0
    for block in blocks:
        used = np.any([column.kinds != EMPTY for column in block.columns.values()], axis=0)
        if not used.any():
            continue
        wanted = min(SAMPLE_ROWS, MOST_SAMPLE_CELLS // len(block.columns)) - count
        start = int(np.argmax(used))
        sample.append(part(block, slice(start, start + max(wanted, 1))))
        count += len(sample[-1])
        if len(sample[-1]) >= wanted:
            break
    return sample


def _data(cells: Cells, rows: Flags, *, totals: bool) -> Cells:
    """Return these rows, without the garbled ones and, if it may have `totals`, without those."""
    keep = rows & (cells.widths > 0)
    for row in range(max(len(cells) - _LAST_ROWS, 1), len(cells)) if totals else ():
        keep[row] &= not is_summary(cells.line(row))
    if not keep.any():
        raise UnsettledError("the input has no rows of data")
    return without_marks(cells.only(keep))
