"""The units that a time may be written in, and how its cells become seconds since 1970."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import CLOCK, DATE, MINUTES, POINT, TEXT, ZONED
from stream_acf._time.durations import DAY
from stream_acf._time.timestamps import EARLIEST_EPOCH, PER_SECOND, epoch_unit
from stream_acf.io.base import Flags, Floats, ReadOptions
from stream_acf.io.text.cells import Cells, is_number, read_word
from stream_acf.io.text.words import PIVOT_YEAR, month_of, unit_in

# Columns and their units. The time of a row is the sum of its parts.
Parts: TypeAlias = list[tuple[int, str]]
SECONDS_IN = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
COMPACT_FORMS = {
    6: "yyyymm",
    8: "yyyymmdd",
    10: "yyyymmddhh",
    12: "yyyymmddhhmm",
    14: "yyyymmddhhmmss",
}
_EXCEL_1970 = 25569
_LARGEST = 1e20  # No time is this large, even in nanoseconds.
_EITHER = ("dmy", "mdy")
_HALVES = {"am": 0.0, "a.m.": 0.0, "pm": DAY / 2, "p.m.": DAY / 2}
HALF, MONTH_NAME = WORDS = ("am/pm", "month name")  # the parts of a time that are words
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
    "yy": "years",
    "month": "months",
    "doy": "days of the year",
    "day": "days of the month",
    "hhmm": "hhmm",
    "hhmmss": "hhmmss",
    HALF: "AM or PM",
    MONTH_NAME: "months",
} | {unit: unit for unit in COMPACT_FORMS.values()}


class Stamp(NamedTuple):
    """One time, as `read_time` found it."""

    seconds: float  # since 1970; NaN for text, and for a time of day alone
    unit: str | None  # a key of UNITS; None if it is no kind of time
    ambiguous: bool = False  # The day or the month may come first, and no flag says which.


def read_time(cell: str | float, name: str, options: ReadOptions) -> Stamp:
    """Read one number or text as a file's time column with this name would be read."""
    kind, value = (
        read_word(cell.strip(), options.na_values, options.date_order)
        if isinstance(cell, str)
        else (POINT, cell)
    )
    if kind in (DATE, ZONED):
        days = [] if options.date_order else [read_word(str(cell), (), it)[1] for it in _EITHER]
        return Stamp(value, "date", bool(days) and abs(days[0] - days[1]) > 0)
    if kind in (CLOCK, MINUTES):
        return Stamp(math.nan, "clock")
    if not abs(value) < _LARGEST:
        return Stamp(math.nan, None)
    values = np.array([value], float)
    unit = options.time_unit or unit_of(values, name)
    return Stamp(float(to_seconds(values, unit)[0]), unit)


def unit_of(values: Floats, name: str) -> str:
    """Tell the unit of times that are numbers, from their name and their size."""
    size, unit = abs(float(np.median(values) if len(values) > 1 else values[0])), unit_in(name)
    digits = COMPACT_FORMS.get(len(f"{size:.0f}"))
    if not unit and digits and "19" <= f"{size:.0f}" < "21" and not (values % 1).any():
        with np.errstate(over="ignore", invalid="ignore"):
            if np.isfinite(to_seconds(values, digits)).mean() > 0.95:
                return digits
    dated = "dat" in name.lower()
    if unit == "year" or (not unit and 1500 < size < 2200 and (dated or _by_months(values))):
        twelfths = (np.abs(12 * values - np.round(12 * values)) < 0.07).all()
        return "year" if twelfths else "decimal year"
    if unit:
        return unit
    if 20_000 < size < 80_000:
        change = float(np.median(np.diff(np.unique(values)))) if np.ptp(values) else 1.0
        if dated or "stamp" in name.lower() or _in_days(change):
            return "excel"
    return epoch_unit(size)


def _by_months(values: Floats) -> bool:
    return len(values) > 1 and abs(12 * abs(float(np.median(np.diff(values)))) - 1) < 0.02


def _in_days(change: float) -> bool:
    """Tell whether a change is round as a share of a day, and not as a number of seconds."""
    seconds, thousandths = change * DAY, change * 1000
    return abs(seconds - round(seconds)) < 0.1 and abs(thousandths - round(thousandths)) > 1e-3


