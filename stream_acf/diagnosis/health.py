"""What a report says of a sensor's health: the verdict, and what happened when."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted
from stream_acf.diagnosis import events as health
from stream_acf.modelling import Identification

if TYPE_CHECKING:
    from stream_acf.monitors import Event
    from stream_acf.reporting.reading import ReportedSensor
    from stream_acf.settings import Settings
    from stream_acf.snapshot import Snapshot

NO_MODEL = "None is suggested, and no cycle is sought: the sensor is stuck, or nearly so."

_MOST_ENDED = 6  # episodes listed on a page
_MOST_OF_VIEW = 0.5
_STATES = health.STATES | {"learning": "too short"}


class Verdict:
    """The health of a sensor.

    `state` is None for a checkpoint without any. `is_flat` says that the sensor is stuck for most
    of the view, whose correlations then describe nothing.
    """

    def __init__(self, sensor: ReportedSensor, snapshot: Snapshot, settings: Settings) -> None:
        self._sensor, self._snapshot, self._settings = sensor, snapshot, settings
        feed = sensor.feed
        self._step = settings.slot_length(feed)
        self._open = feed.episodes
        self._ended = [event for event in sensor.events if event.ended]
        self._flat = sensor.repeats and sensor.repeats.flat(snapshot.n)
        self.is_flat = self._flat is not None or self._is_stuck_in_view()
        self.state = "stuck" if self.is_flat else feed.health

    def brief(self) -> str:
        """Return a few words for the closing table, after a mark if the sensor needs a look."""
        if self.state is None:
            return ""
        if self.is_flat or self._open:
            return f"! {_STATES[self.state]}"
        return f"? {len(self._ended):,} ended" if self._ended else f"  {_STATES[self.state]}"

    def lines(self) -> Iterator[str]:
        """Yield the verdict, the episodes in order of onset, and what limits the verdict."""
        if self.state is None:
            return
        yield self._headline()
        listed = self._ended if len(self._ended) <= _MOST_ENDED + 1 else self._ended[-_MOST_ENDED:]
        if more := len(self._ended) - len(listed):
            yield f"- {more:,} earlier episodes, which --json lists"
        for event in sorted([*listed, *self._open], key=lambda event: event.onset):
            said = health.sentence(event, self._sensor.feed, self._step, log=self._settings.log)
            yield f"- {said}"
        if limits := " ".join(self._limits()):
            yield limits

    def to_dict(self) -> dict[str, Any] | None:
        """Return the state and the events; of a checkpoint, those that opened its episodes."""
        if self.state is None:
            return None
        sensor = self._sensor
        events: list[Event] = self._open if sensor.stored else sensor.events
        return {
            "state": self.state,
            "events": [
                health.fields(event, sensor.feed, self._step, log=self._settings.log)
                for event in events
            ],
        }

    def no_identification(self) -> dict[str, Any]:
        """Return what stands for the identification of a flat sensor."""
        empty = Identification(n=self._snapshot.n, doubts=(NO_MODEL,)).to_dict()
        return empty | {"summary": "stuck", "explanation": NO_MODEL}

    def _headline(self) -> str:
        if flat := self._flat:
            return (
                f"Needs a look: stuck. {flat.repeats:,} of {flat.readings:,} readings in view"
                f" repeat the one before, at {flat.value:.7g}."
            )
        if self._open:
            kinds = ", ".join(_STATES[event.kind] for event in self._open)
            return f"Needs a look: {kinds}."
        if self._ended:
            now = "OK at the end" if self.state == "ok" else "Not stuck at the end"
            return f"{now}, after {counted(len(self._ended), 'episode')}."
        if self.state == "learning":
            return "Too short to judge."
        if self._sensor.stored:
            return "OK: no episode is open."
        return f"OK: no fault found, against its first {self._baseline():,} samples."

    def _limits(self) -> Iterator[str]:
        settings = self._settings
        if self.state == "learning":
            yield (
                f"It has not finished its baseline of {self._baseline():,} samples (see"
                " --baseline), so only a stuck value could be seen."
            )
        if self._sensor.stored:
            yield "A checkpoint keeps only the open episodes."
        elif settings.window is not None or settings.half_life is not None:
            yield "Health covers the whole file, not only what is in view."

    def _baseline(self) -> int:
        return int(self._sensor.feed.parameters["monitor"].baseline)

    def _is_stuck_in_view(self) -> bool:
        """Tell whether the sensor is stuck now, and has been for most of the view."""
        if not self._open or self._open[0].kind != "stuck":
            return False
        counts, seen = self._sensor.feed.counts, self._snapshot
        slots = counts.used + counts.gaps - self._open[0].onset
        return slots >= _MOST_OF_VIEW * (seen.n + seen.n_missing)
