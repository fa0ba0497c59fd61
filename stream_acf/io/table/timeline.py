"""The times of a table's rows, with what depends on the rows before them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.text.numerals import DATE, TEXT, ZONED
from stream_acf._util.durations import DAY
from stream_acf.io.base import InputError
from stream_acf.io.notes import Notes, quote
from stream_acf.io.sniff.times.date_order import CONVINCING, ORDERS
from stream_acf.io.text.cells import Cells, is_time, read_word
from stream_acf.io.timestamps import seconds_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.io.table.layout import Layout

PERIODS = {"clock": DAY, "mm:ss": 3600.0}  # The seconds after which such times repeat.


class Timeline:
    """Counts the midnights that times of day pass, and notices dates that change their form."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"clock": None, "turns": 0, "other_order": 0, "zoned": None}
        self._clock = math.nan if state["clock"] is None else float(state["clock"])
        self._turns = float(state["turns"])
        self._other_order = int(state["other_order"])
        self._zoned = None if state["zoned"] is None else bool(state["zoned"])

    def times(self, cells: Cells, layout: Layout, notes: Notes) -> NDArray[np.float64]:
        """Return the seconds since 1970 of each row, or NaN."""
        times = seconds_of(cells, layout.time)
        column, unit = layout.time[0]
        if unit in PERIODS:
            self._unwrap(times, PERIODS[unit], notes)
        elif unit == "date":
            self._check_order(cells, column, layout.date_order)
            self._check_zones(cells.kinds[column], notes)
        return times

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {
            "clock": None if math.isnan(self._clock) else self._clock,
            "turns": self._turns,
            "other_order": self._other_order,
            "zoned": self._zoned,
        }

    def _unwrap(self, times: NDArray[np.float64], period: float, notes: Notes) -> None:
        known = np.flatnonzero(np.isfinite(times))
        if not len(known):
            return
        changes = np.diff(times[known], prepend=self._clock)
        # A jump forward is a gap, but one of nearly a whole period is a small step back.
        turns = (changes < -period / 2).astype(int) - (changes > 0.9 * period)
        turns[np.abs(changes) > period] = 0
        if turns.any():
            notes.say("the times have no dates; they are taken to run on through midnight")
        self._clock = float(times[known[-1]])
        times[known] += (self._turns + turns.cumsum()) * period
        self._turns += float(turns.sum())

    def _check_order(self, cells: Cells, column: int, order: str | None) -> None:
        for row in np.flatnonzero(cells.kinds[column] == TEXT).tolist() if order else ():
            word = cells.word(column, row)
            self._other_order += read_word(word, ())[0] in (DATE, ZONED)
            if self._other_order >= CONVINCING:
                raise InputError(
                    f"the date {quote(word)} on line {cells.lines[row]} cannot be read "
                    f"{ORDERS[order or '']}, as the lines before it were: see --date-order"
                )

    def _check_zones(self, kinds: NDArray[np.uint8], notes: Notes) -> None:
        zoned = kinds[is_time(kinds)] == ZONED
        if len(zoned):
            self._zoned = bool(zoned[0]) if self._zoned is None else self._zoned
            if (zoned != self._zoned).any():
                notes.say("only some times have an offset; the others are taken as UTC")
