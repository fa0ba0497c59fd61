"""The rows of a series or a frame in order of time, and the step that they keep to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util.durations import DAY, duration
from stream_acf._util.spacing.choice import choose_origin, choose_step
from stream_acf._util.spacing.steps import NoStepError, intervals
from stream_acf._util.timestamps import as_times
from stream_acf._util.warn import warn_user

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

SHORTEST_DAY = DAY - 7200  # Daylight saving takes no more than two hours off a day.
MOST_SLOTS = 10**8  # As for a window: the most slots that are spelt out in memory.
_ROUNDING_ERRORS = 4  # The shortest step, in roundings of a time in seconds: 1 µs today.
# Two sensors in one series give a share of a half, and a repeated hour in autumn far less.
_MOST_CLASHES = 0.25


class TimedRows:
    """The rows that have a time, sorted by it.

    `by_date` says whether to read the times on the wall clock of their zone, as steps of a day or
    more do. By default the intervals decide.

    Attributes
    ----------
    order
        The position of each of these rows among those given.
    utc, seconds
        Their times since 1970: in UTC, and as the slots count them.
    """

    def __init__(self, times: Any, by_date: bool | None = None) -> None:
        utc, self.aware = as_times(times)
        self.given = len(utc)
        self.were_sorted = bool((utc[1:] >= utc[:-1]).all() and not np.isnan(utc[:1]).any())
        self.order: slice | NDArray[np.intp] = slice(None)
        if not self.were_sorted:
            self.order = np.argsort(utc, kind="stable")[: np.count_nonzero(~np.isnan(utc))]
        self.utc = self.seconds = utc[self.order]
        if self.aware and by_date is None:
            gaps = intervals([self.utc])
            by_date = bool(len(gaps) and np.quantile(gaps, 0.1) >= SHORTEST_DAY)
        if self.aware and by_date:
            self.seconds = as_times(times, local=True)[0][self.order]

    def warn_of_lost(self) -> None:
        """Say that rows without a time were left out, if any were."""
        if lost := self.given - len(self.utc):
            warn_user(f"{lost:,} of {self.given:,} rows have no time, and were left out")

    def expect_one_series(self, columns: Iterable[Floats], cure: str) -> None:
        """Refuse rows of which many give another value for the same time."""
        repeats = np.flatnonzero(self.utc[1:] == self.utc[:-1])
        if len(repeats) <= max(_MOST_CLASHES * len(self.utc), 2):
            return
        if len(gaps := intervals([self.utc])):
            _expect_resolved(float(np.median(gaps)), self.utc)
        for column in columns:
            values = column[self.order]
            clashes = np.count_nonzero(np.abs(values[repeats + 1] - values[repeats]) > 0)
            if clashes > _MOST_CLASHES * len(self.utc):
                raise ValueError(
                    f"{clashes:,} of {len(self.utc):,} rows give another value for the time of "
                    f"an earlier row: select one sensor or, to average them, {cure}"
                )


def goes_by_date(step: str) -> bool:
    """Return whether slots are days or longer, and so follow the wall clock."""
    return duration("step", step).seconds >= SHORTEST_DAY


def infer_step(series: list[Floats], cure: str) -> str:
    """Return the step of these sensors' times, or raise a ValueError that ends with the cure."""
    try:
        step = choose_step(series)
    except NoStepError as error:
        cause = error if len(intervals(series)) else "fewer than two times show no step"
        raise NoStepError(f"{cause}: {cure}") from None
    _expect_resolved(duration("step", step).seconds, np.concatenate(series))
    return step


def _expect_resolved(step: float, seconds: Floats) -> None:
    """Refuse a step that is only the rounding of the times."""
    if step < _ROUNDING_ERRORS * np.spacing(abs(np.median(seconds))):
        raise ValueError(
            "the step is too fine for times so far from 1970: subtract the first time from "
            "all, or use .to_numpy() if the rows are evenly spaced"
        )


def origin_for(seconds: Floats, step: str) -> float | None:
    """Return the origin of a grid for one sensor's sorted times."""
    return choose_origin([seconds], step) if len(seconds) else None


def uneven(positions: Floats) -> NDArray[np.bool_]:
    """Return whether each row but the last is followed too soon or too late, by half a step."""
    return ~(np.abs(np.diff(positions) - 1) < 0.5)


def wild_distance(step: str) -> float:
    """Return how many seconds from all others a time must be to count as wild, as in `TimeGrid`."""
    return max(30 * DAY, 1000 * duration("step", step).seconds)


def arrival_order(order: NDArray[np.intp], seconds: Floats, step: str) -> NDArray[np.intp]:
    """Return a sorted order of rows, changed so that a `TimeGrid` can judge the wild times.

    Sorting puts them last, where they would confirm each other, or a flush would accept them, and
    the jump would empty the window. So each goes before one of the last ordinary readings.
    """
    timed = np.isfinite(seconds[order])
    order = np.concatenate([order[~timed], order[timed]])
    wild = _count_wild(seconds[order[np.count_nonzero(~timed) :]], wild_distance(step))
    end = len(order) - wild
    return np.insert(order[:end], np.arange(end - wild, end), order[end:])


def _count_wild(times: Floats, far: float) -> int:
    """Count the last sorted times that are each `far` from any other, if they are a minority."""
    steps = np.diff(times)
    ordinary = np.flatnonzero((steps > 0) & (steps <= far))
    wild = np.count_nonzero(times > times[ordinary[-1] + 1]) if len(ordinary) else 0
    return int(wild) if 2 * wild < len(times) else 0
