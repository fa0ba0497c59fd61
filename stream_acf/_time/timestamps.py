"""Timestamps of every kind as seconds since 1970, NaN where one is missing.

Each function also says whether the times were aware (True) or naive (False) datetimes; None for
numbers and datetime64, which go with either. A naive time is read as if it were UTC. With
`local`, so is an aware one: it keeps the date and the time of day that it has in its own zone.
"""

from __future__ import annotations

import math
import reprlib
import sys
from collections.abc import Iterable
from datetime import date, datetime, time
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.moments import seconds_of_ticks, usual_time, usual_times
from stream_acf._core.samples import as_sample, as_samples
from stream_acf._time.durations import DAY
from stream_acf._util import frames, pandas_times

if TYPE_CHECKING:
    from numpy.typing import NDArray

_EPOCH = datetime(1970, 1, 1)
_BOXED = ("period", "timedelta", "timedelta64")  # As objects, `as_time` would refuse these.
_MANY_A_DAY, _MANY_DAYS = 20, 500  # With fewer times, it is quicker to convert them all.
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# The seconds since 1970 that a plain number must lie between to look like a time: 1998 and 2128.
EARLIEST_EPOCH, _LATEST_EPOCH = 9e8, 5e9


def is_epoch(seconds: float) -> bool:
    """Tell whether a number looks like a time in seconds since 1970."""
    return EARLIEST_EPOCH < seconds < _LATEST_EPOCH


def epoch_unit(stamp: float) -> str:
    """Return the unit in which a time since 1970 lies between 1973 and 5138."""
    size = abs(stamp)
    return "s" if size < 1e11 else "ms" if size < 1e14 else "us" if size < 1e17 else "ns"


def as_time(t: object, *, local: bool = False) -> tuple[float, bool | None]:
    """Convert one datetime, date, datetime64 or number of seconds."""
    if usual := usual_time(t, local):
        return usual
    if isinstance(t, datetime):  # pandas' NaT, or a year that only pandas can hold
        if t != t:
            return math.nan, None
        aware = t.utcoffset() is not None
        return (t.replace(tzinfo=None) if local else t).timestamp(), aware
    if isinstance(t, date):
        return (datetime.combine(t, time()) - _EPOCH).total_seconds(), None
    if isinstance(t, np.datetime64):
        return float(_from_datetime64(np.array([t]))[0]), None
    try:
        return as_sample(t), None
    except TypeError:
        if hasattr(t, "as_py"):  # An Arrow scalar.
            return as_time(t.as_py(), local=local)
        raise TypeError(
            "expected a datetime, a datetime64 or seconds since 1970 as the time, "
            f"got {type(t).__name__} {reprlib.repr(t)}"
        ) from None


def as_times(ts: Any, *, local: bool = False) -> tuple[NDArray[np.float64], bool | None]:
    """Convert a list, array, series or index of what `as_time` takes, to a new array.

    A pandas period counts by its start, and a series or an index of durations from 1970.
    """
    if type(ts) is np.ndarray and ts.ndim == 1 and ts.dtype == float:
        return as_samples(ts), None
    backend = None if type(ts) is np.ndarray else frames.backend_of(ts)
    if backend == "pandas" and ts.ndim == 1:
        ts = _from_pandas(ts)
    elif backend and not frames.is_frame(ts):
        if hasattr(getattr(ts, "type", None), "index_type"):  # NumPy loses a dictionary's nulls.
            ts = frames.wrapped(ts).to_native()
        if frames.zone_of(ts):  # NumPy gets aware times in UTC.
            naive = frames.wrapped(ts).dt.replace_time_zone(None).to_native() if local else ts
            return _from_datetime64(np.asarray(naive)), True
    if getattr(getattr(ts, "dtype", None), "tz", None) is not None:
        naive = ts.array.tz_localize(None) if local else ts.array.tz_convert(None)
        return _from_datetime64(naive.to_numpy()), True
    if hasattr(ts, "__array__"):
        array = np.asanyarray(ts)
        if array.ndim != 1:
            raise ValueError(f"expected a 1-D series of times, got shape {array.shape}")
        if array.dtype.kind == "M":
            return _from_datetime64(array), None
        if array.dtype.kind == "m" and backend:
            return array / np.timedelta64(1, "s"), None
        if array.dtype.kind in "fiu":
            return as_samples(array), None
        if backend == "pandas" and ts.dtype == object:
            ts = array  # It is quicker to go through.
    if isinstance(ts, str | bytes) or not isinstance(ts, Iterable):
        raise TypeError(f"expected a series of times, got {type(ts).__name__} {reprlib.repr(ts)}")
    objects = list(ts)
    seconds, unread, kinds = usual_times(objects, local)
    for at in unread:
        seconds[at], kind = as_time(objects[at], local=local)
        kinds.add(kind)
    return seconds, reduce(agreed, kinds, None)


