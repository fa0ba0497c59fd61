"""Whether a model is stationary or invertible: all its roots lie outside the unit circle."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf.theory import arguments
from stream_acf.theory.arithmetic import high_precision, step_down, widened

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


_MOST_ROOTS = 500  # Finding them takes cubic time.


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
    return is_stable(arguments.polynomial("ar", ar))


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
    return is_stable(arguments.polynomial("ma", ma))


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
    polynomial = arguments.polynomial(name, values)
    if not is_stable(polynomial):
        raise ValueError(
            f"the model is not {quality}: {name}={values!r:.80} "
            "has a root on or inside the unit circle"
        )
    return polynomial
