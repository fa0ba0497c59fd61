"""Batch frames: the columns' types, bad input, and agreement with a Feed."""

import doctest
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed
from stream_acf.spark import correlogram
from tests.spark import jobs

pytestmark = [pytest.mark.services, pytest.mark.filterwarnings("ignore:PySpark does not yet")]


def test_a_batch_frame_gives_what_a_flushed_feed_does(spark):
    rows = pd.concat(jobs.batches(3))
    options = {**jobs.OPTIONS, "diff": 1, "clean": True}
    results = jobs.records(correlogram(spark.createDataFrame(rows).repartition(3), **options))
    assert {row["type"] for row in results} == {"snapshot", "alarm"}
    for key, own in rows.sort_values(["time", "value"]).groupby("key"):
        feed = Feed(**options)
        feed.learn_many(own["value"], own["time"])
        feed.flush()
        *alarms, snapshot = (row for row in results if row["key"] == key)
        expected = {**feed.get().to_dict(), "counts": dict(feed.counts), "final": True}
        assert {name: snapshot[name] for name in expected} == expected
        assert snapshot["time"] == own["time"].max()
        assert [row["index"] for row in alarms] == [alarm.index for alarm in feed.pop_alarms()]


def test_imputed_gaps_with_burg_give_a_feeds_pacf_with_the_method_and_doubts(spark):
    rng = np.random.default_rng(0)
    times = np.flatnonzero(rng.random(600) > 0.1).astype(float)
    values = np.sin(times / 20) + rng.normal(0, 0.01, len(times))
    frame = spark.createDataFrame(pd.DataFrame({"time": times, "value": values}))
    rows = {}
    for missing, method in [("impute", "burg"), ("pairwise", "yule-walker")]:
        options = {"step": 1, "nlags": "5s", "missing": missing}
        feed = Feed(**options)
        feed.learn_many(values, times)
        feed.flush()
        [row] = correlogram(frame, key=None, method=method, **options).collect()
        np.testing.assert_array_equal(np.array(row.pacf, float), feed.get().pacf(method=method))
        assert row.method == method
        assert row.doubts == feed.get().to_dict(method=method)["doubts"]
        rows[method] = row
    assert np.isfinite(rows["burg"].pacf).all()
    assert rows["burg"].pacf != rows["yule-walker"].pacf
    assert rows["yule-walker"].doubts


@pytest.mark.parametrize(
    ("time", "step"),
    [
        # The session's zone skips an hour on the first night, and repeats one on the second.
        ("timestamp_ntz '2024-03-10 00:00:00' + id * interval 10 minutes", "10min"),
        ("timestamp '2024-11-03 04:00:00Z' + id * interval 10 minutes", "10min"),
        ("timestamp_ntz '2024-03-10 02:30:00' + id * interval 1 millisecond", "1ms"),
        ("date '1969-12-20' + cast(id as int)", "1d"),
        ("add_months(date '2020-01-01', cast(id as int))", "1mo"),
        ("cast(1700000000 + id / 4 as decimal(12, 2))", 0.25),
    ],
)
def test_times_of_each_type_come_back_as_they_went_in(spark, time, step):
    frame = spark.sql(f"select {time} as time, id % 3 as value from range(30)")
    results = correlogram(frame, key=None, step=step, nlags=2)
    [row] = results.join(frame.selectExpr("max(time) as time"), "time").collect()
    assert row.counts.asDict() == {"used": 30, "duplicate": 0, "late": 0, "invalid": 0, "gaps": 0}


@pytest.mark.parametrize(
    "key",
    [
        "9007199254740992 + id % 2",
        "timestamp '2024-11-03 05:30:00.000001Z' + id % 2 * interval 1 hour",
        "named_struct('site', 'a\"é', 'unit', id % 2, 'tag', x'ff00', 'gain', double('nan'))",
        "if(id % 2 = 0, '', 'null')",
    ],
)
def test_keys_of_any_type_stay_apart_and_null_is_one(spark, key):
    frame = spark.sql(f"select if(id < 8, {key}, null) `a.b`, id time, id `c``d` from range(12)")
    results = correlogram(frame, "c`d", key="a.b", step=1, nlags=1).select("`a.b`", "n")
    expected = frame.groupBy("`a.b`").count()
    assert results.dtypes == [frame.dtypes[0], ("n", "bigint")]
    assert [row.n for row in results.collect()] == [4, 4, 4]
    assert results.exceptAll(expected).isEmpty()


