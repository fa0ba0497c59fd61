"""Times that were taken for a sensor's readings, or for the names of sensors."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.timestamps import EARLIEST_EPOCH, PER_SECOND, is_epoch

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Set by judgement.
_FEWEST = 10  # Fewer numbers rise evenly by chance.
_MOSTLY = 0.8  # leaves room for outages, and for the carries in 235959 and 20241231
_JITTER = 0.05  # of the usual interval
_FEWEST_NAMES = 5
_LONG_TICK = 1e6  # Even steps this large are an uptime in nanoseconds.

_YEARS = (1850, 2040)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(([0-2]\d|3[01])(\d\d){0,3})?")
_STAMP_NAME = re.compile(r"(?i)time|date|stamp|epoch")
_TIME_NAME = re.compile(
    r"(?i)\d{1,2}:\d\d.*|\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}( .*)?"
    r"|(19|20)\d\d(-|-?[QM])\d\d?|(hr|he|hour|day)[ _]?\d\d?|h[0-2]\d|\d\d?h"
)


def are_times(
    name: str,
    values: NDArray[np.float64],
    second: NDArray[np.float64] | None,
) -> bool:
    """Tell whether a sensor's first values are times, in an input where none were found.

    For the first of several sensors, where times usually stand, `second` has the next one's.
    """
    leading = second is not None
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST:
        return False
    if values[0] == values[-1]:  # The year of hourly rows, if a month or a day follows.
        return second is not None and _are_years(values) and _are_days(second)
    changes = np.diff(values) * np.sign(values[-1] - values[0])
    scales = [each for each in PER_SECOND.values() if is_epoch(values[0] / each)]
    if scales and _STAMP_NAME.search(name) and values.min() / scales[0] > EARLIEST_EPOCH:
        return True  # The rows may be in any order.
    moves = changes[changes != 0]
    if np.mean(moves > 0) < _MOSTLY:
        return False
    even = _agree(moves, np.median(moves))
    if all(_COMPACT_DATE.fullmatch(f"{value:.15g}") for value in values.tolist()):
        return True
    if scales:
        return even or (leading and bool((changes >= 0).all()))
    if abs(np.median(moves)) >= _LONG_TICK and len(moves) == len(changes):
        return even
    return leading and even and (len(moves) >= _MOSTLY * len(changes) or _are_years(values))


def names_are_times(names: Sequence[str]) -> bool:
    """Tell whether most of these are dates, times of day, months, or years in a row."""
    years = {int(name) for name in names if re.fullmatch(r"(19|20)\d\d", name)}
    in_a_row = len(years) if years and max(years) - min(years) == len(years) - 1 >= _FEWEST else 0
    if {*_MONTHS.split()} <= {name[:3].lower() for name in names}:
        return True
    others = sum(bool(_TIME_NAME.fullmatch(name)) for name in names)
    return max(in_a_row, others) >= max(_FEWEST_NAMES, _MOSTLY * len(names))


def _agree(changes: NDArray[np.float64], expected: np.float64) -> bool:
    return bool(np.mean(np.abs(changes - expected) <= _JITTER * np.abs(expected)) >= _MOSTLY)


def _are_years(values: NDArray[np.float64]) -> bool:
    return bool(((values > _YEARS[0]) & (values < _YEARS[1]) & (values % 1 == 0)).all())


def _are_days(values: NDArray[np.float64]) -> bool:
    """Tell whether these may be months, or days of the year, in order."""
    return bool(np.isin(values, np.arange(1, 367)).all() and np.isin(np.diff(values), (0, 1)).all())
