"""How the sample ACF and IACF scatter about a model's, in large samples."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._numerics import arguments
from stream_acf._numerics.arithmetic import (
    autocovariances,
    high_precision,
    padded,
    product,
    widened,
)
from stream_acf._numerics.covariance import bartlett, cleveland_matrix, interval
from stream_acf._numerics.stability import stationary
from stream_acf._util import checks
from stream_acf.results import Interval
from stream_acf.theory._arma import arma_acf, arma_iacf

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from stream_acf._numerics.arithmetic import Numbers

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
        matrix = cleveland_matrix(padded(polynomial, order + 1), min(nlags, order))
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
    lags, n = np.arange(arguments.last_lag(nlags) + 1), checks.real("n", n, 0)
    if checks.choice("of", of, ("acf", "iacf")) == "acf":
        values, variance = arma_acf(ar, ma, nlags), _model_bartlett(ar, ma, lags, lags)
    else:
        values, variance = arma_iacf(ar, ma, nlags), _model_bartlett(ma, ar, lags, lags)
    return interval(values, variance / n, alpha, nlags if simultaneous else 1)


def _matrix_lags(nlags: int) -> int:
    return checks.integer("nlags of a covariance matrix", nlags, 0, _MOST_MATRIX_LAGS)


def _model_bartlett(ar: ArrayLike, ma: ArrayLike, i: Numbers, j: Numbers) -> NDArray[np.float64]:
    """Return W[i, j]. The overlaps are the ACVF of the model with both polynomials squared."""
    ar, ma, nlags = stationary(ar), arguments.polynomial("ma", ma), int(j[-1])
    with high_precision():
        ar, ma = widened(ar, ma / abs(ma).max(), unless_benign=[product(ar, ar)])
        acvf = autocovariances(ar, ma, nlags)
        overlaps = autocovariances(product(ar, ar), product(ma, ma), 2 * nlags) / acvf[0] ** 2
        return bartlett(acvf / acvf[0], overlaps, i, j).astype(float)
