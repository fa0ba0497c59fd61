"""The correlation functions, spectrum and impulse response of ``ar(B) x[t] = ma(B) e[t]``."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks
from stream_acf.theory.polynomials import (
    autocovariances,
    checked_nlags,
    checked_numbers,
    checked_polynomial,
    decimals,
    high_precision,
    invertible,
    padded,
    product,
    quotient,
    stationary,
    step_down,
    widened,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from stream_acf.theory.polynomials import Numbers


def arma_acvf(ar: ArrayLike, ma: ArrayLike, nlags: int, sigma2: float = 1.0) -> NDArray[np.float64]:
    """Return the autocovariances of a stationary ARMA model at lags 0 to `nlags`.

    ``acvf[k] = sigma2 Σ ψ[j] ψ[j+k]``, with the ψ of `impulse_response`. The sum is evaluated
    exactly, not cut off.

    Parameters
    ----------
    ar, ma
        Polynomials with their leading 1 and their signs, as `scipy.signal.lfilter` takes them.
        `ma` need not be invertible.
    nlags
        The last lag.
    sigma2
        The variance of the noise e.

    Returns
    -------
    numpy.ndarray
        The values at lags 0 to `nlags`.

    Raises
    ------
    ValueError
        If the model is not stationary.

    References
    ----------
    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd ed. Springer.

    Examples
    --------
    >>> arma_acvf([1, -0.5], [1], 2, sigma2=3)
    array([4., 2., 1.])
    """
    sigma2 = checks.real("sigma2", sigma2, 0)
    with high_precision():
        acvf = _unit_acvf(ar, ma, nlags)
        scale: Any = Decimal(sigma2) if acvf.dtype == object else sigma2
        return np.asarray(acvf * scale, dtype=np.float64)


def arma_acf(ar: ArrayLike, ma: ArrayLike, nlags: int) -> NDArray[np.float64]:
    """Return the autocorrelations of a stationary ARMA model, ``acvf[k] / acvf[0]``.

    Parameters
    ----------
    ar, ma
        Polynomials with their leading 1 and their signs, as `scipy.signal.lfilter` takes them.
    nlags
        The last lag.

    Returns
    -------
    numpy.ndarray
        The values at lags 0 to `nlags`.

    Raises
    ------
    ValueError
        If the model is not stationary.

    Examples
    --------
    >>> arma_acf([1], [1, 0.5], 2)
    array([1. , 0.4, 0. ])
    """
    with high_precision():
        acvf = _unit_acvf(ar, ma, nlags)
        return np.asarray(acvf / acvf[0], dtype=float)


def arma_pacf(ar: ArrayLike, ma: ArrayLike, nlags: int) -> NDArray[np.float64]:
    """Return the partial autocorrelations of a stationary ARMA model.

    That at lag k is the last coefficient of the best linear forecast from k values.

    Parameters
    ----------
    ar, ma
        Polynomials with their leading 1 and their signs, as `scipy.signal.lfilter` takes them.
    nlags
        The last lag.

    Returns
    -------
    numpy.ndarray
        The values at lags 0 to `nlags`.

    Raises
    ------
    ValueError
        If the model is not stationary.

    Examples
    --------
    >>> arma_pacf([1, -0.5, -0.2], [1], 3)
    array([1.   , 0.625, 0.2  , 0.   ])
    """
    ar, ma, nlags = stationary(ar), checked_polynomial("ma", ma), checked_nlags(nlags)
    with high_precision():
        ar, ma = widened(ar, ma, unless_benign=[ar, ma])
        pacf = step_down(ar) if len(ma) == 1 else _rational_schur(ar, ma, nlags)
    return padded(np.append(1.0, np.asarray(pacf, dtype=float)), nlags + 1) + 0.0


def arma_iacf(ar: ArrayLike, ma: ArrayLike, nlags: int) -> NDArray[np.float64]:
    """Return the inverse autocorrelations: the ACF of the dual model, with `ar` and `ma` swapped.

    Parameters
    ----------
    ar, ma
        Polynomials with their leading 1 and their signs, as `scipy.signal.lfilter` takes them.
    nlags
        The last lag.

    Returns
    -------
    numpy.ndarray
        The values at lags 0 to `nlags`.

    Raises
    ------
    ValueError
        If the model is not stationary and invertible.

    References
    ----------
    Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their applications.
    *Technometrics* 14, 277-293.

    Examples
    --------
    >>> arma_iacf([1, -0.5], [1], 2)
    array([ 1. , -0.4,  0. ])
    """
    return arma_acf(ma=stationary(ar), ar=invertible(ma), nlags=nlags)


def impulse_response(ar: ArrayLike, ma: ArrayLike, nlags: int) -> NDArray[np.float64]:
    """Return ψ[0] to ψ[nlags] in ``x[t] = Σ ψ[j] e[t-j]``, for a stationary model.

    Parameters
    ----------
    ar, ma
        Polynomials with their leading 1 and their signs, as `scipy.signal.lfilter` takes them.
    nlags
        The last lag.

    Returns
    -------
    numpy.ndarray
        The coefficients of the power series of ``ma(z) / ar(z)``.

    Raises
    ------
    ValueError
        If the model is not stationary.

    Examples
    --------
    >>> impulse_response([1, -0.5], [1, 0.3], 3)
    array([1. , 0.8, 0.4, 0.2])
    """
    ar, ma, nlags = stationary(ar), checked_polynomial("ma", ma), checked_nlags(nlags)
    with high_precision():
        ar, ma = widened(ar, ma, unless_benign=[ar])
        return quotient(ma, ar, nlags + 1).astype(float)


def arma_spectrum(
    ar: ArrayLike, ma: ArrayLike, frequencies: ArrayLike, sigma2: float = 1.0
) -> NDArray[np.float64]:
    """Return the spectral density ``sigma2 |ma(z)|² / |ar(z)|²`` at ``z = exp(-2πi f)``.

    Parameters
    ----------
    ar, ma
        Polynomials with their leading 1 and their signs, as `scipy.signal.lfilter` takes them.
    frequencies
        The f, in cycles per sample, from -1 to 1.
    sigma2
        The variance of the noise e.

    Returns
    -------
    numpy.ndarray
        The density, in the shape of `frequencies`. It is two-sided: its integral from -0.5 to 0.5
        is the variance, and white noise has the density `sigma2`.

    Raises
    ------
    ValueError
        If the model is not stationary, or a frequency is out of range.

    Examples
    --------
    >>> arma_spectrum([1, -0.5], [1], [0, 0.25, 0.5]).round(3)
    array([4.   , 0.8  , 0.444])
    """
    ar, ma = stationary(ar), checked_polynomial("ma", ma)
    sigma2 = checks.real("sigma2", sigma2, 0)
    cycles = checked_numbers("frequencies", np.ravel(frequencies))
    if abs(cycles).max() > 1:
        raise ValueError(
            "frequencies must be in cycles per sample, from -1 to 1 (0.5 is the Nyquist "
            f"frequency), got {cycles[np.argmax(abs(cycles))]:g}"
        )
    points = np.exp(-2j * np.pi * cycles)
    gain = _modulus(ma, points) / _modulus(ar, points)
    density = sigma2 * gain * gain  # In this order, only a density beyond the floats overflows.
    return density.reshape(np.shape(frequencies))


def _unit_acvf(ar: ArrayLike, ma: ArrayLike, nlags: int) -> Numbers:
    ar, ma, nlags = stationary(ar), checked_polynomial("ma", ma), checked_nlags(nlags)
    ar, ma = widened(ar, ma, unless_benign=[ar])
    return autocovariances(ar, ma, nlags)


def _rational_schur(ar: Numbers, ma: Numbers, nlags: int) -> Numbers:
    """Return the PACF from lag 1, at a cost linear in `nlags`.

    Schur's recursion combines two power series, ``Σ acvf[k+1] z^k`` and ``Σ acvf[k] z^k``. Both
    are short polynomials over ar(z), and stay so, so it can run on the numerators alone.
    """
    length = max(len(ar), len(ma))
    acvf = autocovariances(ar, ma, length)
    forward, backward = product(acvf[1:], ar)[:length], product(acvf, ar)[:length]
    pacf = np.zeros(nlags)
    for k in range(nlags):
        pacf[k] = reflection = forward[0] / backward[0]
        forward[:-1], backward = (
            (forward - reflection * backward)[1:],
            backward - reflection * forward,
        )
        forward[-1] = 0
    return pacf


def _modulus(polynomial: NDArray[np.float64], points: NDArray[np.complex128]) -> Numbers:
    """Return |polynomial(z)|, in decimals at the points so near a root that the terms cancel."""
    modulus = abs(np.polyval(polynomial[::-1], points))
    with high_precision():
        for index in np.flatnonzero(modulus < 1e-5 * abs(polynomial).sum()):
            x, y = Decimal(points[index].real), Decimal(points[index].imag)
            real = imaginary = Decimal(0)
            for coefficient in decimals(polynomial[::-1]):
                real, imaginary = real * x - imaginary * y + coefficient, real * y + imaginary * x
            modulus[index] = abs(complex(real, imaginary))
    return np.asarray(modulus)
