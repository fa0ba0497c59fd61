"""The AR model of a monitor's baseline, and the tolerance that its error calls for."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.arma import levinson
from stream_acf._core.monitor.predictor import HIGHEST_ORDER, Predictor, gap_equations, pooled_burg
from stream_acf.correlogram import Correlogram

_Array = NDArray[np.float64]

MOST_TOLERANCE = 0.9
_FEWEST_PAIRS = 20
# A spike lies this far from its running median, in upper quartiles of the step between samples.
_SPIKE = 6
# Monte Carlo EM converges more slowly the larger the share g of gaps. It runs for
# _ROUNDS sqrt(g) / (1 - g) rounds, at most _MOST_ROUNDS, and draws the gaps _DRAWS times in each.
_ROUNDS, _MOST_ROUNDS, _DRAWS = 30, 300, 4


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
    count = len(values) - width + 1
    rows = [values[start : start + count] for start in range(width)]
    for turn in range(width):  # An odd-even transposition sort, of all the windows at once.
        for i in range(turn % 2, width - 1, 2):
            rows[i], rows[i + 1] = np.minimum(*rows[i : i + 2]), np.maximum(*rows[i : i + 2])
    return rows[width // 2]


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


def _burg(rows: _Array, most: int, size: int) -> _Array:
    """Return the PACF that the rows share, by Burg's method, up to the order that minimises AICc.

    Yule-Walker would leave a smooth signal's residuals correlated, because of its end effects.
    Cleaner's Burg fit cannot serve: it skips what spans a gap, where this one pools filled copies.
    """
    pacf = pooled_burg(rows, most)
    orders = np.arange(most + 1)
    costs = np.log(levinson.error_variances(pacf)) + 2 * orders / np.maximum(size - orders - 1, 1)
    return pacf[: np.argmin(costs) + 1]


def _draw_gaps(series: _Array, pacf: _Array, variance: float, noise: _Array) -> _Array:
    """Return copies of the series, the gaps drawn from their law given the model and the rest."""
    from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

    band, right_side = gap_equations(series, levinson.ar_polynomial(pacf))
    cholesky = cholesky_banded(band)
    # SciPy 1.14's solve_banded divides by the wrong row if there is only one gap.
    one, bands = cholesky.shape[1] == 1, (0, len(pacf) - 1)
    draws = noise / cholesky[-1] if one else solve_banded(bands, cholesky, noise)
    spread = math.sqrt(variance) * draws.T
    rows = np.tile(series, (len(spread), 1))
    rows[:, np.isnan(series)] = cho_solve_banded((cholesky, False), right_side) + spread
    return rows


def _fit(series: _Array, most: int, size: int) -> tuple[float, float, _Array]:
    """Return the mean, the innovations' standard deviation and the AR coefficients.

    With gaps, it fits the model and draws the gaps in turn (Monte Carlo EM).
    """
    mean = float(np.nanmean(series))
    unit = float(np.nanmax(np.abs(series - mean)))
    series = (series - mean) / unit
    gaps = np.isnan(series)
    places = np.arange(len(series))
    rows = np.interp(places, places[~gaps], series[~gaps])[np.newaxis]
    lost = np.count_nonzero(gaps)
    share = lost / len(series)
    rounds = min(math.ceil(_ROUNDS * share**0.5 / (1 - share)), _MOST_ROUNDS)
    # NumPy keeps this generator's stream fixed, so the same baseline gives the same model.
    random = np.random.RandomState(0) if rounds else None
    for rounds_left in range(rounds, -1, -1):
        # The straight lines that first fill the gaps are too smooth: AR(1) rounds roughen them.
        pacf = _burg(rows, 1 if rounds_left > 0.75 * rounds else most, size)
        variance = float(np.mean(rows**2) * levinson.error_variances(pacf)[-1])
        if rounds_left and random:
            noise = random.standard_normal((lost, _DRAWS))
            rows = _draw_gaps(series, pacf, variance, noise)
    return mean, unit * math.sqrt(variance), -levinson.ar_polynomial(pacf)[1:]
