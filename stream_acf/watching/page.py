"""The live page: what it shows, and which of that has changed since a browser last asked."""

from __future__ import annotations

import json
import math
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from stream_acf._time.durations import duration, in_words
from stream_acf._util import checks
from stream_acf._util.scheduling import time_slice
from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import health
from stream_acf.feed import Feed
from stream_acf.io.notes import listing
from stream_acf.notes import Condition, Note
from stream_acf.storage.format import refusing
from stream_acf.watching.events import AlarmEvent, ConditionEvent, HealthEvent, RetiredEvent
from stream_acf.web import charts, document, overview
from stream_acf.web.clock import KINDS, Clock, shared_axis
from stream_acf.web.detail import Resolution, detail
from stream_acf.web.history import MemoryBudget, Recorder
from stream_acf.web.leads import all_leads, own_leads
from stream_acf.web.overview import MOST_EPISODES, Episode
from stream_acf.web.requests import RequestQueue
from stream_acf.web.server import Server

if TYPE_CHECKING:
    from stream_acf.diagnosis.health import Health
    from stream_acf.io.base import Readings
    from stream_acf.watching.events import WatchEvent
    from stream_acf.watching.options import WatchOptions
    from stream_acf.watching.sensors import WatchedSensor, WatchedSensors
    from stream_acf.web.requests import Answer, Request

_SHARED_EPISODES, _LEAST_EPISODES = 20_000, 4  # kept for all sensors, and for each at least
_MOST_LOGGED = 100
_MOST_ALARMS = 6  # listed for a sensor
_MOST_IN_INCIDENTS = 500  # sensors, the gravest; they are grouped again at each update
_STATE_SECONDS = 0.1  # of an answer, for the states that may have changed
_UNSEEN_SECONDS = 0.02  # of an update, for the figures of the sensors that are not in view
_MANY_SENSORS = 50  # With more, the page says why figures may trail.
_RESOLUTION = Resolution(buckets=4096, cells=3000)  # Less than a file's: it is drawn many times.
# The kinds of notes that tell of input that is gone.
_LOSSES = (
    *("messages_lost", "queue_full", "session_lost", "skipped_messages"),
    *("lost_lines", "garbled_lines", "undecodable_lines"),
)
_NO_MONITOR = "With --monitor health, the watch says when a sensor is stuck or behaves unusually."


@dataclass(slots=True, eq=False)
class _Record:
    """What the page keeps of a sensor. `version` rises whenever it changes."""

    number: int
    sensor: WatchedSensor
    recorder: Recorder
    version: int
    past: list[Episode] = field(default_factory=list)  # ended episodes, and alarms
    blanks: int = 0
    clock: Clock | None = None
    stored: tuple[int, dict[str, Any]] = (0, {})  # a version, and what a checkpoint keeps of it


