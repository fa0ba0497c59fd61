"""Where a Dask collection keeps its times, and their step."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from dask.base import is_dask_collection

from stream_acf._util import frames
from stream_acf._util.spacing.steps import intervals
from stream_acf._util.timed_rows import TimedRows, infer_step

_INDEX = "time of the index"  # The name that an index of times gets.
_ENOUGH = 1000  # Intervals from which to infer the step, if there are so many.
_CURE = "give a step, such as step='5min'"


def found(data: Any, time: Hashable, key: Hashable, step: Any) -> tuple[Any, Hashable, Any]:
    """Return the data, the name of its times and their step, finding those that are None."""
    if not (is_dask_collection(data) and hasattr(data, "index")):
        return data, time, step
    if data.ndim == 1:
        data = data.to_frame("value" if data.name is None else data.name)
    if time is None:
        data, time = _with_times(data, key)
    if time is not None and step is None:
        step = _step_of(data, time, key)
    return data, time, step


def _with_times(data: Any, key: Hashable) -> tuple[Any, Hashable]:
    """Return the data and the name of its column or index of times; None without times."""
    # This needs pandas, which arrays do without.
    from dask.dataframe.utils import make_meta  # type: ignore[attr-defined]

    if data.index.dtype.kind in "Mm":  # An index that stays one lets Dask read fewer columns.
        name = data.index.name
        if name is None or name in data.columns:
            data, name = data.rename_axis(index=_INDEX), _INDEX
        return data, name
    unclear = {name for name, dtype in data.dtypes.items() if _may_hide_times(dtype)} - {key}
    sample = make_meta(data)  # type: ignore[no-untyped-call]
    if data.index.dtype.kind in "OU" or unclear:
        # Only their values tell whether text, objects and categories are times.
        partitions = (partition.compute() for partition in data.to_delayed())
        sample = next((rows for rows in partitions if len(rows)), sample)
    if frames.time_index(sample) is not None:
        meta = _index_as_column(sample).iloc[:0]
        data = data.map_partitions(_index_as_column, meta=meta, enforce_metadata=False)
        return data.clear_divisions(), _INDEX
    times = frames.times_of(sample.drop(columns=[] if key is None else [key], errors="ignore"))
    return data, None if times is None else times.name


def _may_hide_times(dtype: Any) -> bool:
    return dtype.kind == "O" and dtype.name not in ("str", "string")


def _index_as_column(partition: Any) -> Any:
    times = frames.time_index(partition)
    if times is None and len(partition):
        raise ValueError(f"the index holds times, but also {partition.index[0]!r:.80}")
    column = np.empty(0) if times is None else times.array
    return partition.reset_index(drop=True).assign(**{_INDEX: column})


def _step_of(data: Any, time: Hashable, key: Hashable) -> str:
    """Infer the step from as many of the first partitions as it takes."""
    if time not in data.columns and time != data.index.name:
        raise ValueError(f"expected {time!r} once among the columns {list(data.columns)}")
    timing, count = data[[name for name in data.columns if name in (time, key)]], 1
    while True:
        rows = timing.partitions[:count].compute()
        groups = rows.groupby(key, observed=True) if key in rows.columns else [(None, rows)]
        series = [TimedRows(each.get(time, each.index)).seconds for _, each in groups]
        if count >= timing.npartitions or len(intervals(series)) >= _ENOUGH:
            return infer_step(series, _CURE)
        count *= 4
