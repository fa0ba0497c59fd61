"""The monitors, as river drift detectors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from river import base

from stream_acf.monitors.change import ChangeMonitor
from stream_acf.monitors.health import SensorMonitor
from stream_acf.monitors.whiteness import WhitenessMonitor
from stream_acf.river._adapter import Adapter
from stream_acf.storage import export, restore

if TYPE_CHECKING:
    from stream_acf.monitors.event import Alarm, Event

__all__ = ["ChangeDetector", "SensorDetector", "WhitenessDetector"]

# The threshold is proportional to false_alarm_every, so a monitor that allowed ten times as many
# false alarms would raise one here.
_WARNING_EVIDENCE = 0.1
# The rules of sensor health add up their evidence, so a healthy sensor is often above a tenth.
_WARNING_SHARE = 0.5


class _Detector(Adapter, base.DriftAndWarningDetector):
    """It has warnings because `DriftRetrainingClassifier`, by default, fails without them."""

    def __init__(self, monitor: WhitenessMonitor | ChangeMonitor | SensorMonitor) -> None:
        super().__init__()
        self._monitor = monitor
        self.nlags = monitor.nlags
        self.false_alarm_every = monitor.false_alarm_every

    def update(self, x: object) -> None:
        """Take one slot, and set `drift_detected` and `warning_detected`.

        Parameters
        ----------
        x
            A sample or gap, as `stream_acf.Correlogram.update` takes it.
        """
        self._monitor.update(x)

    @property
    def evidence(self) -> float:
        """The evidence, as a share of the alarm threshold."""
        return self._monitor.get()

    @property
    def warning_detected(self) -> bool:
        """Whether the evidence is at least a tenth of the threshold, and there is no alarm.

        `false_alarm_every` bounds the drifts only: the smaller it is, the more of the time a
        warning is on.
        """
        # River ignores a drift that comes with a warning.
        return not self.drift_detected and self.evidence >= _WARNING_EVIDENCE

    def __sizeof__(self) -> int:
        # As river does for its own compiled parts, whose memory Python cannot see.
        return super().__sizeof__() + len(self._monitor.to_bytes())

    def _reset(self) -> None:
        self._monitor.reset()

    def _export_contents(self) -> dict[str, Any]:
        return {"monitor": export(self._monitor)}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        expected = self._monitor
        monitor = restore(type(expected), contents["monitor"])
        if repr(monitor) != repr(expected):
            raise ValueError(f"it holds a {monitor!r} where its parameters need a {expected!r}")
        self._monitor = monitor


class _AlarmDetector(_Detector):
    """A detector whose drifts are its monitor's alarms."""

    _monitor: WhitenessMonitor | ChangeMonitor

    @property
    def alarm(self) -> Alarm | None:
        """The alarm that the latest sample raised, with its lag, sign and onset; or None."""
        return self._monitor.alarm

    @property
    def drift_detected(self) -> bool:
        """Whether the latest sample raised an alarm."""
        return self._monitor.alarm is not None


class WhitenessDetector(_AlarmDetector):
    """Detects that a stream, such as a model's errors, has stopped being white noise.

    While a correlation lasts, the detections repeat.

    Parameters
    ----------
    nlags, false_alarm_every, tolerance
        As in `stream_acf.WhitenessMonitor`.

    Examples
    --------
    >>> import numpy as np
    >>> errors = np.random.default_rng(0).normal(size=3000)
    >>> errors[2000:] += 0.6 * errors[1993:-7]  # An echo at lag 7 sets in.
    >>> detector = WhitenessDetector()
    >>> for error in errors:
    ...     detector.update(error)
    ...     if detector.drift_detected:
    ...         break
    >>> detector.alarm.index > 2000, detector.alarm.lag
    (True, 7)
    """

    _KIND = "WhitenessDetector"

    def __init__(
        self, nlags: int = 20, false_alarm_every: float = 100_000, tolerance: float = 0.0
    ) -> None:
        monitor = WhitenessMonitor(nlags, false_alarm_every=false_alarm_every, tolerance=tolerance)
        super().__init__(monitor)
        self.tolerance = monitor.tolerance


class ChangeDetector(_AlarmDetector):
    """Detects that a stream's correlation structure has left the baseline it started with.

    Parameters
    ----------
    nlags, false_alarm_every, baseline, tolerance, rebaseline
        As in `stream_acf.ChangeMonitor`.

    Examples
    --------
    >>> import numpy as np
    >>> detector, x, drifts = ChangeDetector(), 0.0, []
    >>> for time, noise in enumerate(np.random.default_rng(0).normal(size=5000)):
    ...     x = (0.8 if time < 3000 else 0.2) * x + noise
    ...     detector.update(x)
    ...     if detector.drift_detected:
    ...         drifts.append(time)
    >>> len(drifts), drifts[0] > 3000
    (1, True)
    """

    _KIND = "ChangeDetector"

    def __init__(
        self,
        nlags: int = 20,
        false_alarm_every: float = 100_000,
        baseline: int = 1000,
        tolerance: float | None = None,
        rebaseline: bool = True,
    ) -> None:
        monitor = ChangeMonitor(
            nlags,
            baseline=baseline,
            false_alarm_every=false_alarm_every,
            tolerance=tolerance,
            rebaseline=rebaseline,
        )
        super().__init__(monitor)
        self.baseline = monitor.baseline
        # None stays None, so that a clone with another baseline gets the tolerance that suits it.
        self.tolerance = None if tolerance is None else monitor.tolerance
        self.rebaseline = monitor.rebaseline


class SensorDetector(_Detector):
    """Detects that a sensor sticks, steps, grows noisy or quiet, or changes its correlation.

    Each episode is one drift, at the sample that opens it.

    Parameters
    ----------
    nlags, false_alarm_every, baseline
        As in `stream_acf.SensorMonitor`.

    Examples
    --------
    >>> import numpy as np
    >>> xs = np.random.default_rng(0).normal(100, 2, size=2000)
    >>> xs[1000:] = 102.6
    >>> detector = SensorDetector()
    >>> for x in xs:
    ...     detector.update(x)
    ...     if detector.drift_detected:
    ...         print(*detector.events)
    stuck at 102.6 since slot 1,000
    >>> detector.state
    'stuck'
    """

    _KIND = "SensorDetector"
    _monitor: SensorMonitor

    def __init__(
        self, nlags: int = 20, false_alarm_every: float = 100_000, baseline: int = 400
    ) -> None:
        monitor = SensorMonitor(nlags, baseline=baseline, false_alarm_every=false_alarm_every)
        super().__init__(monitor)
        self.baseline = monitor.baseline

    @property
    def events(self) -> list[Event]:
        """The starts and ends of episodes at the latest sample."""
        return self._monitor.events

    @property
    def state(self) -> str:
        """The kind of the gravest open fault; without one, "learning" or "ok"."""
        return self._monitor.state

    @property
    def drift_detected(self) -> bool:
        """Whether the latest sample opened an episode."""
        return any(not event.ended for event in self._monitor.events)

    @property
    def warning_detected(self) -> bool:
        """Whether a rule is at least half way to its threshold, and no episode is open."""
        return not self.drift_detected and self.evidence >= _WARNING_SHARE and self.state == "ok"
