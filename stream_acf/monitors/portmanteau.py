"""The tests of white noise that need the samples, and not only their sums.

They hold under changing variance, skewness or spikes. `WhitenessCheck` has the formulas.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.acf.white_scores import BLOCK, FEWEST_SAMPLES, ClippedSums, permutation_scores
from stream_acf._util import checks
from stream_acf._util.inference import chi_square_test, critical_value
from stream_acf.correlogram import Correlogram
from stream_acf.storage import export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau

    _Array = NDArray[np.float64]


ALPHA = 0.05  # The level of a verdict.
CLEARLY_LESS = 0.8  # Below this ratio of two Qs, their difference is no close call. A round figure.
_LEAST_OF_USUAL = 0.6  # Set by the fitted residuals in benchmarks/checks.py.
_MOST_FITTED_LAGS = 10  # Their mean stands for all the lags of a larger model.


class WinsorisedSums(ClippedSums):
    """The test of a series whose extremes are clipped, which allows for changing variance."""

    __slots__ = ()

    def test(self) -> tuple[Portmanteau, bool]:
        """Test the series, which has ended, and tell whether that leaves no model.

        It leaves none if it passes, and no lag alone would pay for a term of one. A first or second
        lag must pay BIC's price, and a later one must stand out among all lags.
        """
        squares, excess = self._standardised()
        test = self._test_of(squares, excess)
        if not test.pvalue >= ALPHA or max(squares) > critical_value(ALPHA, self._nlags) ** 2:
            return test, False
        return test, max(squares[:2]) < math.log(max(min(self._seen, self._most_effective), 1))

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        scores, squares = self._sums or self._empty_sums()
        return {
            "scores": export(scores),
            "squares": export(squares),
            "held": self._held,
            "seen": self._seen,
            "previous": self._previous,
            "previous_size": self._previous_size,
            "moments": [self._origin, self._scale, self._kurtosis, self._fit_variance],
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self._sums = tuple(restore(Correlogram, state[name]) for name in ("scores", "squares"))
        self._seen = checks.integer("seen", state["seen"], 0)
        self._previous = state["previous"].astype(float)
        self._previous_size = checks.integer("previous_size", state["previous_size"], 0, BLOCK)
        self._origin, self._scale, self._kurtosis, self._fit_variance = map(float, state["moments"])
        for gap, values in state["held"]:
            self.take(checks.integer("gap", gap, 0), values.astype(float))

    def _empty_sums(self) -> tuple[Correlogram, ...]:
        scores, squares = _templates(self._nlags, self._half_life)
        return scores.clone(), squares.clone()

    def _test_of(self, squares: list[float], excess: float) -> Portmanteau:
        fitted = self._model_df
        if not squares:
            return chi_square_test(math.nan, self._nlags - fitted)
        statistic, df = math.fsum(squares), len(squares) - fitted
        if df < 1:
            return chi_square_test(statistic, df)
        # A fit takes its terms out of Q, but the clipped samples still see some of its error.
        left = self._fit_variance
        mean, variance = df + fitted * left, 2 * (df + fitted * left**2) + excess
        return chi_square_test(statistic * df / mean, df, variance * df / (2 * mean**2))

    def _left_by_fit(self, scores: _Array, raw: _Array, unclipped: float) -> float:
        return _variance_left(scores - scores.mean(), raw, unclipped, self._model_df)


@lru_cache(8)
def _templates(nlags: int, half_life: float | None) -> tuple[Correlogram, Correlogram]:
    return (
        Correlogram(nlags, half_life=half_life, missing="pairwise"),
        # The variance of a weighted sum has the squares of its weights.
        Correlogram(nlags, half_life=half_life and half_life / 2, missing="pairwise"),
    )


def winsorised_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Test the samples with their extremes clipped, allowing for changing variance."""
    sums = WinsorisedSums(nlags, model_df=model_df)
    sums.take(0, _from_first(samples))
    return sums.test()[0]


def robust_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Sum ``(Σ y[t] y[t-k])² / Σ y[t]² y[t-k]²`` over the lags at which that is defined."""
    samples = _from_first(samples)
    present = ~np.isnan(samples)
    # Centring twice keeps the digits of a large offset; scaling keeps fourth powers in range.
    y = np.where(present, samples - samples[0], 0.0)
    y[present] -= y[present].mean()
    y /= np.abs(y).max()
    products, squares = _lag_sums(y, nlags), _lag_sums(y * y, nlags)
    return _summed(products[squares > 0] ** 2 / squares[squares > 0], model_df)


def rank_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Test the lag products of the mid-ranks against their moments over all permutations."""
    samples = _from_first(samples)
    present = ~np.isnan(samples)
    n = float(np.count_nonzero(present))
    if n < FEWEST_SAMPLES:
        return chi_square_test(math.nan, nlags - model_df)
    scores = np.zeros(len(samples))
    scores[present] = _standard_ranks(samples[present])
    kurtosis = float(np.sum((scores * scores) ** 2)) / n
    pairs = _lag_sums(present.astype(float), nlags)
    squares, excess = permutation_scores(_lag_sums(scores, nlags), pairs, n, kurtosis)
    return _summed(np.array(squares), model_df, 1 + excess / (2 * max(len(squares), 1)))


def _variance_left(clipped: _Array, raw: _Array, unclipped: float, model_df: int) -> float:
    """Return the variance that a fitted lag's z-score keeps: 0 if nothing was clipped.

    Least squares makes the lag sum of the raw residuals zero. That moves the sum of the clipped
    ones by `slope` times as much, so what stays is the difference of the two.
    """
    raw = raw - raw.mean()
    regression = float(clipped @ raw) / float(raw @ raw)
    slope = unclipped * regression
    left = whole = 0.0
    for lag in range(1, min(model_df, _MOST_FITTED_LAGS) + 1):
        products = clipped[lag:] * clipped[:-lag]
        left += float(np.sum((products - slope * raw[lag:] * raw[:-lag]) ** 2))
        whole += float(products @ products)
    # Spikes that met have moved the fit until they no longer seem to. So the variance is at least a
    # share of what independent samples would give.
    ratio = float(raw @ raw) / float(clipped @ clipped)
    usual = 1 - 2 * slope * (ratio * regression) ** 2 + (slope * ratio) ** 2
    return max(left / whole if whole else 0.0, _LEAST_OF_USUAL * usual)


def _from_first(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Drop the leading gaps, which a window may or may not store."""
    return samples[np.isnan(samples).argmin() :]


def _lag_sums(terms: NDArray[np.float64], nlags: int) -> NDArray[np.float64]:
    """Return ``Σ terms[t] terms[t-k]`` for k from 1."""
    return np.correlate(np.append(terms[1:], np.zeros(nlags)), terms)


def _summed(squares: NDArray[np.float64], model_df: int, spread: float = 1.0) -> Portmanteau:
    statistic = float(squares.sum()) if len(squares) else math.nan
    return chi_square_test(statistic, len(squares) - model_df, spread)


def _standard_ranks(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the ranks with mean 0 and variance 1. Equal values share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2 - len(values) / 2)[which]
    return np.asarray(ranks / ranks.std())
