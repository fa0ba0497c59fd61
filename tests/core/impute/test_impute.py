"""missing="impute": what it leaves alone, what it does not depend on, and how near it comes."""

import functools
import itertools
import operator

import numpy as np
import pytest

from stream_acf import Correlogram, Feed, Snapshot
from stream_acf._core import dispatch
from tests import reference
from tests.checks import assert_alike, assert_close, assert_exact, assert_same, fed
from tests.streams import ar1, hard_streams, rough, smooth, thinned, with_outages

METHODS = ("yule-walker", "burg")
RUNNING = [{}, {"half_life": 60}, {"half_life": 1000}]
WINDOWS = [{"window_size": 700}, {"window_size": 3000}]  # A long one keeps part of its completion.
every_mode = pytest.mark.parametrize("mode", RUNNING + WINDOWS, ids=str)
XS = rough(6000)

# The project's floors for the largest error of 20 lags at 5,000 samples, by the share of gaps.
FLOORS = {0.01: 0.02, 0.05: 0.035, 0.2: 0.12}
TIME = np.arange(5000)
SIGNALS = {
    "white": lambda seed: ar1(5000, 0, seed),
    "ar1": lambda seed: ar1(5000, 0.99, seed),
    "ar2": lambda seed: smooth(5000, seed),
    "daily": lambda seed: 10 * np.sin(2 * np.pi * TIME / 24) + ar1(5000, 0.5, seed),
}
DEGENERATE = {
    "sine": np.sin(0.05 * TIME),
    "ramp": TIME * 1.0,
    "alternating": (-1.0) ** TIME,
    "stuck": np.where(TIME % 2000 < 1200, 3.0, smooth(5000)),
    "quantised": np.round(smooth(5000) / 40),
    "one_step": (TIME > 4900) * 1.0,
}
PATTERNS = {
    "scattered": lambda xs: thinned(xs, 0.05),
    "half": lambda xs: thinned(xs, 0.5),
    "bursts": lambda xs: with_outages(xs, 30, 50),
    "short_segments": lambda xs: np.where(TIME < 4700, with_outages(xs, 5, 95), xs),
    "every_other": lambda xs: np.where((TIME % 2 == 1) & (TIME % 2500 < 1500), np.nan, xs),
}


def imputed(xs, nlags=10, **mode):
    return fed(xs, nlags, missing="impute", **mode)


def distance(first, second):
    return max(np.abs(first.pacf(method) - second.pacf(method)).max() for method in METHODS)


def assert_defined(snapshot):
    """Check that each PACF reaches the first lag without a pair, and no further."""
    assert snapshot.status == "ok"
    paired = np.logical_and.accumulate(snapshot.pairs() > 0)
    for method in METHODS:
        np.testing.assert_array_equal(np.abs(snapshot.pacf(method)) <= 1, paired, method)


@every_mode
def test_the_readings_alone_give_the_counts_acf_and_tests(mode):
    correlogram = imputed(XS, **mode)
    assert_exact(correlogram, XS)
    assert_close(
        correlogram.get().ljung_box().statistic, fed(XS, 10, **mode).get().ljung_box().statistic
    )


@every_mode
def test_without_gaps_everything_equals_pairwise(mode):
    xs = smooth(4000)
    assert_alike(imputed(xs, **mode).get(), fed(xs, 10, **mode).get(), 0)
    merged = imputed(xs[:1000], **mode) + imputed(xs[1000:], **mode)
    assert_alike(merged.get(), fed(xs, 10, **mode).get())


@every_mode
@pytest.mark.parametrize("nlags", [1, 10, 70, 260])
def test_chunks_reads_and_restores_change_nothing(nlags, mode):
    rng, correlogram, stop = np.random.default_rng(nlags), imputed([], nlags, **mode), 0
    while stop < len(XS):
        start, stop = stop, stop + rng.choice([1, 2, 7, 60, 300, 900])
        correlogram.update_many(XS[start:stop])
        if rng.random() < 0.4:
            assert_alike(correlogram.get(), imputed(XS[:stop], nlags, **mode).get())
        if rng.random() < 0.3:
            correlogram = Correlogram.from_bytes(correlogram.to_bytes())
    assert_alike(correlogram.get(), imputed(XS, nlags, **mode).get())


