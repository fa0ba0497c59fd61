"""Values that JSON can hold."""

from __future__ import annotations

import math


def finite_or_none(value: float) -> float | None:
    """Return a Python float, or None for NaN and the infinities."""
    return float(value) if math.isfinite(value) else None
