"""Bands and tests on channels that are very smooth, integrated, or never read in a row."""

import numpy as np
import pytest

from stream_acf.channels._derived.bands import _centred_sums
from tests.channels.models import ar, late, noises, snapshot_of


def test_the_padded_ends_of_smooth_channels_are_no_link():
    outside = []
    for seed in range(40):
        x, y = ar(ar(noises(seed, 2), 0.95), 0.95)[:, 300:]
        snapshot = snapshot_of(nlags=5, x=x, y=y)
        outside.append((abs(snapshot.pacf()) > snapshot.band("pacf"))[3:, 0, 1])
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
