"""Values that JSON can hold."""

from __future__ import annotations

import math
from typing import Any

import numpy as np


def finite_or_none(value: float) -> float | None:
    """Return a Python float, or None for NaN and the infinities."""
    return float(value) if math.isfinite(value) else None


def plain(value: Any) -> Any:
    """Return a value as JSON can hold it: lists for arrays and tuples, and None for NaN."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind != "f":
            return value.tolist()
        # For a row of lags, a sum is far quicker than asking NumPy whether all is finite.
        if value.ndim == 1 and math.isfinite(sum(values := value.tolist())):
            return values
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if isinstance(value, tuple):
        return list(value)
    return finite_or_none(value) if isinstance(value, float) else value
