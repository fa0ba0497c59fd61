"""Where the slots of a time grid lie, apart from any readings."""

from __future__ import annotations

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.time_grid import natural_phase, nearest_slots
from stream_acf._util.durations import Duration, duration
from stream_acf._util.timestamps import as_time
from stream_acf._util.working_days import WorkingDays

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._util.durations import DurationLike
    from stream_acf.stages import TimeGrid


class TimeAxis:
    """Converts between times, in seconds since 1970, and positions, in steps.

    Attributes
    ----------
    origin
        The time of one slot, in seconds or, where its zone matters, as a datetime; or None.
    local
        Whether an aware time counts by the date in its own zone.
    phase
        Where the slots lie within a step, from 0 to 1; NaN if the first reading decides.
    """

    __slots__ = ("local", "origin", "phase", "scale", "step")

    def __init__(self, step: DurationLike, origin: object) -> None:
        self.step = duration("step", step)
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

    def _phase_from(self, earliest: float) -> float:
        return natural_phase(self.position(earliest)) if math.isnan(self.phase) else self.phase


def count_weekends(axis: TimeAxis | None, seconds: NDArray[np.float64] | None) -> int:
    """Count the times that a step in working days leaves out."""
    if axis is None or seconds is None or not axis.step.working:
        return 0
    return int(np.count_nonzero(axis.on_weekend(seconds)))
