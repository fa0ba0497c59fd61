"""Typed columns, which every reader here hands over, and how they become `Cells`."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import CLOCK, DATE, EMPTY, POINT, TEXT, WHOLE, ZONED
from stream_acf._core.text.outlines import numbered
from stream_acf._core.text.tokenizer import LABEL, SKIP, VALUE
from stream_acf._time.timestamps import offset_of
from stream_acf.io.base import Flags, Floats, InputError, only_rows
from stream_acf.io.text.cells import MOST_COLUMNS, Cells, Scanner, offset_in, read_word
from stream_acf.io.text.decoding import count_lines

CELLS_A_BLOCK = 2**17
_EPOCH = dt.datetime(1970, 1, 1)


class Lines(Sequence[str]):
    """Words as lines of text, which the scanner reads before any is needed as a string."""

    def __init__(self, text: bytes) -> None:
        self.text, self.ends = text, np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))

    @cached_property
    def _words(self) -> list[str]:
        return self.text.decode().split("\n")[:-1]

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, at: Any) -> Any:
        return self._words[at]

    def column(self, places: NDArray[np.int64]) -> Column:
        """Return the lines at these places as cells."""
        filled = np.diff(self.ends, prepend=-1) > 1
        return Column.of_words(np.where(filled[places], places, -1), self)


@dataclass(frozen=True)
class Column:
    """Cells with the kinds of `Cells`. Text is as it was written, and may yet hold a number."""

    kinds: NDArray[np.uint8]
    values: Floats  # For TEXT, a place in `words`.
    words: Sequence[str] = ()
    integers: NDArray[np.integer] | None = None  # exact, since a long one may be a key
    labels: bool = False  # whether the text is never a number or a time
    offsets: Floats | None = None  # from UTC, of times that have them

    @classmethod
    def of_numbers(cls, values: Floats) -> Self:
        """Take numbers, of which those that are not finite are missing."""
        known = np.isfinite(values)
        kinds = np.where(known, np.where(values == np.floor(values), WHOLE, POINT), EMPTY)
        return cls(kinds.astype(np.uint8), np.where(known, values, np.nan))

    @classmethod
    def of_times(cls, seconds: Floats, kind: int, offsets: Floats | None = None) -> Self:
        """Take seconds since 1970, or since midnight for the kind CLOCK."""
        kinds = np.where(np.isfinite(seconds), kind, EMPTY).astype(np.uint8)
        return cls(kinds, seconds, offsets=offsets)

    @classmethod
    def of_words(cls, places: NDArray[Any], words: Sequence[str], *, labels: bool = False) -> Self:
        """Take places in `words`, which are negative where there is no word."""
        kinds = np.where(places >= 0, TEXT, EMPTY).astype(np.uint8)
        return cls(kinds, np.where(places >= 0, places, np.nan), words, labels=labels)

    @classmethod
    def of(cls, cells: Sequence[object]) -> Self:
        """Take Python values of any mixture of types."""
        types = set(map(type, cells))
        if types <= {float, type(None)}:
            return cls.of_numbers(np.array(cells, float))
        if types == {str}:
            return cls.of_words(*numbered(cells))
        words: dict[object, int] = {}
        typed = np.array([_typed(cell, words) for cell in cells])
        kinds = typed[:, 0].astype(np.uint8)
        offsets = np.array([*map(offset_of, cells)]) if ZONED in kinds else None
        return cls(kinds, typed[:, 1].copy(), list(map(str, words)), offsets=offsets)

    def text(self, row: int) -> str:
        """Spell a cell, for a key or a message."""
        kind, value = self.kinds[row], float(self.values[row])
        if kind in (EMPTY, TEXT):
            return self.words[int(value)] if kind == TEXT else ""
        if self.integers is not None:
            return str(self.integers[row])
        if kind >= DATE and abs(value) < 6e10:
            moment = _EPOCH + dt.timedelta(seconds=value)
            return str(moment.time() if kind == CLOCK else moment)
        return repr(value).removesuffix(".0")


def _typed(cell: object, words: dict[object, int]) -> tuple[int, float]:
    if isinstance(cell, float):
        if not math.isfinite(cell):
            return EMPTY, math.nan
        return WHOLE if cell.is_integer() else POINT, cell
    if cell is None or cell == "":
        return EMPTY, math.nan
    if isinstance(cell, bool):
        cell = str(cell).lower()
    elif isinstance(cell, int) and abs(cell) <= 2**53:  # A longer one stays exact as text.
        return WHOLE, cell
    elif isinstance(cell, dt.datetime):
        return (ZONED, cell.timestamp()) if cell.tzinfo else (DATE, (cell - _EPOCH).total_seconds())
    elif isinstance(cell, dt.date):
        return DATE, (cell - _EPOCH.date()).total_seconds()
    elif isinstance(cell, dt.time):
        return CLOCK, (dt.datetime.combine(_EPOCH, cell) - _EPOCH).total_seconds()
    elif isinstance(cell, dt.timedelta):
        return CLOCK, cell.total_seconds()
    return TEXT, words.setdefault(str(cell), len(words))


@dataclass(frozen=True)
class Block:
    """Some rows. The next block may have other columns."""

    columns: Mapping[str, Column]
    lines: NDArray[np.int64]  # the line, row or record that each came from, counted from 1
    garbled: Mapping[int, str] = field(default_factory=dict)  # the text of such lines, by number

    def __len__(self) -> int:
        return len(self.lines)


@dataclass(frozen=True)
class Contents:
    """What a reader finds in its input."""

    blocks: Iterator[Block]
    sample: Sequence[Block] = ()  # where the first rows would not show the roles of the columns
    unnamed: frozenset[str] = frozenset()  # the names that the reader made up
    below: Sequence[list[str]] = ()  # the rows of units and the like under the names
    by_hand: bool = False  # whether there may be totals and comments among the rows
    long: bool = False  # whether the columns are those of `series.LongTable`
    size: int | None = None  # the number of the last row, if it is known


def blocks_of(
    records: Iterable[tuple[int, Mapping[str, object]]], garbled: Mapping[int, str] | None = None
) -> Iterator[Block]:
    """Turn records, each with its number, into columns."""
    held: list[tuple[int, Mapping[str, object]]] = []
    names: dict[str, object] = {}

    def block() -> Block:
        columns = {name: Column.of([record.get(name) for _, record in held]) for name in names}
        return Block(columns, np.array([line for line, _ in held], np.int64), garbled or {})

    for each in records:
        held.append(each)
        names.update(each[1])
        check_width(len(names))
        if len(held) * max(len(names), 1) >= CELLS_A_BLOCK:
            yield block()
            held, names = [], {}
    if held:
        yield block()


def check_width(columns: int) -> None:
    """Refuse more columns than a table may have."""
    if columns > MOST_COLUMNS:
        raise InputError(f"the input has more columns than the limit of {MOST_COLUMNS:,}")


@dataclass(frozen=True)
class TypedCells(Cells):
    """Cells without a text. `starts` holds each row's place in its block."""

    block: Block

    def line(self, row: int) -> str:
        if (text := self.block.garbled.get(int(self.lines[row]))) is not None:
            return text
        place = int(self.starts[row])
        return "\t".join(column.text(place) for column in self.block.columns.values())

    def begin_with(self, characters: bytes) -> Flags:
        first = next(iter(self.block.columns.values()))
        initials = tuple(characters.decode())
        found = np.array([*(word.startswith(initials) for word in first.words), False])
        places = np.where(first.kinds == TEXT, first.values, -1).astype(int)
        return np.asarray(found[places[self.starts]])


