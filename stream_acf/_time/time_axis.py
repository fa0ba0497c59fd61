"""Where the slots of a time grid lie, apart from any readings."""

from __future__ import annotations

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.time_grid import natural_phase, nearest_slots
from stream_acf._time.durations import DAY, Duration, duration
from stream_acf._time.timestamps import as_time

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.durations import DurationLike
    from stream_acf.stages import TimeGrid


MONDAY = -3 * DAY  # The one before 1 January 1970.
_MARGIN = 7200.0  # More than daylight saving moves a time.


class WorkingDays:
    """Numbers the slots of `size` working days each: Monday to Friday, and Friday next to Monday.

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


class TimeAxis:
    """Converts between times, in seconds since 1970, and positions, in steps.

    Attributes
    ----------
    origin
        The time of one slot, in seconds or, where its zone matters, as a datetime; or None.
    name
        The step as text.
    local
        Whether an aware time counts by the date in its own zone.
    phase
        Where the slots lie within a step, from 0 to 1; NaN if the first reading decides.
    """

    __slots__ = ("local", "name", "origin", "phase", "scale", "step")

    def __init__(self, step: DurationLike, origin: object) -> None:
        self.step = duration("step", step)
        self.name = str(self.step)
        seconds, aware = (None, None) if origin is None else as_time(origin)
        if seconds is not None and math.isnan(seconds):
            raise ValueError("origin must be a time, not a gap")
        self.scale: Duration | WorkingDays = self.step
        self.origin: datetime | float | None = seconds
        self.local = self.step.working and seconds is None
        if self.step.working:
            offset = as_time(origin, local=True)[0] - seconds if seconds is not None else 0
            self.scale = WorkingDays(self.step.size, seconds, round(offset))
            self.phase = 0.0
            if aware and isinstance(origin, datetime):
                self.origin = datetime.fromisoformat(str(origin))
        else:
            self.phase = math.nan if seconds is None else self.position(seconds) % 1

    @classmethod
    def of(cls, grid: TimeGrid | None) -> TimeAxis | None:
        """Return the axis of a grid, or None without one."""
        return None if grid is None else cls(grid.step, grid.parameters["origin"])

    def position(self, seconds: float) -> float:
        """Return a time in steps."""
        step = self.step
        if step.calendar or step.working:
            return float(self.scale.positions(np.array([seconds]))[0])
        return seconds / step.size

    def on_weekend(self, seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Return which times have no slot, because the step is in working days."""
        if isinstance(self.scale, WorkingDays):
            return self.scale.on_weekend(seconds)
        return np.zeros(len(seconds), bool)

    def slots_of(self, seconds: NDArray[np.float64], earliest: float) -> NDArray[np.int64]:
        """Return the slot nearest to each time, if the first reading is at time `earliest`."""
        return nearest_slots(self.scale.positions(seconds), self._phase_from(earliest))

    def time_of_slot(self, slot: int, earliest: float) -> float:
        """Return the time of a slot that `slots_of` gave."""
        return self.scale.time_at(slot + self._phase_from(earliest))

    def clock_arguments(self) -> tuple[float, float, float, float]:
        """Return a `Clock`'s phase, its step in seconds, and a month and twenty years in slots."""
        step = self.step
        least = 10 * min(max(Duration(366 * DAY).in_steps(step), 3), 100)
        leap, era = (max(Duration(it * DAY).in_steps(step), least) for it in (30, 20 * 366))
        return self.phase, math.nan if step.calendar or step.working else step.seconds, leap, era

    def _phase_from(self, earliest: float) -> float:
        return natural_phase(self.position(earliest)) if math.isnan(self.phase) else self.phase


def count_weekends(axis: TimeAxis | None, seconds: NDArray[np.float64] | None) -> int:
    """Count the times that a step in working days leaves out."""
    if axis is None or seconds is None or not axis.step.working:
        return 0
    return int(np.count_nonzero(axis.on_weekend(seconds)))
