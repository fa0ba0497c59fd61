"""Snapshot.forecast."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot
from stream_acf._derived.forecast import forecasting_pacf

SERIES = 50 + lfilter([1], [1, -0.5, -0.2, 0.4], np.random.default_rng(0).normal(size=600))
MODES = [{}, {"window_size": 400}, {"half_life": 300}]


def snapshot(series, nlags=8, **options):
    correlogram = Correlogram(nlags, **options)
    correlogram.update_many(series)
    return correlogram.get()


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("missing", ["pairwise", "impute", "conservative"])
@pytest.mark.parametrize("gaps", [[], [-2], [-1, -2], [-1, -3, -5, -7], range(-30, 0)], ids=str)
def test_it_is_the_conditional_normal_distribution(mode, missing, gaps):
    series = SERIES.copy()
    series[list(gaps)] = np.nan
    found = snapshot(series, missing=missing, **mode)
    model = found.ar(len(forecasting_pacf(found)) - 1, method="burg")
    assert model.order >= 3
    past = series[np.flatnonzero(~np.isnan(series))[-1] - 7 :]
    seen, future = np.flatnonzero(~np.isnan(past)), len(past) + np.arange(5)
    impulse = lfilter([1], model.polynomial, np.eye(1, 500)[0])
    matrix = model.sigma2 * linalg.toeplitz(
        np.correlate(impulse, impulse, "full")[499:][: future[-1] + 1]
    )
    weights = np.linalg.solve(matrix[np.ix_(seen, seen)], matrix[np.ix_(seen, future)])
    variance = matrix[0, 0] - np.sum(weights * matrix[np.ix_(seen, future)], axis=0)
    n, fitted = found.n_effective, model.order + 1
    reach = stats.t.isf(0.05, n - fitted) * np.sqrt(variance * (n + fitted) / (n - fitted))

    forecast = found.forecast(5, alpha=0.1)
    assert_allclose(forecast.mean, found.mean + (past[seen] - found.mean) @ weights, rtol=1e-10)
    assert_allclose([forecast.mean - forecast.lower, forecast.upper - forecast.mean], [reach] * 2)


@pytest.mark.parametrize("polynomial", [[1], [1, -0.9], [1, -1], [1, -1.9, 0.91]], ids=str)
def test_the_limits_cover(polynomial):
    rng, correlogram, hits = np.random.default_rng(1), Correlogram(missing="impute"), []
    series = lfilter([1], polynomial, rng.normal(size=3500))
    readings = np.where(rng.random(len(series)) < 0.1, np.nan, series)
    correlogram.update_many(readings[:500])
    for time in range(500, len(series), 3):
        forecast = correlogram.get().forecast(1)
        hits.append(forecast.lower[0] < series[time] < forecast.upper[0])
        correlogram.update_many(readings[time : time + 3])
    assert 0.92 < np.mean(hits) < 0.97


def test_dropped_gaps_take_no_slot():
    dropped = snapshot([*SERIES, None, None], missing="drop").forecast(3)
    assert_array_equal(dropped.mean, snapshot(SERIES).forecast(3).mean)


def test_after_an_endless_outage_only_the_mean_is_known():
    correlogram = Correlogram()
    correlogram.update_many(SERIES)
    far = correlogram.get().forecast(500)
    correlogram.skip(2**61)
    after = correlogram.get().forecast(1)
    assert_allclose([after.mean[0], after.upper[0]], [SERIES.mean(), far.upper[-1]])


def test_a_constant_stays():
    forecast = snapshot([0.1] * 30).forecast(2)
    assert_array_equal([forecast.mean, forecast.lower, forecast.upper], 0.1)


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (snapshot([]), "fewer than two"),
        (snapshot([1.0, None]), "fewer than two"),
        (snapshot([*SERIES, *[None] * 20], window_size=20), "fewer than two"),
        (Snapshot.from_acvf([4.0, 2.0], n=100), "latest samples"),
        (Snapshot.from_acvf([0.0, 0.0], n=100), "latest samples"),
    ],
)
def test_undefined_is_nan_with_a_reason(found, words):
    plain = json.loads(json.dumps(found.forecast(2).to_dict(), allow_nan=False))
    assert words in plain.pop("reason")
    assert list(plain.values()) == [[None, None]] * 3


@pytest.mark.parametrize(
    "series",
    [[1, 2], [1, 2, 3], [1, -1] * 50, range(500), [1, None, 2, None] * 20, np.sin(range(300))],
    ids=["two", "three", "alternating", "ramp", "no neighbours", "sine"],
)
def test_short_and_exact_series_get_ordered_finite_limits(series):
    forecast = snapshot(series).forecast(20)
    assert np.isfinite([forecast.lower, forecast.upper]).all()
    assert (forecast.lower <= forecast.mean).all() and (forecast.mean <= forecast.upper).all()


def test_gaps_that_spoil_the_model_are_told():
    walk = np.random.default_rng(2).normal(size=1000).cumsum()
    walk[5::10] = np.nan
    assert 'missing="impute"' in snapshot(walk).forecast(1).reason
    assert not snapshot(walk, missing="impute").forecast(1).reason


def test_a_stored_snapshot_forecasts_the_same_and_the_result_is_read_only():
    found = snapshot([*SERIES, None, 51, None], missing="impute")
    forecast = pickle.loads(pickle.dumps(found)).forecast(4)
    assert_allclose(forecast.upper, found.forecast(4).upper, rtol=1e-12)
    with pytest.raises(ValueError, match="read-only"):
        forecast.mean[0] = 0


@pytest.mark.parametrize(("name", "bad"), [("horizon", 0), ("horizon", 2.0), ("alpha", 1)])
def test_bad_arguments_are_named(name, bad):
    with pytest.raises((TypeError, ValueError), match=name):
        snapshot(SERIES).forecast(**{"horizon": 1, name: bad})
