"""From a feed's arguments to its parts."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from stream_acf._monitor_kinds import MONITORS, MOST_MONITORED_LAGS, Monitor
from stream_acf._util import checks
from stream_acf._util.durations import duration
from stream_acf.correlogram import Correlogram
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Difference, TimeGrid


def grid(step: Any, lateness: Any) -> TimeGrid | None:
    if step is not None and not isinstance(step, TimeGrid):
        return TimeGrid(step, lateness=lateness)
    if lateness is not None:
        raise ValueError(f"lateness={lateness!r} needs a length of time as step, got {step!r}")
    return None if step is None else step.clone()


def slots(name: str, value: Any, grid: TimeGrid | None, *, whole: bool = False) -> Any:
    """Return a duration in slots, rounded up if `whole`; anything else as it is."""
    if not isinstance(value, str | timedelta | np.timedelta64):
        return value
    if grid is None:
        raise ValueError(f"{name}={value!r} is a length of time, so it needs a step")
    count = duration(name, value).in_steps(duration("step", grid.step))
    return math.ceil(count) if whole else count


def difference(lags: int | Iterable[int] | None) -> Difference | None:
    listed = tuple(lags) if isinstance(lags, Iterable) else () if lags is None else (lags,)
    return Difference(*listed) if listed else None


def cleaner(clean: bool | Cleaner) -> Cleaner | None:
    if isinstance(clean, Cleaner):
        return clean.clone()
    return Cleaner() if checks.flag("clean", clean) else None


def scales(cycles: bool, beside: Correlogram) -> LogCorrelogram | None:
    if not checks.flag("cycles", cycles):
        return None
    return LogCorrelogram(window_size=beside.window_size, half_life=beside.half_life)


def monitor(kind: str | Monitor | None, nlags: int) -> Monitor | None:
    if kind is None or isinstance(kind, Monitor):
        return kind and kind.clone()
    return MONITORS[checks.choice("monitor", kind, MONITORS)](min(nlags, MOST_MONITORED_LAGS))
