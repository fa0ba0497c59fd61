"""Whether daily readings keep to working days, and in which zone those lie."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.durations import DAY
from stream_acf._util.spacing.steps import mean_resultant
from stream_acf._util.working_days import MONDAY, WorkingDays, is_weekend

if TYPE_CHECKING:
    from numpy.typing import NDArray

# When a date begins and ends in the farthest zones, in seconds from its midnight in UTC.
_EARLIEST, _LATEST = -14 * 3600, 36 * 3600
# The significance level for empty weekends. Two of them can reach it, and one cannot.
_CHANCE = 1e-3
_LONGEST = 10**6  # days; only a faulty time makes a longer span


class Weekdays:
    """The days of the week of a sample of times, of all sensors together.

    Times come in UTC, where a working day's reading may lie on a Sunday or a Saturday. So if they
    keep to one time of day, `origin` is that of the working week that fits them, for a `TimeGrid`.
    """

    def __init__(self, times: NDArray[np.float64], *, any_zone: bool = True) -> None:
        self._times = times = np.unique(times)
        self.origin: float | None = None
        self._daily = len(times) > 1 and bool(np.median(np.diff(times)) > DAY / 2)
        if any_zone and (self._daily or np.ptp(times) >= 7 * DAY) and (origins := _origins(times)):
            strays = [np.sum(WorkingDays(1, each).on_weekend(times)) for each in origins]
            best = int(np.argmin(strays))
            self.origin = origins[best if 4 * strays[best] < strays[0] else 0]
        self._days = np.unique(WorkingDays(1, self.origin).days(times))

    @property
    def working(self) -> bool:
        """Whether the weekends are empty, and too many for random gaps to have emptied them."""
        return not is_weekend(self._days).any() and self._log_chance() < math.log(_CHANCE)

    @property
    def undecided(self) -> bool:
        """Whether the weekends are empty, but too few to tell."""
        return not (is_weekend(self._days).any() or self.working)

    @property
    def shows_zone(self) -> bool:
        """Whether more times would not change the days that `origin` gives."""
        times = self._times
        return bool(not self._daily or np.ptp(times) > 6.5 * DAY or not (times % DAY).any())

    def _log_chance(self) -> float:
        """Return the log probability that as many random days of their span miss all weekends."""
        first, last = self._days[0], self._days[-1]
        span = first + np.arange(min(last - first + 1, _LONGEST))
        left = len(span) - np.arange(len(self._days))
        return float(np.log1p(-np.count_nonzero(is_weekend(span)) / left).sum())


def _origins(times: NDArray[np.float64]) -> list[float]:
    """Return an origin at the usual time of day, then those of zones where the date differs."""
    mean = mean_resultant(times, DAY)
    if abs(mean) < 0.7:
        return []
    opposite = (np.angle(mean) / (2 * np.pi) + 0.5) * DAY
    usual = float(times[np.argsort((times - opposite) % DAY)[len(times) // 2]] % DAY)
    monday = MONDAY + 7 * DAY + usual
    east = [monday - DAY] if usual - DAY >= _EARLIEST else []
    west = [monday + 5 * DAY] if usual + DAY < _LATEST else []
    return [monday, *east, *west]
