"""A sensor's cycles, which take milliseconds to find and change slowly."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.results import Cycle

_PARTS = 32  # Cycles are out of date once one part in so many of the view is new.


class RecentCycles:
    """Keeps one feed's cycles until enough slots have come to change them."""

    __slots__ = ("_feed", "_find", "_good_until")

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._find: Callable[[], list[Cycle]] | None = None
        self._good_until = 0.0

    def finder(self) -> Callable[[], list[Cycle]] | None:
        """Return a function that any thread may call later; None if the feed finds no cycles."""
        feed = self._feed
        if not feed.finds_cycles:
            return None
        counts = feed.counts
        slots = counts.used + counts.gaps
        if self._find is None or slots > self._good_until:
            scales = feed.scales()
            in_view = min(scales.n, feed.get().n_effective)
            self._find, self._good_until = functools.cache(scales.cycles), slots + in_view / _PARTS
        return self._find

    def get(self, *, exact: bool = False) -> list[Cycle] | None:
        """Return the cycles, of the very latest slots if `exact`; None if the feed finds none."""
        if exact:
            self._find = None
        find = self.finder()
        return None if find is None else find()
