"""How a browser's questions reach the thread that owns the feeds, and how much time they get."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple

SHARE = 0.03  # Of the time, for all pages together.
_MOST_SAVED = 0.05  # seconds of work
_TURN = 0.1  # Seconds after which the readings go on, whatever questions are left.
_MOST_OWED = 2.0  # seconds of work, for the states and for a reader who has nothing to see yet
_MOST_WAITING = 64
_STALLED_SECONDS = 15.0

# What remains of an answer's work. It touches no feed of the watch, so any thread may do it.
Answer = Callable[[], object]


class Question(NamedTuple):
    """Asks what has changed `since` a version of this `run`: in one `sensor`, or in the overview.

    `shown` are the sensors that the reader has in view.
    """

    run: str
    since: int
    sensor: int | None = None
    shown: tuple[int, ...] = ()


class Desk:
    """Holds questions until the watch has time for them. The watch never waits for a browser."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[tuple[Question, Future[Answer]]] = []
        self._credit = _MOST_SAVED
        self._visited = time.monotonic()

    @property
    def is_stalled(self) -> bool:
        """Whether the watch has stopped coming for questions."""
        return time.monotonic() - self._visited > _STALLED_SECONDS

    def ask(self, question: Question) -> Future[Answer] | None:
        """Leave a question; None if too many wait. Cancel the future to take it back."""
        with self._lock:
            self._waiting = [each for each in self._waiting if not each[1].cancelled()]
            if len(self._waiting) >= _MOST_WAITING:
                return None
            self._waiting.append((question, future := Future["Answer"]()))
        return future

    def serve(self, answer: Callable[[Question, float], Answer]) -> None:
        """Answer the questions that there is time for. `answer` is told how many seconds."""
        now = time.monotonic()
        with self._lock:
            self._credit = min(self._credit + SHARE * (now - self._visited), _MOST_SAVED)
            self._visited = now
        while time.monotonic() - now < _TURN and (waiting := self._next()):
            question, future = waiting
            if future.set_running_or_notify_cancel():
                seconds = self._credit if question.since else _TURN
                try:
                    with self.charged():
                        future.set_result(answer(question, seconds))
                except Exception as error:  # A fault in a picture must not end the watch.
                    future.set_exception(error)

    @contextmanager
    def charged(self) -> Iterator[None]:
        """Count the processor time of this thread's work against the share."""
        start = time.thread_time()
        try:
            yield
        finally:
            with self._lock:
                self._credit -= time.thread_time() - start

    def _next(self) -> tuple[Question, Future[Answer]] | None:
        with self._lock:
            for place, (question, _) in enumerate(self._waiting):
                can_wait = question.since and question.sensor is not None
                if self._credit > (0 if can_wait else -_MOST_OWED):
                    return self._waiting.pop(place)
        return None
