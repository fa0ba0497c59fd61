"""What a feed keeps for its diagnosis beside its correlograms, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks
from stream_acf.diagnosis.whiteness import ViewTest
from stream_acf.monitors import Event

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

_MOST_EVENTS = 32  # of each severity; a page lists fewer


class Evidence:
    """The sums of the robust whiteness test, and the latest events, of one feed.

    `parameters` are those of the feed's correlogram.
    With `keeps_all`, no event is dropped.
    """

    __slots__ = ("_drops", "_events", "_view", "ended", "keeps_all")

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._drops = parameters["missing"] == "drop"
        self._view = ViewTest(parameters)
        self._events: list[Event] = []
        self.ended = 0  # faults
        self.keeps_all = False

    @property
    def events(self) -> tuple[Event, ...]:
        """The latest events, oldest first."""
        return tuple(self._events)

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take so many gaps, and then these slots, as they reach the correlogram."""
        if self._drops:
            gap, values = 0, values[~np.isnan(values)]
        self._view.take(gap, values)

    def take_events(self, events: Iterable[Event]) -> None:
        """Take the health monitor's events. Notices never crowd out faults."""
        for event in events:
            self._events.append(event)
            self.ended += event.ended and event.severity == "fault"
            kept = () if self.keeps_all else self._events
            alike = [it for it in kept if it.severity == event.severity]
            if len(alike) > _MOST_EVENTS:
                self._events.remove(alike[0])

    def whiteness_test(self, snapshot: Snapshot) -> ViewTest | None:
        """Return a copy of the test as it stands; None while a backfilled history is in view."""
        return self._view.copy() if self._view.covers(snapshot) else None

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        return {
            "whiteness": self._view.state(),
            "events": [event.to_dict() for event in self._events],
            "ended": self.ended,
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self._view.resume(state["whiteness"])
        self.take_events(Event(**event) for event in state["events"])
        self.ended = checks.integer("ended", state["ended"], 0)
