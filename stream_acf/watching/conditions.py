"""What is or was amiss in one run of a watch, apart from its sensors' health."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Iterator

from stream_acf._util.text import counted
from stream_acf.notes import Condition, Note

KINDS = (
    "overloaded",
    "disconnected",
    "checkpoint_failed",
    "messages_lost",
    "queue_full",
    "session_lost",
    "misread",
    "mixed_sensors",
)
_MOST_ENDED = 100
_CALM_SECONDS = 5.0  # A watch on the edge makes one long overload, and not many short ones.


class Conditions:
    """The conditions that last, the latest that have ended, and their totals."""

    def __init__(self) -> None:
        self.lasting: dict[tuple[str, str], Condition] = {}  # by kind and sensor
        self.ended: deque[Condition] = deque(maxlen=_MOST_ENDED)
        self.begun = Counter(dict.fromkeys(KINDS, 0))
        self.lost = 0  # messages

    def __iter__(self) -> Iterator[Condition]:
        yield from self.ended
        yield from self.lasting.values()

    def take(self, condition: Condition) -> None:
        """Take the start of a condition, its end, or a loss, which is told with both."""
        key = condition.kind, condition.sensor
        if self.lasting.pop(key, None) is None:
            self.begun[condition.kind] += 1
        self.lost += condition.lost or 0
        if condition.end is None:
            self.lasting[key] = condition
        else:
            self.ended.append(condition)

    def summary(self) -> Note:
        """Return the last note of a run that lost messages."""
        words = f"at least {counted(self.lost, 'message')} lost in this run"
        return Note("losses", "warning", words)


class Overloads:
    """Counts the times that one run could not keep up with its source."""

    def __init__(self, now: float) -> None:
        self.count, self.seconds = 0, 0.0
        self._seen_at = self._behind_at = now
        self._present: Condition | None = None

    @property
    def active(self) -> bool:
        """Whether the watch is overloaded now."""
        return self._present is not None

    def observe(self, now: float, risk: str, *, behind: bool) -> Condition | None:
        """Take the state since the last call. Return the overload if it begins or ends."""
        elapsed, self._seen_at = now - self._seen_at, now
        if behind:
            self.seconds += elapsed
            self._behind_at = now
            if self._present is None:
                self.count += 1
                words = f"overloaded, and falling behind the input: {risk}"
                self._present = Condition("overloaded", "warning", words, time.time())
                return self._present
        elif self._present and now - self._behind_at >= _CALM_SECONDS:
            over, self._present = self._present, None
            return over.ending("keeping up with the input again")
        return None

    def summary(self) -> Note:
        """Return the last note of a run that had an overload."""
        return Note(
            "overloads",
            "warning",
            f"{counted(self.count, 'overload')} in this run: it was behind its input for "
            f"{max(self.seconds, 0.1):,.1f} s, so readings may be missing from these results",
        )
