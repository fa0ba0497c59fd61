"""Bands and tests on channels that are very smooth, integrated, or never read in a row."""

import numpy as np
import pytest

from stream_acf import Correlogram, CrossCorrelogram
from stream_acf.channels._bands import _centred_sums
from tests.channels.models import ar, late, noises, snapshot_of


def smooth_pair(pole):
    return ar(ar(noises(0, 2), pole), pole)[:, 300:]


@pytest.mark.parametrize("method", ["auto", "yule-walker"])
def test_the_padded_ends_of_smooth_channels_are_no_link(method):
    outside = []
    for seed in range(40):
        x, y = ar(ar(noises(seed, 2), 0.95), 0.95)[:, 300:]
        snapshot = snapshot_of(nlags=5, x=x, y=y)
        outside.append(
            (abs(snapshot.pacf(method)) > snapshot.band("pacf", method=method))[3:, 0, 1]
        )
    assert np.mean(outside) < 0.1


def test_only_the_pacf_has_a_method():
    snapshot = snapshot_of(**dict(zip("xy", noises(0, 2), strict=True)))
    band = snapshot.band("pacf", method="least-squares")
    assert band[5, 0, 1] == pytest.approx(1.96 / np.sqrt(snapshot.n), rel=0.01)
    with pytest.raises(ValueError, match="method is for"):
        snapshot.band("ccf", method="least-squares")


@pytest.mark.parametrize("decay", [1, 0.98])
def test_the_variance_of_a_correlation_is_dutilleuls(decay):
    ages = np.arange(200)
    w = decay**ages / (decay**ages).sum()
    first, second = (
        (np.diag(w) - np.outer(w, w)) @ phi ** abs(ages - ages[:, None]) for phi in (0.97, 0.8)
    )
    expected = np.trace(first @ second) / (np.trace(first) * np.trace(second)) / (w @ w)
    found = _centred_sums([np.array([1, 0.97]), np.array([1, 0.8])], decay, 200)
    assert found[0, 1] == pytest.approx(expected)


def test_grangers_test_keeps_its_level_and_power_on_random_walks():
    walks = (noises(seed, 2, 600).cumsum(1) for seed in range(200))
    assert (
        sum(snapshot_of(nlags=4, x=x, y=y).granger("x", "y").pvalue < 0.05 for x, y in walks) < 20
    )
    x, y = noises(0, 2).cumsum(1)
    assert snapshot_of(x=x, y=y + 0.3 * late(x, 2)).granger("x", "y").pvalue < 1e-6


def test_a_channel_read_every_other_slot_has_no_model():
    x, y, z = ar(noises(0, 3), 0.9)
    x[::2] = np.nan
    snapshot = snapshot_of(x=x, y=y, z=z)
    assert list(snapshot.reasons) == ["x"]
    assert "longer slots" in snapshot.granger("x", "y").reason
    for of in ("ccf", "pacf", "iacf"):
        assert np.isnan(snapshot.band(of)[1, 0, 1])
        assert snapshot.band(of)[1, 1, 2] > 0


def test_a_shared_spike_without_partners_is_no_correlation():
    x, y = both = noises(0, 2)
    both[:, 500], x[503], y[497] = 1e14, np.nan, np.nan
    assert abs(snapshot_of(x=x, y=y).ccf()[3, 0, 1]) < 0.01


def test_dropped_rows_are_named_as_the_cause():
    snapshot = snapshot_of(options={"missing": "drop"}, x=np.arange(50.0), y=np.full(50, np.nan))
    assert "missing='drop'" in snapshot.reasons["x"]


def test_the_default_pacf_of_smooth_channels_is_that_of_their_model():
    snapshot = snapshot_of(nlags=5, **dict(zip("xy", smooth_pair(0.98), strict=True)))
    own = np.diagonal(snapshot.pacf(), axis1=1, axis2=2)
    assert own[2] == pytest.approx(-(0.98**2), abs=0.03)
    assert abs(snapshot.pacf()[3:]).max() < 0.1
    assert abs(snapshot.pacf("yule-walker") - snapshot.pacf()).max() > 0.3
    assert (snapshot.to_dict()["method"], snapshot.doubts) == ("least-squares", ())


def test_the_default_pacf_leaves_yule_walkers_without_a_jump():
    weights = []
    for pole in np.linspace(0.5, 0.95, 91):
        snapshot = snapshot_of(nlags=5, **dict(zip("xy", smooth_pair(pole), strict=True)))
        auto, padded, fitted = (snapshot.pacf(m) for m in ("auto", "yule-walker", "least-squares"))
        assert abs(auto - fitted).max() < 1.01 * 1.96 / np.sqrt(snapshot.n)
        weights.append(abs(auto - padded).max() / abs(fitted - padded).max())
    assert (weights[0], weights[-1]) == (0, 1)
    assert abs(np.diff(weights)).max() < 0.25


def test_lags_that_only_the_biased_estimate_reaches_are_undefined():
    x, y = smooth_pair(0.98)[:, :300]
    snapshot = snapshot_of(nlags=20, x=x, y=y)
    assert np.isnan(snapshot.pacf()).any(axis=(1, 2)).tolist() == [False] * 16 + [True] * 5
    assert "stops at lag 15" in snapshot.doubts[0]


@pytest.mark.parametrize("memory", [{}, {"window_size": 500}, {"half_life": 300}])
@pytest.mark.parametrize("share", [0, 0.05])
def test_a_channels_own_view_is_a_correlograms(memory, share):
    x, y = smooth_pair(0.98)
    x[np.random.default_rng(0).random(len(x)) < share] = np.nan
    pair, alone = CrossCorrelogram(["x", "y"], 5, **memory), Correlogram(5, **memory)
    pair.update_many({"x": x, "y": y})
    alone.update_many(x)
    for of in ("acf", "pacf", "iacf"):
        # A window of channels keeps no slot before it, so it draws other values for the gaps.
        is_drawn = share and "window_size" in memory and of != "acf"
        found, expected = getattr(pair.get()["x"], of)(), getattr(alone.get(), of)()
        assert found == pytest.approx(expected, abs=alone.get().band()[1] if is_drawn else 1e-6)
