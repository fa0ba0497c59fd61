"""The portmanteau tests that need a window's samples, and not only its sums."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.inference import chi_square_test
from stream_acf._whiteness import FEWEST_SAMPLES, WinsorisedSums, permutation_scores

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau


def winsorised_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Test the samples with their extremes clipped, allowing for changing variance."""
    sums = WinsorisedSums(nlags, model_df=model_df)
    sums.take(0, _from_first(samples))
    return sums.test()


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
    return _summed(squares, model_df, 1 + excess / (2 * max(len(squares), 1)))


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
