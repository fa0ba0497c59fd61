"""Times of day that are written with dots. 10.11.12 is a date too, and 10.30 a number."""

from __future__ import annotations

import re

import numpy as np

from stream_acf._core.text.numerals import DATE, EMPTY, TEXT, ZONED
from stream_acf._core.text.tokenizer import LABEL
from stream_acf.io.sniff.names import names_time
from stream_acf.io.text.cells import Cells, Scanner, read_word
from stream_acf.io.text.units import unit_in
from stream_acf.io.text.words import DOTTED_CLOCK, with_colons

_OF_DAYS = re.compile(r"dat|fecha|day", re.IGNORECASE)
# Both were chosen by judgement.
_ROWS_TO_SEE = 200
_MOST = 0.9  # The share of a column's cells that must look like a clock; the rest may be garbled.


def find_dotted_clocks(cells: Cells, names: list[str], separator: str) -> list[int]:
    """Return the columns that hold such times."""
    dates = np.flatnonzero(np.isin(cells.kinds, (DATE, ZONED)).mean(axis=1) > 0.5).tolist()
    wordy = np.count_nonzero(np.isin(cells.kinds, (DATE, TEXT)), axis=1)
    likely = [at for at, name in enumerate(names) if wordy[at] or names_time(name)]
    if not likely:
        return []
    scanner = Scanner(separator, bytes([LABEL]) * (likely[-1] + 1))
    written = scanner.block(cells.text, cells.starts[0], 1, min(len(cells), _ROWS_TO_SEE))
    rows = np.flatnonzero(np.isin(written.starts, cells.starts)).tolist()
    found = []
    for column in likely:
        words = [written.word(column, at) for at in rows if written.kinds[column, at] != EMPTY]
        clocks = [word for word in words if DOTTED_CLOCK.fullmatch(word)]
        beside_date = any(at != column for at in dates)
        if len(clocks) > _MOST * len(words) and _is_clock(clocks, names[column], beside_date):
            found.append(column)
    return found


def _is_clock(words: list[str], name: str, beside_date: bool) -> bool:
    called = names_time(name) and not _OF_DAYS.search(name)
    kinds, values = np.array([read_word(word, ()) for word in words]).T
    if np.mean(kinds >= DATE) > 0.5:
        # Of any ten times in a row, some are no date; but versions and the like never change.
        no_dates = np.mean(kinds == TEXT) > 1 - _MOST
        return bool(
            (called and beside_date) or (no_dates and (called or len({*words}) > len(words) / 2))
        )
    if not (called and beside_date):
        return False
    # 10.50 may also be half past ten, in decimal hours. The right reading has the fewer spacings.
    minutes = [read_word(with_colons(word), ())[1] / 60 for word in words]
    as_clock, as_hours = (
        len(np.unique(np.round(np.diff(each) % (24 * 60), 3))) for each in (minutes, 60 * values)
    )
    return as_clock < as_hours or (as_clock == as_hours and not unit_in(name))
