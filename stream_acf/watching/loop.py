"""The loop of a watch: read, learn, report, and save between updates."""

from __future__ import annotations

import gc
import math
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from stream_acf._util.logins import refuse_login
from stream_acf._util.scheduling import Scheduler, time_slice
from stream_acf.io.base import InputError
from stream_acf.io.meanings import StreamMeanings
from stream_acf.io.misreading import signs
from stream_acf.io.steps import StreamSteps
from stream_acf.notes import Note
from stream_acf.reference import Reference
from stream_acf.storage import StateError
from stream_acf.watching.checkpoint import Checkpoint, CheckpointFile, release_memory
from stream_acf.watching.conditions import Conditions
from stream_acf.watching.events import SnapshotEvent, WatchEvent
from stream_acf.watching.options import WatchOptions, resumed
from stream_acf.watching.presence import Presence
from stream_acf.watching.sensors import (
    PACE_UNKNOWN,
    RETIRE_AFTER,
    ChangedSensors,
    WatchedSensor,
    WatchedSensors,
)

if TYPE_CHECKING:
    from types import FrameType

    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.feed import FeedGroup
    from stream_acf.io.base import Readings
    from stream_acf.io.sources.live import LiveSource
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.watching.page import LivePage
    from stream_acf.watching.prometheus import Metrics

_TICK = 0.1  # The longest wait for readings, in seconds.
_PAGE_SECONDS = 0.25
_SNAPSHOT_SECONDS = 5.0
_TASK_SHARE = 0.2  # of the time, for each recurring task
_SLICE_SECONDS = 0.05  # Work on many sensors is done in slices, with reading in between.
_MOST_NOTES = 1000
_FIRST_CHECK = 50  # readings of one sensor; further checks come whenever they have doubled
_JUDGED = 100  # readings, by which a sensor that writes on change has mostly been recognised
_CLOCK_CHANGE = 7200.0  # Stamps may run ahead of a sensor by this much because clocks were set.
_SWEEP_SHARE = 1 / 250  # of the time to retirement, between two looks for the absent
_MOST_RETIRED = 50  # at once; each takes milliseconds for its final snapshot

_Task = Callable[[], Iterable[WatchEvent] | None]


def watch(
    source: str | os.PathLike[str],
    *,
    on_note: Callable[[Note], object] | None = None,
    **options: Any,
) -> Watch:
    """Follow a file, standard input or MQTT topics, as ``stream-acf watch`` does.

    Parameters
    ----------
    source
        A path, "-" for standard input, or a URL such as "mqtt://localhost/plant/#".
    on_note
        Called with each `Note` as it is made. Nothing is ever printed.
    **options
        The command's flags, with underscores: `follow`, `every`, `monitor`, `silent_after`,
        `retire_after`, `max_keys`, `checkpoint`, `checkpoint_every`, `metrics_port`,
        `metrics_host`, `serve` and `serve_host`, and those that `diagnose` takes, such as
        `window` and `cross`.

    Returns
    -------
    Watch
        A context manager. Iterate over it for the events.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("flow\\n" + "1.5\\n2.5\\n4.5\\n" * 100)
    ...     with watch(path, every=200) as events:
    ...         for event in events:
    ...             print(event.type, event.name, event.diagnosis.snapshot.n)
    snapshot flow 200
    snapshot flow 300
    """
    return Watch(source, options, on_note)


