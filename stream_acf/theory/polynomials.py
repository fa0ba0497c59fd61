"""Polynomials: their checks, their stability, and arithmetic on floats or on decimals.

The autocovariances of ``(1 - 0.999 B)⁴`` have a condition number above 1e20, so no formula gets
them right in double precision. The functions here take arrays of either kind, and `widened`
picks the kind.
"""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_acf._core.arma import levinson
from stream_acf._util import checks

Numbers: TypeAlias = NDArray[Any]  # float64, or objects that are Decimal

_MOST_ROOTS = 500  # Finding them takes cubic time.
_BLOCK = 2048  # Two of them fit the first level of cache, and take a millisecond.
_DIGITS = 120
_WORST_FLOAT_CONDITION = 1e3
_LARGEST_FLOAT_COEFFICIENT = 1e100  # Sums of its squares stay finite.


def is_stationary(ar: ArrayLike) -> bool:
    """Return whether every root of the AR polynomial is outside the unit circle.

    Parameters
    ----------
    ar
        The polynomial, with its leading 1 and its signs.

    Returns
    -------
    bool
        False too if only the rounding of the coefficients keeps a root off the circle.

    Examples
    --------
    >>> is_stationary([1, -0.5]), is_stationary([1, -1.3, 0.3])
    (True, False)
    """
    return is_stable(checked_polynomial("ar", ar))


def is_invertible(ma: ArrayLike) -> bool:
    """Return whether every root of the MA polynomial is outside the unit circle.

    Parameters
    ----------
    ma
        The polynomial, with its leading 1 and its signs.

    Returns
    -------
    bool
        False too if only the rounding of the coefficients keeps a root off the circle.

    Examples
    --------
    >>> is_invertible([1, 0.5]), is_invertible([1, -1])
    (True, False)
    """
    return is_stable(checked_polynomial("ma", ma))


def stationary(ar: ArrayLike) -> NDArray[np.float64]:
    """Return the checked AR polynomial of a stationary model."""
    return _stable("ar", ar, "stationary")


def invertible(ma: ArrayLike) -> NDArray[np.float64]:
    """Return the checked MA polynomial of an invertible model."""
    return _stable("ma", ma, "invertible")


def is_stable(polynomial: NDArray[np.float64]) -> bool:
    """The Schur-Cohn test, which unlike a root finder is not misled by repeated roots."""
    with high_precision():
        pacf = step_down(*widened(polynomial, unless_benign=[polynomial]))
        if pacf is None:
            return False
        margin = float(np.min(1 - abs(pacf), initial=1))
    rounding = 4 * np.finfo(float).eps * abs(polynomial).sum()
    if rounding < margin < 1e-6 and len(polynomial) <= _MOST_ROOTS:
        # Other roots can inflate a unit root's margin, so look at the polynomial on the circle.
        nearest = np.exp(1j * np.angle(np.roots(polynomial)))
        margin = abs(np.polyval(polynomial, nearest)).min()
    return bool(margin > rounding)


def _stable(name: str, values: ArrayLike, quality: str) -> NDArray[np.float64]:
    polynomial = checked_polynomial(name, values)
    if not is_stable(polynomial):
        raise ValueError(
            f"the model is not {quality}: {name}={values!r:.80} "
            "has a root on or inside the unit circle"
        )
    return polynomial


def checked_numbers(name: str, values: ArrayLike, *, finite: bool = True) -> NDArray[np.float64]:
    """Return `values` as a new 1-D float array with at least one element."""
    problem = f"{name} must be a non-empty 1-D sequence of real numbers, got "
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{problem}{values!r:.80}") from None
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{problem}{values!r:.80}")
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{problem}{values!r:.80}")
    floats = array.astype(float)
    if np.ma.isMaskedArray(values):
        floats[np.ma.getmaskarray(values)] = np.nan
    if finite and not np.isfinite(floats).all():
        index = np.argmin(np.isfinite(floats))
        raise ValueError(f"{name} must be finite, but {name}[{index}] is {floats[index]}")
    return floats


