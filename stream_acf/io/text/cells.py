"""Blocks of text as arrays of cells."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import (
    DATE,
    EMPTY,
    TEXT,
    ZONED,
)
from stream_acf._core.text.tokenizer import LABEL, VALUE, read_cell, read_offset, scan
from stream_acf.io.base import Flags, Floats, only_rows
from stream_acf.io.text.decoding import count_lines
from stream_acf.io.text.words import in_digits, is_missing, with_colons

# A date order is passed to the tokenizer as its index here, which is its `Order` in dates.pxd.
DATE_ORDERS = (None, "dmy", "mdy", "ymd")

MOST_COLUMNS = 10_000
_MOST_CELLS = 2**19
_LONGEST_REMEMBERED = 200  # characters of a word or a line, which bounds the memory


def is_number(kinds: NDArray[np.uint8]) -> Flags:
    """Tell which cells hold a number."""
    return (kinds > EMPTY) & (kinds < DATE)


def is_time(kinds: NDArray[np.uint8]) -> Flags:
    """Tell which cells hold a date, a time of day or both."""
    return (kinds >= DATE) & (kinds < TEXT)


def read_word(word: str, missing: tuple[str, ...], order: str | None = None) -> tuple[int, float]:
    """Return the kind and the value of any cell."""
    if word in missing:
        return EMPTY, math.nan
    return (_read_word if len(word) > _LONGEST_REMEMBERED else _read_remembered)(word, order)


def _read_word(word: str, order: str | None) -> tuple[int, float]:
    if is_missing(word):
        return EMPTY, math.nan
    if word.isascii() and (plain := read_cell(word.encode()))[0] < DATE:
        return plain
    return read_cell(in_digits(word).encode(errors="replace"), DATE_ORDERS.index(order))


# A layout is tried on the same first lines many times over.
_read_remembered = lru_cache(maxsize=2**13)(_read_word)


def offset_in(word: str) -> float:
    """Return the offset from UTC that a time is written with, in seconds, or NaN."""
    return read_offset(in_digits(word).encode(errors="replace"))


@dataclass(frozen=True)
class Cells:
    """Rows of a text. `values` and `kinds` have a row for each column."""

    text: bytes
    values: Floats  # For TEXT, a place in `words`.
    kinds: NDArray[np.uint8]
    words: list[str]
    starts: NDArray[np.int64]  # offsets in `text`
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]  # -1 for a row with a stray quote
    filled: NDArray[np.int64]  # the width without empty cells at the end
    offsets: Floats  # from UTC, of a time in the row; NaN if none has one
    end: int  # where the next row starts
    next_line: int

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Flags) -> Self:
        """Return these rows."""
        return self if rows.all() else only_rows(self, rows)

    def line(self, row: int) -> str:
        """Return the first line of a row as it was written."""
        start = self.starts[row]
        return self.text[start : self.text.index(b"\n", start)].decode()

    def word(self, column: int, row: int) -> str:
        """Return the text of a cell that was not read as a value."""
        return self.words[int(self.values[column, row])] if self.kinds[column, row] == TEXT else ""

    def begin_with(self, characters: bytes) -> Flags:
        """Tell which rows have one of these as their first character."""
        return np.isin(np.frombuffer(self.text, np.uint8)[self.starts], list(characters))


@dataclass(frozen=True)
class Scanner:
    """Reads text with one separator. A space stands for any blanks, and a line feed for none."""

    separator: str
    roles: bytes
    missing: tuple[str, ...] = ()
    order: str | None = None
    dotted: tuple[int, ...] = ()  # the columns of values that are clocks written with dots

    def blocks(self, text: bytes, line: int = 1, *, final: bool = True) -> Iterator[Cells]:
        """Yield the rows of whole lines. Unless `final`, an open quote leaves the last ones out."""
        start, lines = 0, count_lines(text)
        while start < len(text):
            cells = self.block(text, start, line, min(lines, _MOST_CELLS // len(self.roles)), final)
            if not len(cells):
                return
            start, line = cells.end, cells.next_line
            yield cells

    def block(self, text: bytes, start: int, line: int, rows: int, final: bool = True) -> Cells:
        """Return at most this many rows, from an offset on."""
        order = DATE_ORDERS.index(self.order)
        roles = bytearray(self.roles)
        for column in self.dotted:
            roles[column] = LABEL
        values, kinds, words, facts, offsets = scan(
            text, start, ord(self.separator), bytes(roles), order, rows, final
        )
        facts[1] += line
        if words:
            columns = np.frombuffer(roles, np.uint8) == VALUE
            self._read_words(values, kinds, offsets, words, columns)
        if words and self.dotted:
            columns = np.isin(np.arange(len(roles)), self.dotted)
            self._read_words(values, kinds, offsets, [*map(with_colons, words)], columns)
        starts, lines, widths, filled = facts[:, :-1]
        end, next_line = facts[:2, -1].tolist()
        rows_at = starts, lines, widths, filled
        return Cells(text, values, kinds, words, *rows_at, offsets, end, next_line)

    def _read_words(
        self,
        values: Floats,
        kinds: NDArray[np.uint8],
        offsets: Floats,
        words: list[str],
        columns: Flags,
    ) -> None:
        """Give a second reading to text where values belong, once for each distinct word."""
        unread = (kinds == TEXT) & columns[:, None]
        places, inverse = np.unique(values[unread].astype(int), return_inverse=True)
        if len(places):
            found = (read_word(words[at], self.missing, self.order) for at in places.tolist())
            read = np.fromiter(chain.from_iterable(found), float).reshape(-1, 2)
            kinds[unread] = read[inverse, 0]
            values[unread] = np.where(read[:, 0] == TEXT, places, read[:, 1])[inverse]
            if (zoned := read[:, 0] == ZONED).any():
                own = np.full(len(places), np.nan)
                own[zoned] = [offset_in(words[at]) for at in places[zoned]]
                offsets[unread.nonzero()[1][zoned[inverse]]] = own[inverse[zoned[inverse]]]


def split(line: bytes, separator: str) -> list[str]:
    """Return the cells of the row that this text begins with."""
    return list((_split if len(line) > _LONGEST_REMEMBERED else _split_remembered)(line, separator))


def _split(line: bytes, separator: str) -> list[str]:
    blanks = line.count(b"\t") if separator == " " else 0
    columns = min(line.count(separator.encode()) + blanks + 1, MOST_COLUMNS + 1)
    cells = Scanner(separator, bytes([LABEL]) * columns).block(line + b"\n", 0, 1, 1)
    return [cells.word(column, 0) for column in range(min(cells.widths[0], columns))]


_split_remembered = lru_cache(maxsize=2**12)(_split)