def test_nulls_and_wild_times_are_counted_and_spoil_nothing(spark):
    def at(seconds):
        return datetime.fromtimestamp(seconds, UTC)

    rows = [("a", at(1.7e9 + slot), float(slot % 5)) for slot in range(50)]
    rows += [("a", None, 1.0), ("a", at(1.7e9 + 7), None)]
    rows += [("a", at(wild), 1.0) for wild in (0, 4e9, 4e9, 9e9)]
    rows += [("c", at(seconds), 1.0) for seconds in (0, 1, 2, 1e7, 1e7 + 1)]  # A real outage.
    rows += [("b", None, None)]
    frame = spark.createDataFrame(rows, "key string, time timestamp, value double")
    a, b, c = correlogram(frame, step=1, nlags=2, window_size=20).sort("key").collect()
    assert (a.n, a.mean, a.counts.used, a.counts.gaps) == (20, 2, 51, 0)
    assert (a.counts.late, a.counts.invalid) == (0, 5)  # The clock in 1970 was then set.
    assert (b.n, b.time, b.mean, b.acf[1], b.counts.invalid) == (0, None, None, None, 1)
    assert b.status == "warming_up"
    assert (c.n, c.counts.used, c.counts.gaps) == (2, 5, 10**7 - 3)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"column": "volts"}, ValueError, "'volts' once among"),
        ({"column": "time"}, ValueError, "in one role"),
        ({"column": "status"}, TypeError, "'status' must hold numbers, got string"),
        ({"time": "status"}, TypeError, "must hold timestamps"),
        ({"time": None}, TypeError, "name of a column"),
        ({"key": "tags"}, TypeError, "must hold keys"),
        ({"key": "status"}, ValueError, "rename the key"),
        ({"step": None}, ValueError, "step must be"),
        ({"expire_after": 0}, ValueError, "expire_after must be"),
        ({"nlags": 0}, ValueError, "nlags must be"),
        ({"lags": 3}, TypeError, "lags"),
    ],
)
def test_bad_arguments_are_refused_at_once(spark, arguments, error, message):
    frame = spark.sql("select 1 key, 1 time, 1 value, 'on' status, map(1, 2) tags")
    with pytest.raises(error, match=message):
        correlogram(frame, **{"step": 1, **arguments})


def test_a_pandas_frame_is_refused():
    with pytest.raises(TypeError, match="expected a Spark data frame"):
        correlogram(pd.DataFrame(), step=1)


def test_the_docstring_example(spark):
    text = correlogram.__doc__.replace("# doctest: +SKIP", "")
    names = {"spark": spark, "correlogram": correlogram}
    example = doctest.DocTestParser().get_doctest(text, names, "correlogram", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 4)


def test_health_gives_each_keys_events_and_state(spark):
    pump, fan = np.random.default_rng(0).normal(100, 2, size=(2, 1000))
    pump[600:] = 102.5
    times = 1709251200.0 + 60 * np.arange(1000)
    rows = {"key": np.repeat(["pump", "fan"], 1000), "time": np.tile(times, 2)}
    frame = spark.createDataFrame(pd.DataFrame({**rows, "value": np.append(pump, fan)}))
    results = jobs.records(correlogram(frame, step="1min", monitor="health"))
    states = {row["key"]: row["state"] for row in results if row["type"] == "snapshot"}
    assert states == {"pump": "stuck", "fan": "ok"}
    [event] = [row for row in results if row["type"] == "health"]
    assert [event[name] for name in ("key", "kind", "ended")] == ["pump", "stuck", False]
    assert event["message"].startswith("stuck at 102.5 since 2024-03-01 10:0")
    assert times[595] < event["onset_time"] < event["time"] < times[700]
    assert "state" not in correlogram(frame, step="1min", monitor="change").columns
