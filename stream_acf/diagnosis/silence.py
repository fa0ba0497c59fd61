"""Silences that no slot shows.

A monitor finds a silence in a run of gaps, but a sensor that has stopped sends no gaps. Only a
clock shows that, or the other sensors. Such a silence is an episode like the monitor's own, and
stands for the one that the monitor finds when the sensor resumes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from stream_acf._util import checks
from stream_acf.diagnosis.events import known_times
from stream_acf.monitors import Event

if TYPE_CHECKING:
    from stream_acf.diagnosis.events import Times
    from stream_acf.diagnosis.health import Health

_GRAVITY = 10.0  # as the monitor ranks a silence that has just begun
_MOST_EVENTS = 32
_SAME_ONSET = 2  # slots, since a running total loses one more to a gap


class Silences:
    """One sensor's latest silences. The onset of each is the slot of the last value before it."""

    __slots__ = ("ended", "events")

    def __init__(self, events: Iterable[Event] = (), ended: int = 0) -> None:
        self.events = list(events)
        self.ended = ended  # How many have ended that the monitor has not counted.

    @property
    def open(self) -> Event | None:
        """The event that began the silence that goes on."""
        return self.events[-1] if self.events and not self.events[-1].ended else None

    def begin(self, onset: int, index: int, now: int | None = None) -> Event:
        """Open a silence that was plain at the slot `index`, and has lasted until `now`."""
        size, limit = (now or index) - onset, max(index - onset, 1)
        gravity = _GRAVITY + math.log2(max(size / limit, 1))
        event = Event(index, onset, "silent", False, float(size), gravity=gravity)
        self.events = [*self.events[2 - _MOST_EVENTS :], event]
        return event

    def end(self, index: int) -> Event:
        """End the open silence at this slot."""
        start = self.events[-1]
        size, limit = max(index - start.onset, 0), max(start.index - start.onset, 1)
        gravity = _GRAVITY + math.log2(max(size / limit, 1))
        index = start.onset + size
        self.events.append(replace(start, index=index, ended=True, size=size, gravity=gravity))
        self.ended += 1
        return self.events[-1]

    def untold(self, found: Iterable[Event]) -> list[Event]:
        """Take a monitor's new events, and return those that repeat none of these."""
        new = []
        for event in found:
            if not self._repeats(event):
                new.append(event)
            elif event.ended:
                self.ended = max(self.ended - 1, 0)
        return new

    def added_to(self, health: Health, times: Times) -> Health:
        """Return a feed's verdict with these silences in it."""
        if not self.events:
            return health
        found = [event for event in health.events if not self._repeats(event)]
        events = tuple(sorted(found + self.events, key=lambda event: event.index))
        episodes = tuple(event for event in health.episodes if not self._repeats(event))
        state = health.state
        if start := self.open:
            state, episodes = "silent", (start, *episodes)
        elif state == "silent":  # The monitor has yet to see the reading that ended it.
            state = next((it.kind for it in episodes if it.severity == "fault"), "ok")
        return replace(
            health,
            state=state,
            events=events,
            episodes=episodes,
            ended=None if health.ended is None else health.ended + self.ended,
            times=known_times(times, events + episodes),
        )

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        return {"events": [event.to_dict() for event in self.events], "ended": self.ended}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Go on from what `state` gave."""
        events = [Event(**event) for event in state["events"]]
        return cls(events, checks.integer("ended", state["ended"], 0))

    def _repeats(self, event: Event) -> bool:
        return event.kind == "silent" and any(
            abs(event.onset - own.onset) <= _SAME_ONSET for own in self.events
        )
