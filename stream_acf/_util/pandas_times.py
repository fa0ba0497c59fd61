"""The times in a pandas index or column, whatever type they are kept in."""

from __future__ import annotations

import re
import sys
import warnings
from typing import Any

_KINDS = ("date", "datetime", "datetime64", "period", "timedelta", "timedelta64")
_DATE = re.compile(
    r"\s*(\d{4}[-/.]\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}[T ]\d"
    r"|(\d\d?[- ])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]\d\d?,?[- ]?\d\d)",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_CONVERT = "convert it with pandas.to_datetime(..., format=...), or ignore it with .to_numpy()"


def plain(series: Any) -> Any:
    """Return categories as their values, and intervals as their starts."""
    pandas = sys.modules["pandas"]
    if isinstance(series.dtype, pandas.CategoricalDtype):
        codes, categories = series.array.codes, plain(series.dtype.categories)
        if not len(categories):
            return series
        return categories.take(codes).where(codes >= 0) if holds_times(categories) else series
    if isinstance(series.dtype, pandas.IntervalDtype):
        return series.array.left
    return series


def holds_times(series: Any) -> bool:
    """Return whether this has dates, datetimes, durations or periods."""
    pandas = sys.modules["pandas"]
    dtype = series.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        return holds_times(dtype.categories)
    if isinstance(dtype, pandas.IntervalDtype):
        dtype = dtype.subtype
    if dtype.kind != "O":
        return bool(dtype.kind in "Mm")
    return pandas.api.types.infer_dtype(series, skipna=True) in _KINDS


def of_index(index: Any) -> Any | None:
    """Return the times of an index, reading text; None if it has none. Refuse unclear ones."""
    if index.nlevels > 1:
        return _of_levels(index)
    if holds_times(index):
        return plain(index)
    if index.dtype.kind not in "OU" or not len(labels := index.dropna()):
        return None
    first = labels[0]
    if isinstance(first, str) and _DATE.match(first):
        return _read_dates(index.astype(object), first)
    if _CLOCK.fullmatch(str(first)):
        return _read_clock(index, str(first))
    return None


def _of_levels(index: Any) -> Any | None:
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    found = [of_index(level) for level in levels]
    timed = [times for times in found if times is not None]
    if not timed:
        return None
    others = [level for level, times in zip(levels, found, strict=True) if times is None]
    # A level that names the one series, or numbers the rows, does no harm.
    if len(timed) > 1 or not all(it.is_unique or it.nunique(dropna=False) == 1 for it in others):
        raise ValueError(
            "the times are one of several levels of the index that vary: select one series with "
            ".xs(), give each a column with .unstack(), or ignore the times with .to_numpy()"
        )
    return timed[0]


def _read_dates(index: Any, first: str) -> Any | None:
    """Read text that has only one meaning as dates. Labels such as 1234-56 are none."""
    pandas = sys.modules["pandas"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # pandas says when a guess is not as asked.
        guess = pandas.tseries.api.guess_datetime_format
        orders = [False] if first.strip()[:4].isdigit() else [False, True]
        formats = {guess(first, dayfirst=order) for order in orders} - {None}
    if not formats and pandas.isna(pandas.to_datetime(first, errors="coerce", format="mixed")):
        return None
    readings = []
    for each in formats:
        zoned, each = "%z" in each, "ISO8601" if each.startswith("%Y-%m") else each
        times = pandas.to_datetime(index, format=each, errors="coerce", utc=zoned)
        if (times.isna() == index.isna()).all():
            readings.append(times)
    if not readings or not all(times.equals(readings[0]) for times in readings):
        raise ValueError(f"the index is text, such as {first!r:.40}, of unclear dates: {_CONVERT}")
    return readings[0]


def _read_clock(index: Any, first: str) -> Any:
    """Read times of day, which must stay within one day."""
    text = index.astype(str)
    if first.count(":") == 1:
        text += ":00"
    times = sys.modules["pandas"].to_timedelta(text, errors="coerce")
    if not times.is_monotonic_increasing:
        raise ValueError(
            f"the index has times of day, such as {first!r}, that go back: add their dates, "
            "or ignore them with .to_numpy()"
        )
    return times
