"""The lines among the data that are not data: comments, repeated headers and totals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.text.numerals import EMPTY, TEXT
from stream_acf.io.base import InputError
from stream_acf.io.notes import Notes, quote
from stream_acf.io.table.layout import KEY_JOINT, Layout
from stream_acf.io.text.cells import Cells, is_number, split
from stream_acf.io.text.comments import is_comment, is_summary
from stream_acf.io.text.words import is_missing

if TYPE_CHECKING:
    from numpy.typing import NDArray


def misshapen(cells: Cells, layout: Layout) -> NDArray[np.bool_]:
    """Tell which rows have too few cells, too many, or a stray quote."""
    short = (cells.widths < layout.least_width) & (cells.filled > 0)
    return short | (cells.filled > len(layout.names))


def data_rows(cells: Cells, layout: Layout, keys: Iterable[str], notes: Notes) -> Cells:
    """Return the rows that hold data, or were meant to."""
    if layout.json:
        return cells
    odd = (cells.kinds[layout.numeric] == TEXT).any(axis=0) | misshapen(cells, layout)
    if layout.time:
        odd |= cells.kinds[layout.time[0][0]] == EMPTY
    # If the first column is not read, a total has no odd cell: look at its first letter instead.
    initials = b"#/`" if layout.time or 0 in layout.numeric else b'#/`TtSsAaMmGg"'
    keep = np.ones(len(cells), bool)
    totals = []
    for row in np.flatnonzero((odd | cells.begin_with(initials)) & (cells.filled > 0)).tolist():
        line = cells.line(row)
        if is_comment(line) or (odd[row] and _is_heading(cells, row, line, layout)):
            keep[row] = False
        elif is_summary(line) and (
            0 not in layout.keys or _is_last(cells, row, keys, bool(odd[row]))
        ):
            keep[row] = False
            totals.append(int(cells.lines[row]))
    notes.tally("summary line", "skipped", totals)
    return cells.only(keep)


def _is_last(cells: Cells, row: int, keys: Iterable[str], odd: bool) -> bool:
    """Tell a total from a sensor that is called "total"."""
    once = np.count_nonzero(cells.values[0] == cells.values[0, row]) == 1
    word = cells.word(0, row)
    return odd and once and not any(word in key.split(KEY_JOINT) for key in keys)


def _is_heading(cells: Cells, row: int, line: str, layout: Layout) -> bool:
    """Recognise titles, rules and the header again; refuse a header that moves the columns."""
    if line in layout.above or not (line.strip("-=+|:_ ") or is_missing(line)):
        return True
    if is_number(cells.kinds[:, row]).any():
        return bool(cells.lines[row] < layout.first_line and misshapen(cells, layout)[row])
    if layout.header_line:
        names = [name.casefold() for name in layout.names]
        words = [word.casefold() for word in split(line.encode(), layout.separator)]
        if words == names:
            return True
        if len(set(words) & set(names)) >= 2 and words != names[: len(words)]:
            raise InputError(
                f"line {cells.lines[row]} ({quote(line)}) is a header with other columns than "
                "the first: read the two parts separately"
            )
    return bool(cells.lines[row] < layout.first_line and TEXT in cells.kinds[:, row])
