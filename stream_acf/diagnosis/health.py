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
_MOVED = 8.0  # A notice that has settled so far out is still worth the headline.
_SIDES = (("level_up", "high"), ("level_down", "low"))
_SWINGS = (*_SIDES[0], *_SIDES[1], "off_cycle", "spike")
_MOST_CLAIMS = 200  # The episodes with which each other is compared, so that the time stays linear.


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
        faults = _in_view(self, "fault")
        return _unclaimed(faults, faults)

    @cached_property
    def notices(self) -> tuple[Event, ...]:
        """The notices in view, as in `faults`. One that grew into a fault is left out."""
        notices = _in_view(self, "notice")
        return _unclaimed(notices, self.faults + notices)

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
    waves = [it for it in others if it.period and it.gravity]  # A standing one explains nothing.
    grown = {(it.kind, it.onset) for it in others if it.severity == "fault"}
    gravest = sorted(others, key=_rank, reverse=True)[:_MOST_CLAIMS]

    def is_claimed(event: Event) -> bool:
        if any(_is_swing(event, wave) for wave in waves[:_MOST_CLAIMS]):
            return True
        if event.severity == "fault":
            return False
        return (event.kind, event.onset) in grown or any(_repeats(event, it) for it in gravest)

    return tuple(event for event in events if not is_claimed(event))


def _rank(event: Event) -> tuple[bool, float]:
    return event.severity == "fault", event.gravity


def _stop(event: Event) -> float:
    return event.stop if event.ended else math.inf


def _is_swing(event: Event, wave: Event) -> bool:
    period = wave.period or 0
    is_over = event.ended and not event.settled and event.stop <= _stop(wave) + period
    return is_over and event.kind in _SWINGS and event.onset >= wave.onset - period


def _repeats(notice: Event, other: Event) -> bool:
    """Whether a graver episode on the same side covers most of a notice."""
    if not any(notice.kind in side and other.kind in side for side in _SIDES):
        return False
    covered = min(_stop(notice), _stop(other)) - max(notice.onset, other.onset)
    return _rank(other) > _rank(notice) and 2 * covered >= _stop(notice) - notice.onset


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


def _far_out(health: Health) -> Event | None:
    """Return a notice that has not come back, and is too far out for the sensor to be OK."""
    going_on = (it for it in health.notices if not it.ended and it.gravity >= _FAR)
    settled = (it for it in health.notices if it.settled and it.gravity >= _MOVED)
    return next(going_on, None) or next(settled, None)


def _headline(health: Health, live: bool) -> str:
    if going_on := open_faults(health):
        kinds = dict.fromkeys(wording.STATES[event.kind] for event in going_on)
        return f"Needs a look: {', '.join(kinds)}."
    if health.faults:
        return f"Needs a look: it had {counted(len(health.faults), 'fault')}."
    if health.is_flat:
        return "Constant, which is no fault in itself."
    if notice := _far_out(health):
        where = "has settled far from where it was" if notice.ended else "is far from its normal"
        return f"No fault so far, but it {where}: {wording.STATES[notice.kind]}."
    if health.state == "learning":
        return "Learning what is normal for it." if live else "Too short to judge."
    if health.ended is None:
        return "OK: no fault is open."
    return f"OK: no fault {'in view' if health.ended else 'found'}."
