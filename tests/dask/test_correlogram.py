import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_acf import Correlogram, Feed, TimeGrid
from stream_acf.dask import backfill, correlogram
from tests.checks import assert_close, assert_exact, fed
from tests.streams import ar1, hard_streams, rough, with_gaps

MODES = [{}, {"window_size": 150}, {"half_life": 40}]
every_mode = pytest.mark.parametrize("mode", MODES, ids=str)
START = pd.Timestamp("2024-03-01 00:00:25")


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def partitioned(frame, cuts, order=None):
    parts = [frame.iloc[a:b] for a, b in zip([0, *cuts], [*cuts, len(frame)], strict=True)]
    return dd.from_map(lambda index: parts[index], order or range(len(parts)), meta=frame.iloc[:0])


def assert_alike(first, second):
    assert (first.n, first.n_missing, first.status) == (second.n, second.n_missing, second.status)
    assert_close(first.acf(), second.acf())


def sensors():
    """Three sensors in long format, with outages, and their series."""
    series = {name: with_gaps(ar1(600, seed=seed), "bursts") for seed, name in enumerate("abc")}
    series = {name: xs[:-3] for name, xs in series.items()}
    for xs in series.values():
        xs[-1] = 1.0
    wide = pd.DataFrame(series, index=pd.date_range(START, periods=597, freq="min", name="at"))
    return wide.stack().dropna().rename("x").rename_axis(["at", "id"]).reset_index(), series


@every_mode
@pytest.mark.parametrize("name", ["plain", "offset_1e12", "spike", "outage", "scale_1e-120"])
def test_an_array_equals_one_pass(name, mode):
    xs = with_gaps(hard_streams(400)[name], "bursts")
    chunks = (0, 3, 1, 0, 130, 2, 2, 0, 60, *[5] * 40, 2, 0)
    assert_exact(correlogram(da.from_array(xs, (chunks,)), nlags=12, **mode).compute(), xs)


@pytest.mark.parametrize("mode", [{}, {"window_size": 2500}, {"half_life": 2000}], ids=str)
def test_imputing_in_parts_is_near_one_pass(mode):
    xs, options = rough(6000), {"missing": "impute", **mode}
    lazy = correlogram(da.from_array(xs, ((0, 3, 310, 0, 2000, 87, 3600),)), nlags=12, **options)
    merged, expected = lazy.compute(), fed(xs, 12, **options).get()
    assert_exact(merged, xs)
    tolerance = 1e-8 if "window_size" in mode else 0.035  # Other draws, within the floor for gaps.
    assert_close(merged.get().pacf("burg"), expected.pacf("burg"), tolerance)


@pytest.mark.parametrize("missing", ["conservative", "drop"])
def test_a_series_and_a_frame_equal_one_pass(missing):
    xs = with_gaps(ar1(300), "scattered")
    frame = partitioned(pd.DataFrame({"x": pd.array(xs, "Float64"), "y": 1}), [0, 2, 2, 200])
    for lazy in (correlogram(frame, "x", missing=missing), correlogram(frame.x, missing=missing)):
        assert_exact(lazy.compute(), xs)


@every_mode
def test_times_put_scrambled_partitions_and_rows_right(mode):
    frame, series = sensors()
    cuts, rng = [0, 1, 3, *range(50, 1500, 61)], np.random.default_rng(0)
    data = partitioned(frame, cuts, rng.permutation(len(cuts) + 1).tolist())
    data = data.map_partitions(lambda part: part.sample(frac=1, random_state=0))
    found = correlogram(data, time="at", key="id", step="1min", nlags=9, **mode).compute()
    assert found.keys() == series.keys()
    for name, xs in series.items():
        assert_exact(found[name], xs)


def test_parquet_through_arrow_and_a_disk_shuffle(tmp_path):
    frame, series = sensors()
    dd.from_pandas(frame, npartitions=13).to_parquet(tmp_path, write_index=False)
    data = dd.read_parquet(tmp_path, filesystem="arrow")
    for each in (data, data.shuffle("id", shuffle_method="disk"), data.set_index("at")):
        found = correlogram(each, "x", time="at", key="id", step=60, half_life="1h").compute()
        assert found["b"].half_life == 60
        assert_exact(found["b"], series["b"])


