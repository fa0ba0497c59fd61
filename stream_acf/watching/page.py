"""The live page: what it shows, and which of that has changed since a browser last asked."""

from __future__ import annotations

import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Any

from stream_acf._util.scheduling import time_slice
from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import health
from stream_acf.diagnosis.events import STATES
from stream_acf.feed import Feed
from stream_acf.notes import Condition, Note
from stream_acf.watching.events import (
    AlarmEvent,
    ConditionEvent,
    HealthEvent,
    ResumedEvent,
    SilentEvent,
)
from stream_acf.web import charts, content, describing, document
from stream_acf.web.history import MemoryBudget, Recorder
from stream_acf.web.requests import RequestQueue
from stream_acf.web.server import Server

if TYPE_CHECKING:
    from stream_acf.diagnosis.health import Health
    from stream_acf.io.base import Readings
    from stream_acf.watching.conditions import Conditions
    from stream_acf.watching.events import WatchEvent
    from stream_acf.watching.options import WatchOptions
    from stream_acf.watching.sensors import WatchedSensor, WatchedSensors
    from stream_acf.web.requests import Answer, Request

_SHARED_EPISODES, _LEAST_EPISODES = 50_000, 4  # kept for all sensors, and for each at least
_MOST_WARNINGS, _MOST_LASTING = 3, 10
_MOST_ALARMS = 6  # listed for a sensor
_STATE_SECONDS = 0.1  # of an answer, for the states that may have changed
_UNSEEN_SECONDS = 0.02  # of an update, for the figures of the sensors that are not in view
_MANY_SENSORS = 50  # With more, the page says why figures may trail.
_BUDGET = charts.Budget(buckets=2048, cells=3000)  # Less than a file's: it is drawn many times.
_NO_MONITOR = (
    "With --monitor health, the watch says when a sensor sticks, steps, grows noisy or quiet, or"
    " changes its pattern."
)


@dataclass(slots=True, eq=False)
class _Entry:
    """What the page keeps of a sensor. `version` counts the times that it has changed."""

    number: int
    sensor: WatchedSensor
    recorder: Recorder
    version: int = 1
    past: list[content.Episode] = field(default_factory=list)  # ended episodes, and alarms
    latest: WatchEvent | None = None
    latest_at: float | None = None


