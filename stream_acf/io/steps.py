"""Gives each sensor its own step, where that is not the step of the table that it stands in.

A finished file is judged whole. A stream's sensor is held until its first readings show a step,
and gets another if it keeps to that for long.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stream_acf._core.text.course import Course, finite_rows
from stream_acf._time.durations import DAY, duration
from stream_acf._time.spacing import (
    NoStepError,
    Weekdays,
    choose_origin,
    choose_step,
    step_of_uneven,
)
from stream_acf._time.time_axis import TimeAxis
from stream_acf._util import checks
from stream_acf.io.base import Floats, Readings, only_rows
from stream_acf.io.notes import listing, quote
from stream_acf.io.state import Buffer, empty_buffer, restored, state_of
from stream_acf.notes import Note

# All set by judgement.
_STRETCH = 64  # readings in a row, which show the pace of one time in a sensor's life
_MOST_STRETCHES, _FEWEST_STRETCHES, _MANY_SENSORS = 64, 8, 1000
_FAST_SHARE = 0.25  # The fastest pace that this share of a file's readings keep to sets the step.
_SAME = 0.03  # A pace so near to the table's step is that step. An inferred step may be 3x as far.
_ADJACENT = 0.05  # A column with this share of its readings in neighbouring rows only has gaps.
_FASTER, _SLOWER = 0.6, 1.75  # Beyond these multiples of the step, the pace has changed.
_FEWEST, _EVEN, _ENOUGH, _MOST = 5, 10, 31, 124  # readings at which a stream's step is looked for
_SLOW = 600.0  # seconds between readings, from which fewer must do, to spare a long wait
_MOST_HELD = 4096  # readings of one sensor, with the missing ones
_LONGEST_PROOF = 16  # stretches at a faster pace, which outweigh any history
_MOST_NOTES = 20
_UNKNOWN = np.float64(math.nan).tobytes()
_FALLBACK = "1min"  # for a sensor that has had only one time


class Step(NamedTuple):
    """A sensor's slots. `length` is None if they are those of its table."""

    length: str | None = None
    origin: float | None = None
    uneven: bool = False  # whether its times keep to no step, so that this one only suits them
    sparse: bool = False  # whether most of its rows are empty, as is right between its slots

    def mark(self, readings: Readings) -> Readings:
        """Return readings that carry this step."""
        if self.length is None:
            return readings
        if self.sparse and readings.times is not None:
            readings = only_rows(readings, ~np.isnan(readings.values))
        return readings.but(step=self.length, origin=self.origin, uneven=self.uneven)


_SHARED = Step()


def own_step(stretches: Sequence[Floats], shared: str | None, *, sparse: bool = False) -> Step:
    """Return the step that suits stretches of one sensor's times, in a table with this step."""
    gaps = np.concatenate([np.zeros(0), *map(np.diff, stretches)])
    gaps = gaps[gaps > 0]
    if len(gaps) < (_FEWEST - 1 if shared else 1):
        return Step(None if shared else _FALLBACK)
    usual = _seconds(shared)
    if _keep_to(gaps, usual):
        return _SHARED
    try:
        length = choose_step(stretches)
    except NoStepError:
        rows = gaps / usual
        if np.mean(np.abs(rows - rows.round()) < 0.2) > 0.9 and np.mean(rows < 1.5) >= _ADJACENT:
            return _SHARED
        length = step_of_uneven(gaps)
        if shared and len(gaps) < _ENOUGH - 1 and usual / 2 < np.median(gaps) < 2 * usual:
            return _SHARED
        return Step(length, uneven=True, sparse=sparse)
    # Whether days are working days is for the whole table to say.
    if abs(_seconds(length) / usual - 1) < 3 * _SAME or ({length, shared} == {"1d", "1bd"}):
        return _SHARED
    # A few values among empty rows show a schedule only if that fits the day.
    seconds = _seconds(length)
    if shared and sparse and len(gaps) < _STRETCH - 1 and seconds < DAY and DAY % seconds:
        return _SHARED
    return Step(length, choose_origin([np.sort(np.concatenate(stretches))], length), False, sparse)


@lru_cache(256)
def _seconds(step: str | None) -> float:
    return duration("step", step).seconds if step else math.nan


def _keep_to(gaps: Floats, step: float) -> bool:
    """Tell whether most intervals are near a step, as often above it as below."""
    off = gaps / step - 1
    near = off[np.abs(off) < 0.2]
    return 2 * len(near) > len(gaps) and abs(float(near.sum())) < _SAME * len(near)


def axis_of(readings: Readings, shared: TimeAxis | None) -> TimeAxis | None:
    """Return the axis by which to count the readings on weekends; None if none is left out."""
    if readings.step is None:
        return shared
    return TimeAxis(readings.step, readings.origin) if readings.step.endswith("bd") else None


