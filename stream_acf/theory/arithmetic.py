"""Polynomial arithmetic that runs on floats or, where they would lose digits, on decimals.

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
from numpy.typing import NDArray

from stream_acf._core.arma import levinson

Numbers: TypeAlias = NDArray[Any]  # float64, or objects that are Decimal

_BLOCK = 2048  # Two of them fit the first level of cache, and take a millisecond.
_DIGITS = 120
_WORST_FLOAT_CONDITION = 1e3
_LARGEST_FLOAT_COEFFICIENT = 1e100  # Sums of its squares stay finite.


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
