"""ARForecaster, and the evaluation of one-step errors."""

import math

import numpy as np
import pytest
from river import anomaly, datasets, evaluate, linear_model, metrics, preprocessing, time_series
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


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("nlags", [4, None])
def test_damaged_state_is_refused_or_harmless(nlags):
    series = [*(NOISE[:80] + 9 * (TIME[:80] % 5)), None]
    header, payload = stored.unpack(feed(ARForecaster(nlags), series).to_bytes())
    rng, refused, tail = np.random.default_rng(3), 0, payload[len(payload) // 8 * 8 :]
    for _ in range(150):
        values = np.frombuffer(payload, count=len(payload) // 8).copy()
        values[rng.integers(len(values))] = rng.choice([np.nan, np.inf, -1e300, 0, -1])
        try:
            opened = ARForecaster.from_bytes(stored.pack(header, values.tobytes() + tail))
        except StateError:
            refused += 1
        else:
            assert len(feed(opened, NOISE[:20]).forecast(5)) == 5
    assert refused


def daily(n=1500, period=48):
    """A cycle that is beyond the usual lags, and far from a sine."""
    return 10.0 * (TIME[:n] % period < period / 3) + NOISE[:n]


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("period", [31, 48, 144])
def test_it_finds_a_season_beyond_its_lags(period, gaps):
    series = daily(1700, period)
    past = np.where(np.random.default_rng(1).random(1500) < gaps, np.nan, series[:1500])
    errors = feed(ARForecaster(), past).forecast(200) - series[1500:]
    assert np.sqrt(np.mean(errors**2)) < 1.3


def test_swings_that_grow_with_the_level_go_on_growing():
    series = np.exp(TIME[:648] / 200 + daily(648, 24) / 20 - NOISE[:648] / 25)
    second_day = feed(ARForecaster(), series[:600]).forecast(48)[24:]
    # A swing that had stopped growing would be 21% too small.
    assert np.std(second_day) == pytest.approx(np.std(series[624:]), rel=0.1)


def test_an_exact_trend_and_season_are_not_blurred_by_the_errors_of_the_start():
    series = TIME[:340] / 2 + 10 * (TIME[:340] % 7 == 0)
    assert feed(ARForecaster(), series[:300]).forecast(40) == pytest.approx(series[300:], abs=0.01)


def test_counts_are_not_forecast_below_zero_but_a_falling_series_is():
    counts = np.random.default_rng(4).poisson(5.0 * (TIME[:600] % 24 < 8))
    forecaster = feed(ARForecaster(), counts)
    assert min(forecaster.forecast(48)) >= min(forecaster.forecast_interval(48).lower) == 0
    assert feed(ARForecaster(), range(99, -1, -1)).forecast(5)[-1] == pytest.approx(-5, abs=0.01)


@pytest.mark.parametrize("at", [0, 5, 40, 1000, 1480])
@pytest.mark.parametrize("name", ["offset", "walk", "daily"])
def test_one_wild_reading_leaves_no_mark(name, at):
    series = daily() if name == "daily" else SERIES[name][:1500]
    clean, spoilt = (feed(ARForecaster(), series + k * (TIME[:1500] == at)) for k in (0, 1e6))
    assert spoilt.forecast(24) == pytest.approx(clean.forecast(24), abs=0.5)
    widths = [np.subtract(*each.forecast_interval(24)) for each in (clean, spoilt)]
    assert widths[1] == pytest.approx(widths[0], rel=0.2)


def test_a_regular_pulse_is_not_wild():
    series = 100.0 * (TIME % 50 == 7) + NOISE
    assert feed(ARForecaster(), series[:1000]).forecast(50)[7] == pytest.approx(100, abs=3)


def errors_with(xs, ys, start=600):
    forecaster, errors = ARForecaster(), []
    for x, y in zip(xs, ys, strict=True):
        errors.append(y - forecaster.forecast(1, [x])[0])
        forecaster.learn_one(y, x)
    return np.sqrt(np.mean(np.square(errors[start:])))


DRIVER = np.random.default_rng(5).normal(size=1200)
EFFECTS = {
    "straight": 20 * DRIVER,
    "delayed": 5 * np.roll(DRIVER, 1),
    "curved": 10 * np.hypot(DRIVER, 2),
    "none": 0 * DRIVER,
}


@pytest.mark.parametrize("name", EFFECTS)
def test_it_uses_a_regressor_and_ignores_what_is_no_number(name):
    xs = [{"a": a, 3: 1.5, "site": "north", "day": None} for a in DRIVER.tolist()]
    assert errors_with(xs, EFFECTS[name] + SERIES["offset"][:1200]) < 1.07 * NOISE[600:1200].std()


def test_a_rare_flag_that_is_left_out_when_off_explains_its_jumps():
    flags = np.random.default_rng(6).random(1200) < 0.02
    assert (
        errors_with([{"sale": True} if it else {} for it in flags], 50 * flags + daily(1200)) < 1.5
    )


def test_regressors_may_be_withheld_but_not_cut_short():
    forecaster, ys = ARForecaster(), 50 + 20 * DRIVER[:300] + NOISE[:300]
    for a, y in zip(DRIVER, ys, strict=False):
        forecaster.learn_one(y, {"a": a})
    assert forecaster.forecast(2) == pytest.approx(feed(ARForecaster(), ys).forecast(2))
    assert forecaster.forecast(2, [{"a": 1}, {"a": None}]) == pytest.approx([70, 70], abs=1)
    alone, told = (forecaster.forecast_interval(1, xs) for xs in (None, [{"a": 1}]))
    assert np.subtract(*alone) / np.subtract(*told) == pytest.approx(20, rel=0.3)
    before = forecaster.to_bytes()
    with pytest.raises(ValueError, match="xs must have the regressors of 2 slots, got 1"):
        forecaster.forecast(2, [{"a": 1}])
    with pytest.raises(TypeError, match="x must be a dict"):
        forecaster.learn_one(1, [1])
    with pytest.raises((TypeError, ValueError)):
        forecaster.learn_one([1, 2], {"a": 5, "new": 2})
    assert forecaster.to_bytes() == before


@pytest.mark.parametrize("name", ["white", "smooth", "walk", "daily"])
def test_the_limits_cover_as_they_say(name):
    series, forecaster, hits = daily(3000) if name == "daily" else SERIES[name], ARForecaster(), []
    for origin, y in enumerate(series[:-24]):
        if origin > 300 and origin % 7 == 0:
            hits.append(forecaster.forecast_interval(24, alpha=0.2).contains(series[origin:][:24]))
        forecaster.learn_one(y)
    # The origins overlap: at 24 steps there are about 110 separate ones, and so an sd of 0.04.
    assert np.mean(hits, axis=0)[[0, -1]] == pytest.approx([0.8, 0.8], abs=0.08)


def test_the_limits_start_infinite_and_widen_across_gaps():
    assert np.isinf(feed(ARForecaster(), [1, 2]).forecast_interval(2)).all()
    forecaster = feed(ARForecaster(), SERIES["walk"][:500])
    width = np.subtract(*forecaster.forecast_interval(10))[-1]
    assert np.subtract(*feed(forecaster, [None] * 9).forecast_interval(1)) == pytest.approx([width])


def test_saving_and_reading_change_no_later_forecast():
    series = daily(420, 24) + 3 * DRIVER[:420] + 1e4 * np.isin(TIME[:420], [3, 210])
    series[100::17] = np.nan
    steady, restarted = ARForecaster(), ARForecaster()
    for time, y in enumerate(series):
        for each in (steady, restarted):
            each.learn_one(y, {"a": DRIVER[time]} | ({7: time % 5} if time >= 210 else {}))
        if time % 7 == 0:
            restarted = ARForecaster.from_bytes(restarted.to_bytes())
            restarted.forecast_interval(30, [{"a": 9.0}] * 30)
    xs = [{"a": 1.0}] * 30
    assert restarted.forecast(30, xs) == steady.forecast(30, xs)
    assert np.array_equal(restarted.forecast_interval(30, xs), steady.forecast_interval(30, xs))


@pytest.mark.filterwarnings("error")
def test_no_regressor_makes_a_seasonal_forecast_undefined():
    forecaster, rng = ARForecaster(), np.random.default_rng(7)
    odd = [np.nan, np.inf, 1e150, -1e150, 1e-300, 0.0, 10**400, None, "text"]
    for time, y in enumerate(20 + daily(700, 24)):
        x = {"a": odd[rng.integers(len(odd))] if rng.random() < 0.05 else y + NOISE[-time]}
        assert np.isfinite(forecaster.forecast(2, [x, x])).all()
        forecaster.learn_one(odd[rng.integers(6)] if time > 300 and rng.random() < 0.1 else y, x)
    assert not np.isnan(forecaster.forecast_interval(50, [x] * 50)).any()


@pytest.mark.parametrize("horizon", [0, -1, 1.5, 10**7, None])
def test_a_bad_horizon_is_named(horizon):
    with pytest.raises((TypeError, ValueError), match="horizon"):
        ARForecaster().forecast(horizon)


def test_it_keeps_up_with_snarimax_in_rivers_evaluation():
    rows = [({}, y) for _, y in datasets.AirlinePassengers()]
    ours, peer = (
        evaluate.evaluate(rows, model, metrics.RMSE(), horizon=3).get()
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
