"""One sensor's slots, numbered on the grid that all sensors share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.inlet import logarithms
from stream_acf._time.time_axis import TimeAxis
from stream_acf._util import checks
from stream_acf.feed import Feed
from stream_acf.storage import export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Slots = NDArray[np.int64]
    Values = NDArray[np.float64]

_SAMPLE = 256  # The first so many readings show a sensor's own step and the moments of its stamps.
_FEWEST = 8


class Series:
    """Listens to a feed with the stages of the sensor's own, and holds the slots with a value.

    The sensor keeps its own grid, so that jitter moves no reading into a neighbouring slot. That
    grid as a whole is matched with the nearest shared slots, and `offset` is what remains.
    """

    def __init__(self, parameters: dict[str, Any]) -> None:
        stages = {name: parameters[name] for name in ("step", "quantity", "log", "diff", "clean")}
        self._listen(Feed(1, missing="pairwise", **stages))
        self._fills = bool(parameters["step"] and parameters["step"].parameters["fill"])
        self._fills |= parameters["quantity"] == "state"
        self._axis = TimeAxis.of(parameters["step"])
        self._fresh: list[tuple[Slots, Values]] = []
        self._stamps: Values = np.zeros(0)  # The first positions, in steps.
        self._sample: Slots = np.zeros(0, np.int64)  # The first of its own slots with a value.
        self._held: list[tuple[Slots, Values]] = []
        self.size = 0  # The values that are held.
        self.readings = 0  # With the missing ones.
        self.length = sum(
            parameters["diff"]
        )  # Its own next slot. The first ones have no difference.
        self.lost = 0  # The values that were too far from the other sensors' to be lined up.
        self.newest: int | None = None  # The last shared slot that it has had a value in.

    def push(self, values: Values, times: Values | None) -> None:
        """Take readings in their order of arrival."""
        if self._axis and times is not None and (room := _SAMPLE - len(self._stamps)):
            usable = np.isfinite(logarithms(values) if self._feed.log else values)
            stamps = self._axis.scale.positions(times[usable][:room])
            self._stamps = np.append(self._stamps, stamps[np.isfinite(stamps)])
        self.readings += len(values)
        if len(values) == 1:  # A live source mostly gives one, and this way is quicker.
            self._feed.learn_one(values.item(), None if times is None else times.item())
        else:
            self._feed.learn_many(values, times)
        self._feed.pop_outliers()  # The sensor's own feed reports them.

    def flush(self) -> None:
        """Close the open slots."""
        self._feed.flush()

    def _listen(self, feed: Feed) -> None:
        self._feed = feed
        feed.on_slots(self._take)

    def _take(self, gap: int, values: Values) -> None:
        seen = np.flatnonzero(np.isfinite(values))
        if len(seen):
            own = seen + (self.length + gap)
            self._fresh.append((own, values[seen]))
            if room := _SAMPLE - len(self._sample):
                self._sample = np.append(self._sample, own[:room])
        self.length += gap + len(values)

    @property
    def start(self) -> float:
        """The position of its own first slot, in steps since 1970; NaN before there is one."""
        if self._axis is None:
            return 0.0
        slot = self._feed.next_slot if self._feed.clock_changes else 0  # By its latest clock.
        return self._axis.position(self._feed.time_of(slot)) - slot

    def pop(self, phase: float) -> list[tuple[Slots, Values]]:
        """Return the values since the last call, on a grid whose slot 0 is at position `phase`."""
        fresh, self._fresh = self._fresh, []
        return [(own + self._shift(phase), values) for own, values in fresh]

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
        """The median number of slots from one reading to the next; 0 if it is not known."""
        return float(np.median(np.diff(self._stamps))) if len(self._stamps) > 2 else 0.0

    @property
    def has_values(self) -> bool:
        """Whether it has had enough values to show its `period`."""
        return len(self._sample) >= _FEWEST

    def first_slot(self, phase: float) -> int:
        """Return the shared slot of its first value."""
        return self._shift(phase) + int(self._sample[0])

    def _shift(self, phase: float) -> int:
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
            "feed": export(self._feed),
            "stamps": self._stamps,
            "sample": self._sample,
            "slots": slots,
            "values": values,
            "readings": self.readings,
            "length": self.length,
            "lost": self.lost,
            "newest": self.newest,
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from a `state`."""
        self._listen(restore(Feed, state["feed"]))
        self._fills |= self._feed.quantity == "state"
        self._stamps = np.array(state["stamps"], float)[:_SAMPLE]
        self._sample = _whole(state["sample"])[:_SAMPLE]
        slots, values = _whole(state["slots"]), np.array(state["values"], float)
        rising = (np.diff(slots) > 0).all() and (np.diff(self._sample) > 0).all()
        if len(slots) != len(values) or not rising or not np.isfinite(self._stamps).all():
            raise ValueError("a sensor's slots are inconsistent")
        self._held, self.size = [(slots, values)], len(slots)
        self.length, self.lost = (checks.integer(key, state[key], 0) for key in ("length", "lost"))
        self.readings = checks.integer("readings", state["readings"], 0)
        self.newest = stored_slot(state, "newest")


def stored_slot(state: dict[str, Any], key: str) -> int | None:
    """Return the number of a slot or a row, which may be negative or not yet set."""
    return None if state[key] is None else checks.integer(key, state[key], -(2**63))


def _whole(stored: Any) -> Slots:
    return np.asarray(stored).astype(np.int64, casting="safe")
