"""The slots of batches of timed rows, for whatever has no `TimeGrid`.

A grid judges readings one by one, in their order of arrival. Here a batch is seen whole, so it is
sorted. The first batch shows the step, and each later one is placed by its distance from the last
slot. Both judge the stamps by a `Clock`, and find the step through `spacing`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from stream_acf._core.samples import reverse
from stream_acf._core.time_grid import RowClock
from stream_acf._time.durations import DAY, Duration, duration
from stream_acf._time.ordering import time_order
from stream_acf._time.spacing import (
    NoStepError,
    axis_for,
    expect_resolved,
    infer_step,
    intervals,
    is_even,
    step_of_even,
    uneven,
    usual_intervals,
)
from stream_acf._time.time_axis import TimeAxis
from stream_acf._time.timestamps import agreed, as_time, as_times
from stream_acf._util import checks, frames
from stream_acf._util.warn import warn_user

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]


SHORTEST_DAY = DAY - 7200  # Daylight saving takes no more than two hours off a day.
MOST_SLOTS = 10**8  # As for a window: the most slots that are spelt out in memory.
# Two sensors in one series give a share of a half, and a repeated hour in autumn far less.
_MOST_CLASHES = 0.25
_GIVE_A_STEP = "give them to a Feed with a step, such as Feed(step='5min')"
_HEAD = 64  # Evenly spaced rows show their step within so many.
_FINER = 0.6  # Between half a step and a whole one, with room for the jitter of both.


class TimedRows:
    """The rows that have a time, sorted by it. Those with a wrong one keep their place.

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
        self.order: slice | NDArray[np.intp] = slice(None)
        self._are_distinct = True
        if len(utc) > 1 and utc[1] < utc[0] and (utc[1:] < utc[:-1]).all():
            self.order, self.were_sorted = slice(None, None, -1), False
            reverse(utc)  # Fresh memory for a copy would take longer than all else here.
        else:
            self._are_distinct = bool((utc[1:] > utc[:-1]).all() and not np.isnan(utc[:1]).any())
            self.were_sorted = self._are_distinct or bool(
                len(utc) > 1 and (utc[1:] >= utc[:-1]).all()
            )
            if not self.were_sorted:
                self.order = time_order(utc)
        self.utc = self.seconds = utc if isinstance(self.order, slice) else utc[self.order]
        if self.aware and by_date is None:
            by_date = _are_dates(self.utc)
        if self.aware and by_date:
            self.seconds = as_times(times, local=True)[0][self.order]

    def warn_of_lost(self) -> None:
        """Say that rows without a time were left out, if any were."""
        if lost := self.given - len(self.utc):
            warn_user(f"{lost:,} of {self.given:,} rows have no time, and were left out")

    def expect_one_series(self, columns: Iterable[Floats], cure: str) -> None:
        """Refuse rows of which many give another value for the same time."""
        if self._are_distinct:
            return
        repeats = np.flatnonzero(self.utc[1:] == self.utc[:-1])
        if len(repeats) <= max(_MOST_CLASHES * len(self.utc), 2):
            return
        if len(gaps := intervals([self.utc])):
            expect_resolved(float(np.median(gaps)), self.utc)
        for column in columns:
            values = column[self.order]
            clashes = np.count_nonzero(np.abs(values[repeats + 1] - values[repeats]) > 0)
            if clashes > _MOST_CLASHES * len(self.utc):
                raise ValueError(
                    f"{clashes:,} of {len(self.utc):,} rows give another value for the time of "
                    f"an earlier row: select one sensor or, to average them, {cure}"
                )


def _are_dates(times: Floats) -> bool:
    """Tell whether nine in ten of the intervals between sorted times are a day or more."""
    gaps = usual_intervals([times])
    return bool(gaps.max(initial=0) >= SHORTEST_DAY and np.quantile(gaps, 0.1) >= SHORTEST_DAY)


def goes_by_date(step: str) -> bool:
    """Return whether slots are days or longer, and so follow the wall clock."""
    return duration("step", step).seconds >= SHORTEST_DAY


class Timeline(TypedDict):
    """Where the latest batch ended. It is stored as it is, and replaced but never changed."""

    step: str | None  # None until there have been two different times.
    origin: float | None  # Of working days, whose zone it gives.
    last: float  # The time of the last slot, in UTC.
    offset: float  # What the wall clock adds to that, if the slots go by it.
    aware: bool | None
    taken: int  # The owner's count of slots, up to and with that one.


