"""What Cleaner finds, and what it makes of it."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Cleaner, Correlogram

SLOTS = np.arange(2000)
MODELS = [[1, -0.5], [1, -0.9], [1, -1.2, 0.6], [1, 0.7, 0, 0, 0, 0, 0.4]]
SMOOTH = [1, -1.9, 0.91]


def series(polynomial=(1, -0.5), seed=0, shocks=0.0):
    noise = np.random.default_rng(seed).standard_normal(2500)
    noise[500:] += shocks
    return lfilter([1], polynomial, noise)[500:]


def spikes(seed, count=100):
    rng = np.random.default_rng([1, seed])
    added = np.zeros(2000)
    added[rng.choice(2000, count, replace=False)] = rng.choice([-10, 10], count)
    return added


def clean(xs, **options):
    cleaner = Cleaner(**options)
    cleaned = np.concatenate([cleaner.push_many(xs), cleaner.flush()])
    assert len(cleaned) == len(xs)
    return cleaned, {found.index: found for found in cleaner.pop_outliers()}


def where(found, kind):
    return [index for index, outlier in found.items() if outlier.kind == kind]


def snapshot(xs):
    correlogram = Correlogram(20)
    correlogram.update_many(xs)
    return correlogram.get()


@pytest.mark.parametrize("polynomial", MODELS)
@pytest.mark.parametrize(("kind", "least"), [("additive", 0.95), ("innovational", 0.9)])
def test_five_percent_of_outliers(polynomial, kind, least):
    runs, labels, false, orders = 100, 0, 0, 0
    for seed in range(runs):
        added = spikes(seed)
        places = set(np.flatnonzero(added).tolist())
        pure, shocked = series(polynomial, seed), series(polynomial, seed, added)
        cleaned, found = clean(pure + added if kind == "additive" else shocked)
        labels += len(places.intersection(where(found, kind)))
        false += len(found.keys() - places)
        orders += snapshot(cleaned).ar().order == len(polynomial) - 1
        if kind == "additive":
            assert np.abs(snapshot(cleaned).acf() - snapshot(pure).acf()).max() < 0.06
    assert labels >= least * 100 * runs
    assert false <= 0.002 * 1900 * runs
    assert orders >= 0.95 * runs


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-120, 0), (1e120, 0), (1, 1e12)])
def test_outliers_anywhere_at_any_scale(scale, offset):
    places = [0, 50, 51, 700, 701, 702, 703, 899, 902, 1999]
    pure = series() * scale + offset
    dirty = pure.copy()
    dirty[places] += 15 * scale
    dirty[900:902] = np.nan
    cleaned, found = clean(dirty)
    assert set(places) <= set(where(found, "additive"))
    assert [found[place].size / scale for place in places] == pytest.approx([15] * 10, abs=4)
    assert np.nanmax(np.abs(cleaned - pure)) < 4 * scale
    untouched = np.delete(SLOTS, where(found, "additive"))
    assert cleaned[untouched].tobytes() == dirty[untouched].tobytes()


@pytest.mark.parametrize("start", [30, 100, 195, 1000])
@pytest.mark.parametrize("size", [-15, 1e9])
def test_a_level_shift_is_removed(start, size):
    pure = series()
    cleaned, found = clean(pure + size * (start <= SLOTS))
    assert where(found, "level_shift") == [start]
    assert found[start].size == pytest.approx(size, abs=3)
    assert np.abs(cleaned - pure)[start + 100 :].mean() < 0.7


def test_a_long_patch_is_no_change_of_variance():
    patch = range(700, 708)
    _, found = clean(series() + 20 * np.isin(SLOTS, patch))
    assert where(found, "additive") == list(patch)


def test_a_shift_back_restores_the_samples_exactly():
    xs = series() + 12 * ((SLOTS >= 700) & (SLOTS < 1200))
    cleaned, found = clean(xs)
    assert where(found, "level_shift") == [700, 1200]
    assert set(np.flatnonzero(cleaned != xs)) <= {*range(700, 1200), *found}


def test_innovational_outliers_go_on_request():
    pure, shocked = series(MODELS[2]), series(MODELS[2], shocks=30.0 * (SLOTS == 1000))
    kept, found = clean(shocked)
    removed, _ = clean(shocked, remove_innovational=True)
    assert found[1000].kind == "innovational"
    np.testing.assert_array_equal(kept[1000:1020], shocked[1000:1020])
    assert np.abs(removed - pure)[1000:1020].max() < 5


LATE = SLOTS >= 700
CHANGES = {
    "variance up": series() * np.where(LATE, 1e6, 1),
    "variance down": series() * np.where(LATE, 1e-6, 1),
    "new model": np.where(LATE, series([1, 0.9], 1), series()),
    "stuck": np.where(LATE & (SLOTS < 1200), 80.0, series()),
    "dead at first": np.where(LATE, series(), 3.0),
    "outage": np.where(LATE & (SLOTS < 1300), np.nan, series()),
    "late start": np.where(LATE, series(), np.nan),
    "empty warm-up": np.where(LATE | (SLOTS == 0), series(), np.nan),
    "trend": series() + 0.1 * SLOTS,
    "random walk": series([1, -1]),
    "quantised": np.round(series() / 3),
}


@pytest.mark.parametrize("name", CHANGES)
def test_it_neither_locks_up_nor_goes_blind(name):
    xs = CHANGES[name].copy()
    xs[1800] += 15 * np.diff(xs[1500:]).std()
    _, found = clean(xs)
    assert found[1800].kind == "additive"
    assert len(found) <= 12
    assert not where(found, "level_shift")


@pytest.mark.parametrize("xs", [np.zeros(2000), np.full(2000, 0.1), 0.1 * SLOTS, np.sin(SLOTS / 7)])
def test_signals_without_noise(xs):
    assert not clean(xs)[1]
    cleaned, found = clean(xs + 5 * (SLOTS == 900))
    assert list(found) == [900]
    np.testing.assert_allclose(cleaned, xs, atol=1e-3)


@pytest.mark.parametrize("length", [0, 1, 2, 11, 40, 199])
def test_streams_shorter_than_the_warm_up(length):
    xs = series()[:length] + 20 * (SLOTS[:length] == 25)
    assert list(clean(xs)[1]) == [25] * (length > 25)


@pytest.mark.parametrize("polynomial", [[1], *MODELS, SMOOTH])
def test_filling_keeps_the_pacf(polynomial):
    for seed in range(10):
        whole = series(polynomial, seed)
        holed = np.where(np.random.default_rng([2, seed]).random(2000) < 0.05, np.nan, whole)
        filled, _ = clean(holed, fill_gaps=5)
        assert np.abs(snapshot(filled).pacf() - snapshot(whole).pacf()).max() < 0.06


def test_filling_is_joint_iacf_interpolation():
    xs, holes = series(MODELS[2]) + 50, [1500, 1501, 1503]
    xs[holes] = np.nan
    cleaner = Cleaner(fill_gaps=2)
    filled = cleaner.push_many(xs[:1520])
    model = cleaner._export()["contents"]["model"]
    polynomial, order = model["polynomial"], model["order"]
    iacf = np.pad(np.correlate(polynomial, polynomial, "full")[order:], (0, 2000))
    rows = iacf[np.abs(np.subtract.outer(holes, SLOTS))]
    expected = np.linalg.solve(rows[:, holes], -rows @ np.nan_to_num(xs - model["mean"]))
    np.testing.assert_allclose(filled[holes], expected + model["mean"], rtol=1e-9)


def test_only_short_runs_are_filled():
    xs = series()
    short, long = [0, 1, 80, 500, 501, 502, 1999], [20, 21, 22, 23, 900, 901, 902, 903]
    xs[short + long] = np.nan
    assert np.flatnonzero(np.isnan(clean(xs, fill_gaps=3)[0])).tolist() == long
    np.testing.assert_array_equal(np.isnan(clean(xs)[0]), np.isnan(xs))
