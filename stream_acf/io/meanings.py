"""Gives each sensor its quantity, blanks its codes, and leaves out what is no sensor.

A finished file is judged whole before any of it is passed on. A stream cannot wait, so its sensors
are judged at fixed counts of readings, and one whose verdict changes begins again.
"""

from __future__ import annotations

import math
import pickle
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._time.durations import DAY, duration
from stream_acf._util import checks
from stream_acf.io.base import KINDS, InputError, Readings, ReadOptions
from stream_acf.io.notes import listing, quote
from stream_acf.io.sentinels import Sentinels
from stream_acf.io.sniff.names import asked_quantity, stands_for
from stream_acf.io.sniff.quantities import Meaning, meaning_of, often_falls, why_no_sensor
from stream_acf.notes import Note

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The readings that are kept to judge a sensor by, and the fewest if there are very many sensors.
_FILE_SAMPLE, _STREAM_SAMPLE, _LEAST_SAMPLE = 2**14, 1024, 256
_MANY_SENSORS = 128
_IN_MEMORY = 2**24  # bytes of readings that are held before they move to a temporary file
_FIRST_COUNTS = (1, 16, 64, _LEAST_SAMPLE)  # at which a stream's sensor is judged
_PAUSED_COUNTS = (24, 32, 48, 128)  # and one that pauses, which is slow to reach those
_LONG_SLOT = 2  # usual intervals, beyond which the last reading cannot stand for a slot
_MOST_NOTES = 100  # of one watch
_NOUNS = {
    "level": "level",
    "angle": "angle in degrees",
    "radians": "angle in radians",
    "total": "running total",
    "state": "written on change, so each value holds until the next",
}


class _Column:
    """A sensor's first readings, its codes, and what it is taken for."""

    __slots__ = (
        "blanks",
        "due",
        "meaning",
        "on_change",
        "open_slot",
        "seen",
        "sentinels",
        "size",
        "times",
        "values",
    )

    def __init__(self, size: int) -> None:
        self.size, self.values, self.times = size, array("d"), array("d")
        self.sentinels, self.meaning, self.on_change = Sentinels(), Meaning(), False
        # In a stream: the readings so far, the count at which it is next judged (0 for never), and
        # how many of the kept readings were passed on as NaN.
        self.seen, self.due, self.blanks = 0, 1, 0
        self.open_slot = [math.nan] * 4  # See `averaged`.

    def keep(self, readings: Readings) -> None:
        self.on_change |= readings.held
        if (room := self.size - len(self.values)) > 0:
            self.values.frombytes(readings.values[:room].tobytes())
            if readings.times is not None:
                self.times.frombytes(readings.times[:room].tobytes())

    def kept(self) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
        values = self.sentinels.blanked(np.array(self.values))
        return values, np.array(self.times) if self.times else None

    def judged(self, name: str, options: ReadOptions, *, needed: bool) -> Meaning:
        """Return its meaning. One that is `needed` is a sensor unless the user says otherwise."""
        asked = asked_quantity(name, options)
        if asked == "none":
            return Meaning("none", reason="as asked")
        if asked == "level":
            return Meaning(asked)
        values, times = self.kept()
        known = np.isfinite(values) if times is None else np.isfinite(values) & np.isfinite(times)
        values, times = values[known], None if times is None else times[known]
        if not (asked or needed or options.columns):
            constant = self.sentinels.is_constant
            if reason := why_no_sensor(name, values, times, constant=constant):
                return Meaning("none", reason=reason)
        found = meaning_of(name, values, times, on_change=self.on_change)
        if (asked or found.quantity) == "state":
            return Meaning("state", span=_long_slot(times, options.step))
        if asked is None or (asked, found.quantity) == ("angle", "radians"):
            return found
        return Meaning(asked, found.held or found.quantity == "state")

    def marked(self, readings: Readings, values: NDArray[np.float64]) -> Readings:
        quantity, held = self.meaning.quantity, self.meaning.held
        if values is readings.values and quantity == "level" and not readings.held:
            return readings
        return replace(readings, values=values, quantity=quantity, held=held)

    def averaged(self, readings: Readings) -> Readings:
        """Give each reading of a state its slot's mean over time, as if it were the slot's last.

        A feed keeps the one that is. The value itself follows in the next slot, if that is empty.
        """
        if readings.anew:
            self.open_slot = [math.nan] * 4
        if not (span := self.meaning.span) or readings.times is None:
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
        self.open_slot = [latest, held, area, since]
        sources, slots, means = np.array(rows).reshape(-1, 3).T.copy()
        offsets = None if readings.offsets is None else readings.offsets[sources.astype(int)]
        return replace(readings, values=means, times=slots * span, offsets=offsets)


