"""The portmanteau tests that need a window's samples, and not only its sums."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.inference import chi_square_test

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau

_FEWEST_RANKS = 4  # The variance of a lag's sum involves four different samples.
_ROUNDING = 1e-9  # A variance below this, for scores of variance 1, is zero.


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
    if n < _FEWEST_RANKS:
        return chi_square_test(math.nan, nlags - model_df)
    scores = np.zeros(len(samples))
    scores[present] = _standard_ranks(samples[present])
    kurtosis = float(np.sum((scores * scores) ** 2)) / n
    pairs = _lag_sums(present.astype(float), nlags)
    mean, variance = _permutation_moments(pairs, n, kurtosis)
    tested = variance > _ROUNDING
    squares = (_lag_sums(scores, nlags) - mean)[tested] ** 2 / variance[tested]
    # To order 1/n, Q has this much more variance than χ². The first part is large when most values
    # are tied, so that the others seldom meet; the second when the lags are many.
    lags = len(squares)
    excess = (kurtosis**2 - 6 * kurtosis + 3) * float(np.sum(1 / pairs[tested]))
    excess += 4 * lags * (lags - 1) / len(samples)
    return _summed(squares, model_df, 1 + max(excess, 0.0) / (2 * max(lags, 1)))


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


def _permutation_moments(
    pairs: NDArray[np.float64], n: float, kurtosis: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the mean and variance of a sum of so many products of n shuffled standard scores."""
    same = (n - kurtosis) / (n - 1)  # E a² b²
    linked = (2 * kurtosis - n) / ((n - 1) * (n - 2))  # E a² b c
    apart = -3 * linked / (n - 3)  # E a b c d
    # About this many ordered couples of pairs share a sample. Their part is of order 1/n.
    links = 2 * pairs * (pairs - 1) / n
    mean = -pairs / (n - 1)
    return mean, pairs * same + links * linked + (pairs * (pairs - 1) - links) * apart - mean**2