def test_keys_without_times_follow_the_rows():
    frame, _ = sensors()
    frame["id"] = frame["id"].map(ord)
    found = correlogram(partitioned(frame[["id", "x"]], [1, 700]), key="id").compute()
    assert list(found) == [97, 98, 99]
    assert_exact(found[99], frame.x[frame.id == 99].to_numpy())


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 150), st.none() | st.integers(0, 9)), max_size=25),
    st.lists(st.integers(0, 25), max_size=10),
    st.randoms(),
)
def test_slots_shared_across_borders_equal_a_feed(rows, cuts, random):
    frame = pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=["t", "x"], dtype=float)
    feed = Feed(2, step=10)
    feed.learn_many(frame.x, frame.t)
    feed.flush()
    data = partitioned(frame, sorted(cuts), random.sample(range(len(cuts) + 1), len(cuts) + 1))
    assert_alike(correlogram(data, time="t", step=10, nlags=2).compute().get(), feed.get())


@every_mode
def test_a_backfill_goes_on_live(mode):
    frame, series = sensors()
    old = frame["at"] < START + pd.Timedelta("400min")
    template = Feed(5, step=TimeGrid("1min", lateness="3min"), monitor="whiteness", **mode)
    group = backfill(partitioned(frame[old], [90, 500]), template, time="at", key="id").compute()
    for name, rows in frame.iloc[old.sum() - 30 :].groupby(
        "id"
    ):  # The live feed overlaps a little.
        group.feed(name).learn_many(rows.x, rows["at"])
    group.flush()
    for name, xs in series.items():
        assert_alike(group.get()[name], fed(xs, 5, **mode).get())
    assert sum(counts.late for counts in group.counts.values()) == 30


def test_a_feed_goes_on_from_a_correlogram():
    xs, feed = ar1(900), Feed(4, step=10, monitor="whiteness")
    history = correlogram(da.from_array(xs[:500], 64), nlags=4).compute()
    with pytest.raises(ValueError, match="nlags"):
        feed.backfill(Correlogram(5), 4990)
    feed.backfill(history, until=4990)
    feed.learn_many(xs[503:], 10 * np.arange(503, 900))
    feed.flush()
    xs[500:503] = np.nan
    assert_alike(feed.get(), fed(xs, 4).get())
    alarm = feed.pop_alarms()[0]
    assert alarm.index > 600 and feed.time_of(alarm.index) == 10 * alarm.index
    with pytest.raises(ValueError, match="taken nothing"):
        feed.backfill(history, until=4990)


def test_nothing_runs_before_compute():
    lazy = correlogram(da.ones(4).map_blocks(lambda block: 1 / 0, meta=np.ones(0)))
    with pytest.raises(ZeroDivisionError):
        lazy.compute()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": [0, 5, 3, 9]}, "partitions overlap in time for key 'a'"),
        ({"t": [0, 1, None, 3]}, "without a time"),
        ({"t": [0, 1, 2, 1e100]}, "beyond any grid"),
        ({"k": ["a", None, "a", "a"]}, "without a key"),
        ({"x": list("1234")}, "real number"),
    ],
)
def test_bad_data_is_named(change, message):
    frame = dd.from_dict({"k": ["a"] * 4, "t": range(4), "x": range(4)} | change, npartitions=2)
    with pytest.raises((TypeError, ValueError), match=message):
        correlogram(frame, time="t", key="k", step=1).compute()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame: correlogram(frame), "which column"),
        (lambda frame: correlogram(frame, "z"), "'z'"),
        (lambda frame: correlogram(frame, time="absent"), "once among the columns"),
        (lambda frame: correlogram(frame, "x", step=1), "needs times"),
        (lambda frame: correlogram(frame, "x", diff=1), "'diff'"),
        (lambda frame: correlogram(frame, "x", nlags=0), "nlags"),
        (lambda frame: correlogram(frame.compute(), "x"), "expected a Dask"),
        (lambda frame: correlogram(da.ones((2, 2))), "1-D"),
        (lambda frame: backfill(frame, Feed(clean=True), "x"), "cleaned"),
    ],
)
def test_bad_arguments_are_refused_at_once(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(dd.from_dict({"t": range(4), "x": range(4)}, npartitions=2))


@pytest.mark.parametrize("time", [None, "t"])
def test_a_backfill_takes_the_logarithms_that_its_feeds_do(time):
    frame = pd.DataFrame({"t": 10 * np.arange(300), "x": 1 + ar1(300)})
    feed = Feed(4, step=time and 10, log=True, missing="pairwise")
    group = backfill(dd.from_pandas(frame, npartitions=3), feed, "x", time=time).compute()
    feed.learn_many(frame.x, time and frame.t)
    feed.flush()
    assert feed.not_positive
    assert_alike(group.get()["x"], feed.get())
