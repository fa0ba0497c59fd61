"""How a browser's requests reach the thread that owns the feeds, and how much time they get."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from stream_acf._util.scheduling import Throttle, time_slice

SHARE = 0.03  # of the processor time, for all pages together
_BURST_SECONDS = 0.05  # of work that can be saved up
_SLICE_SECONDS = 0.1  # After these the readings go on, whatever requests are left.
_MOST_OWED_SECONDS = 2.0  # of work, for the overview and for a reader who has nothing to see yet
_MOST_WAITING = 64
_STALLED_SECONDS = 15.0

# What remains of an answer's work. It touches no feed of the watch, so any thread may do it.
Answer = Callable[[], object]


class Request(NamedTuple):
    """Asks what has changed `since` a version of this `run`: in one `sensor`, or in the overview.

    `shown` are the sensors that the reader has in view.
    """

    run: str
    since: int
    sensor: int | None = None
    shown: tuple[int, ...] = ()


class RequestQueue:
    """Holds requests until the watch has time for them. The watch never waits for a browser."""

    def __init__(self) -> None:
        self.throttle = Throttle(SHARE, burst=_BURST_SECONDS, clock=time.thread_time)
        self._lock = threading.Lock()
        self._waiting: list[tuple[Request, Future[Answer]]] = []
        self._served_at = time.monotonic()

    @property
    def is_stalled(self) -> bool:
        """Whether the watch has stopped coming for requests."""
        return time.monotonic() - self._served_at > _STALLED_SECONDS

    def put(self, request: Request) -> Future[Answer] | None:
        """Add a request; None if too many wait. Cancel the future to take it back."""
        with self._lock:
            self._waiting = [each for each in self._waiting if not each[1].cancelled()]
            if len(self._waiting) >= _MOST_WAITING:
                return None
            self._waiting.append((request, future := Future["Answer"]()))
        return future

    def serve(self, answer: Callable[[Request, float], Answer]) -> None:
        """Answer the requests that there is time for. `answer` is told how many seconds."""
        self._served_at = time.monotonic()
        for request, future in time_slice(iter(self._next, None), _SLICE_SECONDS):
            if future.set_running_or_notify_cancel():
                seconds = self.throttle.credit if request.since else _SLICE_SECONDS
                try:
                    with self.throttle.working():
                        future.set_result(answer(request, seconds))
                except Exception as error:  # A fault in a picture must not end the watch.
                    future.set_exception(error)

    def _next(self) -> tuple[Request, Future[Answer]] | None:
        with self._lock:
            for place, (request, _) in enumerate(self._waiting):
                can_wait = request.since and request.sensor is not None
                if self.throttle.credit > (0 if can_wait else -_MOST_OWED_SECONDS):
                    return self._waiting.pop(place)
        return None