@every_mode
def test_single_updates_and_skips_equal_one_call(mode):
    single, skipping = imputed([], **mode), imputed([], **mode)
    for x in XS:
        single.update(x)
    for gap, run in itertools.groupby(XS, np.isnan):
        if gap:
            skipping.skip(len(list(run)))
        else:
            skipping.update_many(run)
    assert_alike(single.get(), imputed(XS, **mode).get())
    assert_alike(skipping.get(), single.get())


@pytest.mark.parametrize("mode", [{}, {"half_life": 20}, {"window_size": 300}], ids=str)
def test_a_restore_at_every_slot_changes_nothing(mode):
    xs = thinned(smooth(900), 0.1)
    xs[[*range(2, 80), *range(83, 160), *range(800, 840)]] = np.nan
    correlogram = imputed([], 5, **mode)
    for x in xs:
        correlogram.update(x)
        correlogram = Correlogram.from_bytes(correlogram.to_bytes())
    assert_alike(correlogram.get(), imputed(xs, 5, **mode).get())


@every_mode
def test_a_long_iterator_may_read_the_correlogram_that_it_feeds(mode):
    xs, correlogram = np.tile(XS, 46), imputed(XS, **mode)
    before = correlogram.get()

    def parts():
        for _ in range(46):
            assert_alike(correlogram.get(), before)
            yield XS.tolist()

    correlogram.update_many(itertools.chain.from_iterable(parts()))
    assert_alike(correlogram.get(), imputed(np.append(XS, xs), **mode).get())


@pytest.mark.parametrize("mode", [{}, {"window_size": 700}], ids=str)
@pytest.mark.parametrize("good", [5, 600_000])
def test_an_error_in_a_bulk_call_takes_nothing(good, mode):
    correlogram = imputed(XS[:1000], **mode)
    with pytest.raises(TypeError):
        correlogram.update_many(itertools.chain([1.0, None, 2.0, 3.0, 1.0] * (good // 5), [{}]))
    correlogram.update_many(XS[1000:])
    assert_alike(correlogram.get(), imputed(XS, **mode).get())


@every_mode
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-120, 0), (1e120, 0), (None, 0)])
def test_offset_and_scale_change_nothing(scale, offset, mode):
    xs = XS + offset - offset
    scale = scale or 0.999e150 / np.nanmax(np.abs(xs))
    # Draws are rounded to the offset's last place, 1e-7 of an innovation.
    tolerance = 1e-6 if offset else 1e-8
    assert_alike(imputed(xs * scale + offset, **mode).get(), imputed(xs, **mode).get(), tolerance)


@every_mode
def test_every_kernel_variant_draws_alike(kernel_variant, mode):
    snapshot = imputed(XS, **mode).get()
    dispatch.use("portable")
    assert_alike(snapshot, imputed(XS, **mode).get())


@every_mode
def test_a_snapshot_round_trips(mode):
    snapshot = imputed(np.r_[XS, [np.nan] * 99, 1, 2], **mode).get()
    restored = Snapshot.from_bytes(snapshot.to_bytes())
    assert_same(restored, snapshot)
    assert_alike(restored, snapshot, 0)


CUTS = {
    "empty_parts": [0, 0, 3000, 3000, 6000],
    "all_gaps": [305, 320, 1005, 1010],
    "seams_in_gaps": np.flatnonzero(np.isnan(XS))[::150],
    "short_first": [1, 3],
    "short_last": [5990, 5999],
    "small_parts": range(37, 6000, 37),
    "even_parts": range(700, 6000, 700),
}


