"""ARForecaster, and the evaluation of one-step errors."""

import math

import numpy as np
import pytest
from river import anomaly, datasets, linear_model, metrics, preprocessing, time_series
from scipy.signal import lfilter

from stream_acf import StateError
from stream_acf.river import ARForecaster, LjungBox, evaluate_one_step
from tests import stored
from tests.river.driving import autoregression, feed

NOISE = np.random.default_rng(0).normal(size=3000)
TIME = np.arange(len(NOISE))
# The best possible one-step error of each is NOISE.
SERIES = {
    "white": NOISE,
    "offset": 1e9 + lfilter([1], [1, -0.6], NOISE),
    "smooth": lfilter([1], [1, -1.9, 0.91], NOISE),
    "walk": NOISE.cumsum(),
    "drifting walk": (NOISE + 3).cumsum(),
    "seasonal": lfilter([1], [1, *[0] * 11, -0.9], NOISE),
}


def rmse(series, model=None, start=500):
    model = model or ARForecaster()
    return evaluate_one_step(series, model, metrics.RMSE(), grace_period=start).get()


@pytest.mark.parametrize("options", [{}, {"window_size": 500}, {"half_life": 300}], ids=str)
@pytest.mark.parametrize("name", SERIES)
def test_it_is_near_the_best_possible(name, options):
    assert rmse(SERIES[name], ARForecaster(**options)) < 1.06 * NOISE[500:].std()


@pytest.mark.parametrize("scale", [1e-100, 1e140])
def test_units_do_not_matter(scale):
    series = SERIES["seasonal"][:400]
    plain, scaled = feed(ARForecaster(), series), feed(ARForecaster(), scale * series)
    assert np.divide(scaled.forecast(5), scale) == pytest.approx(plain.forecast(5), rel=1e-6)


def test_the_first_samples_and_a_constant():
    assert ARForecaster().forecast(2) == feed(ARForecaster(), [None] * 9).forecast(2) == [0, 0]
    for count in (1, 2, 5, 300):
        assert feed(ARForecaster(), [None] + [0.1] * count).forecast(3) == [0.1] * 3


def test_a_trend_goes_on_across_gaps():
    forecaster = feed(ARForecaster(), [*range(100), None, 101, None, None])
    assert forecaster.forecast(3) == pytest.approx([104, 105, 106], abs=1e-3)


def test_a_shift_of_level_is_followed_once_it_cannot_be_a_spike():
    shifted = NOISE + 1000 * (TIME >= 2000)
    assert feed(ARForecaster(), shifted[:2003]).forecast(1)[0] > 950
    assert rmse(shifted, start=2010) < 1.05 * math.sqrt(2)  # The error of "no change".


def test_gaps_keep_their_slots():
    gaps = np.random.default_rng(1).random(len(TIME)) < 0.2
    wave = 20 * np.sin(TIME / 2) + NOISE
    assert rmse(np.where(gaps, np.nan, wave)) < 1.4
    assert rmse(wave[~gaps]) > 3


@pytest.mark.parametrize("options", [{}, {"window_size": 21}, {"half_life": 0.01}], ids=str)
def test_no_stream_makes_a_forecast_undefined(options):
    forecaster, rng = ARForecaster(**options), np.random.default_rng(2)
    for _ in range(60):
        value = rng.choice([np.nan, np.inf, 1e150, -1e150, 1e-300, 0.0, 1.0])
        feed(forecaster, value * rng.choice([1, 1, -1], size=rng.integers(1, 40)).astype(object))
        assert np.isfinite(forecaster.forecast(30)).all()
    assert ARForecaster.from_bytes(forecaster.to_bytes()).forecast(3) == forecaster.forecast(3)


def test_damaged_state_is_refused_or_harmless():
    header, payload = stored.unpack(feed(ARForecaster(4), [*NOISE[:50], None]).to_bytes())
    rng, refused = np.random.default_rng(3), 0
    for _ in range(300):
        values = np.frombuffer(payload).copy()
        values[rng.integers(len(values))] = rng.choice([np.nan, np.inf, -1e300, 0, -1])
        try:
            opened = ARForecaster.from_bytes(stored.pack(header, values.tobytes()))
        except StateError:
            refused += 1
        else:
            assert len(feed(opened, NOISE[:20]).forecast(5)) == 5
    assert refused


@pytest.mark.parametrize("horizon", [0, -1, 1.5, 10**7, None])
def test_a_bad_horizon_is_named(horizon):
    with pytest.raises((TypeError, ValueError), match="horizon"):
        ARForecaster().forecast(horizon)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_it_keeps_up_with_snarimax_in_rivers_evaluation():
    rows = [({}, y) for _, y in datasets.AirlinePassengers()]
    ours, peer = (
        time_series.evaluate(rows, model, metrics.RMSE(), horizon=3).get()
        for model in (ARForecaster(), time_series.SNARIMAX(12, 1, 0))
    )
    assert max(np.divide(ours, peer)) < 1.1


def test_it_finds_a_spike_in_predictive_anomaly_detection():
    detector, scores = (
        anomaly.PredictiveAnomalyDetection(ARForecaster(), n_std=20, warmup_period=50),
        [],
    )
    for y in (SERIES["walk"] + 15 * (TIME == 700))[:701].tolist():
        scores.append(detector.score_one(None, y))
        detector.learn_one(None, y)
    assert scores[700] == 1 > max(scores[100:700])


def test_one_step_errors_are_white_only_for_a_good_model():
    series = autoregression(0.8, 2000)
    assert evaluate_one_step(series, ARForecaster(), LjungBox()).get() > 0.01
    assert evaluate_one_step(series, time_series.SNARIMAX(0, 0, 0), LjungBox()).get() < 1e-9


def test_evaluation_passes_features_and_keeps_gaps_from_other_metrics():
    rows = [({"a": y}, y) for y in NOISE[:200]]
    pipeline = preprocessing.StandardScaler() | time_series.SNARIMAX(0, 0, 0)
    assert evaluate_one_step(rows, pipeline, metrics.MAE(), grace_period=150).get() < 0.2
    both = evaluate_one_step([*NOISE[:99], None, 0], ARForecaster(), metrics.MAE() + LjungBox())
    assert np.isfinite(both.get()).all()
    with pytest.raises(TypeError, match="progressive_val_score"):
        evaluate_one_step(rows, linear_model.LinearRegression(), metrics.MAE())


def test_a_model_that_a_gap_has_spoilt_does_not_pass_in_silence():
    series = [*NOISE[:60], None, *NOISE[60:200].cumsum()]
    with pytest.warns(UserWarning, match="140 forecasts were NaN"):
        evaluate_one_step(series, time_series.HoltWinters(alpha=0.1), LjungBox())
