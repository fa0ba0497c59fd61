"""The verdict on a sensor's health, and what happened when."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted
from stream_acf.diagnosis import events as wording
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf._util.durations import Duration
    from stream_acf.diagnosis.evidence import Flat
    from stream_acf.monitors import Event

_MOST_LISTED = 6  # ended episodes


@record
@dataclass(frozen=True, kw_only=True)
class Health:
    """Whether a sensor needs a look, and why. ``str()`` gives it in words.

    Attributes
    ----------
    state
        "learning", "ok", or the kind of the gravest open episode, as in `SensorMonitor.state`.
        It is "stuck" too if nearly all the readings in view repeat one value. None if no monitor
        judged the sensor.
    events
        The starts and ends of episodes, oldest first: all of a whole input, and the latest 32 of a
        feed.
    episodes
        The events that began the episodes that are still open, the gravest first.
    ended
        How many episodes have ended. None if the feed kept no count.
    is_flat
        Whether the sensor is stuck for most of the view, whose correlations then describe nothing.
    """

    state: str | None
    events: tuple[Event, ...]
    episodes: tuple[Event, ...]
    ended: int | None
    is_flat: bool
    # The rest serves the wording.
    repeats: Flat | None = field(repr=False)
    baseline: int = field(repr=False)
    forgets: bool = field(repr=False)
    times: wording.Times = field(repr=False, compare=False)
    step: Duration | None = field(repr=False)
    log: bool = field(repr=False)

    @property
    def needs_a_look(self) -> bool:
        """Whether the sensor is stuck, or an episode is open."""
        return self.is_flat or bool(self.episodes)

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict as plain values that JSON can hold.

        Returns
        -------
        dict
            The state, needs_a_look, and the events, each with its times and its sentence.
        """
        return {
            "state": self.state,
            "needs_a_look": self.needs_a_look,
            "events": [
                wording.fields(event, self.times, self.step, log=self.log) for event in self.events
            ],
        }

    def __str__(self) -> str:
        return "\n".join(lines(self)) or "Not judged."


def brief(health: Health, *, live: bool = False) -> str:
    """Return the verdict in a word or two. `live` says that more readings will come."""
    if health.state is None:
        return "not monitored"
    if health.ended and not health.needs_a_look:
        return f"{health.ended:,} ended"
    if health.state == "learning" and not live:
        return "too short"
    return wording.STATES[health.state]


def sentence(health: Health, event: Event) -> str:
    """Return one of the events or episodes in words."""
    return wording.sentence(event, health.times, health.step, log=health.log)


def repeats_sentence(health: Health) -> str:
    """Say how many readings repeat one value, if nearly all do."""
    if (flat := health.repeats) is None:
        return ""
    return (
        f"{flat.repeats:,} of {flat.readings:,} readings in view repeat the one before,"
        f" at {flat.value:.7g}."
    )


def lines(
    health: Health, *, live: bool = False, others: str = "which --json lists"
) -> Iterator[str]:
    """Yield the verdict, the episodes in order of onset, and what limits the verdict.

    `others` says where to find the episodes for which there is no room.
    """
    if health.state is None:
        return
    yield _headline(health, live)
    listed = [event for event in health.events if event.ended]
    if (health.ended or 0) > _MOST_LISTED + 1:
        listed = listed[-_MOST_LISTED:]
    if more := (health.ended or 0) - len(listed):
        yield f"- {more:,} earlier episodes, {others}"
    for event in sorted([*listed, *health.episodes], key=lambda event: event.onset):
        yield f"- {sentence(health, event)}"
    if limits := " ".join(_limits(health, live)):
        yield limits


def _headline(health: Health, live: bool) -> str:
    if health.repeats:
        return f"Needs a look: stuck. {repeats_sentence(health)}"
    if health.episodes:
        kinds = ", ".join(wording.STATES[event.kind] for event in health.episodes)
        return f"Needs a look: {kinds}."
    if health.ended:
        state = "OK" if health.state == "ok" else "Not stuck"
        when = "now" if live else "at the end"
        return f"{state} {when}, after {counted(health.ended, 'episode')}."
    if health.state == "learning":
        return "Learning what is normal for it." if live else "Too short to judge."
    if health.ended is None:
        return "OK: no episode is open."
    return f"OK: no fault found, against its first {health.baseline:,} samples."


def _limits(health: Health, live: bool) -> Iterator[str]:
    if health.state == "learning":
        yield (
            f"It has not finished its baseline of {health.baseline:,} samples (see"
            " --baseline), so only a stuck value could be seen."
        )
    if health.ended is None:
        yield "Only the open episodes were kept."
    elif health.forgets:
        yield f"Health covers the whole {'watch' if live else 'file'}, not only what is in view."