def checked_polynomial(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return `values` as a polynomial that starts with 1, without its trailing zeros."""
    coefficients = checked_numbers(name, values)
    if coefficients[0] != 1:
        raise ValueError(
            f"{name} must be a polynomial that starts with 1, got {values!r:.80}; "
            "x[t] = 0.5 x[t-1] + e[t] + 0.3 e[t-1] is ar=[1, -0.5], ma=[1, 0.3]"
        )
    return trimmed(coefficients)


def trimmed(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return `values` without its trailing zeros, but with lag 0."""
    return values if values[-1] else values[: np.flatnonzero(values).max(initial=0) + 1]


def checked_nlags(nlags: int) -> int:
    """Return `nlags` as an int within the limits."""
    return checks.integer("nlags", nlags, 0, checks.MOST_LAGS)


def high_precision() -> AbstractContextManager[Context]:
    """Return the context for arithmetic on decimals, whatever the caller's own is."""
    return localcontext(Context(prec=_DIGITS, Emin=-(10**8), Emax=10**8, traps=[]))


def decimals(values: NDArray[np.float64]) -> Numbers:
    """Return the same numbers, exactly, as decimals."""
    return np.array([Decimal(value) for value in values.tolist()], dtype=object)


def widened(*polynomials: NDArray[np.float64], unless_benign: list[Numbers]) -> list[Numbers]:
    """Return the polynomials as decimals, unless floats can square them and invert the others."""
    modest = all(abs(polynomial).max() < _LARGEST_FLOAT_COEFFICIENT for polynomial in polynomials)
    if modest and all(_is_benign(polynomial) for polynomial in unless_benign):
        return list(polynomials)
    return [decimals(polynomial) for polynomial in polynomials]


def _is_benign(polynomial: NDArray[np.float64]) -> bool:
    """Whether mean(|a|²) mean(1 / |a|²), over the unit circle, is small."""
    if (pacf := step_down(polynomial)) is None:
        return False
    share = math.prod(1 - value * value for value in pacf.tolist())
    return bool(polynomial @ polynomial < _WORST_FLOAT_CONDITION * share)


def padded(values: Numbers, length: int) -> Numbers:
    """Return `values` cut or filled with zeros to this length."""
    result = np.full(length, values[0] * 0, dtype=values.dtype)
    result[: len(values)] = values[:length]
    return result


def step_down(polynomial: Numbers) -> Numbers | None:
    """Return the PACF at lags 1 to p of an AR polynomial; None if a root has ``|z| <= 1``."""
    if polynomial.dtype != object:
        return levinson.from_polynomial(polynomial)
    # This step-down, and the step-up in `_ar_autocovariances`, are the only ones in Python: they
    # must run on decimals.
    rest = polynomial[1:].copy()
    for last in range(len(rest) - 1, -1, -1):
        reflection = rest[last]
        if not abs(reflection) < 1:
            return None
        if reflection:
            head = rest[:last]
            rest[:last] = (head - reflection * head[::-1]) / (1 - reflection * reflection)
    return -rest


def product(first: Numbers, second: Numbers) -> Numbers:
    """Multiply two polynomials. Seasonal ones are mostly zeros, which cost nothing here."""
    sparse, other = sorted((first, second), key=np.count_nonzero)
    if other.dtype != object and 8 * np.count_nonzero(sparse) > len(sparse):
        return _convolved(first, second)
    result = padded(other[:1] * 0, len(first) + len(second) - 1)
    for lag in np.flatnonzero(sparse):
        result[lag : lag + len(other)] += sparse[lag] * other
    return result


def _convolved(first: Numbers, second: Numbers) -> Numbers:
    """Convolve floats a block at a time, since NumPy lets no Ctrl-C through."""
    if len(first) * len(second) <= _BLOCK**2:
        return np.convolve(first, second)
    result = np.zeros(len(first) + len(second) - 1)
    for i in range(0, len(first), _BLOCK):
        for j in range(0, len(second), _BLOCK):
            part = np.convolve(first[i : i + _BLOCK], second[j : j + _BLOCK])
            result[i + j : i + j + len(part)] += part
    return result


def quotient(numerator: Numbers, denominator: Numbers, length: int) -> Numbers:
    """Return the first terms of the power series of a ratio. The denominator starts with 1."""
    series = padded(numerator, length)
    lags = denominator[:length].nonzero()[0][1:]
    if not len(lags):
        return series
    if series.dtype != object:
        from scipy.signal import lfilter

        return np.asarray(lfilter([1.0], denominator[:length], series))
    terms = list(zip(lags.tolist(), denominator[lags], strict=True))
    values = series.tolist()
    for k in range(length):
        values[k] -= sum(weight * values[k - lag] for lag, weight in terms if lag <= k)
    return np.array(values, dtype=object)


def autocovariances(ar: Numbers, ma: Numbers, nlags: int) -> Numbers:
    """Return the ACVF of a stationary model with unit noise: the AR part's, filtered by the MA."""
    order = len(ma) - 1
    pure = _ar_autocovariances(ar, nlags + order)
    two_sided = np.concatenate([pure[order:0:-1], pure])
    return product(two_sided, product(ma, ma[::-1]))[2 * order : 2 * order + nlags + 1]


def _ar_autocovariances(ar: Numbers, nlags: int) -> Numbers:
    """Run Levinson-Durbin backwards up to the order, then the model's own recursion."""
    pacf = step_down(ar)
    if pacf is None:
        raise ValueError("the model is too close to a unit root for its autocovariances")
    acf, predictor = padded(ar[:1], len(ar)), padded(ar[:1], len(ar))
    for k, reflection in enumerate(pacf, 1):
        if reflection:
            predictor[: k + 1] = predictor[: k + 1] - reflection * predictor[k::-1]
        acf[k] = -predictor[k:0:-1] @ acf[:k]
    acvf = acf / np.prod(1 - pacf * pacf)
    return quotient(product(acvf, ar)[: len(ar)], ar, nlags + 1)
