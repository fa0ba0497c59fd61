"""A monitor that says what is wrong with a sensor, and what it learns from its baseline."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.monitor.faults import CONTRASTS
from stream_acf._core.monitor.health import Health
from stream_acf._core.monitor.predictor import Predictor
from stream_acf._util.timed import as_slots
from stream_acf.correlogram import Correlogram
from stream_acf.monitors._base import DetectorMonitor, checked_baseline
from stream_acf.monitors._baseline import (
    MOST_TOLERANCE,
    fit_baseline,
    on_grid,
    quantile,
    running_median,
)
from stream_acf.monitors.event import KINDS, Event

__all__ = ["SensorMonitor"]

_Array = NDArray[np.float64]

_FREQUENCIES = 2048
_FEWEST_RESIDUALS = 10
# The first model stays, so an unlucky one would raise episode after episode at ChangeMonitor's.
_TOLERANCE_FACTOR = 1.4
_SPIKES = 0.03  # The share of the changes that may be too large to count in full.

_SMOOTH = 0.8  # Above this ACF(1), a few hundred samples tell the ACF of the changes better.
_FEWEST_PERIODS = 2.5
_BACKGROUND_ORDER = 3
_LEAST_PEAK = 18.0  # Times the spectrum of the rest.
_LEAST_CHANGE = 0.15  # In the ACF. A smaller one may be real, but is no fault.
_OVERSAMPLING = 32
_LONGEST_GAP = 64


class SensorMonitor(DetectorMonitor):
    """Finds when a sensor sticks, steps, grows noisy or quiet, or changes its correlation.

    It learns what is normal from the first `baseline` samples. Each fault is an episode, told by an
    `Event` at its start and another at its end.

    Parameters
    ----------
    nlags
        The largest lag whose correlation is watched, from 1 to 100,000.
    baseline
        The samples to learn from, gaps not counted: more than `nlags`, from 30 to 1,000,000. Only a
        stuck value is seen during them.
    false_alarm_every
        On a stationary stream, the mean number of samples between false "correlation" episodes is
        at least this. The other kinds have measured rates, and no bound.

    Examples
    --------
    >>> import numpy as np
    >>> xs = np.random.default_rng(0).normal(100, 2, size=3000)
    >>> xs[1000:1900] = 102.6
    >>> monitor = SensorMonitor()
    >>> [str(event) for event in monitor.update_many(xs[:1500])], monitor.state
    (['stuck at 102.6 since slot 1,000'], 'stuck')
    >>> [str(event) for event in monitor.update_many(xs[1500:])], monitor.state
    (['was stuck at 102.6 from slot 1,000 to slot 1,900'], 'ok')
    """

    _KIND = "SensorMonitor"
    _detector: Health
    _events: tuple[Event, ...]

    def __init__(
        self, nlags: int = 20, *, baseline: int = 400, false_alarm_every: float = 100_000
    ) -> None:
        super().__init__(nlags, false_alarm_every, baseline=checked_baseline(baseline, nlags))

    @property
    def baseline(self) -> int:
        """The number of samples in the baseline."""
        return int(self._parameters["baseline"])

    @property
    def events(self) -> list[Event]:
        """The events of the latest slot."""
        return list(self._events)

    @property
    def episodes(self) -> list[Event]:
        """The events that began the open episodes: faults before notices, the gravest first."""
        events = (Event(**fields) for fields in self._detector.episodes())
        return sorted(events, key=lambda e: (e.severity != "fault", KINDS.index(e.kind)))

    @property
    def state(self) -> str:
        """The kind of the gravest open fault; without one, "learning" or "ok"."""
        episodes = self._detector.episodes()
        if kinds := [it["kind"] for it in episodes if it.get("severity") != "notice"]:
            return str(min(kinds, key=KINDS.index))
        return "ok" if self._detector.watching else "learning"

    def learn_reference(self, xs: Iterable[object]) -> None:
        """Learn what is normal from a healthy series, before the first slot.

        The series raises no events and takes no slots, so the next sample is still slot 0.

        Parameters
        ----------
        xs
            Samples and gaps of the same sensor, at the same step. If they are fewer than
            `baseline`, the monitor goes on learning from what follows.
        """
        if self._detector.slots:
            raise ValueError("a reference must come before the monitor's first slot")
        detector = self._new_detector()
        detector.run(as_slots(xs))
        detector.rewind()
        self._detector = detector

    def update(self, x: object) -> None:
        """Take one slot, and set `events`. `learn_one` is the same.

        Parameters
        ----------
        x
            A real number, or a gap (None, NaN, ±inf, `pd.NA`, masked).
        """
        found = self._detector.push(x)
        self._events = tuple(Event(**fields) for fields in found) if found else ()

    def update_many(self, xs: Iterable[object]) -> list[Event]:
        """Take consecutive slots: all of them or, on an error or Ctrl-C, none.

        `learn_many` is the same.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of samples and gaps.

        Returns
        -------
        list of Event
            Their events, oldest first.
        """
        if (found := self._run(xs)) is None:
            return []
        events, latest = [Event(**fields) for fields in found], self._detector.slots - 1
        self._events = tuple(event for event in events if event.index == latest)
        return events

    learn_one = update
    learn_many = update_many

    def get(self) -> float:
        """Return how near an episode is.

        Returns
        -------
        float
            The largest share of its threshold that any rule has reached; 1 during an episode.
        """
        return self._detector.share()

    def _new_detector(self) -> Health:
        nlags = self.nlags
        return Health(nlags, self.baseline, self.false_alarm_every, partial(learn, nlags), explain)

    def _clear(self) -> None:
        self._events = ()

    def _export(self) -> dict[str, Any]:
        return super()._export() | {"events": [event.to_dict() for event in self._events]}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        monitor = super()._restore(state)
        monitor._events = tuple(Event(**fields) for fields in state["events"])
        if any(event.index >= monitor._detector.slots for event in monitor.episodes):
            raise ValueError("an episode begins after its last slot")
        return monitor


@dataclass(frozen=True)
class Normal:
    """The fields that the compiled rules start from. Sizes are in innovation sd."""

    predictor: Predictor
    residuals: _Array
    tolerance: float
    acfs: _Array
    square: float
    absolute: float
    least_square: float
    least_step: float
    contrasts: list[float]


def learn(
    nlags: int, slots: NDArray[np.int64], values: _Array, stuck_run: float
) -> Normal | NDArray[np.bool_]:
    """Return what is normal; or if these samples cannot tell, which of them to keep."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    lengths = np.diff(starts, append=len(values))
    if lengths.max() >= stuck_run:  # It came before the usual length of a run was known.
        return np.repeat(lengths < stuck_run, lengths)
    newer_half = np.arange(len(values)) >= len(values) // 2
    if (fit := fit_baseline(nlags, None, slots, values)) is None:
        return newer_half
    predictor, residuals, tolerance = fit
    order = len(predictor.coefficients)
    innovations = predictor.clone().run(on_grid(slots, values, order), raw=True)
    innovations = np.append(np.zeros(5), innovations[~np.isnan(innovations)])
    medians = running_median(innovations, 5)
    changes = np.abs(innovations[5:] - medians[:-1])
    if np.count_nonzero(changes) < _FEWEST_RESIDUALS:
        return newer_half
    changes = np.minimum(changes, min(2 * quantile(changes, 1 - _SPIKES), 1e50))
    # A model predicts its own baseline better than what follows.
    changes *= len(values) / (len(values) - order)
    resolution = min(float(np.abs(np.diff(values[starts])).min()) / predictor.scale, 1e50)
    return Normal(
        predictor,
        residuals,
        min(_TOLERANCE_FACTOR * tolerance, MOST_TOLERANCE),
        autocorrelations(slots, values, nlags).ravel(),
        square=max(float(np.mean(changes**2)), 1e-100),
        absolute=max(float(np.mean(changes)), 1e-50),
        # A coarse sensor that flickers by its last digit has neither grown noisy nor moved.
        least_square=resolution**2,
        least_step=max(1.0, 1.5 * resolution),
        contrasts=_variances_of_contrasts(predictor.coefficients),
    )


