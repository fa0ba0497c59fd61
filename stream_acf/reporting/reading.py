"""Running a whole file through one feed for each sensor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util.text import counted
from stream_acf._util.time_axis import TimeAxis, count_weekends
from stream_acf.cli.messages import note
from stream_acf.cli.report.progress import progress_bar
from stream_acf.diagnosis.fitted import Fitted, Orders, check_orders, fitted
from stream_acf.diagnosis.repeats import Repeats
from stream_acf.diagnosis.slots import Recording
from stream_acf.diagnosis.whiteness import ViewTest, Whiteness
from stream_acf.feed import Feed, FeedGroup
from stream_acf.feed.recent import Spool
from stream_acf.io.base import InputError
from stream_acf.io.notes import WARNING
from stream_acf.io.reading import open_table
from stream_acf.reporting.misreading import Sign, signs

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.io.base import Readings
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.monitors import Event
    from stream_acf.settings import Settings
    from stream_acf.snapshot import Snapshot

_MOST_WARNINGS = 20
_START = 200  # readings that show whether a sensor is a clock, even one of years by the month


@dataclass
class ReportedSensor:
    """A sensor's feed, and the counts that the feed does not keep."""

    name: str
    feed: Feed
    on_weekends: int = 0
    outliers: Counter[str] = field(default_factory=Counter)
    net_shift: float = 0.0  # the sum of the level shifts that the cleaner took out
    numbers: int = 0  # the readings with a value
    start: tuple[NDArray[np.float64], NDArray[np.float64] | None] = (np.zeros(0), None)
    input_warnings: Sequence[str] = ()  # about its whole file
    input_notes: Sequence[str] = ()  # how its whole file was read
    events: list[Event] = field(default_factory=list)
    repeats: Repeats | None = None
    stored: bool = False  # whether it is from a checkpoint, which lacks the counts above
    whiteness: Whiteness | None = None  # None for a checkpoint
    fitted: Fitted | None = None  # None without --fit
    cross: LeadLag | None = None  # about its whole file; None without --cross

    def survey(self, readings: Readings) -> None:
        """Keep what the feed does not: counts, repeats, and the first values and times."""
        values, times = readings.values, readings.times
        if not self.numbers:
            self.start = values[:_START].copy(), None if times is None else times[:_START].copy()
        numbers = values[np.isfinite(values)]
        self.numbers += len(numbers)
        if self.repeats:
            self.repeats.add(numbers)

    def collect(self) -> None:
        """Take the feed's events, of which it keeps only so many, and tally its outliers."""
        self.events += self.feed.pop_events()
        for outlier in self.feed.pop_outliers():
            self.outliers[outlier.kind] += 1
            if outlier.kind == "level_shift":
                self.net_shift += outlier.size

    def whiteness_of(self, snapshot: Snapshot) -> Whiteness:
        """Return the tests of the feed's snapshot: from a checkpoint, only Ljung-Box."""
        return self.whiteness or Whiteness(snapshot.ljung_box())

    def warnings(self) -> Iterator[str]:
        """Say what was left out, and why."""
        if self.feed.not_positive:
            yield f"--log took {counted(self.feed.not_positive, 'value')} of 0 or less as missing"
        if self.on_weekends:
            count = counted(self.on_weekends, "reading")
            yield f"left out {count} on weekends; --step 1d keeps every day"
        late = counted(self.feed.counts.late, "late reading")
        if changes := self.feed.clock_changes:
            yield f"the clock stepped back {counted(changes, 'time')}; left out {late}"
        elif self.feed.counts.late:
            yield f"left out {late}; --lateness waits for such readings"


class _Checks:
    """Gathers, beside a sensor's feed, what the whiteness test and --fit need of its slots."""

    def __init__(self, made: dict[str, Any], orders: Orders | None, spool: Spool) -> None:
        self._orders, self._drops = orders, made["missing"] == "drop"
        self._view, self._recording = ViewTest(made), Recording(made, spool)

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take the slots that have reached the feed's correlogram."""
        if self._drops:
            gap, values = 0, values[~np.isnan(values)]
        if gap or len(values):
            self._view.take(gap, values)
            if self._orders:
                self._recording.take(gap, values)

    def finish(self, sensor: ReportedSensor) -> None:
        """Give the results to the sensor, whose feed has been flushed."""
        sensor.feed.on_slots(None)
        snapshot = sensor.feed.get()
        sensor.whiteness = self._view.test(snapshot)
        if self._orders:
            sensor.fitted = fitted(snapshot, self._orders, self._recording)


def read_sensors(
    path: str,
    settings: Settings,
    prefix: str = "",
    orders: Orders | None = None,
    on_batch: Callable[[FeedGroup, list[Readings]], None] | None = None,
) -> list[ReportedSensor]:
    """Read a file to its end, and fit any `orders`. Notes go to stderr, each after `prefix`."""
    sensors: dict[str, ReportedSensor] = {}
    checks: dict[str, _Checks] = {}
    with open_table(path, settings.read) as table, progress_bar(path) as show, Spool() as spool:
        group = FeedGroup(settings.template(table.step, table.origin, "health"))
        made = group.template.parameters
        check_orders(orders, made["nlags"])
        axis = TimeAxis.of(made["step"])
        comparison = None
        if settings.cross:
            from stream_acf.leadlag.comparison import WholeComparison

            comparison = WholeComparison(group.template, settings.read.step, spool)
        for batch in table.batches():
            if on_batch:
                on_batch(group, batch)
            if comparison:
                comparison.learn(batch)
            for readings in batch:
                if (sensor := sensors.get(readings.name)) is None:
                    sensor = sensors[readings.name] = ReportedSensor(
                        readings.name,
                        group.feed(readings.name),
                        repeats=Repeats(made["window_size"], made["half_life"]),
                    )
                    checks[sensor.name] = _Checks(made, orders, spool)
                    sensor.feed.on_slots(checks[sensor.name].take)
                sensor.feed.learn_many(readings.values, readings.times)
                sensor.survey(readings)
                sensor.on_weekends += count_weekends(axis, readings.times)
                sensor.collect()
            show(*table.progress)
        notes, account = table.notes, table.account()
        for sensor in sensors.values():
            sensor.feed.flush()
            sensor.collect()
            checks.pop(sensor.name).finish(sensor)
        if comparison:
            findings = comparison.conclude()
            for sensor in sensors.values():
                sensor.cross = findings
    warnings = [f"{name}: {said}" for name, sensor in sensors.items() for said in sensor.warnings()]
    if (more := len(warnings) - _MOST_WARNINGS) > 1:
        warnings[_MOST_WARNINGS:] = [f"and {more:,} more such notes: see each sensor's counts"]
    for said in (*map(str, notes), *warnings):
        note(prefix + said)
    if not sensors:
        raise InputError("the input has no readings")
    found = [_verdict(sign) for sign in signs(list(sensors.values()), account, settings)]
    for said in found:
        note(prefix + WARNING + said)
    doubts = [said.text for said in notes if said.level == "warning"] + found
    plain = [said.text for said in notes if said.level == "info"]
    for sensor in sensors.values():
        sensor.input_warnings, sensor.input_notes = doubts, plain
    return list(sensors.values())


def _verdict(sign: Sign) -> str:
    """Return the warning, or refuse."""
    if sign.fatal:
        raise InputError(f"the input was misread, so there are no results: {sign.words}")
    return f"the input was probably misread: {sign.words}"
