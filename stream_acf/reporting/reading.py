"""Running a whole input through one feed for each sensor, or opening the feeds of a checkpoint."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.time_axis import TimeAxis, count_weekends
from stream_acf._util.checks import MOST_LAGS
from stream_acf._util.text import counted
from stream_acf.correlogram import Correlogram
from stream_acf.diagnosis.cycles import fitting_lags
from stream_acf.diagnosis.fitted import Orders, check_orders, fitted
from stream_acf.diagnosis.sensor import Provenance, left_out
from stream_acf.diagnosis.slots import Recording
from stream_acf.feed import Feed, FeedGroup
from stream_acf.feed.silence import fall_silent, stopped_early
from stream_acf.feed.single import ending_holds, keep_every_event
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.misreading import FIRST_READINGS, signs
from stream_acf.io.notes import listing
from stream_acf.io.sniff.names import find_column
from stream_acf.io.steps import axis_of
from stream_acf.notes import Note
from stream_acf.reference import Reference, untaught_note
from stream_acf.settings import Settings
from stream_acf.stages.recent import Spool
from stream_acf.storage import StateError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.diagnosis import Diagnosis
    from stream_acf.io.base import Readings
    from stream_acf.io.reading import Table
    from stream_acf.io.table.reader import FileReader
    from stream_acf.web.history import Recorder

_MOST_SENSOR_NOTES = 20
_MANY_LAGS = (
    10_000  # They take about a second and 10 MB for each sensor, and time grows as their square.
)


@dataclass
class ReadSensor:
    """A sensor's feed, and what the feed does not keep of a whole input."""

    name: str
    feed: Feed
    provenance: Provenance
    numbers: int = 0  # the readings with a value
    uneven: bool = False  # whether its times keep to no step
    start: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    recording: Recording | None = None  # its slots, for --fit and for more lags
    recorder: Recorder | None = None  # its trace, for a page

    @property
    def on_weekends(self) -> int:
        """The readings that a step of working days left out."""
        return self.provenance.on_weekends

    def learn(self, readings: Readings, axis: TimeAxis | None) -> None:
        """Give readings to the feed."""
        values, times = readings.values, readings.times
        if times is not None:
            self.feed.zone = self.feed.zone.after(times, readings.offsets)
        self.feed.learn_many(
            ending_holds(self.feed, values) if readings.own_rows else values, times
        )
        self.uneven = readings.uneven
        if not self.numbers:
            self.start = values[:FIRST_READINGS].copy()
        self.numbers += int(np.count_nonzero(np.isfinite(values)))
        self.provenance.on_weekends += count_weekends(axis_of(readings, axis), times)
        self.collect()

    def collect(self) -> None:
        """Tally the feed's outliers, of which it keeps only so many."""
        source = self.provenance
        assert source.outliers is not None
        for outlier in self.feed.pop_outliers():
            source.outliers[outlier.kind] += 1
            if outlier.kind == "level_shift":
                source.net_shift += outlier.size

    def diagnose(self, settings: Settings, orders: Orders | None = None) -> Diagnosis:
        """Return the feed's diagnosis, with any fit."""
        found, fit = settings.diagnose(self.name, self.feed), None
        if orders and self.recording and not found.health.is_flat:
            fit = fitted(found.snapshot, found.whiteness, orders, self.recording)
        if settings.nlags is None and self.recording:
            found = _with_fitting_lags(found, self.recording)
        return replace(found, fit=fit, provenance=self.provenance)


@dataclass
class Outcome:
    """The sensors of one input with their diagnoses, and the notes on it."""

    tell: Callable[[Note], None] | None
    sensors: list[ReadSensor] = field(default_factory=list)
    diagnoses: list[Diagnosis] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def note(self, *notes: Note) -> None:
        """Keep notes, and pass them on at once, since an error may follow."""
        self.notes += notes
        if self.tell:
            for note in notes:
                self.tell(note)


