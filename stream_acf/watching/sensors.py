"""The sensors of a watch: their feeds, when a snapshot is due, and which are silent."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._util.time_axis import TimeAxis
from stream_acf.cli import estimator
from stream_acf.diagnosis import events as health
from stream_acf.watching.checkpoint import Tally
from stream_acf.watching.recent import RecentCycles

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed, FeedGroup
    from stream_acf.io.base import Readings
    from stream_acf.monitors import Event as HealthEvent
    from stream_acf.watching.leads import RecentLeads


@dataclass(slots=True)
class WatchedSensor:
    """A feed and its `Tally`. `heard` is on the monotonic clock, which nobody can set."""

    name: str
    feed: Feed
    readings: int
    alarms: int
    last_seen: float | None
    silent: bool
    method: str
    heard: float
    cycles: RecentCycles
    step: Duration | None
    episodes: dict[str, int]  # How many of each kind have begun.
    log: bool
    leads: RecentLeads | None = None  # Shared by all sensors; None without --cross.

    def tally(self) -> Tally:
        return Tally(
            self.readings,
            self.alarms,
            self.last_seen,
            self.silent,
            self.cycles.kept,
            dict(self.episodes) or None,
        )

    def functions(self) -> Functions:
        return estimator.of_feed(self.feed, self.method)

    def describe(self, event: HealthEvent) -> dict[str, Any]:
        return health.fields(event, self.feed, self.step, log=self.log)

    def open_episodes(self) -> list[dict[str, Any]]:
        return [self.describe(event) for event in self.feed.episodes]


class Event(NamedTuple):
    """Something to report. Report it at once: the sensor moves on."""

    type: str
    sensor: WatchedSensor
    details: dict[str, Any]
    by_the_clock: bool = False  # If not, another run of the same input must say the same.


class WatchedSensors:
    """Feeds readings to a group, and yields the events that they cause."""

    def __init__(
        self,
        group: FeedGroup,
        tallies: dict[str, Tally],
        every: int | None,
        method: str,
        step: Duration | None = None,
        *,
        log: bool = False,
        leads: RecentLeads | None = None,
    ) -> None:
        self.leads = leads
        self._quietest = -math.inf  # Every sensor that is not silent has been heard since then.
        self._awaiting: dict[str, WatchedSensor] = {}  # Their findings wait for a fit.
        self.group, self._every, self._method = group, every, method
        self._step, self._log = step, log
        self.axis = TimeAxis.of(group.template.parameters["step"])
        self._sensors = {name: self._sensor(name, tallies[name]) for name in group}

    def _sensor(self, name: str, tally: Tally) -> WatchedSensor:
        feed = self.group.feed(name)
        cycles = RecentCycles(feed, tally.cycles)
        heard, episodes = time.monotonic(), dict(tally.episodes or {})
        shared = self._log, self.leads
        return WatchedSensor(
            name, feed, *tally[:4], self._method, heard, cycles, self._step, episodes, *shared
        )

    def __iter__(self) -> Iterator[WatchedSensor]:
        return iter(self._sensors.values())

    def __len__(self) -> int:
        return len(self._sensors)

    def admit(self, name: str) -> WatchedSensor | None:
        """Return the sensor of this name, adding it if it is new; None if there is no room."""
        sensor = self._sensors.get(name)
        if sensor is None and len(self) < self.group.max_keys:
            sensor = self._sensors[name] = self._sensor(name, Tally())
        return sensor

    def learn(self, sensor: WatchedSensor, readings: Readings) -> Iterator[Event]:
        """Take readings, pausing for a snapshot at each multiple of `every`."""
        values, times, every = readings.values, readings.times, self._every
        if (len(values) and math.isfinite(values[0])) or np.isfinite(values).any():
            sensor.heard, sensor.last_seen = time.monotonic(), time.time()
            if sensor.silent:
                sensor.silent = False
                yield Event("resumed", sensor, {})
        start = 0
        while start < len(values):
            stop = min(start + every - sensor.readings % every, len(values)) if every else None
            piece = values[start:stop]
            if len(piece) == 1:
                sensor.feed.learn_one(piece.item(), None if times is None else times.item(start))
            else:
                sensor.feed.learn_many(piece, None if times is None else times[start:stop])
            sensor.readings += len(piece)
            start += len(piece)
            is_due = bool(every and sensor.readings % every == 0)
            if sensor.feed.awaits_fit and not is_due:
                self._awaiting[sensor.name] = sensor
            else:
                yield from _findings(sensor)
            if is_due:
                yield Event("snapshot", sensor, {"final": False})

    @property
    def await_fits(self) -> bool:
        """Whether `catch_up` has anything to do."""
        return bool(self._awaiting)

    def catch_up(self, seconds: float = math.inf) -> Iterator[Event]:
        """Do, for about so long, the fits that `group.putting_off_fits` held back.

        Report the events of them all before a checkpoint, so that it counts them.
        """
        self.group.catch_up(seconds)
        for name in [name for name, each in self._awaiting.items() if not each.feed.awaits_fit]:
            yield from _findings(self._awaiting.pop(name))

    def fall_silent(self, silence_limit: float) -> Iterator[Event]:
        """Mark the sensors that have sent no value for `silence_limit` seconds."""
        now = time.monotonic()
        if self._quietest > (limit := now - silence_limit):
            return
        for sensor in self:
            if not sensor.silent and sensor.heard <= limit:
                sensor.silent = True
                yield Event("silent", sensor, {"after": silence_limit})
        self._quietest = min((each.heard for each in self if not each.silent), default=now)

    def conclude(self) -> Iterator[Event]:
        """Flush the feeds, after which they are unfit for a checkpoint."""
        if self.leads:
            self.leads.conclude()
        for sensor in self:
            sensor.feed.flush()
            yield from _findings(sensor)
            yield Event("snapshot", sensor, {"final": True})


def _findings(sensor: WatchedSensor) -> Iterator[Event]:
    for outlier in sensor.feed.pop_outliers():
        yield Event("outlier", sensor, outlier.to_dict())
    for alarm in sensor.feed.pop_alarms():
        sensor.alarms += 1
        yield Event("alarm", sensor, alarm.to_dict())
    for event in sensor.feed.pop_events():
        if not event.ended:
            sensor.episodes[event.kind] = sensor.episodes.get(event.kind, 0) + 1
        yield Event("health", sensor, sensor.describe(event))
