"""The frames and series of pandas, Polars and Arrow, through narwhals.

narwhals is imported only once a frame is met, and no backend is imported to recognise one.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from stream_acf._core.samples import as_samples
from stream_acf._util import checks, pandas_times
from stream_acf._util.extras import missing_extra

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

BACKENDS = ("pandas", "polars", "pyarrow")

_TIME_TYPES = ("Date", "Duration", "date", "duration", "timestamp")  # of Polars, and of Arrow
_FRAMES = {"pandas": ["DataFrame"], "polars": ["DataFrame"], "pyarrow": ["Table", "RecordBatch"]}
_SERIES = {
    "pandas": ["Series", "Index"],
    "polars": ["Series"],
    "pyarrow": ["Array", "ChunkedArray"],
}


def is_frame(data: object) -> bool:
    """Return whether this is a pandas or Polars DataFrame, or an Arrow Table or RecordBatch."""
    return _backend(data, _FRAMES) is not None


def backend_of(data: object) -> str | None:
    """Return which of `BACKENDS` a frame or series belongs to; None for anything else."""
    return _backend(data, _FRAMES) or _backend(data, _SERIES)


def columns(frame: Any) -> dict[Any, Any]:
    """Return each column as a series of the frame's backend. A pandas label may not be text."""
    if backend_of(frame) == "pyarrow":
        pairs = list(zip(frame.column_names, frame.columns, strict=True))
    elif backend_of(frame) == "polars":
        pairs = [(column.name, column) for column in frame.get_columns()]
    else:
        pairs = list(frame.items())
    named: dict[Any, Any] = {}
    for name, column in pairs:
        if name in named:
            raise ValueError(f"the frame has more than one column named {name!r:.80}")
        named[name] = column
    return named


def value_columns(frame: Any) -> dict[Any, Any]:
    """Return `columns`, without those of dates and times."""
    return {name: column for name, column in columns(frame).items() if not holds_times(column)}


def float_columns(frame: Any) -> dict[Any, NDArray[np.float64]]:
    """Return `value_columns` as new arrays, NaN at nulls. Text raises a TypeError that names it."""
    values = {}
    for name, column in value_columns(frame).items():
        try:
            values[name] = as_samples(column)
        except (TypeError, ValueError) as error:
            raise type(error)(f"column {name!r:.80}: {error}") from None
    return values


def only_column(data: Any) -> Any:
    """Return a frame's one column of values, and anything but a frame as it is."""
    if not is_frame(data):
        return data
    found = value_columns(data)
    if len(found) != 1:
        raise ValueError(
            f"expected one column of values, got {len(found)}: {list(found)!r:.200}; select one "
            "(a time column needs a date, datetime or duration type), or use a FeedGroup"
        )
    return next(iter(found.values()))


def holds_times(series: Any) -> bool:
    """Return whether a series or an index holds dates, datetimes, durations or pandas periods."""
    backend = backend_of(series)
    if backend == "pandas":
        return pandas_times.holds_times(series)
    # By the name of the type, since wrapping a series costs as much as summing 50,000 samples.
    return backend is not None and str(_type_of(series)).startswith(_TIME_TYPES)


def zone_of(series: Any) -> str | None:
    """Return the name of the time zone of a Polars or Arrow series, if it has one."""
    kind = _type_of(series)
    return getattr(kind, "time_zone", None) or getattr(kind, "tz", None)


def time_index(data: Any) -> Any | None:
    """Return the times in the index of a pandas frame or Series; None if it has none."""
    if backend_of(data) != "pandas" or not hasattr(data, "index"):
        return None
    return pandas_times.of_index(data.index)


def times_of(data: Any) -> Any | None:
    """Return the time index or else a frame's one time column, for `as_times`; None without."""
    if (index := time_index(data)) is not None or not is_frame(data):
        return index
    if backend_of(data) == "pandas" and all(dtype.kind in "fiub" for dtype in set(data.dtypes)):
        return None  # Taking a wide frame apart would cost more than its sums.
    found = {name: column for name, column in columns(data).items() if holds_times(column)}
    if len(found) > 1:
        names = ", ".join(f"{name!r:.80}" for name in found)
        raise ValueError(f"the frame has several time columns ({names}): keep only one")
    return next(iter(found.values()), None)


def frequency_of(times: Any) -> Any | None:
    """Return the pandas frequency by which an index is known to rise from row to row, or None."""
    frequency = getattr(times, "freq", None)
    return frequency if frequency and frequency.n > 0 and times.dtype.kind in "Mm" else None


def aligned(named: Mapping[Any, Any]) -> Any:
    """Return columns as a frame, joined by their times, if some are Series with a time index."""
    timed = {name: it for name, column in named.items() if (it := time_index(column)) is not None}
    if not timed:
        return named
    pandas, first = sys.modules["pandas"], next(iter(timed.values()))
    if all(times.equals(first) for times in timed.values()):
        by_row = {name: it.array if hasattr(it, "iloc") else it for name, it in named.items()}
        return pandas.DataFrame(by_row, index=first)
    if len(timed) < len(named) or not all(times.is_unique for times in timed.values()):
        raise ValueError(
            "the columns have different times, and some lack or repeat them: join them in one frame"
        )
    return pandas.DataFrame({name: named[name].set_axis(it) for name, it in timed.items()})


def reordered(series: Any, order: slice | NDArray[np.intp]) -> Any:
    """Return the items of a series or an index at these positions."""
    if isinstance(order, slice):
        return series if order == slice(None) else getattr(series, "iloc", series)[order]
    return series.gather(order) if backend_of(series) == "polars" else series.take(order)


def wrapped(series: Any) -> Any:
    """Return a Polars or Arrow series as a narwhals one."""
    import narwhals as nw

    if backend_of(series) == "pyarrow" and not hasattr(series, "chunks"):
        series = sys.modules["pyarrow"].chunked_array([series])
    if backend_of(series) == "pyarrow" and hasattr(series.type, "index_type"):  # A dictionary.
        series = series.cast(series.type.value_type)
    return nw.from_native(series, series_only=True)


def choose_backend(feature: str, backend: str | None = None) -> str:
    """Return `backend` or, for None, the first that is installed; or raise an ImportError."""
    if backend is not None:
        return checks.choice("backend", backend, BACKENDS)
    for name in BACKENDS:
        if sys.modules.get(name) is not None or find_spec(name):
            return name
    raise ImportError(missing_extra(feature, "pandas") + " (Polars or PyArrow would do too)")


def build(values: Mapping[str, Any], backend: str, *, index: str | None = None) -> Any:
    """Return a frame of arrays or lists. In pandas, the column named `index` becomes the index."""
    import narwhals as nw

    implementation: Any = nw.Implementation(backend)
    frame: Any = nw.from_dict(dict(values), backend=implementation).to_native()
    return frame.set_index(index) if backend == "pandas" and index is not None else frame


def _type_of(series: Any) -> Any:
    """Return the type of the items of a Polars or Arrow series, also if it is a dictionary."""
    kind = series.dtype if hasattr(series, "dtype") else series.type
    return kind.value_type if hasattr(kind, "index_type") else kind


def _backend(data: object, kinds: dict[str, list[str]]) -> str | None:
    for name, classes in kinds.items():
        if module := sys.modules.get(name):
            for each in classes:
                if isinstance(data, getattr(module, each, ())):
                    return name
    return None
