"""How a feed's readings get their slots: on a grid if it was given a step, or else batch by batch.

A batch is taken in three steps, so that a group reads its times once and can refuse it whole:
`plan` reads the times, `check` refuses gaps, and only `take` changes anything.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sized
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._core.inlet import as_floats, logarithms
from stream_acf._core.quantities import Holder
from stream_acf._core.samples import as_sample, as_samples
from stream_acf._time import timeline
from stream_acf._time.durations import duration
from stream_acf._time.ordering import time_order
from stream_acf._time.time_axis import TimeAxis
from stream_acf._time.timeline import Placement, Timeline
from stream_acf._time.timestamps import agreed, as_time, as_times, offset_of, written_offsets
from stream_acf._time.zones import NAIVE, Zone
from stream_acf._util.warn import warn_user
from stream_acf.stages import Counts, Samples, TimeGrid
from stream_acf.stages.grid import axis_of, clock_of, position_on

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.feed._pipeline import Pipeline

    Floats = NDArray[np.float64]
    Offsets = tuple[Floats, Floats] | None  # as `written_offsets` gives them

_EMPTY_SLOT = "the times leave a slot empty, and missing='raise'"


class Tally(NamedTuple):
    """Without a grid: the readings that got no slot of their own, and the slots of a backfill."""

    duplicate: int = 0
    late: int = 0
    invalid: int = 0
    history: int = 0


_NO_TALLY = Tally()


class Stamps(NamedTuple):
    """The times of a batch for a grid, and the `order` of its rows if they were sorted."""

    seconds: Floats
    aware: bool | None = None
    order: NDArray[np.intp] | None = None


class Timing(ABC):
    """Passes readings to a pipeline as slots. `Feed` describes the members that it shares."""

    __slots__ = ("_told", "_zone", "pipeline", "tally", "timeline")
    grid: TimeGrid | None = None

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.tally, self._zone = pipeline, _NO_TALLY, NAIVE
        self.timeline: Timeline | None = None
        self._told: tuple[str, Zone] | None = None  # The step and the zone that the rhythm knows.

    @property
    @abstractmethod
    def step(self) -> str | None: ...
    @property
    @abstractmethod
    def next_slot(self) -> int: ...
    @property
    @abstractmethod
    def counts(self) -> Counts: ...
    @abstractmethod
    def time_of(self, index: int) -> float: ...

    @abstractmethod
    def end(self) -> Timeline | None:
        """Return the time of the last closed slot, with what it takes to count on from there."""

    @abstractmethod
    def plan(self, times: Any, columns: list[Floats], *, sort: bool) -> tuple[Any, Offsets]:
        """Read the times of a batch. With `sort`, their order is not that of arrival."""

    @abstractmethod
    def check(self, readings: Floats, plan: Any) -> None:
        """Refuse a batch that would bring a gap, for a feed that takes none."""

    @abstractmethod
    def take(self, readings: Floats, plan: Any, zone: Zone) -> None:
        """Take a batch, after which the feed has this zone."""

    @abstractmethod
    def take_one(self, x: object, t: object) -> None:
        """Take a reading that the pipeline cannot take by itself."""

    def take_many(self, readings: Floats, times: Any, *, sort: bool = False) -> None:
        """Take a batch for one feed."""
        plan, offsets = self.plan(times, [readings], sort=sort)
        if self.pipeline.refuses_gaps:
            self.check(readings, plan)
        self.take(readings, plan, self._zone.after(*offsets) if offsets else self._zone)

    @property
    def zone(self) -> Zone:
        """The clock that the times were written by."""
        return self._zone

    @zone.setter
    def zone(self, zone: Zone) -> None:
        if zone is not self._zone:
            self._zone, self.pipeline.offset = zone, math.nan
        if self._told != (step := self.step, zone):
            self._tell_rhythm(step, self.time_of, self.next_slot)

    def _tell_rhythm(self, step: str | None, time_of: Callable[[int], float], slot: int) -> None:
        """Give the rhythm the step and the zone's changes, counting from the time of a slot."""
        if step is None or self._told == (step, self._zone):
            return
        if (rhythm := self.pipeline.any_rhythm) is not None:
            rhythm.set_step(step)
            if len(changes := self._zone.changes) > 1:
                if math.isnan(now := time_of(slot)):
                    return
                for since, offset in changes:
                    start = max(slot + round((since - now) / duration("step", step).seconds), 0)
                    rhythm.set_offset(start, offset - changes[0][1])
        self._told = step, self._zone

    def _samples(self, readings: Floats) -> Floats:
        """Return the readings or their logarithms, with NaN at the gaps."""
        readings = as_samples(readings)
        return logarithms(readings) if self.pipeline.log else readings

    def _expect_no_gap(self, readings: Floats) -> Floats:
        """Return `_samples`, unless one is a gap."""
        if (gaps := np.isnan(values := self._samples(readings))).any():
            raise ValueError(f"reading {gaps.argmax()} is a gap, and missing='raise'")
        return values


