"""Keeping a sensor's prepared slots for a second pass.

`made` is always the feed's `parameters`.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

# So many gaps, and then these slots, with NaN at the short gaps among them.
Run = tuple[int, NDArray[np.float64]]

_HALF_LIVES = 20  # Older slots have a millionth of the weight.
_MOST_IN_MEMORY = 2**24  # bytes of a spool


def reach(made: dict[str, Any]) -> int | None:
    """Return how many of the latest slots a feed sees; None if it forgets nothing."""
    if made["half_life"] is not None:
        return math.ceil(min(_HALF_LIVES * made["half_life"], 2**62)) + int(made["nlags"])
    window: int | None = made["window_size"]
    return window


class Tail:
    """The latest `length` slots."""

    def __init__(self, length: int) -> None:
        self._runs: deque[Run] = deque()
        self._room = length

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run, and drop as many of the oldest slots as there is no room for."""
        self._runs.append((gap, values))
        self._room -= gap + len(values)
        while self._room < 0:
            gap, values = self._runs.popleft()
            self._room += gap + len(values)
            if self._room > 0:
                kept = values[max(len(values) - self._room, 0) :].copy()
                self._runs.appendleft((self._room - len(kept), kept))
                self._room = 0

    def __iter__(self) -> Iterator[Run]:
        return iter(self._runs)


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


class Recording:
    """The slots in a feed's view, to go through again."""

    def __init__(self, made: dict[str, Any], spool: Spool) -> None:
        self.made = made
        self._tail = None if (length := reach(made)) is None else Tail(length)
        self._spool = spool
        self._spooled: list[tuple[int, int, int]] = []

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run."""
        if self._tail is None:
            self._spooled.append((gap, self._spool.write(values), len(values)))
        else:
            self._tail.take(gap, values)

    def __iter__(self) -> Iterator[Run]:
        if self._tail is not None:
            return iter(self._tail)
        return ((gap, self._spool.read(place, count)) for gap, place, count in self._spooled)
