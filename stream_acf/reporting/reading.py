"""Running a whole input through one feed for each sensor, or opening the feeds of a checkpoint."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf._util.checks import MOST_LAGS
from stream_acf._util.text import counted
from stream_acf.correlogram import Correlogram
from stream_acf.diagnosis.cycles import fitting_lags
from stream_acf.diagnosis.fitted import Orders, check_orders, fitted
from stream_acf.diagnosis.sensor import Provenance, left_out
from stream_acf.diagnosis.slots import Recording
from stream_acf.driver import Sensor, Sensors
from stream_acf.feed import Feed, FeedGroup
from stream_acf.feed.silence import fall_silent, stopped_early
from stream_acf.feed.single import keep_every_event
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.misreading import signs
from stream_acf.io.notes import listing
from stream_acf.io.sniff.names import find_column
from stream_acf.notes import Note
from stream_acf.reference import Reference, untaught_note
from stream_acf.settings import Settings
from stream_acf.stages.recent import Spool
from stream_acf.storage import StateError

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.io.base import Readings
    from stream_acf.io.reading import Table
    from stream_acf.io.table.reader import FileReader
    from stream_acf.reporting.saved_page import Traces
    from stream_acf.web.history import Recorder

_MOST_SENSOR_NOTES = 20
# So many lags take about a second and 10 MB for each sensor, and time grows as their square.
_MANY_LAGS = 10_000
# Of each sensor. Feeding so many takes about three times as long as sending the feed back.
_LEAST_SHARED_ROWS = 20_000


class ReadSensor(Sensor):
    """A sensor of a report, with its diagnosis once the input has ended."""

    found: Diagnosis

    def __init__(self, name: str, feed: Feed, provenance: Provenance) -> None:
        super().__init__(name, feed)
        self.provenance, self.is_untaught = provenance, False
        self.recorder: Recorder | None = None  # its trace, for a page

    def __getstate__(self) -> dict[str, Any]:
        # The trace lies in a temporary file, so the page of a copy is like that of a checkpoint.
        return vars(self) | {"recorder": None}

    def tally_outliers(self) -> None:
        """Count the feed's outliers, of which it keeps only so many."""
        source = self.provenance
        assert source.outliers is not None
        for outlier in self.feed.pop_outliers():
            source.outliers[outlier.kind] += 1
            if outlier.kind == "level_shift":
                source.net_shift += outlier.size


