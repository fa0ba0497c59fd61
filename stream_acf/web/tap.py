"""A sensor's readings on their way to the pictures."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf.stages import TimeGrid
from stream_acf.storage import export, restore
from stream_acf.web.history import Recorder

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.feed import Feed
    from stream_acf.stages import Samples
    from stream_acf.web.history import History, Room, Store

_MOST_WAITING = 4096  # readings


class Tap:
    """Takes what a feed is about to take, and records the slots as the feed numbers them.

    Readings wait as bytes, and pass through a copy of the feed's grid in bulk. So one reading costs
    far less here than in the feed. `empty` is a grid like the feed's that has taken nothing.
    """

    __slots__ = ("_grid", "_listens", "_recorder", "_room", "_times", "_values")

    def __init__(
        self, feed: Feed, empty: TimeGrid | None, room: Room, store: Store | None = None
    ) -> None:
        counts = feed.counts
        self._grid, first = empty and empty.clone(), counts.used + counts.gaps
        if empty and counts.readings:
            self._grid = restore(TimeGrid, export(feed)["grid"])
            closed = copy.copy(self._grid)
            waiting = len(closed.flush())
            first = closed.counts.used + closed.counts.gaps - waiting
        self._room, self._recorder = room, Recorder(room, first, store)
        self._values, self._times = bytearray(), bytearray()
        self._listens = False

    def listen(self, feed: Feed) -> None:
        """From now on, take the slots from the feed itself, which must have had every reading.

        That is cheaper for readings that come in bulk, and dearer for single ones. It is only for
        a feed without differences or a cleaner.
        """
        if not self._listens:
            self._pass_waiting()
            self._grid, self._listens = None, True
            feed.on_slots(self._recorder.take)

    def push(self, values: NDArray[np.float64], times: NDArray[np.float64] | None) -> None:
        """Take readings in their order of arrival."""
        if self._listens:
            return
        if len(values) >= _MOST_WAITING:
            self._pass_waiting()
            return self._pass(values, times)
        self._values += values.tobytes()
        if times is not None:
            self._times += times.tobytes()
        if len(self._values) >= 8 * min(_MOST_WAITING, self._room.slots // 4):
            self._pass_waiting()

    def flush(self) -> None:
        """Close the open slots, as the feed does at the end."""
        self._pass_waiting()
        if self._grid:
            self._record(self._grid.flush())

    def history(self) -> History:
        """Return the slots that have closed."""
        self._pass_waiting()
        return self._recorder.history()

    def _pass_waiting(self) -> None:
        if self._values:
            values, times = np.frombuffer(self._values), np.frombuffer(self._times)
            self._values, self._times = bytearray(), bytearray()
            self._pass(values, times)

    def _pass(self, values: NDArray[np.float64], times: NDArray[np.float64] | None) -> None:
        if not self._grid:
            self._recorder.take(0, as_samples(values))
        elif times is not None:
            self._record(self._grid.push_many(values, times))

    def _record(self, slots: Samples) -> None:
        for gap, values in slots.runs():
            self._recorder.take(gap, values)
