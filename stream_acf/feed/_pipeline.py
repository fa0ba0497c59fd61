"""The part of a feed that takes evenly spaced slots, and knows nothing of times."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._monitor_kinds import MONITORS, Monitor
from stream_acf._util import checks
from stream_acf._util.stateful import export, kind_of, restore
from stream_acf.correlogram import Correlogram
from stream_acf.monitors import Alarm, ChangeMonitor, Event, SensorMonitor
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Difference, Samples

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FEW = 4  # Up to this many samples are quicker one by one than as an array.


class Pipeline:
    """Passes slots through the difference and the cleaner to the correlograms and the monitor.

    A health monitor comes first: a difference would hide a level, and a cleaner would mend faults.
    """

    __slots__ = (
        "alarms",
        "cleaner",
        "correlogram",
        "difference",
        "direct",
        "events",
        "health",
        "monitor",
        "refuses_gaps",
        "scales",
        "undefined",
    )

    def __init__(
        self,
        difference: Difference | None,
        cleaner: Cleaner | None,
        correlogram: Correlogram,
        monitor: Monitor | None,
        scales: LogCorrelogram | None,
    ) -> None:
        self.difference, self.cleaner = difference, cleaner
        self.correlogram, self.scales = correlogram, scales
        self.health = monitor if isinstance(monitor, SensorMonitor) else None
        self.monitor = None if isinstance(monitor, SensorMonitor) else monitor
        self.direct = not (difference or cleaner or self.health)  # `record_one` is all it takes.
        self.refuses_gaps = correlogram.missing == "raise"
        self.alarms: list[Alarm] = []
        self.events: list[Event] = []
        # The first differences reach back before the stream. They are not gaps: leave them out.
        self.undefined = sum(difference.lags) if difference else 0

    @property
    def any_monitor(self) -> Monitor | None:
        """The monitor, wherever it stands."""
        return self.monitor or self.health

    @property
    def learning(self) -> bool:
        """Whether the monitor says that it is collecting a baseline."""
        if self.health:
            return self.health.state == "learning"
        return isinstance(self.monitor, ChangeMonitor) and self.monitor.status == "learning"

    def long_lags(self) -> LogCorrelogram:
        """Return `scales`, which must exist."""
        if self.scales is None:
            raise ValueError("this feed keeps no long lags: make it with Feed(..., cycles=True)")
        return self.scales

    def refuses(self, slots: Samples) -> bool:
        """Return whether there is a gap among the slots, and gaps are refused."""
        return self.refuses_gaps and any(gap or np.isnan(run).any() for gap, run in slots.runs())

    def take_slots(self, slots: Samples) -> None:
        """Take what a grid has released."""
        for gap, values in slots.runs():
            if gap:
                self._skip(gap)
            self.take(values)

    def take(self, values: NDArray[np.float64]) -> None:
        """Take consecutive slots, with NaN at gaps."""
        if self.health:
            self._check(self.health, values)
        for stage in (self.difference, self.cleaner):
            if stage:
                values = stage.push_many(values)
        self._record(values)

    def take_one(self, value: float) -> None:
        """Take one slot, which is NaN if it is a gap."""
        if self.health and not (self.difference or self.cleaner):
            self._check_one(self.health, value)
            self.record_one(value)
        else:
            self.take(np.array([value]))

    def record_one(self, value: float) -> None:
        """Take a slot that needs no stage, or has passed them all."""
        self.correlogram.update(value)
        if self.scales is not None:
            self.scales.update(value)
        if self.monitor:
            self.monitor.update(value)
            if alarm := self.monitor.alarm:
                self._keep([alarm])

    def flush(self) -> None:
        """Pass on what the cleaner holds back."""
        if self.cleaner:
            self._record(self.cleaner.flush())

    def copy_history(
        self, history: Correlogram, scales: LogCorrelogram | None
    ) -> tuple[Correlogram, LogCorrelogram | None, int]:
        """Check a history, and return the arguments of `start_from`. Nothing changes."""
        correlogram = self.correlogram.clone()
        correlogram.merge(history)
        seen = correlogram.get()
        if scales is not None:
            given, scales = scales, self.long_lags().clone()
            scales.merge(given)
            # The two cut a window at different slots, so only whole streams can be compared.
            if correlogram.window_size is None and seen.n != (n := scales.get().n):
                raise ValueError(f"history has {seen.n} samples, but scales has {n}")
        return correlogram, scales, seen.n + seen.n_missing

    def start_from(self, history: Correlogram, scales: LogCorrelogram | None, slots: int) -> None:
        """Replace the empty correlograms by ones that have seen `slots` slots."""
        self.correlogram, self.scales, self.undefined = history, scales, 0
        for part in (self.cleaner, self.any_monitor):
            if part:
                part.skip(slots)  # So that their indices are those of the grid.

    def export_parts(self) -> dict[str, Any]:
        """Return the parts and the alarms, as fields of a feed's state."""
        monitor = self.any_monitor
        return {
            "difference": self.difference and export(self.difference),
            "cleaner": self.cleaner and export(self.cleaner),
            "correlogram": export(self.correlogram),
            "monitor": monitor and {"kind": kind_of(type(monitor)), "state": export(monitor)},
            "alarms": [asdict(alarm) for alarm in self.alarms],
            **({"events": [event.to_dict() for event in self.events]} if self.health else {}),
            **({} if self.scales is None else {"scales": export(self.scales)}),
        }

    @classmethod
    def from_parts(cls, state: dict[str, Any]) -> Pipeline:
        """Rebuild a pipeline from the fields that `export_parts` gave."""

        def part(kind: Any, stored: Any) -> Any:
            return None if stored is None else restore(kind, stored)

        kinds = {kind_of(kind): kind for kind in MONITORS.values()}
        monitor = state["monitor"]
        pipeline = cls(
            part(Difference, state["difference"]),
            part(Cleaner, state["cleaner"]),
            restore(Correlogram, state["correlogram"]),
            None if monitor is None else part(kinds[monitor["kind"]], monitor["state"]),
            part(LogCorrelogram, state.get("scales")),
        )
        if pipeline.health:
            pipeline.events = [Event(**event) for event in state["events"]]
        pipeline.alarms = [Alarm(**alarm) for alarm in state["alarms"]]
        return pipeline

    def _check(self, health: SensorMonitor, values: NDArray[np.float64]) -> None:
        if len(values) > _FEW:
            self._keep_events(health.update_many(values))
        else:
            for value in values.tolist():
                self._check_one(health, value)

    def _check_one(self, health: SensorMonitor, value: float) -> None:
        health.update(value)
        if events := health.events:
            self._keep_events(events)

    def _keep_events(self, events: list[Event]) -> None:
        self.events += events
        del self.events[: -checks.MOST_ALARMS]

    def _skip(self, count: int) -> None:
        if self.health:
            self.health.skip(count)
        if self.difference:
            self.difference.skip(count)
        if self.cleaner:
            self._record(self.cleaner.skip(count))
        if self.monitor:
            self.monitor.skip(count)
        count -= self._count_off_undefined(count)
        self.correlogram.skip(count)
        if self.scales is not None:
            self.scales.skip(count)

    def _record(self, values: NDArray[np.float64]) -> None:
        if len(values) <= _FEW and not self.undefined:
            for value in values.tolist():
                self.record_one(value)
            return
        defined = values[self._count_off_undefined(len(values)) :]
        self.correlogram.update_many(defined)
        if self.scales is not None:
            self.scales.update_many(defined)
        if self.monitor:
            self._keep(self.monitor.update_many(values))

    def _count_off_undefined(self, count: int) -> int:
        """Return how many of the next `count` slots are undefined first differences."""
        count = min(count, self.undefined)
        self.undefined -= count
        return count

    def _keep(self, alarms: list[Alarm]) -> None:
        self.alarms += alarms
        del self.alarms[: -checks.MOST_ALARMS]
