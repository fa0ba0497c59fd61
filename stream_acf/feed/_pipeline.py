"""The part of a feed that takes evenly spaced slots, and knows nothing of times."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from stream_acf._monitor_kinds import MONITORS, Monitor
from stream_acf._util import checks
from stream_acf._util.stateful import export, kind_of, restore
from stream_acf.correlogram import Correlogram
from stream_acf.monitors import Alarm
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Difference, Samples

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_FEW = 4  # Up to this many samples are quicker one by one than as an array.


class Pipeline:
    """Passes slots through the difference and the cleaner to the correlograms and the monitor."""

    __slots__ = (
        "alarms",
        "cleaner",
        "correlogram",
        "difference",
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
        self.correlogram, self.monitor, self.scales = correlogram, monitor, scales
        self.refuses_gaps = correlogram.missing == "raise"
        self.alarms: list[Alarm] = []
        # The first differences reach back before the stream. They are not gaps: leave them out.
        self.undefined = sum(difference.lags) if difference else 0

    def take_slots(self, slots: Samples) -> None:
        """Take what a grid has released."""
        for gap, values in slots.runs():
            if gap:
                self._skip(gap)
            self.take(values)

    def take(self, values: NDArray[np.float64]) -> None:
        """Take consecutive slots, with NaN at gaps."""
        for stage in (self.difference, self.cleaner):
            if stage:
                values = stage.push_many(values)
        self._record(values)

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

    def start_from(self, history: Correlogram, scales: LogCorrelogram | None, slots: int) -> None:
        """Replace the empty correlograms by ones that have seen `slots` slots."""
        self.correlogram, self.scales, self.undefined = history, scales, 0
        for part in (self.cleaner, self.monitor):
            if part:
                part.skip(slots)  # So that their indices are those of the grid.

    def export_parts(self) -> dict[str, Any]:
        """Return the parts and the alarms, as fields of a feed's state."""
        monitor = self.monitor
        return {
            "difference": self.difference and export(self.difference),
            "cleaner": self.cleaner and export(self.cleaner),
            "correlogram": export(self.correlogram),
            "monitor": monitor and {"kind": kind_of(type(monitor)), "state": export(monitor)},
            "alarms": [asdict(alarm) for alarm in self.alarms],
            **({} if self.scales is None else {"scales": export(self.scales)}),
        }

    @classmethod
    def from_parts(cls, state: dict[str, Any]) -> Pipeline:
        """Rebuild a pipeline from the fields that `export_parts` gave."""

        def part(kind: Any, stored: Any) -> Any:
            return None if stored is None else restore(kind, stored)

        pipeline = cls(
            part(Difference, state["difference"]),
            part(Cleaner, state["cleaner"]),
            restore(Correlogram, state["correlogram"]),
            None,
            part(LogCorrelogram, state.get("scales")),
        )
        if (monitor := state["monitor"]) is not None:
            kinds = {kind_of(kind): kind for kind in MONITORS.values()}
            pipeline.monitor = part(kinds[monitor["kind"]], monitor["state"])
        pipeline.alarms = [Alarm(**alarm) for alarm in state["alarms"]]
        return pipeline

    def _skip(self, count: int) -> None:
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
