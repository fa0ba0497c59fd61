"""Keeping a sensor's prepared slots for a second pass.

`parameters` are always the feed's.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf.stages.recent import RecentSlots, Spool, view_length


def reach(parameters: dict[str, Any]) -> int | None:
    """Return how many of the latest slots a feed sees; None if it forgets nothing."""
    length = view_length(parameters["window_size"], parameters["half_life"])
    return length + parameters["nlags"] if length and parameters["half_life"] else length


class Recording:
    """The slots in a feed's view, to go through again."""

    def __init__(self, parameters: dict[str, Any], spool: Spool) -> None:
        self.parameters = parameters
        self._tail = None if (length := reach(parameters)) is None else RecentSlots(length=length)
        self._spool = spool
        self._spooled: list[tuple[int, int, int]] = []

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run of the slots that reach the feed's correlogram."""
        if self.parameters["missing"] == "drop":
            gap, values = 0, values[~np.isnan(values)]
        if self._tail is None:
            self._spooled.append((gap, self._spool.write(values), len(values)))
        else:
            self._tail.take(gap, values)

    def __iter__(self) -> Iterator[tuple[int, NDArray[np.float64]]]:
        if self._tail is not None:
            return iter(self._tail)
        return ((gap, self._spool.read(place, count)) for gap, place, count in self._spooled)
