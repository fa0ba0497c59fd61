"""Bartlett's and Cleveland's formulas for the covariances of the sample ACF and IACF.

Both are ratios ``r[k] = c[k] / c[0]``. Each formula gives the covariances of the c, and
`_of_ratios` turns them into those of the r.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._numerics import arguments
from stream_acf._numerics.arithmetic import (
    autocovariances,
    high_precision,
    product,
    widened,
)
from stream_acf._numerics.spectral import cosine_sum, grid_size
from stream_acf._numerics.stability import is_stable
from stream_acf._util import checks
from stream_acf._util.inference import critical_value
from stream_acf.results import Interval

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._numerics.arithmetic import Numbers


def interval(
    values: NDArray[np.float64], variance: NDArray[np.float64], alpha: float, count: int
) -> Interval:
    """Return normal limits, within [-1, 1], that hold at `count` lags together."""
    z = critical_value(checks.real("alpha", alpha, 0, 1), max(count, 1))
    width = z * np.sqrt(np.maximum(variance, 0.0))
    return Interval(np.maximum(values - width, -1.0), np.minimum(values + width, 1.0))


def cutoff_excess(acf: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return ``W[k, k] - 1`` at each lag k, supposing that `acf` is zero from that lag on.

    Bartlett's formula then gives ``W[k, k] = 1 + 2 Σ acf[j]²``, over ``0 < j < k``.
    """
    return np.concatenate([[0.0, 0.0], 2 * np.cumsum(acf[1:-1] ** 2)])


def cleveland_variance(ar: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the diagonal of `iacf_covariance` without the matrix, for any length of `ar`."""
    order = len(ar) - 1
    iacf, overlaps, square = _cleveland_parts(ar)
    lags = np.arange(order + 1)

    def tail(i: int, j: int) -> float:
        later = square[order + max(i, j) + 1 :]
        return float(later @ square[order + min(i, j) + 1 :][: len(later)])

    squares = np.append(np.cumsum(square[:0:-1] ** 2)[::-1], 0.0)
    opposite = np.array([tail(k, -k) for k in range(order + 1)])
    own = squares[order:] + squares[order::-1] + 2 * opposite
    with_zero = np.array([2 * (tail(k, 0) + tail(-k, 0)) for k in range(order + 1)])
    saving = _of_ratios(own, with_zero, iacf, lags, lags)
    return np.asarray(bartlett(iacf, overlaps, lags, lags) - saving)


def gap_variance(ar: NDArray[np.float64], odds: float) -> NDArray[np.float64]:
    """Return what scattered gaps add to `cleveland_variance`; `odds` is gaps per sample.

    To first order iacf[k] moves by ``Σ slope[h] (y[t] y[t-h] - acf[h] (y[t]² + y[t-h]²) / 2)``
    over the pairs lost. Each gap takes a quadratic form in y with it, whose variance is that for
    Gaussian y; pairs of gaps add a term that is independent between lags.
    """
    order = len(ar) - 1
    iacf, overlaps, _ = _cleveland_parts(ar)
    polynomial = arguments.polynomial("ar", ar)
    if not is_stable(polynomial):
        return np.full(order + 1, np.nan)
    with high_precision():
        sides = widened(polynomial, np.ones(1), unless_benign=[polynomial])
        acvf = autocovariances(sides[0], sides[1], 2 * order).astype(float)
    lags, size = np.abs(np.arange(-order, order + 1)), grid_size(4 * order + 1)
    acf, gain = acvf[lags] / acvf[0], acvf[0] * (ar @ ar)
    spectra = [cosine_sum((acvf / acvf[0]) ** power, size) for power in (1, 2)]

    def at_lag(k: int) -> float:
        slope = overlaps[k + lags] + overlaps[np.abs(k - lags)] - 2 * iacf[k] * overlaps[lags]
        slope[order] = 0
        weights = slope * acf
        weights[order] = slope @ acf
        linear, squared = np.fft.irfft(np.fft.rfft([slope, weights], size) * spectra)[:, : len(acf)]
        single = (slope - 2 * weights * acf) @ linear + weights[order] ** 2 + weights @ squared / 2
        return float(odds * single + odds**2 * slope**2 @ (1 - acf**2) ** 2 / 2)

    return np.asarray(gain**2 * np.array([at_lag(k) for k in range(order + 1)]))


def _of_ratios(joint: Numbers, with_zero: Numbers, r: Numbers, i: Numbers, j: Numbers) -> Numbers:
    """Return cov(r[i], r[j]), given cov(c[i], c[j]) and each cov(c[k], c[0]), over c[0]²."""
    crossed = r[i] * with_zero[j] + r[j] * with_zero[i]
    return np.where(i * j > 0, joint - crossed + r[i] * r[j] * with_zero[0], 0)


def bartlett(acf: Numbers, overlaps: Numbers, i: Numbers, j: Numbers) -> Numbers:
    """Return W[i, j], given ``overlaps[k] = Σ acf[t] acf[t+k]`` over all integers t."""
    return _of_ratios(overlaps[i + j] + overlaps[np.abs(i - j)], 2 * overlaps, acf, i, j)


def _cleveland_parts(ar: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Return the IACF, its overlaps, and u: ``a(z)² / Σ a²``, its terms numbered from -p to p.

    With the Gohberg-Semencul form of Γ, ``Δ Γ Δ'`` is the dual model's Bartlett matrix less a
    saving, that of ``tail(i, j) = Σ u[t+i] u[t+j]`` over ``t >= 1`` and both signs of i and j.
    """
    order, total = len(ar) - 1, ar @ ar
    two_sided = product(ar, ar[::-1]) / total
    return two_sided[order:], product(two_sided, two_sided)[2 * order :], product(ar, ar) / total


def cleveland_matrix(ar: Numbers, nlags: int) -> Numbers:
    order = len(ar) - 1
    iacf, overlaps, square = _cleveland_parts(ar)
    lags = np.arange(nlags + 1)
    tails = square * 0  # tail(i, j) for every j, one i at a time
    joint = np.zeros((nlags + 1, nlags + 1), dtype=ar.dtype)
    for i in range(order - 1, -nlags - 1, -1):
        tails[:-1] = tails[1:] + square[order + i + 1] * square[1:]
        if i <= nlags:
            joint[abs(i)] += (tails[order + lags] + tails[order - lags]) * (1 if i else 2)
    saving = _of_ratios(joint, joint[0], iacf, lags[:, None], lags)
    return np.asarray(bartlett(iacf, overlaps, lags[:, None], lags) - (saving + saving.T) / 2)
