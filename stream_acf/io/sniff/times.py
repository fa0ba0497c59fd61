"""Which columns give the time, in what units, and what comes first in a date such as 01/02/03."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, EMPTY, MINUTES, TEXT, ZONED
from stream_acf._core.text.tokenizer import LABEL
from stream_acf._time.durations import DAY
from stream_acf._time.timestamps import EARLIEST_EPOCH
from stream_acf.io.base import Floats, InputError, ReadOptions, UnsettledError
from stream_acf.io.notes import Notes, quote
from stream_acf.io.sniff.header import margin_of
from stream_acf.io.sniff.names import find_columns, names_passing_on, names_stamp, names_time
from stream_acf.io.text.cells import Cells, Scanner, is_number, is_time, read_word
from stream_acf.io.text.words import DOTTED_CLOCK, lone_unit, unit_in, with_colons, words_of
from stream_acf.io.timestamps import (
    COMPACT_FORMS,
    HALF,
    MONTH_NAME,
    SECONDS_IN,
    Parts,
    half_day_starts,
    months_named,
    seconds_of,
    unit_of,
)

_STAMP_WORDS = ("time", "date", "when", "_at", "_ts", "created")
_COMPACT_WORDS = ("dat", "day", "zeit", "yyyymm", "fecha")
# An axis keeps this near to its step in this share of rows. Chosen by judgement, to allow for
# rounded times and a few lost rows.
_AXIS_JITTER, _AXIS_SHARE = 0.3, 0.9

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
_MONTH = 31 * DAY
_IN_RANGE = 0.9  # The share of a field's values that must be possible; the rest may be garbled.
_ROWS_TO_SEE = 20  # The lines in which to look for leading zeros.

_OF_DAYS = re.compile(r"dat|fecha|day", re.IGNORECASE)
# Both were chosen by judgement.
_DOTTED_ROWS = 200
_MOST = 0.9  # The share of a column's cells that must look like a clock; the rest may be garbled.

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
CONVINCING = 3  # Fewer dates than this that fit only one order may be garbled lines.

_Text = TypeVar("_Text")  # lines, or typed columns
_MOST_DAYS = 10_000
_SHORT_DATE = re.compile(r"(?<![\d./-])\d\d?( ?[-/.] ?| )\d\d?\1(\d{4}|\d\d)(?![\d/-])")


def find_time(
    cells: Cells,
    names: list[str],
    named: list[bool],
    options: ReadOptions,
    below: Sequence[list[str]] = (),
) -> Parts:
    """Return the parts of the time of these rows; none if they have no time.

    `below` has the rows between the names and the data, which may give the columns' units.
    """
    units = {at: unit for row in below for at, it in enumerate(row) if (unit := lone_unit(it))}
    if options.time is not None and options.time.lower() == "none":
        return []
    if options.time is not None:
        columns = find_columns("--time", options.time, names)
        columns = [at for at in columns if at == columns[0] or not _holds_halves(cells, at)]
        return _with_half(cells, _given(cells, names, columns, units, options))
    dates, clocks = (_columns_of(cells, *kinds) for kinds in ((DATE, ZONED), (CLOCK, MINUTES)))
    numeric = [at for at in _columns_of(cells) if names[at] not in options.columns]
    if dates:
        date = max(dates, key=lambda at: _time_score(cells, at, names[at]))
        parts = [(date, "date")]
        parts += _time_of_day(cells, names, parts, clocks, numeric)
    elif not (parts := _in_numbers(cells, names, named, numeric, units, options)) and clocks:
        clock = max(clocks, key=lambda at: _time_score(cells, at, names[at]))
        parts = [(clock, _clock_unit(cells, clock))]
    elif parts and _is_a_day(parts):
        free = [at for at in numeric if at not in dict(parts)]
        parts += _time_of_day(cells, names, parts, clocks, free if parts[0][1] != "excel" else [])
    parts = _with_half(cells, parts)
    _refuse_unread(cells, names, parts)
    return parts


def decimal_years(cells: Cells, time: Parts, free: list[int]) -> list[int]:
    """Return the columns that only give the rows' dates again, as in 2024.042."""
    if not time or time[0][1] not in ("year", "yy", "date"):
        return []
    years = 1970 + seconds_of(cells, time) / (365.25 * DAY)
    near = is_number(cells.kinds[free]) & (np.abs(cells.values[free] - years) < 1 / 12)
    return [at for at, share in zip(free, near.mean(axis=1), strict=True) if share > _IN_RANGE]