def read_sensors(
    table: FileReader | Table,
    path: str | None,
    settings: Settings,
    outcome: Outcome,
    reference: Reference | None,
    *,
    orders: Orders | None,
    record: Callable[[Feed], Recorder] | None,
    progress: Callable[[int, int | None], None] | None,
) -> None:
    """Read an input to its end, and fit any `orders`."""
    sensors: dict[str, ReadSensor] = {}
    group = FeedGroup(settings.template(table.step, table.origin, "health"))
    template = group.template
    parameters = template.parameters
    check_orders(orders, parameters["nlags"])
    axis = TimeAxis.of(parameters["step"])
    with Spool() as spool:

        def add(readings: Readings) -> None:
            name = readings.name
            _check_lags(parameters["nlags"], len(sensors) + 1)
            feed = group.feed(name, settings.suited(template, readings))
            if reference:
                reference.teach(name, feed)
            keep_every_event(feed)
            sensors[name] = ReadSensor(name, feed, Provenance(path, outliers=Counter()))
            if orders or settings.nlags is None:
                sensors[name].recording = recording = Recording(feed.parameters, spool)
                feed.on_slots(recording.take)
            if record:
                sensors[name].recorder = record(feed)

        comparison = None
        if settings.cross:
            from stream_acf.leadlag.comparison import WholeComparison

            comparison = WholeComparison(group.template, settings.read.step, spool)
        for batch in table.batches():
            for readings in batch:
                if readings.name not in sensors:
                    add(readings)
            if comparison:
                comparison.expect(batch, group)
            for readings in batch:
                sensors[readings.name].learn(readings, axis)
            if progress:
                progress(*table.progress)
        for sensor in sensors.values():
            sensor.feed.flush()
            sensor.collect()
        leads = comparison.conclude() if comparison else None
        _find_silent(sensors)
        for sensor in sensors.values():
            sensor.provenance.leads = leads
            outcome.sensors.append(sensor)
            outcome.diagnoses.append(sensor.diagnose(settings, orders))
    outcome.note(*table.notes, *_of_sensors(outcome.diagnoses))
    if not sensors:
        raise InputError("the input has no readings")
    if reference and len(reference.untaught) == len(sensors):
        raise InputError("--reference has none of the input's sensors, by name and step")
    if reference and reference.untaught:
        outcome.note(untaught_note(reference.untaught))
    found = signs(outcome.sensors, table.account(), settings)
    if fatal := next((sign for sign in found if sign.fatal), None):
        raise InputError(f"the input was misread, so there are no results: {fatal.words}")
    for sign in found:
        outcome.note(Note("misread", "warning", f"the input was probably misread: {sign.words}"))
    warnings = tuple(note.text for note in outcome.notes if note.level == "warning")
    for sensor in outcome.sensors:
        sensor.provenance.warnings = warnings


def _find_silent(sensors: dict[str, ReadSensor]) -> None:
    for name, slots in stopped_early({name: it.feed for name, it in sensors.items()}):
        fall_silent(sensors[name].feed, *slots)


def _with_fitting_lags(found: Diagnosis, recording: Recording) -> Diagnosis:
    """Go through the slots again, if the main cycle lies beyond the lags. No verdict changes."""
    cycles = found.cycles or []
    found = replace(found, find_cycles=cycles.copy)
    if (nlags := fitting_lags(cycles, found.snapshot)) is None:
        return found
    view = {name: recording.parameters[name] for name in ("window_size", "half_life", "missing")}
    correlogram = Correlogram(nlags, **view)
    for gap, values in recording:
        correlogram.skip(gap)
        correlogram.update_many(values)
    functions = replace(found.functions, snapshot=correlogram.get())
    return replace(found, snapshot=functions.snapshot, functions=functions)


def _check_lags(nlags: int, sensors: int) -> None:
    """Refuse so many lags for several sensors that a small file could fill the memory."""
    if nlags > _MANY_LAGS and nlags * sensors > MOST_LAGS:
        raise InputError(
            f"--nlags {nlags:,} is too many for {sensors} sensors or more: give at most "
            f"{_MANY_LAGS:,}, pick a --column, or give a longer --step"
        )


def _of_sensors(diagnoses: list[Diagnosis]) -> Iterator[Note]:
    """Say which readings were left out, of the first few sensors that lost any."""
    notes = [
        replace(note, text=f"{found.name}: {note.text}")
        for found in diagnoses
        for note in left_out(found)
    ]
    if (more := len(notes) - _MOST_SENSOR_NOTES) > 1:
        rest = f"and {more:,} more such notes: see each sensor's counts"
        notes[_MOST_SENSOR_NOTES:] = [Note("more_notes", "info", rest)]
    yield from notes


def open_checkpoint(path: str, settings: Settings, outcome: Outcome) -> None:
    """Take the sensors of a checkpoint, or of what `FeedGroup.save` wrote."""
    from stream_acf.watching.checkpoint import Checkpoint

    free = {name: getattr(settings, name) for name in ("method", "cross")}
    if replace(Settings(ReadOptions(columns=settings.read.columns)), **free) != settings:
        raise ValueError(
            "a checkpoint holds sums, not readings, so only --column, --method, --cross, --json, "
            "--plot and --html apply to it"
        )
    try:
        checkpoint = Checkpoint.from_bytes(Path(path).read_bytes())
    except StateError as error:
        raise InputError(f"cannot report on the stored state in {path}: {error}") from None
    if not (group := checkpoint.group):
        raise InputError(f"the checkpoint {path} has no sensors yet")
    names = list(group)
    names = [names[find_column("--column", it, names)] for it in settings.read.columns] or names
    text = f"read the saved state of {counted(len(group), 'sensor')}"
    outcome.note(Note("checkpoint", "info", text))
    if waiting := [
        name for name, pace in checkpoint.steps if name not in group and pace["step"] is None
    ]:
        outcome.note(
            Note("waiting", "info", f"left out {listing(waiting)}, whose step is not known yet")
        )
    comparison = None
    if settings.cross:
        if checkpoint.cross is None:
            raise ValueError("--cross needs a checkpoint of watch --cross")
        from stream_acf.leadlag.comparison import Comparison

        comparison = Comparison.from_bytes(checkpoint.cross).listen(group)
    group.flush()
    leads = comparison.findings() if comparison else None
    sensors = {name: ReadSensor(name, group[name], Provenance(path, leads=leads)) for name in group}
    if checkpoint.source in (None, "file"):
        _find_silent(sensors)
    for sensor in map(sensors.__getitem__, dict.fromkeys(names)):
        outcome.sensors.append(sensor)
        outcome.diagnoses.append(sensor.diagnose(settings))
