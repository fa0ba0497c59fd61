"""Times that are spread over columns of numbers: the year, the month, the day, the hour and on."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.io.base import InputError
from stream_acf.io.notes import quote
from stream_acf.io.sniff.names import names_time
from stream_acf.io.text.cells import Cells, is_number
from stream_acf.io.text.units import unit_in, words_of
from stream_acf.io.timestamps import MONTH_NAME, Parts, months_named, seconds_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

# For each field: its names, its least value, and the first that is too large.
_FIELDS = {
    "year": ("year yr yy yyyy jahr año ano anno année annee jaar", 0, 10_000),
    "month": ("month mo mon mm mnth monat mes mese mois maand", 1, 13),
    "day": ("day dy dd da d tag día dia giorno jour dag", 1, 32),
    "doy": ("doy dayofyear yearday yday jday julianday julian jd ddd day", 0, 368),
    "h": ("hour hr hh h stunde hora ora heure uur hhmm hrmn hrmin hourminute hhmmss time", 0, 24e4),
    "min": ("minute min mn mi mm m minuto minuut", 0, 60),
    "s": ("second sec ss s sekunde segundo seconde", 0, 61),
}
_ZONE_WORDS = ("utc", "gmt", "local", "lst")
_DOUBTFUL = ("d", "h", "m", "s", "mm", "min")  # These name heights, rain and minima too.
_YEARS = (1800, 2100)  # Chosen by judgement: what a column without a name must lie in.
_IN_RANGE = 0.9  # The share of a field's values that must be possible; the rest may be garbled.
_ROWS_TO_SEE = 20  # The lines in which to look for leading zeros.


def numbers_in(cells: Cells, column: int) -> NDArray[np.float64]:
    """Return the finite numbers of a column."""
    values: NDArray[np.float64] = cells.values[column, is_number(cells.kinds[column])]
    return values[np.isfinite(values)]


def calendar_by_name(cells: Cells, names: list[str], numeric: list[int]) -> Parts:
    """Return the year with its month or its day, and the finer fields that are there."""
    year = _find(cells, names, numeric, "year")
    if year is None:
        return []
    short = numbers_in(cells, year).max() < 100 and _plain(names[year]) in ("yy", "yr")
    parts = [(year, "yy" if short else "year")]
    if month := _month(cells, names, numeric):
        parts.append(month)
        day = _find(cells, names, numeric, "day")
        if day is None or not _is_field(cells, names, parts, day):
            return parts
        parts.append((day, "day"))
    elif (day := _find(cells, names, numeric, "doy")) is not None:
        parts.append((day, "doy"))
        if _plain(names[day]) == "day" and _is_day_of_month(cells, names, day):
            return []
    else:
        return []
    return parts + clock_by_name(cells, names, numeric, parts)


def clock_by_name(cells: Cells, names: list[str], numeric: list[int], date: Parts) -> Parts:
    """Return the hour, the minute and the second that go with a date, as far as they are there."""
    parts = list(date)
    for field in ("h", "min", "s"):
        if parts[-1][1] == "hhmmss" or (numbers_in(cells, parts[-1][0]) % 1).any():
            break
        if (field, parts[-1][1]) == ("min", "hhmm"):
            continue
        column = _find(cells, names, [at for at in numeric if at not in dict(parts)], field)
        if column is None or not _is_field(cells, names, parts, column):
            break
        unit = unit_within_day(cells, column, names[column]) if field == "h" else field
        parts.append((column, unit))
    return parts[len(date) :]


def calendar_by_place(cells: Cells, columns: list[int], *, given: bool) -> Parts:
    """Read columns as the fields in their usual order; unless `given`, only while times repeat."""
    if len(columns) < 3 - given or not len(years := numbers_in(cells, columns[0])):
        return []
    short = given and years.min() >= 0 and years.max() < 100
    if (years % 1).any() or not (short or _YEARS[0] <= years.min() <= years.max() <= _YEARS[1]):
        return []
    by_month = all(map(_fits, [cells] * 2, columns[1:3], ("month", "day")))
    if not (by_month or (given and _fits(cells, columns[1], "doy"))):
        return []
    parts = [(columns[0], "yy" if short else "year")]
    fields = ["month", "day", "h", "min", "s"] if by_month else ["doy", "h", "min", "s"]
    for column in columns[1:]:
        if not fields or not (given or _repeats(cells, parts)):
            break
        field = fields.pop(0)
        if not _fits(cells, column, field) or (not given and (numbers_in(cells, column) % 1).any()):
            return []
        unit = unit_within_day(cells, column, "") if field == "h" and given else field
        fields = fields[1:] if unit == "hhmm" else fields
        parts.append((column, unit))
    whole = len(parts) == len(columns) if given else len(parts) > 1 and not _repeats(cells, parts)
    return parts if whole else []


def unit_within_day(cells: Cells, column: int, name: str) -> str:
    """Tell in what unit, or in what compact form, numbers give the time of day."""
    values, unit, plain = numbers_in(cells, column), unit_in(name), _plain(name)
    largest = values.max(initial=0)
    packed = not (values % 1).any() and (values % 100 < 60).all()
    if plain in ("hhmm", "hrmn", "hrmin", "hourminute", "hhmmss"):
        return plain if plain == "hhmmss" else "hhmm"
    if unit and not (unit == "h" and packed and 100 <= largest <= 2400):
        return "day" if unit == "d" else unit
    by_second = (values % 100 < 60).all() and (values % 10_000 < 6000).all() and largest <= 24e4
    if by_second and (largest > 2400 or _is_padded(cells, column, 6)):
        return "hhmmss"
    if packed and _is_padded(cells, column, 4):
        return "hhmm"
    if largest <= 24:
        return "d" if 0 < largest < 1 else "h"
    if largest <= 2400 and (values % 100 < 60).all():
        return "hhmm"
    raise InputError(f"cannot read the numbers in {quote(name)} as times of day: see --time")


def _is_padded(cells: Cells, column: int, digits: int) -> bool:
    """Tell whether the first numbers are written with this many digits, as 0010 is."""
    rows = np.flatnonzero(is_number(cells.kinds[column]))[:_ROWS_TO_SEE].tolist()
    written = (f"{cells.values[column, row] // 1:0{digits}.0f}" for row in rows)
    return all(
        re.search(rf"(?<![\d.]){it}(?!\d)", cells.line(row))
        for it, row in zip(written, rows, strict=True)
    )


def _plain(name: str) -> str:
    return "".join(word for word in words_of(name) if word not in _ZONE_WORDS)


def _find(cells: Cells, names: list[str], numeric: list[int], field: str) -> int | None:
    """Return the first column that has the name and the values of a field."""
    words, unit = _FIELDS[field][0].split(), "d" if field == "day" else field
    called = [
        at
        for at in numeric
        if _plain(names[at]) in words or (names_time(names[at]) and unit_in(names[at]) == unit)
    ]
    called.sort(key=lambda at: (_plain(names[at]) == "time", _plain(names[at]) in _DOUBTFUL))
    if field == "month":  # Rain in mm is no month, though MM beside YY or DD is.
        called = [at for at in called if _plain(names[at]) != "mm" or _is_in_pattern(names, at)]
    fitting = [at for at in called if _fits(cells, at, field)]
    # A time that runs on through the days, such as Unix time, is no part of another.
    return next((at for at in fitting if field != "h" or _may_be_hours(cells, at, names[at])), None)


def _month(cells: Cells, names: list[str], numeric: list[int]) -> tuple[int, str] | None:
    if (column := _find(cells, names, numeric, "month")) is not None:
        return column, "month"
    for column, name in enumerate(names):
        called = _plain(name) in _FIELDS["month"][0].split()
        if called and np.isfinite(months_named(cells, column)).mean() >= _IN_RANGE:
            return column, MONTH_NAME
    return None


def _may_be_hours(cells: Cells, column: int, name: str) -> bool:
    if _plain(name) == "h" and numbers_in(cells, column).max() > 24:
        return False
    try:
        return bool(unit_within_day(cells, column, name))
    except InputError:
        return False


def _fits(cells: Cells, column: int, field: str) -> bool:
    values, (_, least, beyond) = numbers_in(cells, column), _FIELDS[field]
    possible = (values >= least) & (values < beyond)
    if field in ("month", "day"):
        possible &= values % 1 == 0
    return bool(len(values) and possible.mean() >= _IN_RANGE)


def _is_in_pattern(names: list[str], column: int) -> bool:
    beside = {*map(_plain, names[max(column - 1, 0) : column + 2])}
    return bool(beside & {"yy", "yyyy", "dd", "hh"})


def _is_field(cells: Cells, names: list[str], coarser: Parts, column: int) -> bool:
    """Take a doubtful name for a field only if it follows one, and tells rows apart."""
    plain = _plain(names[column])
    if plain == "mm" and _is_in_pattern(names, column):
        return True
    if plain not in _DOUBTFUL:
        return True
    beside = any(abs(column - at) == 1 for at in dict(coarser))
    if not beside or (plain != "s" and (numbers_in(cells, column) % 1).any()):
        return False
    if plain == "min":
        return "max" not in map(_plain, names)
    changes = np.diff(cells.values[column])[np.diff(seconds_of(cells, coarser)) == 0]
    return _repeats(cells, coarser) and bool((changes > 0).any() != (changes < 0).any())


def _repeats(cells: Cells, parts: Parts) -> bool:
    """Tell whether most rows have the time of the row before them."""
    return bool(2 * np.sum(np.diff(seconds_of(cells, parts)) == 0) >= max(len(cells) - 2, 1))


def _is_day_of_month(cells: Cells, names: list[str], day: int) -> bool:
    """Tell whether a "day" beside a year belongs to a month that could not be read."""
    days = numbers_in(cells, day)
    months = _FIELDS["month"][0].split()
    wraps = days.max() <= 31 and np.any(np.diff(days) < -26)
    return bool(wraps or any(_plain(name) in months and _plain(name) != "mm" for name in names))