class Watch:
    """A running `watch`: a context manager, and an iterator over its events.

    The source is read only while you iterate. Leaving the ``with`` block finishes the update in
    hand, writes the checkpoint, and closes the source and the servers. The events that you have not
    taken by then, which end with a final snapshot of each sensor, can still be iterated over.

    If an exception other than Ctrl-C leaves the block, a file's checkpoint stays as it was, so the
    next watch repeats the events that may not have been handled.

    Attributes
    ----------
    notes
        The latest 1,000 notes: how the input is read, and what has gone wrong.
    metrics_url, page_url
        Where the metrics and the live page are served; None if they are not.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        options: dict[str, Any],
        on_note: Callable[[Note], object] | None,
    ) -> None:
        for value in (source, *options.values()):
            refuse_login(value)
        self.options: WatchOptions
        self.notes: deque[Note] = deque(maxlen=_MOST_NOTES)
        self.metrics_url: str | None = None
        self.page_url: str | None = None
        self.sensors: WatchedSensors | None = None  # None until the first readings settle the step
        self._given = {name: value for name, value in options.items() if value is not None}
        if "reference" in self._given:
            self._given.setdefault("monitor", "health")
        self._reference: Reference | None = None
        self._location, self._on_note = os.fspath(source), on_note
        self._resources = ExitStack()
        self._source: LiveSource
        self._meanings: StreamMeanings
        self._steps: StreamSteps
        self._presence: Presence
        self._swept = (-math.inf, -math.inf)  # The clocks of `_presence` at the last sweep.
        self._file: CheckpointFile | None = None
        self._metrics: Metrics | None = None
        self._page: LivePage | None = None
        self._scheduler = Scheduler[_Task](_TASK_SHARE)
        self._events: Iterator[WatchEvent] | None = None
        self._conditions = Conditions(self._tell)
        self._note = self._conditions.note
        self._due = ChangedSensors()  # for a timed snapshot
        self._next_check = _FIRST_CHECK  # for a misreading
        self._irregular: Note | None = None
        self._stopped = self._updating = self._interrupted = False
        self._unsaved = self._events_lost = False
        self._callback_error: Exception | None = None
        self._save_error: OSError | None = None

    def __enter__(self) -> Self:
        if self._events is not None:
            raise RuntimeError("a watch runs only once: call watch() again")
        with ExitStack() as stack:
            try:
                self._open(stack)
            except StateError as error:
                raise self._file.refusal(str(error)) if self._file else error from None
            is_main = threading.current_thread() is threading.main_thread()
            if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                signal.signal(signal.SIGINT, self._interrupt)
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
            self._resources = stack.pop_all()
        self._events = self._run()
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        self._events_lost |= not (kind in (None, KeyboardInterrupt) or self._stopped)
        self.stop()
        with self._resources:
            # Only the latest snapshots matter now, and `every` may make very many.
            rest = [each for each in self if not isinstance(each, SnapshotEvent) or each.final]
        self._events, self._page = iter(rest), None

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> WatchEvent:
        if self._events is None:
            raise RuntimeError("use a watch in a with statement: with watch(...) as events")
        self._updating = True
        try:
            event = next(self._events)
        finally:
            self._updating = False
        if self._page:
            self._page.take_event(event)
        return event

    @property
    def is_live(self) -> bool:
        """Whether readings come as they are made: not from a file that is only read to its end."""
        return self._source.real_time

    @property
    def waiting(self) -> list[str]:
        """The sensors that have no results yet, since their stamps have yet to show their step."""
        return list(self._steps.held())

    @property
    def leads(self) -> LeadLag | None:
        """Who leads whom, as last found; None without `cross`, and before the first readings."""
        return self.sensors.leads.get() if self.sensors and self.sensors.leads else None

    def diagnose(self) -> dict[str, Diagnosis]:
        """Diagnose every sensor as it is now.

        Returns
        -------
        dict
            Each sensor's `Diagnosis`, by its name.
        """
        return {sensor.name: sensor.diagnose(exact=True) for sensor in self.sensors or ()}

    def call_every(self, seconds: float, action: Callable[[], object]) -> None:
        """Call a function between updates, also while no events come.

        Parameters
        ----------
        seconds
            The time between calls. It grows if they would take more than a fifth of the time.
        action
            Takes no arguments. If it raises an exception, the watch stops and raises that.
        """
        self._scheduler.add(lambda: self._call(action), seconds, at_once=False)

    def stop(self) -> None:
        """End after the present update, with the final snapshots.

        Another thread or a signal handler may call this.
        """
        self._stopped = True

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """Put off a first Ctrl-C until the watch has saved, so that it cuts no update in two."""
        if self._interrupted or not self._updating:
            raise KeyboardInterrupt
        self._interrupted = self._stopped = True

    def _call(self, callback: Callable[..., object], *arguments: object) -> None:
        """Put off an error of the user's code, so that the update runs to its end."""
        try:
            callback(*arguments)
        except Exception as error:
            self._events_lost |= not self._stopped
            self._callback_error = self._callback_error or error
            self.stop()

    def _open(self, stack: ExitStack) -> None:
        start = None
        if "checkpoint" in self._given:
            self._file = stack.enter_context(
                closing(CheckpointFile(Path(self._given["checkpoint"])))
            )
            start = self._file.load()
        if start is None:
            options, start = WatchOptions.of(self._location, self._given), Checkpoint()
        else:
            options = resumed(self._location, self._given, start)
        self.options = options
        options.check_baseline()
        if options.reference is not None:
            self._reference = Reference(options.reference, options.settings.read)
        if options.metrics_port is not None:
            from stream_acf.watching.prometheus import Metrics

            self._metrics = Metrics(options.metrics_host, options.metrics_port, self._conditions)
            stack.callback(self._metrics.close)
            self.metrics_url = _url(options.metrics_host, self._metrics.port) + "metrics"
        if options.serve is not None:
            from stream_acf.watching.page import LivePage

            page = LivePage(options, options.serve, self._note, self._held)
            self._page = stack.enter_context(closing(page))
            self.page_url = _url(options.serve_host, self._page.server.port)
        self._open_findings(start)
        self._source = stack.enter_context(closing(self._open_source(start)))
        if start.group is not None:
            start.group.max_keys = options.max_keys
            self._adopt(start.group, start)

    def _held(self) -> tuple[int, dict[str, int]]:
        return self._source.held_lines, self._steps.held()

    def _announce(self) -> None:
        if self._metrics:
            self._note(Note("metrics", "info", f"metrics are at {self.metrics_url}"))
        if self._page:
            others = (
                "" if self._page.server.is_local else "; it has no login, so others can read it"
            )
            self._note(Note("page", "info", f"the page is at {self.page_url}{others}"))
        if self._file and self.sensors is not None:
            readings = sum(sensor.tally.readings for sensor in self.sensors)
            words = f"going on from {self._file.path}, after {readings:,} readings"
            self._note(Note("resumed", "info", words))

    def _open_findings(self, start: Checkpoint) -> None:
        """Go on finding what each sensor is, and its step."""
        options, group = self.options, start.group
        known = {} if group is None else {name: group[name].quantity for name in group}
        table = not options.kind.load().remote
        try:
            steps = {name: group[name].step for name in group} if group else {}
            self._steps = StreamSteps(options.max_keys, steps, start.steps)
            self._presence = Presence(4 * options.max_keys, known, start.absences)
            self._meanings = StreamMeanings(
                options.settings.read, options.max_keys, known, start.meanings, table=table
            )
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise StateError(f"its quantities or steps do not fit ({error})") from None

    def _open_source(self, start: Checkpoint) -> LiveSource:
        options = self.options
        kind = options.kind.load()
        try:
            return kind.open(
                options.source,
                options.settings.read,
                start.position,
                follow=options.follow,
                durable=self._file is not None,
            )
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            is_worded = isinstance(error, InputError)
            if start.position is None or (is_worded and kind.remote):
                raise
            cause = str(error) if is_worded else f"its position is not valid ({error})"
            raise StateError(cause) from None

    def _adopt(self, group: FeedGroup, start: Checkpoint) -> WatchedSensors:
        self.sensors = WatchedSensors(
            group, self.options, start, self._conditions, self._reference, live=self.is_live
        )
        if self._page:
            self._page.adopt(self.sensors, start.page)
        return self.sensors

    def _run(self) -> Iterator[WatchEvent]:
        """Watch, save, and then yield the final snapshots."""
        self._announce()
        try:
            ended = yield from self._watch()
            yield from self._wind_up(ended)
            self._check_reading(ended=ended)
        finally:
            self._pass_notes()
        yield from self._conditions.pop_events()
        if self.sensors is not None:
            yield from self.sensors.conclude(ended=ended)
            self.sensors.unpublished.clear()
            self._publish_all(self.sensors)
        self._conditions.sum_up()
        if error := self._save_error or self._callback_error:
            raise error
        if self._interrupted:
            raise KeyboardInterrupt
        if ended and not (self.sensors or self._conditions.retired):
            raise InputError("the input has no readings")
        if self._page and not self.is_live:
            words = "the page has ended with the watch: see --follow, or report --html"
            self._note(Note("page_ended", "info", words))

    def _watch(self) -> Generator[WatchEvent, None, bool]:
        """Return whether the source came to its end."""
        source, options, scheduler = self._source, self.options, self._scheduler
        scheduler.add(self._check_silence, _TICK)
        scheduler.add(self._publish, _TICK)
        if self._page:
            scheduler.add(self._page.answer_requests, _PAGE_SECONDS)
        if not options.every:
            scheduler.add(self._begin_snapshots, _SNAPSHOT_SECONDS, at_once=False)
            scheduler.add(self._snapshots, _TICK)
        scheduler.add(self._save, options.checkpoint_every, at_once=False)
        while not self._stopped:
            if source.wants_checkpoint:
                yield from self._save()
            batch = source.poll(_TICK)
            self._pass_notes()
            self._check_load()
            yield from self._conditions.pop_events()
            if batch is None:
                return True
            yield from self._learn(batch)
            if self.sensors and self.sensors.most_numbers >= self._next_check:
                self._check_reading(ended=False)
            for task in scheduler.due():
                yield from task() or ()
        return False

    def _wind_up(self, ended: bool) -> Iterator[WatchEvent]:
        source = self._source
        position = source.position() if self._file else None
        rest = source.finish() if ended else source.break_off()
        if not ended:
            self._check_load()
        if source.replayable:
            # The input may yet grow and complete its last line, so the next run reads these again.
            self._unsaved |= bool(rest) and self.sensors is None
            yield from self._save(position)
            yield from self._learn(rest)
        else:
            yield from self._learn(rest)
            yield from self._save()
        # The checkpoint keeps these waiting, since more readings will show their step better.
        yield from self._take(self._steps.release(source.step))

    def _learn(self, batch: list[Readings]) -> Iterator[WatchEvent]:
        """Take a batch. In real time, many monitors' fits are spread over the calls to come."""
        sensors = self.sensors
        if batch:
            self._expect_times(batch[0])
            self._unsaved = True
            if self.is_live:
                self._presence.hear([readings.name for readings in batch])
            if not (self.options.settings.read.step or self._source.judged):
                batch = self._steps.apply(batch, self._source.step)
            with ExitStack() as stack:
                if sensors is not None and self.is_live:
                    stack.enter_context(sensors.group.putting_off_fits())
                yield from self._take(batch)
        if sensors is not None and sensors.await_fits:
            yield from self._noticed(sensors.catch_up(_TICK))

    def _expect_times(self, readings: Readings) -> None:
        """Refuse a table that has times if its checkpoint has none, or the other way round."""
        sensors = self.sensors
        if sensors is None or self._file is None or self._source.remote:
            return
        if ((step := sensors.template.step) is None) != (readings.times is None):
            raise self._file.refusal(
                f"it was made with --step {step}, but the input has no times"
                if step
                else "it was made with no --step, but the input has times (see --time none)"
            )

    def _take(self, batch: list[Readings]) -> Iterator[WatchEvent]:
        self._note(*self._steps.pop_notes())
        if not batch:
            return
        sensors, source, first = self.sensors, self._source, batch[0]
        if sensors is None:
            own = source.step is None and first.step is not None
            grid = (first.step, first.origin) if own else (source.step, source.origin)
            sensors = self._adopt(self.options.group(*grid, own=own), Checkpoint())
        batch = batch if source.judged else self._meanings.apply(batch)
        self._note(*self._meanings.pop_notes())
        yield from sensors.take(batch)

    def _noticed(self, events: Iterable[WatchEvent]) -> Iterator[WatchEvent]:
        """Pass on events that no reading has brought. The metrics and the checkpoint need them."""
        for event in events:
            assert self.sensors is not None
            self.sensors.unpublished[event.name], self._unsaved = self.sensors[event.name], True
            yield event

    def _tell(self, note: Note) -> None:
        self.notes.append(note)
        if self._page:
            self._page.take_note(note)
        if self._on_note:
            self._call(self._on_note, note)

    def _pass_notes(self) -> None:
        for note in self._source.pop_notes():
            if note.kind == "irregular_times":  # They are right for a sensor that writes on change.
                self._irregular = note
            else:
                self._note(note)

    def _check_load(self) -> None:
        self._conditions.observe_load(self._source.overload_risk, behind=self._source.pop_behind())

    def _check_reading(self, *, ended: bool) -> None:
        """Apply a report's checks for a misreading to the sensors that this run has read."""
        self._pass_notes()
        read = [sensor for sensor in self.sensors or () if sensor.has_read]
        most, source = self.sensors.most_numbers if self.sensors else 0, self._source
        self._next_check = max(2 * most, _FIRST_CHECK)
        if (note := self._irregular) and (ended or self._stopped or most >= _JUDGED):
            self._irregular = None
            if any(it.feed.step == source.step and not (it.uneven or it.holds) for it in read):
                self._note(note)
        found = signs(read, source.account(), self.options.settings, whole=ended) if read else []
        fault = f"the input is probably misread: {'; '.join(sign.words for sign in found)}"
        cured = "the input no longer seems to be misread"
        self._conditions.hold("misread", fault if found else None, cured)

    def _check_silence(self) -> Iterator[WatchEvent]:
        if not self.is_live:
            return
        presence, repeated = self._presence, self._source.pop_repeated()
        presence.hear(repeated)
        # A file's results must not depend on how fast it is read, so its stamps set no clock.
        presence.tick(self._newest_stamp if self._source.remote else None)
        if self.sensors is not None:
            self.sensors.hear(repeated)
            yield from self._noticed(self.sensors.fall_silent())
        least = self.options.retire_after or RETIRE_AFTER
        elapsed = max(now - then for now, then in zip(presence.clocks, self._swept, strict=True))
        if elapsed >= _SWEEP_SHARE * min(least, RETIRE_AFTER):
            yield from self._sweep(least)

    def _newest_stamp(self, name: str) -> float:
        sensors = self.sensors
        return sensors[name].feed.newest_time if sensors and name in sensors else math.nan

    def _sweep(self, least: float) -> Iterator[WatchEvent]:
        """Find the sensors that the stamps show to be silent, and retire those that have gone."""
        presence, sensors, gone = self._presence, self.sensors, []
        for name, waited, by_stamps in presence.absent(min(least, _CLOCK_CHANGE)):
            limit = self.options.retire_after or PACE_UNKNOWN * RETIRE_AFTER
            if sensors and name in sensors:
                limit = sensors[name].retirement_limit
                by_stamps = min(by_stamps, presence.now - self._newest_stamp(name))
                if by_stamps >= _CLOCK_CHANGE:
                    yield from self._noticed(sensors.fall_behind(name, by_stamps))
            if max(waited, by_stamps) >= limit:
                gone.append(name)
                if len(gone) == _MOST_RETIRED:
                    break
        else:
            self._swept = presence.clocks
        if gone:
            yield from self._retire(gone)
            if len(gone) < _MOST_RETIRED:
                gc.collect()  # A feed is a cycle of few objects, which Python is slow to collect.
                release_memory()

    def _retire(self, names: list[str]) -> Iterator[WatchEvent]:
        """Forget these names everywhere. Readings that waited for a step are counted first."""
        yield from self._take(self._steps.release(self._source.step, names))
        if (sensors := self.sensors) is not None:
            yield from sensors.retire(watched := [name for name in names if name in sensors])
            for name in watched:
                self._due.pop(name, None)
                if self._metrics:
                    self._metrics.retire(name)
        for keeper in (self._source, self._steps, self._meanings, self._presence):
            keeper.forget(names)
        self._unsaved = True

    def _begin_snapshots(self) -> None:
        if self.is_live and self.sensors and not self._due:
            self._due.update(self.sensors.unreported)

    def _snapshots(self) -> Iterator[WatchEvent]:
        for sensor in time_slice(self._due.drain(), _SLICE_SECONDS):
            assert self.sensors is not None
            del self.sensors.unreported[sensor.name]
            yield self.sensors.snapshot(sensor, sensor.diagnose())

    def _publish(self) -> None:
        if self.sensors:
            self._publish_all(time_slice(self.sensors.unpublished.drain(), _SLICE_SECONDS))

    def _publish_all(self, sensors: Iterable[WatchedSensor]) -> None:
        for sensor in sensors:
            if late := sensor.feed.counts.late:
                fault = "has readings too late to count; see --lateness"
                self._conditions.warn_once("late_readings", sensor.name, fault)
            if late and sensor.feed.clock_changes:
                fault = (
                    "has a clock that stepped back and ran on from there;"
                    " if another series began there, see --key"
                )
                self._conditions.warn_once("clock_changes", sensor.name, fault)
            if self._metrics:
                self._metrics.publish(sensor, sensor.diagnose())

    def _save(self, position: dict[str, Any] | None = None) -> Iterator[WatchEvent]:
        sensors, source = self.sensors, self._source
        if self._file is None or not (self._unsaved or source.wants_checkpoint):
            return
        if sensors:  # So that the checkpoint counts every event.
            yield from self._noticed(sensors.catch_up())
        if self._events_lost and source.replayable:
            return  # The next run can read their lines again.
        checkpoint = Checkpoint(
            None if sensors is None else sensors.group,
            self.options.kind.name,
            position or source.position(),
            self.options.stored(),
            {sensor.name: sensor.tally for sensor in sensors or ()},
            sensors.leads.to_bytes() if sensors is not None and sensors.leads else None,
            self._meanings.state(),
            self._steps.state(),
            self._presence.state(),
            self._page.state() if self._page else None,
        )
        fault = self._save_error = None
        try:
            self._file.save(checkpoint)
        except OSError as error:
            cause = f"cannot write checkpoint {self._file.path}: {error.strerror}"
            self._save_error = OSError(f"{cause}; the last good one is kept")
            fate = "reads again" if source.replayable else "loses"
            fault = (
                f"{self._save_error}, and the watch goes on reading, but a restart {fate} what"
                " came after it"
            )
        self._conditions.hold(
            "checkpoint_failed", fault, f"checkpoint {self._file.path} is being written again"
        )
        self._unsaved = fault is not None
        # A broker that waits in vain drops messages for certain, which is worse than the risk.
        if fault is None or source.wants_checkpoint:
            source.saved()


def _url(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
