"""From MQTT messages to each sensor's readings."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from stream_acf._time.timestamps import EARLIEST_EPOCH
from stream_acf.io.base import Floats, Reader, Readings, ReadOptions
from stream_acf.io.notes import Notes
from stream_acf.io.sources.mqtt.payload import Payloads
from stream_acf.io.sources.mqtt.records import Message, Record, Unreadable
from stream_acf.io.sources.mqtt.senders import CachedValues, Senders
from stream_acf.io.sources.mqtt.stamps import UnsureClocks
from stream_acf.io.state import restored, state_of
from stream_acf.notes import Note

_MOST_SENSORS = 200_000
_MOST_DOUBLINGS = 12  # From one second to about an hour.

_Row = tuple[str, float, float]  # sensor, value, time


class TopicReader(Reader):
    """Names the sensors, and accounts for every message that it leaves out."""

    def __init__(
        self,
        options: ReadOptions,
        state: dict[str, Any] | None = None,
        covers: Callable[[str], bool] | None = None,
    ) -> None:
        self._covers = lru_cache(_MOST_SENSORS)(covers) if covers else None
        self._notes = Notes()
        self._options, self._payloads = options, Payloads(options, self._notes)
        self._clocks, self._cached = UnsureClocks(), CachedValues()
        self._senders = Senders(self._notes)
        self._repeated: set[str] = set()
        self.step = options.step  # Without one, each sensor has its own.
        self._begun = False
        self._timed = options.step is not None  # whether arrival stands in for a missing stamp
        self._stamped: set[str] = set()  # If it does not: the sensors that have stamps.
        self._waiting: list[_Row] = []
        self._topics: dict[str, str] = {}  # The topic on which each sensor last gave a number.
        self._sensors_of: dict[str, dict[str, None]] = {}  # The same, by topic.
        self._skips = _Skips()
        if state:
            self._begun, self._timed = bool(state["begun"]), self._timed or bool(state["timed"])
            self._stamped = restored(set[str], state["stamped"])
            self._waiting = restored(list[_Row], state["waiting"])
            self._clocks = restored(UnsureClocks, state["clocks"])
            self._senders = restored(Senders, state["senders"], notes=self._notes)
            self._cached = restored(CachedValues, state["cached"])
            for name, topic in restored(dict[str, str], state["sensors"]).items():
                self._assign(name, topic)

    def read(self, messages: list[Message]) -> list[Readings]:
        """Return the readings that are ready, in one batch for each sensor."""
        for message in messages:
            if self._covers and not self._covers(message.topic):
                self._skips.add("comes from an earlier subscription", message)
                continue
            rows = (self._begun and self._usual_rows(message)) or self._rows(message)
            if CachedValues.are_in(message.payload):
                rows = self._fresh(rows)
            self._waiting += rows
        rows, self._waiting = self._waiting, []
        columns = _columns(rows) if rows else {}
        return [
            Readings(name, x, t, offsets, own_rows=True)
            if self._is_timed(name)
            else Readings(name, x, None)
            for name, (x, t, offsets) in columns.items()
        ]

    def pop_repeated(self) -> set[str]:
        """Return the sensors whose cached values have been left out since the last call."""
        repeated, self._repeated = self._repeated, set()
        return repeated

    def forget(self, names: Collection[str]) -> None:
        """Drop these sensors, and what is kept for the topics and keys that have no others."""
        topics = {self._topics[name] for name in names if name in self._topics}
        for name in names:
            self._unassign(name)
        self._stamped.difference_update(names)
        self._cached.forget(names)
        topics -= self._sensors_of.keys()
        self._clocks.forget(topics)
        self._senders.forget((topics | _keys(names)) - _keys(self._topics) - {*self._sensors_of})
        if self._covers:
            self._covers.cache_clear()

    def pop_notes(self) -> list[Note]:
        return self._notes.pop() + self._skips.pop_notes()

    def state(self) -> dict[str, Any]:
        """Return plain values from which a new reader goes on."""
        return {
            "begun": self._begun,
            "timed": self._timed,
            "stamped": state_of(self._stamped),
            "waiting": [list(row) for row in self._waiting],
            "sensors": state_of(self._topics),
            "clocks": state_of(self._clocks),
            "senders": state_of(self._senders),
            "cached": state_of(self._cached),
        }

    def _is_timed(self, name: str) -> bool:
        return self._timed or name in self._stamped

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
            if message.delayed and self._timed:
                return None
            when = message.arrival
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
        if self._topics.get(name) != topic:
            self._unassign(name)
            self._topics[name] = topic
            self._sensors_of.setdefault(topic, {})[name] = None

    def _unassign(self, name: str) -> None:
        if (topic := self._topics.pop(name, None)) is not None:
            del self._sensors_of[topic][name]
            if not self._sensors_of[topic]:
                del self._sensors_of[topic]

    def _rows(self, message: Message) -> list[_Row]:
        if message.retained:
            self._skips.add("is a retained one, of unknown age", message)
            return []
        records = []
        try:
            records = self._records(message)
            if self._timed and message.delayed and any(each.stamp is None for each in records):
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
        return records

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
                    if record.stamp is not None and not (self._timed or name in self._topics):
                        self._stamped.add(name)
                    self._assign(name, message.topic)
        if rows and not self._begun:
            self._begin(record)
        return rows

    def _name(self, topic: str, key: str | None, field: str) -> str:
        if key is None:
            return topic if field in ("", "value") else f"{topic}/{field}"
        return key if field == "value" or self._options.columns == (field,) else f"{key}.{field}"

    def _gaps(self, topic: str) -> list[_Row]:
        """Keep the slot of an unreadable message. With a step, the times do that."""
        names = () if self._options.key else self._sensors_of.get(topic, ())
        return [(name, math.nan, math.nan) for name in names if not self._is_timed(name)]

    def _begin(self, first: Record) -> None:
        """Decide from the first record how time is told."""
        if first.stamp is not None:
            source = f"the field {first.stamp_field!r}" if first.stamp_field else "the payloads"
            note = f"times come from {source}"
            if not self.step:
                note += "; each sensor waits until ten or more show its step (or give --step)"
        elif self.step:
            note = "a message without a time stamp is timed by its arrival"
        else:
            note = (
                "with no step, each message is the next slot, so lost messages cannot show as gaps;"
                " give --step, and put a time in the payloads if you can"
            )
        self._begun, self._timed = True, self._timed or first.stamp is not None
        self._notes.say("time", note)


def _keys(names: Iterable[str]) -> set[str]:
    """Return every key from which `_name` may have made one of these names."""
    parts = (name.split(".") for name in names)
    return {".".join(part[: at + 1]) for part in parts for at in range(len(part))}


def _columns(rows: list[_Row]) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Return each sensor's values, times and offsets. Arrivals and counts since 1970 are in UTC."""
    numbers: dict[str, int] = {}
    sensors = np.array([numbers.setdefault(row[0], len(numbers)) for row in rows])
    order, ends = np.argsort(sensors, kind="stable"), np.bincount(sensors).cumsum().tolist()
    values, times = (np.array([row[at] for row in rows], np.float64)[order] for at in (1, 2))
    offsets = np.array([getattr(row[2], "offset", 0.0) for row in rows])[order]
    offsets[times < EARLIEST_EPOCH] = math.nan
    return {
        name: (values[start:end], times[start:end], offsets[start:end])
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
