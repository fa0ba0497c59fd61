"""A watch's events as lines of JSON, or of plain text."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, Any

from stream_acf._functions import Functions
from stream_acf._util.durations import Duration
from stream_acf._util.text import printable
from stream_acf.cli import records
from stream_acf.cli.messages import note
from stream_acf.diagnosis import cycles
from stream_acf.diagnosis.events import stamp

if TYPE_CHECKING:
    from collections.abc import Iterable

    from stream_acf.leadlag.results import LeadLag
    from stream_acf.results import Cycle
    from stream_acf.watching.sensors import Event, WatchedSensor

_LAGS_SHOWN = 5


class PlainLines:
    """Writes a line of text for each event."""

    wants_snapshots = True

    def show(self, event: Event) -> None:
        print(sentence(event), flush=True)

    def show_leads(self, findings: LeadLag) -> None:
        for label, words in findings.entries():
            for line in words.splitlines():
                print(f"cross, {label.lower()}: {line.removeprefix('- ')}", flush=True)

    def note(self, message: str) -> None:
        note(message)

    def refresh(self, sensors: Iterable[WatchedSensor]) -> None:
        """Do nothing: lines do not change."""

    def close(self) -> None:
        """Do nothing: every line has been flushed."""


class JsonLines(PlainLines):
    """Writes a line of JSON for each event."""

    def show(self, event: Event) -> None:
        records.write(fields(event))

    def show_leads(self, findings: LeadLag) -> None:
        """Do nothing: each snapshot has its sensor's."""


def fields(event: Event) -> dict[str, Any]:
    """Return an event's JSON object."""
    sensor, details = event.sensor, event.details
    head = {"type": event.type, "name": sensor.name}
    match event.type:
        case "snapshot":
            state = {"readings": sensor.readings, "alarms": sensor.alarms, "silent": sensor.silent}
            found = _cycles(event)
            record = records.record(
                sensor.name, sensor.feed, sensor.functions(), found, sensor.step
            )
            if sensor.leads:
                record |= sensor.leads.get().fields(sensor.name)
            return head | record | state | _health(sensor) | details
        case "health":
            return head | details
        case "silent" | "resumed":
            times = {"time": stamp(time.time()), "last_seen": stamp(sensor.last_seen)}
            return head | times | details
    times = {"time": stamp(sensor.feed.time_of(details["index"]))}
    if "onset" in details:
        times["onset_time"] = stamp(sensor.feed.time_of(details["onset"]))
    return head | details | times


def sentence(event: Event) -> str:
    """Return an event in words, on one line."""
    sensor, details = event.sensor, event.details
    match event.type:
        case "snapshot":
            words = ("final, " if details["final"] else "") + _summary(sensor)
            words += "".join(f"; {cycles.phrase(c, sensor.step)}" for c in _cycles(event) or ())
            words += "".join(f"; {each['message']}" for each in sensor.open_episodes())
        case "health":
            words = f"{'ENDED' if details['ended'] else 'FAULT'}, {details['message']}"
        case "silent":
            words = f"SILENT, no value for {Duration(details['after'])}"
        case "resumed":
            words = "resumed"
        case "alarm":
            words = (
                f"ALARM at {_place(sensor, details['index'])}, lag {details['lag']} too"
                f" {'high' if details['sign'] > 0 else 'low'}"
                f" since about {_place(sensor, details['onset'])}"
            )
        case _:
            words = (
                f"outlier at {_place(sensor, details['index'])},"
                f" {details['kind'].replace('_', ' ')} of {details['size']:+.4g}"
            )
    return f"{printable(sensor.name)}: {words}"


def _health(sensor: WatchedSensor) -> dict[str, Any]:
    if (state := sensor.feed.health) is None:
        return {}
    return {"health": {"state": state, "episodes": sensor.open_episodes()}}


def _cycles(event: Event) -> list[Cycle] | None:
    recent, final = event.sensor.cycles, event.details["final"]
    return recent.get(exact=final) if final or event.by_the_clock else recent.repeatable()


def _place(sensor: WatchedSensor, index: int) -> str:
    return stamp(sensor.feed.time_of(index)) or f"slot {index}"


def _summary(sensor: WatchedSensor) -> str:
    snapshot = sensor.feed.get()
    parts = [f"n {snapshot.n}", f"gaps {snapshot.n_missing}"]
    if snapshot.n:
        parts.append(f"mean {snapshot.mean:.6g}")
    acf = snapshot.acf()[1 : _LAGS_SHOWN + 1].tolist()
    if all(map(math.isnan, acf)):
        parts.append(Functions(snapshot).why_undefined())
    else:
        parts.append("ACF " + " ".join(f"{value:+z.2f}" for value in acf).replace("+nan", "n/a"))
    if not math.isnan(pvalue := snapshot.ljung_box().pvalue):
        parts.append(f"Ljung-Box p {pvalue:.2g}")
    if (state := sensor.feed.health) in ("learning", "ok"):
        parts.append(f"health {state}" if state == "ok" else "learning")
    return ", ".join(parts + ["silent"] * sensor.silent)
