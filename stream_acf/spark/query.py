"""From a Spark data frame of readings to one of snapshots and alarms."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from stream_acf._core.arma.estimators import METHODS
from stream_acf._time.durations import duration
from stream_acf._util import checks
from stream_acf.feed import Feed
from stream_acf.spark import tasks
from stream_acf.spark.columns import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from stream_acf._time.durations import DurationLike
    from stream_acf.stages import TimeGrid


def correlogram(
    frame: DataFrame,
    column: str = "value",
    *,
    time: str = "time",
    key: str | None = "key",
    step: DurationLike | TimeGrid,
    expire_after: DurationLike | None = None,
    method: str = "auto",
    **options: Any,
) -> DataFrame:
    """Run a `Feed` for each key, and return a data frame of their snapshots and alarms.

    A streaming frame gives, in append mode, a snapshot of each key that has rows in a micro-batch.
    A batch frame gives one snapshot of each key, flushed. Both give a row for each alarm.

    Parameters
    ----------
    frame
        A streaming or batch data frame with a row for each reading, in any order.
    column
        The column of values.
    time
        The column of times: timestamps with or without a zone, dates, or seconds since 1970.
    key
        The column that names the sensors; None if there is only one.
    step
        The length of a slot, or a `TimeGrid` to copy.
    expire_after
        Give a final snapshot of a key that has had no row for this long on the cluster's clock, and
        forget it. By default keys stay. With it Spark goes on running empty batches, so
        `availableNow` triggers and `processAllAvailable` finish only if
        ``spark.sql.streaming.noDataMicroBatches.enabled`` is false.
    method
        Of the PACF and the IACF: "auto", "yule-walker" or "burg", as in `Snapshot.pacf`.
    **options
        `nlags`, `window_size`, `half_life`, `missing`, `lateness`, `diff`, `clean`, `monitor`
        and `diagnose`, as in `Feed`.

    Returns
    -------
    pyspark.sql.DataFrame
        Every row has the key, `type` ("snapshot" or "alarm") and `time`, in the input's type. A
        snapshot has `n`, `n_missing`, `n_effective`, `status`, `mean`, `variance`, `acf`, `pacf`,
        `iacf`, `ljung_box`, `method` and `doubts`, as in `Snapshot.to_dict`; the feed's `counts`;
        and `final`, true after a flush. An alarm has `index`, `lag`, `sign` and `onset`, as in
        `Alarm`, and `onset_time`.

        With ``monitor="health"`` a snapshot also has `state`, as in `Health`, and rows of
        `type` "health" take the place of alarms. Each has the attributes of an `Event`,
        `onset_time`, and its sentence as `message`, where times with a zone are in UTC.

        ``diagnose=True`` watches health too, and adds the rest of a `Diagnosis` to each snapshot:
        `needs_a_look`, `white`, `whiteness_pvalue`, the `model`'s summary, and `cycles`.

    Notes
    -----
    The feed's bytes are the query's state, so a job restarted from its checkpoint writes what an
    unbroken one does. A restart with other options is refused. If `missing` is not given, each
    stored feed keeps its own.

    A key's rows are sorted within each micro-batch, and must fit in a worker. A row older than an
    earlier batch is put right within `lateness`, and counted as late beyond it; no watermark is
    needed. A snapshot that is not final leaves out the newest slot, which is still open.

    Examples
    --------
    >>> rows = [("pump", 60 * slot, float(slot)) for slot in range(10)]
    >>> frame = spark.createDataFrame(rows, ["key", "time", "value"])  # doctest: +SKIP
    >>> row = correlogram(frame, step="1min", nlags=2).first()  # doctest: +SKIP
    >>> row.key, row.type, row.n, round(row.acf[1], 3)  # doctest: +SKIP
    ('pump', 'snapshot', 10, 0.7)
    """
    if step is None:
        raise ValueError(
            "step must be a length of time: Spark's rows have no order but their times"
        )
    template = Feed(step=step, **options)
    if tasks.watches_health(template):  # Its state is then that of a report.
        arguments = template.parameters
        arguments["diagnose"] = True
        template = Feed(**arguments)
    job = tasks.Job(
        template,
        _milliseconds(expire_after),
        checks.choice("method", method, METHODS),
        gives_verdict=options.get("diagnose", False),
        keeps_policy="missing" not in options,
    )
    columns = Columns(frame, column, time, key, job.fields)
    groups = columns.readings().groupBy("key")
    if not frame.isStreaming:
        # Spark counts a bound method's `self` among its arguments, and would refuse it.
        results = groups.applyInPandas(lambda key, rows: job.summarise(key, rows), job.schema)
        return columns.results(results)
    # An event-time timeout needs a watermark. That would drop late rows uncounted, and one wild
    # time would push it past every key.
    timeout = "NoTimeout" if expire_after is None else "ProcessingTimeTimeout"
    results = groups.applyInPandasWithState(
        lambda key, chunks, state: job.advance(key, chunks, state),
        outputStructType=job.schema,
        stateStructType="feed binary",
        outputMode="append",
        timeoutConf=timeout,
    )
    return columns.results(results)


def _milliseconds(expire_after: DurationLike | None) -> int | None:
    if expire_after is None:
        return None
    return math.ceil(1000 * duration("expire_after", expire_after).seconds)
