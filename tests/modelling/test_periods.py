"""Cycles that ride on a drift, as the daily cycle of a real sensor does."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from stream_acf import Feed, identify
from tests.modelling.test_identification import simulated, snapshot_of

RUNS = 20


def walk_with_cycle(rng, period, amplitudes):
    """Eighty cycles, with an amplitude for each harmonic."""
    angle = 2 * np.pi * np.arange(80 * period) / period
    waves = [a * np.sin(h * angle + rng.uniform(0, 7)) for h, a in enumerate(amplitudes, 1)]
    return rng.normal(size=len(angle)).cumsum() + sum(waves)


def period_of(values, times, nlags, step):
    feed = Feed(nlags, step=step)
    feed.learn_many(values, times)
    feed.flush()
    return identify(feed.get()).seasonal_period


@pytest.mark.parametrize(
    ("period", "amplitudes", "nlags", "expected"),
    [
        (7, [3], 20, 7),
        (24, [4], 40, 24),
        (24, [4, 1.6, 0.8], 60, 24),
        (24, [3, 4], 60, 24),  # A morning and an evening hump.
        (24, [4], 20, None),
        (2, [3], 20, None),  # Nor is 4 or 6 its period.
    ],
)
def test_a_cycle_on_a_random_walk(period, amplitudes, nlags, expected):
    rng = np.random.default_rng(0)
    series = (walk_with_cycle(rng, period, amplitudes) for _ in range(RUNS))
    found = [identify(snapshot_of(xs, nlags)).seasonal_period for xs in series]
    assert found.count(expected) >= 0.9 * RUNS


def test_a_period_beyond_the_lags_that_gaps_leave_to_the_models():
    rng = np.random.default_rng(0)
    xs = lfilter([1], [1, -0.99], rng.normal(size=20_000)) + np.linspace(0, 100, 20_000)
    xs += 30 * np.sin(2 * np.pi * np.arange(len(xs)) / 100)
    xs[rng.random(len(xs)) < 0.2] = np.nan
    snapshot = snapshot_of(xs, 250, missing="pairwise")
    assert np.isnan(snapshot.pacf()[100])
    assert identify(snapshot).seasonal_period == 100


@pytest.mark.parametrize(
    ("ar", "gaps"),
    [([{1: -1}], 0.2), ([{1: -1.9, 2: 0.91}], 0.1), ([{1: -1}, {1: -1.6, 2: 0.9}], 0.0)],
)
def test_neither_gaps_nor_ringing_pass_for_a_cycle(ar, gaps):
    results = simulated(ar, [], 2000, nlags=60, gaps=gaps)
    assert np.mean([found.seasonal_period is None for found in results]) >= 0.95


@pytest.mark.parametrize(("nlags", "expected"), [(20, None), (40, 24), (200, 24)])
def test_an_office_temperature_repeats_daily(shared, nlags, expected):
    rows = pd.read_csv(shared / "data/sensors/nab_ambient_temperature.csv", parse_dates=[0])
    assert period_of(rows["value"], rows["timestamp"], nlags, "1h") == expected


@pytest.mark.parametrize(("nlags", "expected"), [(20, None), (60, None), (200, 96)])
@pytest.mark.parametrize("probe", range(1, 6))
def test_soil_temperatures_repeat_daily(shared, probe, nlags, expected):
    path = shared / "data/sensors/toa5_WTC01_Table1.dat"
    rows = pd.read_csv(path, skiprows=[0, 2, 3], na_values="NAN", parse_dates=[0])
    values = rows[f"SoilTempProbe_Avg({probe})"]
    assert period_of(values, rows["TIMESTAMP"], nlags, "15min") == expected
