"""The AR model of a monitor's baseline, and the tolerance that its error calls for."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stream_acf._core.arma import burg, levinson
from stream_acf._core.impute.draws import draw_gaps
from stream_acf._core.monitor.predictor import HIGHEST_ORDER, Predictor
from stream_acf.correlogram import Correlogram

_Array = NDArray[np.float64]

MOST_TOLERANCE = 0.9
_FEWEST_PAIRS = 20
# A spike lies this far from its running median, in upper quartiles of the step between samples.
_SPIKE = 6
# Monte Carlo EM converges more slowly the larger the share g of gaps. It runs for
# _ROUNDS sqrt(g) / (1 - g) rounds, at most _MOST_ROUNDS, and draws the gaps _DRAWS times in each.
_ROUNDS, _MOST_ROUNDS, _DRAWS = 30, 300, 4
_LARGEST_REFLECTION = 1 - 1e-9  # Keeps the model of a pure wave stationary.


def fit_baseline(
    nlags: int, tolerance: float | None, slots: NDArray[np.int64], values: _Array
) -> tuple[Predictor, _Array, float] | None:
    """Return a predictor that has seen the baseline, its residuals and their tolerance."""
    # Twice the lags watched, since an AR model needs a long tail to whiten a moving average.
    most = min(2 * max(nlags, 20), len(values) // 5, HIGHEST_ORDER)
    series = on_grid(slots, values, most)
    cleaned = series.copy()
    cleaned[np.flatnonzero(~np.isnan(series))[_spikes(values)]] = np.nan
    pairs = _pairs(cleaned, most)
    if pairs < _FEWEST_PAIRS or np.nanmax(cleaned) - np.nanmin(cleaned) < 1e-290:
        return None
    mean, scale, coefficients = _fit(cleaned, most, pairs)
    predictor = Predictor(mean, scale, coefficients)
    residuals = predictor.run(series)
    if tolerance is None:
        needed = max(
            _fitting_error(coefficients, pairs), _residual_correlation(residuals, nlags, pairs)
        )
        tolerance = min(needed, MOST_TOLERANCE)
    return predictor, residuals, tolerance


def _fitting_error(coefficients: _Array, pairs: int) -> float:
    """How much correlation the sampling error of these coefficients leaves in later residuals.

    The largest of p normal errors is about sqrt(2 log p) standard errors. The term in 1 / pairs was
    set by simulation: a short baseline shows too little of a seasonal or slowly wandering signal.
    """
    order = max(len(coefficients), 1)
    standard_errors = max(1.5, math.sqrt(2 * math.log(order)))
    persistence = max(float(coefficients.sum()), 0)
    return standard_errors / math.sqrt(pairs) + (order + 10 * persistence) / pairs


def _residual_correlation(residuals: _Array, nlags: int, pairs: int) -> float:
    """The largest correlation that the model leaves in its own baseline, less a standard error."""
    present = residuals[~np.isnan(residuals)]
    if len(present) < _FEWEST_PAIRS:
        return 0
    # The evidence rests on clipped residuals, whose correlations differ unless they are Gaussian.
    correlogram = Correlogram(nlags, missing="conservative")
    correlogram.update_many(np.clip(residuals, quantile(present, 0.025), quantile(present, 0.975)))
    largest = float(np.nan_to_num(np.abs(correlogram.get().acf()[1:])).max())
    return largest * len(present) / pairs - 1 / math.sqrt(pairs)


def on_grid(slots: NDArray[np.int64], values: _Array, longest_gap: int) -> _Array:
    """Put the values in their slots, NaN between them, with every outage cut short."""
    places = np.cumsum(np.minimum(np.diff(slots, prepend=slots[0]), longest_gap + 1))
    series = np.full(places[-1] + 1, np.nan)
    series[places] = values
    return series


def quantile(values: _Array, share: float) -> float:
    """Return what `numpy.quantile` does of finite values, in a tenth of its time on a baseline."""
    below, weight = divmod(share * (len(values) - 1), 1)
    ordered = np.sort(values)
    low, high = ordered.item(int(below)), ordered.item(min(int(below) + 1, len(values) - 1))
    return low + (high - low) * weight if weight < 0.5 else high - (high - low) * (1 - weight)


def running_median(values: _Array, width: int) -> _Array:
    """Return the median of each `width` values in a row. The width is odd."""
    return np.sort(sliding_window_view(values, width))[:, width // 2]


def _spikes(values: _Array) -> NDArray[np.bool_]:
    """Mark what lies far from the median of its neighbours. A step does not."""
    usual_step = quantile(np.abs(np.diff(values)), 0.75)
    reflected = np.concatenate([values[3:0:-1], values, values[-2:-5:-1]])
    distances = np.abs(values - running_median(reflected, 7))
    return np.asarray((distances > _SPIKE * usual_step) & (usual_step > 0))


def _pairs(series: _Array, nlags: int) -> int:
    """The number of observed pairs behind a correlation, at the lag that has most."""
    present = ~np.isnan(series)
    if present.all():
        return len(series) - 1
    return max(int(np.count_nonzero(present[k:] & present[:-k])) for k in range(1, nlags + 1))


def _fit(series: _Array, most: int, pairs: int) -> tuple[float, float, _Array]:
    """Return the mean, the innovations' standard deviation and the AR coefficients.

    With gaps, it fits the model and draws the gaps in turn (Monte Carlo EM). The few rounds that a
    `Correlogram` takes would leave a seasonal model unfinished, and so raise false alarms.
    """
    mean = float(np.nanmean(series))
    unit = float(np.nanmax(np.abs(series - mean)))
    series = (series - mean) / unit
    gaps, places = np.isnan(series), np.arange(len(series))
    copies = np.interp(places, places[~gaps], series[~gaps])[np.newaxis]
    share = np.count_nonzero(gaps) / len(series)
    rounds = min(math.ceil(_ROUNDS * share**0.5 / (1 - share)), _MOST_ROUNDS)
    for rounds_left in range(rounds, 0, -1):
        # The straight lines that first fill the gaps are too smooth: AR(1) rounds roughen them.
        pacf, variance = _pooled_fit(copies, 1 if rounds_left > 0.75 * rounds else most, pairs)
        copies = np.tile(series, (_DRAWS, 1))
        for number, copy in enumerate(copies, rounds_left * _DRAWS):
            draw_gaps(copy, pacf, variance, number * len(series))
    pacf, variance = _pooled_fit(copies, most, pairs)
    return mean, unit * math.sqrt(variance), -levinson.ar_polynomial(pacf)[1:]


def _pooled_fit(copies: _Array, most: int, pairs: int) -> tuple[_Array, float]:
    """Return the PACF that the filled copies share, and the variance of its innovations.

    The fit is Burg's: Yule-Walker's end effects would leave a smooth signal's residuals correlated.
    Its order minimises AICc for the pairs that were observed, as the draws add no evidence.
    """
    # A gap after each copy keeps the prediction errors from reaching into the next.
    joined = np.hstack([copies, np.full((len(copies), 1), np.nan)]).ravel()
    pacf = burg.from_series(joined, most)
    pacf[1:] = pacf[1:].clip(-_LARGEST_REFLECTION, _LARGEST_REFLECTION)
    orders, shares = np.arange(most + 1), levinson.error_variances(pacf)
    order = np.argmin(np.log(shares) + 2 * orders / np.maximum(pairs - orders - 1, 1))
    return pacf[: order + 1], float(np.mean(copies**2) * shares[order])
