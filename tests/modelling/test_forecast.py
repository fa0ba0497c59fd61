"""ARMAModel.forecast and summary."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from stream_acf import Feed, analyse, fit

NOISE = np.random.default_rng(0).normal(size=240)
ARMA = 50 + lfilter([1, 0.5], [1, -0.7], NOISE)
AIRLINE = lfilter(np.convolve([1, -0.4], [1, *[0] * 11, -0.6]), [1, -1, *[0] * 10, -1, 1], NOISE)


def assert_like(found, peer, shift=0.0, tolerance=1e-4):
    assert found.reason == ""
    assert found.mean == pytest.approx(peer.predicted_mean + shift, abs=tolerance)
    assert found.upper - found.lower == pytest.approx(np.diff(peer.conf_int())[:, 0], rel=0.01)


@pytest.mark.parametrize("gaps", [[], [0, 100, 230], [238, 239]], ids=str)
def test_it_is_the_kalman_filters_forecast(gaps):
    model, series = fit(ARMA, 1, 1), ARMA.copy()
    series[gaps] = np.nan
    peer = SARIMAX(series - model.mean, order=(1, 0, 1))
    peer = peer.filter([*model.parameters.values(), model.sigma2]).get_forecast(30)
    assert_like(model.forecast(series, 30), peer, model.mean)


def test_it_undoes_seasonal_differences():
    model = fit(analyse(AIRLINE, 40, diff=(1, 12)), 0, [(1,), (12,)])
    peer = SARIMAX(AIRLINE, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12), trend="c")
    peer = peer.filter([model.mean, *model.parameters.values(), model.sigma2]).get_forecast(30)
    whole = model.forecast(AIRLINE, 30)
    assert_like(whole, peer, tolerance=0.01)
    gappy = np.where(np.isin(np.arange(240), [3, 50, 51, 232]), np.nan, AIRLINE)
    assert model.forecast(gappy, 30).mean == pytest.approx(whole.mean, abs=1.5)
    assert "Fitted after differences at lag 1, 12." in model.summary()


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2001-01-01", periods=243, freq="MS"),
        pd.date_range("2024-01-01", periods=243, freq="h", tz="Europe/Oslo"),
        pd.date_range("2024-01-01", periods=243, freq="D", tz="Europe/Oslo"),
        pd.bdate_range("2024-01-01", periods=243),
    ],
    ids=["months", "hours", "days", "working days"],
)
@pytest.mark.parametrize("lost", [[], [100]], ids=["whole", "a row is lost"])
def test_it_gives_readings_with_their_times(times, lost):
    series = pd.Series(np.exp((0.02 + NOISE / 1000).cumsum()), times[:240]).drop(times[lost])
    found = fit(analyse(series, diff=1, log=True), 1).forecast(series, 3)
    assert found.mean == pytest.approx(series.iloc[-1] * np.exp([0.02, 0.04, 0.06]), rel=1e-3)
    assert list(found.times) == list(times[240:])


def test_differences_that_it_was_not_told_of_are_noticed():
    walk, feed = 1000 + NOISE.cumsum(), Feed(diff=1)
    feed.learn_many(walk)
    model = fit(feed.get(), 1)
    assert "pass diff or log" in model.forecast(walk, 1).reason
    told = model.forecast(walk, 1, diff=1)
    assert (told.reason, told.times) == ("", None)
    assert told.mean == pytest.approx(walk[-1:], abs=0.5)


def test_what_cannot_be_forecast_is_nan_with_a_reason():
    seasonal = fit(analyse(AIRLINE, diff=12), 1)
    for model, series in [(fit([3] * 50), ARMA), (fit(ARMA), [None]), (seasonal, ARMA[:11])]:
        found = model.forecast(series, 2)
        assert np.isnan(found.mean).all()
        assert found.reason
    assert np.isfinite(seasonal.forecast(ARMA[:12], 2).mean).all()
    assert fit([3] * 50).summary().endswith("The series is constant.")
    with pytest.raises(ValueError, match="horizon"):
        seasonal.forecast(ARMA, 0)
