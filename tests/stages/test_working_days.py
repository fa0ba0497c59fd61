"""The step "bd", against pandas' working days."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_acf import Correlogram, Feed, TimeGrid
from stream_acf.dask import backfill

DAYS = pd.bdate_range("2024-01-03", periods=260)
VALUES = np.random.default_rng(0).normal(size=260).cumsum()
ZONES = [None, "Asia/Tokyo", "America/New_York", "Europe/London", "Pacific/Auckland"]


def slots(grid, values, times):
    return [*grid.push_many(values, times), *grid.flush()]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("hour", [0, 9, 16, 23])
@pytest.mark.parametrize("origin", [None, 0, 3, 122])
def test_each_working_day_is_the_next_slot(zone, hour, origin):
    times = (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone)
    grid = TimeGrid("1bd", origin=None if origin is None else times[origin]).clone()
    found = [*grid.push_many(VALUES[:100], times[:100])]
    grid = pickle.loads(pickle.dumps(grid))
    for value, time in zip(VALUES[100:], times[100:], strict=True):
        found += grid.push(value, time)
    assert [*found, *grid.flush()] == VALUES.tolist()
    if origin is None:
        assert [grid.time_of(i) for i in range(260)] == [day.timestamp() for day in DAYS]
    else:
        assert grid.time_of(origin) == times[origin].timestamp()


@pytest.mark.parametrize(("zone", "hour", "day"), [("Asia/Tokyo", 0, 3), ("America/Lima", 20, 2)])
def test_an_origin_on_a_weekend_in_utc_is_a_monday_or_a_friday(zone, hour, day):
    times = [t.timestamp() for t in (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone)]
    grid = TimeGrid("1bd", origin=times[day])
    assert slots(grid, VALUES, times) == VALUES.tolist()
    assert [grid.time_of(i) for i in range(260)] == times


def test_weekends_are_left_out_and_counted():
    hours = pd.date_range("2024-01-06", "2024-01-15 23:00", freq="h")
    grid = TimeGrid("1bd")
    assert slots(grid, hours.day, hours) == [8, 9, 10, 11, 12, 15]
    assert dict(grid.counts) == {"used": 6, "duplicate": 138, "late": 0, "invalid": 96, "gaps": 0}


def test_bad_times_are_invalid():
    grid = TimeGrid("1bd")
    assert slots(grid, [1, 2, 3, 4, 5], [0, np.nan, np.inf, 1e300, 86400]) == [1, 5]
    assert grid.counts.invalid == 3


def test_a_holiday_is_a_gap_and_lateness_spans_a_weekend():
    order = [0, 1, 3, 2, 5]
    found = slots(TimeGrid("1bd", lateness="1bd"), order, DAYS[order])
    assert_array_equal(found, [0, 1, 2, 3, np.nan, 5])


def test_five_working_days_are_a_week():
    grid = TimeGrid("5bd")
    expected = pd.Series(VALUES, DAYS).resample("W").mean()
    assert_allclose(slots(grid, VALUES, DAYS), expected, rtol=1e-12)
    assert grid.time_of(1) == pd.Timestamp("2024-01-08").timestamp()


@pytest.mark.parametrize("length", ["10bd", "2w", "14d"])
def test_a_week_has_five_slots(length):
    assert "window_size=10," in repr(Feed(2, step="1bd", window_size=length))
    assert "half_life=2.0," in repr(Feed(2, step="5bd", half_life=length))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step": "1.5bd"}, "whole number of working days"),
        ({"step": "1bd2h"}, "a number and a unit"),
        ({"step": "1h", "window_size": "20bd"}, "needs a step in bd"),
    ],
)
def test_bad_lengths_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Feed(**options)


@pytest.mark.parametrize("zone", ZONES[:3])
def test_dask_backfills_working_days(zone):
    times = pd.date_range("2024-01-06", periods=260, tz=zone)
    history = dd.from_pandas(pd.DataFrame({"t": times, "x": VALUES})[:100], npartitions=50)
    feed = backfill(history, Feed(5, step="1bd"), time="t").compute(scheduler="sync")["x"]
    feed.learn_many(VALUES[100:], times[100:])
    feed.flush()
    expected = Correlogram(5)
    expected.update_many(VALUES[times.day_of_week < 5])
    assert_allclose(feed.get().acf(), expected.get().acf(), atol=1e-12)
