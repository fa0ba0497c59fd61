"""Series and frames are followed by their times, against pandas and statsmodels."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acf

from stream_acf import Correlogram, Feed, FeedGroup, rolling
from stream_acf.feed.analysis import analyse, rolling_frame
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
    with pytest.raises(ValueError, match="needs a step"):
        rolling_frame(ar1(50), 2, "4d")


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
    backwards, late = Feed(step=step), FeedGroup(Feed(step=step))
    for each in (backwards, late):
        each.learn_many(make(as_frame(series[::-1])))
        each.flush()
    for each in (backwards, late["x"]):
        assert each.counts == feed.counts
        assert_allclose(each.get().acf(), feed.get().acf())
    with pytest.warns(UserWarning, match="9 readings belong to slots that had closed") as caught:
        feed.learn_many(series[:9])
    assert caught[0].filename == __file__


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


def test_an_index_of_numbers_is_refused_if_it_may_hide_rows():
    years = pd.Series(ar1(50), np.arange(1900, 1950))
    assert analyse(years).n == 50 and analyse(years[::2]).n == 25
    for odd in (years.drop(1920), years[::-1]):
        with pytest.raises(ValueError, match=r"after 19(19|49).*reindex"):
            analyse(odd)


@pytest.mark.parametrize("options", [{}, {"diff": 1}, {"window_size": 50_000}])
@pytest.mark.parametrize("copy", [False, True])
def test_many_rows_that_come_newest_first_give_the_same_and_stay_as_they_are(options, copy):
    series = thinned(pd.Series(ar1(70_000), pd.date_range("2024", periods=70_000, freq="min")))
    values, times = series.to_numpy()[::-1], series.index.to_numpy()[::-1]
    given = pd.Series(values.copy(), times.copy()) if copy else series[::-1]
    found, expected = analyse(given, **options), analyse(series, **options)
    assert (found.n, found.n_missing) == (expected.n, expected.n_missing)
    assert_allclose(found.acf(), expected.acf(), rtol=0, atol=1e-14)  # Pieces round otherwise.
    assert_allclose(found.forecast(2).mean, expected.forecast(2).mean, rtol=1e-11)
    assert (given.to_numpy() == values).all() and (given.index == times).all()


def test_lags_may_be_lengths_of_time():
    series = thinned(regular())
    expected = analyse(series, 24, diff=12).acf()
    for day in ("1d", "23h30min", pd.Timedelta(days=1), np.timedelta64(1, "D")):
        assert_allclose(analyse(series, day, diff="12h").acf(), expected)
        assert rolling_frame(series, day, "4d").equals(rolling_frame(series, 24, 96))
    group = FeedGroup(Feed("1d", step="1h", diff=(1, "1d"), monitor="whiteness"))
    assert repr(group.template) == repr(Feed(24, step="1h", diff=(1, 24), monitor="whiteness"))
    with pytest.raises(ValueError, match="nlags='1d' is a length of time, so it needs a step"):
        Feed("1d")
    with pytest.raises(ValueError, match="whole number of steps"):
        Feed(step="1h", diff="90min")


def test_a_step_that_rounding_hides_is_refused():
    series = pd.Series(ar1(500), pd.date_range("2025", periods=500, freq="100ns"))
    with pytest.raises(ValueError, match="subtract the first time"):
        analyse(series)
    assert analyse(series.set_axis(series.index - series.index[0])).n == 500
