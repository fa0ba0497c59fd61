"""The step and the origin of the grid that suits some times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.durations import duration
from stream_acf._util.spacing.steps import find_origin, find_step
from stream_acf._util.spacing.weekdays import Weekdays

if TYPE_CHECKING:
    from numpy.typing import NDArray


def choose_step(series: Sequence[NDArray[np.float64]]) -> str:
    """Return the step of these sensors' times, in working days if their weekends are empty."""
    step = find_step(series)
    return "1bd" if step == "1d" and Weekdays(np.concatenate(series)).working else step


def choose_origin(series: Sequence[NDArray[np.float64]], step: str) -> float | None:
    """Return the origin for a `TimeGrid`, or None where its default will do."""
    if duration("step", step).working:
        return Weekdays(np.concatenate(series)).origin
    return find_origin(series[0], step) if len(series) == 1 else None