def _stamps(readings: Readings) -> Floats:
    """Return the times of the readings that have a value."""
    assert readings.times is not None
    rows = finite_rows(readings.values, readings.times)
    return readings.times if len(rows) == len(readings.times) else readings.times[rows]


def _on_steps(steps: Mapping[str, Step]) -> Iterator[Note]:
    names = defaultdict[tuple[str, bool], list[str]](list)
    for name, step in steps.items():
        if step.length:
            names[step.length, step.uneven].append(name)
    for (length, uneven), own in list(names.items())[:_MOST_NOTES]:
        why = "which suits the uneven times of" if uneven else "inferred from the times of"
        yield Note("step", "info", f"step: {length}, {why} {listing(own)} (see --step)")


class _Sample:
    """Stretches of a sensor's times, spread evenly over all that it has had."""

    __slots__ = ("most", "rows", "seen", "stride", "times")

    def __init__(self, most: int) -> None:
        self.most, self.stride, self.times = most, 1, Buffer()
        self.rows = self.seen = 0

    def take(self, readings: Readings) -> None:
        times, before = _stamps(readings), self.seen
        self.rows, self.seen = self.rows + len(readings.values), before + len(times)
        while self.seen > self.stride * self.most * _STRETCH:
            kept = np.frombuffer(self.times)
            self.times = Buffer(kept[np.arange(len(kept)) // _STRETCH % 2 == 0].tobytes())
            self.stride *= 2
        period = self.stride * _STRETCH
        if self.stride > 1:
            starts = np.arange(-(before % period), len(times), period)
            rows = np.add.outer(starts, np.arange(_STRETCH)).ravel()
            times = times[rows[(rows >= 0) & (rows < len(times))]]
        self.times.frombytes(times.tobytes())

    def step(self, shared: str) -> Step:
        times, sparse = np.frombuffer(self.times), 3 * self.seen < 2 * self.rows
        if len(times) < 2 * _STRETCH:
            return own_step([times], shared, sparse=sparse)
        stretches = times[: len(times) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
        gaps = np.diff(stretches)
        # The median of the intervals that are above 0.
        middle = (_STRETCH - 1 + np.count_nonzero(gaps <= 0, axis=1)) // 2
        paces = np.sort(gaps)[np.arange(len(gaps)), np.minimum(middle, _STRETCH - 2)]
        fast = np.sort(paces)[int(_FAST_SHARE * len(paces))]
        usual = _seconds(shared)
        if fast > (1 - _SAME) * usual and _keep_to(gaps[gaps > 0], usual):
            return _SHARED
        alike = (paces >= _FASTER * fast) & (paces <= _SLOWER * fast)
        whole = self.stride == 1 and alike.all()
        return own_step([times] if whole else list(stretches[alike]), shared, sparse=sparse)


class FileSteps:
    """Takes all the batches of a file by `observe`, is told to `settle`, and then can `apply`."""

    def __init__(self) -> None:
        self._samples: dict[str, _Sample] = {}
        self.own: dict[str, Step] = {}

    def observe(self, batch: list[Readings]) -> None:
        """Take the next batch, which has times."""
        for readings in batch:
            if (sample := self._samples.get(readings.name)) is None:
                few = len(self._samples) < _MANY_SENSORS
                sample = _Sample(_MOST_STRETCHES if few else _FEWEST_STRETCHES)
                self._samples[readings.name] = sample
            sample.take(readings)

    def settle(self, shared: str, sensors: Container[str]) -> list[Note]:
        """Find the sensors that do not keep to the table's step, and say so."""
        found: dict[tuple[int, bytes], Step] = {}  # Most columns have the same times.
        while self._samples:
            sample = self._samples.pop(name := next(iter(self._samples)))
            if name not in sensors:
                continue
            if (key := (sample.rows, sample.times.tobytes())) not in found:
                found[key] = sample.step(shared)
            if found[key].length not in (None, shared) or found[key].uneven:
                self.own[name] = found[key]
        return list(_on_steps(self.own))

    def apply(self, batch: list[Readings]) -> list[Readings]:
        """Return a batch, with the step of each sensor that has its own."""
        own = self.own
        return [own[it.name].mark(it) if it.name in own else it for it in batch] if own else batch


@dataclass(slots=True)
class _Pace:
    """A stream's sensor: its step and its latest times, or the readings that wait for a step."""

    step: Step | None = None
    seconds: float = math.nan
    values: Buffer = field(default_factory=empty_buffer)
    times: Buffer = field(default_factory=empty_buffer)
    offsets: Buffer = field(default_factory=empty_buffer)
    due: int = _FEWEST  # The count of values at which the step is next looked for.
    # Stretches: at this step, in a row at another pace, and the fewest that change the step.
    stretches: int = 0
    run: int = 0
    proof: int = 1

    def __post_init__(self) -> None:
        if self.step is None:
            fits = len(self.values) == len(self.times) == len(self.offsets)
        else:
            checks.real("origin", self.step.origin or 0.0)
            duration("step", self.step.length or _FALLBACK)
            fits = len(self.times) < _STRETCH and 0 < self.seconds < math.inf
        if not fits or self.due < _FEWEST:
            raise ValueError("the stored readings of a sensor are inconsistent")

    def keep(self, readings: Readings) -> None:
        times, offsets = readings.times, readings.offsets
        assert times is not None
        self.values.frombytes(readings.values.tobytes())
        self.times.frombytes(times.tobytes())
        self.offsets.frombytes(_UNKNOWN * len(times) if offsets is None else offsets.tobytes())

    def held(self, name: str) -> Readings:
        offsets = np.array(self.offsets)
        known = None if np.isnan(offsets).all() else offsets
        return Readings(name, np.array(self.values), np.array(self.times), known)


class StreamSteps:
    """Finds the steps of a stream's sensors. No result depends on how it is cut into batches.

    `known` gives the step of the sensors that have a feed already, or None if it takes no times.
    Of more than `most` sensors, the further ones pass unjudged.
    """

    def __init__(self, most: int, known: Mapping[str, str | None], state: list[Any]) -> None:
        self._most, self._told = most, 0
        self._paces = restored(dict[str, _Pace], state)
        self._untimed = {name for name, length in known.items() if length is None}
        for name, length in known.items():
            if length and name not in self._paces:
                self._paces[name] = _Pace(_SHARED, _seconds(length))
        self._found: dict[str, Step] = {}
        self._notes: list[Note] = []

    def apply(self, batch: list[Readings], shared: str | None) -> list[Readings]:
        """Return the readings whose step is known, in a source with this step or without one."""
        ready: list[Readings] = []
        for readings in batch:
            name = readings.name
            if readings.times is None or name in self._untimed:
                ready.append(
                    readings if readings.times is None else Readings(name, readings.values, None)
                )
                continue
            if (pace := self._paces.get(name)) is None:
                if len(self._paces) >= 2 * self._most:
                    ready.append(readings)
                    continue
                pace = self._paces[name] = _Pace()
            if pace.step is None:
                readings = self._hold(pace, readings, shared)
            if pace.step is not None:
                self._follow(pace, readings, ready)
        return ready

    def held(self) -> dict[str, int]:
        """Return how many readings each sensor has that waits for its step."""
        return {name: len(pace.values) for name, pace in self._paces.items() if pace.step is None}

    def forget(self, names: Iterable[str]) -> None:
        """Take these sensors for new ones if they come again."""
        for name in names:
            self._paces.pop(name, None)
            self._untimed.discard(name)

    def release(self, shared: str | None, names: Iterable[str] | None = None) -> list[Readings]:
        """Return what is held of these sensors or of all, with the step that it shows so far."""
        paces = self._paces
        chosen = paces if names is None else [name for name in names if name in paces]
        waiting = {name: paces[name] for name in chosen if paces[name].step is None}
        ready = []
        for name, pace in waiting.items():
            held = pace.held(name)
            ready.append(self._settle(pace, held, _step_so_far(held, shared), shared).mark(held))
        return ready

    def pop_notes(self) -> list[Note]:
        """Say what has been found since the last call."""
        if not (self._found or self._notes):
            return []
        notes = [*_on_steps(self._found)][: max(_MOST_NOTES - self._told, 0)]
        self._told += len(notes)
        notes, self._found, self._notes = notes + self._notes, {}, []
        return notes

    def state(self) -> list[Any]:
        """Return the plain values that the constructor takes."""
        return list(state_of(self._paces))

    def _hold(self, pace: _Pace, readings: Readings, shared: str | None) -> Readings:
        """Keep readings. Once they show the step, return them all."""
        held, is_first = readings, not pace.values  # A file's first readings mostly show it.
        if not is_first or len(readings.values) < pace.due:
            pace.keep(readings)
            if len(pace.values) < pace.due:
                return readings
            held = pace.held(readings.name).but(held=readings.held, own_rows=readings.own_rows)
        assert held.times is not None
        rows = finite_rows(held.values, held.times)
        while pace.due <= len(rows):
            end = rows.item(pace.due - 1) + 1
            first = Readings(held.name, held.values[:end], held.times[:end])
            if (step := _step_if_shown(first, shared)) is not None:
                self._settle(pace, held, step, shared)
                return held
            pace.due += 1 if pace.due < _ENOUGH else pace.due
        if is_first:
            pace.keep(readings)
        if len(held.values) > 2 * _MOST_HELD:  # It is nearly all gaps, which the times will show.
            kept = np.union1d([0], rows).astype(int)
            pace.values, pace.times, pace.offsets = (
                Buffer(np.array(it)[kept].tobytes())
                for it in (pace.values, pace.times, pace.offsets)
            )
        return readings

    def _settle(self, pace: _Pace, held: Readings, step: Step, shared: str | None) -> Step:
        pace.step, pace.seconds = step, _seconds(step.length or shared)
        if step.length:
            self._found[held.name] = step
        if pace.values:
            del pace.values[:], pace.times[:], pace.offsets[:]
        return step

    def _follow(self, pace: _Pace, readings: Readings, ready: list[Readings]) -> None:
        """Pass readings on, and look at the pace after each stretch of them."""
        assert pace.step is not None and readings.times is not None
        values, times = readings.values, readings.times
        if len(values) == 1 and len(pace.times) < _STRETCH - 1:  # As live readings mostly come.
            if math.isfinite(values.item() + times.item()):
                pace.times.append(times.item())
            return ready.append(pace.step.mark(readings))
        rows = finite_rows(values, times)
        earlier, done = len(pace.times), 0
        pace.times.frombytes((times if len(rows) == len(times) else times[rows]).tobytes())
        whole = len(pace.times) // _STRETCH * _STRETCH
        stamps = pace.times[:whole]
        del pace.times[:whole]
        for start in range(0, whole, _STRETCH):
            span = stamps[start + _STRETCH - 1] - stamps[start]
            pace.stretches += 1
            ratio = span / (_STRETCH - 1) / pace.seconds
            pace.run = 0 if _FASTER < ratio < _SLOWER else pace.run + 1
            # A burst must not cost a sensor its history.
            history = min(pace.stretches // 4, _LONGEST_PROOF) if ratio < 1 else 0
            if pace.run < max(pace.proof, history):
                continue
            pace.run, pace.proof = 0, 2 * pace.proof
            if step := _new_step(np.array(stamps[start : start + _STRETCH]), pace.seconds):
                row = int(rows[start + _STRETCH - 1 - earlier])
                ready.append(pace.step.mark(readings.part(done, row)))
                ready.append(step.mark(readings.part(row, row + 1)).but(anew=True))
                done, pace.stretches = row + 1, 0
                pace.step, pace.seconds = step, _seconds(step.length)
                text = f"{quote(readings.name)} now reports every {step.length}, so its"
                self._notes.append(Note("new_step", "info", f"{text} analysis begins again"))
        if done < len(values):
            ready.append(pace.step.mark(readings.part(done, None) if done else readings))
        return None


def _step_so_far(readings: Readings, shared: str | None) -> Step:
    times = _stamps(readings)
    return own_step([times], shared, sparse=3 * len(times) < 2 * len(readings.values))


def _step_if_shown(readings: Readings, shared: str | None) -> Step | None:
    """Return a stream's step, unless more readings are needed to tell."""
    course, seconds = Course(readings.values, readings.times), _seconds(shared)
    if course.count >= _MOST_HELD // 2:
        return _step_so_far(readings, shared)
    if course.onward < _FEWEST - 1:
        return None
    if (1 - _SAME) * seconds < course.shortest and course.longest < (1 + _SAME) * seconds:
        return _SHARED  # As nearly always, and known without NumPy.
    times = course.times
    assert times is not None
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > 0])
    usual = gaps[len(gaps) // 2]
    if gaps[0] > _FASTER * usual and _keep_to(gaps, seconds):
        return _SHARED
    even = np.mean(np.abs(gaps / usual - 1) < 0.1) > 0.75
    counts = (_FEWEST, _EVEN) if usual >= _SLOW and not shared else (_EVEN, _ENOUGH)
    if len(times) < counts[0 if even else 1]:
        return None
    if len(times) < _MOST and abs(usual / DAY - 1) < 0.1 and Weekdays(times).undecided:
        return None
    step = _step_so_far(readings, shared)
    sparse = 3 * len(times) < 2 * len(readings.values)
    return None if step.length is None and sparse and len(times) < _STRETCH else step


def _new_step(times: Floats, seconds: float) -> Step | None:
    """Return the step that nearly all these times keep to, if it is plainly another."""
    step = own_step([times], None)
    length = _seconds(step.length)
    steady = np.mean(np.abs(np.diff(times) / length - 1) < 0.5) > 0.8
    changed = not _FASTER < length / seconds < _SLOWER
    return step._replace(sparse=True) if steady and changed and not step.uneven else None