def runs_one_way(values: Floats) -> bool:
    """Tell whether values rise, or fall, but for a few restarts."""
    changes = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(max(rises, falls) > 9 * min(rises, falls))


def _columns_of(cells: Cells, *kinds: int) -> list[int]:
    """Return the columns that mostly hold these kinds of cell; by default, numbers."""
    found = np.isin(cells.kinds, kinds) if kinds else is_number(cells.kinds)
    mostly = 2 * found.sum(axis=1) > np.count_nonzero(cells.kinds, axis=1)
    return [int(column) for column in np.flatnonzero(mostly)]


def _time_score(cells: Cells, column: int, name: str) -> tuple[float, bool, bool]:
    values = cells.values[column, is_time(cells.kinds[column])]
    distinct = np.round(len(np.unique(values)) / len(cells), 1)
    return distinct, names_time(name), names_stamp(name) and not names_passing_on(name)


def _clock_unit(cells: Cells, column: int) -> str:
    return "mm:ss" if column in _columns_of(cells, MINUTES) else "clock"


def _is_a_day(parts: Parts) -> bool:
    return parts[-1][1] in ("day", "doy", "yyyymmdd", "excel")


def _holds_halves(cells: Cells, column: int) -> bool:
    return bool(np.isfinite(half_day_starts(cells, column)).mean() > 0.5)


def _with_half(cells: Cells, parts: Parts) -> Parts:
    """Add a column of AM and PM, if the times are those of a 12-hour clock."""
    found = [at for at in _columns_of(cells, TEXT) if _holds_halves(cells, at)]
    if not found or not (len(parts) > 1 or (parts and parts[0][1] in ("date", "clock"))):
        return parts
    hours = seconds_of(cells, parts) % DAY // 3600
    return parts if np.mean((hours < 1) | (hours > 12)) > 0.02 else [*parts, (found[0], HALF)]


def _time_of_day(
    cells: Cells, names: list[str], date: Parts, clocks: list[int], numeric: list[int]
) -> Parts:
    """Return the columns that add the time of day to dates alone."""
    days = seconds_of(cells, date)
    days = days[np.isfinite(days)]
    if (days % DAY).any():
        return []
    if clocks:
        beside = min(clocks, key=lambda at: (not names_time(names[at]), abs(at - date[-1][0])))
        return [(beside, "clock")]
    if len(np.unique(days)) == len(days):
        return []
    if fields := clock_by_name(cells, names, numeric, date):
        return fields
    parts: dict[str, int] = {}
    for column in numeric:
        if names_time(names[column]) and len(date) == 1:
            parts.setdefault(unit_within_day(cells, column, names[column]), column)
    return [(at, unit) for unit, at in parts.items() if unit in (*SECONDS_IN, "hhmm", "hhmmss")]


def _in_numbers(
    cells: Cells,
    names: list[str],
    named: list[bool],
    numeric: list[int],
    units: dict[int, str],
    options: ReadOptions,
) -> Parts:
    """Find the time among the columns of numbers."""
    if parts := calendar_by_name(cells, names, numeric):
        return parts
    if len(names) < 2:
        return []
    for month in (at for at in _columns_of(cells, TEXT) if at < 2):
        parts = [(1 - month, "year"), (month, MONTH_NAME)]
        if _holds_years(cells, 1 - month) and _is_axis(np.sort(seconds_of(cells, parts))):
            return parts
    leading = [at for place, at in enumerate(numeric[:-1]) if at == place]
    if not any(named) and (
        parts := calendar_by_place(cells, leading, given=False)
        or _year_and_part(cells, leading)
        or _year_last(cells, leading, options.date_order)
    ):
        return parts
    first = 0 if any(named) else margin_of(cells)
    found = [at for at in numeric if _is_time(cells, at, names[at], at == first and not named[at])]
    found.sort(key=lambda at: names_passing_on(names[at]))
    # An axis may have any name, but it has a unit of time and moves on evenly.
    found += [
        at
        for at in numeric
        if (at in units or (at == 0 and unit_in(names[at]))) and _is_axis(numbers_in(cells, at))
    ]
    return [(at, _unit(cells, at, names[at], units, options)) for at in found[:1]]


