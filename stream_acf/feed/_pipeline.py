"""The part of a feed that takes evenly spaced slots. Its compiled base runs the stages."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.inlet import Inlet
from stream_acf._util import checks
from stream_acf.correlogram import Correlogram
from stream_acf.diagnosis.evidence import Evidence
from stream_acf.feed._monitoring import Monitoring
from stream_acf.monitors import MONITORS, Alarm, ChangeMonitor, Event, Monitor, SensorMonitor
from stream_acf.rhythms import Rhythm, Survey
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Difference
from stream_acf.stages.cleaner import cleaning_of
from stream_acf.stages.difference import differences_of
from stream_acf.stages.quantity import Quantity
from stream_acf.stages.recent import view_length
from stream_acf.storage import export, kind_of, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

Listener = Callable[[int, "NDArray[np.float64]"], object]

_COUNTS = ("not_positive", "used", "invalid", "skipped", "undefined")
_BLOCK = 2**15  # Slots. So many stay in the cache from one stage to the next.
# With many lags, a correlogram copies its state for each block.
_MANY_LAGS, _LONG_BLOCK = 256, 2**22


class Pipeline(Inlet):
    """Passes slots through the difference and the cleaner to the correlograms and the monitor.

    A health monitor comes first: a difference would hide a level, and a cleaner would mend faults.
    Only a `quantity` comes before it.
    """

    __slots__ = ("cleaner", "difference", "monitoring", "quantity", "refuses_gaps", "takes_untimed")
    before: Monitoring | None
    after: Monitoring | None
    evidence: Evidence | None  # It lags until `update_evidence`.
    correlogram: Correlogram
    scales: LogCorrelogram | None
    rhythm: Rhythm | None  # None too if the health monitor has one.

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
        self.block_size = _BLOCK if correlogram.nlags < _MANY_LAGS else _LONG_BLOCK
        self.forget_listeners()
        self.refuses_gaps = correlogram.missing == "raise"
        self.takes_untimed = not self.refuses_gaps  # Whether `learn` may be called.
        # The first differences reach back before the stream. They are not gaps: leave them out.
        self.undefined = sum(difference.lags) if difference else 0

    def clone(self) -> Pipeline:
        """Return one like it that has taken nothing."""
        monitoring, quantity = self.monitoring, self.quantity
        twin = Pipeline(
            quantity and Quantity(quantity.kind, self.correlogram.parameters),
            self.difference and self.difference.clone(),
            self.cleaner and self.cleaner.clone(),
            self.correlogram.clone(),
            monitoring.monitor.clone() if monitoring else None,
            None if self.scales is None else self.scales.clone(),
            self.evidence and Evidence(self.correlogram.parameters),
        )
        twin.log = self.log
        return twin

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
        if self.before is None:
            return self.rhythm
        self.catch_up()
        rhythm: Rhythm = self.before.monitor.rhythm
        return rhythm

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
        else:
            self.listeners += (listener,)
        self.direct = False

    def forget_listeners(self) -> None:
        """Tell nobody but the monitor and the evidence."""
        self.listeners = self.raw_listeners = ()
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

    def skip(self, count: int) -> None:
        """Pass a long gap through the stages after the quantity."""
        nothing = np.empty(0)
        for listener in self.raw_listeners:
            listener(count, nothing)
        for part in (self.before, self.rhythm, self.difference):
            if part:
                part.skip(count)
        if self.cleaner:
            self.record(self.cleaner.skip(count))
        if self.after:
            self.after.skip(count)
        undefined = min(count, self.undefined)
        self.undefined, count = self.undefined - undefined, count - undefined
        self.correlogram.skip(count)
        if self.scales is not None:
            self.scales.skip(count)
        if self.evidence:
            self.update_evidence()
            self.evidence.take(count, nothing)
        for listener in self.listeners if count else ():
            listener(count, nothing)

    def flush(self) -> None:
        """Pass on what the cleaner holds back."""
        if self.cleaner:
            self.record(self.cleaner.flush())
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
        """Return the parts, the counts and the alarms, as fields of a feed's state."""
        self.catch_up()
        self.update_evidence()
        monitor, before, after = self.any_monitor, self.before, self.after
        return {
            "log": self.log,
            **{name: getattr(self, name) for name in _COUNTS},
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
        pipeline.log = checks.flag("log", state["log"])
        for name in _COUNTS:
            setattr(pipeline, name, checks.integer(name, state[name], 0))
        if pipeline.rhythm and state["rhythm"] is not None:
            pipeline.rhythm = Rhythm.from_state(state["rhythm"])
        alarms = [Alarm(**alarm) for alarm in state["alarms"]]
        if pipeline.before:
            pipeline.before.found = [Event(**event) for event in state["events"]]
        elif pipeline.after:
            pipeline.after.found = alarms
        return pipeline
