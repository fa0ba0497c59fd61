"""Gives each sensor its quantity, blanks its codes, and leaves out what is no sensor.

A finished file is judged whole before any of it is passed on. A stream cannot wait, so its sensors
are judged at fixed counts of readings, and one whose verdict changes begins again.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_acf._core.text.course import LEAST_SAMPLE, NO_SLOT, Column, Course
from stream_acf._core.text.sentinels import Sentinels
from stream_acf._time.durations import DAY, duration
from stream_acf.io.base import KINDS, Floats, InputError, Readings, ReadOptions
from stream_acf.io.notes import listing, quote
from stream_acf.io.sniff.names import asked_quantity, stands_for
from stream_acf.io.sniff.quantities import (
    PLAIN,
    Meaning,
    is_plain,
    meaning_of,
    often_falls,
    why_no_sensor,
)
from stream_acf.io.state import Buffer, empty_buffer, restored, state_of
from stream_acf.notes import Note

# The readings that are kept to judge a sensor by. Beyond so many sensors, fewer are.
_FILE_SAMPLE, _STREAM_SAMPLE = 2**14, 1024
_MANY_SENSORS = 128
_LONG_SLOT = 2  # usual intervals, beyond which the last reading cannot stand for a slot
_MOST_NOTES = 100  # of one watch
_NOUNS = {
    "level": "level",
    "angle": "angle in degrees",
    "radians": "angle in radians",
    "total": "running total",
    "state": "written on change, so each value holds until the next",
}


@dataclass(init=False, repr=False, eq=False)
class _Column(Column):
    """A sensor's first readings, and what it is taken for. These fields are stored."""

    __slots__ = ()
    size: int
    values: Buffer
    times: Buffer
    sentinels: Sentinels
    meaning: Meaning
    on_change: bool
    open_slot: tuple[float, float, float, float]  # See `averaged`.
    seen: int
    due: int
    blanks: int

    @classmethod
    def empty(cls, size: int, meaning: Meaning = PLAIN) -> _Column:
        return cls(size, empty_buffer(), empty_buffer(), Sentinels(), meaning, due=min(size, 1))

    def judged(self, name: str, course: Course, options: ReadOptions, *, needed: bool) -> Meaning:
        """Return its meaning. One that is `needed` is a sensor unless the user says otherwise."""
        asked = asked_quantity(name, options)
        if asked == "none":
            return Meaning("none", reason="as asked")
        if asked == "level":
            return Meaning(asked)
        if not (asked or needed or options.columns):
            constant = self.sentinels.is_constant
            if reason := why_no_sensor(name, course, constant=constant):
                return Meaning("none", reason=reason)
        found = meaning_of(name, course, on_change=self.on_change)
        if (asked or found.quantity) == "state":
            return Meaning("state", span=_long_slot(course.times, options.step))
        if asked is None or (asked, found.quantity) == ("angle", "radians"):
            return found
        return Meaning(asked, found.held or found.quantity == "state")

    def passed(self, readings: Readings, meaning: Meaning) -> list[Readings]:
        """Return readings as what they are taken for; nothing if that is no sensor."""
        if meaning.quantity == "none" or not len(readings.values):
            return []
        if meaning.quantity != "level" or readings.held:
            readings = readings.but(quantity=meaning.quantity, held=meaning.held)
        if readings.anew:
            self.open_slot = NO_SLOT
        return [self.averaged(readings, meaning.span) if meaning.span else readings]

    def averaged(self, readings: Readings, span: float) -> Readings:
        """Give each reading of a state its slot's mean over time, as if it were the slot's last.

        A feed keeps the one that is. The value itself follows in the next slot, if that is empty.
        """
        if readings.times is None:
            return readings
        latest, held, area, since = self.open_slot  # Times are in slots, which start at whole ones.
        rows = []
        places = (readings.times / span + 0.5).tolist()
        for at, (place, value) in enumerate(zip(places, readings.values.tolist(), strict=True)):
            slot, mean = place // 1, math.nan
            if math.isfinite(place + value):
                if not slot <= latest < slot + 1:
                    if slot > latest + 1:
                        rows.append((at, latest // 1 + 1, held))
                    if slot > latest:
                        latest = since = slot
                    else:  # The first reading, or one that is out of order.
                        latest, since, held = place, place, value
                    area = 0.0
                area += held * max(place - latest, 0)
                latest, held = max(place, latest), value
                mean = (area + held * (slot + 1 - latest)) / (slot + 1 - since)
            rows.append((at, slot, mean))
        self.open_slot = latest, held, area, since
        sources, slots, means = np.array(rows).reshape(-1, 3).T.copy()
        offsets = None if readings.offsets is None else readings.offsets[sources.astype(int)]
        return readings.but(values=means, times=slots * span, offsets=offsets)


def _long_slot(times: Floats | None, step: str | None) -> float:
    """Return the seconds of a --step that is long beside these times, and fixed; else 0."""
    if step is None or times is None or not len(intervals := np.diff(np.unique(times))):
        return 0.0
    length = duration("--step", step)
    is_long = _LONG_SLOT * np.quantile(intervals, 0.25) < length.seconds < 28 * DAY
    return float(length.seconds) if is_long and not length.working else 0.0


class FileMeanings:
    """Takes all the batches of a file by `observe`, is told to `settle`, and then can `apply`."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._columns: dict[str, _Column] = {}

    @property
    def sensors(self) -> set[str]:
        """The columns that are not left out."""
        return {name for name, it in self._columns.items() if it.meaning.quantity != "none"}

    @property
    def all_hold(self) -> bool:
        """Whether every sensor is written on change."""
        meanings = [it.meaning for it in self._columns.values() if it.meaning.quantity != "none"]
        return all(it.held or it.quantity == "state" for it in meanings)

    def observe(self, batch: list[Readings]) -> None:
        """Take the next batch."""
        for readings in batch:
            if (column := self._columns.get(readings.name)) is None:
                size = _FILE_SAMPLE if len(self._columns) < _MANY_SENSORS else _STREAM_SAMPLE
                column = self._columns[readings.name] = _Column.empty(size)
            column.keep(readings, 0, len(readings.values))
            column.sentinels.observe(readings.values)

    def settle(self) -> list[Note]:
        """Judge every column, and say what was found."""
        columns, options = self._columns, self._options
        for given in options.quantity:
            wanted = given.rpartition("=")[0]
            if wanted and columns and not any(stands_for(name, wanted) for name in columns):
                raise InputError(
                    f"--quantity {quote(given)}: no such sensor; the sensors are {listing(columns)}"
                )
        if not options.keep_codes:
            for column in columns.values():
                column.sentinels.judge()
        for needed in (False, True):  # A file with nothing else is about its codes or labels.
            for name, column in columns.items():
                column.meaning = column.judged(name, column.course(), options, needed=needed)
            if any(column.meaning.quantity != "none" for column in columns.values()):
                break
        else:
            if columns:
                raise InputError("--quantity leaves out every sensor")
        found = {name: it.meaning for name, it in columns.items() if it.meaning != PLAIN}
        used = {name: it for name, it in columns.items() if it.meaning.quantity != "none"}
        return [*_on_meanings(found), *_on_codes({n: it.sentinels.codes for n, it in used.items()})]

    def apply(self, batch: list[Readings]) -> list[Readings]:
        """Return a batch's sensors, each with its quantity and without its codes."""
        found = []
        for readings in batch:
            if (column := self._columns[readings.name]).sentinels.codes:
                readings = readings.but(values=column.sentinels.blanked(readings.values))
            found += column.passed(readings, column.meaning)
        return found


class StreamMeanings:
    """Judges a stream's sensors as it goes. No result depends on how it is cut into batches.

    `known` gives the quantity of the sensors that have a feed already. Unless `state` has them,
    they are not judged again. Of more than `most` sensors, the further ones pass unjudged.
    The only column of a `table` is a sensor, whatever its name.
    """

    def __init__(
        self,
        options: ReadOptions,
        most: int,
        known: Mapping[str, str],
        state: list[Any],
        *,
        table: bool,
    ) -> None:
        self._options, self._most, self._table, self._told = options, most, table, 0
        self._columns = restored(dict[str, _Column], state)
        for name in known.keys() - self._columns.keys():
            if (asked := asked_quantity(name, options)) not in (None, known[name]):
                raise ValueError(f"{quote(name)} is stored as a {known[name]}, not as {asked}")
            self._columns[name] = _Column.empty(0, Meaning(known[name]))
        if any(it.meaning.quantity not in KINDS for it in self._columns.values()):
            raise ValueError("the stored quantity of a sensor is unknown")
        self._changed: dict[str, Meaning] = {}  # What each was when the user was last told.
        self._codes: dict[str, tuple[float, ...]] = {}  # The same for its codes.

    def apply(self, batch: list[Readings]) -> list[Readings]:
        """Return the batch's sensors. One whose past readings count anew has them marked so."""
        columns, found = self._columns, []
        for readings in batch:
            if (name := readings.name) not in columns and len(columns) < 2 * self._most:
                size = _STREAM_SAMPLE if len(columns) < _MANY_SENSORS else LEAST_SAMPLE
                column = columns[name] = _Column.empty(size)
                column.is_plain = is_plain(name) and not asked_quantity(name, self._options)
        for readings in batch:
            known = columns.get(readings.name)
            found += [readings] if known is None else self._take(known, readings)
        return found

    def forget(self, names: Iterable[str]) -> None:
        """Take these sensors for new ones if they come again."""
        for name in names:
            for kept in (self._columns, self._changed, self._codes):
                kept.pop(name, None)

    def pop_notes(self) -> list[Note]:
        """Say what has been found since the last call."""
        if not (self._changed or self._codes):
            return []
        columns = self._columns
        changed = {
            n: columns[n].meaning
            for n, it in self._changed.items()
            if it[:3] != columns[n].meaning[:3]
        }
        codes = {
            name: [code for code in columns[name].sentinels.codes if code not in before]
            for name, before in self._codes.items()
            if columns[name].sentinels.codes and columns[name].meaning.quantity != "none"
        }
        self._changed, self._codes = {}, {}
        notes = [*_on_meanings(changed), *_on_codes(codes)][: max(_MOST_NOTES - self._told, 0)]
        self._told += len(notes)
        return notes

    def state(self) -> list[Any]:
        """Return the plain values that the constructor takes."""
        return list(state_of(self._columns))

    def _take(self, column: _Column, readings: Readings) -> list[Readings]:
        """Pass readings on, in one piece unless a verdict among them makes the sensor restart."""
        found, start, done, count = [], 0, 0, len(readings.values)
        codes = column.sentinels.codes
        while done < count:
            done, values = column.advance(readings, done, not self._options.keep_codes)
            if values is not readings.values:
                readings = readings.but(values=values)
            if column.seen == column.due:
                before = column.meaning
                if again := self._judge(column, readings, done - 1):
                    found += column.passed(readings.part(start, done - 1), before)
                    found += [it for each in again for it in column.passed(each, column.meaning)]
                    start = done
        if column.sentinels.codes != codes:
            self._codes.setdefault(readings.name, codes)
        return found + column.passed(
            readings.part(start, None) if start else readings, column.meaning
        )

    def _judge(self, column: _Column, readings: Readings, last: int) -> list[Readings]:
        """Judge a sensor at the reading `last`. If it restarts, return what it restarts with."""
        name, before, sentinels = readings.name, column.meaning, column.sentinels
        values, times, is_first = column.values, column.times, column.seen <= column.size
        course = column.course()
        blanks = int(np.isin(values, sentinels.codes).sum()) if sentinels.codes else 0
        has_feed = column.seen > 1 and before.quantity != "none"  # It cannot be taken back.
        needed = has_feed or (self._table and len(self._columns) == 1)
        if is_first or before.quantity != "total" or often_falls(course):
            column.meaning = column.judged(name, course, self._options, needed=needed)
        if restarts := column.meaning != before:
            self._changed.setdefault(name, before)
            column.is_plain = False
        restarts |= is_first and blanks != column.blanks
        column.blanks = blanks
        if column.seen < column.size:
            column.put_off(course)
        else:
            # A total may yet turn out to be a slow rise, and a constant may be anything.
            is_open = column.meaning.quantity == "total" or sentinels.is_constant
            column.due = column.seen + column.size if is_open else 0
            column.values, column.times, column.blanks = Buffer(), Buffer(), 0
        if not restarts:
            return []
        offsets = None if readings.offsets is None else readings.offsets[[last] * len(values)]
        whole = readings.but(
            values=sentinels.blanked(np.array(values)),
            times=np.array(times) if times else None,
            offsets=offsets,
        )
        return [whole.part(0, -1).but(anew=True), whole.part(-1, None)]


def _on_meanings(meanings: Mapping[str, Meaning]) -> Iterator[Note]:
    sensors, others = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name, (quantity, held, reason, _) in meanings.items():
        if reason:
            others[reason].append(name)
        else:
            sensors[_NOUNS[quantity] + (", written on change" if held else "")].append(name)
    for kind, opening, groups in (
        ("quantities", "quantities:", sensors),
        ("columns_left_out", "left out", others),
    ):
        if groups:
            parts = (f"{listing(names)} ({what})" for what, names in groups.items())
            yield Note(kind, "info", f"{opening} {', '.join(parts)}; see --quantity")


def _on_codes(codes: Mapping[str, Iterable[float]]) -> Iterator[Note]:
    names = defaultdict[float, list[str]](list)
    for name, own in codes.items():
        for code in own:
            names[code].append(name)
    for code in sorted(names)[:10]:
        text = f"took {code:.10g} in {listing(names[code])} as a code for a missing value"
        yield Note("sentinel", "info", f"{text}; --keep-codes reads it as a number")
