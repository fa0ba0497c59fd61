"""What to sort rows by, so that they are in order of time and a `TimeGrid` can judge their stamps.

A wrong stamp says nothing of where its row belongs, but the row's place does. So such a row stays
behind the row before it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.time_grid import QUORUM, REACH, repeats_hour, unset_times
from stream_acf._time.durations import DAY

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
    Mask = NDArray[np.bool_]

_SHUFFLED = 0.1  # Where a larger share of the rows step back, their places say nothing.
_DECADE = 3653 * DAY
_ENDS, _FAR = 64, 100  # times that show the usual interval at either end, and a hole in intervals


def extremes(times: Floats) -> Floats:
    """Return the first and the last distinct times, except those of a clock that was not set."""
    dates = np.unique(times[~unset_times(times) & np.isfinite(times)])
    return dates if len(dates) <= 2 * _ENDS else np.r_[dates[:_ENDS], dates[-_ENDS:]]


def _last_of_bulk(times: Floats) -> float:
    """Return the last of these rising times that is not among a few far beyond all others."""
    if len(times) < 3 * QUORUM:
        return math.inf
    gaps = np.diff(times)
    # Not the median gap: sensors that are stamped a moment apart have it within each tick.
    holes = np.flatnonzero(gaps[1 - QUORUM :] > _FAR * gaps[: 1 - QUORUM].max())
    return float(times[holes[0] - QUORUM]) if len(holes) else math.inf


def stays(times: Floats, ends: Floats, borders: Mask, patterns: Floats | None = None) -> Mask:
    """Tell which rows keep their place. No time may be NaN.

    `ends` are the `extremes` of the whole input. `borders` marks each sensor's first row.
    With `patterns`, which tell the columns that each row fills, a replay keeps its place too.
    """
    kept = unset_times(times)
    lost = times < (ends[0] - _DECADE if len(ends) else -math.inf)
    beyond = (times > _last_of_bulk(ends[-_ENDS:])) | (-times > _last_of_bulk(-ends[:_ENDS][::-1]))
    kept = np.where(kept, lost, beyond)
    rows = np.flatnonzero(~kept)
    times, borders = times[rows], np.diff(np.cumsum(borders)[rows], prepend=-1) > 0
    rise = np.where(borders, math.nan, np.diff(times, prepend=math.nan))  # from the row before
    back = np.flatnonzero(rise < 0)
    if len(back) <= max(_SHUFFLED * len(times), 2):
        marks = None if patterns is None else times + 1j * patterns[rows]
        kept[rows] = _strays(times, rise, back) | _repeats(times, marks, rise, back)
    return kept


def sort_keys(times: Floats, kept: Mask, borders: Mask, before: Floats | float) -> Floats:
    """Return each row's time or, if it is `kept`, the key of the row before it.

    `before` is that key for a sensor's first row.
    """
    source = np.maximum.accumulate(np.where(~kept | borders, np.arange(len(times)), 0))
    return np.asarray(np.where(kept, before, times)[source])


def time_order(times: Floats) -> NDArray[np.intp]:
    """Return the order of one sensor's rows, without those that have no time."""
    rows = np.flatnonzero(~np.isnan(times))
    times = times[rows]
    if 2 * np.count_nonzero(times[1:] < times[:-1]) > len(times):
        rows, times = rows[::-1], times[::-1]
    borders = np.arange(len(times)) == 0
    kept = stays(times, extremes(times), borders)
    return rows[np.argsort(sort_keys(times, kept, borders, -math.inf), kind="stable")]


def enclosed_strays(times: Floats) -> Mask:
    """Find stray stamps in a part of one sensor's rows, by the rows on both sides of them."""
    back = np.flatnonzero(times[1:] < times[:-1]) + 1
    if not 0 < len(back) <= max(_SHUFFLED * len(times), 2):
        return np.zeros(len(times), bool)
    found = _strays(times, np.diff(times, prepend=math.nan), back)
    return found & ~np.logical_and.accumulate(found)


def _strays(times: Floats, rise: Floats, back: NDArray[np.intp]) -> Mask:
    """Find a few rows that are far off, where the rows around them leave just their room."""
    found = np.zeros(len(times), bool)
    edge = np.full(QUORUM + 2, math.nan)
    times, rise = np.concatenate([edge, times, edge]), np.concatenate([edge, rise, edge])
    owners, back = np.cumsum(np.isnan(rise)), back + len(edge)
    for count in range(1, QUORUM):
        first = np.concatenate([back - count, back])  # They lie ahead, or behind.
        after, before = first + count, first - 1
        usual = np.fmin(*(np.where(it > 0, it, math.nan) for it in (rise[before], rise[after + 1])))
        room = np.abs((times[after] - times[before]) / usual - count - 1) < 0.5
        room &= (owners[before] == owners[after]) & (np.abs(rise[first]) > REACH * usual)
        opening = np.isnan(rise[first]) & (owners[first] == owners[after])
        far = np.abs(rise[after]) > np.where(opening, 2 * QUORUM, REACH) * usual
        for start in first[far & (room | opening)] - len(edge):
            found[start : start + count] = True
    return found


def _repeats(
    times: Floats, marks: NDArray[Any] | None, rise: Floats, back: NDArray[np.intp]
) -> Mask:
    """Find the rows that go over the times of the run before them again: autumn, or a replay."""
    found = np.zeros(len(times), bool)
    starts = np.flatnonzero(~(rise >= 0))
    ends = np.append(starts, len(times))
    for row, at in zip(back.tolist(), starts.searchsorted(back).tolist(), strict=True):
        earlier, latest = slice(starts[at - 1], row), times[row - 1]
        again = slice(row, row + int(times[row : ends[at + 1]].searchsorted(latest, "right")))
        covered = slice(earlier.start + int(times[earlier].searchsorted(times[row])), row)
        found[again] = repeats_hour(latest, times[row], rise[row - 1]) or (
            marks is not None
            and covered.stop - covered.start >= again.stop - row
            and np.isin(marks[again], marks[covered]).all()
        )
    return found
