"""When the slots of a sensor without stamps arrived, in bounded memory."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._time.zones import Zone
from stream_acf._util import checks
from stream_acf.diagnosis.events import KnownTimes, known_times

if TYPE_CHECKING:
    from stream_acf.diagnosis.health import Health
    from stream_acf.monitors import Event

_MOST_POINTS, _FRESH_POINTS = 192, 64
_MOST_PINNED = 256  # More than the slots of all the events that a diagnosis keeps.
_REPLAY_SECONDS = 0.01  # Text that comes faster than a slot in this time was written earlier.


class Arrivals:
    """The times of the latest slots, and of enough earlier ones to interpolate between them."""

    __slots__ = ("_may_replay", "_pinned", "_slots", "_times")
    zone = Zone(((0.0, 0.0),))

    def __init__(self, *, may_replay: bool) -> None:
        self._may_replay = may_replay
        self._slots, self._times = array("d"), array("d")
        self._pinned: dict[int, float] = {}

    def take(self, first: int, count: int, now: float) -> None:
        """Note that so many slots, from `first` on, have come now."""
        if self._slots and first <= self._slots[-1]:  # The feed takes them a second time.
            return
        for slot in (first, first + count - 1)[:count]:
            self._slots.append(slot)
            self._times.append(now)
        if len(self._slots) > _MOST_POINTS:
            self._thin()

    def time_of(self, index: int) -> float:
        """Return the seconds since 1970 at which a slot came; NaN if it is not known."""
        if index in self._pinned:
            return self._pinned[index]
        is_known = self._slots and self._slots[0] <= index <= self._slots[-1]
        return float(np.interp(index, self._slots, self._times)) if is_known else math.nan

    def pin(self, slots: Iterable[int]) -> None:
        """Keep the times of these slots as they are, since they have been told."""
        for slot in slots:
            if math.isfinite(when := self.time_of(slot)):
                self._pinned[slot] = when
        for slot in list(self._pinned)[:-_MOST_PINNED]:
            del self._pinned[slot]

    def known(self, events: Iterable[Event]) -> KnownTimes:
        """Return the times of events. Words give the slots of replayed text, which say more."""
        known, slots, times = known_times(self, events), self._slots, self._times
        is_fast = not slots or times[-1] - times[0] < _REPLAY_SECONDS * (slots[-1] - slots[0])
        known.in_words = not (self._may_replay and is_fast)
        return known

    def timed(self, health: Health) -> Health:
        """Return a verdict whose events have these times."""
        return replace(health, times=self.known(health.events + health.episodes))

    def state(self) -> list[Any]:
        """Return what it holds."""
        series = self._slots, self._times, [*self._pinned], [*self._pinned.values()]
        return [self._may_replay, *(np.array(each, float) for each in series)]

    @classmethod
    def restored(cls, state: list[Any]) -> Self:
        """Go on from what `state` gave."""
        self = cls(may_replay=checks.flag("may_replay", state[0]))
        slots, times, pinned, told = ([checks.real("arrivals", x) for x in it] for it in state[1:])
        if len(slots) != len(times) or sorted(set(slots)) != slots:
            raise ValueError("the stored arrivals of a sensor are inconsistent")
        self._slots, self._times = array("d", slots), array("d", times)
        self._pinned = dict(zip(map(int, pinned), told, strict=True))
        return self

    def _thin(self) -> None:
        """Drop the older points that their neighbours give best, for their age."""
        slots, times = np.array(self._slots), np.array(self._times)
        odd = np.arange(1, len(slots) - _FRESH_POINTS, 2)
        errors = np.abs(np.interp(slots[odd], slots[::2], times[::2]) - times[odd])
        dropped = odd[np.argsort(errors / (slots[-1] - slots[odd]))[: len(odd) // 2]]
        self._slots, self._times = (array("d", np.delete(it, dropped)) for it in (slots, times))
