"""The ends of a smooth series, and its gaps, do not bias `fit` and `identify`."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot, fit, identify
from stream_acf._core.arma import levinson
from stream_acf._core.arma.model_search import Search
from tests.checks import assert_close, fed
from tests.test_doubts import smooth, with_gaps


def test_series_c_is_near_maximum_likelihood(shared):
    lines = (shared / "data/classic/seriesc.dat").read_text().splitlines()[1:]
    xs = np.array(" ".join(line for line in lines if not line.startswith("#")).split(), float)
    assert_close(fit(fed(xs, 20).get(), 2).ar, [1, -1.825, 0.835], 0.04)
    xs[[3, 100]] = np.nan
    for missing in ("pairwise", "impute"):
        assert_close(fit(fed(xs, 20, missing=missing).get(), 2).ar, [1, -1.825, 0.835], 0.04)


@pytest.mark.parametrize("share", [0, 0.05])
def test_a_smooth_ar2_is_identified(share):
    series = (with_gaps(smooth(1000, seed), share, seed) for seed in range(30))
    found = [identify(fed(xs, 20, missing="impute").get()).summary for xs in series]
    assert found.count("AR(2)") >= 27


def test_a_snapshot_without_ends_is_fitted_by_yule_walker():
    snapshot = fed(smooth(200), 10).get()
    bare = Snapshot.from_acvf(snapshot.acvf(), snapshot.n)
    assert_close(fit(bare, 2).ar, snapshot.ar(2, method="yule-walker").polynomial)


@pytest.mark.parametrize("theta", [-0.8, -0.3])
def test_fills_do_not_bias_a_moving_average(theta):
    rows = lfilter([1, theta], [1], np.random.default_rng(0).normal(size=(40, 5000)))
    models = [fit(fed(with_gaps(xs, 0.05), 40, missing="impute").get(), 0, 1) for xs in rows]
    scores = [(m.parameters["ma1"] - theta) / m.standard_errors["ma1"] for m in models]
    assert np.mean(np.abs(scores) < 1.96) >= 0.85


def test_a_moving_average_that_gaps_hide_has_no_standard_error():
    xs = lfilter([1, -0.9], [1], np.random.default_rng(0).normal(size=5000))
    model = fit(fed(with_gaps(xs, 0.3), 40, missing="impute").get(), 0, 1)
    assert model.status == "gaps"
    assert np.isnan(model.standard_errors["ma1"])


def test_a_cut_off_is_never_followed_by_a_marked_lag():
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(size=150)
        snapshot = fed(lfilter([1, 0.4], [1, -0.6 * (seed % 2)], noise), 15).get()
        found, later = identify(snapshot, method="yule-walker"), 0
        for of in ("acf", "pacf", "iacf"):
            marked = abs(getattr(snapshot, of)()) > snapshot.band(of)
            if last := getattr(found, f"{of}_cutoff"):
                assert marked[last]
                assert not marked[last + 1]
            later += 0 if last is None else marked[last + 1 :].sum()
        assert found.is_white or found.chance_peaks == later


@pytest.mark.parametrize("seed", range(5))
def test_the_best_subset_of_a_very_smooth_series_is_no_worse_than_the_full_model(seed):
    noise = np.random.default_rng(seed).normal(size=5001)
    xs = 1000 * np.sin(2 * np.pi * np.arange(5000) / 24) + noise[1:] + 0.6 * noise[:-1]
    correlogram = Correlogram(20)
    correlogram.update_many(xs)
    pacf = correlogram.get().pacf("burg")
    search = Search(levinson.autocorrelations(pacf), pacf, len(xs))
    search.lag_penalty = search.chosen_lag_penalty = penalty = np.log(len(xs))
    subset = search.best_subset()
    polynomial = np.zeros(21)
    polynomial[[0, *subset]] = [1, *(-value for value in subset.values())]
    score = len(xs) * np.log(np.convolve(xs, polynomial, "valid").var()) + penalty * len(subset)
    full = np.convolve(xs, levinson.ar_polynomial(pacf), "valid").var()
    assert score < len(xs) * np.log(full) + penalty * 20 + 2  # A tie is within 2.