def as_chain(parts):
    return functools.reduce(operator.add, parts)


def as_tree(parts):
    half = len(parts) // 2
    return as_tree(parts[:half]) + as_tree(parts[half:]) if half else parts[0]


@pytest.mark.parametrize("mode", [{}, {"half_life": 2000}, *WINDOWS], ids=str)
@pytest.mark.parametrize("cuts", CUTS)
@pytest.mark.parametrize("join", [as_chain, as_tree])
def test_a_merge_is_near_one_pass(join, cuts, mode):
    merged = join([imputed(part, **mode) for part in np.split(XS, CUTS[cuts])])
    merged = Correlogram.from_bytes(merged.to_bytes())
    assert_exact(merged, XS)
    exact = "window_size" in mode or (join is as_chain and cuts in ("short_last", "small_parts"))
    assert distance(merged.get(), imputed(XS, **mode).get()) < (1e-8 if exact else FLOORS[0.05])


@every_mode
def test_a_merge_with_itself(mode):
    xs = thinned(ar1(3000), 0.05)
    correlogram = imputed(xs, **mode)
    correlogram.merge(correlogram)
    assert_alike(correlogram.get(), (imputed(xs, **mode) + imputed(xs, **mode)).get())
    assert_exact(correlogram, np.tile(xs, 2))


@every_mode
@pytest.mark.parametrize(("on", "off"), [(1, 1), (1, 64), (1, 65), (20, 70), (1, 10**5)])
def test_the_stored_size_is_bounded(on, off, mode):
    correlogram = imputed([], **mode)
    for part in np.split(with_outages(ar1(40_000), on, off), 20):
        correlogram.update_many(part)
        assert len(correlogram.to_bytes()) < 8 * mode.get("window_size", 1500) + 2000


@pytest.mark.parametrize("mode", [{}, {"window_size": 700}], ids=str)
def test_an_outage_of_any_length_costs_nothing(mode):
    long, short = imputed(XS[:2000], **mode), imputed(XS[:2000], **mode)
    for correlogram, count in [(long, 10**15), (short, 1000)]:
        correlogram.skip(count)
        correlogram.update_many(smooth(300))
    assert_alike(long.get(), short.get())


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("share", FLOORS)
@pytest.mark.parametrize("mode", [{}, {"window_size": 5000}], ids=str)
def test_near_the_pacf_without_gaps(name, share, mode):
    errors = []
    for seed in range(5):
        xs = SIGNALS[name](seed)
        errors.append(
            distance(imputed(thinned(xs, share, seed), 20, **mode).get(), fed(xs, 20).get())
        )
    assert np.median(errors) < FLOORS[share]


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("pattern", ["half", "bursts", "every_other"])
def test_heavy_losses_leave_the_shape(name, pattern):
    xs = SIGNALS[name](0)
    snapshot = imputed(PATTERNS[pattern](xs), 20).get()
    assert_close(snapshot.pacf("burg"), fed(xs, 20).get().pacf("burg"), 0.2)


@pytest.mark.parametrize("mode", [{}, {"half_life": 300}, {"window_size": 3000}], ids=str)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_never_undefined(pattern, mode):
    for xs in [*DEGENERATE.values(), *(make(0) for make in SIGNALS.values())]:
        gappy = PATTERNS[pattern](xs)
        snapshot = imputed(gappy, 20, **mode).get()
        if xs is DEGENERATE["stuck"] and pattern == "every_other" and "window_size" in mode:
            # In this window it varies only where no two readings are adjacent.
            assert "Too few readings are next to each other" in snapshot.doubts[0]
        else:
            assert_defined(snapshot)


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_series_keep_their_first_partial(name):
    xs = DEGENERATE[name]
    assert_close(
        imputed(thinned(xs, 0.05)).get().pacf()[1], fed(xs, 1).get().pacf()[1], FLOORS[0.05]
    )


