"""The units that a time may be written in, and how its cells become seconds since 1970."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, MINUTES, TEXT, ZONED
from stream_acf._util.durations import DAY
from stream_acf.io.text.cells import Cells, is_number

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Columns and their units. The time of a row is the sum of its parts.
Parts: TypeAlias = list[tuple[int, str]]
SECONDS_IN = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
COMPACT_FORMS = {
    6: "yyyymm",
    8: "yyyymmdd",
    10: "yyyymmddhh",
    12: "yyyymmddhhmm",
    14: "yyyymmddhhmmss",
}
_EXCEL_1970 = 25569
_HALVES = {"am": 0.0, "a.m.": 0.0, "pm": DAY / 2, "p.m.": DAY / 2}
HALF = "am/pm"  # the one part of a time that is a word
UNITS = {
    "date": "dates",
    "clock": "times of day",
    "mm:ss": "minutes and seconds",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "excel": "spreadsheet days",
    "year": "years",
    "decimal year": "years",
    "month": "months",
    "day": "days of the month",
    "hhmm": "hhmm",
    HALF: "AM or PM",
} | {unit: unit for unit in COMPACT_FORMS.values()}


def seconds_of(cells: Cells, parts: Parts) -> NDArray[np.float64]:
    """Return the time of each row, or NaN where it cannot be read."""
    total = np.zeros(len(cells))
    calendar = {}
    for column, unit in parts:
        if unit == HALF:
            hour = total % DAY // 3600
            shift = half_day_starts(cells, column) - (hour == 12) * DAY / 2
            total += np.where((hour >= 1) & (hour <= 12), shift, 0)
            continue
        values = np.where(_suits(cells.kinds[column], unit), cells.values[column], np.nan)
        if unit not in ("date", "clock", "mm:ss"):
            values[~(np.abs(values) < 1e20)] = np.nan
        if unit in ("year", "month", "day"):
            calendar[unit] = values
        else:
            total += to_seconds(values, unit)
    if calendar:
        months = (
            np.round(12 * calendar.get("year", np.float64(1970))) + calendar.get("month", 1) - 1
        )
        total += _date(months, calendar.get("day", np.float64(1)))
    return total


def _suits(kinds: NDArray[np.uint8], unit: str) -> NDArray[np.bool_]:
    if unit == "date":
        return (kinds >= DATE) & (kinds <= ZONED)
    if unit in ("clock", "mm:ss"):
        return (kinds >= CLOCK) & (kinds <= MINUTES)
    return is_number(kinds)


def to_seconds(values: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    if unit in _PER_SECOND:
        return values / _PER_SECOND[unit]
    if unit == "excel":
        return np.round((values - _EXCEL_1970) * DAY, 3)
    if unit == "decimal year":
        return (values - 1970) * 365.25 * DAY
    if unit == "hhmm":
        return values // 100 * 3600 + values % 100 * 60
    if unit.startswith("yyyy"):
        digits = values * 10 ** (14 - len(unit)) + (10**6 if unit == "yyyymm" else 0)
        month, day, hour, minute, second = (digits // 10**at % 100 for at in (8, 6, 4, 2, 0))
        valid = (month >= 1) & (month <= 12) & (hour <= 24) & (minute < 60) & (second <= 60)
        months = np.where(valid, digits // 10**10 * 12 + month - 1, np.nan)
        return np.asarray(_date(months, day) + 3600 * hour + 60 * minute + second)
    return values * SECONDS_IN.get(unit, 1.0)


def _date(
    months: NDArray[np.float64], day: NDArray[np.float64] | np.float64
) -> NDArray[np.float64]:
    """Return the seconds at a day of a month that is counted from the year 0."""
    valid = (months >= 0) & (months < 120_000) & (day >= 1) & (day <= 31)
    first = (np.where(valid, months, 0).astype("i8") - 12 * 1970).astype("M8[M]").astype("M8[s]")
    return np.where(valid, first.astype(float) + (day - 1) * DAY, np.nan)


def half_day_starts(cells: Cells, column: int) -> NDArray[np.float64]:
    """Return the seconds at which each row's AM or PM begins; NaN for any other cell."""
    starts = np.array([*(_HALVES.get(word.lower(), np.nan) for word in cells.words), np.nan])
    places = np.where(cells.kinds[column] == TEXT, cells.values[column], -1).astype(int)
    return np.asarray(starts[places])
