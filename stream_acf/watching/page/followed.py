"""One sensor of a watch, as the live page tells of it."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted, printable
from stream_acf.cli.watch.events import sentence
from stream_acf.diagnosis import events as health
from stream_acf.diagnosis.health import Health
from stream_acf.diagnosis.health import lines as lines_of
from stream_acf.feed import Feed
from stream_acf.web import content, describing
from stream_acf.web.charts import Budget

if TYPE_CHECKING:
    from collections.abc import Callable

    from stream_acf.settings import Settings
    from stream_acf.watching.sensors import Event, WatchedSensor
    from stream_acf.web.history import Recorder

_BUDGET = Budget(buckets=2048, cells=3000)  # Less than a file's: it is worked out again and again.
_MOST_LISTED = 6
_NO_MONITOR = (
    "Not judged.\nWith --monitor health, the watch says when a sensor sticks, steps, grows noisy"
    " or quiet, or changes its pattern."
)


class Followed:
    """A sensor, its readings and its latest events. `changes` counts the times that it changed."""

    __slots__ = ("_latest", "_past", "changes", "number", "recorder", "sensor")

    def __init__(self, number: int, sensor: WatchedSensor, recorder: Recorder) -> None:
        self.number, self.sensor, self.recorder = number, sensor, recorder
        self.changes = 1
        self._past: list[content.Episode] = []
        self._latest: tuple[str, float | None] = ("", None)

    def remember(self, event: Event, most: int) -> None:
        """Take an event of health, an alarm, or one of silence; and keep the latest `most`."""
        details = event.details
        if event.type == "health":
            words, name = details["message"], health.STATES[details["kind"]]
        else:
            words, name = sentence(event).removeprefix(f"{printable(self.sensor.name)}: "), "alarm"
        if event.type == "alarm" or details.get("ended"):
            self._past.append(content.Episode(details["onset"], details["index"] + 1, name, words))
            del self._past[:-most]
        self._latest = words, time.time()
        self.changes += 1

    def state(self, *, monitored: bool, in_alarm: bool) -> content.State:
        """Return its state, in the words of the terminal's view."""
        sensor, feed = self.sensor, self.sensor.feed
        words, moment = self._latest
        if sensor.silent or in_alarm:
            return content.State("look", "silent" if sensor.silent else "ALARM", words, moment)
        if episodes := feed.episodes:
            latest = sensor.describe(max(episodes, key=lambda event: event.index))["message"]
            return content.State("look", health.STATES[episodes[0].kind], latest, moment or 0.0)
        tone, state = "ok", "ok"
        if not monitored or feed.learning:
            tone, state = "unknown", "learning" if monitored else "not monitored"
        elif ended := sum(sensor.episodes.values()):
            tone, state = "past", f"{ended:,} ended"
        elif sensor.alarms:
            tone, state = "past", counted(sensor.alarms, "alarm")
        return content.State(tone, state, words, moment)

    def glance(self, settings: Settings) -> content.Glance:
        """Return the figures of its line in the overview."""
        sensor = self.sensor
        found = settings.diagnose(sensor.name, sensor.feed)
        return describing.glance(found, self.recorder.history())

    def detail(
        self, settings: Settings, state: content.State, *, monitored: bool
    ) -> Callable[[], dict[str, Any]]:
        """Copy the sensor as it is now, and return the slow part, which any thread may call."""
        sensor, past = self.sensor, self._past.copy()
        stored, history = sensor.feed.to_bytes(), self.recorder.history()
        alarms = sensor.alarms
        begun, latest = sum(sensor.episodes.values()), self._latest[0]
        findings = sensor.leads.get() if sensor.leads else None

        def describe() -> dict[str, Any]:
            feed = Feed.from_bytes(stored)
            diagnosis = settings.diagnose(sensor.name, feed)
            verdict = diagnosis.health
            lines = [_NO_MONITOR]
            if monitored:
                lines = _health(verdict, feed, state, past, begun - len(feed.episodes) + alarms)
            if state.words == "silent":
                why = latest.removeprefix("SILENT") if latest.startswith("SILENT") else ""
                lines = [f"Needs a look: silent{why}.", f"Before that: {lines[0]}", *lines[1:]]
            now = [describing.episode(verdict, it) for it in verdict.episodes]
            found = describing.detail(diagnosis, lines, past + now, feed, history)
            return found.to_dict(_BUDGET) | describing.own_leads(findings, sensor.name)

        return describe


def _health(
    verdict: Health, feed: Feed, state: content.State, past: list[content.Episode], ended: int
) -> list[str]:
    """Return the lines of a report's verdict, as they read while the readings go on."""
    if verdict.state is not None:
        return list(lines_of(verdict, live=True, others="which the watch's own output has"))
    listed = [f"- {episode.words}" for episode in past[-_MOST_LISTED:]]
    if (earlier := ended - len(listed)) > 0:
        listed.insert(0, f"- {earlier:,} earlier, which the watch's own output has")
    headline = f"OK now, after {counted(ended, 'alarm')}." if ended else "OK: no alarm so far."
    if state.words == "ALARM":
        headline = "Needs a look: an alarm in the last minute."
    elif feed.learning:
        headline = "Learning what is normal for it."
    return [headline, *listed]
