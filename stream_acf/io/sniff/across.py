"""Tables in which time runs along the rows, each of which is a day, a month or a year."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import CLOCK
from stream_acf._time.durations import DAY
from stream_acf.io.base import Floats
from stream_acf.io.text.cells import Cells, is_number, read_word
from stream_acf.io.text.words import month_of, with_colons
from stream_acf.io.timestamps import Parts, seconds_of

FEWEST_CLOCKS = 4  # columns. Fewer, as at 07:00, 14:00 and 21:00, are not one evenly spaced series.
_CLOCK = re.compile(
    r"(?i)(?:[^\d]*[\s_(])?(\d\d?(?:[:.h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m))"
    r"(?:(?: ?(?:[-–_/]|to|bis) ?| )\d\d?[:.h]\d\d\S*(?: [ap]m)?)?(?:[\s)]\D*)?"
)
_NUMBERED = re.compile(r"(\D*)(\d{1,4})(?: ?- ?\d\d?)?(\D*)")
_OF_TIME = re.compile(
    r"(?i)(?<![a-z])(h|hh|hr|he|hours?|stunde|heure|hora|ora|uur|uhr|period|interval)(?![a-z])"
)
_OF_DAYS = re.compile(r"(?i)(d|day|dia|día|tag|jour)?[ _.]*")
_PARTS_OF_A_DAY, _LONGEST_MONTH = (96, 48, 24), 31
# One column must be this much closer to the next than to the row's others. Chosen by judgement, as
# in `wrapping`.
_RUNS_ON = 0.7


def find_across(cells: Cells, names: list[str], time: Parts, free: list[int]) -> dict[int, float]:
    """Return the columns of one series, each with its seconds, or months, from its row's time."""
    if len(free) < FEWEST_CLOCKS or not time:
        return {}
    if [unit for _, unit in time] == ["year"]:
        months = {at: month - 1 for at in free if (month := month_of(names[at])) >= 1}
        return months if sorted(months.values()) == list(range(12)) else {}
    if not (found := _clocks(names, free) or _numbered(cells, names, free, time)):
        return {}
    days = seconds_of(cells, time)
    days = days[np.isfinite(days)]
    dated = time[0][1] not in ("s", "ms", "us", "ns", "min", "h") or days.min(initial=0) > 0
    return found if dated and not (days % DAY).any() else {}


def times_across(times: Floats, offsets: list[float], time: Parts) -> Floats:
    """Return the time of each cell, row by row; NaN for a day that its month does not have."""
    if [unit for _, unit in time] != ["year"]:
        cells = np.add.outer(times, offsets)
        if len(offsets) == _LONGEST_MONTH and offsets[1] == DAY:
            cells[_months(cells) != _months(times)[:, None]] = np.nan
        return cells.ravel()
    months = np.add.outer(_months(times), np.array(offsets, int).astype("m8[M]"))
    return np.where(np.isnat(months), np.nan, months.astype("M8[s]").astype(float)).ravel()


def _months(times: Floats) -> NDArray[np.datetime64]:
    return times.astype("M8[s]").astype("M8[M]")


def _clocks(names: list[str], free: list[int]) -> dict[int, float]:
    """Read names such as 00:30, 1 AM or 00:00-00:15. A span counts by its start."""
    found: dict[int, float] = {}
    for column in free:
        if match := _CLOCK.fullmatch(names[column]):
            kind, seconds = read_word(with_colons(match[1].lower().replace("h", ":")), ())
            if kind == CLOCK:
                found[column] = seconds
    times = np.array(list(found.values()))
    # The last column may be the next midnight, and a day may start at 06:00.
    if len(falls := np.flatnonzero(np.diff(times) < 0)) == 1 and times[-1] <= times[0]:
        times[falls[0] + 1 :] += DAY
    found = dict(sorted(zip(found, times.tolist(), strict=True), key=lambda it: it[1]))
    steps = np.diff(list(found.values()))
    even = len(found) >= FEWEST_CLOCKS and steps.min() > 0 and not (steps % steps.min()).any()
    return found if even and steps.sum() <= DAY else {}


def _numbered(cells: Cells, names: list[str], free: list[int], time: Parts) -> dict[int, float]:
    """Read names such as H1 to H24, or 0000 to 2330. Bare numbers may be channels as well."""
    groups: dict[tuple[str, str], dict[int, int]] = {}
    for column in free:
        if match := _NUMBERED.fullmatch(names[column]):
            groups.setdefault((match[1], match[3]), {})[column] = int(match[2])
    words, columns = max(groups.items(), key=lambda it: len(it[1]), default=(("", ""), {}))
    columns = dict(sorted(columns.items(), key=lambda it: it[1]))
    if list(columns.values()) == list(range(1, _LONGEST_MONTH + 1)):
        starts = seconds_of(cells, time)
        starts = starts[np.isfinite(starts)]
        monthly = (_months(starts).astype("M8[s]").astype(float) == starts).all()
        of_days = _OF_DAYS.fullmatch("".join(words))
        return {at: (day - 1) * DAY for at, day in columns.items()} if monthly and of_days else {}
    # The day on which the clocks go back may have columns for one more hour.
    count = next((it for it in _PARTS_OF_A_DAY if len(columns) in (it, it + it // 24)), 0)
    if not count:
        return {}
    places, numbers = list(columns)[:count], np.array(list(columns.values())[:count])
    seconds = numbers // 100 * 3600 + numbers % 100 * 60
    if (np.diff(seconds) == DAY / count).all():
        return dict(zip(places, map(float, seconds), strict=True))
    counted = (numbers[0] <= 1 or words[0] == "column ") and (np.diff(numbers) == 1).all()
    if counted and (_OF_TIME.search(" ".join(words)) or _runs_on(cells, places)):
        return {column: at * DAY / count for at, column in enumerate(places)}
    return {}


def _runs_on(cells: Cells, columns: list[int]) -> bool:
    """Tell whether each row runs on into the next, more closely than a column does."""
    values = cells.values[columns][:, is_number(cells.kinds[columns]).all(axis=0)]
    if values.shape[1] < 3:
        return False
    along = np.abs(np.diff(values, axis=0)).mean()
    around = np.abs(values[0, 1:] - values[-1, :-1]).mean()
    apart = np.abs(values - np.roll(values, len(values) // 2, axis=0)).mean()
    return bool(max(along, around) < _RUNS_ON * apart)
