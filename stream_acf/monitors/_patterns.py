"""The judgements of SensorMonitor that need a stretch of samples at once."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stream_acf.correlogram import Correlogram
from stream_acf.monitors._baseline import MOST_TOLERANCE, fit_baseline, on_grid
from stream_acf.rhythms import Rhythm

if TYPE_CHECKING:
    from stream_acf._core.monitor.predictor import Predictor

_Array = NDArray[np.float64]

# The first model stays, so an unlucky one would raise episode after episode at ChangeMonitor's.
_TOLERANCE_FACTOR = 1.4
_SMOOTH = 0.8  # Above this ACF(1), a few hundred samples tell the ACF of the changes better.
_FEWEST_PERIODS = 2.5
_BACKGROUND_ORDER = 3
_LEAST_PEAK = 18.0  # Times the spectrum of the rest.
_LEAST_CHANGE = 0.15  # In the ACF. A smaller one may be real, but is no fault.
_OVERSAMPLING = 32
_LONGEST_GAP = 64
_LEAST_DRIFT = 6.0  # In the spread of the baseline's ends. No stationary simulation comes near it.
_LEAST_WAVE = 0.8  # In the model's noise. A pump's accelerometers have smaller ones when healthy.
_STANDING = 0.85  # The cycle's share of the spread. A resonance of noise has less.
_STANDING_PERIODS = 6  # In a baseline. A slower cycle is the sensor's rhythm.


def fit(
    nlags: int, slots: NDArray[np.int64], values: _Array
) -> tuple[Predictor, _Array, float, _Array] | None:
    """Return a baseline's model, its residuals, their tolerance and its ACFs, if it has any."""
    if (found := fit_baseline(nlags, None, slots, values)) is None:
        return None
    predictor, residuals, tolerance = found
    tolerance = min(_TOLERANCE_FACTOR * tolerance, MOST_TOLERANCE)
    return predictor, residuals, tolerance, autocorrelations(slots, values, nlags).ravel()


def drift(values: _Array) -> dict[str, Any]:
    """Return the fields of a notice if a baseline has left its first level for good."""
    ends = max(len(values) // 12, 2)
    first, last, later = values[:ends], values[-ends:], values[len(values) // 2 :]
    if later.min() <= first.max() and later.max() >= first.min():
        return {}
    size = float(np.median(last) - np.median(first))
    if not size or max((first / size).std(), (last / size).std()) > 1 / _LEAST_DRIFT:
        return {}
    return {"kind": "level_up" if size > 0 else "level_down", "size": size, "severity": "notice"}


def oscillation(values: _Array, rhythm: Rhythm) -> dict[str, Any]:
    """Return the fields of a notice if most of a baseline is a fast wave that no clock explains."""
    if not rhythm.periods or rhythm.periods[0] > len(values) / _STANDING_PERIODS:
        return {}
    profile, period = rhythm.profile(), rhythm.periods[0]
    if profile is None or profile.calendar:
        return {}
    if (
        np.abs(profile.expected - values.mean()).mean()
        < _STANDING * np.abs(values - values.mean()).mean()
    ):
        return {}
    return {"size": _amplitude(values, period), "period": period, "severity": "notice"}


def has_stopped(standing: dict[str, Any], values: _Array) -> bool:
    """Return whether the latest samples have lost half of a standing oscillation."""
    return bool(_amplitude(values, standing["period"]) < standing["size"] / 2)


def _amplitude(values: _Array, period: float) -> float:
    """Return half the median range of the values in a period, which a wandering phase keeps."""
    length = max(min(math.ceil(period), len(values)), 1)
    cycles = values[len(values) % length :].reshape(-1, length)
    return float(np.median(np.ptp(cycles, axis=1))) / 2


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
        amplitude = _fit_wave(series, frequency)[0]
        gravity = min(amplitude / predictor.scale, 1e100)
        if gravity < _LEAST_WAVE:
            return {}
        return {
            "kind": "oscillation",
            "size": amplitude,
            "period": 1 / frequency,
            "gravity": gravity,
        }
    row = int(before[0, 0] > _SMOOTH)
    after = autocorrelations(slots[first:], values[first:], before.shape[1])[row]
    # Each change is weighed by Bartlett's standard error at its lag.
    errors = np.sqrt(1 + 2 * np.cumsum(np.append(0, np.maximum(after**2, before[row] ** 2)[:-1])))
    at = int(np.argmax(np.abs(after - before[row]) / errors))
    if abs(after[at] - before[row, at]) < _LEAST_CHANGE:
        return {}
    return {
        "kind": "correlation",
        "gravity": 1.0,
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
