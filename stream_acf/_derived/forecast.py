"""The AR model that forecasts a snapshot's series best, and its forecasts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma import ar_forecast, levinson
from stream_acf._derived.doubts import doubts, why_undefined
from stream_acf._util import checks
from stream_acf._util.inference import student_critical_value
from stream_acf.results import Forecast

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._core.acf.snapshot_base import Estimate

HIGHEST_ORDER = 2048  # A week of 5-minute slots. The Kalman filter holds its square: 32 MB.
_LONGEST_HORIZON = 10**6
_SAMPLES_PER_LAG = 3  # With fewer, AICc no longer keeps Burg's method from fitting the noise.


def checked_horizon(horizon: int) -> int:
    """Return the number of slots to forecast."""
    if type(horizon) is int and 0 < horizon <= _LONGEST_HORIZON:  # The quick way, for each sample.
        return horizon
    return checks.integer("horizon", horizon, 1, _LONGEST_HORIZON)


def forecasting_pacf(snapshot: Estimate) -> NDArray[np.float64]:
    """Return Burg's PACF up to the order with the lowest AICc; only lag 0 if it is undefined."""
    if not snapshot.variance > 0:
        return np.ones(1)
    coverage = Coverage(snapshot)
    n = coverage.n_modelled
    pacf = snapshot.pacf("burg")[: min(int(n) // _SAMPLES_PER_LAG, HIGHEST_ORDER) + 1]
    return ar_forecast.shortened(pacf, n, 0.0 if coverage.is_imputed else coverage.pairs_lost())


def harris_index(snapshot: Estimate, delay: int) -> float:
    """Return `Snapshot.harris_index`."""
    from scipy.signal import lfilter

    if not snapshot.variance > 0 or snapshot.n_effective < max(delay, _SAMPLES_PER_LAG):
        return math.nan
    if snapshot.nlags < 1 or math.isnan(snapshot.pacf("burg")[1]):
        return math.nan
    pacf = forecasting_pacf(snapshot)
    response = lfilter([1], levinson.ar_polynomial(pacf), np.eye(1, delay)[0])
    return min(float(levinson.error_variances(pacf)[-1] * (response @ response)), 1.0)


def forecast_of(
    snapshot: Estimate,
    horizon: int,
    alpha: float,
    levels: NDArray[np.float64] | None = None,
    diff: tuple[int, ...] = (),
) -> Forecast:
    """Forecast a snapshot's series or, if it is their differences at some lags, the `levels`."""
    own = _forecast(snapshot, 1 if diff else horizon, alpha)
    if levels is None or not diff:
        return own
    if math.isnan(own.mean[0]):
        return undefined(horizon, own.reason)
    return _integrated(snapshot, horizon, alpha, levels, diff, own.reason)


def _integrated(
    snapshot: Estimate,
    horizon: int,
    alpha: float,
    levels: NDArray[np.float64],
    diff: tuple[int, ...],
    reason: str,
) -> Forecast:
    """Forecast by the product of the AR model and the differences, with their mean as drift."""
    from scipy.signal import lfilter, lfiltic

    pacf, n = forecasting_pacf(snapshot), snapshot.n_effective
    polynomial = stationary = levinson.ar_polynomial(pacf)
    for lag in diff:
        polynomial = np.append(polynomial, np.zeros(lag)) - np.append(np.zeros(lag), polynomial)
    order, seen = len(polynomial) - 1, np.flatnonzero(~np.isnan(levels))
    if not len(seen) or (end := int(seen[-1]) + 1) < order:
        return undefined(horizon, "Too few of the latest levels are known to undo the differences.")
    df = max(n - len(pacf), 1.0)
    innovation = Coverage(snapshot).modelled.variance * levinson.error_variances(pacf)[-1] * n / df
    # Only a drift that stands out from its own error is carried on.
    constant = snapshot.mean * stationary.sum()
    constant *= max(1 - innovation / n / constant**2, 0) if constant**2 else 0
    past = np.interp(np.arange(end), seen, levels[seen])
    # A line bridges a gap well enough, unless a seasonal difference will repeat it.
    for at in order + np.flatnonzero(np.isnan(levels[order:end]) & (max(diff) > 1)):
        past[at] = constant - polynomial[:0:-1] @ past[at - order : at]
    trail = len(levels) - end
    steps = np.ones(trail + horizon)
    start = lfiltic([1], polynomial, past[::-1][:order])
    mean = lfilter([1], polynomial, constant * steps, zi=start)[0][trail:]
    drift = lfilter([1], polynomial, steps)  # Its changes are the weights of the innovations.
    spread = np.cumsum(np.diff(drift, prepend=0) ** 2) * (1 + (len(pacf) - 1) / n) + drift**2 / n
    reach = np.sqrt(innovation * spread[trail:]) * student_critical_value(df, alpha)
    return Forecast(mean, mean - reach, mean + reach, reason)


def _forecast(snapshot: Estimate, horizon: int, alpha: float) -> Forecast:
    coverage = Coverage(snapshot)
    if snapshot.status == "warming_up":
        return undefined(horizon, f"There are {why_undefined(snapshot)}.")
    if snapshot.variance == 0 and not math.isnan(snapshot.mean):
        return Forecast(*np.full((3, horizon), snapshot.mean))
    if not coverage.has_edges:
        return undefined(horizon, "The snapshot does not hold the latest samples of its series.")

    pacf, n = forecasting_pacf(snapshot), snapshot.n_effective
    scale, (past, trail) = math.sqrt(coverage.modelled.variance), snapshot._latest()
    df = max(n - len(pacf), 1.0)
    quantile = student_critical_value(df, alpha)
    rows = ar_forecast.limits(pacf, past, trail, horizon, snapshot.mean, scale, n, df, quantile)
    return Forecast(*rows, " ".join(doubts(snapshot, "burg")) if coverage.has_gaps else "")


def undefined(horizon: int, reason: str) -> Forecast:
    """Return a forecast that cannot be made."""
    mean, lower, upper = np.full((3, horizon), np.nan)
    return Forecast(mean, lower, upper, reason)
