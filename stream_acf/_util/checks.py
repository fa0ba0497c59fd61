"""Checks of arguments, with errors that name the argument, the value and what was expected."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

MOST_LAGS = 100_000
LARGEST_WINDOW = 10**8
MOST_ALARMS = 10_000  # A feed keeps this many between two calls of `pop_alarms`.
FUNCTIONS = ("acf", "pacf", "iacf")


def integer(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int within the bounds, both included."""
    number: int = value
    if type(value) is not int:
        if isinstance(value, bool) or not hasattr(value, "__index__"):
            raise TypeError(f"{name} must be an integer, got {value!r}")
        number = operator.index(value)
    if number < least or (most is not None and number > most):
        bounds = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be {bounds}, got {number}")
    return number


def window_size(value: Any, nlags: int, name: str = "window_size") -> int:
    """Return `value` as the size of a window that has pairs at every lag."""
    size = integer(name, value, 2, LARGEST_WINDOW)
    if size <= nlags:
        raise ValueError(f"{name} must be larger than nlags ({nlags}), got {size}")
    return size


def real(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a finite float strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, (float, Real)):
        raise TypeError(f"{name} must be a number, got {value!r}")
    number = float(value)
    if not above < number < below:
        low = "" if above == -math.inf else f" above {above:g}"
        high = "" if below == math.inf else f"{' and' if low else ''} below {below:g}"
        raise ValueError(f"{name} must be a finite number{low}{high}, got {value!r}")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value`, one of the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return str(value)


def flag(name: str, value: Any) -> bool:
    """Return `value`, True or False."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)
