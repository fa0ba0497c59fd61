"""Faults of several sensors that began together."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import events as wording
from stream_acf.diagnosis.health import Health, sentence
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf.monitors import Event

# Slots after an incident's first fault in which others join it. An upset takes about so long to
# spread through the Tennessee Eastman plant.
_TOGETHER = 60
# Fewer sensors, or a smaller share of a fleet, could have their faults together by chance.
_FEWEST_IN_UPSET, _UPSET_SHARE = 3, 0.1
_MOST_NAMED = 6


class _Fault(NamedTuple):
    """A sensor's fault, on the clock that the sensors share: seconds or, without times, slots."""

    start: float
    stop: float
    slot: float
    sensor: str
    event: Event
    health: Health


@record
@dataclass(frozen=True, kw_only=True)
class Incident:
    """Faults that began together, on one sensor or on several. ``str()`` gives it in words.

    Attributes
    ----------
    faults
        Each sensor's name with its `Event`, in order of onset.
    gravity
        That of the gravest fault, as in `Event.gravity`.
    onset_time, end_time
        In ISO 8601, on the input's clock. None without times, and the end while a fault is open.
    """

    faults: tuple[tuple[str, Event], ...]
    gravity: float
    onset_time: str | None
    end_time: str | None
    message: str = field(repr=False)

    @property
    def sensors(self) -> list[str]:
        """The names of its sensors, the first to move first."""
        return list(dict.fromkeys(name for name, _ in self.faults))

    @property
    def is_open(self) -> bool:
        """Whether any of its faults goes on."""
        return any(not event.ended for _, event in self.faults)

    def to_dict(self) -> dict[str, Any]:
        """Return the incident as plain values that JSON can hold.

        Returns
        -------
        dict
            The sensors, gravity, is_open, onset_time, end_time and the message.
        """
        names = ("sensors", "gravity", "is_open", "onset_time", "end_time", "message")
        return {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        return self.message


def incidents(sensors: Iterable[tuple[str, Health]]) -> list[Incident]:
    """Group the faults in view of the named sensors, and return the gravest group first.

    A fault joins the latest incident if it begins soon after that did, and before that has ended.
    An upset that has reached much of a plant goes on spreading, so then it is enough to begin soon
    after its latest fault.
    """
    verdicts = dict(sensors)
    faults = [_placed(name, it, event) for name, it in verdicts.items() for event in it.faults]
    many = max(_FEWEST_IN_UPSET, _UPSET_SHARE * len(verdicts))
    groups: list[list[_Fault]] = []
    reached: set[str] = set()
    stop = -math.inf
    for fault in sorted(faults, key=lambda it: (it.start, -it.event.gravity)):
        since = groups[-1][-1 if len(reached) >= many else 0] if groups else fault
        if fault.start > min(stop, since.start + _TOGETHER * since.slot) + fault.slot:
            groups.append([])
            reached, stop = set(), -math.inf
        groups[-1].append(fault)
        reached.add(fault.sensor)
        stop = max(stop, fault.stop)
    return sorted(map(_incident, groups), key=lambda it: -it.gravity)


def _placed(name: str, health: Health, event: Event) -> _Fault:
    start, stop, slot = health.times.time_of(event.onset), health.times.time_of(event.stop), 1.0
    if math.isnan(start):
        start, stop = event.onset, event.stop
    elif health.step:
        slot = health.step.seconds
    return _Fault(start, stop if event.ended else math.inf, slot, name, event, health)


def _incident(faults: list[_Fault]) -> Incident:
    first, last = faults[0], max(faults, key=lambda it: it.stop)
    gravest = max(faults, key=lambda it: it.event.gravity)
    lines = [f"{printable(first.sensor)}: {sentence(first.health, first.event)}"]
    if gravest is not first:
        lines.append(
            f"The gravest is {printable(gravest.sensor)}: {sentence(gravest.health, gravest.event)}"
        )
    told = (first.sensor, gravest.sensor)
    if others := list(dict.fromkeys(it.sensor for it in faults if it.sensor not in told)):
        named = ", ".join(map(printable, others[:_MOST_NAMED]))
        if (more := len(others) - _MOST_NAMED) > 0:
            named += f" and {counted(more, 'other')}"
        lines.append(f"With it: {named}")
    return Incident(
        faults=tuple((it.sensor, it.event) for it in faults),
        gravity=gravest.event.gravity,
        onset_time=_stamp(first, first.event.onset),
        end_time=_stamp(last, last.event.stop) if last.event.ended else None,
        message=". ".join(lines) + ".",
    )


def _stamp(fault: _Fault, slot: int) -> str | None:
    return wording.stamp(fault.health.times.time_of(slot), fault.health.times.zone)