class GridTiming(Timing):
    """Every reading has a time, which the grid's clock judges in their order of arrival."""

    __slots__ = ("grid", "step")
    grid: TimeGrid
    step: str

    def __init__(self, pipeline: Pipeline, grid: TimeGrid) -> None:
        super().__init__(pipeline)
        self.grid, self.step = grid, grid.step
        pipeline.clock, pipeline.takes_untimed = clock_of(grid), False

    @property
    def next_slot(self) -> int:
        clock = clock_of(self.grid)
        return clock.taken - clock.first

    @property
    def counts(self) -> Counts:
        counts, holder = self.grid.counts, self.pipeline.converter
        if type(holder) is Holder and (lost := holder.outages):
            used, invalid, gaps = counts.used - lost, counts.invalid + lost, counts.gaps + lost
            return Counts(used, counts.duplicate, counts.late, invalid, gaps)
        return counts

    def time_of(self, index: int) -> float:
        return self.grid.time_of(index)

    def end(self) -> Timeline | None:
        if math.isnan(last := self.grid.time_of(self.next_slot - 1)):
            return None
        axis = axis_of(self.grid)
        origin = axis.origin.timestamp() if isinstance(axis.origin, datetime) else axis.origin
        if axis.step.calendar:  # A reading may lie at its month's end.
            reading = round(axis.step.time_at(clock_of(self.grid).latest), 3)
            last = reading if abs(reading - last) < axis.step.seconds / 2 else last
        return Timeline(step=self.step, origin=origin, last=last, offset=0.0, aware=None, taken=0)

    def plan(self, times: Any, columns: list[Floats], *, sort: bool) -> tuple[Stamps, Offsets]:
        if times is None:
            raise ValueError(f"a feed with step={self.step!r} needs the time of each reading")
        offsets, order = None, None
        if type(times) is np.ndarray and times.dtype == float and times.ndim == 1:
            seconds, aware = as_floats(times), None
        else:
            seconds, aware = as_times(times)
        _expect_lengths(columns, seconds)
        if sort and not (seconds[1:] >= seconds[:-1]).all():
            order = np.concatenate([np.flatnonzero(np.isnan(seconds)), time_order(seconds)])
        if aware and axis_of(self.grid).local:
            seconds = as_times(times, local=True)[0]
        elif aware and not axis_of(self.grid).step.working:  # Those have no time of day to shift.
            offsets = written_offsets(times, seconds)
        agreed(clock_of(self.grid).aware, aware)
        return Stamps(seconds if order is None else seconds[order], aware, order), offsets

    def check(self, readings: Floats, plan: Stamps) -> None:
        values = self._expect_no_gap(readings if plan.order is None else readings[plan.order])
        self._expect_no_empty_slot(lambda grid: grid.push_many(values, plan.seconds))

    def _expect_no_empty_slot(self, push: Callable[[TimeGrid], Samples]) -> None:
        runs = push(trial := copy.copy(self.grid)).runs()
        if any(gap or np.isnan(run).any() for gap, run in runs) or clock_of(trial).awaits_gap:
            raise ValueError(_EMPTY_SLOT)

    def take(self, readings: Floats, plan: Stamps, zone: Zone) -> None:
        readings = readings if plan.order is None else readings[plan.order]
        if plan.aware is not None:
            clock_of(self.grid).aware = plan.aware
        self.zone = zone
        if self._told != (self.step, zone):  # The zone's changes have no slots before the first.
            trial = self.grid.clone()
            count = len(trial.push_many(readings, plan.seconds))
            self._tell_rhythm(self.step, trial.time_of, count)
        axis = axis_of(self.grid)
        if axis.step.calendar or axis.step.working:
            self.pipeline.read_many(readings, axis.scale.positions(as_samples(plan.seconds)), 1)
        else:
            self.pipeline.read_many(readings, plan.seconds, axis.step.size)

    def take_one(self, x: object, t: object) -> None:
        own, step = self.pipeline, axis_of(self.grid).step
        if own.refuses_gaps or t is None:
            return self.take_many(np.array([as_sample(x)]), None if t is None else [t])
        value, position = as_sample(x), position_on(self.grid, t)
        if isinstance(t, datetime) and t.tzinfo and not step.working:
            self.zone = self._zone.after_one(t.timestamp(), offset_of(t))
        own.read(value, position)
        if not (step.calendar or step.working):  # Later times like this one go straight there.
            own.step, aware = step.size, as_time(t)[1]
            if aware is False:
                own.takes_naive = True
            elif aware and self._zone.changes and self._told == (self.step, self._zone):
                own.since, own.offset = self._zone.changes[-1]

    def flush(self) -> None:
        """Close the open slots."""
        if self.pipeline.refuses_gaps:
            self._expect_no_empty_slot(TimeGrid.flush)
        clock_of(self.grid).flush()
        self.pipeline.take_released()


