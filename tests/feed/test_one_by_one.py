"""No result changes by the short cuts for single readings, steady runs and long series."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, TimeGrid, analyse
from stream_acf._time import spacing
from stream_acf._time.durations import duration
from stream_acf._time.timestamps import as_time, as_times

COUNT = 600
INDEX = pd.date_range("2024-10-26 22:00", periods=COUNT, freq="min")
BERLIN = INDEX.tz_localize(UTC).tz_convert("Europe/Berlin")  # with the hour that comes twice
OPTIONS = [
    {"diff": (1, 12), "cycles": True, "monitor": "whiteness"},
    {"clean": True, "diff": 1},
    {"quantity": "angle", "diagnose": True},
    {"quantity": "total", "clean": True},
    {"quantity": "state", "log": True},
]


def readings():
    rng = np.random.default_rng(0)
    values = (100 + 30 * rng.normal(size=COUNT)).cumsum() % 20_000
    return np.where(rng.random(COUNT) < 0.05, np.nan, values)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("times", [None, INDEX, BERLIN, INDEX.to_numpy()])
def test_single_readings_give_what_a_batch_gives(options, times):
    kept = np.random.default_rng(1).random(COUNT) < 0.9
    values, times = readings()[kept], None if times is None else times[kept]
    feeds = [Feed(5, step=None if times is None else "1min", **options) for _ in range(2)]
    heard = [[], []], [[], []]
    for feed, lists in zip(feeds, heard, strict=True):
        for raw, slots in enumerate(lists):
            feed.on_slots(lambda _, run, slots=slots: slots.extend(run), raw=bool(raw))
    feeds[0].learn_many(values, times)
    for at, x in enumerate(values):
        feeds[1].learn_one(x, None if times is None else times[at])
    batch, singly = feeds
    for ours, theirs in zip(*heard, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_allclose(singly.get().acf(), batch.get().acf(), rtol=1e-9)
    assert (singly.zone, singly.counts) == (batch.zone, batch.counts)
    assert singly.pop_outliers() == batch.pop_outliers()
    assert singly.diagnose().setup.falls == batch.diagnose().setup.falls


@pytest.mark.parametrize(("first", "then"), [(INDEX, BERLIN), (BERLIN, INDEX)])
def test_naive_and_aware_times_never_mix(first, then):
    feed = Feed(step="1min")
    for t in first[:3]:
        feed.learn_one(1.0, t)
    with pytest.raises(TypeError, match="cannot mix"):
        feed.learn_one(1.0, then[3])


@pytest.mark.parametrize("gap", [0.001, 1 / 256, 0.1, 1, 7, 59, 61, 60.01, 299, 901, 3600, 86400])
@pytest.mark.parametrize("jitter", [0, 0.05, 0.2])
def test_a_sample_of_many_times_shows_the_step_that_all_do(gap, jitter, monkeypatch):
    rng = np.random.default_rng(0)
    slots = np.flatnonzero(rng.random(30_000) < 0.95)
    seconds = 1.7e9 + gap * (slots + rng.uniform(-jitter, jitter, len(slots)))
    step = spacing.infer_step([seconds], "")
    monkeypatch.setattr(spacing, "_MANY_TIMES", len(seconds))
    assert step == spacing.infer_step([seconds], "")
    assert duration("step", step).seconds == pytest.approx(gap, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_steady_runs_leave_the_clock_as_single_readings_do(seed):
    rng = np.random.default_rng(seed)
    rare = 0.3 ** (seed % 4 + 3)
    rises = rng.choice([1, 0, 2, 9, -3, -2000, 5000], 4000, p=[1 - 6 * rare, *[rare] * 6])
    times = 1.7e9 + 60 * (rises.cumsum() + rng.uniform(-0.05, 0.05, 4000) * seed)
    times[rng.random(4000) < rare] = rng.choice([np.nan, 0, 4e9])
    values = np.where(rng.random(4000) < rare, np.inf, rng.normal(size=4000))
    grid = TimeGrid(60, fill=[None, "hold", "linear"][seed % 3])
    feed, slots = Feed(2, step=grid), []
    feed.on_slots(lambda gap, run: slots.extend([np.nan] * gap + run.tolist()))
    feed.learn_many(values, times)
    np.testing.assert_array_equal(slots, grid.push_many(values, times).tolist())
    assert feed._grid.to_bytes() == grid.to_bytes()


def test_one_time_is_read_as_many_are():
    for unit in ("Y", "M", "W", "D", "h", "m", "s", "ms", "us", "ns", "10s"):
        times = np.array(["1931-02-03T04:05:06.789", "2024-02-29T23:59", "NaT"], f"M8[{unit}]")
        np.testing.assert_array_equal([as_time(t)[0] for t in times], as_times(times)[0])
    for local in (False, True):
        assert [as_time(t, local=local)[0] for t in BERLIN] == [*as_times(BERLIN, local=local)[0]]
    for t in (datetime.min, datetime.max, datetime(1972, 2, 29), datetime(1600, 3, 1, 0, 0, 0, 7)):
        assert as_time(t) == ((t - datetime(1970, 1, 1)) / timedelta(seconds=1), False)
    far = np.datetime64("12000-01-01", "s")
    assert as_time(pd.Timestamp(far)) == (far.astype(float), False)
    assert np.isnan(as_time(pd.NaT)[0])


@pytest.mark.parametrize("options", [{}, {"diff": "2min", "log": True, "window_size": "5h"}])
@pytest.mark.parametrize("times", [INDEX, INDEX + pd.Timedelta("25s"), BERLIN])
def test_exact_times_give_what_the_grid_gives(options, times):
    series = pd.Series(readings(), times)
    ours, theirs = analyse(series, **options), analyse(series, step=TimeGrid("1min"), **options)
    np.testing.assert_allclose(ours.acf(), theirs.acf(), rtol=1e-9)
    assert ours.n_missing == theirs.n_missing
    assert list(map(str, ours.forecast(3).times)) == list(map(str, theirs.forecast(3).times))
    np.testing.assert_allclose(ours.forecast(3).mean, theirs.forecast(3).mean, rtol=1e-9)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("freq", ["B", "D", "min"])
def test_a_forecast_goes_on_in_the_zone_of_its_series(zone, freq):
    count = 30_000 if freq == "min" else 80  # No stamp can show a change after the last one.
    index = pd.date_range("2024-10-20", periods=count + 2, freq=freq, tz=zone)
    series = pd.Series(np.random.default_rng(0).normal(size=count), index[:count])
    feed = Feed(cycles=True)
    feed.learn_many(series)
    assert len(feed.zone.changes) == 2
    for each in (analyse(series), feed.diagnose()):
        assert [*map(str, each.forecast(2).times)] == [*map(str, index[count:])]
