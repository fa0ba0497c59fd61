"""Which columns give the time, and in what units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, EMPTY, MINUTES, TEXT, ZONED
from stream_acf._util.durations import DAY
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.notes import quote
from stream_acf.io.sniff.names import find_columns, names_time
from stream_acf.io.text.cells import Cells, is_number, is_time
from stream_acf.io.text.units import unit_in
from stream_acf.io.timestamps import (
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


def find_time(cells: Cells, names: list[str], named: list[bool], options: ReadOptions) -> Parts:
    """Return the parts of the time of these rows; none if they have no time."""
    if options.time is not None and options.time.lower() == "none":
        return []
    if options.time is not None:
        columns = find_columns("--time", options.time, names)
        columns = [at for at in columns if at == columns[0] or not _holds_halves(cells, at)]
        return _with_half(cells, _given(cells, names, columns, options))
    dates, clocks = (_columns_of(cells, *kinds) for kinds in ((DATE, ZONED), (CLOCK, MINUTES)))
    numeric = [at for at in _columns_of(cells) if names[at] not in options.columns]
    if dates:
        date = max(dates, key=lambda at: _time_score(cells, at, names[at]))
        parts = [(date, "date"), *_time_of_day(cells, names, date, clocks, numeric)]
    elif not (parts := _in_numbers(cells, names, named, numeric, options)) and clocks:
        clock = max(clocks, key=lambda at: _time_score(cells, at, names[at]))
        parts = [(clock, _clock_unit(cells, clock))]
    elif clocks and not (_numbers(cells, parts[0][0]) % 1).any() and _is_a_day(parts):
        parts.append((clocks[0], "clock"))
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


def _numbers(cells: Cells, column: int) -> NDArray[np.float64]:
    values: NDArray[np.float64] = cells.values[column, is_number(cells.kinds[column])]
    return values[np.isfinite(values)]


def _time_score(cells: Cells, column: int, name: str) -> tuple[float, bool]:
    values = cells.values[column, is_time(cells.kinds[column])]
    return np.round(len(np.unique(values)) / len(cells), 1), names_time(name)


def _clock_unit(cells: Cells, column: int) -> str:
    return "mm:ss" if column in _columns_of(cells, MINUTES) else "clock"


def _is_a_day(parts: Parts) -> bool:
    return parts[-1][1] in ("day", "yyyymmdd", "excel")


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
    cells: Cells, names: list[str], date: int, clocks: list[int], numeric: list[int]
) -> Parts:
    """Return the columns that add the time of day to a column of dates alone."""
    days = cells.values[date, is_time(cells.kinds[date])]
    if (days % DAY).any():
        return []
    if clocks:
        return [(min(clocks, key=lambda at: (not names_time(names[at]), abs(at - date))), "clock")]
    if len(np.unique(days)) == len(days):
        return []
    parts: dict[str, int] = {}
    for column in numeric:
        if names_time(names[column]):
            parts.setdefault(_unit_within_day(cells, column, names[column]), column)
    return [(column, unit) for unit, column in parts.items() if unit in (*SECONDS_IN, "hhmm")]


def _unit_within_day(cells: Cells, column: int, name: str) -> str:
    values = _numbers(cells, column)
    if unit := unit_in(name):
        return "day" if unit == "d" else unit
    largest = values.max(initial=0)
    if largest <= 24:
        return "d" if largest < 1 else "h"
    if largest <= 2400 and (values % 100 < 60).all():
        return "hhmm"
    raise InputError(f"cannot read the numbers in {quote(name)} as times of day: see --time")


def _in_numbers(
    cells: Cells, names: list[str], named: list[bool], numeric: list[int], options: ReadOptions
) -> Parts:
    """Find the time among the columns of numbers."""
    called = [at for at in numeric if names_time(names[at]) or names[at].lower() == "day"]
    units = {unit_in(names[at]): at for at in reversed(called)}
    if "year" in units and "month" in units:
        fields = ["year", "month", *(["d", "h", "min", "s"] if "d" in units else [])]
        return [(units[it], "day" if it == "d" else it) for it in fields if it in units]
    if len(names) < 2:
        return []
    for column in numeric:
        values = _numbers(cells, column)
        stamps = len(values) > 1 and np.ptp(values) < 0.1 * values.min() and values.min() > 9e8
        if column in called:
            found = stamps or runs_one_way(values) or len(np.unique(values)) == 1
        elif column == 0 and not named[0]:
            found = runs_one_way(values) and (stamps or _is_even_fraction(values))
        else:
            timely = any(word in names[column].lower() for word in _STAMP_WORDS)
            found = timely and (
                runs_one_way(values) if stamps else column == 0 and _never_repeats(values)
            )
        if found:
            unit = options.time_unit or unit_of(values, names[column])
            return [(column, unit), *_more_digits(cells, names, unit, called, column)]
    return []


def _more_digits(cells: Cells, names: list[str], unit: str, called: list[int], date: int) -> Parts:
    days = _numbers(cells, date)
    others = [at for at in called if at != date]
    if unit == "yyyymmdd" and others and len(np.unique(days)) < len(days):
        return [(others[0], _unit_within_day(cells, others[0], names[others[0]]))]
    return []


def _never_repeats(values: NDArray[np.float64]) -> bool:
    return len(values) > 4 and runs_one_way(values) and len(np.unique(values)) > 0.9 * len(values)


def _is_even_fraction(values: NDArray[np.float64]) -> bool:
    changes = np.diff(values)
    even = len(changes) > 1 and np.ptp(changes) < 0.02 * abs(changes[0])
    return bool(even and (values % 1).any())


def _given(cells: Cells, names: list[str], columns: list[int], options: ReadOptions) -> Parts:
    parts: Parts = []
    for column in columns:
        name = names[column]
        if column in _columns_of(cells, DATE, ZONED):
            unit = "date"
        elif column in _columns_of(cells, CLOCK, MINUTES):
            unit = _clock_unit(cells, column)
        elif column not in _columns_of(cells) or not len(_numbers(cells, column)):
            raise _unread(cells, column, name)
        elif parts:
            unit = _unit_within_day(cells, column, name)
        else:
            unit = options.time_unit or unit_of(_numbers(cells, column), name)
        parts.append((column, unit))
    if len(parts) == 1 and parts[0][1] == "date":
        clocks = _columns_of(cells, CLOCK)
        parts += _time_of_day(cells, names, columns[0], clocks, [])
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
