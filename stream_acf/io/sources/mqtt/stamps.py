"""Which field of a payload is the time of its readings."""

from __future__ import annotations

import dataclasses
import math
import re
import time
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from stream_acf._time.durations import DAY
from stream_acf._time.timestamps import is_epoch
from stream_acf.io.base import ReadOptions
from stream_acf.io.sniff.names import names_passing_on, names_stamp, names_time
from stream_acf.io.sources.mqtt.records import LONGEST_WORD, Record, Unreadable
from stream_acf.io.text.cells import offset_in
from stream_acf.io.text.words import UNIT_OF, words_of
from stream_acf.io.timestamps import Stamp, read_time

_SURE_STAMPS = ("time", "timestamp", "ts")
_CLOCK_IS_SET = 1e9  # 2001; a device that has lost the time often starts from 2000
_COUNTED = ("s", "ms", "us", "ns")
# Where LoRaWAN servers describe a reception. A gateway's "timestamp" counts microseconds.
_RECEPTION = re.compile(
    r"(^|\.)(rx_?metadata|[rt]x_?info|rxpk|gateways|gws|uplink_message\.settings)\.", re.IGNORECASE
)
_FORMER = re.compile(r"(^|\.)(old|prev(ious)?)_?(state|value|reading)?\.", re.IGNORECASE)
_MOST_STILL = 5  # different readings with one stamp
_STILL_SECONDS = 2.0
_MOST_LEAPS = 2
_MOST_WATCHED = 200_000


def is_reception(path: str) -> bool:
    """Tell whether a path leads into what a radio gateway says of a message."""
    return bool(_RECEPTION.search(path))


@lru_cache(maxsize=4096)
def is_unsure(field: str) -> bool:
    """Tell whether a field that holds a time may well hold that of something else."""
    return "." in field or not names_time(field)


class WrittenTime(float):
    """Seconds since 1970, with the `offset` from UTC that they were written with, or NaN."""

    __slots__ = ("offset",)
    offset: float


class StampFinder:
    """Finds the time among an object's fields, as the flags say."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._time = None if options.time == "none" else options.time
        # For a field that counts time since 1970: a recent count, the counts in a second, the unit.
        self._counters: dict[str, tuple[float, int, str]] = {}

    def candidates(self, names: Iterable[str]) -> tuple[str, ...]:
        """Return the fields that `find` and `is_clock` may take for a time."""
        return tuple(name for name in names if name == self._time or _names_clock(name))

    def find(
        self, fields: dict[str, Any], path: str, barred: Container[str]
    ) -> tuple[str | None, float | None]:
        """Take a field for the time unasked only if both its name and its value say so."""
        if self._time:
            name = self._time if self._time in fields else self._time.removeprefix(path)
            if fields.get(name) is None:
                return None, None
            if not math.isfinite(seconds := self._read_surely(name, fields[name]).seconds):
                raise _no_date(self._time)
            return name, seconds
        for name in fields if len(fields) < 2 else sorted(filter(_rank, fields), key=_rank):
            if name in barred or not _rank(name):
                continue
            stamp = self._read_surely(name, fields[name])
            if _is_moment(stamp) and (stamp.unit == "date" or not is_reception(name)):
                return name, stamp.seconds
            sure = name.lower() in _SURE_STAMPS and self._options.time != "none" and not path
            if sure and math.isnan(stamp.seconds):
                raise _no_date(name.lower())
        return None, None

    def counted(self, name: str, leaf: object) -> float | None:
        """Return the seconds of a count near the field's recent ones, whose unit is known."""
        counter = self._counters.get(name)
        if counter and (isinstance(leaf, float) or (isinstance(leaf, str) and leaf.isdecimal())):
            recent, per_second, _ = counter
            if abs((count := float(leaf)) - recent) < DAY * per_second:
                return count / per_second
        return None

    def is_clock(self, name: str, leaf: object) -> bool:
        """Tell whether a field holds some other time, and so is no reading."""
        return _names_clock(name) and (is_reception(name) or _is_moment(self._read(name, leaf)))

    def _read(self, name: str, leaf: object) -> Stamp:
        if not (isinstance(leaf, float) or (isinstance(leaf, str) and len(leaf) <= LONGEST_WORD)):
            return Stamp(math.nan, None)
        if (seconds := self.counted(name, leaf)) is not None:
            return Stamp(seconds, self._counters[name][2])
        count = float(leaf) if isinstance(leaf, float) or leaf.isdecimal() else math.nan
        counter = self._counters.get(name)
        stamp = read_time(leaf, name.rpartition(".")[2], self._options)
        if stamp.unit == "date":
            seconds = WrittenTime(stamp.seconds)
            seconds.offset = offset_in(str(leaf))
            return Stamp(seconds, *stamp[1:])
        counts = stamp.unit in _COUNTED and _is_moment(stamp) and count > 0
        if stamp.unit and counts and (counter or len(self._counters) < _MOST_WATCHED):
            self._counters[name] = count, round(count / stamp.seconds), stamp.unit
        return stamp

    def _read_surely(self, name: str, leaf: object) -> Stamp:
        stamp = self._read(name, leaf)
        if stamp.ambiguous and self._options.time != "none":
            raise Unreadable("has a date that may be day or month first (see --date-order)")
        return stamp