@pytest.mark.parametrize("mode", [{}, {"half_life": 25}, {"window_size": 500}], ids=str)
def test_hard_streams_are_never_undefined(mode):
    for xs in hard_streams(1500).values():
        correlogram = imputed(thinned(xs, 0.1), **mode)
        if correlogram.get().status != "constant":
            assert_defined(correlogram.get())


@pytest.mark.parametrize("mode", [{}, {"half_life": 3}, {"window_size": 20}], ids=str)
def test_every_pattern_of_gaps_in_a_very_short_stream(mode):
    xs = smooth(8)
    for present in itertools.product([True, False], repeat=8):
        if sum(present) > 1:
            assert_defined(imputed(np.where(present, xs, np.nan), 4, **mode).get())


@pytest.mark.parametrize("nlags", [1, 2, 63, 64, 65, 300, 2000])
def test_any_number_of_lags(nlags):
    xs = smooth(12_000)
    gappy = thinned(xs, 0.05)
    gappy[5000:7100] = np.nan
    snapshot = imputed(gappy, nlags).get()
    assert_defined(snapshot)
    assert_close(snapshot.pacf("burg")[:11], reference.burg(xs, min(nlags, 10)), FLOORS[0.05])


@pytest.mark.parametrize("mode", WINDOWS, ids=str)
def test_a_spike_that_has_left_the_window_has_no_effect(mode):
    spiked = XS.copy()
    spiked[np.flatnonzero(~np.isnan(XS[: -mode["window_size"]]))[-1]] = 1e100
    correlogram = imputed(spiked[:-40], **mode)
    for x in spiked[-40:]:
        correlogram.get()
        correlogram.update(x)
    assert_alike(correlogram.get(), imputed(XS, **mode).get())


@pytest.mark.parametrize("first", [1, 2, 4, 8, 15])
def test_a_few_samples_before_the_first_outage_do_no_harm(first):
    errors = []
    for seed in range(5):
        xs = smooth(5000, seed)
        xs[first:500] = np.nan
        errors.append(np.abs(imputed(xs, 20).get().pacf("burg") - reference.burg(xs, 20)).max())
    assert max(errors) < FLOORS[0.01]


@every_mode
def test_a_short_first_segment_is_completed_with_the_part_before_it(mode):
    xs = smooth(2500)
    xs[1203:1400] = np.nan
    merged = imputed(xs[:1200], **mode) + imputed(xs[1200:], **mode)
    assert_alike(merged.get(), imputed(xs, **mode).get())


@pytest.mark.parametrize("half_life", [10, 50, 400])
@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_a_spike_that_has_faded_has_no_effect(half_life, share):
    # After 100 half-lives its weighted square is 1e-18.
    xs = thinned(ar1(500 + 100 * half_life), share)
    spiked = xs.copy()
    spiked[np.flatnonzero(~np.isnan(xs))[200]] = 1e6
    assert_alike(*(imputed(x, 5, half_life=half_life).get() for x in (spiked, xs)), 1e-6)


@pytest.mark.parametrize("outages", [[5000], [150] * 33], ids=["one", "many"])
def test_a_spike_that_has_faded_in_outages_has_no_effect(outages):
    snapshots = []
    for spike in (1e6, 0):
        correlogram = imputed([*ar1(50), spike], 3, half_life=50)
        for count in outages:
            correlogram.skip(count)
            correlogram.update_many([1, -1, 2])
        correlogram.update_many(thinned(ar1(100), 0.1))
        snapshots.append(correlogram.get())
    assert_alike(*snapshots, 1e-6)


@every_mode
def test_a_feed_of_timed_readings_equals_the_series_with_its_gaps(mode):
    feed, slots = Feed(nlags=10, step=60, missing="impute", **mode), np.flatnonzero(~np.isnan(XS))
    feed.learn_many(XS[slots], 1_700_000_100.0 + 60 * slots)
    feed.flush()
    assert_alike(feed.get(), imputed(XS, **mode).get())
