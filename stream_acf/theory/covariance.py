"""How the sample ACF and IACF scatter in large samples, by Bartlett's and Cleveland's formulas.

The public matrices and bands come first, and then the variances behind a snapshot's own bands.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util import checks
from stream_acf._util.inference import critical_value
from stream_acf.results import Interval
from stream_acf.theory._arma import arma_acf, arma_iacf
from stream_acf.theory.polynomials import (
    autocovariances,
    checked_nlags,
    checked_polynomial,
    high_precision,
    is_stable,
    padded,
    product,
    stationary,
    widened,
)
from stream_acf.theory.spectral import cosine_sum, grid_size

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from stream_acf.theory.polynomials import Numbers


_MOST_MATRIX_LAGS = 10_000


def bartlett_covariance(
    ar: ArrayLike, ma: ArrayLike, nlags: int, n: float = 1
) -> NDArray[np.float64]:
    """Return Bartlett's covariance matrix of the sample ACF of an ARMA model with i.i.d. noise.

    ``W[i, j] = Σ e[i, t] e[j, t]`` over all ``t >= 1``, where
    ``e[i, t] = acf[t+i] + acf[t-i] - 2 acf[i] acf[t]``. The sum is evaluated in closed form.

    Parameters
    ----------
    ar, ma
        The polynomials of a stationary model.
    nlags
        The last lag, at most 10,000. Rows and columns are indexed by lag; those of lag 0 are 0.
    n
        The sample size. The result is ``W / n``, so by default it is n times the covariance.

    Returns
    -------
    numpy.ndarray
        A symmetric matrix of side ``nlags + 1``.

    Raises
    ------
    ValueError
        If the model is not stationary.

    References
    ----------
    Bartlett, M. S. (1946). On the theoretical specification and sampling properties of
    autocorrelated time-series. *Supplement to the Journal of the Royal Statistical Society* 8,
    27-41.

    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd ed. Springer.

    Examples
    --------
    >>> bartlett_covariance([1], [1, 0.5], 2)
    array([[0.    , 0.    , 0.    ],
           [0.    , 0.6224, 0.672 ],
           [0.    , 0.672 , 1.32  ]])
    """
    lags, n = np.arange(_matrix_lags(nlags) + 1), checks.real("n", n, 0)
    return _model_bartlett(ar, ma, lags[:, None], lags) / n


def iacf_covariance(
    ar: ArrayLike, nlags: int | None = None, n: float = 1, *, order: int | None = None
) -> NDArray[np.float64]:
    """Return Cleveland's covariance matrix of the IACF estimated by an AR fit to an AR process.

    It is ``Δ Γ Δ' / n``, where ``Γ / n`` is the covariance of the fitted coefficients and
    ``Δ[k, j] = (a[j+k] + a[j-k] - 2 a[j] iacf[k]) / Σ a²``. As the order grows it tends to
    Bartlett's matrix of the dual model, so for an ARMA model and a long fit use
    ``bartlett_covariance(ma, ar, nlags)``.

    Parameters
    ----------
    ar
        The polynomial a of a stationary AR model.
    nlags
        The last lag, at most 10,000; `order` by default. Rows and columns are indexed by lag.
        Those of lag 0 and of lags beyond `order` are 0, as the estimate is fixed there.
    n
        The sample size. By default the result is n times the covariance.
    order
        The order of the fit, not below the model's; ``len(ar) - 1`` by default.

    Returns
    -------
    numpy.ndarray
        A symmetric matrix of side ``nlags + 1``.

    Raises
    ------
    ValueError
        If the model is not stationary.

    References
    ----------
    Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their applications.
    *Technometrics* 14, 277-293.

    Examples
    --------
    >>> iacf_covariance([1, -0.5, -0.3]).diagonal().round(3)
    array([0.   , 0.525, 0.546])
    """
    polynomial, n = stationary(ar), checks.real("n", n, 0)
    order = np.size(ar) - 1 if order is None else order
    order = checks.integer("order", order, len(polynomial) - 1, checks.MOST_LAGS)
    nlags = _matrix_lags(order if nlags is None else nlags)
    with high_precision():
        (polynomial,) = widened(polynomial, unless_benign=[polynomial])
        matrix = _cleveland_matrix(padded(polynomial, order + 1), min(nlags, order))
    return np.pad(matrix.astype(float) / n, (0, max(nlags - order, 0)))


def model_band(
    ar: ArrayLike,
    ma: ArrayLike,
    nlags: int,
    n: float,
    *,
    of: str = "acf",
    alpha: float = 0.05,
    simultaneous: bool = False,
) -> Interval:
    """Return the band about a model's ACF or IACF that holds the estimate from `n` samples.

    It is the function ``± z sqrt(W[k, k] / n)``, where z is the normal quantile and W is
    `bartlett_covariance`, of the dual model for the IACF.

    Parameters
    ----------
    ar, ma
        The polynomials of the hypothesised model.
    nlags
        The last lag.
    n
        The sample size.
    of
        "acf", or "iacf" for an estimate whose AR order is well beyond the lags of interest.
    alpha
        The chance of leaving the band if the model is right.
    simultaneous
        Whether `alpha` bounds the chance that any lag leaves the band, rather than each.

    Returns
    -------
    Interval
        The limits at lags 0 to `nlags`. Its `contains` tests an estimate at each lag.

    Raises
    ------
    ValueError
        If the model is not stationary or, for the IACF, not invertible.

    References
    ----------
    Bartlett, M. S. (1946). On the theoretical specification and sampling properties of
    autocorrelated time-series. *Supplement to the Journal of the Royal Statistical Society* 8,
    27-41.

    Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their applications.
    *Technometrics* 14, 277-293.

    Examples
    --------
    >>> band = model_band([1, -0.5], [1], 2, n=400)
    >>> band.lower.round(3), band.upper.round(3)
    (array([1.   , 0.415, 0.138]), array([1.   , 0.585, 0.362]))
    """
    lags, n = np.arange(checked_nlags(nlags) + 1), checks.real("n", n, 0)
    if checks.choice("of", of, ("acf", "iacf")) == "acf":
        values, variance = arma_acf(ar, ma, nlags), _model_bartlett(ar, ma, lags, lags)
    else:
        values, variance = arma_iacf(ar, ma, nlags), _model_bartlett(ma, ar, lags, lags)
    return interval(values, variance / n, alpha, nlags if simultaneous else 1)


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
    return np.asarray(_bartlett(iacf, overlaps, lags, lags) - saving)


def gap_variance(ar: NDArray[np.float64], odds: float) -> NDArray[np.float64]:
    """Return what scattered gaps add to `cleveland_variance`; `odds` is gaps per sample.

    To first order iacf[k] moves by ``Σ slope[h] (y[t] y[t-h] - acf[h] (y[t]² + y[t-h]²) / 2)``
    over the pairs lost. Each gap takes a quadratic form in y with it, whose variance is that for
    Gaussian y; pairs of gaps add a term that is independent between lags.
    """
    order = len(ar) - 1
    iacf, overlaps, _ = _cleveland_parts(ar)
    polynomial = checked_polynomial("ar", ar)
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


def _matrix_lags(nlags: int) -> int:
    return checks.integer("nlags of a covariance matrix", nlags, 0, _MOST_MATRIX_LAGS)


def _model_bartlett(ar: ArrayLike, ma: ArrayLike, i: Numbers, j: Numbers) -> NDArray[np.float64]:
    """Return W[i, j]. The overlaps are the ACVF of the model with both polynomials squared."""
    ar, ma, nlags = stationary(ar), checked_polynomial("ma", ma), int(j[-1])
    with high_precision():
        ar, ma = widened(ar, ma / abs(ma).max(), unless_benign=[product(ar, ar)])
        acvf = autocovariances(ar, ma, nlags)
        overlaps = autocovariances(product(ar, ar), product(ma, ma), 2 * nlags) / acvf[0] ** 2
        return _bartlett(acvf / acvf[0], overlaps, i, j).astype(float)


def _bartlett(acf: Numbers, overlaps: Numbers, i: Numbers, j: Numbers) -> Numbers:
    """Return W[i, j], given ``overlaps[k] = Σ acf[t] acf[t+k]`` over all integers t."""
    return _of_ratios(overlaps[i + j] + overlaps[np.abs(i - j)], 2 * overlaps, acf, i, j)


def _of_ratios(joint: Numbers, with_zero: Numbers, r: Numbers, i: Numbers, j: Numbers) -> Numbers:
    """Return cov(r[i], r[j]), given cov(c[i], c[j]) and each cov(c[k], c[0]), over c[0]²."""
    crossed = r[i] * with_zero[j] + r[j] * with_zero[i]
    return np.where(i * j > 0, joint - crossed + r[i] * r[j] * with_zero[0], 0)


def _cleveland_matrix(ar: Numbers, nlags: int) -> Numbers:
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
    return np.asarray(_bartlett(iacf, overlaps, lags[:, None], lags) - (saving + saving.T) / 2)


def _cleveland_parts(ar: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Return the IACF, its overlaps, and u: ``a(z)² / Σ a²``, its terms numbered from -p to p.

    With the Gohberg-Semencul form of Γ, ``Δ Γ Δ'`` is the dual model's Bartlett matrix less a
    saving, that of ``tail(i, j) = Σ u[t+i] u[t+j]`` over ``t >= 1`` and both signs of i and j.
    """
    order, total = len(ar) - 1, ar @ ar
    two_sided = product(ar, ar[::-1]) / total
    return two_sided[order:], product(two_sided, two_sided)[2 * order :], product(ar, ar) / total
