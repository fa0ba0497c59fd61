"""Series and frames are followed by their times, against pandas and statsmodels."""

import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acf

from stream_acf import Correlogram, Difference, Feed, FeedGroup, rolling
from stream_acf.analysis import analyse, rolling_frame
from tests.streams import ar1

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BACKENDS = [lambda it: it, pl.from_pandas, pa.table, pa.record_batch]
ZONES = [None, "Asia/Tokyo", "America/New_York"]


def regular(freq="h", zone=None):
    return pd.Series(ar1(400), pd.date_range("1990-03-25", periods=400, freq=freq, tz=zone))


def thinned(series):
    return series.drop(series.index[[7, 50, 51, 52, 200]])


def as_frame(series):
    return series.rename_axis("t").rename("x").reset_index()


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("freq", ["100ms", "h", "D", "B", "W", "MS", "ME", "QE"])
def test_missing_rows_are_gaps_in_any_order(freq, zone):
    whole = regular(freq, zone)
    kept = thinned(whole)
    expected = acf(kept.reindex(whole.index), nlags=5, missing="conservative")
    shuffled = pd.concat([kept, kept[:9]]).sample(frac=1, random_state=0)
    for data in (shuffled, *(make(as_frame(shuffled)) for make in BACKENDS)):
        snapshot = analyse(data, 5, missing="conservative")
        assert (snapshot.n, snapshot.n_missing) == (395, 5)
        assert_allclose(snapshot.acf(), expected, atol=1e-12)
    Correlogram().update_many(whole.set_axis(pd.DatetimeIndex(whole.index, freq=None)))


def test_jitter_periods_and_elapsed_times():
    whole = regular()
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(-600, 600, 400), "s")
    months = pd.period_range("2000-01", periods=400, freq="M")
    for index in (whole.index + jitter, months, whole.index - whole.index[0]):
        snapshot = analyse(thinned(whole.set_axis(index)))
        assert_allclose(snapshot.acf(), analyse(thinned(whole)).acf())
        assert snapshot.n_missing == 5


def test_what_cannot_be_followed_is_named():
    times = pd.to_datetime(np.random.default_rng(0).exponential(60, 400).cumsum(), unit="s")
    with pytest.raises(ValueError, match=r"no regular step.*step='5min'"):
        analyse(regular().set_axis(times))
    with pytest.raises(ValueError, match="one column of values, got 2"):
        analyse(pl.DataFrame({"a": [1], "b": [2]}))
    with pytest.warns(UserWarning, match="the index is text"):
        analyse(regular().rename(str))
    with pytest.raises(ValueError, match="has no times"):
        rolling_frame(ar1(50), 2, "4d")


@pytest.mark.parametrize(
    "take",
    [
        lambda it: Correlogram().update_many(it),
        lambda it: Feed().learn_many(it),
        lambda it: Difference(1).push_many(it),
        lambda it: rolling(it, 2, 50),
        lambda it: FeedGroup(Feed()).learn_many(pd.DataFrame({"a": it, "b": it})),
        lambda it: FeedGroup(Feed()).learn_many({"a": it}),
    ],
)
def test_without_a_step_missing_rows_warn_once(take):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        take(thinned(regular()))
    (warning,) = caught
    assert "at 3 of 395 rows" in str(warning.message) and warning.filename == __file__


@pytest.mark.parametrize("make", BACKENDS)
@pytest.mark.parametrize(("freq", "step"), [("h", "1h"), ("B", "1bd")])
def test_feeds_with_a_step_follow_the_times(make, freq, step):
    series = thinned(regular(freq, "Asia/Tokyo"))
    feed, group = Feed(step=step), FeedGroup(Feed(step=step))
    for each in (feed, group):
        each.learn_many(make(as_frame(series)))
        each.flush()
    assert list(group) == ["x"] and group["x"].counts == feed.counts
    assert (feed.counts.used, feed.counts.gaps) == (395, 5)
    with pytest.warns(UserWarning, match="sort the rows"):
        Feed(step=step).learn_many(series[::-1])


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    ("freq", "window", "size"),
    [("h", "4d", 96), ("D", "9w", 63), ("B", "12w", 60), ("ME", "5y", 60)],
)
def test_rolling_frame_labels_each_window(freq, window, size, zone):
    whole = regular(freq, zone)
    kept = whole.drop(whole.index[[7, 50]])
    expected = rolling(kept.reindex(whole.index), 3, size, step=2)
    for make in BACKENDS:
        frame = rolling_frame(make(as_frame(kept)), 3, window, step=2)
        if not isinstance(frame, pd.DataFrame):
            frame = frame.to_pandas().set_index("time")
        assert_allclose(frame.to_numpy(), expected, atol=1e-12)
        assert list(frame.index) == list(whole.index[size - 1 :: 2])
        assert str(frame.index.tz) == str(zone)


@pytest.mark.parametrize("absent", [[], ["pandas"], ["pandas", "polars"]])
def test_a_group_gives_a_row_for_each_sensor(absent, monkeypatch):
    group = FeedGroup(Feed(2))
    assert len(group.to_frame()) == 0
    group.learn_many(pl.DataFrame({"a": ar1(50), "b": [None] * 50}))
    for name in absent:
        monkeypatch.setitem(sys.modules, name, None)
    frame = group.to_frame()
    assert type(frame).__module__.startswith(["pandas", "polars", "pyarrow"][len(absent)])
    assert_allclose(np.asarray(frame["acf_1"]), [acf(ar1(50))[1], np.nan])


@pytest.mark.parametrize("make", BACKENDS)
def test_a_column_of_durations_holds_times(make):
    series = thinned(regular())
    frame = make(pd.DataFrame({"t": series.index - series.index[0], "x": series.to_numpy()}))
    assert_allclose(analyse(frame).acf(), analyse(series).acf())
    labels = rolling_frame(frame, 1, 100, step=100)
    labels = labels.index if isinstance(labels, pd.DataFrame) else labels["time"]
    usual = rolling_frame(series, 1, 100, step=100).index - series.index[0]
    assert (np.asarray(labels) == usual.to_numpy()).all()


def test_an_index_that_is_not_followed_warns_if_it_hides_rows():
    years = pd.Series(ar1(50), np.arange(1900, 1950))
    assert analyse(years).n == 50
    with pytest.warns(UserWarning, match="after 1919"):
        analyse(years.drop(1920))
    with pytest.warns(UserWarning, match="one level of the index"):
        analyse(pd.concat({"north": regular()}))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025", periods=50)[::-1],
        pd.date_range("2025", periods=51).delete(9).date,
        pd.date_range("2025", periods=51).delete(9).astype("timestamp[us][pyarrow]"),
    ],
    ids=["newest first", "dates", "Arrow"],
)
def test_other_uneven_indexes_warn(index):
    with pytest.warns(UserWarning, match="skips, repeats or goes back"):
        Correlogram().update_many(pd.Series(ar1(50), index))


def test_a_step_that_rounding_hides_is_refused():
    series = pd.Series(ar1(500), pd.date_range("2025", periods=500, freq="100ns"))
    with pytest.raises(ValueError, match="subtract the first time"):
        analyse(series)
    assert analyse(series.set_axis(series.index - series.index[0])).n == 500
