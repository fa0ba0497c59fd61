"""The loop of a watch: read, learn, report, and save between updates."""

from __future__ import annotations

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from stream_acf._util.time_axis import count_weekends
from stream_acf.cli.estimator import of_snapshot
from stream_acf.io.base import InputError
from stream_acf.storage import StateError
from stream_acf.watching.checkpoint import Checkpoint
from stream_acf.watching.overload import Overloads
from stream_acf.watching.sensors import Event, WatchedSensor, WatchedSensors

if TYPE_CHECKING:
    from stream_acf.cli.watch.events import PlainLines
    from stream_acf.feed import FeedGroup
    from stream_acf.io.base import Readings
    from stream_acf.io.sources.live import LiveSource
    from stream_acf.watching.checkpoint import CheckpointFile, Tally
    from stream_acf.watching.leads import RecentLeads
    from stream_acf.watching.plan import WatchPlan
    from stream_acf.watching.prometheus import Metrics

_TICK = 0.1
_FRAME_SECONDS = 0.25
_SNAPSHOT_SECONDS = 5.0
_RETRY_SECONDS = 1.0
_REST = 4  # A task waits at least this many times as long as it took, so that reading keeps up.
_TURN_SECONDS = 0.05  # Work on many sensors is done in turns, with reading in between.

_Shown = TypeVar("_Shown")


class _PeriodicTask:
    """Something to do every so many seconds."""

    def __init__(self, action: Callable[[], object], seconds: float, *, at_once: bool) -> None:
        self._action, self._seconds = action, seconds
        self._due = time.monotonic() + (0 if at_once else seconds)

    def run_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self._action()
            end = time.monotonic()
            self._due = end + max(self._seconds, _REST * (end - start))


class _Rounds:
    """The sensors that have changed, to be gone through a few at a time."""

    def __init__(self) -> None:
        self.changed: dict[str, WatchedSensor] = {}
        self._round: deque[str] = deque()

    def begin(self) -> None:
        """Begin a round of those that have changed, unless the last one is unfinished."""
        self._round = self._round or deque(self.changed)

    def turn(self) -> Iterator[WatchedSensor]:
        """Yield the round's next sensors, until the time of a turn is up."""
        deadline = time.monotonic() + _TURN_SECONDS
        while self._round and time.monotonic() < deadline:
            yield self.changed.pop(self._round.popleft())


