"""Keeping a feed's latest slots, for a second pass or a picture."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np
from numpy.typing import NDArray

# The number of a slot, and the slots from there on, with NaN at the short gaps among them.
Run = tuple[int, NDArray[np.float64]]

_HALF_LIVES = 20  # Older slots have a millionth of the weight.
_SLOTS_PER_RUN = 16  # A run's own memory.
_FULL_RUN = 2**20  # bytes; whoever reads the runs copies one at a time
_MOST_IN_MEMORY = 2**24  # bytes of a spool


def view_length(window_size: int | None, half_life: float | None) -> int | None:
    """Return the slots that a correlogram has in view; None if it forgets nothing."""
    return window_size if half_life is None else math.ceil(min(_HALF_LIVES * half_life, 2**62))


class RecentSlots:
    """The slots from `start` to before `stop`: with a `length`, only so many of the latest.

    A long gap takes no memory. `take` is a listener for `Feed.on_slots`, and iteration gives the
    slots back in the same form.
    """

    __slots__ = ("_length", "_runs", "size", "start", "stop")

    def __init__(self, start: int = 0, length: int | None = None) -> None:
        self.start = self.stop = start
        self.size = 0  # The memory in use, in slots.
        self._length = length
        self._runs: deque[tuple[int, bytearray]] = deque()

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take so many gaps, and then these slots."""
        length, runs = self._length, self._runs
        if length is not None and len(values) > length:
            gap, values = gap + len(values) - length, values[-length:]
        if gap or not runs or len(runs[-1][1]) >= _FULL_RUN:
            runs.append((self.stop + gap, bytearray()))
            self.size += _SLOTS_PER_RUN
        runs[-1][1].extend(values.tobytes())
        self.stop += gap + len(values)
        self.size += len(values)
        if length is not None and (start := self.stop - length) > self.start:
            while runs and runs[0][0] < start:
                self._drop(start - runs[0][0])
            self.start = start

    def shrink(self, size: int) -> list[Run]:
        """Remove and return the oldest slots, until at most `size` is in use."""
        leaving = []
        while (count := self.size - size) > 0:
            slot, data = self._runs[0]
            if data:
                leaving.append((slot, np.frombuffer(data[: 8 * count])))
            self._drop(count)
        self.start = self._runs[0][0] if self._runs else self.stop
        return leaving

    def runs(self) -> Iterator[Run]:
        """Yield copies of the runs that have any slots."""
        return ((slot, np.frombuffer(data[:])) for slot, data in self._runs if data)

    def __iter__(self) -> Iterator[tuple[int, NDArray[np.float64]]]:
        reached = self.start
        for slot, values in self.runs():
            yield slot - reached, values
            reached = slot + len(values)
        if reached < self.stop:
            yield self.stop - reached, np.empty(0)

    def _drop(self, count: int) -> None:
        """Forget so many slots of the oldest run, or all of it."""
        slot, data = self._runs.popleft()
        if 8 * count < len(data):
            del data[: 8 * count]
            self._runs.appendleft((slot + count, data))
            self.size -= count
        else:
            self.size -= len(data) // 8 + _SLOTS_PER_RUN


class Spool(ExitStack):
    """Arrays kept for a second pass, in a temporary file if they are many. A pipe has no other."""

    _file: IO[bytes] | None = None

    def write(self, values: NDArray[np.float64]) -> int:
        """Keep the values, and return their place."""
        if self._file is None:
            from tempfile import SpooledTemporaryFile

            self._file = self.enter_context(SpooledTemporaryFile(_MOST_IN_MEMORY))  # noqa: SIM115
        place = self._file.seek(0, os.SEEK_END)
        self._file.write(values.tobytes())
        return place

    def read(self, place: int, count: int) -> NDArray[np.float64]:
        """Return so many values from a place that `write` gave."""
        assert self._file is not None
        self._file.seek(place)
        return np.frombuffer(self._file.read(8 * count))
