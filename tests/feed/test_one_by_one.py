"""Single readings take a compiled path, and exact times skip the grid. Neither changes a result."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, TimeGrid, analyse
from stream_acf._time.spacing import exact_step, infer_step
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
@pytest.mark.parametrize("count", [300, 5000])
def test_an_exact_step_is_the_inferred_one(gap, count):
    seconds = 1.7e9 + gap * np.arange(count)
    unsure = gap in (60.01, 901)  # Their first rows also fit a rounder step.
    assert exact_step(seconds) == infer_step([seconds], "") or (unsure and not exact_step(seconds))
    assert exact_step(np.delete(seconds, -2)) is None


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
