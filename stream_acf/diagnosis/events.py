"""A sensor's health events, in the user's units and times."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

from stream_acf._time.durations import DAY, Duration, in_words
from stream_acf._time.timestamps import EARLIEST_EPOCH
from stream_acf._time.zones import NAIVE, Zone
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf.monitors import Event

STATES = {
    "learning": "learning",
    "ok": "ok",
    "stuck": "stuck",
    "level_up": "level up",
    "level_down": "level down",
    "noise_up": "noisy",
    "noise_down": "quiet",
    "correlation": "new pattern",
    "silent": "silent",
    "high": "high",
    "low": "low",
    "off_cycle": "off its cycle",
    "oscillation": "oscillating",
    "spike": "spike",
}


class Times(Protocol):
    """Something that knows when a sensor's slots were, as a feed does."""

    zone: Zone

    def time_of(self, index: int) -> float:
        """Return the seconds since 1970, or NaN."""


@record
class KnownTimes(dict[int, float]):
    """The times of some slots, by their index."""

    zone = NAIVE
    # Whether words give them even without a step, as for arrivals; or never, as for replayed ones.
    in_words: bool | None = None

    def time_of(self, index: int) -> float:
        """Return the seconds since 1970, or NaN."""
        return self.get(index, math.nan)


def known_times(times: Times, events: Iterable[Event]) -> KnownTimes:
    """Note the times that the wording of these events needs, which a later slot may not change."""
    known = KnownTimes()
    known[0], known.zone = times.time_of(0), times.zone
    for event in events:
        known.update({slot: times.time_of(slot) for slot in (event.onset, event.stop, event.index)})
    return known


def sentence(event: Event, times: Times, step: Duration | None, *, log: bool = False) -> str:
    """Return an event in words. `log` says that the feed was given logarithms."""
    remark = ""
    if event.kind == "silent" and isinstance(times, KnownTimes) and times.in_words is False:
        times = copy.copy(times)  # Its onset is a true time, however fast the slots came.
        times.in_words = True
    if log and event.kind in ("stuck", "high", "low", "spike"):
        event = replace(event, size=math.exp(event.size), usual=math.exp(event.usual))
    elif log and (
        event.kind in ("level_up", "level_down", "off_cycle") or event.period is not None
    ):
        remark = " (in logarithms)"
    words = event.sentence(lambda slot: when(slot, times, step), lambda n: in_words(n, step))
    if onset := times.zone.moment(times.time_of(event.onset)):
        before, date, after = words.partition(f"{onset.date()} ")
        if (step is None or step.seconds < DAY) and date:
            words = before + date + after.replace(date, "")  # A sentence gives a date once.
    return words + remark


def fields(
    event: Event, times: Times, step: Duration | None, *, log: bool = False
) -> dict[str, Any]:
    """Return an event's attributes, its times and its sentence, for JSON."""
    return event.to_dict() | {
        "time": stamp(times.time_of(event.index), times.zone),
        "onset_time": stamp(times.time_of(event.onset), times.zone),
        "message": sentence(event, times, step, log=log),
    }


def when(slot: int, times: Times, step: Duration | None) -> str:
    """Return a slot's date and time, as finely as the step calls for; without times, its number."""
    moment = times.zone.moment(seconds := times.time_of(slot))
    is_worded = times.in_words if isinstance(times, KnownTimes) else None
    step = step or (Duration(1.0) if is_worded else None)
    if moment is None or step is None or is_worded is False:
        return f"slot {slot:,}"
    if step.seconds >= DAY and not (moment.hour or moment.minute):
        return str(moment.date())
    if step.seconds < 1:
        finest = "microseconds" if step.seconds < 1e-3 else "milliseconds"
    else:
        finest = "seconds" if step.seconds % 60 else "minutes"
    day = f"{moment.date()} "
    if step.seconds < DAY and 0 <= times.time_of(0) < DAY and seconds < EARLIEST_EPOCH:
        # Elapsed times, not dates in 1970.
        day = f"{days}d " if (days := int(moment.timestamp() // DAY)) else ""
    return f"{day}{moment.time().isoformat(finest)} {times.zone.label(seconds)}".rstrip()


def stamp(seconds: float | None, zone: Zone = NAIVE) -> str | None:
    """Return seconds since 1970 in ISO 8601; None if they are no time that it can write."""
    moment = None if seconds is None else zone.moment(seconds)
    return None if moment is None else moment.isoformat().replace("+00:00", "Z")
