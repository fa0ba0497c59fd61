"""The first screen: the incidents, and a row for each sensor on a shared time axis."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf import __version__
from stream_acf._util.json_values import finite_or_none
from stream_acf._util.text import printable
from stream_acf.diagnosis import events, health, wording
from stream_acf.diagnosis.incidents import incidents
from stream_acf.web import envelope

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis, Health, Incident
    from stream_acf.monitors import Event
    from stream_acf.web.clock import Clock
    from stream_acf.web.history import History

MADE_BY = f"stream-acf {__version__}"
MOST_EPISODES = 200  # of a sensor

_MOST_INCIDENTS, _MOST_NAMED = 100, 8
_SPARK_COLUMNS, _SPARK_HEIGHT = 96, 40


class Episode(NamedTuple):
    """Something that happened from one slot to another; `stop` is None while it lasts."""

    start: int
    stop: int | None
    kind: str  # that of an `Event`, or a watch's "alarm"
    is_fault: bool
    gravity: float
    words: str

    @classmethod
    def of(cls, event: Event, words: str) -> Episode:
        """Return the episode that an event ends or, if it is still open, began."""
        stop = max(event.stop, event.onset + 1) if event.ended else None
        return cls(event.onset, stop, event.kind, event.severity == "fault", event.gravity, words)


def episodes(verdict: Health, others: Iterable[Episode] = ()) -> list[Episode]:
    """Return a sensor's episodes and any `others`: faults before notices, the gravest first."""
    own = [*verdict.episodes, *(event for event in verdict.events if event.ended)]
    own.sort(key=lambda it: (it.ended, it.severity != "fault", -it.gravity))
    found = [Episode.of(it, health.sentence(verdict, it)) for it in own[: MOST_EPISODES + 1]]
    distinct = {(it.start, it.kind, it.is_fault): it for it in (*others, *found)}
    return sorted(distinct.values(), key=lambda it: (not it.is_fault, -it.gravity, -it.start))


def title(source: str) -> str:
    """Name an input without its folder or its login, since others will see the page."""
    if re.match(r"\w+://", source):
        return printable(re.sub(r"//.*@", "//", source, flags=re.DOTALL).partition("?")[0])
    return "standard input" if source == "-" else printable(Path(source).name or source)


def tone(verdict: Health) -> str:
    """Return how a page marks a sensor: "look" or "past" for a fault, else "ok" or "unknown"."""
    if verdict.needs_a_look:
        return "look" if health.open_faults(verdict) else "past"
    return "ok" if verdict.state == "ok" else "unknown"


def row_state(
    name: str,
    status: tuple[str, str],
    verdict: Health,
    listed: list[Episode],
    times: events.Times,
    clock: Clock,
) -> dict[str, Any]:
    """Return a sensor's tone and state, its gravest episode, and the times of those listed."""
    marks = [
        [
            *clock.times(times, [it.start, it.stop or it.start]).tolist(),
            it.is_fault,
            it.stop is None,
        ]
        for it in listed[:MOST_EPISODES]
    ]
    return {
        "name": printable(name),
        "tone": status[0],
        "state": status[1],
        "gravity": verdict.gravity,
        "event": _gravest(listed, verdict.first_in_view),
        "marks": marks,
    }


def row_figures(found: Diagnosis, history: History | None, clock: Clock) -> dict[str, Any]:
    """Return the rest of a sensor's row. The table sorts by the period and the p-value."""
    step, whiteness = found.setup.slot, found.whiteness
    return {
        "cycle": wording.cycle_cell(found, more=", and {} more"),
        "period": found.cycles[0].period * (step.seconds if step else 1) if found.cycles else None,
        "whiteness": "" if whiteness.is_void else whiteness.summary,
        "pvalue": finite_or_none(whiteness.pvalue),
        "spark": _spark(history, log=found.setup.log) if history else [],
        "span": [clock.start, clock.stop],
    }


def incident_list(verdicts: dict[str, Health]) -> dict[str, Any]:
    """Return the gravest incidents among the named sensors, and how many there are."""
    found = incidents(verdicts.items())
    listed = [it for at, it in enumerate(found) if at < _MOST_INCIDENTS or it.is_open]
    return {
        "incidents": [_incident(it, verdicts) for it in listed[: 2 * _MOST_INCIDENTS]],
        "incidentCount": len(found),
    }


def _gravest(listed: list[Episode], first_in_view: int) -> str:
    """Word the gravest episode, and the fault that goes on if that is another."""
    in_view = [it for it in listed if it.stop is None or it.stop >= first_in_view]
    if not in_view:
        return f"earlier: {listed[0].words}" if listed else ""
    gravest = in_view[0]
    lasting = next((it for it in in_view if it.is_fault and it.stop is None), gravest)
    words = gravest.words if gravest.is_fault else f"notice: {gravest.words}"
    return words if lasting is gravest else f"{words}; now {lasting.words}"


def _incident(incident: Incident, verdicts: dict[str, Health]) -> dict[str, Any]:
    def when(name: str, slot: int) -> str:
        return events.when(slot, verdicts[name].times, verdicts[name].step)

    def told(name: str, event: Event) -> tuple[str, str]:
        return printable(name), health.sentence(verdicts[name], event)

    ranked = sorted(incident.faults, key=lambda it: -it[1].gravity)
    (first, earliest), (name, gravest) = incident.faults[0], ranked[0]
    lasting = [it for it in ranked if not it[1].ended]
    others = [it for it in dict.fromkeys(name for name, _ in ranked) if it != name]
    span = f"since {when(first, earliest.onset)}"
    if not incident.is_open:
        last, latest = max(ranked, key=lambda it: _end(verdicts[it[0]], it[1]))
        start, stop = when(first, earliest.onset), when(last, latest.stop)
        day, _, time = stop.partition(" ")
        span = f"{start} to {time if time and day != 'slot' and start.startswith(day) else stop}"
    outcome = "settled" if gravest.settled else "ended"
    return {
        "state": "goes on" if incident.is_open else outcome,
        "open": incident.is_open,
        "when": span,
        "gravest": told(name, gravest),
        "lasting": told(*lasting[0]) if lasting and gravest.ended else None,
        "first": printable(first) if first != name else None,
        "others": list(map(printable, others[:_MOST_NAMED])),
        "more": max(len(others) - _MOST_NAMED, 0),
    }


def _end(verdict: Health, event: Event) -> float:
    return finite_or_none(verdict.times.time_of(event.stop)) or event.stop


def _spark(history: History, *, log: bool) -> list[int]:
    """Return the lowest and highest value in each column of a tiny trace; -1 where it has none."""
    span = history.stop - history.first
    if not len(buckets := history.buckets(envelope.width_for(span, 4 * _SPARK_COLUMNS))):
        return []
    widest = int((buckets["last"] - buckets["first"]).max()) + 1
    count = min(span // widest, _SPARK_COLUMNS)  # No column may lie wholly within one bucket.
    columns = np.full((count, 2), np.nan)
    for slots in (buckets["first"], buckets["last"]):
        column = ((slots - history.first) / span * count).astype(int).clip(0, count - 1)
        np.fmin.at(columns[:, 0], column, buckets["low"])
        np.fmax.at(columns[:, 1], column, buckets["high"])
    columns = np.exp(columns) if log else columns
    low, high = np.nanmin(columns), np.nanmax(columns)
    heights = (columns - low) / (high - low) if high > low else 0 * columns + 0.5
    return list(np.nan_to_num(heights * _SPARK_HEIGHT, nan=-1).round().astype(int).ravel().tolist())
