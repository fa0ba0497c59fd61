"""Whether a model is stationary, and whether it is invertible."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stream_acf._numerics import arguments
from stream_acf._numerics.stability import is_stable

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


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