def cells_of(
    block: Block, names: Sequence[str], scanner: Scanner, *, flags: bool = False
) -> TypedCells:
    """Read columns in the roles that a scanner has. With `flags`, true is 1 and false is 0."""
    values = np.full((len(names), len(block)), np.nan)
    kinds = np.full(values.shape, EMPTY, np.uint8)
    words: list[str] = []
    used, offsets = np.zeros(len(block), bool), np.full(len(block), np.nan)
    for at, (name, role) in enumerate(zip(names, scanner.roles, strict=True)):
        if (column := block.columns.get(name)) is None:
            continue
        used |= column.kinds != EMPTY
        if role == SKIP:
            continue
        column = _as_labels(column) if role == LABEL else column
        kinds[at], values[at] = column.kinds, column.values
        if column.offsets is not None:
            offsets = np.fmax(offsets, column.offsets)
        text = column.kinds == TEXT
        if text.any():
            places = column.values[text].astype(int)
            own_kinds, own_values = np.full(len(column.words), TEXT), np.zeros(len(column.words))
            if role == VALUE and not column.labels:
                own_kinds, own_values, own_offsets = _read(column.words, scanner, flags)
                offsets[text] = np.fmax(offsets[text], own_offsets[places])
            own_values[own_kinds == TEXT] = len(words) + np.flatnonzero(own_kinds == TEXT)
            kinds[at, text], values[at, text] = own_kinds[places], own_values[places]
            words += column.words if TEXT in own_kinds else ()
    broken = np.isin(block.lines, list(block.garbled)) & ~used
    widths, filled = np.where(broken, -1, len(names)), (used | broken) * len(names)
    rows = np.arange(len(block))
    return TypedCells(
        b"", values, kinds, words, rows, block.lines, widths, filled, offsets, 0, 0, block
    )


