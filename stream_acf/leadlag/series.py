"""One sensor's slots, numbered on the grid that all sensors share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.inlet import logarithms
from stream_acf._time.durations import duration
from stream_acf._util import checks
from stream_acf.feed.single import next_recorded

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.time_axis import TimeAxis
    from stream_acf.feed import Feed

    Slots = NDArray[np.int64]
    Values = NDArray[np.float64]

_SAMPLE = 256  # The first so many readings show a sensor's own step and the moments of its stamps.
_FEWEST = 8


class Series:
    """Listens to a sensor's feed, and holds the slots with a value. `axis` has the shared step.

    The sensor keeps its own grid, so that jitter moves no reading into a neighbouring slot. That
    grid as a whole is matched with the nearest shared slots, and `offset` is what remains. The
    slots of a sensor with another step are first averaged in slots of the shared one.
    """

    _feed: Feed

    def __init__(self, axis: TimeAxis | None) -> None:
        self._axis = axis
        self._open = 0, 0.0, 0  # At another step: the latest slot, its values' sum, their number.
        self._stamps: Values = np.zeros(0)  # The first positions, in steps.
        self._sample: Slots = np.zeros(0, np.int64)  # The first of its own slots with a value.
        self._held: list[tuple[Slots, Values]] = []
        self.size = 0  # The values that are held.
        self.readings = 0  # With the missing ones.
        self.lost = 0  # The values that were too far from the other sensors' to be lined up.
        self.newest: int | None = None  # The last shared slot that it has had a value in.

    def listen(self, feed: Feed, keep: Callable[[Slots, Values], None]) -> None:
        """Pass the feed's slots with a value to `keep`, by their number from `start`."""
        grid = feed.parameters["step"]
        self._feed, self._keep, self._next = feed, keep, next_recorded(feed)
        self._fills = feed.quantity == "state" or bool(grid and grid.parameters["fill"])
        self._has_own_step = self._axis is not None and feed.step != self._axis.name
        if feed.step or self._axis is None:  # Slots without times have no place among timed ones.
            feed.on_slots(self._take)

    def note(self, values: Values, times: Values | None) -> None:
        """Count readings, and keep their first stamps. The slots show neither."""
        if self._axis and times is not None and (room := _SAMPLE - len(self._stamps)):
            usable = np.isfinite(logarithms(values) if self._feed.log else values)
            stamps = self._axis.scale.positions(times[usable][:room])
            self._stamps = np.append(self._stamps, stamps[np.isfinite(stamps)])
        self.readings += len(values)

    def _take(self, gap: int, values: Values) -> None:
        seen, first = np.flatnonzero(np.isfinite(values)), self._next + gap
        self._next = first + len(values)
        slots, values = seen + first, values[seen]
        if self._has_own_step:
            slots, values = self._at_shared_step(slots, values)
        if len(slots):
            if len(self._sample) < _SAMPLE:
                self._sample = np.union1d(self._sample, slots[:_SAMPLE])[:_SAMPLE]
            self._keep(slots, values)

    def _at_shared_step(self, own: Slots, values: Values) -> tuple[Slots, Values]:
        """Return the mean in each slot. The last one comes again if it gets further values."""
        assert self._axis is not None
        feed, step = self._feed, duration("step", self._feed.step)
        if step.calendar or step.working:
            times = np.array([feed.time_of(slot) for slot in own.tolist()])
        else:
            times = feed.time_of(feed.next_slot) + (own - feed.next_slot) * step.seconds
        kept = ~self._axis.on_weekend(times)
        slots, index = np.unique(self._axis.slots_of(times[kept], feed.time_of(0)), False, True)
        if not len(slots):
            return slots, values[kept]
        sums, counts = np.bincount(index, values[kept]), np.bincount(index)
        if slots[0] == self._open[0]:
            sums[0] += self._open[1]
            counts[0] += self._open[2]
        self._open = int(slots[-1]), float(sums[-1]), int(counts[-1])
        return slots, sums / counts

    @property
    def start(self) -> float:
        """The position of its slot 0, in steps since 1970; NaN before there is one."""
        feed, axis = self._feed, self._axis
        if axis is None:
            return 0.0
        if self._has_own_step:
            first = feed.time_of(0)
            return first if math.isnan(first) else axis.position(axis.time_of_slot(0, first))
        slot = feed.next_slot if feed.clock_changes else 0  # By its latest clock.
        return axis.position(feed.time_of(slot)) - slot

    @property
    def period(self) -> int:
        """The usual number of slots from one value to the next."""
        return math.ceil(np.median(np.diff(self._sample))) if len(self._sample) > 1 else 1

    @property
    def spacing(self) -> float:
        """The mean number of slots from one reading to the next, if --fill hides it; else 0."""
        if not self._fills or len(self._stamps) < 2:
            return 0.0
        return float(np.ptp(self._stamps)) / (len(self._stamps) - 1)

    @property
    def usual_interval(self) -> float:
        """The median number of its feed's slots from one reading to the next; 0 if unknown."""
        is_known = len(self._stamps) > 2 and not self._has_own_step
        return float(np.median(np.diff(self._stamps))) if is_known else 0.0

    @property
    def has_values(self) -> bool:
        """Whether it has had enough values to show its `period`."""
        return len(self._sample) >= _FEWEST

    def first_slot(self, phase: float) -> int:
        """Return the shared slot of its first value."""
        return self.shift(phase) + int(self._sample[0])

    def shift(self, phase: float) -> int:
        """Return the number of its slot 0, on a grid whose slot 0 is at the position `phase`."""
        return math.floor(self.start - phase + 0.5)

    def offset(self, phase: float) -> float:
        """Return how far its readings come after their shared slots, on average, in steps."""
        if not len(self._stamps) or math.isnan(start := self.start):
            return 0.0
        own = (self._stamps - start + 0.5) % 1 - 0.5
        return float(own.mean()) + (start - phase + 0.5) % 1 - 0.5

    def is_stamped_like(self, other: Series) -> bool:
        """Tell whether the two are read at the same moments, as the columns of one table are."""
        if not (len(self._stamps) and len(other._stamps)):
            return True
        mine, theirs = (np.unique(np.round(each._stamps % 1, 2) % 1) for each in (self, other))
        if len(mine) == len(theirs) == 1:
            return bool(mine[0] == theirs[0])
        return bool(np.isin(self._stamps, other._stamps).mean() > 0.9)

    def hold(self, slots: Slots, values: Values) -> None:
        """Keep values until `release`. They replace any that a wrong clock had put after them."""
        if self.newest is not None and slots[0] <= self.newest:
            self.release(stop=int(slots[0]))
        self._held.append((slots, values))
        self.size += len(slots)
        self.newest = int(slots[-1])

    def held(self, start: int | None = None, stop: int | None = None) -> tuple[Slots, Values]:
        """Return the values that are held from the slot `start` to before `stop`."""
        if len(self._held) != 1:
            parts = zip((np.zeros(0, np.int64), np.zeros(0)), *self._held, strict=True)
            slots, values = map(np.concatenate, parts)
            self._held = [(slots, values)]
        slots, values = self._held[0]
        span = slice(*(at if at is None else slots.searchsorted(at) for at in (start, stop)))
        return slots[span], values[span]

    def release(self, start: int | None = None, stop: int | None = None) -> None:
        """Keep only the values from the slot `start` to before `stop`."""
        slots, values = self.held(start, stop)
        self._held, self.size = [(slots.copy(), values.copy())], len(slots)

    def state(self) -> dict[str, Any]:
        """Return what `resume` takes."""
        slots, values = self.held()
        return {
            "open": list(self._open),
            "stamps": self._stamps,
            "sample": self._sample,
            "slots": slots,
            "values": values,
            "readings": self.readings,
            "lost": self.lost,
            "newest": self.newest,
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from a `state`."""
        slot, total, count = state["open"]
        self._open = int(slot), checks.real("open", total), checks.integer("open", count, 0)
        self._stamps = np.array(state["stamps"], float)[:_SAMPLE]
        self._sample = _whole(state["sample"])[:_SAMPLE]
        slots, values = _whole(state["slots"]), np.array(state["values"], float)
        rising = (np.diff(slots) > 0).all() and (np.diff(self._sample) > 0).all()
        if len(slots) != len(values) or not rising or not np.isfinite(self._stamps).all():
            raise ValueError("a sensor's slots are inconsistent")
        self._held, self.size = [(slots, values)], len(slots)
        self.lost = checks.integer("lost", state["lost"], 0)
        self.readings = checks.integer("readings", state["readings"], 0)
        self.newest = stored_slot(state, "newest")


def stored_slot(state: dict[str, Any], key: str) -> int | None:
    """Return the number of a slot or a row, which may be negative or not yet set."""
    return None if state[key] is None else checks.integer(key, state[key], -(2**63))


def _whole(stored: Any) -> Slots:
    return np.asarray(stored).astype(np.int64, casting="safe")
