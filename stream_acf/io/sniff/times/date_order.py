"""Whether the day, the month or the year comes first in 01/02/03."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from stream_acf._util.durations import DAY
from stream_acf.io.base import UnsettledError
from stream_acf.io.notes import Notes, quote
from stream_acf.io.text.cells import Cells, is_time, read_word

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
CONVINCING = 3  # Fewer dates than this that fit only one order may be garbled lines.

_Text = TypeVar("_Text")  # lines, or typed columns
_MOST_DAYS = 10_000
_SHORT_DATE = re.compile(r"(?<![\d./-])\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(?![\d/-])")


class _Reading:
    """What the dates look like under one order."""

    def __init__(self) -> None:
        self.read = 0
        self.days: set[float] = set()

    def add(self, cells: Cells, column: int) -> None:
        times = cells.values[column, is_time(cells.kinds[column])]
        self.read += len(times)
        if len(self.days) < _MOST_DAYS:
            self.days.update(np.unique(times // DAY).tolist())

    def roughness(self) -> float:
        """Return the days spanned for each day with data, in units of their usual spacing."""
        jumps = np.diff(sorted(self.days))
        return float(jumps.mean() / np.median(jumps)) if len(jumps) else 1.0

    def spacing(self) -> float:
        """Return the usual days from one date to the next."""
        return float(np.median(np.diff(sorted(self.days)))) if len(self.days) > 1 else 0.0


def find_date_order(
    sample: Cells,
    column: int,
    texts: Iterable[_Text],
    scan: Callable[[_Text, str], Iterable[Cells]],
    notes: Notes,
    *,
    complete: bool,
) -> str:
    """Read on through `texts` until one order is left."""
    rows = np.flatnonzero(is_time(sample.kinds[column]))[:5]
    found = [
        (row, match)
        for row in rows
        for match in _SHORT_DATE.finditer(sample.line(row))
        if abs(read_word(match[0], ())[1] - sample.values[column, row]) < 2 * DAY
    ]
    if not found:
        return "ymd"
    row, date = found[0]
    readings = {order: _Reading() for order in ORDERS if order != "ymd" or len(date[2]) == 2}
    for text in texts:
        for each, reading in readings.items():
            for cells in scan(text, each):
                reading.add(cells, column)
        readings = _plausible(readings, CONVINCING)
        if len(readings) == 1:
            break
    readings = _plausible(readings, 1)
    several_a_day = all(each.read > 2 * len(each.days) for each in readings.values())
    order = next(iter(readings)) if len(readings) == 1 else None
    if order:
        notes.say(f"dates such as {date[0]} are read {ORDERS[order]} (--date-order {order})")
    elif complete and (order := _likeliest(readings, date[1], several_a_day)):
        notes.say(
            f"no date settles whether the day or the month comes first in {date[0]}; assumed "
            f"{ORDERS[order]}, which spaces the rows at least as evenly (--date-order {order})"
        )
    else:
        choices = " or ".join(f"--date-order {each} ({ORDERS[each]})" for each in readings)
        raise UnsettledError(
            f"the date {quote(date[0])} on line {sample.lines[row]} is ambiguous, and no other "
            f"settles it: give {choices}",
            tell=True,
        )
    return order


def _plausible(readings: dict[str, _Reading], margin: int) -> dict[str, _Reading]:
    most = max(reading.read for reading in readings.values())
    left = {order: each for order, each in readings.items() if each.read > most - margin}
    # Most dates with a short year can also be read backwards, but then they lie years apart.
    if "ymd" in left and len(left) > 1:
        year_first = left["ymd"].spacing()
        others = min(each.spacing() for order, each in left.items() if order != "ymd")
        if year_first > 300 > 10 * others:
            del left["ymd"]
        elif others > 300 > 10 * year_first:
            return {"ymd": left["ymd"]}
    return left


def _likeliest(readings: dict[str, _Reading], mark: str, several_a_day: bool) -> str | None:
    """Choose where the spacing of the rows leaves no real doubt."""
    if all(len(each.days) == 1 for each in readings.values()):
        return "mdy" if mark == "/" and "mdy" in readings else next(iter(readings))
    # Readings around the clock run on into the next day, not into the next month.
    cost = {
        order: each.roughness() * (each.spacing() if several_a_day else 1)
        for order, each in readings.items()
    }
    best, second = sorted(cost, key=cost.__getitem__)[:2]
    if 3 * cost[best] < cost[second]:
        return best
    return "dmy" if mark == "." and {best, second} == {"dmy", "mdy"} else None