def seconds_of(cells: Cells, parts: Parts) -> Floats:
    """Return the time of each row, or NaN where it cannot be read."""
    total = np.zeros(len(cells))
    calendar = {}
    for column, unit in parts:
        if unit == HALF:
            hour = total % DAY // 3600
            shift = half_day_starts(cells, column) - (hour == 12) * DAY / 2
            total += np.where((hour >= 1) & (hour <= 12), shift, 0)
            continue
        if unit == MONTH_NAME:
            calendar["month"] = months_named(cells, column)
            continue
        values = np.where(_suits(cells.kinds[column], unit), cells.values[column], np.nan)
        if unit not in ("date", "clock", "mm:ss"):
            values[~(np.abs(values) < _LARGEST)] = np.nan
        if unit == "yy":
            calendar["year"] = values + np.where(values < PIVOT_YEAR, 2000, 1900) * (values < 100)
        elif unit in ("year", "month", "day"):
            calendar[unit] = values
        else:
            total += to_seconds(values, unit)
    if calendar:
        months = (
            np.round(12 * calendar.get("year", np.float64(1970))) + calendar.get("month", 1) - 1
        )
        total += _date(months, calendar.get("day", np.float64(1)))
    return total


def offsets_of(cells: Cells, parts: Parts, seconds: Floats) -> Floats | None:
    """Return the offset from UTC of each row's time; None if no time has one."""
    if parts[0][1] in PER_SECOND:  # A count since 1970 is in UTC, and one since a start in no zone.
        offsets = np.where(seconds > EARLIEST_EPOCH, 0.0, np.nan)
    else:
        offsets = cells.offsets
    return None if np.isnan(offsets).all() else offsets


def _suits(kinds: NDArray[np.uint8], unit: str) -> Flags:
    if unit == "date":
        return (kinds >= DATE) & (kinds <= ZONED)
    if unit in ("clock", "mm:ss"):
        return (kinds >= CLOCK) & (kinds <= MINUTES)
    return is_number(kinds)


def to_seconds(values: Floats, unit: str) -> Floats:
    if unit in PER_SECOND:
        return values / PER_SECOND[unit]
    if unit == "excel":
        return np.round((values - _EXCEL_1970) * DAY, 3)
    if unit == "decimal year":
        return (values - 1970) * 365.25 * DAY
    if unit == "hhmm":
        return values // 100 * 3600 + values % 100 * 60
    if unit == "hhmmss":
        return values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
    if unit == "doy":
        return np.where((values >= 0) & (values < 368), (values - 1) * DAY, np.nan)
    if unit.startswith("yyyy"):
        digits = values * 10 ** (14 - len(unit)) + (10**6 if unit == "yyyymm" else 0)
        month, day, hour, minute, second = (digits // 10**at % 100 for at in (8, 6, 4, 2, 0))
        valid = (month >= 1) & (month <= 12) & (hour <= 24) & (minute < 60) & (second <= 60)
        months = np.where(valid, digits // 10**10 * 12 + month - 1, np.nan)
        return np.asarray(_date(months, day) + 3600 * hour + 60 * minute + second)
    return values * SECONDS_IN.get(unit, 1.0)


def _date(months: Floats, day: Floats | np.float64) -> Floats:
    """Return the seconds at a day of a month that is counted from the year 0."""
    valid = (months >= 0) & (months < 120_000) & (day >= 1) & (day <= 31)
    first = (np.where(valid, months, 0).astype("i8") - 12 * 1970).astype("M8[M]").astype("M8[s]")
    return np.where(valid, first.astype(float) + (day - 1) * DAY, np.nan)


def half_day_starts(cells: Cells, column: int) -> Floats:
    """Return the seconds at which each row's AM or PM begins; NaN for any other cell."""
    return _looked_up(cells, column, lambda word: _HALVES.get(word.lower(), np.nan))


def months_named(cells: Cells, column: int) -> Floats:
    """Return the number of the month that each row names; NaN for any other cell."""
    return _looked_up(cells, column, month_of)


def _looked_up(cells: Cells, column: int, meaning: Callable[[str], float]) -> Floats:
    places = np.where(cells.kinds[column] == TEXT, cells.values[column], -1).astype(int)
    return np.asarray(np.array([*map(meaning, cells.words), np.nan])[places])