class Loop:
    """Runs a watch from a checkpoint, which may be empty, until its source ends or `stop`."""

    def __init__(
        self,
        plan: WatchPlan,
        start: Checkpoint,
        source: LiveSource,
        output: PlainLines,
        file: CheckpointFile | None,
        metrics: Metrics | None,
        on_batch: Callable[[WatchedSensors, list[Readings]], None] | None = None,
    ) -> None:
        self._on_batch = on_batch  # It sees the readings before the sensors do.
        self._plan, self._source, self._output = plan, source, output
        self._file, self._metrics = file, metrics
        self.sensors: WatchedSensors | None = None
        self._step: str | None = None
        self._silence_limit = math.inf
        self._stopped = False
        self._warned: set[str] = set()
        self._output_error: OSError | None = None
        self._save_error: OSError | None = None
        self._retry_at = 0.0
        self._unsaved = False
        self._unreported, self._unpublished = _Rounds(), _Rounds()
        self._overloads = Overloads(source.overload_risk, time.monotonic())
        self._leads: RecentLeads | None = None
        if start.group is not None:
            start.group.max_keys = plan.max_keys
            self._adopt(start.group, start.tallies, start.cross)

    def stop(self) -> None:
        """End after the present update. A signal handler may call this."""
        self._stopped = True

    def run(self) -> None:
        """Watch, save, and then report the final snapshots."""
        try:
            ended = self._watch()
            self._wind_up(ended)
        finally:
            self._pass_notes()
        if self.sensors is not None:
            self._report(self.sensors.conclude())
            if self._leads:
                self._write(self._output.show_leads, self._leads.get())
            while self._unpublished.changed:
                self._publish()
        if self._overloads.count:
            self._note(self._overloads.summary())
        if error := self._save_error or self._output_error:
            raise error
        if ended and not self.sensors:
            raise InputError("the input has no readings")

    def _wind_up(self, ended: bool) -> None:
        source = self._source
        position = source.position()
        rest = source.finish() if ended else source.break_off()
        if not ended:
            self._check_load()
        if source.replayable:
            # The input may yet grow and complete its last line, so the next run reads these again.
            self._unsaved |= bool(rest) and self.sensors is None
            self._save(position)
            self._learn(rest)
        else:
            self._learn(rest)
            self._save()

    def _watch(self) -> bool:
        """Return whether the source came to its end."""
        tasks = [
            _PeriodicTask(self._check_silence, _TICK, at_once=True),
            _PeriodicTask(self._publish, _TICK, at_once=True),
            _PeriodicTask(self._refresh, _FRAME_SECONDS, at_once=True),
            _PeriodicTask(self._begin_snapshots, _SNAPSHOT_SECONDS, at_once=False),
            _PeriodicTask(self._snapshots, _TICK, at_once=True),
            _PeriodicTask(self._save, self._plan.checkpoint_every, at_once=False),
        ]
        while not (self._stopped or self._output_error):
            if self._source.wants_checkpoint and time.monotonic() >= self._retry_at:
                self._save()
            batch = self._source.poll(_TICK)
            self._pass_notes()
            self._check_load()
            if batch is None:
                return True
            self._learn(batch)
            for task in tasks:
                task.run_if_due()
        return False

    def _adopt(
        self, group: FeedGroup, tallies: dict[str, Tally], cross: bytes | None = None
    ) -> WatchedSensors:
        plan, settings = self._plan, self._plan.settings
        step = settings.slot_length(group.template)
        if settings.cross:
            from stream_acf.watching.leads import RecentLeads

            try:
                self._leads = RecentLeads(plan, group.template, cross)
            except StateError as error:
                raise self._file.refusal(str(error)) if self._file else error from None
        self.sensors = sensors = WatchedSensors(
            group, tallies, plan.every, settings.method, step, log=settings.log, leads=self._leads
        )
        self._step = sensors.group.template.step
        self._silence_limit = self._plan.silence_limit(self._step)
        self._unpublished.changed = {sensor.name: sensor for sensor in sensors}
        return sensors

    def _learn(self, batch: list[Readings]) -> None:
        """Take a batch. In real time, many monitors' fits are spread over the calls to come."""
        sensors = self.sensors
        with contextlib.ExitStack() as stack:
            if sensors is not None and self._source.real_time:
                stack.enter_context(sensors.group.putting_off_fits())
            self._take(batch)
        if sensors is not None and sensors.await_fits:
            self._report(sensors.catch_up(_TICK))

    def _take(self, batch: list[Readings]) -> None:
        if not batch:
            return
        sensors = self.sensors
        if sensors is None:
            group = self._plan.group(self._source.step, self._source.origin)
            sensors = self._adopt(group, {})
        if self._file and (self._step is None) != (batch[0].times is None):
            raise self._file.refusal(
                f"it was made with --step {self._step}, but the input has no times"
                if self._step
                else "it was made with no --step, but the input has times (see --time none)"
            )
        self._unsaved = True
        if self._on_batch:
            self._on_batch(sensors, batch)
        if self._leads:
            admitted = [readings for readings in batch if sensors.admit(readings.name)]
            for name, fault in self._leads.learn(admitted):
                self._warn(name, fault)
        for readings in batch:
            if sensor := sensors.admit(readings.name):
                not_positive = sensor.feed.not_positive
                self._report(sensors.learn(sensor, readings))
                self._unreported.changed[sensor.name] = sensor
                self._unpublished.changed[sensor.name] = sensor
                if sensor.feed.not_positive > not_positive:
                    self._warn(sensor.name, "has a value of 0 or less, which --log makes a gap")
                if count_weekends(sensors.axis, readings.times):
                    self._warn(sensor.name, "has a reading on a weekend, which is left out")
            else:
                self._warn(
                    readings.name,
                    f"is one too many for --max-keys {self._plan.max_keys}, so it is ignored",
                )

    def _report(self, events: Iterable[Event]) -> None:
        for event in events:
            self._unpublished.changed[event.sensor.name] = event.sensor
            if event.type == "snapshot":
                event.details.update(self._overloads.fields())
            self._write(self._output.show, event)

    def _refresh(self) -> None:
        self._write(self._output.refresh, self.sensors or ())

    def _write(self, write: Callable[[_Shown], None], shown: _Shown) -> None:
        """Put off an error of stdout, so that the update runs to its end and can be saved."""
        try:
            if self._output_error is None:
                write(shown)
        except OSError as error:
            self._output_error = error

    def _note(self, message: str) -> None:
        with contextlib.suppress(OSError):  # The log may lie on the disk that is full.
            self._output.note(message)

    def _warn(self, name: str, fault: str) -> None:
        if fault not in self._warned:
            self._warned.add(fault)
            self._note(f"warning: sensor {name!r:.80} {fault} (said once, for all sensors)")

    def _pass_notes(self) -> None:
        for message in self._source.pop_notes():
            self._note(str(message))

    def _check_load(self) -> None:
        overloads = self._overloads
        news = overloads.observe(time.monotonic(), behind=self._source.pop_behind())
        if self._metrics:
            self._metrics.publish_load(overloads.count, overloads.seconds, now=overloads.active)
        if news:
            self._note(news)

    def _check_silence(self) -> None:
        if self.sensors is not None and self._source.real_time:
            events = list(self.sensors.fall_silent(self._silence_limit))
            self._unsaved |= bool(events)
            self._report(events)

    def _begin_snapshots(self) -> None:
        if self._source.real_time and not self._plan.every and self._output.wants_snapshots:
            self._unreported.begin()
        if self._leads and self._source.real_time and (findings := self._leads.if_changed()):
            self._write(self._output.show_leads, findings)

    def _snapshots(self) -> None:
        self._report(
            Event("snapshot", sensor, {"final": False}, by_the_clock=True)
            for sensor in self._unreported.turn()
        )

    def _publish(self) -> None:
        self._unpublished.begin()
        for sensor in self._unpublished.turn():
            if sensor.feed.counts.late:
                self._warn(sensor.name, "has readings too late to count; see --lateness")
            if sensor.feed.clock_changes:
                self._warn(
                    sensor.name,
                    "has a clock that stepped back and ran on from there;"
                    " if another series began there, see --key",
                )
            if self._metrics:
                self._metrics.publish(
                    sensor.name,
                    sensor.feed,
                    alarms=sensor.alarms,
                    episodes=sensor.episodes,
                    last_seen=sensor.last_seen or math.nan,
                    silent=sensor.silent,
                    functions=partial(of_snapshot, method=sensor.method),
                    cycles=sensor.cycles.finder(),
                    step=sensor.step,
                )

    def _save(self, position: dict[str, Any] | None = None) -> None:
        if self._file is None or not (self._unsaved or self._source.wants_checkpoint):
            return
        if self.sensors:  # So that the checkpoint counts every event.
            self._report(self.sensors.catch_up())
        if self._output_error and self._source.replayable and not self._stopped:
            return  # Events went unreported, and the next run can read their lines again.
        checkpoint = Checkpoint(
            None if self.sensors is None else self.sensors.group,
            self._plan.kind.name,
            position or self._source.position(),
            self._plan.stored_flags(),
            {sensor.name: sensor.tally() for sensor in self.sensors or ()},
            self._leads.to_bytes() if self._leads else None,
        )
        try:
            self._file.save(checkpoint)
        except OSError as error:
            cause = f"cannot write checkpoint {self._file.path}: {error.strerror}"
            if self._save_error is None:
                self._note(f"warning: {cause}; the last good one is kept, and the watch goes on")
            self._save_error = OSError(f"{cause}; the last good one is kept")
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            return
        if self._save_error:
            self._note(f"checkpoint {self._file.path} is being written again")
        self._save_error, self._unsaved = None, False
        self._source.saved()
