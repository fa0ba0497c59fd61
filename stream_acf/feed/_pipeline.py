"""The part of a feed that takes evenly spaced slots. Its compiled base takes single readings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.inlet import MOST_SINGLY, Inlet
from stream_acf.correlogram import Correlogram
from stream_acf.diagnosis.evidence import Evidence
from stream_acf.feed._monitoring import Monitoring
from stream_acf.monitors import MONITORS, Alarm, ChangeMonitor, Event, Monitor, SensorMonitor
from stream_acf.rhythms import Rhythm, Survey
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Difference, Samples
from stream_acf.stages.cleaner import cleaning_of
from stream_acf.stages.difference import differences_of
from stream_acf.stages.quantity import Quantity
from stream_acf.stages.recent import view_length
from stream_acf.storage import export, kind_of, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

Listener = Callable[[int, "NDArray[np.float64]"], object]


class Pipeline(Inlet):
    """Passes slots through the difference and the cleaner to the correlograms and the monitor.

    A health monitor comes first: a difference would hide a level, and a cleaner would mend faults.
    Only a `quantity` comes before it.
    """

    __slots__ = (
        "after",
        "before",
        "cleaner",
        "difference",
        "evidence",
        "listeners",
        "monitoring",
        "quantity",
        "raw_listeners",
        "refuses_gaps",
    )
    correlogram: Correlogram
    scales: LogCorrelogram | None
    rhythm: Rhythm | None  # None too if the health monitor has one.
    listeners: tuple[Listener, ...]
    raw_listeners: tuple[Listener, ...]

    def __init__(
        self,
        quantity: Quantity | None,
        difference: Difference | None,
        cleaner: Cleaner | None,
        correlogram: Correlogram,
        monitor: Monitor | None,
        scales: LogCorrelogram | None,
        evidence: Evidence | None,
    ) -> None:
        self.quantity, self.evidence = quantity, evidence
        self.difference, self.cleaner = difference, cleaner
        self.correlogram, self.scales = correlogram, scales
        self.monitoring = monitoring = None if monitor is None else Monitoring(monitor)
        self.before = monitoring if isinstance(monitor, SensorMonitor) else None
        self.after = None if self.before else monitoring
        if scales is not None and self.any_rhythm is None:
            self.rhythm = Rhythm()
        if evidence and self.before:
            self.before.on_found = evidence.take_events
        self.converter = quantity.converter if quantity else None
        self.differences = differences_of(difference) if difference else None
        self.cleaning = cleaning_of(cleaner) if cleaner else None
        self.watch = self.after.take_one if self.after else None
        self.forget_listeners()
        self.refuses_gaps = correlogram.missing == "raise"
        # The first differences reach back before the stream. They are not gaps: leave them out.
        self.undefined = sum(difference.lags) if difference else 0

    @property
    def any_monitor(self) -> Monitor | None:
        """The monitor, wherever it stands."""
        return self.monitoring.monitor if self.monitoring else None

    @property
    def health(self) -> SensorMonitor | None:
        """The monitor, if it is one of health."""
        return self.before.monitor if self.before else None

    @property
    def any_rhythm(self) -> Rhythm | None:
        """The sensor's one rhythm, up to date."""
        if health := self.health:
            self.catch_up()
            return health.rhythm
        return self.rhythm

    @property
    def learning(self) -> bool:
        """Whether the monitor says that it is collecting a baseline."""
        if self.health:
            return self.health.state == "learning"
        return (
            isinstance(monitor := self.any_monitor, ChangeMonitor) and monitor.status == "learning"
        )

    def listen(self, listener: Listener, raw: bool) -> None:
        """Add one who is told of the slots: the `raw` ones, or those that reach the correlogram."""
        if raw:
            self.raw_listeners += (listener,)
            self.raw_takers += (partial(_tell_one, listener),)
        else:
            self.listeners += (listener,)
            self.takers += (partial(_tell_one, listener),)
        self.direct = False

    def forget_listeners(self) -> None:
        """Tell nobody but the monitor and the evidence."""
        self.listeners = self.raw_listeners = ()
        self.raw_takers = (self.before.take_one,) if self.before else ()
        self.takers = (self.evidence.take_one,) if self.evidence else ()
        parts = self.quantity, self.difference, self.cleaner, self.monitoring, self.evidence
        self.direct = self.scales is None and not any(parts)

    def catch_up(self) -> None:
        """Do the monitor's fit, if it was put off."""
        if self.monitoring:
            self.monitoring.catch_up()

    def long_lags(self) -> LogCorrelogram:
        """Return `scales`, which must exist."""
        if self.scales is None:
            raise ValueError("this feed keeps no long lags: make it with Feed(..., cycles=True)")
        return self.scales

    def survey(self) -> Survey | None:
        """Return a copy of the rhythm's past, with the slots that the correlogram has in view."""
        if (rhythm := self.any_rhythm) is None:
            return None
        view = self.correlogram
        return rhythm.survey(view_length(view.window_size, view.half_life))

    def refuses(self, slots: Samples) -> bool:
        """Return whether there is a gap among the slots, and gaps are refused."""
        return self.refuses_gaps and any(gap or np.isnan(run).any() for gap, run in slots.runs())

    def take_slots(self, slots: Samples) -> None:
        """Take what a grid has released."""
        for gap, values in slots.runs():
            if gap and self.quantity and len(held := self.quantity.skip(gap)):
                self._take_converted(held)
                gap -= len(held)
            if gap:
                self._skip(gap)
            self.take(values)

    def take_released(self) -> None:
        """Take what the clock has released."""
        if self.clock is not None:
            self.take_slots(Samples(*self.clock.take()))

    def take_gaps(self, count: int) -> None:
        """Take so many gaps."""
        self.take_slots(Samples(count, np.empty(0, np.int64), np.empty(0)))

    def take(self, values: NDArray[np.float64]) -> None:
        """Take consecutive slots, with NaN at gaps."""
        self._take_converted(self.quantity.push_many(values) if self.quantity else values)

    def _take_converted(self, values: NDArray[np.float64]) -> None:
        if self.before:
            self.before.take(values)
        if self.rhythm:
            self.rhythm.update_many(values)
        if self.raw_listeners and len(values):
            _tell(self.raw_listeners, 0, values)
        if self.difference:
            values = self.difference.push_many(values)
        if self.cleaner:
            try:
                values = self.cleaner.push_many(values)
            finally:
                self.cleaning = cleaning_of(self.cleaner)
        self._record(values)

    def flush(self) -> None:
        """Pass on what the cleaner holds back."""
        if self.cleaner:
            self._record(self.cleaner.flush())
        self.catch_up()

    def copy_history(
        self, history: Correlogram, scales: LogCorrelogram | None
    ) -> tuple[Correlogram, LogCorrelogram | None, int]:
        """Check a history, and return the arguments of `start_from`. Nothing changes."""
        if self.quantity:
            raise ValueError(f"a feed with quantity={self.quantity.kind!r} cannot be backfilled")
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
        for part in (self.cleaner, self.any_monitor, self.rhythm):
            if part:
                part.skip(slots)  # So that their indices are those of the grid.

    def export_parts(self) -> dict[str, Any]:
        """Return the parts and the alarms, as fields of a feed's state."""
        self.catch_up()
        monitor, before, after = self.any_monitor, self.before, self.after
        return {
            "quantity": self.quantity and self.quantity.state(),
            "difference": self.difference and export(self.difference),
            "cleaner": self.cleaner and export(self.cleaner),
            "correlogram": export(self.correlogram),
            "monitor": monitor and {"kind": kind_of(type(monitor)), "state": export(monitor)},
            "evidence": self.evidence and self.evidence.state(),
            "alarms": [asdict(alarm) for alarm in after.found] if after else [],
            "events": [event.to_dict() for event in before.found] if before else [],
            "scales": None if self.scales is None else export(self.scales),
            "rhythm": self.rhythm and self.rhythm.state(),
        }

    @classmethod
    def from_parts(cls, state: dict[str, Any]) -> Pipeline:
        """Rebuild a pipeline from the fields that `export_parts` gave."""

        def part(kind: Any, stored: Any) -> Any:
            return None if stored is None else restore(kind, stored)

        kinds = {kind_of(kind): kind for kind in MONITORS.values()}
        monitor = state["monitor"]
        correlogram, evidence = restore(Correlogram, state["correlogram"]), None
        if state["evidence"] is not None:
            evidence = Evidence(correlogram.parameters)
            evidence.resume(state["evidence"])
        quantity = state["quantity"]
        pipeline = cls(
            None if quantity is None else Quantity.restored(quantity, correlogram.parameters),
            part(Difference, state["difference"]),
            part(Cleaner, state["cleaner"]),
            correlogram,
            None if monitor is None else part(kinds[monitor["kind"]], monitor["state"]),
            part(LogCorrelogram, state["scales"]),
            evidence,
        )
        if pipeline.rhythm and state["rhythm"] is not None:
            pipeline.rhythm = Rhythm.from_state(state["rhythm"])
        alarms = [Alarm(**alarm) for alarm in state["alarms"]]
        if pipeline.before:
            pipeline.before.found = [Event(**event) for event in state["events"]]
        elif pipeline.after:
            pipeline.after.found = alarms
        return pipeline

    def _skip(self, count: int) -> None:
        _tell(self.raw_listeners, count, np.empty(0))
        if self.before:
            self.before.skip(count)
        if self.rhythm:
            self.rhythm.skip(count)
        if self.difference:
            self.difference.skip(count)
        if self.cleaner:
            self._record(self.cleaner.skip(count))
        if self.after:
            self.after.skip(count)
        count -= self._count_off_undefined(count)
        self.correlogram.skip(count)
        if self.scales is not None:
            self.scales.skip(count)
        if self.evidence:
            self.evidence.take(count, np.empty(0))
        if count:
            _tell(self.listeners, count, np.empty(0))

    def _record(self, values: NDArray[np.float64]) -> None:
        singly = len(values) <= MOST_SINGLY and not self.undefined
        defined = values[self._count_off_undefined(len(values)) :] if self.undefined else values
        for part in (self.correlogram, self.scales):
            if part is not None and singly:
                for value in values.tolist():
                    part.update(value)
            elif part is not None:
                part.update_many(defined)
        if self.after:
            self.after.take(values)
        if self.evidence:
            self.evidence.take(0, defined)
        if self.listeners and len(defined):
            _tell(self.listeners, 0, defined)

    def _count_off_undefined(self, count: int) -> int:
        """Return how many of the next `count` slots are undefined first differences."""
        count = min(count, self.undefined)
        self.undefined -= count
        return count


def _tell_one(listener: Listener, value: float) -> None:
    listener(0, np.array([value]))


def _tell(listeners: tuple[Listener, ...], gap: int, values: NDArray[np.float64]) -> None:
    for listener in listeners:
        listener(gap, values)