@dataclass(slots=True)
class _Course:
    stamp: float
    since: float  # the arrival at which the stamp was new
    values: int  # a hash of the latest readings
    still: int = 1
    leaps: int = 0


@dataclass
class UnsureClocks:
    """Watches the fields that are taken for the time on trust, and bars those that are not."""

    _barred: dict[str, set[str]] = dataclasses.field(default_factory=dict)  # by topic

    def __post_init__(self) -> None:
        self._courses: dict[tuple[str, str], _Course] = {}

    def barred(self, topic: str) -> Container[str]:
        """Return the fields that are not the time on this topic."""
        return self._barred.get(topic, ())

    def fault(self, topic: str, record: Record, arrival: float) -> str | None:
        """Follow a stamp's course. If its field is no clock of readings, bar it and return why."""
        field, stamp = record.stamp_field, record.stamp
        if field is None or stamp is None:
            return None
        values = hash(repr(record.values))
        course = self._courses.get((topic, field))
        if course is None:
            if len(self._courses) >= _MOST_WATCHED:
                return None
            course = self._courses[topic, field] = _Course(stamp, arrival, values)
        elif stamp == course.stamp:
            course.still += values != course.values  # A repeated reading keeps its time.
            course.values = values
        else:
            change = abs(stamp - course.stamp)
            # A replay of daily readings leaps too, but by whole hours.
            leap = change > DAY + arrival - course.since and 60 < change % 3600 < 3540
            course = _Course(stamp, arrival, values, leaps=course.leaps + 1 if leap else 0)
            self._courses[topic, field] = course
        if stamp > max(arrival, time.time()) + DAY:
            fault = "lies in the future"
        elif course.leaps >= _MOST_LEAPS:
            fault = "leaps by days between messages"
        elif course.still >= _MOST_STILL and arrival - course.since > _STILL_SECONDS:
            fault = "stands still"
        else:
            return None
        self._barred.setdefault(topic, set()).add(field)
        return fault

    def forget(self, topics: Container[str]) -> None:
        """Drop what is kept for these topics."""
        self._courses = {key: it for key, it in self._courses.items() if key[0] not in topics}
        self._barred = {topic: it for topic, it in self._barred.items() if topic not in topics}


def _no_date(name: str) -> Unreadable:
    return Unreadable(f"has no date and time in its field {name!r} (see --time)")


def _is_moment(stamp: Stamp) -> bool:
    dated = stamp.unit == "date" and math.isfinite(stamp.seconds)
    return dated or (is_epoch(stamp.seconds) and stamp.seconds >= _CLOCK_IS_SET)


@lru_cache(maxsize=4096)
def _names_clock(field: str) -> bool:
    return names_stamp(field.rpartition(".")[2])


@lru_cache(maxsize=4096)
def _rank(field: str) -> tuple[int, ...]:
    """Return a key by which the likeliest time sorts first; it is empty for other fields."""
    if not _names_clock(field) or _FORMER.search(field):
        return ()
    name, depth = field.rpartition(".")[2], field.count(".")
    words = words_of(name)
    if depth and len(words) > 1 and words[0] in UNIT_OF:
        return ()  # "minute_ts" is the start of some period.
    return is_reception(field), names_passing_on(name), depth, name.lower() not in _SURE_STAMPS
