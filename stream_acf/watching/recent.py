"""What a watch shows for a while: cycles, which are slow to find and to change, and alarms."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from stream_acf.watching.checkpoint import KeptCycles

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.results import Cycle
    from stream_acf.watching.sensors import Event

_PARTS = 32  # Cycles are out of date once one part in so many of the view is new.
_ALARM_SECONDS = 60.0


class RecentAlarms:
    """The names of the sensors that have had an alarm in the last minute."""

    def __init__(self) -> None:
        self._times: dict[str, float] = {}

    def take(self, event: Event) -> None:
        """Take any event."""
        if event.type == "alarm":
            self._times[event.sensor.name] = time.monotonic()

    def __contains__(self, name: str) -> bool:
        return time.monotonic() - self._times.get(name, -math.inf) < _ALARM_SECONDS


class RecentCycles:
    """Keeps one feed's cycles until enough slots have come to change them."""

    __slots__ = ("_feed", "_find", "_good_until", "kept")

    def __init__(self, feed: Feed, kept: KeptCycles | None = None) -> None:
        self._feed, self.kept = feed, kept
        self._find: Callable[[], list[Cycle]] | None = None
        self._good_until = 0.0

    def finder(self) -> Callable[[], list[Cycle]] | None:
        """Return a function that any thread may call later; None if the feed finds no cycles."""
        feed = self._feed
        if not feed.finds_cycles:
            return None
        if self._find is None or self._slots() > self._good_until:
            self._find, self._good_until = functools.cache(feed.scales().cycles), self._expiry()
        return self._find

    def get(self, *, exact: bool = False) -> list[Cycle] | None:
        """Return the cycles, of the very latest slots if `exact`; None if the feed finds none."""
        if exact:
            self._find = None
        find = self.finder()
        return None if find is None else find()

    def repeatable(self) -> list[Cycle] | None:
        """Return cycles whose age depends on the input alone, not on who else has looked.

        A checkpoint holds `kept`, so that a resumed watch says the same as an unbroken one.
        """
        if not self._feed.finds_cycles:
            return None
        if self.kept is None or self._slots() > self.kept.good_until:
            self.kept = KeptCycles(self._feed.cycles(), self._expiry())
        return self.kept.cycles

    def _slots(self) -> int:
        counts = self._feed.counts
        return counts.used + counts.gaps

    def _expiry(self) -> float:
        return self._slots() + self._feed.get().n_effective / _PARTS
