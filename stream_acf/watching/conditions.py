"""What is or was amiss in one run of a watch, apart from its sensors' health."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator

from stream_acf._util.text import counted
from stream_acf.notes import Condition, Note
from stream_acf.watching.events import ConditionEvent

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
_CALM_SECONDS = 5.0  # A watch on the edge makes one long overload, and not many short ones.


class Conditions:
    """Passes a run's notes to `tell`, and keeps the conditions that last, and their totals."""

    def __init__(self, tell: Callable[[Note], None]) -> None:
        self.lasting: dict[tuple[str, str], Condition] = {}  # by kind and sensor
        self.begun = Counter(dict.fromkeys(KINDS, 0))
        self.lost = self.retired = 0  # messages, and sensors
        self.overload_seconds = 0.0
        self._tell = tell
        self._untold: deque[ConditionEvent] = deque()
        self._warned: set[str] = set()
        self._seen_at = self._behind_at = time.monotonic()

    def note(self, *notes: Note) -> None:
        """Take notes. A condition comes at its start and at its end, and a loss once, with both."""
        for note in notes:
            if isinstance(note, Condition):
                key = note.kind, note.sensor
                if self.lasting.pop(key, None) is None:
                    self.begun[note.kind] += 1
                if note.end is None:
                    self.lasting[key] = note
                self.lost += note.lost or 0
                self._untold.append(ConditionEvent(note.sensor, note))
            self._tell(note)

    def hold(self, kind: str, fault: str | None, cured: str, sensor: str = "") -> None:
        """Begin a condition if there is a new fault, and end it if there is none any more."""
        lasting = self.lasting.get((kind, sensor))
        if fault and not lasting:
            self.note(Condition(kind, "warning", fault, time.time(), sensor=sensor))
        elif lasting and not fault:
            self.note(lasting.ending(cured))

    def warn_once(self, kind: str, name: str, fault: str) -> None:
        """Warn of the first sensor that has this kind of fault."""
        if kind not in self._warned:
            self._warned.add(kind)
            words = f"sensor {name!r:.80} {fault} (said once, for all sensors)"
            self.note(Note(kind, "warning", words))

    def observe_load(self, risk: str, *, behind: bool) -> None:
        """Take whether the watch has been behind its input since the last call."""
        now = time.monotonic()
        if behind:
            self.overload_seconds += now - self._seen_at
            self._behind_at = now
        self._seen_at = now
        if behind or now - self._behind_at >= _CALM_SECONDS:
            fault = f"overloaded, and falling behind the input: {risk}" if behind else None
            self.hold("overloaded", fault, "keeping up with the input again")

    def pop_events(self) -> Iterator[ConditionEvent]:
        """Yield the conditions that have begun or ended since the last call."""
        while self._untold:
            yield self._untold.popleft()

    def sum_up(self) -> None:
        """Tell the overloads and the losses of the whole run."""
        if count := self.begun["overloaded"]:
            words = (
                f"{counted(count, 'overload')} in this run: it was behind its input for"
                f" {max(self.overload_seconds, 0.1):,.1f} s, so readings may be missing from these"
                " results"
            )
            self.note(Note("overloads", "warning", words))
        if self.lost:
            words = f"at least {counted(self.lost, 'message')} lost in this run"
            self.note(Note("losses", "warning", words))