@dataclass(frozen=True)
class Placement:
    """Where the rows of one batch go among the next `size` slots.

    `slots` has the slot of each of the `rows`, or is None if row i is slot i. Left out are the
    rows that `repeat` the last slot taken, those that are `late` for an earlier one, and those
    without a time or on a weekend among working days.
    """

    timeline: Timeline | None
    size: int
    rows: NDArray[np.intp] | None = None
    slots: NDArray[np.int64] | None = None
    repeat: int = 0
    late: int = 0

    def means(self, values: Floats, *, last: bool = False) -> tuple[NDArray[np.int64], Floats]:
        """Return the slots that have a sample in this column, and each one's mean or `last`."""
        slots = np.arange(self.size) if self.slots is None else self.slots
        values = values if self.rows is None else values[self.rows]
        seen = ~np.isnan(values)
        filled, starts, counts = np.unique(slots[seen], return_index=True, return_counts=True)
        if last:
            return filled, values[seen][starts + counts - 1]
        return filled, np.add.reduceat(values[seen], starts) / counts

    def spread(self, values: Floats) -> Floats:
        """Return a column slot by slot, with NaN at the gaps."""
        if self.slots is None:
            return values
        if self.size > MOST_SLOTS:
            raise ValueError(
                f"the times span {self.size:,} slots, more than {MOST_SLOTS:,}: remove any faulty "
                f"time, or {_GIVE_A_STEP}"
            )
        result = np.full(self.size, np.nan)
        filled, means = self.means(values)
        result[filled] = means
        return result

    def slot_of_each_row(self, count: int) -> NDArray[np.int64]:
        """Return the slot of each of the rows given; the first for one that was left out."""
        if self.slots is None:
            return np.arange(count)
        slots = np.zeros(count, np.int64)
        slots[self.rows] = self.slots
        return slots


def place(times: Any, columns: Iterable[Floats], before: Timeline | None, taken: int) -> Placement:
    """Find the slots of a batch, for an owner that has `taken` so many. Nothing changes.

    The `columns` of values are read only if many rows share their time.
    """
    if not len(times):
        return Placement(before, 0)
    if (regular := _by_frequency(times, before, taken)) is not None:
        return regular
    step = before["step"] if before else None
    rows = TimedRows(times, None if step is None else goes_by_date(step))
    aware = agreed(before["aware"] if before else None, rows.aware)
    rows.expect_one_series(columns, _GIVE_A_STEP)
    rows.warn_of_lost()
    order, seconds, utc = np.arange(rows.given)[rows.order], rows.seconds, rows.utc
    if not len(order):
        return Placement(before, 0, order, np.zeros(0, np.int64))
    axis = _axis(seconds, before)
    if axis is not None and (weekend := axis.on_weekend(seconds)).any():
        warn_user(f"{weekend.sum():,} readings lie on weekends, and were left out")
        order, seconds, utc = order[~weekend], seconds[~weekend], utc[~weekend]
        if not len(order):
            return Placement(before, 0, order, np.zeros(0, np.int64))

    if axis is None:  # There has been only one time so far.
        slots, first, last = np.zeros(len(order), np.int64), seconds[0], seconds[-1]
    else:
        slots, first, last = _slots(seconds, axis)
        if wild := np.count_nonzero(slots < 0):
            warn_user(f"{wild:,} readings have a time that is out of line, and were left out")
        if wild or (slots[1:] < slots[:-1]).any():
            kept = np.argsort(slots, kind="stable")[wild:]
            order, seconds, utc, slots = order[kept], seconds[kept], utc[kept], slots[kept]
    if before:
        slots += _distance(axis, before, first) - 1 - (taken - before["taken"])
    if slots[-1] < 0:
        size, after = 0, before
    else:
        size, offset = int(slots[-1]) + 1, float(seconds[-1] - utc[-1])
        working = axis is not None and axis.step.working
        after = Timeline(
            step=None if axis is None else str(axis.step),
            origin=as_time(axis.origin)[0]
            if axis and working and axis.origin is not None
            else None,
            last=float(last) - offset,
            offset=offset,
            aware=aware,
            taken=taken + size,
        )
    if rows.were_sorted and size == rows.given and np.array_equal(slots, np.arange(size)):
        return Placement(after, size)
    late, start = np.searchsorted(slots, [-1, 0]).tolist()
    return Placement(after, size, order[start:], slots[start:], start - late, late)


def time_of(timeline: Timeline | None, index: int) -> float:
    """Return the time of one of the owner's slots, in seconds since 1970; NaN if it is unknown."""
    if timeline is None or timeline["step"] is None:
        return math.nan
    axis, offset = TimeAxis(timeline["step"], timeline["origin"]), timeline["offset"]
    last = axis.position(timeline["last"] + offset)
    return axis.scale.time_at(last + index + 1 - timeline["taken"]) - offset


