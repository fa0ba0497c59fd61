"""What the live page shows, and which of it has changed since a browser last asked."""

from __future__ import annotations

import math
import secrets
import time
from collections import deque
from collections.abc import Iterable
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted, printable
from stream_acf.io.notes import WARNING
from stream_acf.watching.page.followed import Followed
from stream_acf.watching.recent import RecentAlarms
from stream_acf.web import charts, content, describing
from stream_acf.web.history import Recorder, Room

if TYPE_CHECKING:
    from stream_acf.io.base import Readings
    from stream_acf.stages import TimeGrid
    from stream_acf.watching.plan import WatchPlan
    from stream_acf.watching.sensors import Event, WatchedSensor, WatchedSensors
    from stream_acf.web.desk import Answer, Question

_SHARED_EPISODES, _LEAST_EPISODES = 50_000, 4
_MOST_WARNINGS = 3
_MOST_SECONDS = 0.02  # An update turns to the sensors that are not in view only for so long.


class Board:
    """Use it from the watch's thread. Nothing is worked out until a browser asks."""

    def __init__(self, plan: WatchPlan) -> None:
        self.title = describing.title(plan.source)
        self._settings, self._monitor = plan.settings, plan.monitor
        self._run = secrets.token_hex(4)
        self._room, self._alarms = Room(), RecentAlarms()
        self._sensors: WatchedSensors | None = None
        self._grid: TimeGrid | None = None
        self._by_name: dict[str, Followed] = {}
        self._by_number: list[Followed] = []
        self._warnings: deque[str] = deque(maxlen=_MOST_WARNINGS)
        self._interruption = self._scope = ""
        self._version = 1
        self._rows: dict[int, tuple[int, dict[str, Any]]] = {}  # In the order of their versions.
        # By number: sensors whose state may have changed, and those whose figures may have.
        self._unsettled: dict[int, Followed] = {}
        self._stale: dict[int, Followed] = {}
        self._learning: dict[int, Followed] = {}

    def adopt(self, sensors: WatchedSensors) -> None:
        """Follow the sensors that a watch has at its start."""
        if self._sensors is None:
            self._sensors, self._grid = sensors, sensors.group.template.parameters["step"]
            template, settings = sensors.group.template, self._settings
            self._scope = charts.scope(template, settings.slot_length(template), log=settings.log)
            for sensor in sensors:
                self._follow(sensor)

    def take(self, sensors: WatchedSensors, batch: list[Readings]) -> None:
        """Follow the sensors that are about to take these readings."""
        self.adopt(sensors)
        known = self._by_name
        for readings in batch:
            if readings.name not in known and (sensor := sensors.admit(readings.name)):
                self._follow(sensor)
            if followed := known.get(readings.name):
                followed.changes += 1
                self._stale[followed.number] = followed

    def remember(self, event: Event) -> None:
        """Take an event that the watch has reported."""
        followed = self._by_name.get(event.sensor.name)
        if followed and event.type in ("health", "alarm", "silent", "resumed"):
            most = max(_SHARED_EPISODES // len(self._by_name), _LEAST_EPISODES)
            followed.remember(event, min(most, content.MOST_EPISODES + 1))
            self._alarms.take(event)
            self._unsettled[followed.number] = followed

    def hear(self, note: str) -> None:
        """Take a note of the watch. Its latest warnings are shown, and a broker that is away."""
        dated = f"{time.strftime('%Y-%m-%d %H:%M %Z')}, {printable(note)}"
        if note.startswith(WARNING):
            self._warnings.append(dated)
        elif note.endswith("; trying again"):
            self._interruption = f"No readings can come: {dated}"
        elif note.startswith("subscribed"):
            self._interruption = ""

    def answer(self, question: Question, seconds: float) -> Answer:
        """Take about so many seconds over a question, and return the rest of the work."""
        since = question.since if question.run == self._run else 0
        if question.sensor is not None:
            return self._detail(question, since)
        self._settle()
        start = time.thread_time()
        # Those in view come first, and among them the one that has waited longest.
        shown = set(question.shown)
        in_view = [each for each in self._stale if each in shown] if shown else []
        self._glance(in_view[:1], math.inf)  # Another reader's charts may leave no time at all.
        self._glance(in_view[1:], start + seconds)
        self._glance(list(self._stale), start + (min(seconds, _MOST_SECONDS) if since else seconds))
        changed = takewhile(lambda each: each[0] > since, reversed(self._rows.values()))
        rows = [row for _, row in changed]
        found = {"run": self._run, "version": self._version, "head": self._head(), "rows": rows}
        return lambda: found

    def _follow(self, sensor: WatchedSensor) -> None:
        number = len(self._by_number)
        followed = Followed(number, sensor, Recorder.listening_to(sensor.feed, self._room))
        self._by_number.append(followed)
        self._by_name[sensor.name] = self._unsettled[number] = self._stale[number] = followed

    def _state(self, followed: Followed) -> content.State:
        in_alarm = followed.sensor.name in self._alarms
        return followed.state(monitored=self._monitor is not None, in_alarm=in_alarm)

    def _settle(self) -> None:
        """Bring every state up to date. No event marks the end of learning, or of an alarm."""
        for number in [n for n, each in self._learning.items() if not each.sensor.feed.learning]:
            self._unsettled[number] = self._learning.pop(number)
        for number, followed in list(self._unsettled.items()):
            sensor = followed.sensor
            if self._update(number, content.row(sensor.name, self._state(followed))):
                followed.changes += 1
            if sensor.feed.learning:
                self._learning[number] = followed
            if sensor.name not in self._alarms:
                del self._unsettled[number]

    def _glance(self, numbers: Iterable[int], until: float) -> None:
        for number in numbers:
            if time.thread_time() >= until:
                return
            self._update(number, self._stale.pop(number).glance(self._settings).to_dict())

    def _update(self, number: int, fields: dict[str, Any]) -> bool:
        """Put fields into a row, and tell whether that changed it."""
        _, old = self._rows.get(number, (0, {"id": number}))
        if (new := old | fields) == old:
            return False
        self._version += 1
        self._rows.pop(number, None)
        self._rows[number] = self._version, new
        return True

    def _detail(self, question: Question, since: int) -> Answer:
        if question.run != self._run or question.sensor not in range(len(self._by_number)):
            return dict
        followed = self._by_number[question.sensor or 0]
        if (version := followed.changes) == since:
            return dict
        monitored = self._monitor is not None
        describe = followed.detail(self._settings, self._state(followed), monitored=monitored)
        return lambda: {"version": version, "detail": describe()}

    def _head(self) -> dict[str, Any]:
        sensors, notes, leads = self._sensors, [], []
        facts = counted(sum(sensor.readings for sensor in sensors or ()), "reading") + " so far"
        if self._grid:
            facts += f", at a step of {self._grid.step}"
        if self._monitor is None:
            notes.append("Without --monitor health, the only fault that the watch sees is silence.")
        if len(self._stale) > len(self._by_name) // 2 > 25:
            notes.append(
                "States are up to date. Traces, cycles and whiteness follow as the watch finds time"
                " for them, first for the sensors in view."
            )
        if sensors and sensors.leads:
            leads.append(describing.leads(sensors.leads.get()))
        return {
            "title": self.title,
            "facts": f"{facts}.",
            "scope": self._scope,
            "warnings": list(filter(None, [self._interruption, *self._warnings])),
            "notes": notes,
            "leads": leads,
            "footer": f"Served by {describing.MADE_BY}.",
        }
