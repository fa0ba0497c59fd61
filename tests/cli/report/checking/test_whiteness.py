import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Feed, WhitenessCheck
from stream_acf.diagnosis.slots import Recording
from stream_acf.diagnosis.whiteness import ViewTest
from stream_acf.stages.recent import Spool
from tests.monitors.test_check import SKEWED, gappy, garch


def checked(xs, batch=10**6, **options):
    feed = Feed(10, **options)
    feed.learn_many(xs)
    view = ViewTest(feed.parameters)
    for start in range(0, len(xs), batch):
        view.take(0, xs[start : start + batch])
    return view.test(feed.get())


def bursts(size, seed=0):
    return np.random.default_rng(seed).normal(size=size) * np.where(
        np.arange(size) % 500 < 40, 9, 1
    )


@pytest.mark.parametrize(("size", "window"), [(1500, None), (40_000, None), (3000, 700)])
def test_the_test_is_that_of_the_library(size, window):
    xs = bursts(size) + 1e6 + 0 * gappy(size)
    [expected] = WhitenessCheck(every=size, window_size=window).update_many(xs)
    found = checked(xs, batch=999, window_size=window).robust
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def test_a_step_between_two_blocks_is_seen():
    xs = np.random.default_rng(0).normal(size=2**15)
    assert checked(xs).is_white
    assert not checked(xs + (np.arange(2**15) >= 2**14)).is_white


@pytest.mark.parametrize("options", [{}, {"window_size": 700}, {"half_life": 100}])
@pytest.mark.parametrize("scale", [2.0**-300, 2.0**400])
def test_batches_and_scale_change_nothing(options, scale):
    xs = bursts(5000) + 0 * gappy(5000)
    whole, parts = checked(xs, **options), checked(xs * scale, batch=333, **options)
    assert parts.robust.statistic == pytest.approx(whole.robust.statistic, rel=1e-9)


def test_a_series_that_is_nearly_all_gaps_is_not_held_for_ever():
    view = ViewTest(Feed().parameters)
    tracemalloc.start()
    for batch in range(200):
        view.take(0, np.append(np.full(10_000, np.nan), np.nan if batch < 100 else batch))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2**20


def test_garch_noise_is_rejected_as_often_as_the_level_says():
    tests = [checked(xs) for xs in garch(np.random.default_rng(0), (1500, 1000))]
    assert np.mean([test.plain.pvalue < 0.05 for test in tests]) > 0.12
    assert 0.035 <= np.mean([not test.is_white for test in tests]) <= 0.065


@pytest.mark.parametrize("noise", ["lognormal", "spiky", "mostly zero"])
def test_skewed_noise_is_rejected_as_often_as_the_level_says(noise):
    rows = SKEWED[noise](np.random.default_rng(0), 300_000).reshape(1000, -1)
    assert 0.03 <= np.mean([not checked(xs).is_white for xs in rows]) <= 0.07


def test_huge_shocks_do_not_hide_a_correlation():
    rows = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_cauchy((30, 1000)))
    tests = [checked(xs) for xs in rows]
    assert not any(test.is_white for test in tests)


def test_the_page_goes_by_the_robust_test(report, table):
    path = table(*(bursts(2000, seed) for seed in range(5)))
    records = report(path, "--json").records
    misled = [r for r in records if r["ljung_box"]["pvalue"] < 0.001 and r["white"]]
    assert misled and all(r["robust_ljung_box"]["pvalue"] >= 0.05 for r in misled)
    assert all(r["identification"]["summary"] == "white noise" for r in misled)
    page = " ".join(report(path, "--column", misled[0]["name"]).out.split())
    assert "consistent with white noise, allowing for changing variance" in page
    assert "not white" not in page and "best candidate" not in page


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"diff": (1, 3), "window_size": 7000},
        {"clean": True, "diff": 1},
        {"missing": "drop", "window_size": 500},
        {"half_life": 50},
    ],
)
def test_the_recorded_slots_are_those_of_the_feed(options):
    xs, times = gappy(3000), np.arange(3000.0) + 5000 * (np.arange(3000) > 2800)
    # The pairwise correction would count the gaps before the recording, however faded.
    feed = Feed(5, step=1, **{"missing": "conservative", **options})
    again = Correlogram(5, half_life=options.get("half_life"), missing="conservative")
    with Spool() as spool:
        recording = Recording(feed.parameters, spool)
        feed.on_slots(recording.take)
        for part in np.split(np.arange(3000), 4):
            feed.learn_many(xs[part], times[part])
        feed.flush()
        for gap, values in recording:
            again.skip(gap)
            again.update_many(values)
    assert again.get().acf() == pytest.approx(feed.get().acf(), abs=1e-6)
