"""What a rhythm knows of time: the step, and the changes of the input's own clock."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.durations import DAY, Duration, duration

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.durations import DurationLike

ON_THE_CLOCK = ("day", "week")  # These follow a change of the clock.
_CALENDAR = {"day": Duration(DAY), "week": Duration(7 * DAY), "year": Duration(12, calendar=True)}


@cache
def calendar_periods(step: str | None) -> dict[str, float]:
    """Return the slots in a day, a week and a year, where those are two or more."""
    if step is None:
        return {}
    slot = duration("step", step)
    periods = {name: length.in_steps(slot) for name, length in _CALENDAR.items()}
    return {name: period for name, period in periods.items() if period >= 2}


@dataclass(frozen=True)
class Clock:
    """A step, and each slot from which the clock has a new offset, with that offset in seconds."""

    step: str | None = None
    changes: tuple[tuple[int, float], ...] = ()

    @property
    def periods(self) -> dict[str, float]:
        """The slots in a day, a week and a year."""
        return calendar_periods(self.step)

    def local(self, slots: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return slots as the clock counts them. Its first offset holds before the first change."""
        if not self.changes or "day" not in self.periods:
            return slots
        starts, offsets = np.array(self.changes).T
        offset = offsets[np.maximum(starts.searchsorted(slots, "right") - 1, 0)]
        return np.asarray(slots + offset * self.periods["day"] / DAY)

    def evened(
        self, slots: NDArray[np.float64], values: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return the values at some slots, evenly spaced on this clock. They may be so already."""
        local = self.local(slots)
        if local[0] - slots[0] == local[-1] - slots[-1]:
            return values
        even = local[-1] + (slots - slots[-1])
        return np.asarray(np.interp(even, np.maximum.accumulate(local), values))


@lru_cache(typed=True)
def clock_for(step: DurationLike | None, changes: tuple[tuple[int, float], ...] = ()) -> Clock:
    """Return a clock, which most of an input's sensors share."""
    return Clock(None if step is None else str(duration("step", step)), changes)
