"""Every time scale on Dask, against one pass."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed
from stream_acf.dask import backfill, log_correlogram
from tests.dask.test_correlogram import every_mode, one_thread, partitioned  # noqa: F401
from tests.feed.test_cycles import assert_same_scales
from tests.streams import daily


def one_pass(values, times=None, **options):
    feed = Feed(cycles=True, **options)
    feed.learn_many(values, times)
    feed.flush()
    return feed.scales()


@every_mode
def test_arrays_and_series_equal_one_pass(mode):
    values = daily(1000)
    array = da.from_array(values, chunks=((1, 0, 332, 667),))
    for data in (array, array[array > -99], partitioned(pd.Series(values), [3, 3, 401])):
        assert_same_scales(log_correlogram(data, **mode).compute().get(), one_pass(values, **mode))


def test_each_key_counts_its_own_rows():
    frame = pd.DataFrame({"x": daily(900), "id": ["a"] * 200 + ["a", "b"] * 350})
    found = log_correlogram(partitioned(frame, [77, 333, 600]), key="id").compute()
    for name, rows in frame.groupby("id"):
        assert_same_scales(found[name].get(), one_pass(rows.x))


@every_mode
@pytest.mark.parametrize("step", ["1d", "1bd"])
def test_times_place_partitions_in_any_order(step, mode):
    days = np.delete(np.arange(1200), slice(400, 450))
    days = np.sort(np.append(days, days[100]))  # A duplicate, across a cut.
    times = pd.Timestamp("1969-03-01") + pd.to_timedelta(days, "D")  # From a Saturday.
    frame = pd.DataFrame({"t": times, "x": daily(len(days))})
    data = partitioned(frame, [1, 101, 401, 402, 800], order=[3, 0, 5, 2, 1, 4])
    found = log_correlogram(data, time="t", step=step, **mode).compute()
    assert_same_scales(found.get(), one_pass(frame.x, frame.t, step=step, **mode))


@every_mode
@pytest.mark.parametrize("step", [None, "1h"])
def test_a_backfilled_feed_goes_on_finding_cycles(step, mode):
    frame = pd.DataFrame({"t": 3600 * np.arange(1001, 2501), "x": daily(1500)})
    history, live = partitioned(frame[:1203], [55, 700]), frame[1203:]
    template = Feed(step=step, cycles=True, **mode)
    feed = backfill(history, template, "x", time=step and "t").compute()["x"]
    feed.learn_many(live.x, step and live.t)
    feed.flush()
    assert_same_scales(feed.scales(), one_pass(frame.x, step and frame.t, step=step, **mode))
