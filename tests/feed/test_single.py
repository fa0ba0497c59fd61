import pickle
from datetime import timedelta

import numpy as np
import pytest

from stream_acf import Cleaner, Correlogram, Difference, Feed, TimeGrid, WhitenessMonitor
from tests.checks import assert_close, assert_exact, fed
from tests.streams import ar1

START = 1_700_000_100.0


def assert_alike(first, second):
    assert (first.n, first.n_missing) == (second.n, second.n_missing)
    assert_close(first.acf(), second.acf())


def rough(size=6000):
    """A series with outliers, scattered gaps and a long outage."""
    xs, rng = ar1(size + 9000), np.random.default_rng(1)
    xs[rng.random(len(xs)) < 0.01] += 15
    xs[1:-1][rng.random(len(xs) - 2) < 0.05] = np.nan
    xs[2500:11_500] = np.nan
    return xs


@pytest.mark.parametrize("mode", [{}, {"window_size": 72}, {"half_life": 72}])
def test_timed_readings_equal_the_series_with_its_gaps(mode):
    xs = rough()
    at = np.flatnonzero(~np.isnan(xs))
    feed = Feed(5, step="5min", **dict.fromkeys(mode, "6h"))
    feed.learn_many(xs[at], START + 300 * at)
    feed.flush()
    assert_exact(feed._pipeline.correlogram, xs)
    assert_alike(feed.get(), fed(xs, 5, **mode).get())
    assert (feed.counts.used, feed.counts.gaps) == (len(at), len(xs) - len(at))


def test_differences_equal_numpy_and_add_no_gaps():
    xs, feed = ar1(300).cumsum(), Feed(14, diff=(1, 12))
    for x in xs:
        feed.learn_one(x)
    assert_alike(feed.get(), fed(np.diff(xs)[12:] - np.diff(xs)[:-12], 14).get())


@pytest.mark.parametrize("chunk", [1, 7, 5000])
@pytest.mark.parametrize("timed", [False, True])
def test_a_feed_is_its_parts_in_a_row_however_it_is_chunked_and_restored(chunk, timed):
    xs = rough(3000)
    cleaner, monitor, correlogram = Cleaner(), WhitenessMonitor(8), Correlogram(8)
    cleaned = np.append(cleaner.push_many(Difference(1).push_many(xs)), cleaner.flush())
    correlogram.update_many(cleaned[1:])

    feed = Feed(8, step=60 if timed else None, diff=1, clean=True, monitor="whiteness")
    for start in range(0, len(xs), chunk):
        part, times = xs[start : start + chunk], START + 60 * np.arange(start, start + chunk)
        if chunk == 1:
            feed.learn_one(part[0], times[0] if timed else None)
        else:
            feed.learn_many(part, times[: len(part)] if timed else None)
        if start % 1000 == 0:
            feed = pickle.loads(pickle.dumps(feed))
    feed.flush()
    assert_alike(feed.get(), correlogram.get())
    assert feed.pop_alarms() == monitor.update_many(cleaned) != []
    assert feed.pop_outliers() == cleaner.pop_outliers() != []
    assert feed.pop_alarms() == [] and feed.evidence == monitor.get()
    assert feed.counts.readings == len(xs) and feed.counts.gaps == np.isnan(xs).sum()


def test_a_ten_year_gap_passes_every_stage_at_once():
    gap, xs = 315_360_000_000, ar1(1000)
    feed = Feed(4, step="1ms", diff=1, clean=True, monitor="change")
    feed.learn_many(xs, START + (np.arange(1000) + gap * (np.arange(1000) >= 500)) / 1000)
    feed.flush()
    assert (feed.get().n, feed.get().n_missing) == (998, gap + 1)


def test_an_alarm_has_a_time():
    feed = Feed(3, step="1min", monitor=WhitenessMonitor(2, false_alarm_every=1000))
    feed.learn_many(ar1(500), START + 60 * np.arange(500))
    alarm = feed.pop_alarms()[0]
    assert feed.time_of(alarm.index) == START + 60 * alarm.index


def test_a_grid_is_copied_with_its_options():
    grid = TimeGrid(timedelta(seconds=10), fill="hold")
    feed = Feed(1, step=grid).clone()
    feed.learn_many([1, 2], [0, 50])
    feed.flush()
    assert (feed.get().n, grid.counts.readings) == (6, 0)
    assert repr(feed) == "Feed(nlags=1, step=TimeGrid(step='10s', fill='hold'))"


def test_a_refused_gap_loses_nothing():
    feed = Feed(2, step=1, missing="raise", diff=1)
    feed.learn_many([1, 4, 2, 8], [0, 1, 2, 3])
    before = feed.to_bytes()
    for x, t in [(5, 9), (None, 4)]:
        with pytest.raises(ValueError, match="missing='raise'"):
            feed.learn_one(x, t)
    assert feed.to_bytes() == before


@pytest.mark.parametrize(
    ("step", "call", "message"),
    [
        (1, lambda feed: feed.learn_one(1), "needs the time"),
        (None, lambda feed: feed.learn_one(1, 5), "needs a step"),
        (None, lambda feed: feed.learn_many([1, 2, "x"]), "'x'"),
        (1, lambda feed: feed.learn_many([1, 2], [1, "x"]), "'x'"),
        (1, lambda feed: feed.skip(1), "cannot skip"),
    ],
)
def test_bad_input_loses_nothing(step, call, message):
    feed = Feed(step=step, diff=1, monitor="whiteness")
    before = feed.to_bytes()
    with pytest.raises((TypeError, ValueError), match=message):
        call(feed)
    assert feed.to_bytes() == before


@pytest.mark.parametrize(
    "options", [{"window_size": "6h"}, {"lateness": 5}, {"monitor": "drift"}, {"clean": "yes"}]
)
def test_bad_parameters_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Feed(**options)


def test_parameters_make_an_empty_twin_and_share_nothing_with_the_feed():
    feed = Feed(3, step="1min", window_size="1h", lateness=60, diff=1, clean=True, monitor="change")
    assert np.isnan(feed.newest_time)
    feed.learn_many([1.0, 2.0, 4.0], [0, 60, 181])
    before, parameters = feed.to_bytes(), feed.parameters
    assert Feed(**parameters).to_bytes() == feed.clone().to_bytes()
    parameters["step"].push(1.0, 600)
    parameters["step"].parameters["fill"] = "hold"
    parameters["clean"].push(1.0)
    parameters["monitor"].update(1.0)
    assert feed.to_bytes() == before
    assert feed.newest_time == 180


@pytest.mark.parametrize(
    "options",
    [
        {"diagnose": True, "step": "1min", "window_size": "3h", "missing": "drop"},
        {"diagnose": True, "monitor": False, "half_life": 50, "log": True},
        {"quantity": "angle", "cycles": True, "step": "1h", "lateness": "2h"},
        {"quantity": "state", "monitor": "health", "step": TimeGrid("1min", fill="hold")},
        {"diff": (1, 3), "clean": True, "monitor": "change", "missing": "pairwise"},
    ],
)
def test_the_clone_of_a_used_feed_goes_on_as_a_new_one_does(options):
    xs = 30 + ar1(400)
    ts = START + 3600.0 * np.arange(400) if "step" in options else None
    used, new = Feed(4, **options), Feed(4, **options)
    used.learn_many(xs, ts)
    clone = used.clone()
    assert clone.to_bytes() == new.to_bytes()
    for feed in (clone, new):
        feed.learn_many(xs, ts)
    assert clone.to_bytes() == new.to_bytes() == used.to_bytes()
