"""From autocovariances to a model: the Yule-Walker equations, and the MA model that has them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._util import checks
from stream_acf.storage import record
from stream_acf.theory.polynomials import checked_numbers, padded, product, quotient, trimmed
from stream_acf.theory.spectral import cosine_sum, grid_size, lowest_density

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_ROUNDING = 4 * np.finfo(float).eps
_LARGEST_NEWTON_ORDER = 2000


@record
class YuleWalker(NamedTuple):
    """The solution of the Yule-Walker equations of order p.

    Attributes
    ----------
    ar
        The polynomial ``(1, -φ[1], ..., -φ[p])``.
    pacf
        The partial autocorrelations at lags 0 to p.
    variances
        The prediction error variance of each order from 0 to p.

    Examples
    --------
    >>> solution = levinson_durbin([4, 2])
    >>> solution.coefficients, solution.sigma2
    (array([0.5]), 3.0)
    """

    ar: NDArray[np.float64]
    pacf: NDArray[np.float64]
    variances: NDArray[np.float64]

    @property
    def coefficients(self) -> NDArray[np.float64]:
        """φ[1] to φ[p] in ``x[t] = Σ φ[j] x[t-j] + e[t]``."""
        return -self.ar[1:]

    @property
    def sigma2(self) -> float:
        """The prediction error variance of order p."""
        return float(self.variances[-1])


def levinson_durbin(acvf: ArrayLike, order: int | None = None) -> YuleWalker:
    """Solve the Yule-Walker equations for autocovariances, or autocorrelations, from lag 0.

    They are ``acvf[k] = Σ φ[j] acvf[|k-j|]``, for k and j from 1 to p.

    Parameters
    ----------
    acvf
        The sequence, from lag 0.
    order
        The order p; the last lag by default.

    Returns
    -------
    YuleWalker
        The polynomial, the PACF and the error variances. They are NaN from the first order at which
        the sequence is NaN or is not non-negative definite.

    Raises
    ------
    ValueError
        If `acvf` is infinite, or starts with a negative number.

    References
    ----------
    Durbin, J. (1960). The fitting of time-series models. *Review of the International Statistical
    Institute* 28, 233-244.

    Examples
    --------
    >>> ar, pacf, variances = levinson_durbin([4, 2, 1])
    >>> pacf, variances
    (array([1. , 0.5, 0. ]), array([4., 3., 3.]))
    """
    values = checked_numbers("acvf", acvf, finite=False)
    if values[0] < 0 or np.isinf(values).any():
        raise ValueError(f"acvf must be finite and start with a variance, got {values[:5]}")
    if order is not None:
        values = values[: checks.integer("order", order, 0, len(values) - 1) + 1]
    pacf = levinson.partial_autocorrelations(values / (values[0] or np.nan))
    variances = values[0] * levinson.error_variances(pacf)
    return YuleWalker(levinson.ar_polynomial(pacf), pacf, variances)


@record
class MAModel(NamedTuple):
    """The model ``x[t] = ma(B) e[t]``.

    Attributes
    ----------
    ma
        The polynomial ``(1, θ[1], ..., θ[q])``.
    sigma2
        The variance of e.

    Examples
    --------
    >>> ma_from_acvf([2, -1]).ma
    array([ 1., -1.])
    """

    ma: NDArray[np.float64]
    sigma2: float


def ma_from_acvf(acvf: ArrayLike) -> MAModel:
    """Return the invertible MA(q) model that has these autocovariances at lags 0 to q.

    Where the spectrum touches zero no model is strictly invertible, and the result has those
    roots on the unit circle.

    It solves ``acvf[k] = sigma2 Σ ma[j] ma[j+k]`` by Kolmogorov's cepstral method, or by Wilson's
    iteration if a root is near the unit circle.

    Parameters
    ----------
    acvf
        The autocovariances at lags 0 to q. Later ones are taken to be zero.

    Returns
    -------
    MAModel
        The polynomial and the variance of the noise.

    Raises
    ------
    ValueError
        If no MA(q) model has these autocovariances.

    References
    ----------
    Wilson, G. (1969). Factorization of the covariance generating function of a pure moving average
    process. *SIAM Journal on Numerical Analysis* 6, 1-7.

    Examples
    --------
    >>> ma, sigma2 = ma_from_acvf([5, 2])
    >>> ma, round(sigma2, 12)
    (array([1. , 0.5]), 4.0)
    """
    values = checked_numbers("acvf", acvf)
    if not values[0] > 0:
        raise ValueError(f"acvf must start with a positive variance, got {values[0]:g}")
    if not is_nonnegative_definite(values, "spectral"):
        raise ValueError(
            f"no MA({len(values) - 1}) model has the autocovariances {acvf!r:.80}: "
            "their spectrum is negative at some frequency"
        )
    scale = 2.0 ** np.floor(np.log2(values[0]))  # A power of two rounds nothing.
    factor = _factor(trimmed(values / scale))
    return MAModel(padded(factor / factor[0], len(values)), float(factor[0] ** 2 * scale))


def _factor(acvf: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the b with no root inside the unit circle and ``Σ b[j] b[j+k] = acvf[k]``."""
    if len(acvf) == 1:
        return np.sqrt(acvf)
    factor = _cepstral_factor(acvf)
    if _is_solved(factor, acvf):
        return factor
    differences, rest = _without_differences(acvf)
    if len(differences) > 1 and is_nonnegative_definite(rest, "spectral"):
        factor = product(differences, _factor(rest))
        if _is_solved(factor, acvf):
            return factor
    return _newton_factor(acvf)