class LivePage:
    """Serves a watch's page. Use it from the watch's thread: it works only when a browser asks."""

    def __init__(
        self, options: WatchOptions, port: int, tell: Callable[[Note], None], conditions: Conditions
    ) -> None:
        self._options, self._tell, self._conditions = options, tell, conditions
        self._title = describing.title(options.source)
        self._run = secrets.token_hex(4)
        self._memory = MemoryBudget()
        self._sensors: WatchedSensors | None = None
        self._entries: dict[str, _Entry] = {}
        self._by_number: dict[int, _Entry] = {}
        self._free_numbers: list[int] = []
        self._warnings: deque[str] = deque(maxlen=_MOST_WARNINGS)
        self._scope = ""
        self._version = 1
        self._rows: dict[int, tuple[int, dict[str, Any]]] = {}  # In the order of their versions.
        # By number: sensors whose state may have changed, and those whose figures may have.
        self._unsettled: dict[int, _Entry] = {}
        self._stale: dict[int, _Entry] = {}
        self._learning: dict[int, _Entry] = {}
        self._failure: Exception | None = None
        self._has_failed = False
        self._requests = RequestQueue()
        page = document.live(self._title)
        self.server = Server(options.serve_host, port, page, self._requests, self._failed)

    def adopt(self, sensors: WatchedSensors) -> None:
        """Show the sensors that a watch has at its start, and any that it gains."""
        self._sensors, template, settings = sensors, sensors.group.template, self._options.settings
        self._scope = charts.scope(template, settings.slot_length(template))
        for sensor in sensors:
            self._add(sensor)

    def forget(self, name: str) -> None:
        """Drop a sensor that has left the watch. A later one takes its number."""
        if entry := self._entries.pop(name, None):
            for each in (self._by_number, self._unsettled, self._stale, self._learning, self._rows):
                each.pop(entry.number, None)
            self._version += 1
            self._rows[entry.number] = self._version, {"id": entry.number}
            self._free_numbers.append(entry.number)

    def take_readings(self, batch: list[Readings]) -> None:
        """Listen to the sensors that are about to take these readings."""
        assert self._sensors is not None
        for readings in batch:
            if readings.name not in self._entries and (
                new := self._sensors.admit(readings.name, readings)
            ):
                self._add(new)
            elif readings.anew and (entry := self._entries.get(readings.name)):
                entry.recorder = Recorder.listening_to(entry.sensor.feed, self._memory)
                entry.past.clear()
            if entry := self._entries.get(readings.name):
                entry.version += 1
                self._stale[entry.number] = entry

    def take_event(self, event: WatchEvent) -> None:
        """Take an event that the watch has yielded."""
        kinds = HealthEvent, AlarmEvent, SilentEvent, ResumedEvent, ConditionEvent
        if not isinstance(event, kinds) or event.name not in self._entries:
            return
        entry = self._entries[event.name]
        if isinstance(event, AlarmEvent):
            alarm = event.alarm
            entry.past.append(
                content.Episode(alarm.onset, alarm.index + 1, "alarm", event.describe())
            )
        elif isinstance(event, HealthEvent) and (end := event.event).ended:
            name = STATES[end.kind]
            entry.past.append(content.Episode(end.onset, end.index + 1, name, event.message))
        most = max(_SHARED_EPISODES // len(self._entries), _LEAST_EPISODES)
        del entry.past[: -min(most, content.MOST_EPISODES + 1)]
        entry.latest, entry.latest_at = event, time.time()
        entry.version += 1
        self._unsettled[entry.number] = entry

    def take_note(self, note: Note) -> None:
        """Take a note of the watch. Its latest warnings are shown, below what still lasts."""
        if note.level == "warning" and not (isinstance(note, Condition) and note.end is None):
            self._warnings.append(_dated(note))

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
            entry = self._by_number[request.sensor]
            return dict if entry.version == since else self._detail(entry)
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
        found = {"run": self._run, "version": self._version, "head": self._head(), "rows": rows}
        return lambda: found

    def close(self) -> None:
        """Stop serving."""
        self.server.close()

    def _failed(self, error: Exception) -> None:
        self._failure = error

    def _add(self, sensor: WatchedSensor) -> None:
        number = self._free_numbers.pop() if self._free_numbers else len(self._by_number)
        entry = _Entry(number, sensor, Recorder.listening_to(sensor.feed, self._memory))
        self._by_number[number] = entry
        self._entries[sensor.name] = self._unsettled[number] = self._stale[number] = entry

    def _settle(self) -> None:
        """Bring the states up to date. No event marks the end of learning, or of an alarm."""
        for number in [n for n, each in self._learning.items() if not each.sensor.feed.learning]:
            self._unsettled[number] = entry = self._learning.pop(number)
            entry.sensor.health = None
        for number in time_slice(list(self._unsettled), _STATE_SECONDS):
            entry = self._unsettled.pop(number)
            sensor = entry.sensor
            self._show_state(entry, sensor.health or sensor.diagnose().health)
            if sensor.feed.learning:
                self._learning[number] = entry
            if sensor.in_alarm:
                self._unsettled[number] = entry

    def _show_state(self, entry: _Entry, verdict: Health) -> None:
        sensor, words, moment = entry.sensor, "", entry.latest_at
        if (going_on := health.open_faults(verdict)) and not sensor.silent:
            words = health.sentence(verdict, going_on[0])
            moment = moment or 0.0
        elif isinstance(entry.latest, HealthEvent):
            words = entry.latest.message
        elif entry.latest:
            words = entry.latest.describe()
        state = content.State(*sensor.status(verdict), words, moment)
        if self._update(entry.number, content.row(sensor.name, state)):
            entry.version += 1

    def _summarise(self, numbers: Iterable[int], seconds: float) -> None:
        for number in time_slice(numbers, seconds):
            entry = self._stale.pop(number)
            found = entry.sensor.diagnose()
            self._show_state(entry, found.health)
            self._update(number, describing.summary(found, entry.recorder.history()))

    def _update(self, number: int, fields: dict[str, Any]) -> bool:
        """Put fields into a row, and tell whether that changed it."""
        _, old = self._rows.get(number, (0, {"id": number}))
        if (new := old | fields) == old:
            return False
        self._version += 1
        self._rows.pop(number, None)
        self._rows[number] = self._version, new
        return True

    def _detail(self, entry: _Entry) -> Answer:
        """Copy a sensor as it is now, and return the slow part, which any thread may call."""
        sensor, version, past = entry.sensor, entry.version, entry.past.copy()
        found, stored = sensor.diagnose(exact=True), sensor.feed.to_bytes()
        history, verdict = entry.recorder.history(), self._health_lines(entry, found.health)
        leads = self._sensors.leads.get() if self._sensors and self._sensors.leads else None

        def describe() -> dict[str, Any]:
            # The diagnosis has the episodes from before a checkpoint, and the page has more since.
            events = [
                *(event for event in found.health.events if event.ended),
                *found.health.episodes,
            ]
            episodes = dict.fromkeys(
                [*past, *(describing.episode(found.health, it) for it in events)]
            )
            page = describing.detail(found, verdict, episodes, Feed.from_bytes(stored), history)
            detail = page.to_dict(_BUDGET)
            return {"version": version, "detail": detail | describing.own_leads(leads, found.name)}

        return describe

    def _health_lines(self, entry: _Entry, verdict: Health) -> list[str]:
        """Return the diagnosis' lines, and those on silence and alarms, which it lacks."""
        sensor = entry.sensor
        lines = list(health.lines(verdict, live=True, others="which the watch's own output has"))
        if self._options.monitor is None:
            lines += [_NO_MONITOR] if lines else ["Not judged.", _NO_MONITOR]
        elif self._options.monitor != "health" and (sensor.alarms or not lines):
            lines += _alarm_lines(entry)
        if sensor.silent:
            why = f", {entry.latest.message}" if isinstance(entry.latest, SilentEvent) else ""
            return [f"Needs a look: silent{why}.", f"Before that: {lines[0]}", *lines[1:]]
        return lines

    def _head(self) -> dict[str, Any]:
        sensors, notes, leads = self._sensors, [], []
        lasting = islice(self._conditions.lasting.values(), _MOST_LASTING)
        facts = counted(sum(sensor.readings for sensor in sensors or ()), "reading") + " so far"
        if sensors and sensors.step and not sensors.have_own_steps:
            facts += f", at a step of {sensors.step}"
        if self._options.monitor is None:
            notes.append(
                "Without --monitor health, the watch sees only a sensor that is silent, or nearly"
                " constant."
            )
        if len(self._entries) > _MANY_SENSORS and 2 * len(self._stale) > len(self._entries):
            notes.append(
                "Episodes and silences are shown first. Traces, cycles and whiteness follow as the"
                " watch finds time for them, first for the sensors in view."
            )
        if sensors and sensors.leads:
            leads.append(describing.leads(sensors.leads.get()))
        return {
            "title": self._title,
            "facts": f"{facts}.",
            "scope": self._scope,
            "warnings": [*map(_dated, lasting), *self._warnings],
            "conditions": [ConditionEvent(it.sensor, it).to_dict() for it in self._conditions],
            "notes": notes,
            "leads": leads,
            "footer": f"Served by {describing.MADE_BY}.",
        }


def _dated(note: Note) -> str:
    when = time.localtime(note.start if isinstance(note, Condition) else None)
    lead = "No readings can come: " if note.kind == "disconnected" else ""
    return f"{lead}{time.strftime('%Y-%m-%d %H:%M %Z', when)}, {printable(str(note))}"


def _alarm_lines(entry: _Entry) -> list[str]:
    sensor = entry.sensor
    if sensor.in_alarm:
        lines = ["Needs a look: an alarm in the last minute."]
    elif sensor.feed.learning:
        lines = ["Learning what is normal for it."]
    elif sensor.alarms:
        lines = [f"OK now, after {counted(sensor.alarms, 'alarm')}."]
    else:
        lines = ["OK: no alarm so far."]
    listed = entry.past[-_MOST_ALARMS:]
    if (earlier := sensor.alarms - len(listed)) > 0:
        lines.append(f"- {earlier:,} earlier, which the watch's own output has")
    return lines + [f"- {alarm.words}" for alarm in listed]
