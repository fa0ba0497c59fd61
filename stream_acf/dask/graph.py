"""From a Dask collection to the graph that summarises it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from dask import config
from dask.array.core import Array
from dask.base import is_dask_collection
from dask.delayed import delayed

from stream_acf._time.durations import in_slots
from stream_acf._time.spacing import infer_step, intervals
from stream_acf._time.timeline import TimedRows
from stream_acf._util import checks, frames
from stream_acf.channels.correlogram import CrossCorrelogram
from stream_acf.correlogram import Correlogram
from stream_acf.dask import tasks
from stream_acf.dask.summary import Summary
from stream_acf.feed import Feed, FeedGroup
from stream_acf.scales import LogCorrelogram

if TYPE_CHECKING:
    from dask.delayed import Delayed

    from stream_acf._time.durations import DurationLike


_BRANCHES = 8
_UNTUNED = {"optimization.tune.active": False}
_CORRELOGRAM_PARAMETERS = ("nlags", "window_size", "half_life", "missing")
_INDEX = "time of the index"  # The name that an index of times gets.
_ENOUGH = 1000  # Intervals from which to infer the step, if there are so many.
_CURE = "give a step, such as step='5min'"


def correlogram(
    data: Any,
    column: Hashable = None,
    *,
    time: Hashable = None,
    key: Hashable = None,
    step: DurationLike | None = None,
    **options: Any,
) -> Delayed:
    """Summarise a Dask collection in parallel, to within 1e-10 of one pass.

    By default each partition fills its own gaps, so the PACF and IACF differ more.

    Parameters
    ----------
    data
        A 1-D Dask array, a series or a data frame.
    column
        The column of values. It may be left out if there is only one besides `time` and `key`.
    time
        The column, or the name of the index, that holds the times. Partitions and rows may then be
        in any order, empty slots are gaps, and duplicates are averaged. A few stray stamps amid a
        partition's ordered rows are gaps; any other time is believed, so filter out wild ones.
        By default it is an index of times, or else the one column of them.
        Without any, the order of the partitions and of their rows is taken as the order in time,
        which shuffles and ``read_parquet(filesystem="arrow")`` do not keep.
    key
        The column that names the sensors.
    step
        The length of a slot, as in `TimeGrid`. By default it is inferred as in `analyse`, from the
        times of the first partitions, which this call then reads.
    **options
        `nlags`, `window_size`, `half_life` and `missing`, as in `Feed`.

    Returns
    -------
    dask.delayed.Delayed
        It computes to a `Correlogram`, or with `key` to a dict of them.

    Raises
    ------
    ValueError
        On computing, if two partitions overlap in time within a key, or a row lacks its time or its
        key.

    Examples
    --------
    >>> import dask.array as da
    >>> lazy = correlogram(da.arange(10, chunks=3), nlags=2)
    >>> lazy.compute().get().acf().round(3)
    array([1.   , 0.7  , 0.412])
    """
    data, time, template = _timed(data, time, key, _checked(options) | {"step": step})
    return _summarise(data, column, time, key, template, _summary_of(template))


def cross_correlogram(
    data: Any,
    channels: Iterable[str] | None = None,
    *,
    time: Hashable = None,
    key: Hashable = None,
    step: DurationLike | None = None,
    **options: Any,
) -> Delayed:
    """Summarise several channels in parallel. The CCF is within 1e-10 of one pass.

    Each partition fills its own gaps, so with gaps the models and tests differ more.

    Parameters
    ----------
    data
        A Dask data frame, or a 2-D array with a column for each channel.
    channels
        The names. By default they are a frame's columns besides `time` and `key`.
    time, key, step
        As in `correlogram`. Rows that share a slot are averaged channel by channel, so each may
        hold the readings of only some channels.
    **options
        `nlags`, `window_size` and `half_life`, as in `Feed`; `missing`, as in `CrossCorrelogram`.

    Returns
    -------
    dask.delayed.Delayed
        It computes to a `CrossCorrelogram`, or with `key` to a dict of them.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> rows = dd.from_dict({"a": [0, 1, 0, 0, 0], "b": [0, 0, 0, 1, 0]}, npartitions=2)
    >>> cross_correlogram(rows, nlags=2).compute().get().ccf()[:, 1, 0].round(2)
    array([-0.25, -0.3 ,  0.9 ])
    """
    data, time, template = _timed(data, time, key, _checked(options) | {"step": step})
    if channels is None:
        if not hasattr(data, "columns"):
            raise TypeError(f"name the channels, or give a data frame; got {type(data).__name__}")
        channels = [name for name in data.columns if name not in (time, key)]
    in_steps = _memory(template)
    if "nlags" in options:
        in_steps["nlags"] = template.parameters["nlags"]
    empty = Summary((CrossCorrelogram(channels, **options | in_steps),))
    return _summarise(data, None, time, key, template, empty)


def log_correlogram(
    data: Any,
    column: Hashable = None,
    *,
    time: Hashable = None,
    key: Hashable = None,
    step: DurationLike | None = None,
    max_lag: int | DurationLike = 2**20,
    window_size: int | DurationLike | None = None,
    half_life: DurationLike | None = None,
) -> Delayed:
    """Summarise a Dask collection at every time scale, as one pass would.

    Each partition must know its first slot. So without `time` the rows are counted first, which
    reads a series or a frame twice.

    Parameters
    ----------
    data, column, time, key, step
        As in `correlogram`.
    max_lag
        As in `LogCorrelogram` or, with times, a length of time.
    window_size, half_life
        As in `Feed`.

    Returns
    -------
    dask.delayed.Delayed
        It computes to a `LogCorrelogram`, or with `key` to a dict of them. Each starts at slot 0.

    Examples
    --------
    >>> import dask.array as da
    >>> lazy = log_correlogram(da.arange(100, chunks=30) % 2, max_lag=2)
    >>> lazy.compute().get().acf().round(3)
    array([ 1., -1.,  1.])
    """
    options = {"nlags": 1, "step": step, "window_size": window_size, "half_life": half_life}
    data, time, template = _timed(data, time, key, options)
    lags = in_slots("max_lag", max_lag, template.step, whole=True)
    empty = Summary((LogCorrelogram(lags, **_memory(template)),))
    return _summarise(data, column, time, key, template, empty)


def backfill(
    data: Any,
    template: Feed,
    column: Hashable = None,
    *,
    time: Hashable = None,
    key: Hashable = None,
    max_keys: int = 100_000,
) -> Delayed:
    """Summarise a history in parallel, into feeds that take live readings from there on.

    Parameters
    ----------
    data, column, time, key
        As in `correlogram`.
    template
        The feed whose parameters every sensor gets. It must not difference, clean or fill, since
        those stages need one pass in order, and it must average duplicates. Its monitor starts with
        the live readings. With ``cycles=True``, its cycles cover the history. If the data has
        times and the template no step, the feeds get the inferred one.
    max_keys
        As in `FeedGroup`.

    Returns
    -------
    dask.delayed.Delayed
        It computes to a `FeedGroup`, in which each sensor is named by its key as text or, without
        `key`, by the column. Live readings that the history covers are late.

    Raises
    ------
    TypeError
        If `data` is an array, which has no name: use `correlogram` and `Feed.backfill`.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> history = dd.from_dict({"t": [0, 60, 180], "temp": [20.1, 20.4, 20.3]}, npartitions=2)
    >>> group = backfill(history, Feed(2, step="1min"), time="t").compute()
    >>> group.learn_one({"temp": 20.9}, t=300)
    >>> group.flush()
    >>> group.get()["temp"].n, group.get()["temp"].n_missing
    (4, 2)
    """
    FeedGroup(template, max_keys=max_keys)  # Refuses bad arguments before any data is read.
    if isinstance(data, Array):
        raise TypeError("an array has no name for its sensor: use correlogram and Feed.backfill")
    data, time, template = _timed(data, time, key, template.parameters)
    return _summarise(data, column, time, key, template, _summary_of(template), max_keys)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    return {checks.choice("an option", k, _CORRELOGRAM_PARAMETERS): v for k, v in options.items()}


def _summary_of(template: Feed) -> Summary:
    """Return the empty accumulators from which such a feed can be backfilled."""
    parameters = template.parameters
    lags = Correlogram(**{name: parameters[name] for name in _CORRELOGRAM_PARAMETERS})
    return Summary(
        (lags, LogCorrelogram(**_memory(template))) if template.finds_cycles else (lags,)
    )


def _memory(template: Feed) -> dict[str, Any]:
    return {name: template.parameters[name] for name in ("window_size", "half_life")}


def _summarise(
    data: Any,
    column: Hashable,
    time: Hashable,
    key: Hashable,
    template: Feed,
    empty: Summary,
    max_keys: int | None = None,
) -> Delayed:
    """Return the filled accumulators or, given `max_keys`, a group that goes on from them."""
    _expect_mergeable(template)
    if time is None and template.step is not None:
        raise ValueError(f"step={template.step!r} needs times: name their column with time=")
    if isinstance(data, Array):
        row = () if empty.channels is None else (len(empty.channels),)
        if not data.ndim or data.shape[1:] != row or not (column is time is key is None):
            shape = f"2-D with {row[0]} columns" if row else "1-D"
            raise ValueError(f"an array must be {shape}, without column, time or key; got {data!r}")
        data = data.rechunk({1: -1}) if row else data  # type: ignore[no-untyped-call]
    else:
        data, column = _table(data, column, time, key, empty.channels)
    job = tasks.Job(template, empty, column, time, key)

    if time is None:
        origins = ordered = None
        parts, starts = _placed(job, data) if empty.needs_start else (_partitions(data), None)
        level = [delayed(job.summarise)(part, i, starts) for i, part in enumerate(parts)]
    else:
        # Each key's first time places its slots. That pass reads columns of its own, so that the
        # values need not wait in memory. Dask may cut the two passes into different partitions.
        times = data[[name for name in data.columns if name in (time, key)]].to_delayed()
        origins = delayed(tasks.least)(*map(delayed(job.earliest), times))
        # Tuning would join small files that are listed next to each other, but not so in time.
        with config.set(_UNTUNED):
            parts = data.to_delayed()
        level = [delayed(job.summarise_timed)(part, origins) for part in parts]
        ordered = delayed(tasks.order)(*map(delayed(tasks.spans), level))
    while len(level) > 1:
        level = [
            delayed(tasks.merge)(ordered, *level[start : start + _BRANCHES])
            for start in range(0, len(level), _BRANCHES)
        ]
    root = delayed(tasks.merge)(None, *level)
    result: Delayed = (
        delayed(job.correlograms)(root)
        if max_keys is None
        else delayed(job.group)(root, origins, max_keys)
    )
    return result


def _partitions(data: Any) -> Any:
    parts = data.to_delayed()
    return parts.ravel() if isinstance(data, Array) else parts


def _placed(job: tasks.Job, data: Any) -> tuple[Any, Any]:
    """Return the partitions of data without times, and the first slot of each key in each."""
    with config.set(_UNTUNED):  # Both passes must be cut alike.
        parts = data.to_delayed()
    if isinstance(data, Array):
        lengths = [
            delayed(job.lengths)(part) if math.isnan(length) else {None: length}
            for part, length in zip(parts, data.chunks[0], strict=True)
        ]
    else:
        # The count reads no values, so they need not wait in memory.
        with config.set(_UNTUNED):
            counted = (data.index if job.key is None else data[[job.key]]).to_delayed()
        lengths = list(map(delayed(job.lengths), counted if len(counted) == len(parts) else parts))
    return parts, delayed(tasks.starts)(*lengths)


def _table(
    data: Any, column: Hashable, time: Hashable, key: Hashable, channels: tuple[str, ...] | None
) -> tuple[Any, Hashable]:
    """Return a data frame of the columns in use, and the name of the values; None for channels."""
    if not (is_dask_collection(data) and hasattr(data, "index")):
        raise TypeError(f"expected a Dask array, series or data frame, got {type(data).__name__}")
    names = list(data.columns)
    if column is None and channels is None:
        others = [name for name in names if name not in (time, key)]
        if len(others) != 1:
            raise ValueError(f"say which column holds the values: one of {others}")
        [column] = others
    in_index = time not in names and time == data.index.name
    roles = (*(channels or [column]), None if in_index else time, key)
    used = [name for name in roles if name is not None]
    for name in used:
        if names.count(name) != 1 or used.count(name) != 1:
            raise ValueError(f"expected {name!r} once among the columns {names}, and in one role")
    return data[used], column


def _expect_mergeable(template: Feed) -> None:
    parameters = template.parameters
    settings = parameters["step"].parameters if template.step else {}
    if (
        parameters["diff"]
        or parameters["clean"]
        or parameters["quantity"] != "level"
        or settings.get("fill")
        or settings.get("duplicates", "mean") != "mean"
    ):
        raise ValueError(
            "partitions cannot be differenced, cleaned or filled apart: they are levels, and their "
            f"duplicates are averaged; got {template!r}"
        )


def _timed(
    data: Any, time: Hashable, key: Hashable, options: dict[str, Any]
) -> tuple[Any, Hashable, Feed]:
    """Return the data, the name of its times and a feed, finding a time or a step that is None."""
    if is_dask_collection(data) and hasattr(data, "index"):
        if data.ndim == 1:
            data = data.to_frame("value" if data.name is None else data.name)
        if time is None:
            data, time = _with_times(data, key)
        if time is not None and options["step"] is None:
            options = options | {"step": _step_of(data, time, key)}
    return data, time, Feed(**options)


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