def _residual(factor: NDArray[np.float64], acvf: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(acvf - product(factor, factor[::-1])[len(acvf) - 1 :])


def _is_solved(factor: NDArray[np.float64], acvf: NDArray[np.float64]) -> bool:
    return bool(abs(_residual(factor, acvf)).max() <= 4 * _ROUNDING * abs(acvf).sum())


def _cepstral_factor(acvf: NDArray[np.float64]) -> NDArray[np.float64]:
    """Kolmogorov's method, which is quick, and exact unless a root is near the unit circle."""
    size = grid_size(64 * len(acvf))
    cepstrum = np.fft.irfft(np.log(np.maximum(cosine_sum(acvf, size), _ROUNDING)))
    cepstrum[0] /= 2
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum[: size // 2], size)))[: len(acvf)]


def _without_differences(
    acvf: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Divide out the factors ``1 ± B^s``, whose roots an iteration would find to few digits."""
    differences = np.ones(1)
    tolerance = _ROUNDING * abs(acvf).sum()
    for period in range(len(acvf) - 1, 0, -1):
        for sign in (-1.0, 1.0):
            while period < len(acvf) and _vanishes(acvf, period, sign, tolerance):
                difference = np.concatenate([[1.0], np.zeros(period - 1), [sign]])
                divisor = product(difference, difference)
                acvf = sign * quotient(acvf[::-1], divisor, len(acvf) - period)[::-1]
                differences = product(differences, difference)
                tolerance *= 1 + len(acvf) / period  # Division amplifies the rounding errors.
    return differences, acvf


def _vanishes(acvf: NDArray[np.float64], period: int, sign: float, tolerance: float) -> bool:
    """Whether the spectrum is zero at every root of ``1 + sign B^period``."""
    terms = acvf[period::period]
    if abs(acvf[0] + 2 * terms @ (-sign) ** np.arange(1, len(terms) + 1)) > tolerance:
        return False  # That is the mean over those roots.
    return bool(abs(cosine_sum(acvf, 2 * period)[int(sign > 0) :: 2]).max() <= tolerance)


def _newton_factor(acvf: NDArray[np.float64]) -> NDArray[np.float64]:
    """Wilson's iteration, which keeps the roots outside the circle and converges up to it."""
    from scipy.linalg import hankel, toeplitz

    if len(acvf) - 1 > _LARGEST_NEWTON_ORDER:
        raise ValueError(
            f"an MA model with roots this near the unit circle can have an order of at most "
            f"{_LARGEST_NEWTON_ORDER}, got {len(acvf) - 1}"
        )
    # Lift a spectrum that rounding has left just below zero, where Newton's method wanders.
    acvf = np.append(acvf[0] - min(lowest_density(acvf), 0.0), acvf[1:])
    best = factor = padded(np.sqrt(acvf[:1]), len(acvf))
    least = np.inf
    for _ in range(100):
        residual = _residual(factor, acvf)
        error = abs(residual).max()
        if error < least:
            best, least = factor, error
        elif _is_solved(best, acvf):
            break
        jacobian = hankel(factor) + np.triu(toeplitz(factor))
        try:
            factor = factor + np.linalg.solve(jacobian, residual)
        except np.linalg.LinAlgError:  # A root has reached the circle.
            break
    return best


def is_nonnegative_definite(
    acvf: ArrayLike, method: str = "toeplitz", *, tolerance: float = 1e-12
) -> bool:
    """Return whether some stationary process has these autocovariances, given from lag 0.

    Parameters
    ----------
    acvf
        Autocovariances or autocorrelations.
    method
        "toeplitz": later lags may be anything, so the test is on the Toeplitz matrix.
        "spectral": later lags are zero, so ``acvf[0] + 2 Σ acvf[k] cos(2π k f)`` must be
        non-negative at every frequency. This is the stricter test.
    tolerance
        How far below zero an eigenvalue or the spectrum may be, as a share of ``Σ |acvf|``.

    Returns
    -------
    bool
        Whether a process can start with these lags; with "spectral", whether it can end with them.

    Examples
    --------
    >>> is_nonnegative_definite([1, 0.6]), is_nonnegative_definite([1, 0.6], "spectral")
    (True, False)
    """
    values = checked_numbers("acvf", acvf)
    checks.choice("method", method, ("toeplitz", "spectral"))
    if checks.real("tolerance", tolerance) < 0:
        raise ValueError(f"tolerance must not be negative, got {tolerance!r}")
    if values[0] <= 0:
        return not values.any()
    values /= abs(values).max()
    values[0] += tolerance * abs(values).sum()
    if method == "spectral":
        return lowest_density(trimmed(values)) >= 0
    return not np.isnan(levinson.partial_autocorrelations(values)[-1])
