"""The calendar of the step "bd": Monday to Friday, with Friday next to Monday."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.durations import DAY

if TYPE_CHECKING:
    from numpy.typing import NDArray

MONDAY = -3 * DAY  # The one before 1 January 1970.
_MARGIN = 7200.0  # More than daylight saving moves a time.


class WorkingDays:
    """Numbers the slots of `size` working days each.

    Days run from midnight to midnight in UTC, unless `origin` gives the time of a slot. Then they
    are those of its zone, `utc_offset` seconds ahead, moved if that brings their ends too near to
    the origin's time of day. An origin on a Sunday must be the Monday of a zone further east, and
    one on a Saturday the Friday of a zone further west.
    """

    __slots__ = ("_first", "_size", "_start", "_time_of_day")

    def __init__(self, size: float = 1, origin: float | None = None, utc_offset: float = 0) -> None:
        self._size, self._first = size, 0.0
        self._start = self._time_of_day = MONDAY  # Both are times of day 0.
        if origin is not None:
            day = (origin + utc_offset - MONDAY) // DAY
            day += {5: -1, 6: 1}.get(int(day % 7), 0)
            self._first = float(_working(np.array(day)))
            self._time_of_day = origin - day * DAY
            since_midnight = self._time_of_day + utc_offset - MONDAY
            self._start = self._time_of_day - min(max(since_midnight, _MARGIN), DAY - _MARGIN)

    def days(self, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the calendar day of each time, counted from a Monday."""
        return np.floor((seconds - self._start) / DAY)

    def on_weekend(self, seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Return which times are on a Saturday or a Sunday."""
        return is_weekend(self.days(seconds))

    def positions(self, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the slot of each time, NaN on a weekend."""
        return np.floor((_working(self.days(seconds)) - self._first) / self._size)

    def time_at(self, position: float) -> float:
        """Return the seconds since 1970 of a slot's first day."""
        week, weekday = divmod(position * self._size + self._first, 5)
        return self._time_of_day + (7 * week + weekday) * DAY


def is_weekend(days: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return which days, counted from a Monday, are Saturdays or Sundays."""
    return days % 7 >= 5


def _working(days: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(is_weekend(days), math.nan, days - 2 * (days // 7))