def _long_slot(times: NDArray[np.float64] | None, step: str | None) -> float:
    """Return the seconds of a --step that is long beside these times, and fixed; else 0."""
    if step is None or times is None or not len(intervals := np.diff(np.unique(times))):
        return 0.0
    length = duration("--step", step)
    is_long = _LONG_SLOT * np.quantile(intervals, 0.25) < length.seconds < 28 * DAY
    return float(length.seconds) if is_long and not length.working else 0.0


class StoredBatches:
    """Batches of readings in bounded memory, to be gone through any number of times."""

    def __init__(self) -> None:
        import tempfile  # It would slow the start of every command.

        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._starts: list[int] = []

    def append(self, batch: list[Readings]) -> None:
        """Add a batch, before any is read."""
        self._starts.append(self._file.tell())
        pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)

    def close(self) -> None:
        """Remove the temporary file."""
        self._file.close()

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[list[Readings]]:
        for start in self._starts:
            self._file.seek(start)
            yield pickle.load(self._file)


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
                column = self._columns[readings.name] = _Column(size)
            column.keep(readings)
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
                column.meaning = column.judged(name, options, needed=needed)
            if any(column.meaning.quantity != "none" for column in columns.values()):
                break
        else:
            if columns:
                raise InputError("--quantity leaves out every sensor")
        found = {name: it.meaning for name, it in columns.items() if it.meaning != Meaning()}
        used = {name: it for name, it in columns.items() if it.meaning.quantity != "none"}
        return [*_on_meanings(found), *_on_codes({n: it.sentinels.codes for n, it in used.items()})]

    def apply(self, batch: list[Readings]) -> list[Readings]:
        """Return a batch's sensors, each with its quantity and without its codes."""
        return [
            column.averaged(column.marked(readings, column.sentinels.blanked(readings.values)))
            for readings in batch
            if (column := self._columns[readings.name]).meaning.quantity != "none"
        ]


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
        self._columns = {str(each["name"]): _restored(each) for each in state}
        for name in known.keys() - self._columns.keys():
            if (asked := asked_quantity(name, options)) not in (None, known[name]):
                raise ValueError(f"{quote(name)} is stored as a {known[name]}, not as {asked}")
            column = self._columns[name] = _Column(0)
            column.meaning, column.due = Meaning(known[name]), 0
        self._changed: dict[str, Meaning] = {}  # What each was when the user was last told.
        self._codes: dict[str, tuple[float, ...]] = {}  # The same for its codes.

    def apply(self, batch: list[Readings]) -> list[Readings]:
        """Return the batch's sensors. One whose past readings count anew has them marked so."""
        columns, found = self._columns, []
        for readings in batch:
            if readings.name not in columns and len(columns) < 2 * self._most:
                size = _STREAM_SAMPLE if len(columns) < _MANY_SENSORS else _LEAST_SAMPLE
                columns[readings.name] = _Column(size)
        for readings in batch:
            if (column := columns.get(readings.name)) is None:
                found.append(readings)
                continue
            if not column.seen and column.due == 1 and len(readings.values):
                found += self._judge(column, readings.part(0, 1))  # It makes the feed, by itself.
                readings = readings.part(1, None)
            rest, pieces = readings, []
            while column.due and column.seen + len(rest.values) >= column.due:
                count = column.due - column.seen
                pieces += self._pass(column, rest.part(0, count - 1))
                pieces += self._judge(column, rest.part(count - 1, count))
                rest = rest.part(count, None)
            pieces += self._pass(column, rest)
            found += pieces if column.meaning.span else _rejoined(pieces, readings)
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
            if columns[name].meaning.quantity != "none"
        }
        self._changed, self._codes = {}, {}
        notes = [*_on_meanings(changed), *_on_codes(codes)][: max(_MOST_NOTES - self._told, 0)]
        self._told += len(notes)
        return notes

    def state(self) -> list[Any]:
        """Return the plain values that the constructor takes."""
        return [
            {
                "name": name,
                "meaning": list(column.meaning),
                "counts": [column.size, column.seen, column.due, column.blanks],
                "open_slot": column.open_slot,
                "on_change": column.on_change,
                "values": np.array(column.values),
                "times": np.array(column.times),
                "sentinels": column.sentinels.state(),
            }
            for name, column in self._columns.items()
        ]

    def _pass(self, column: _Column, readings: Readings) -> list[Readings]:
        if not len(values := readings.values):
            return []
        if not self._options.keep_codes:
            codes = column.sentinels.codes
            values = column.sentinels.screen(values)
            if column.sentinels.codes != codes:
                self._codes.setdefault(readings.name, codes)
        column.seen += len(values)
        if column.due:
            column.keep(readings)
            if values is not readings.values:
                column.blanks += _blanks(readings.values, values)
        if column.meaning.quantity == "none":
            return []
        return [column.averaged(column.marked(readings, values))]

    def _judge(self, column: _Column, reading: Readings) -> list[Readings]:
        """Take one reading, and judge the sensor with it."""
        name, before, sentinels = reading.name, column.meaning, column.sentinels
        passed = self._pass(column, reading)
        if column.seen > 1 and not self._options.keep_codes:
            self._codes.setdefault(name, sentinels.codes)
            sentinels.judge()
        values, times = column.kept()
        is_first = column.seen <= column.size
        blanks = _blanks(np.array(column.values), values) if sentinels.codes else 0
        needed = self._table and len(self._columns) == 1
        needed |= column.seen > 1 and before.quantity != "none"  # A feed cannot be taken back.
        if is_first or before.quantity != "total" or often_falls(values[np.isfinite(values)]):
            column.meaning = column.judged(name, self._options, needed=needed)
        restarts = column.meaning != before or (is_first and blanks != column.blanks)
        self._changed.setdefault(name, before)
        column.blanks = blanks
        if column.seen < column.size:
            pauses = times is not None and _has_pause(times[np.isfinite(values)])
            counts = _FIRST_COUNTS + (_PAUSED_COUNTS if pauses else ())
            column.due = min((it for it in counts if it > column.seen), default=column.size)
        else:
            # A total may yet turn out to be a slow rise, and a constant may be anything.
            is_open = column.meaning.quantity == "total" or sentinels.is_constant
            column.due = column.seen + column.size if is_open else 0
            column.values, column.times, column.blanks = array("d"), array("d"), 0
        if column.meaning.quantity == "none":
            return []
        if not restarts:
            return passed
        whole = column.marked(replace(reading, times=times), values)
        last = replace(whole.part(-1, None), offsets=reading.offsets)
        if len(values) == 1:
            return [column.averaged(last)]
        offsets = None if reading.offsets is None else np.repeat(reading.offsets, len(values) - 1)
        past = replace(whole.part(0, -1), offsets=offsets, anew=True)
        return [column.averaged(past), column.averaged(last)]