def offset_of(t: object) -> float:
    """Return the seconds by which an aware datetime is ahead of UTC; NaN for anything else."""
    offset = t.utcoffset() if isinstance(t, datetime) and t == t else None
    return math.nan if offset is None else offset.total_seconds()


def written_offsets(
    times: Any, utc: NDArray[np.float64] | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """Return enough of some aware times to show their zone, in order, and their offsets.

    `utc` is what `as_times` gave, if the times are known to be aware.
    """
    if utc is None:
        utc, aware = as_times(times)
        if not aware:
            return None
    if not (len(utc) and (utc[1:] >= utc[:-1]).all()):
        order = np.argsort(utc, kind="stable")
        return utc[order], offsets_of(times, utc)[order]
    has_one_zone = frames.backend_of(times) and str(getattr(times, "dtype", "")) != "object"
    if has_one_zone and len(utc) > _MANY_A_DAY * max((utc[-1] - utc[0]) / DAY, _MANY_DAYS):
        # A zone changes at most once a day, so only such days need all their times converted.
        starts = np.append(utc.searchsorted(np.arange(utc[0], utc[-1], DAY)), len(utc) - 1)
        rows = np.sort(np.append(starts, np.maximum(starts - 1, 0)))
        offsets = offsets_of(frames.reordered(times, rows), utc[rows])
        days = [np.arange(rows[at], rows[at + 1] + 1) for at in np.flatnonzero(np.diff(offsets))]
        rows = np.concatenate([rows[:1], *days, rows[-1:]])
        times, utc = frames.reordered(times, rows), utc[rows]
    return utc, offsets_of(times, utc)


def offsets_of(ts: Any, utc: NDArray[np.float64]) -> NDArray[np.float64]:
    """Do the same for a series of aware times, of which `as_times` gave `utc`."""
    return np.round(as_times(ts, local=True)[0] - utc)


def like_times(seconds: NDArray[np.float64], model: Any) -> Any:
    """Return seconds since 1970 as datetimes, to the microsecond, in the zone of a series."""
    ticks = np.round(seconds * 1e6).astype("i8")
    backend = frames.backend_of(model)
    if backend and np.asarray(model[:0]).dtype.kind == "m":
        return ticks.view("m8[us]")
    times = ticks.view("M8[us]")
    if backend == "pandas":
        zone = getattr(_from_pandas(model).dtype, "tz", None)
        index = sys.modules["pandas"].DatetimeIndex(times)
        return index.tz_localize("UTC").tz_convert(zone).array if zone else times
    if backend and (zone := frames.zone_of(model)):
        utc = frames.wrapped(frames.build({"time": times}, backend)["time"])
        return utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).to_native()
    return times


def agreed(earlier: bool | None, later: bool | None) -> bool | None:
    """Return whether a stream with both kinds of time is aware, or raise if they conflict."""
    if earlier is None or later is None:
        return later if earlier is None else earlier
    if earlier != later:
        raise TypeError("cannot mix naive and timezone-aware datetimes: give all of them a zone")
    return earlier


def _from_pandas(ts: Any) -> Any:
    """Return periods and Arrow's timestamps in pandas' usual dtypes."""
    ts = pandas_times.plain(ts)
    may_be_boxed = ts.dtype == object and not (len(ts) and type(ts.array[0]) is datetime)
    if may_be_boxed and sys.modules["pandas"].api.types.infer_dtype(ts) in _BOXED:
        ts = sys.modules["pandas"].Index(list(ts))
    if hasattr(ts.array, "to_timestamp"):
        return ts.array.to_timestamp()
    if zone := getattr(getattr(ts.dtype, "pyarrow_dtype", None), "tz", None):
        return ts.astype(sys.modules["pandas"].DatetimeTZDtype(ts.dtype.pyarrow_dtype.unit, zone))
    return ts


def _from_datetime64(times: NDArray[np.datetime64]) -> NDArray[np.float64]:
    unit, multiple = np.datetime_data(times.dtype)
    if unit not in PER_SECOND or multiple != 1 or not times.dtype.isnative:
        times, unit = times.astype("M8[us]"), "us"
    seconds = seconds_of_ticks(np.asarray(times).view("i8"), PER_SECOND[unit])
    if type(times) is not np.ndarray:
        seconds[np.ma.getmaskarray(times)] = np.nan
    return seconds