class LivePage:
    """Serves a watch's page. Use it from the watch's thread: it works only when a browser asks.

    `held` gives the lines that wait for the input's layout, and each sensor's readings that wait
    for its step.
    """

    def __init__(
        self,
        options: WatchOptions,
        port: int,
        tell: Callable[[Note], None],
        held: Callable[[], tuple[int, dict[str, int]]],
    ) -> None:
        self._options, self._tell, self._held = options, tell, held
        self._title = overview.title(options.source)
        self._is_remote = options.kind.load().remote
        self._run = secrets.token_hex(4)
        self._memory = MemoryBudget()
        self._sensors: WatchedSensors | None = None
        self._records: dict[str, _Record] = {}
        self._by_number: dict[int, _Record] = {}
        self._free_numbers: list[int] = []
        self._faulty: dict[str, Health] = {}
        self._warnings: dict[tuple[str, str], Note] = {}  # by kind and sensor
        self._log: list[tuple[bool, str, str]] = []  # Whether input was lost, when, and what.
        self._scope = ""
        self._version = 1
        self._rows: dict[int, tuple[int, dict[str, Any]]] = {}  # In the order of their versions.
        # By number: sensors whose state may have changed, and those whose figures may have.
        self._unsettled: dict[int, _Record] = {}
        self._stale: dict[int, _Record] = {}
        self._learning: dict[int, _Record] = {}
        self._failure: Exception | None = None
        self._has_failed = False
        self._requests = RequestQueue()
        page = document.live(self._title)
        self.server = Server(options.serve_host, port, page, self._requests, self._failed)

    def adopt(self, sensors: WatchedSensors, stored: dict[str, Any] | None = None) -> None:
        """Show a watch's sensors and any that it gains, going on from an earlier page's `state`."""
        self._sensors, template, settings = sensors, sensors.template, self._options.settings
        sensors.before_learning = self._take_readings
        self._scope = charts.scope(template, settings.slot_length(template))
        with refusing("page"):
            stored = stored or {"log": [], "sensors": []}
            self._log[:0] = [
                (bool(lost), str(when), str(what)) for lost, when, what in stored["log"]
            ]
            by_name = {each["name"]: each for each in stored["sensors"]}
            for sensor in sensors:
                self._add(sensor, by_name.get(sensor.name))

    def forget(self, name: str) -> None:
        """Drop a sensor that has left the watch. A later one takes its number."""
        if record := self._records.pop(name, None):
            for each in (self._by_number, self._unsettled, self._stale, self._learning):
                each.pop(record.number, None)
            self._faulty.pop(name, None)
            self._publish({"id": record.number})  # A row without a name has gone.
            self._free_numbers.append(record.number)

    def state(self) -> dict[str, Any]:
        """Return what a checkpoint keeps: the log, and each sensor's trace and past episodes."""
        for name, record in self._records.items():
            if record.stored[0] != record.version:
                past = json.dumps(record.past).encode()  # Far quicker to store than a list.
                trace = record.recorder.state()
                record.stored = record.version, {"name": name, "past": past, "trace": trace}
        return {"log": self._log, "sensors": [it.stored[1] for it in self._records.values()]}

    def _take_readings(self, batch: list[Readings]) -> None:
        """Listen to the sensors that are about to take these readings."""
        assert self._sensors is not None
        for readings in batch:
            if (record := self._records.get(readings.name)) is None:
                record = self._add(self._sensors[readings.name])
            elif readings.anew:
                record.recorder = Recorder.listening_to(record.sensor.feed, self._memory)
                record.past.clear()
            record.version += 1
            self._stale[record.number] = record

    def take_event(self, event: WatchEvent) -> None:
        """Take an event that the watch has yielded."""
        if isinstance(event, RetiredEvent):
            self.forget(event.name)
            self._add_to_log(_moment(event.time), str(event), is_loss=False)
        kinds = HealthEvent, AlarmEvent, ConditionEvent
        if not isinstance(event, kinds) or event.name not in self._records:
            return
        record = self._records[event.name]
        past = record.past
        if isinstance(event, AlarmEvent):
            alarm = event.alarm
            past.append(Episode(alarm.onset, alarm.index + 1, "alarm", True, 0, event.describe()))
        elif isinstance(event, HealthEvent) and event.event.ended:
            past.append(Episode.of(event.event, event.message))
        most = min(max(_SHARED_EPISODES // len(self._records), _LEAST_EPISODES), MOST_EPISODES)
        while len(past) > most:  # Notices never crowd out faults.
            past.remove(next((it for it in past if not it.is_fault), past[0]))
        record.version += 1
        self._unsettled[record.number] = record

    def take_note(self, note: Note) -> None:
        """Take a note of the watch. A warning is shown while it holds, and then logged."""
        key, is_loss = (note.kind, getattr(note, "sensor", "")), note.kind in _LOSSES
        if isinstance(note, Condition) and note.end is not None:
            words = self._warnings.pop(key, note).text
            self._add_to_log(_span(note.start, note.end), words, is_loss=is_loss)
        elif is_loss:
            self._add_to_log(_moment(time.time()), note.text, is_loss=is_loss)
        elif note.level == "warning":
            self._warnings[key] = note

    def answer_requests(self) -> None:
        """Answer the browsers that there is time for."""
        self._requests.serve(self.answer)
        if self._failure and not self._has_failed:
            self._has_failed = True
            words = f"the page could not be updated ({self._failure!r}); the watch goes on"
            self._tell(Note("page_failed", "warning", words))

    def answer(self, request: Request, seconds: float) -> Answer:
        """Take about so many seconds over a request, and return the rest of the work."""
        since = request.since if request.run == self._run else 0
        if request.sensor is not None:
            if request.run != self._run or request.sensor not in self._by_number:
                return dict
            record = self._by_number[request.sensor]
            return dict if record.version == since else self._detail(record)
        self._settle()
        start = time.thread_time()
        # Those in view come first, and among them the one that has waited longest.
        shown = set(request.shown)
        in_view = [each for each in self._stale if each in shown] if shown else []
        self._summarise(in_view[:1], math.inf)  # Another reader's charts may leave no time at all.
        self._summarise(in_view[1:], seconds)
        seconds = min(seconds, _UNSEEN_SECONDS) if since else seconds
        self._summarise(list(self._stale), start + seconds - time.thread_time())
        changed = takewhile(lambda each: each[0] > since, reversed(self._rows.values()))
        rows = [row for _, row in changed]
        found, head = {"run": self._run, "version": self._version, "rows": rows}, self._head()
        ranked = sorted(self._faulty.items(), key=lambda each: -each[1].gravity)
        verdicts = dict(ranked[:_MOST_IN_INCIDENTS])
        return lambda: found | {"head": head | overview.incident_list(verdicts)}

    def close(self) -> None:
        """Stop serving."""
        self.server.close()

    def _add_to_log(self, when: str, words: str, *, is_loss: bool) -> None:
        self._log.append((is_loss, when, printable(words)))
        if len(self._log) > _MOST_LOGGED:
            self._log.remove(next((it for it in self._log if not it[0]), self._log[0]))

    def _failed(self, error: Exception) -> None:
        self._failure = error

    def _add(self, sensor: WatchedSensor, stored: dict[str, Any] | None = None) -> _Record:
        number = self._free_numbers.pop() if self._free_numbers else len(self._by_number)
        self._memory.share(len(self._by_number) + 1)
        trace = stored and stored["trace"]
        recorder = Recorder.listening_to(sensor.feed, self._memory, state=trace)
        record = self._by_number[number] = _Record(number, sensor, recorder, self._version)
        self._records[sensor.name] = self._unsettled[number] = self._stale[number] = record
        if stored:
            record.past = [_restored(*each) for each in json.loads(stored["past"])]
        return record

    def _settle(self) -> None:
        """Bring the states up to date. No event marks the end of learning, or of an alarm."""
        for number in [n for n, each in self._learning.items() if not each.sensor.feed.learning]:
            self._unsettled[number] = record = self._learning.pop(number)
            record.sensor.health = None
        for number in time_slice(list(self._unsettled), _STATE_SECONDS):
            record = self._unsettled.pop(number)
            sensor = record.sensor
            self._show_state(record, sensor.health or sensor.diagnose().health)
            if sensor.feed.learning:
                self._learning[number] = record
            if sensor.in_alarm:
                self._unsettled[number] = record

    def _show_state(self, record: _Record, verdict: Health) -> None:
        sensor, feed = record.sensor, record.sensor.feed
        status, episodes = sensor.status(verdict), overview.episodes(verdict, record.past)
        slots = record.recorder.first, feed.next_slot
        # Sensors without stamps send at their own paces, so their slots do not line up.
        arrivals = feed.arrivals if self._is_remote else None
        by_arrival = arrivals and Clock.of_arrivals(arrivals, *slots)
        clock = by_arrival or Clock.of(feed, verdict.step, *slots)
        times = arrivals if arrivals and by_arrival else feed
        row = overview.row_state(sensor.name, status, verdict, episodes, times, clock)
        record.clock = clock
        if feed.learning and not episodes:
            row["event"] = _baseline_progress(feed)
        self._faulty.pop(sensor.name, None)
        if verdict.needs_a_look:
            self._faulty[sensor.name] = verdict
        if self._update(record.number, row | {"axis": KINDS.index(clock.kind)}):
            record.version += 1

    def _summarise(self, numbers: Iterable[int], seconds: float) -> None:
        for number in time_slice(numbers, seconds):
            record = self._stale.pop(number)
            found = record.sensor.diagnose()
            record.blanks = found.counts.invalid
            self._show_state(record, found.health)
            assert record.clock
            history = record.recorder.history()
            self._update(number, overview.row_figures(found, history, record.clock))

    def _update(self, number: int, fields: dict[str, Any]) -> bool:
        """Put fields into a row, and tell whether that changed it."""
        _, old = self._rows.get(number, (0, {"id": number}))
        if changed := (new := old | fields) != old:
            self._publish(new)
        return changed

    def _publish(self, row: dict[str, Any]) -> None:
        self._version += 1
        self._rows.pop(row["id"], None)
        self._rows[row["id"]] = self._version, row

    def _detail(self, record: _Record) -> Answer:
        """Copy a sensor as it is now, and return the slow part, which any thread may call."""
        sensor, version = record.sensor, record.version
        found, stored = sensor.diagnose(exact=True), sensor.feed.to_bytes()
        verdict, episodes = found.health, overview.episodes(found.health, record.past)
        history, lines = record.recorder.history(), self._health_lines(record, verdict)
        leads = self._sensors.leads.get() if self._sensors and self._sensors.leads else None

        def describe() -> dict[str, Any]:
            page = detail(found, lines, episodes, Feed.from_bytes(stored), history, _RESOLUTION)
            page |= own_leads(leads, found.name)
            return {"name": printable(found.name), "version": version, "detail": page}

        return describe

    def _health_lines(self, record: _Record, verdict: Health) -> list[str]:
        """Return the diagnosis' lines, and those on the baseline and alarms, which it lacks."""
        sensor, monitor = record.sensor, self._options.monitor
        lines = list(
            health.lines(verdict, live=True, others="listed below as far as they are kept")
        )
        if monitor is None:
            lines = [*(lines or ["Not judged."]), _NO_MONITOR]
        elif monitor != "health" and (sensor.tally.alarms or not lines):
            lines += _alarm_lines(record)
        if sensor.feed.learning:
            lines.append(f"It {_baseline_progress(sensor.feed)}.")
        return lines

    def _head(self) -> dict[str, Any]:
        sensors, records, notes, leads = self._sensors, self._records.values(), [], []
        facts = (
            counted(sum(it.sensor.tally.readings - it.blanks for it in records), "reading")
            + " so far"
        )
        if (
            sensors
            and (step := sensors.template.step)
            and all(it.feed.step == step for it in sensors)
        ):
            facts += f", at a step of {step}"
        if self._options.monitor is None:
            notes.append(
                "Without --monitor health, the watch sees only a sensor that is silent, or nearly"
                " constant."
            )
        if len(records) > _MANY_SENSORS and 2 * len(self._stale) > len(records):
            notes.append(
                "Episodes and silences are shown first. Traces, cycles and whiteness follow as the"
                " watch finds time for them, first for the sensors in view."
            )
        if len(self._faulty) > _MOST_IN_INCIDENTS:
            notes.append(f"The incidents are those of the {_MOST_IN_INCIDENTS} gravest sensors.")
        if sensors and sensors.leads:
            leads.append(all_leads(sensors.leads.get()))
        clocks = [it.clock for it in records if it.clock]
        groups = [[it for it in clocks if it.kind == kind] for kind in KINDS]
        return {
            "title": self._title,
            "facts": f"{facts}." if records else "",
            "waiting": _waiting(*self._held()),
            "scope": self._scope,
            "warnings": _once_each(self._warnings.values()),
            "log": self._log[::-1],
            "axes": [shared_axis(group) if group else None for group in groups],
            "notes": notes,
            "leads": leads,
            "footer": f"Served by {overview.MADE_BY}.",
        }


def _restored(start: int, stop: int, kind: str, fault: bool, gravity: float, words: str) -> Episode:
    span = checks.integer("start", start, 0), checks.integer("stop", stop, start)
    return Episode(*span, str(kind), bool(fault), checks.real("gravity", gravity), str(words))


def _waiting(lines: int, readings: dict[str, int]) -> str:
    if lines:
        return (
            f"{counted(lines, 'line')} so far. The watch waits for a few more, to see the columns"
            " and the step between readings."
        )
    if not readings:
        return ""
    return (
        f"The watch waits to see the step between the readings of {printable(listing(readings))}:"
        f" it holds {counted(sum(readings.values()), 'reading')}, and mostly needs 10 to 31 of a"
        " sensor. --step spares the wait."
    )


def _baseline_progress(feed: Feed) -> str:
    needed, used = feed.parameters["monitor"].baseline, feed.counts.used
    words = f"waits for a baseline of {needed:,} samples"
    if used < needed:
        words += f", and has {used:,}"
        if feed.step:
            rest = in_words(needed - used, duration("step", feed.step))
            words += f"; at one every {feed.step}, the rest take {rest}"
    return words


def _once_each(warnings: Iterable[Note]) -> list[str]:
    """Word the first warning of each kind, and count the other sensors that have it."""
    kinds: dict[str, list[Note]] = {}
    for note in warnings:
        kinds.setdefault(note.kind, []).append(note)
    lines = []
    for note, *others in kinds.values():
        lead = f"Since {_moment(note.start)}" if isinstance(note, Condition) else "Warning"
        lead += ", no readings can come" if note.kind == "disconnected" else ""
        more = f" (and so for {counted(len(others), 'other sensor')})" if others else ""
        lines.append(printable(f"{lead}: {note.text}{more}"))
    return lines


def _moment(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(seconds))


def _span(start: float, end: float) -> str:
    first, last = _moment(start), _moment(end)
    return first if first == last else f"{first} to {last.removeprefix(first[:11])}"


def _alarm_lines(record: _Record) -> list[str]:
    sensor = record.sensor
    if sensor.in_alarm:
        lines = ["Needs a look: an alarm in the last minute."]
    elif sensor.feed.learning:
        lines = ["Learning what is normal for it."]
    elif sensor.tally.alarms:
        lines = [f"OK now, after {counted(sensor.tally.alarms, 'alarm')}."]
    else:
        lines = ["OK: no alarm so far."]
    listed = [it for it in record.past if it.kind == "alarm"][-_MOST_ALARMS:]
    if (earlier := sensor.tally.alarms - len(listed)) > 0:
        lines.append(f"- {earlier:,} earlier, which the watch's own output has")
    return lines + [f"- {alarm.words}" for alarm in listed]