def _variances_of_contrasts(coefficients: _Array) -> list[float]:
    """Return the model's variance of each mean of recent samples less that of earlier ones."""
    model = _power(np.append(1, -coefficients))
    return list(np.mean(_gains() / np.maximum(model, 1e-60), axis=1))


@cache
def _gains() -> _Array:
    return np.array([_power(np.repeat([1 / new, -1 / old], [new, old])) for new, old in CONTRASTS])


def _power(weights: _Array) -> _Array:
    return np.abs(np.fft.rfft(weights, 2 * _FREQUENCIES)[1:]) ** 2


def autocorrelations(slots: NDArray[np.int64], values: _Array, nlags: int) -> _Array:
    """Return the ACF from lag 1 of the samples, and in a second row that of their changes."""
    series = on_grid(slots, values, nlags)
    return np.array([_acf(series, nlags), _acf(np.diff(series), nlags)])


def explain(
    slots: NDArray[np.int64], values: _Array, onset: int, predictor: Predictor, acfs: _Array
) -> dict[str, Any]:
    """Return the fields of an `Event` for the samples from `onset` on; none for a slight change."""
    before = acfs.reshape(2, -1)
    first = min(int(np.searchsorted(slots, onset)), max(len(slots) - 2, 0))
    if len(slots) < 2:
        return {}
    series = on_grid(slots[first:], values[first:], _LONGEST_GAP)
    whole = on_grid(slots, values, _LONGEST_GAP)
    if frequency := _new_frequency(predictor.clone().run(whole)[-len(series) :]):
        return {"size": _fit_wave(series, frequency)[0], "period": 1 / frequency}
    row = int(before[0, 0] > _SMOOTH)
    after = autocorrelations(slots[first:], values[first:], before.shape[1])[row]
    # Each change is weighed by Bartlett's standard error at its lag.
    errors = np.sqrt(1 + 2 * np.cumsum(np.append(0, np.maximum(after**2, before[row] ** 2)[:-1])))
    at = int(np.argmax(np.abs(after - before[row]) / errors))
    if abs(after[at] - before[row, at]) < _LEAST_CHANGE:
        return {}
    return {
        "size": float(after[at] - before[row, at]),
        "lag": at + 1,
        "before": float(before[row, at]),
        "of_changes": bool(row),
    }


