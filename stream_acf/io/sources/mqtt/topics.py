"""From MQTT messages to each sensor's readings."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.notes import Notes
from stream_acf.io.sniff.spacing import Spacing
from stream_acf.io.sources.mqtt.payload import Payloads
from stream_acf.io.sources.mqtt.records import Message, Record, Unreadable
from stream_acf.io.sources.mqtt.senders import CachedValues, Senders
from stream_acf.io.sources.mqtt.stamps import UnsureClocks
from stream_acf.notes import Note

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FEWEST_STAMPS = 10
_MOST_STAMPS = 100
_MOST_WAITING = 500_000
_MOST_SENSORS = 200_000
_MOST_DOUBLINGS = 12  # From one second to about an hour.

_Row = tuple[str, float, float]  # sensor, value, time


class TopicReader:
    """Names the sensors, settles the step, and accounts for every message that it leaves out."""

    def __init__(
        self,
        options: ReadOptions,
        state: dict[str, Any] | None = None,
        covers: Callable[[str], bool] | None = None,
    ) -> None:
        self._covers = covers and lru_cache(_MOST_SENSORS)(covers)
        self._notes = Notes()
        self._options, self._payloads = options, Payloads(options, self._notes)
        self._clocks = UnsureClocks(state["barred"] if state else ())
        self._senders = Senders(self._notes, state["senders"] if state else ())
        self._cached = CachedValues(state["cached"] if state else ())
        self._repeated: set[str] = set()
        self.step = options.step
        self.origin: float | None = None  # Found with the step; from then on the feeds hold it.
        self._begun = self._settled = self._warned = False
        self._waiting: list[_Row] = []  # Held back until their stamps show the step.
        self._stamps: defaultdict[str, set[float]] = defaultdict(set)
        self._topics: dict[str, str] = {}  # The topic on which each sensor last gave a number.
        self._sensors_of: dict[str, dict[str, None]] = {}  # The same, by topic.
        self._skips = _Skips()
        if state:
            self.step = self.step or state["step"]
            self._settled = bool(state["settled"])
            self._waiting = [(str(name), float(x), float(t)) for name, x, t in state["waiting"]]
            self._begun = self._settled or bool(self._waiting)
            for name, topic in state["sensors"]:
                self._assign(str(name), str(topic))
        for name, _, when in self._waiting:
            self._stamps[name].add(when)

    def read(self, messages: list[Message]) -> list[Readings]:
        """Return the readings that are ready, in one batch for each sensor."""
        for message in messages:
            if self._covers and not self._covers(message.topic):
                self._skips.add("comes from an earlier subscription", message)
                continue
            rows = (self._settled and self._usual_rows(message)) or self._rows(message)
            if CachedValues.are_in(message.payload):
                rows = self._fresh(rows)
            self._waiting += rows
            if not self._settled:
                for name, _, when in rows:
                    self._stamps[name].add(when)
        if not (self._settled or (messages and self._stamps and self._settle())):
            return []
        rows, self._waiting = self._waiting, []
        self._stamps.clear()
        columns = _columns(rows) if rows else {}
        return [Readings(name, x, t if self.step else None) for name, (x, t) in columns.items()]

    def pop_repeated(self) -> set[str]:
        """Return the sensors whose cached values have been left out since the last call."""
        repeated, self._repeated = self._repeated, set()
        return repeated

    def pop_notes(self) -> list[Note]:
        """Return what the user has not been told."""
        return self._notes.pop() + self._skips.pop_notes()

    def state(self) -> dict[str, Any]:
        """Return plain values from which a new reader goes on."""
        return {
            "step": self.step,
            "settled": self._settled,
            "waiting": [list(row) for row in self._waiting],
            "sensors": [list(pair) for pair in self._topics.items()],
            "barred": self._clocks.state(),
            "senders": self._senders.state(),
            "cached": self._cached.state(),
        }

    def _fresh(self, rows: list[_Row]) -> list[_Row]:
        repeats = {name for name, value, _ in rows if self._cached.is_repeat(name, value)}
        if repeats:
            self._repeated |= repeats
            self._notes.say(
                "cached_values",
                "Zigbee2MQTT repeats every attribute in each message, so a value that has not"
                " changed is not taken for a new reading",
            )
        return [row for row in rows if row[0] not in repeats]

    def _usual_rows(self, message: Message) -> list[_Row] | None:
        """Do as `_rows` would, if the message brings no new sensor and calls for no note."""
        if message.retained or message.payload is None:
            return None
        if (simple := self._payloads.read_simple(message.payload)) is None:
            return None
        key, when, values, marks = simple
        if when is None:
            if message.delayed and self.step:
                return None
            when = message.arrival
        elif not (self.step or self._warned):
            return None
        rows, topic = [], message.topic
        if marks:
            values = self._senders.apart(message, key or topic, marks, values)
        for field, value in values:
            name = self._name(topic, key, field)
            if (known := self._topics.get(name)) == topic:
                rows.append((name, value, when))
            elif known is not None or not math.isnan(value):
                return None
        return rows

    def _assign(self, name: str, topic: str) -> None:
        if (before := self._topics.get(name)) == topic:
            return
        if before is not None:
            del self._sensors_of[before][name]
            if not self._sensors_of[before]:
                del self._sensors_of[before]
        self._topics[name] = topic
        self._sensors_of.setdefault(topic, {})[name] = None

    def _rows(self, message: Message) -> list[_Row]:
        if message.retained:
            self._skips.add("is a retained one, of unknown age", message)
            return []
        records = []
        try:
            records = self._records(message)
            if self.step and message.delayed and any(each.stamp is None for each in records):
                raise Unreadable("has no time stamp, and was held up at the broker")
            rows = [row for record in records for row in self._record_rows(record, message)]
            if not rows:
                columns = " or ".join(map(repr, self._options.columns))
                raise Unreadable(f"has no number in {columns}" if columns else "has no number")
        except Unreadable as fault:
            self._skips.add(str(fault), message)
            # A message that names another quantity took no slot of the topic's sensors.
            return [] if any(each.labelled for each in records) else self._gaps(message.topic)
        return rows

    def _records(self, message: Message) -> list[Record]:
        """Read a payload; and read it again if a field proves not to be its time."""
        if message.payload is None:
            raise Unreadable("is larger than 1 MiB")
        topic = message.topic
        records = self._payloads.read(message.payload, self._clocks.barred(topic))
        while unsure := next((each for each in records if each.unsure_stamp), None):
            if not (fault := self._clocks.fault(topic, unsure, message.arrival)):
                break
            self._notes.say(
                "false_clock",
                f"the field {unsure.stamp_field!r:.80} {fault}, so it is not taken for the time "
                "of the readings (see --time)",
            )
            records = self._payloads.read(message.payload, self._clocks.barred(topic))
            if not self._settled:
                self._forget_times(topic, timeless=all(each.stamp is None for each in records))
        return records

    def _forget_times(self, topic: str, *, timeless: bool) -> None:
        """Keep wrong stamps from setting the step. Their readings stay if they need no time."""
        others = [row for row in self._waiting if self._topics.get(row[0]) != topic]
        if others or not timeless:
            self._waiting = others
        for name in [name for name in self._stamps if self._topics.get(name) == topic]:
            del self._stamps[name]
        self._begun = bool(others)

    def _record_rows(self, record: Record, message: Message) -> list[_Row]:
        when = message.arrival + record.offset if record.stamp is None else record.stamp
        rows = []
        values = list(record.values.items())
        if record.marks:
            values = self._senders.apart(message, record.key or message.topic, record.marks, values)
        for field, value in values:
            name = self._name(message.topic, record.key, field)
            # Only a number makes a sensor: an empty field may be one that never holds any.
            if name in self._topics or not math.isnan(value):
                rows.append((name, value, when))
                if name in self._topics or len(self._topics) < _MOST_SENSORS:
                    self._assign(name, message.topic)
        if rows and not self._begun:
            self._begin(record)
        elif record.stamp is not None and self._settled and not (self.step or self._warned):
            self._warned = True
            self._notes.say(
                "unused_times", f"the time stamps on {message.topic!r:.80} need --step to be used"
            )
        return rows

    def _name(self, topic: str, key: str | None, field: str) -> str:
        if key is None:
            return topic if field in ("", "value") else f"{topic}/{field}"
        return key if field == "value" or self._options.columns == (field,) else f"{key}.{field}"

    def _gaps(self, topic: str) -> list[_Row]:
        """Keep the slot of an unreadable message. With a step, the times do that."""
        if self.step or not self._settled or self._options.key:
            return []
        return [(name, math.nan, math.nan) for name in self._sensors_of.get(topic, ())]

    def _begin(self, first: Record) -> None:
        """Decide from the first record how time is told."""
        if first.stamp is not None:
            source = f"the field {first.stamp_field!r}" if first.stamp_field else "the payloads"
            note = f"times come from {source}"
            if not self.step:
                note += f"; waiting for {_FEWEST_STAMPS} of them to find the step (or give --step)"
        elif self.step:
            note = "a message without a time stamp is timed by its arrival"
        else:
            note = (
                "with no step, each message is the next slot, so lost messages cannot show as gaps;"
                " give --step, and put a time in the payloads if you can"
            )
        self._begun, self._settled = True, first.stamp is None or self.step is not None
        self._notes.say("time", note)

    def _settle(self) -> bool:
        """Infer the step from the sensor that has sent the most, if that is enough."""
        stamps = max(self._stamps.values(), key=len)
        full = len(self._waiting) >= _MOST_WAITING
        last = full or len(stamps) >= _MOST_STAMPS
        if not self.step and (full or len(stamps) >= _FEWEST_STAMPS):
            spacing = Spacing([np.array(sorted(stamps))])
            if not last and (question := spacing.open_question(None)):
                self._notes.say("waiting", f"waiting for more messages: {question}")
                return False
            try:
                self.step, self.origin = spacing.settle(self._options, self._notes)
            except InputError:
                if last:
                    raise
        self._settled = self.step is not None
        return self._settled


def _columns(rows: list[_Row]) -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Return each sensor's values and times."""
    numbers: dict[str, int] = {}
    sensors = np.array([numbers.setdefault(row[0], len(numbers)) for row in rows])
    order, ends = np.argsort(sensors, kind="stable"), np.bincount(sensors).cumsum().tolist()
    values, times = (np.array([row[at] for row in rows], np.float64)[order] for at in (1, 2))
    return {
        name: (values[start:end], times[start:end])
        for name, start, end in zip(numbers, [0, *ends], ends, strict=False)
    }


class _Skips:
    """Counts messages that were left out, and reports each cause at ever longer intervals."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._reports: Counter[str] = Counter()
        self._unreported: dict[str, str] = {}  # cause -> the latest topic
        self._due: dict[str, float] = {}

    def add(self, cause: str, message: Message) -> None:
        self._counts[cause] += 1
        self._unreported[cause] = message.topic

    def pop_notes(self) -> list[Note]:
        now, notes = time.monotonic(), []
        for cause in [cause for cause in self._unreported if now >= self._due.get(cause, now)]:
            self._due[cause] = now + 2 ** min(self._reports[cause], _MOST_DOUBLINGS)
            self._reports[cause] += 1
            topic, count = self._unreported.pop(cause), self._counts[cause]
            text = f"skipped a message on {topic!r:.80} that {cause} ({count:,} so far)"
            notes.append(Note("skipped_messages", "info", text))
        return notes
