"""The verdict on a sensor's health, and what happened when."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted
from stream_acf.diagnosis import events as wording
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf._time.durations import Duration
    from stream_acf.monitors import Event

_MOST_FAULTS, _MOST_NOTICES = 6, 3  # in the text, which must leave room for the charts
_FAR = 4.0  # As a gravity: where the monitor's limits begin.
_SWINGS = ("level_up", "level_down", "high", "low", "spike")


@record
@dataclass(frozen=True, kw_only=True)
class Health:
    """Whether a sensor needs a look, and why. ``str()`` gives it in words.

    Attributes
    ----------
    state
        "learning", "ok", or the kind of the gravest open fault, as in `SensorMonitor.state`. None
        if no monitor judged the sensor, and it is not silent.
    events
        The starts and ends of episodes, oldest first: all of a whole input, and of a feed the
        latest 32 about faults and as many about notices.
    episodes
        The events that began the episodes that are still open: faults, and then notices.
    ended
        How many faults have ended. None if the feed kept no count.
    is_flat
        Whether the value has stood still for most of the view, whose correlations then describe
        nothing.
    """

    state: str | None
    events: tuple[Event, ...]
    episodes: tuple[Event, ...]
    ended: int | None
    is_flat: bool
    # The rest serves the properties and the wording.
    first_in_view: int = field(repr=False)
    times: wording.Times = field(repr=False, compare=False)
    step: Duration | None = field(repr=False)
    log: bool = field(repr=False)

    @cached_property
    def faults(self) -> tuple[Event, ...]:
        """The faults in view, the gravest first: the end of each, or its start if it is open.

        The first swings of an oscillation are told only as that.
        """
        return _unclaimed(_in_view(self, "fault"), _in_view(self, "fault"))

    @cached_property
    def notices(self) -> tuple[Event, ...]:
        """The notices in view, as in `faults`. One that grew into a fault is left out."""
        return _unclaimed(_in_view(self, "notice"), self.faults + _in_view(self, "notice"))

    @property
    def needs_a_look(self) -> bool:
        """Whether there is a fault in view, open or ended."""
        return bool(self.faults)

    @property
    def gravity(self) -> float:
        """That of the gravest fault in view, as in `Event.gravity`; 0 without one."""
        return self.faults[0].gravity if self.faults else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict as plain values that JSON can hold.

        Returns
        -------
        dict
            The state, needs_a_look, gravity, and the events, each with its times and its sentence.
        """
        return {
            "state": self.state,
            "needs_a_look": self.needs_a_look,
            "gravity": self.gravity,
            "events": event_fields(self, self.events),
        }

    def __str__(self) -> str:
        return "\n".join(lines(self)) or "Not judged."


def _in_view(health: Health, severity: str) -> tuple[Event, ...]:
    ends = [it for it in health.events if it.ended and it.stop >= health.first_in_view]
    own = [event for event in (*health.episodes, *ends) if event.severity == severity]
    return tuple(sorted(own, key=lambda event: -event.gravity))


def _unclaimed(events: Sequence[Event], others: Sequence[Event]) -> tuple[Event, ...]:
    """Return the episodes that have not turned out to be part of one of the others."""
    faults = {(it.kind, it.onset) for it in others if it.severity == "fault"}
    waves = [
        (it.onset - it.period, it.stop if it.ended else math.inf)
        for it in others
        if it.period and it.gravity  # A standing oscillation has none, and explains nothing.
    ]

    def is_claimed(event: Event) -> bool:
        if event.severity == "notice" and (event.kind, event.onset) in faults:
            return True
        is_swing = event.ended and event.kind in _SWINGS
        return is_swing and any(start <= event.onset <= stop for start, stop in waves)

    return tuple(event for event in events if not is_claimed(event))


def open_faults(health: Health) -> list[Event]:
    """Return the events that began the faults that go on, the gravest first."""
    return [event for event in health.faults if not event.ended]


def urgency(health: Health) -> tuple[bool, float]:
    """Return a key that sorts the sensors with a fault first, and those by gravity."""
    return not health.needs_a_look, -health.gravity


def brief(health: Health, *, live: bool = False) -> str:
    """Return the verdict in a few words. `live` says that more readings will come."""
    if health.state is None and not health.faults:
        return "not monitored"
    if health.faults and not open_faults(health):
        gravest = health.faults[0]
        return f"{wording.STATES[gravest.kind]}, {'settled' if gravest.settled else 'ended'}"
    if health.is_flat and not health.faults:
        return "constant"
    if health.state == "learning" and not live:
        return "too short"
    if not health.faults and _far_out(health):
        return "unusual"
    return wording.STATES[health.state or "ok"]


def sentence(health: Health, event: Event) -> str:
    """Return one of the events or episodes in words."""
    return wording.sentence(event, health.times, health.step, log=health.log)


def event_fields(health: Health, events: Sequence[Event]) -> list[dict[str, Any]]:
    """Return some of the events or episodes for JSON."""
    return [wording.fields(event, health.times, health.step, log=health.log) for event in events]


def lines(
    health: Health, *, live: bool = False, others: str = "which --json lists"
) -> Iterator[str]:
    """Yield the verdict, and then the gravest faults and notices in order of onset.

    `others` says where to find the episodes for which there is no room.
    """
    if health.state is None and not health.faults:
        return
    yield _headline(health, live)
    unlisted = []
    for events, most, noun, label in (
        (health.faults, _MOST_FAULTS, "fault", ""),
        (health.notices, _MOST_NOTICES, "notice", "notice: "),
    ):
        listed = _chosen(events, most)
        yield from (f"- {label}{sentence(health, event)}" for event in listed)
        if more := len(events) - len(listed):
            unlisted.append(counted(more, f"lesser {noun}"))
    if earlier := (health.ended or 0) - sum(event.ended for event in _in_view(health, "fault")):
        unlisted.append(counted(earlier, "earlier fault"))
    if unlisted:
        yield f"It also had {' and '.join(unlisted)}, {others}."
    if health.ended is None:
        yield "Only the open episodes were kept."


def _chosen(events: Sequence[Event], most: int) -> list[Event]:
    """Return the open episodes and the gravest others, in order of onset."""
    listed = [event for at, event in enumerate(events) if at < most or not event.ended]
    return sorted(listed, key=lambda event: event.onset)


def _far_out(health: Health) -> str | None:
    """Return the kind of an open notice that has gone too far for the sensor to be called OK."""
    return next((it.kind for it in health.notices if not it.ended and it.gravity >= _FAR), None)


def _headline(health: Health, live: bool) -> str:
    if going_on := open_faults(health):
        kinds = dict.fromkeys(wording.STATES[event.kind] for event in going_on)
        return f"Needs a look: {', '.join(kinds)}."
    if health.faults:
        return f"Needs a look: it had {counted(len(health.faults), 'fault')}."
    if health.is_flat:
        return "Constant, which is no fault in itself."
    if kind := _far_out(health):
        return f"No fault so far, but it is far from its normal: {wording.STATES[kind]}."
    if health.state == "learning":
        return "Learning what is normal for it." if live else "Too short to judge."
    if health.ended is None:
        return "OK: no fault is open."
    return f"OK: no fault {'in view' if health.ended else 'found'}."