def _acf(series: _Array, nlags: int) -> _Array:
    correlogram = Correlogram(nlags, missing="pairwise")
    correlogram.update_many(series)
    return np.clip(np.nan_to_num(correlogram.get().acf()[1:]), -1, 1)


def _new_frequency(residuals: _Array) -> float | None:
    """Return the frequency of a wave in the residuals that no smooth spectrum explains."""
    present = ~np.isnan(residuals)
    if present.sum() <= 8 * _BACKGROUND_ORDER:
        return None
    size = _OVERSAMPLING * len(residuals)
    centred = np.where(present, residuals - residuals[present].mean(), 0)
    power = np.abs(np.fft.rfft(centred, size)) ** 2 / present.sum()
    peak = int(np.argmax(power))
    if peak < _FEWEST_PERIODS * _OVERSAMPLING:
        return None
    frequency = peak / size
    rest = Correlogram(_BACKGROUND_ORDER, missing="conservative")
    rest.update_many(_fit_wave(residuals, frequency)[1])
    model = rest.get().ar(_BACKGROUND_ORDER, method="yule-walker")
    gain = abs(np.polyval(model.polynomial, np.exp(1j * math.tau * frequency))) ** 2
    return frequency if power[peak] * gain > _LEAST_PEAK * model.sigma2 else None


def _fit_wave(series: _Array, frequency: float) -> tuple[float, _Array]:
    """Return the amplitude of a wave on a straight line, and what the two leave."""
    times, present = np.arange(len(series)), ~np.isnan(series)
    angles = math.tau * frequency * times
    terms = np.column_stack([np.cos(angles), np.sin(angles), times / len(series), times**0])
    weights = np.linalg.lstsq(terms[present], series[present] - series[present][0], rcond=1e-6)[0]
    return math.hypot(*weights[:2]), series - terms @ weights