def part(block: Block, rows: slice | Flags) -> Block:
    """Return some rows."""
    columns = {name: only_rows(column, rows) for name, column in block.columns.items()}
    return Block(columns, block.lines[rows], block.garbled)


def merged(blocks: Sequence[Block], spelled: Container[str] = ()) -> Block:
    """Join blocks, with only the words in use. Long integers are rounded, unless `spelled`."""
    columns = {}
    for name in dict.fromkeys(name for block in blocks for name in block.columns):
        own = [it.columns.get(name) or Column.of([None] * len(it)) for it in blocks]
        if name in spelled:
            own = [it if it.integers is None else _as_labels(it) for it in own]
        words: dict[str, int] = {}
        values = [column.values.copy() for column in own]
        for column, places in zip(own, values, strict=True):
            text = column.kinds == TEXT
            old = places[text].astype(int).tolist()
            places[text] = [words.setdefault(column.words[at], len(words)) for at in old]
        kinds = np.concatenate([column.kinds for column in own])
        labels = name in spelled or any(column.labels for column in own)
        columns[name] = Column(kinds, np.concatenate(values), list(words), labels=labels)
    garbled = {line: text for block in blocks for line, text in block.garbled.items()}
    return Block(columns, np.concatenate([block.lines for block in blocks]), garbled)


def _as_labels(column: Column) -> Column:
    """Spell the numbers and the times, once for each distinct one."""
    rows = np.flatnonzero((column.kinds != TEXT) & (column.kinds != EMPTY))
    if not len(rows):
        return column
    exact = column.values if column.integers is None else column.integers
    _, first, inverse = np.unique(exact[rows], return_index=True, return_inverse=True)
    words = {word: at for at, word in enumerate(column.words)}
    spelled = [words.setdefault(column.text(row), len(words)) for row in rows[first].tolist()]
    places = np.where(column.kinds == TEXT, column.values, -1)
    places[rows] = np.array(spelled)[inverse]
    return Column.of_words(places, list(words))


def _read(
    words: Sequence[str], scanner: Scanner, flags: bool
) -> tuple[NDArray[np.uint8], Floats, Floats]:
    """Return the kind, the value and any offset of each word, as if it stood in a text file."""
    if flags and words[0] in ("true", "false") and set(words) <= {"true", "false"}:
        values = np.array([it == "true" for it in words], float)
        return np.full(len(words), WHOLE, np.uint8), values, np.full(len(words), np.nan)
    text = (
        words.text if isinstance(words, Lines) else "\n".join([*words, ""]).encode(errors="replace")
    )
    if b'"' in text or count_lines(text) != len(words):
        read = np.array([read_word(word, scanner.missing, scanner.order) for word in words])
        return read[:, 0].astype(np.uint8), read[:, 1].copy(), np.array([*map(offset_in, words)])
    lines = Scanner("\n", bytes([VALUE]), scanner.missing, scanner.order)
    cells = lines.block(text, 0, 1, len(words))
    return cells.kinds[0], cells.values[0], cells.offsets
