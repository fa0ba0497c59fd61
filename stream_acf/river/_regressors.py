"""The numbers in river's dicts of features, as rows of a table."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

MOST_REGRESSORS = 50  # A fit takes time as the square of their number.
_LARGEST = 1e150
_NUMBERS: tuple[type[Any], ...] = (float, int, numbers.Real, np.bool_)

Row = dict[str, float]


def next_row(before: Row, x: Mapping[Any, Any] | None) -> Row:
    """Return the regressors of a slot: those of the slot `before`, and then any new ones.

    A regressor that is None or NaN keeps its value. So does one that is left out, unless it was 1:
    river's one-hot encoders leave out their zeros. What is no number, such as a date, is ignored.
    """
    if x is None:
        return before
    if not hasattr(x, "items"):
        raise TypeError(f"x must be a dict of features or None, got {type(x).__name__}")
    row = {name: when_absent(value) for name, value in before.items()}
    for key, value in x.items():
        name = str(key)
        if isinstance(value, _NUMBERS) and -_LARGEST <= value <= _LARGEST:
            row[name] = float(value)
        elif name in before:
            row[name] = before[name]
    return row


def when_absent(value: float) -> float:
    """Return what a regressor with this value is taken for in a slot that leaves it out."""
    return 0.0 if value == 1 else value
