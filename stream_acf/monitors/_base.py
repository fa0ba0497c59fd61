"""What the monitors share: the verbs around a compiled detector."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any, Self

from stream_acf._core.monitor.detector import Detector
from stream_acf._core.samples import chunks
from stream_acf._time.timed import Timed
from stream_acf._util import checks
from stream_acf._util.text import as_call
from stream_acf.monitors.event import Alarm

_WORK_PER_CHUNK = 1 << 21  # Samples times lags between two checks for Ctrl-C.
_SHORTEST_BASELINE, _LONGEST_BASELINE = 30, 10**6


class DetectorMonitor(Timed):
    """A subclass sets `_KIND`, and defines `__init__` and `_new_detector`.

    Its `__init__` checks its arguments, and passes them all on by name.
    """

    def __init__(self, nlags: int, false_alarm_every: float, **others: Any) -> None:
        self._parameters: dict[str, Any] = {
            "nlags": checks.integer("nlags", nlags, 1, checks.MOST_LAGS),
            "false_alarm_every": _checked_interval(false_alarm_every),
            **others,
        }
        self.reset()

    def _new_detector(self) -> Detector:
        raise NotImplementedError

    def _clear(self) -> None:
        """Forget what the latest slot raised."""
        raise NotImplementedError

    @property
    def nlags(self) -> int:
        """The largest lag that is watched."""
        return int(self._parameters["nlags"])

    @property
    def false_alarm_every(self) -> float:
        """The least mean number of samples between false alarms."""
        interval: float = self._parameters["false_alarm_every"]
        return interval

    @property
    def samples_before_fit(self) -> int:
        """How many more samples it can surely take without the milliseconds of fitting a model."""
        return self._detector.leeway()

    def skip(self, count: int) -> Any:
        """Take many gaps, in a time independent of their number.

        Parameters
        ----------
        count
            The number of gaps, 0 or more.
        """
        count = checks.integer("count", count, 0)
        self._detector.skip(count)
        if count:
            self._clear()

    def get(self) -> float:
        """Return how near an alarm is.

        Returns
        -------
        float
            The evidence as a share of the alarm threshold; 0 straight after an alarm.
        """
        return self._detector.share()

    def reset(self) -> None:
        """Forget every sample, and keep the parameters."""
        self._detector, self._timeline = self._new_detector(), None
        self._clear()

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        Self
            A new monitor that has taken nothing.
        """
        return type(self)(**self._parameters)

    def __repr__(self) -> str:
        return as_call(self, self._parameters)

    def _run(self, xs: Iterable[object]) -> list[Any] | None:
        """Take all the slots or none, and return what they raise; None if there are no slots."""
        return self._follow(xs, self._take_many)

    def _slots_taken(self) -> int:
        return self._detector.slots

    def _take_many(self, xs: Iterable[object]) -> list[Any] | None:
        parts = chunks(xs, _WORK_PER_CHUNK // max(self.nlags, 32))
        first, second = next(parts, None), next(parts, None)
        if first is None:
            return None
        detector = self._detector
        if second is None:
            return detector.run(first)
        before = detector.export()
        try:
            return [row for part in chain([first, second], parts) for row in detector.run(part)]
        except BaseException:
            self._load(before)
            raise

    def _load(self, contents: dict[str, Any]) -> None:
        detector = self._new_detector()
        detector.restore(contents)
        self._detector = detector

    def _export(self) -> dict[str, Any]:
        return {"parameters": dict(self._parameters), "contents": self._detector.export()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        monitor = cls(**state["parameters"])
        if monitor._parameters.keys() != state["parameters"].keys():
            raise ValueError("it lacks a parameter")
        monitor._load(state["contents"])
        return monitor


class BaseMonitor(DetectorMonitor):
    """A monitor that raises an `Alarm`."""

    _alarm: Alarm | None

    @property
    def alarm(self) -> Alarm | None:
        """The alarm that the latest slot raised, or None."""
        return self._alarm

    def update(self, x: object) -> None:
        """Take one slot, and set `alarm`. `learn_one` is the same.

        Parameters
        ----------
        x
            A real number, or a gap (None, NaN, ±inf, `pd.NA`, masked).
        """
        detector = self._detector
        if detector.push(x):
            self._alarm = Alarm(detector.slots - 1, detector.lag, detector.sign, detector.onset)
        else:
            self._alarm = None

    def update_many(self, xs: Iterable[object]) -> list[Alarm]:
        """Take consecutive slots: all of them or, on an error or Ctrl-C, none.

        `learn_many` is the same.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of samples and gaps.

        Returns
        -------
        list of Alarm
            The alarms that they raise, oldest first.
        """
        detector = self._detector
        if (found := self._run(xs)) is None:
            return []
        alarms = [Alarm(*row) for row in found]
        self._alarm = alarms[-1] if alarms and alarms[-1].index == detector.slots - 1 else None
        return alarms

    learn_one = update
    learn_many = update_many

    def _clear(self) -> None:
        self._alarm = None

    def _export(self) -> dict[str, Any]:
        alarm = self._alarm
        return super()._export() | {"alarm": None if alarm is None else alarm.to_dict()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        monitor = super()._restore(state)
        if state["alarm"] is not None:
            monitor._alarm = monitor._checked_alarm(**state["alarm"])
        return monitor

    def _checked_alarm(self, index: int, lag: int, sign: int, onset: int) -> Alarm:
        if sign not in (-1, 1):
            raise ValueError(f"an alarm's sign must be 1 or -1, got {sign!r}")
        return Alarm(
            checks.integer("index", index, 0, self._detector.slots - 1),
            checks.integer("lag", lag, 1, self.nlags),
            int(sign),
            checks.integer("onset", onset, 0, index),
        )


def _checked_interval(value: float) -> float:
    interval = checks.real("false_alarm_every", value, above=1, below=1e18)
    return int(interval) if interval.is_integer() and interval < 2**53 else interval


def checked_tolerance(value: float) -> float:
    tolerance = checks.real("tolerance", value)
    if not 0 <= tolerance < 1:
        raise ValueError(f"tolerance must be at least 0 and below 1, got {value!r}")
    return tolerance


def checked_baseline(baseline: int, nlags: int) -> int:
    nlags = checks.integer("nlags", nlags, 1, checks.MOST_LAGS)
    baseline = checks.integer("baseline", baseline, _SHORTEST_BASELINE, _LONGEST_BASELINE)
    return checks.window_size(baseline, nlags, "baseline")
