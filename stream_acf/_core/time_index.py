"""The warning for a pandas time index whose rows are taken as consecutive slots, and are not."""

from __future__ import annotations

import sys
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_DAY = 86_400.0


def warn_user(message: str) -> None:
    """Warn at the line that called into the library."""
    import inspect  # Slow to import, and only a warning needs it.

    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("stream_acf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def uneven_rows(ticks: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return whether each row but the last is followed too soon or too late, by half a step."""
    if len(ticks) < 3:
        return np.zeros(0, bool)
    intervals, usual = np.diff(ticks), _usual_step(ticks)
    return ~((intervals > usual / 2) & (intervals < 1.5 * usual))


def _usual_step(ticks: NDArray[np.float64]) -> float:
    return float(np.quantile(np.diff(ticks), 0.5, method="lower"))


def warn_if_uneven(times: Any) -> None:
    """Warn if this is a pandas index of times that skip, repeat or go back.

    Months, working days, daylight saving and jitter below half a step count as even.
    """
    kind = type(times).__name__
    if kind == "Index" and getattr(times, "inferred_type", None) in ("date", "datetime64"):
        with suppress(ValueError, TypeError):  # Not every date fits pandas' own type.
            times, kind = sys.modules["pandas"].DatetimeIndex(times), "DatetimeIndex"
    if kind == "PeriodIndex":
        ticks = times.asi8.astype(float)
    elif kind in ("DatetimeIndex", "TimedeltaIndex") and (times.freq is None or times.freq.n < 0):
        ticks = times.asi8 * (np.timedelta64(1, times.unit) / np.timedelta64(1, "s"))
    else:
        return
    uneven = uneven_rows(ticks)
    if kind == "DatetimeIndex" and uneven.any() and abs(_usual_step(ticks) / _DAY - 1) < 0.25:
        days = np.asarray(times.day_of_week)
        if days.max() < 5:
            uneven &= ~((days[:-1] == 4) & (np.round(np.diff(ticks) / _DAY) == 3))
    if uneven.any():
        warn_user(
            f"the time index skips, repeats or goes back at {uneven.sum():,} of {len(ticks):,} "
            f"rows, first after {times[uneven.argmax()]}, but the rows are taken as evenly spaced: "
            "use stream_acf.analyse(series) or Feed(step=...) to follow the times, or "
            ".to_numpy() to ignore them"
        )