def holds_compact_dates(values: Floats, name: str) -> bool:
    """Tell whether numbers such as 2024033100 are dates, by their digits and their name."""
    called = any(word in name.lower() for word in (*_STAMP_WORDS, *_COMPACT_WORDS))
    return called and len(values) > 0 and unit_of(values, "") in COMPACT_FORMS.values()


def _is_time(cells: Cells, column: int, name: str, leads_unnamed: bool) -> bool:
    values = numbers_in(cells, column)
    stamps = len(values) > 1 and values.min() > max(EARLIEST_EPOCH, 10 * np.ptp(values))
    if holds_compact_dates(values, name):
        return True
    if names_time(name) or name.lower() == "day":
        return bool(stamps or runs_one_way(values) or len(np.unique(values)) == 1)
    if leads_unnamed:
        stamps = stamps or (np.median(values) > 1e7 and holds_compact_dates(values, "date"))
        return runs_one_way(values) and bool(stamps or _is_even_fraction(values))
    timely = any(word in name.lower() for word in _STAMP_WORDS)
    return timely and (runs_one_way(values) if stamps else column == 0 and _never_repeats(values))


def _unit(cells: Cells, column: int, name: str, units: dict[int, str], options: ReadOptions) -> str:
    name = f"{name} {units[column]}" if column in units and not unit_in(name) else name
    return options.time_unit or unit_of(numbers_in(cells, column), name)


def _is_axis(values: Floats) -> bool:
    changes = np.diff(values)
    if len(changes) < 2 or (step := np.median(changes)) <= 0:
        return False
    return bool(np.mean(np.abs(changes / step - 1) < _AXIS_JITTER) > _AXIS_SHARE)


def _never_repeats(values: Floats) -> bool:
    return len(values) > 4 and runs_one_way(values) and len(np.unique(values)) > 0.9 * len(values)


def _is_even_fraction(values: Floats) -> bool:
    changes = np.diff(values)
    even = len(changes) > 1 and np.ptp(changes) < 0.02 * abs(changes[0])
    return bool(even and (values % 1).any())


def _given(
    cells: Cells, names: list[str], columns: list[int], units: dict[int, str], options: ReadOptions
) -> Parts:
    numeric = [at for at in columns if at in _columns_of(cells)]
    clocks = [at for at in columns if at in _columns_of(cells, CLOCK)]
    fields = set(columns) - set(clocks)
    parts = calendar_by_name(cells, names, numeric)
    if set(dict(parts)) != fields and not options.time_unit:
        parts = calendar_by_place(cells, numeric, given=True)
    if parts and set(dict(parts)) == fields:
        return [*parts, *((at, "clock") for at in clocks)]
    parts = []
    for column in columns:
        name = names[column]
        if column in _columns_of(cells, DATE, ZONED):
            unit = "date"
        elif column in _columns_of(cells, CLOCK, MINUTES):
            unit = _clock_unit(cells, column)
        elif column not in _columns_of(cells) or not len(numbers_in(cells, column)):
            raise _unread(cells, column, name)
        elif parts:
            finer = dict(clock_by_name(cells, names, numeric, parts[:1]))
            unit = finer.get(column) or unit_within_day(cells, column, name)
        else:
            unit = _unit(cells, column, name, units, options)
        parts.append((column, unit))
    if len(parts) == 1 and parts[0][1] == "date":
        clocks = _columns_of(cells, CLOCK)
        parts += _time_of_day(cells, names, parts, clocks, [])
    return parts


def _refuse_unread(cells: Cells, names: list[str], parts: Parts) -> None:
    """Refuse to go on without a column that looks like a part of the time."""
    whole = len(parts) > 1 or (bool(parts) and bool((seconds_of(cells, parts) % DAY > 0).any()))
    for column in _columns_of(cells, TEXT):
        word = cells.word(column, int(np.argmax(cells.kinds[column] == TEXT)))
        timely = names_time(names[column]) and any(map(str.isdigit, word))
        if timely and (not whole or parts[0][1] == "clock"):
            raise _unread(cells, column, names[column])


