"""From a feed's arguments to its parts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from stream_acf._util import checks
from stream_acf._util.durations import in_slots
from stream_acf.correlogram import Correlogram
from stream_acf.monitors import MONITORS, MOST_MONITORED_LAGS, Monitor
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Difference, TimeGrid


def grid(step: Any, lateness: Any) -> TimeGrid | None:
    if step is not None and not isinstance(step, TimeGrid):
        return TimeGrid(step, lateness=lateness)
    if lateness is not None:
        raise ValueError(f"lateness={lateness!r} needs a length of time as step, got {step!r}")
    return None if step is None else step.clone()


def difference(lags: Any, step: str | None) -> Difference | None:
    if lags is None:
        return None
    listed = list(lags) if isinstance(lags, Iterable) and not isinstance(lags, str) else [lags]
    slots = [in_slots("diff", lag, step, whole=True) for lag in listed]
    for lag, count in zip(listed, slots, strict=True):
        if count is not lag and count != in_slots("diff", lag, step):
            raise ValueError(f"diff={lag!r} must be a whole number of steps of {step}")
    return Difference(*slots) if slots else None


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