def _rejoined(pieces: list[Readings], whole: Readings) -> list[Readings]:
    """Join short pieces that no verdict parts, since each costs a watch as much as all do."""
    if len(pieces) < 2 or len(whole.values) > _LEAST_SAMPLE:
        return pieces
    marks = {(it.quantity, it.held, it.anew) for it in pieces}
    values = np.concatenate([it.values for it in pieces])
    if len(marks) > 1 or pieces[0].anew or len(values) != len(whole.values):
        return pieces
    return [replace(pieces[0], values=values, times=whole.times, offsets=whole.offsets)]


def _blanks(values: NDArray[np.float64], blanked: NDArray[np.float64]) -> int:
    return int(np.isnan(blanked).sum() - np.isnan(values).sum())


def _has_pause(times: NDArray[np.float64]) -> bool:
    if len(times) < 3:
        return False
    waits = times[1:] - times[:-1]
    longest = waits.max()
    # A quantile is slow, and no less than the least.
    return bool(longest > 3 * waits.min() and longest > 3 * np.quantile(waits, 0.25))


def _restored(state: dict[str, Any]) -> _Column:
    column = _Column(0)
    counts = (checks.integer("counts", count, 0) for count in state["counts"])
    column.size, column.seen, column.due, column.blanks = counts
    quantity, held, reason, span = state["meaning"]
    latest, value, area, since = map(float, state["open_slot"])
    column.open_slot = [latest, value, area, since]
    column.meaning = Meaning(
        checks.choice("quantity", quantity, KINDS), bool(held), str(reason), float(span)
    )
    column.on_change, column.sentinels = bool(state["on_change"]), Sentinels(state["sentinels"])
    column.values, column.times = array("d", state["values"]), array("d", state["times"])
    is_due = column.due > column.seen and column.size
    if (column.due and not is_due) or len(column.times) not in (0, len(column.values)):
        raise ValueError("the stored readings of a sensor are inconsistent")
    return column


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
