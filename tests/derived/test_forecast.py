"""Snapshot.forecast."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot
from stream_acf._core.arma import ar_forecast, levinson
from stream_acf._core.arma.ar_forecast import without_bias
from stream_acf._derived.forecast import forecasting_pacf

SERIES = 50 + lfilter([1], [1, -0.5, -0.2, 0.4], np.random.default_rng(0).normal(size=600))
MODES = [{}, {"window_size": 400}, {"half_life": 300}]


def snapshot(series, nlags=8, **options):
    correlogram = Correlogram(nlags, **options)
    correlogram.update_many(series)
    return correlogram.get()


def conditional(polynomial, past, horizon):
    """Return the normal distribution of the next slots, for innovations of variance 1."""
    seen, future = np.flatnonzero(~np.isnan(past)), len(past) + np.arange(horizon)
    impulse = lfilter([1], polynomial, np.eye(1, 500)[0])
    matrix = linalg.toeplitz(np.correlate(impulse, impulse, "full")[499:][: future[-1] + 1])
    weights = np.linalg.solve(matrix[np.ix_(seen, seen)], matrix[np.ix_(seen, future)])
    variance = matrix[0, 0] - np.sum(weights * matrix[np.ix_(seen, future)], axis=0)
    return past[seen] @ weights, variance


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("missing", ["pairwise", "impute", "conservative"])
@pytest.mark.parametrize("gaps", [[], [-2], [-1, -2], [-1, -3, -5, -7], range(-30, 0)], ids=str)
def test_it_is_the_conditional_normal_distribution(mode, missing, gaps):
    series = SERIES.copy()
    series[list(gaps)] = np.nan
    found = snapshot(series, missing=missing, **mode)
    pacf, n = forecasting_pacf(found), found.n_effective
    model = found.ar(len(pacf) - 1, method="burg")
    assert model.order >= 3
    past = series[np.flatnonzero(~np.isnan(series))[-1] - 7 :] - found.mean
    mean, _ = conditional(model.polynomial, past, 5)
    unbiased, variance = conditional(levinson.ar_polynomial(without_bias(pacf, n)), past, 5)
    deviation = np.sqrt(model.sigma2 / levinson.error_variances(pacf)[-1])
    leverage = ar_forecast.predict(pacf, past[:8] / deviation, len(past) - 8, 5)[2]
    df = n - len(pacf)
    square = model.sigma2 * (n * variance + leverage) / df + (mean - unbiased) ** 2
    reach = stats.t.isf(0.05, df) * np.sqrt(square)

    forecast = found.forecast(5, alpha=0.1)
    assert_allclose(forecast.mean, found.mean + mean, rtol=1e-10)
    assert_allclose([forecast.mean - forecast.lower, forecast.upper - forecast.mean], [reach] * 2)


def test_the_leverage_is_that_of_the_delta_method():
    pacf, past = np.array([1, 0.8, -0.5, 0.3, 0.2]), np.array([0.4, -1.0, 2.0, 0.5])

    def path(parameters):
        values = list(past)
        for _ in range(12):
            values.append(parameters @ [1, *values[:-5:-1]])
        return np.array(values[6:])

    fitted = np.append(0, -levinson.ar_polynomial(pacf)[1:])
    gradient = np.array([path(fitted + 1e-20j * unit).imag * 1e20 for unit in np.eye(5)])
    moments = linalg.block_diag(1, linalg.toeplitz(levinson.autocorrelations(pacf)[:4]))
    expected = np.sum(gradient * np.linalg.solve(moments, gradient), axis=0)
    assert_allclose(ar_forecast.predict(pacf, past, 2, 10)[2], expected)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_bias_is_that_of_simulated_fits(order):
    pacf, n = np.array([1, 0.6, -0.4, 0.3, 0.3, -0.3])[: order + 1], 100
    polynomial = levinson.ar_polynomial(pacf)
    runs = lfilter([1], polynomial, np.random.default_rng(3).normal(size=(8000, 50 + n)))[:, 50:]
    fits = [levinson.ar_polynomial(snapshot(run, order).pacf("burg")) for run in runs]
    bias = polynomial - levinson.ar_polynomial(without_bias(pacf, n))
    tolerance = 0.007  # Four standard errors, and the terms of order 1 / n².
    assert np.abs(bias).max() > 2 * tolerance
    assert_allclose(np.mean(fits, axis=0) - polynomial, bias, atol=tolerance)


def test_the_limits_cover_far_ahead_of_a_short_persistent_series():
    runs = lfilter([1], [1, -0.9], np.random.default_rng(4).normal(size=(2000, 160)))[:, 50:]
    forecasts = [(snapshot(run[:100], 20).forecast(10), run[-1]) for run in runs]
    assert 0.92 < np.mean([each.lower[-1] < y < each.upper[-1] for each, y in forecasts]) < 0.97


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
    assert plain.pop("times") is None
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
    assert 'missing="impute"' in snapshot(walk, missing="pairwise").forecast(1).reason
    assert not snapshot(walk).forecast(1).reason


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
