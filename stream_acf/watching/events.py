"""What a watch yields: one class for each type of line that ``watch --json`` writes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from stream_acf._time.durations import Duration
from stream_acf._time.zones import NAIVE, Zone
from stream_acf._util.json_values import finite_or_none
from stream_acf._util.text import printable
from stream_acf.diagnosis import cycles
from stream_acf.diagnosis.events import STATES, stamp
from stream_acf.diagnosis.health import event_fields, sentence
from stream_acf.diagnosis.sensor import figures
from stream_acf.diagnosis.whiteness import as_dict, spelled_p
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.monitors import Alarm, Event
    from stream_acf.notes import Condition
    from stream_acf.stages import Outlier

_LAGS_SHOWN = 5


@record
@dataclass(frozen=True)
class WatchEvent:
    """Something that a watch has to tell of one sensor. `str` gives it as a line of text.

    Times are in seconds since 1970. A slot without a stamp has the time of its arrival, or NaN if
    it is of a file that is not followed.

    Attributes
    ----------
    type
        "snapshot", "health", "alarm", "outlier", "silent", "resumed", "retired" or "condition".
        Each has a subclass.
    name
        The sensor's name.
    zone
        The clock of its stamps, as `Feed.zone`.
    """

    type: ClassVar[str]
    name: str
    zone: Zone = field(default=NAIVE, kw_only=True, repr=False, compare=False)

    def __str__(self) -> str:
        return f"{printable(self.name)}: {self.describe()}"

    def to_dict(self) -> dict[str, Any]:
        """Return the line that ``watch --json`` writes.

        Returns
        -------
        dict
            Values that JSON can hold.
        """
        return {"type": self.type, "name": self.name} | self._fields()

    def describe(self) -> str:
        """Say what has happened, without the sensor's name.

        Returns
        -------
        str
            One line, whose words may change between releases.
        """
        raise NotImplementedError

    def _fields(self) -> dict[str, Any]:
        raise NotImplementedError

    def _stamps(self, *names: str) -> dict[str, str | None]:
        return {name: stamp(getattr(self, name), self.zone) for name in names}

    def _place(self, seconds: float, slot: int) -> str:
        return stamp(seconds, self.zone) or f"slot {slot}"


@record
@dataclass(frozen=True)
class SnapshotEvent(WatchEvent):
    """A sensor's results so far.

    Attributes
    ----------
    diagnosis
        Its snapshot, its cycles, and the verdicts on its whiteness and its health.
    readings, alarms
        How many it has had, including those before a checkpoint.
    final
        Whether it is the sensor's last: the watch has ended, or the sensor is retired.
    leads
        Who leads whom among all sensors; None without `cross`.
    overloads, overload_seconds
        How often, and for how long in all, this watch has been behind its input.
    """

    type = "snapshot"
    diagnosis: Diagnosis
    readings: int
    alarms: int
    final: bool
    leads: LeadLag | None
    overloads: int
    overload_seconds: float

    @property
    def silent(self) -> bool:
        """Whether it has gone silent."""
        return self.diagnosis.health.state == "silent"

    @property
    def mixed(self) -> bool:
        """Whether it seems to be several sensors, so that the diagnosis holds for none of them."""
        return self.diagnosis.is_mixed

    def _fields(self) -> dict[str, Any]:
        found, health = self.diagnosis, self.diagnosis.health
        fields = figures(found) | {
            "cycles": None,
            "robust_ljung_box": as_dict(found.whiteness.robust),
            "white": found.whiteness.is_white,
        }
        if found.cycles is not None:
            fields["cycles"] = [cycles.fields(cycle, found.setup.slot) for cycle in found.cycles]
        if health.state or health.faults:
            # The events have lines of their own, so a snapshot lists only the open episodes.
            verdict = health.to_dict() | {"episodes": event_fields(health, health.episodes)}
            del verdict["events"]
            fields["health"] = verdict
        if self.leads:
            fields |= self.leads.fields(self.name)
        fields |= {
            "readings": self.readings,
            "alarms": self.alarms,
            "silent": self.silent,
            "final": self.final,
        }
        if self.mixed:
            fields["mixed"] = True
        if self.overloads:
            seconds = round(self.overload_seconds, 3)
            fields["overloads"] = {"count": self.overloads, "seconds": seconds}
        return fields

    def describe(self) -> str:
        found, health, snapshot = self.diagnosis, self.diagnosis.health, self.diagnosis.snapshot
        parts = ["final"] if self.final else []
        parts += [f"n {snapshot.n}", f"gaps {snapshot.n_missing}"]
        if self.mixed:
            return ", ".join([*parts, "seems to be several sensors (see --key)"])
        if snapshot.n:
            parts.append(f"mean {found.mean:.6g}")
        acf = snapshot.acf()[1 : _LAGS_SHOWN + 1].tolist()
        if all(map(math.isnan, acf)):
            parts.append(found.functions.why_undefined())
        else:
            shown = " %+.2f" * len(acf) % tuple(acf)  # Twice as quick as five f-strings.
            parts.append("ACF" + shown.replace("-0.00", "+0.00").replace("+nan", "n/a"))
        if not math.isnan(pvalue := (whiteness := found.whiteness).pvalue):
            parts.append(f"{whiteness.summary} ({spelled_p(pvalue)})")
        if health.state is not None:
            parts.append(f"health {STATES[health.state]}")
        line = ", ".join(parts)
        for cycle in found.cycles or ():
            line += f"; {cycles.phrase(cycle, found.setup.slot)}"
        for event in health.episodes:
            line += f"; {sentence(health, event)}"
        return line


@record
@dataclass(frozen=True)
class HealthEvent(WatchEvent):
    """The start or the end of an episode, under ``monitor="health"``.

    Attributes
    ----------
    event
        What the monitor found, in slots.
    time, onset_time
        When that was found, and when the episode probably began.
    message
        The same in words, in the sensor's units and times.
    """

    type = "health"
    event: Event
    time: float
    onset_time: float
    message: str

    def _fields(self) -> dict[str, Any]:
        return self.event.to_dict() | self._stamps("time", "onset_time") | {"message": self.message}

    def describe(self) -> str:
        return f"{'ENDED' if self.event.ended else self.event.severity.upper()}, {self.message}"


@record
@dataclass(frozen=True)
class AlarmEvent(WatchEvent):
    """An alarm of ``monitor="whiteness"`` or ``monitor="change"``.

    Attributes
    ----------
    alarm
        What the monitor found, in slots.
    time, onset_time
        When it was raised, and when the change probably began.
    """

    type = "alarm"
    alarm: Alarm
    time: float
    onset_time: float

    def describe(self) -> str:
        alarm = self.alarm
        return (
            f"ALARM at {self._place(self.time, alarm.index)}, lag {alarm.lag} too"
            f" {'high' if alarm.sign > 0 else 'low'}"
            f" since about {self._place(self.onset_time, alarm.onset)}"
        )

    def _fields(self) -> dict[str, Any]:
        return self.alarm.to_dict() | self._stamps("time", "onset_time")


@record
@dataclass(frozen=True)
class OutlierEvent(WatchEvent):
    """An outlier that ``clean=True`` has removed.

    Attributes
    ----------
    outlier
        What the cleaner found.
    time
        The time of its slot.
    """

    type = "outlier"
    outlier: Outlier
    time: float

    def _fields(self) -> dict[str, Any]:
        return self.outlier.to_dict() | self._stamps("time")

    def describe(self) -> str:
        outlier = self.outlier
        return (
            f"outlier at {self._place(self.time, outlier.index)},"
            f" {outlier.kind.replace('_', ' ')} of {outlier.size:+.4g}"
        )


@record
@dataclass(frozen=True)
class SilentEvent(HealthEvent):
    """The start of a silence, which is an episode with or without a monitor.

    Attributes
    ----------
    time, last_seen
        When it was found, and when the last value came, if any did. They are by this machine's
        clock if that found it, and by the stamps if those did.
    after
        The seconds without a value after which the sensor was called silent; NaN if not known.
    """

    type = "silent"
    last_seen: float | None
    after: float

    def _fields(self) -> dict[str, Any]:
        seen = self._stamps("last_seen") | {"after": finite_or_none(self.after)}
        return HealthEvent._fields(self) | seen

    def describe(self) -> str:
        waited = f"no value for {Duration(self.after)}; " if self.after > 0 else ""
        return f"SILENT, {waited}{self.message}"


@record
@dataclass(frozen=True)
class ResumedEvent(HealthEvent):
    """The end of a silence. Its `time` is when a value came again."""

    type = "resumed"

    def _fields(self) -> dict[str, Any]:
        return HealthEvent._fields(self) | {"last_seen": stamp(self.time, self.zone)}

    def describe(self) -> str:
        return f"resumed, {self.message}"


@record
@dataclass(frozen=True)
class RetiredEvent(WatchEvent):
    """A sensor has been gone for so long that the watch forgets it, after its final snapshot.

    Attributes
    ----------
    time, last_seen
        By this machine's clock: now, and when its last value came, if any did.
    after
        The seconds without a reading after which it is retired.
    """

    type = "retired"
    time: float
    last_seen: float | None
    after: float

    def _fields(self) -> dict[str, Any]:
        return self._stamps("time", "last_seen") | {"after": self.after}

    def describe(self) -> str:
        return f"RETIRED after {Duration(self.after)} without a reading (see --retire-after)"


@record
@dataclass(frozen=True)
class ConditionEvent(WatchEvent):
    """The start or the end of a condition, or a loss. `name` is "" unless it is about one sensor.

    Attributes
    ----------
    condition
        What is amiss, and since when. It is among the watch's notes too.
    """

    type = "condition"
    condition: Condition

    def __str__(self) -> str:
        return printable(self.describe())

    def _fields(self) -> dict[str, Any]:
        found = self.condition
        times = {"start": stamp(found.start), "end": stamp(found.end)}
        return found.to_dict() | times | {"lost": found.lost}

    def describe(self) -> str:
        return str(self.condition)