class BatchTiming(Timing):
    """A reading without a time is the next slot. A batch with times is placed by the `timeline`."""

    __slots__ = ()

    @property
    def step(self) -> str | None:
        return self.timeline["step"] if self.timeline else None

    @property
    def next_slot(self) -> int:
        own = self.pipeline
        return self.tally.history + own.used + own.invalid + own.skipped

    @property
    def counts(self) -> Counts:
        own, tally = self.pipeline, self.tally
        invalid, gaps = own.invalid + tally.invalid, own.invalid + own.skipped
        return Counts(own.used, tally.duplicate, tally.late, invalid, gaps)

    def time_of(self, index: int) -> float:
        return timeline.time_of(self.timeline, index)

    def end(self) -> Timeline | None:
        if self.timeline is None or math.isnan(last := self.time_of(self.next_slot - 1)):
            return None
        return {**self.timeline, "last": last, "taken": self.next_slot}

    def plan(self, times: Any, columns: list[Floats], *, sort: bool) -> tuple[Placement, Offsets]:
        return place_batch(times, columns, self.timeline, self.next_slot)

    def check(self, readings: Floats, plan: Placement) -> None:
        values = self._expect_no_gap(readings)
        if plan.rows is not None and len(plan.means(values)[0]) < plan.size:
            raise ValueError(_EMPTY_SLOT)

    def take(self, readings: Floats, plan: Placement, zone: Zone) -> None:
        own, after = self.pipeline, None
        self._zone = zone
        if plan.size and plan.timeline:
            after = Timeline(**{**plan.timeline, "taken": self.next_slot + plan.size})
            self._tell_rhythm(after["step"], partial(timeline.time_of, after), self.next_slot)
        if plan.rows is None:
            own.take_many(readings)
        else:
            values = self._samples(readings)
            filled, means = plan.means(values, last=own.quantity is not None)
            own.take_slots(plan.size, filled, means)
            samples, tally = int(np.count_nonzero(~np.isnan(values[plan.rows]))), self.tally
            self.tally = tally._replace(
                duplicate=tally.duplicate + samples - len(filled) + plan.repeat,
                late=tally.late + plan.late,
                invalid=tally.invalid + len(values) - samples - plan.repeat - plan.late,
            )
            if own.log:
                own.not_positive += int(np.count_nonzero(as_samples(readings)[plan.rows] <= 0))
        self.timeline = after or self.timeline

    def take_one(self, x: object, t: object) -> None:
        if t is not None:
            expect_near(t, self.timeline)
        self.take_many(np.array([as_sample(x)]), None if t is None else [t])


def timing_for(pipeline: Pipeline, grid: TimeGrid | None) -> Timing:
    """Return the timing of a feed with this grid, or with none."""
    if pipeline.quantity and pipeline.before:
        fill = grid.parameters["fill"] if grid else None
        pipeline.before.holds = pipeline.quantity.kind == "state" or fill == "hold"
    return BatchTiming(pipeline) if grid is None else GridTiming(pipeline, grid)


def place_batch(
    times: Any, columns: list[Floats], before: Timeline | None, taken: int
) -> tuple[Placement, Offsets]:
    """Find the slots of a batch, for a feed or a group that was given no step."""
    if times is None:
        if len(lengths := sorted({len(column) for column in columns})) > 1:
            raise ValueError(f"the columns differ in length: {lengths}")
        return Placement(None, len(columns[0]) if columns else 0), None
    times = times if isinstance(times, Sized) else list(times)
    _expect_lengths(columns, times)
    placement = timeline.place(times, map(as_samples, columns), before, taken)
    after = placement.timeline
    return placement, written_offsets(times) if after and after["aware"] else None


def expect_near(time: object, before: Timeline | None) -> None:
    """Refuse the time of one reading, unless an earlier batch has shown a step that it suits."""
    if before is None or before["step"] is None:
        raise ValueError(
            "a feed needs a step to use the time of one reading: make it with "
            "Feed(step='1min'), for example, or begin with a batch that shows the step"
        )
    axis = TimeAxis(before["step"], None)
    if as_times([time])[0][0] - before["last"] > axis.clock_arguments()[2] * axis.step.seconds:
        raise ValueError(
            f"the time {time} lies far beyond the last one: if it is right, give it to learn_many; "
            f"Feed(step={before['step']!r}) judges such times by the readings that follow"
        )


def warn_of_late(count: int) -> None:
    """Say that readings were left out, if any were."""
    if count:
        warn_user(f"{count:,} readings belong to slots that had closed, and were left out")


def _expect_lengths(columns: list[Floats], times: Sized) -> None:
    for column in columns:
        if len(column) != len(times):
            raise ValueError(f"got {len(column)} readings but {len(times)} times")
