"""The choice of the columns that give the time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, EMPTY, MINUTES, TEXT, ZONED
from stream_acf._util.durations import DAY
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.notes import quote
from stream_acf.io.sniff.names import find_columns, names_time
from stream_acf.io.sniff.settings import margin_of
from stream_acf.io.sniff.times.calendar import (
    calendar_by_name,
    calendar_by_place,
    clock_by_name,
    numbers_in,
    unit_within_day,
)
from stream_acf.io.text.cells import Cells, is_number, is_time
from stream_acf.io.text.units import lone_unit, unit_in
from stream_acf.io.timestamps import (
    COMPACT_FORMS,
    HALF,
    SECONDS_IN,
    Parts,
    half_day_starts,
    seconds_of,
    unit_of,
)

if TYPE_CHECKING:
    from numpy.typing import NDArray


_STAMP_WORDS = ("time", "date", "when", "_at", "_ts", "created")
_COMPACT_WORDS = ("dat", "day", "zeit", "yyyymm", "fecha")
# An axis keeps this near to its step in this share of rows. Chosen by judgement, to allow for
# rounded times and a few lost rows.
_AXIS_JITTER, _AXIS_SHARE = 0.3, 0.9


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


def runs_one_way(values: NDArray[np.float64]) -> bool:
    """Tell whether values rise, or fall, but for a few restarts."""
    changes = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(max(rises, falls) > 9 * min(rises, falls))


def _columns_of(cells: Cells, *kinds: int) -> list[int]:
    """Return the columns that mostly hold these kinds of cell; by default, numbers."""
    found = np.isin(cells.kinds, kinds) if kinds else is_number(cells.kinds)
    mostly = 2 * found.sum(axis=1) > np.count_nonzero(cells.kinds, axis=1)
    return [int(column) for column in np.flatnonzero(mostly)]


def _time_score(cells: Cells, column: int, name: str) -> tuple[float, bool]:
    values = cells.values[column, is_time(cells.kinds[column])]
    return np.round(len(np.unique(values)) / len(cells), 1), names_time(name)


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
    leading = [at for place, at in enumerate(numeric[:-1]) if at == place]
    if not any(named) and (parts := calendar_by_place(cells, leading, given=False)):
        return parts
    first = 0 if any(named) else margin_of(cells)
    found = [at for at in numeric if _is_time(cells, at, names[at], at == first and not named[at])]
    # An axis may have any name, but it has a unit of time and moves on evenly.
    found += [
        at
        for at in numeric
        if (at in units or (at == 0 and unit_in(names[at]))) and _is_axis(numbers_in(cells, at))
    ]
    return [(at, _unit(cells, at, names[at], units, options)) for at in found[:1]]


def holds_compact_dates(values: NDArray[np.float64], name: str) -> bool:
    """Tell whether numbers such as 2024033100 are dates, by their digits and their name."""
    called = any(word in name.lower() for word in (*_STAMP_WORDS, *_COMPACT_WORDS))
    return called and len(values) > 0 and unit_of(values, "") in COMPACT_FORMS.values()


def _is_time(cells: Cells, column: int, name: str, leads_unnamed: bool) -> bool:
    values = numbers_in(cells, column)
    stamps = len(values) > 1 and np.ptp(values) < 0.1 * values.min() and values.min() > 9e8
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


def _is_axis(values: NDArray[np.float64]) -> bool:
    changes = np.diff(values)
    if len(changes) < 2 or (step := np.median(changes)) <= 0:
        return False
    return bool(np.mean(np.abs(changes / step - 1) < _AXIS_JITTER) > _AXIS_SHARE)


def _never_repeats(values: NDArray[np.float64]) -> bool:
    return len(values) > 4 and runs_one_way(values) and len(np.unique(values)) > 0.9 * len(values)


def _is_even_fraction(values: NDArray[np.float64]) -> bool:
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