@dataclass(frozen=True)
class Analysis:
    """What a report does with each input. Only with `traces` can it become a page.

    `share` is `cli.cores.in_shares`, if the process may fork.
    """

    settings: Settings
    orders: Orders | None = None
    reference: Reference | None = None
    traces: Traces | None = None
    share: Callable[..., list[list[ReadSensor]]] | None = None

    def of_table(
        self,
        table: FileReader | Table,
        path: str | None,
        notes: list[Note],
        progress: Callable[[int, int | None], None] | None,
    ) -> list[ReadSensor]:
        """Read an input to its end. Its `notes` are added first, since an error may follow."""
        settings = replace(self.settings, read=table.options)
        group = FeedGroup(settings.template(table.step, table.origin, "health"))
        sensors = Sensors[ReadSensor](group, settings, self.reference)
        check_orders(self.orders, nlags := sensors.template.parameters["nlags"])
        names: dict[str, None] = {}

        def batches() -> Iterator[list[Readings]]:
            for batch in table.batches():
                names.update((readings.name, None) for readings in batch)
                _check_lags(nlags, len(names))
                yield batch
                if progress:
                    progress(*table.progress)

        def most_shares(first: list[Readings]) -> int:
            keys = len({id(it.times) for it in first})  # The columns of a key share its times.
            return len(first) if table.account().rows >= keys * _LEAST_SHARED_ROWS else 1

        # A comparison and a page listen to the feeds, so they need them all in this process.
        if self.share and not (settings.cross or self.traces):
            shares = self.share(partial(self._feed, sensors, path), batches(), most_shares)
            fed = {sensor.name: sensor for share in shares for sensor in share}
            sensors.by_name = {name: fed[name] for name in names}
        else:
            self._feed(sensors, path, batches())
        for name, slots in sensors.stopped().items():
            sensor = sensors[name]
            fall_silent(sensor.feed, *slots)
            sensor.found = replace(sensor.found, health=settings.diagnose(name, sensor.feed).health)
        notes += [*table.notes, *_of_sensors(sensors)]
        if not sensors:
            raise InputError("the input has no readings")
        if untaught := [sensor.name for sensor in sensors if sensor.is_untaught]:
            if len(untaught) == len(sensors):
                raise InputError("--reference has none of the input's sensors, by name and step")
            notes.append(untaught_note(untaught))
        found = signs(list(sensors), table.account(), settings)
        if fatal := next((sign for sign in found if sign.fatal), None):
            raise InputError(f"the input was misread, so there are no results: {fatal.words}")
        for sign in found:
            notes.append(
                Note("misread", "warning", f"the input was probably misread: {sign.words}")
            )
        warnings = tuple(note.text for note in notes if note.level == "warning")
        for sensor in sensors:
            sensor.provenance.warnings = warnings
        return list(sensors)

    def of_checkpoint(self, path: str, notes: list[Note]) -> list[ReadSensor]:
        """Take the sensors of a checkpoint, or of what `FeedGroup.save` wrote."""
        from stream_acf.watching.checkpoint import Checkpoint

        settings = self.settings
        if self.orders or self.reference:
            flag = "--fit" if self.orders else "--reference"
            raise ValueError(f"{flag} needs readings, and a checkpoint holds only sums")
        columns = ReadOptions(columns=settings.read.columns)
        if settings != Settings(columns, method=settings.method, cross=settings.cross):
            raise ValueError(
                "a checkpoint holds sums, not readings, so only --column, --method, --cross, "
                "--json, --plot and --html apply to it"
            )
        try:
            checkpoint = Checkpoint.from_bytes(Path(path).read_bytes())
        except StateError as error:
            raise InputError(f"cannot report on the stored state in {path}: {error}") from None
        if not (group := checkpoint.group):
            raise InputError(f"the checkpoint {path} has no sensors yet")
        names = list(group)
        names = [names[find_column("--column", it, names)] for it in columns.columns] or names
        text = f"read the saved state of {counted(len(group), 'sensor')}"
        notes.append(Note("checkpoint", "info", text))
        if waiting := [
            name for name, pace in checkpoint.steps if name not in group and pace["step"] is None
        ]:
            text = f"left out {listing(waiting)}, whose step is not known yet"
            notes.append(Note("waiting", "info", text))
        comparison = None
        if settings.cross:
            if checkpoint.cross is None:
                raise ValueError("--cross needs a checkpoint of watch --cross")
            from stream_acf.leadlag.comparison import Comparison

            comparison = Comparison.from_bytes(checkpoint.cross).listen(group)
        group.flush()
        leads = comparison.findings() if comparison else None
        if checkpoint.source in (None, "file"):
            for name, slots in stopped_early({name: group[name] for name in group}):
                fall_silent(group[name], *slots)
        sensors = [
            ReadSensor(it, group[it], Provenance(path, leads=leads)) for it in dict.fromkeys(names)
        ]
        for sensor in sensors:
            sensor.found = self._diagnose(sensor, settings, None)
        return sensors

    def _feed(
        self, sensors: Sensors[ReadSensor], path: str | None, batches: Iterable[list[Readings]]
    ) -> list[ReadSensor]:
        """Give these batches to their sensors, and diagnose each by itself."""
        settings, shared, comparison = sensors.settings, sensors.template.parameters, None
        recordings: dict[str, Recording] = {}  # A fit, or a cycle beyond the lags, needs the slots.

        def add(readings: Readings) -> None:
            name, (feed, is_untaught) = readings.name, sensors.new_feed(readings)
            sensor = ReadSensor(name, feed, Provenance(path, outliers=Counter()))
            sensors.by_name[name], sensor.is_untaught = sensor, is_untaught
            keep_every_event(feed)
            if self.orders or settings.nlags is None:
                # Beside what all feeds share, it needs the lengths, which depend on the step.
                recordings[name] = Recording(feed.parameters if readings.step else shared, spool)
                feed.on_slots(recordings[name].take)
            if self.traces:
                sensor.recorder = self.traces.record(feed)

        with Spool() as spool:
            if settings.cross:
                from stream_acf.leadlag.comparison import WholeComparison

                comparison = WholeComparison(sensors.template, settings.read.step, spool)
            for batch in batches:
                for readings in batch:
                    if readings.name not in sensors:
                        add(readings)
                if comparison:
                    comparison.expect(batch, sensors.group)
                for readings in batch:
                    sensor = sensors[readings.name]
                    sensor.feed.learn_many(sensor.expect(readings, sensors.axis), readings.times)
                    sensor.tally_outliers()
            sensors.group.flush()
            leads = comparison.conclude() if comparison else None
            for sensor in sensors:
                sensor.tally_outliers()
                sensor.provenance.leads, sensor.provenance.on_weekends = leads, sensor.on_weekends
                sensor.found = self._diagnose(sensor, settings, recordings.get(sensor.name))
        return list(sensors)

    def _diagnose(
        self, sensor: ReadSensor, settings: Settings, recording: Recording | None
    ) -> Diagnosis:
        found = settings.diagnose(sensor.name, sensor.feed)
        added: dict[str, Any] = {"provenance": sensor.provenance}
        if recording and self.orders and not found.health.is_flat:
            added["fit"] = fitted(found.snapshot, found.whiteness, self.orders, recording)
        if recording and settings.nlags is None:
            # The main cycle may lie beyond the lags. Showing more of them changes no verdict.
            added["find_cycles"] = (cycles := found.cycles or []).copy
            if nlags := fitting_lags(cycles, found.snapshot):
                view = ("window_size", "half_life", "missing")
                correlogram = Correlogram(nlags, **{it: recording.parameters[it] for it in view})
                for gap, values in recording:
                    correlogram.skip(gap)
                    correlogram.update_many(values)
                added["snapshot"] = snapshot = correlogram.get()
                added["functions"] = replace(found.functions, snapshot=snapshot)
        return replace(found, **added)


def _check_lags(nlags: int, sensors: int) -> None:
    """Refuse so many lags for several sensors that a small file could fill the memory."""
    if nlags > _MANY_LAGS and nlags * sensors > MOST_LAGS:
        raise InputError(
            f"--nlags {nlags:,} is too many for {sensors} sensors or more: give at most "
            f"{_MANY_LAGS:,}, pick a --column, or give a longer --step"
        )


def _of_sensors(sensors: Iterable[ReadSensor]) -> list[Note]:
    """Say which readings were left out, of the first few sensors that lost any."""
    notes = [
        replace(note, text=f"{sensor.name}: {note.text}")
        for sensor in sensors
        for note in left_out(sensor.found)
    ]
    if (more := len(notes) - _MOST_SENSOR_NOTES) > 1:
        rest = f"and {more:,} more such notes: see each sensor's counts"
        notes[_MOST_SENSOR_NOTES:] = [Note("more_notes", "info", rest)]
    return notes
