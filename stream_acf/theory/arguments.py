"""Checks of the arrays that the theory functions take."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util import checks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def numbers(name: str, values: ArrayLike, *, finite: bool = True) -> NDArray[np.float64]:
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


def polynomial(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return `values` as a polynomial that starts with 1, without its trailing zeros."""
    coefficients = numbers(name, values)
    if coefficients[0] != 1:
        raise ValueError(
            f"{name} must be a polynomial that starts with 1, got {values!r:.80}; "
            "x[t] = 0.5 x[t-1] + e[t] + 0.3 e[t-1] is ar=[1, -0.5], ma=[1, 0.3]"
        )
    return trimmed(coefficients)


def trimmed(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return `values` without its trailing zeros, but with lag 0."""
    return values if values[-1] else values[: np.flatnonzero(values).max(initial=0) + 1]


def last_lag(nlags: int) -> int:
    """Return `nlags` as an int within the limits."""
    return checks.integer("nlags", nlags, 0, checks.MOST_LAGS)