def _unread(cells: Cells, column: int, name: str) -> InputError:
    row = int(np.argmax(cells.kinds[column] == TEXT))
    cell = "nothing" if cells.kinds[column, row] == EMPTY else quote(cells.word(column, row))
    return InputError(
        f"cannot read the times in {quote(name)}: line {cells.lines[row]} has {cell}; "
        "name another column with --time, or give --time none"
    )


def numbers_in(cells: Cells, column: int) -> Floats:
    """Return the finite numbers of a column."""
    values: Floats = cells.values[column, is_number(cells.kinds[column])]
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


def _year_and_part(cells: Cells, columns: list[int]) -> Parts:
    """Read two columns without names as the year and its month or day, if they step evenly."""
    if len(columns) < 2 or not _holds_years(cells, columns[0]):
        return []
    for unit, seconds in (("month", _MONTH), ("doy", DAY)):
        parts = [(columns[0], "year"), (columns[1], unit)]
        if _fits(cells, columns[1], unit) and not (numbers_in(cells, columns[1]) % 1).any():
            if unit == "doy" and columns[2:] and _repeats(cells, parts):
                parts += [(at, "h") for at in columns[2:3] if _fits(cells, at, "h")]
                parts[2:] = [(at, unit_within_day(cells, at, "")) for at, _ in parts[2:]]
                seconds = 0
            times = seconds_of(cells, parts)
            times = np.sort(times[np.isfinite(times)])
            if _is_axis(times) and (not seconds or np.median(np.diff(times)) < 1.1 * seconds):
                return parts
    return []


def _year_last(cells: Cells, columns: list[int], order: str | None) -> Parts:
    """Read three columns without names as a date such as 31 01 2025."""
    if len(columns) < 3 or not _holds_years(cells, columns[2]):
        return []
    first, second, year = columns[:3]
    places = {"dmy": (second, first), "mdy": (first, second)}
    fitting = {
        each: [(year, "year"), (month, "month"), (day, "day")]
        for each, (month, day) in places.items()
        if order in (None, each)
        and numbers_in(cells, month).max(initial=0) <= 12
        and _fits(cells, month, "month")
        and _fits(cells, day, "day")
        and runs_one_way(seconds_of(cells, [(year, "year"), (month, "month"), (day, "day")]))
    }
    if len(fitting) > 1:
        raise UnsettledError(
            f"the date on line {cells.lines[0]} ({quote(cells.line(0))}) is ambiguous: give "
            "--date-order dmy (day first) or --date-order mdy (month first)",
            tell=True,
        )
    parts = next(iter(fitting.values()), [])
    for column, field in zip(columns[3:], ("h", "min", "s"), strict=False):
        whole = not (numbers_in(cells, column) % 1).any()
        if not (parts and whole and _repeats(cells, parts) and _fits(cells, column, field)):
            break
        parts.append((column, unit_within_day(cells, column, "") if field == "h" else field))
    return parts


def _holds_years(cells: Cells, column: int) -> bool:
    years = numbers_in(cells, column)
    return len(years) > 0 and bool(
        ((years % 1 == 0) & (years >= 1000) & (years <= _YEARS[1])).all()
    )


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


def find_dotted_clocks(cells: Cells, names: list[str], separator: str) -> list[int]:
    """Return the columns that hold such times."""
    dates = np.flatnonzero(np.isin(cells.kinds, (DATE, ZONED)).mean(axis=1) > 0.5).tolist()
    wordy = np.count_nonzero(np.isin(cells.kinds, (DATE, TEXT)), axis=1)
    likely = [at for at, name in enumerate(names) if wordy[at] or names_time(name)]
    if not likely:
        return []
    scanner = Scanner(separator, bytes([LABEL]) * (likely[-1] + 1))
    written = scanner.block(cells.text, cells.starts[0], 1, min(len(cells), _DOTTED_ROWS))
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
        if abs(read_word(f"{match[0]} 0:00", ())[1] - sample.values[column, row]) < 2 * DAY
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
        notes.say(
            "date_order", f"dates such as {date[0]} are read {ORDERS[order]} (--date-order {order})"
        )
    elif complete and (order := _likeliest(readings, date[1].strip(), several_a_day)):
        notes.say(
            "date_order_assumed",
            f"no date settles whether the day or the month comes first in {date[0]}; assumed "
            f"{ORDERS[order]}, which spaces the rows at least as evenly (--date-order {order})",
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
