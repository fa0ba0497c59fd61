"""Late terms that are no season: overtones, bends in the ACF, changing variance and spikes."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from stream_acf import identify
from tests.modelling.test_identification import exact, snapshot_of
from tests.monitors.test_check import SKEWED, garch

RUNS = 60


def stepped(rng):
    return rng.normal(size=(RUNS, 1000)) * np.where(np.arange(1000) < 800, 1, 5)


UNSTEADY = {"GARCH": lambda rng: garch(rng, (RUNS, 2000)), "a step in variance": stepped}


def is_plain(found):
    return found.seasonal_period is None and "[" not in str(found.candidates[0])


@pytest.mark.parametrize("phi", [0, 0.7])
@pytest.mark.parametrize("noise", UNSTEADY)
def test_changing_variance_brings_no_late_terms(noise, phi):
    rows = lfilter([1], [1, -phi], UNSTEADY[noise](np.random.default_rng(0)))
    assert np.mean([is_plain(identify(snapshot_of(xs))) for xs in rows]) >= 0.9


def test_a_season_is_found_in_spite_of_changing_variance():
    rows = lfilter([1], [1, *[0] * 6, -0.5], stepped(np.random.default_rng(0))[:20])
    assert [identify(snapshot_of(xs)).seasonal_period for xs in rows].count(7) >= 19


@pytest.mark.parametrize(
    "noise", [stepped, lambda rng: SKEWED["spiky"](rng, RUNS * 1000).reshape(RUNS, -1)]
)
def test_the_series_itself_shows_that_such_noise_is_white(noise):
    assert np.mean([identify(xs).is_white for xs in noise(np.random.default_rng(0))]) >= 0.85


def test_a_correlated_series_is_read_as_its_snapshot_is():
    xs = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=500))
    assert identify(iter(xs), nlags=8) == identify(snapshot_of(xs, 8))
    with pytest.raises(ValueError, match="nlags=8"):
        identify(snapshot_of(xs), nlags=8)


def test_a_bend_in_a_falling_acf_is_no_season():
    found = identify(exact([{1: -0.98}], [{12: 0.3}], n=5000))
    assert (str(found.candidates[0]), found.seasonal_period) == ("ARMA(1, [12])", None)


def test_hourly_series_have_no_period_below_their_day(shared):
    rows = pd.read_parquet(shared / "data/rhythms/m4_hourly_odd.parquet")
    for _, series in list(rows.groupby("series_id")["value"])[::4]:
        snapshot = snapshot_of(series.to_numpy())
        period = identify(snapshot).seasonal_period
        assert period is None or snapshot.acf()[period] == snapshot.acf()[period // 2 :].max()