def times_after(timeline: Timeline, count: int) -> list[float]:
    """Return the times of the slots after the last one of a timeline that has a step."""
    assert timeline["step"] is not None
    axis, offset = TimeAxis(timeline["step"], timeline["origin"]), timeline["offset"]
    wall = timeline["last"] + offset
    if not axis.step.calendar:
        last = axis.position(wall)
        return [axis.scale.time_at(last + ahead) - offset for ahead in range(1, count + 1)]
    # Months differ in length. Keep the day and the time, and follow a month's end by the next's.
    day = np.datetime64(int(wall // DAY), "D")
    first, size = day.astype("M8[M]"), int(axis.step.size)
    one_month, one_day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
    months = first + size * np.arange(1, count + 1) * one_month
    days = (months + one_month).astype("M8[D]") - one_day
    if (day + one_day).astype("M8[M]") == first:
        days = np.minimum(days, months.astype("M8[D]") + (day - first.astype("M8[D]")))
    return list(map(float, days.astype(float) * DAY + wall % DAY - offset))


def checked(stored: dict[str, Any]) -> Timeline:
    """Return a stored timeline, or raise if it makes no sense."""
    step, origin, aware = stored["step"], stored["origin"], stored["aware"]
    return Timeline(
        step=None if step is None else str(duration("step", step)),
        origin=None if origin is None else checks.real("origin", origin, -1e150, 1e150),
        last=checks.real("last", stored["last"], -1e150, 1e150),
        offset=checks.real("offset", stored["offset"], -2 * DAY, 2 * DAY),
        aware=None if aware is None else checks.flag("aware", aware),
        taken=checks.integer("taken", stored["taken"], 0),
    )


def _by_frequency(times: Any, before: Timeline | None, taken: int) -> Placement | None:
    """Place a pandas index that has a frequency, such as business hours, by its ends alone."""
    frequency = frames.frequency_of(times)
    if frequency is None or len(times) < 2:
        return None
    # By the wall clock, daylight saving does not disturb the intervals of dates.
    head, aware = as_times(times[:_HEAD], local=True)
    if np.median(np.diff(head)) < SHORTEST_DAY:
        head = as_times(times[:_HEAD])[0]
    if before is None:
        step = "1bd" if frequency.freqstr == "B" else step_of_even(head)
    elif (
        before["step"] is not None
        and taken == before["taken"]
        and as_times(type(times)([times[0] - frequency]))[0][0] == before["last"]
    ):
        step = before["step"]
        positions = TimeAxis(step, before["origin"]).scale.positions(head)
        if np.mean(uneven(positions)) > 0.5:  # The frequency is not the step.
            return None
    else:
        return None
    last = float(as_times(times[-1:])[0][0])
    local = float(as_times(times[-1:], local=True)[0][0]) if goes_by_date(step) else last
    after = Timeline(
        step=step,
        origin=before["origin"] if before else None,
        last=last,
        offset=local - last,
        aware=agreed(before["aware"] if before else None, aware),
        taken=taken + len(times),
    )
    return Placement(after, len(times))


def _axis(seconds: Floats, before: Timeline | None) -> TimeAxis | None:
    """Return the slots that suit a batch; None if there is no step to be seen yet."""
    if before and (step := before["step"]):
        length, gaps = duration("step", step), intervals([seconds])
        if len(gaps) > 2 and (usual := float(np.median(gaps))) < _FINER * length.seconds:
            raise ValueError(
                f"these rows are {Duration(float(f'{usual:.3g}'))} apart, but the first ones "
                f"showed a step of {step}: {_GIVE_A_STEP}"
            )
        return TimeAxis(step, before["origin"]) if length.working else axis_for(seconds, step)
    if before:
        seconds = np.sort(np.append(seconds, before["last"] + before["offset"]))
    if seconds[0] == seconds[-1]:
        return None
    head = seconds[:_HEAD]
    if np.diff(head).min() > 0 and is_even(seconds, axis := axis_for(head, step_of_even(head))):
        return axis
    try:
        return axis_for(seconds, infer_step([seconds], _GIVE_A_STEP))
    except NoStepError as error:
        raise ValueError(f"{error}, or use .to_numpy() to ignore the times") from None


def _slots(seconds: Floats, axis: TimeAxis) -> tuple[NDArray[np.int64], float, float]:
    """Return the slot of each time, from 0 or else -1, and the times of the first and the last."""
    if is_even(seconds, axis):
        return np.arange(len(seconds)), seconds[0], seconds[-1]
    clock = RowClock(0, "first", None, 0, *axis.clock_arguments())
    slots = clock.slots_of(axis.scale.positions(seconds))
    if not clock.started:
        raise ValueError(
            f"a time lies {axis.position(seconds[0]):g} steps from 1970, beyond any grid"
        )
    first, last = (axis.scale.time_at(clock.position_of(it)) for it in (clock.first, clock.newest))
    return slots, first, last


def _distance(axis: TimeAxis | None, before: Timeline, seconds: float) -> int:
    """Return the steps from the last slot to a time."""
    if axis is None:
        return 0
    steps = axis.position(seconds) - axis.position(before["last"] + before["offset"])
    if not abs(steps) < 2**52:
        raise ValueError(f"these rows lie {steps:g} steps from the earlier ones, beyond any grid")
    return round(steps)
