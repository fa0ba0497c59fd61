"""Typed columns: what every reader here hands over."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, EMPTY, POINT, TEXT, WHOLE, ZONED
from stream_acf.io.base import InputError
from stream_acf.io.text.cells import MOST_COLUMNS

if TYPE_CHECKING:
    from numpy.typing import NDArray

CELLS_A_BLOCK = 2**17
_EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Column:
    """Cells with the kinds of `Cells`. Text is as it was written, and may yet hold a number."""

    kinds: NDArray[np.uint8]
    values: NDArray[np.float64]  # For TEXT, a place in `words`.
    words: Sequence[str] = ()
    integers: NDArray[np.integer] | None = None  # exact, since a long one may be a key
    labels: bool = False  # whether the text is never a number or a time

    @classmethod
    def of_numbers(cls, values: NDArray[np.float64]) -> Self:
        """Take numbers, of which those that are not finite are missing."""
        known = np.isfinite(values)
        kinds = np.where(known, np.where(values == np.floor(values), WHOLE, POINT), EMPTY)
        return cls(kinds.astype(np.uint8), np.where(known, values, np.nan))

    @classmethod
    def of_times(cls, seconds: NDArray[np.float64], kind: int) -> Self:
        """Take seconds since 1970, or since midnight for the kind CLOCK."""
        return cls(np.where(np.isfinite(seconds), kind, EMPTY).astype(np.uint8), seconds)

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
        words: dict[object, int] = {}
        if types == {str}:
            places = [words.setdefault(cell, len(words)) if cell else -1 for cell in cells]
            return cls.of_words(np.array(places), list(map(str, words)))
        typed = np.array([_typed(cell, words) for cell in cells])
        return cls(typed[:, 0].astype(np.uint8), typed[:, 1].copy(), list(map(str, words)))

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
    unordered: bool = False  # whether the rows must be sorted by time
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
