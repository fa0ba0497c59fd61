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
        if value.dtype.kind == "f" and np.count_nonzero(np.isfinite(value)) < value.size:
            value = np.where(np.isfinite(value), value, np.array(None))
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    return finite_or_none(value) if isinstance(value, float) else value
