"""Sharing time between taking readings and all other work, so that reading keeps up."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Throttle:
    """Keeps some work to a `share` of the time, by a pause in proportion to what it last took.

    A pause lasts from `shortest` to `longest` seconds. Time that was not used is saved for up to
    `burst` seconds of work, as in a token bucket. `clock` measures the work. Threads may share one.
    """

    def __init__(
        self,
        share: float,
        *,
        shortest: float = 0.0,
        longest: float = math.inf,
        burst: float = 0.0,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._share, self._burst, self._clock = share, burst, clock
        self._shortest, self._longest = shortest, longest
        self._due = -math.inf
        self._lock = threading.Lock()

    @property
    def wait(self) -> float:
        """The seconds until the work may go on; 0 if it may now."""
        return max(self._due - time.monotonic(), 0.0)

    @property
    def credit(self) -> float:
        """The seconds of work that have been saved up; negative during a pause."""
        return min(self._share * (time.monotonic() - self._due), self._burst)

    def charge(self, seconds: float) -> None:
        """Begin the pause for so many seconds of work, which has just ended."""
        with self._lock:
            now = time.monotonic()
            due = max(self._due, now - seconds - self._burst / self._share) + seconds / self._share
            if self._shortest:
                due = max(due, now + self._shortest)
            self._due = min(due, now + self._longest)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Charge for the work in a ``with`` block."""
        start = self._clock()
        try:
            yield
        finally:
            self.charge(self._clock() - start)


class Scheduler(Generic[_Item]):
    """Tasks that recur, each in at most a `share` of the time."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._tasks: list[tuple[_Item, Throttle]] = []

    def add(self, task: _Item, seconds: float, *, at_once: bool = True) -> None:
        """Make a task due every so many seconds, or less often if it takes long."""
        throttle = Throttle(self._share, shortest=seconds)
        if not at_once:
            throttle.charge(0)
        self._tasks.append((task, throttle))

    def due(self) -> Iterator[_Item]:
        """Yield the tasks that are due. Each is charged the time until the next is asked for."""
        for task, throttle in self._tasks:
            if not throttle.wait:
                with throttle.working():
                    yield task


def time_slice(items: Iterable[_Item], seconds: float) -> Iterator[_Item]:
    """Yield items for so many seconds. The item in hand is finished, and no other is taken."""
    deadline = time.perf_counter() + seconds
    if seconds > 0:
        for item in items:
            yield item
            if time.perf_counter() >= deadline:
                return
