"""The ends of a smooth series, and its gaps, do not bias `fit` and `identify`."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Snapshot, fit, identify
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
    assert_close(fit(bare, 2).ar, snapshot.ar(2).polynomial)


@pytest.mark.parametrize(("theta", "status"), [(-0.9, "gaps"), (-0.3, "ok")])
def test_a_fit_says_when_drawn_gaps_bias_it(theta, status):
    xs = lfilter([1, theta], [1], np.random.default_rng(0).normal(size=5000))
    assert fit(fed(with_gaps(xs, 0.1), 40, missing="impute").get(), 0, 1).status == status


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
