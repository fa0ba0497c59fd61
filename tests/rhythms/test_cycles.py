"""The cycles that a person can see are found, and used for the model and the forecast."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from stream_acf import Feed, analyse, diagnose, loads


def timed(values, step="1h", start="2024-01-01", tz=None):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz=tz), name="x")


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def sine(period, count):
    return np.sin(2 * np.pi * np.arange(count) / period)


def judged(series, **options):
    feed = Feed(diagnose=True, **options)
    feed.learn_many(series)
    return feed.diagnose()


def named(series):
    return [(cycle.period, cycle.calendar) for cycle in judged(series).cycles]


def test_three_clear_days_and_three_clear_years():
    assert named(timed(sine(144, 432) + 0.05 * noise(432), "10min")) == [(144, "day")]
    assert named(timed(sine(365.25, 1096) + 0.1 * noise(1096), "1D")) == [(365.2425, "year")]
    assert named(timed(sine(12, 36) + 0.05 * noise(36), "MS")) == [(12, "year")]


def test_a_daily_pulse_and_a_day_under_bursts():
    assert named(timed((np.arange(1440) % 288 == 30) + 0.05 * noise(1440), "5min")) == [
        (288, "day")
    ]
    bursts = 300 * (noise(2000, 1) > 2.3) * np.exp(noise(2000, 2))
    assert named(timed(sine(96, 2000) + noise(2000) + bursts, "15min")) == [(96, "day")]


def test_a_week_beside_a_strong_day():
    weekdays = np.arange(1000) // 24 % 7 < 5
    found = named(timed(5 * sine(24, 1000) + weekdays + 0.3 * noise(1000)))
    assert found == [(24, "day"), (168, "week")]


@pytest.mark.parametrize("period", [12, 8, 24.84, 22])
def test_another_period_is_not_called_a_day(period):
    [(found, calendar)] = named(timed(sine(period, 700) + 0.2 * noise(700)))
    assert (found, calendar) == (pytest.approx(period, rel=0.005), None)


def test_a_square_wave_of_uneven_lengths():
    lengths = np.rint(30 * np.exp(0.25 * noise(24))).astype(int)
    wave = np.repeat(np.arange(24) % 2, lengths)
    [cycle] = judged(wave + 0.1 * noise(len(wave))).cycles
    assert (cycle.period, cycle.steady) == (pytest.approx(2 * lengths.mean(), rel=0.1), False)


def test_held_noise_has_no_cycle():
    for seed in range(10):
        assert judged(np.repeat(noise(200, seed), 5)).cycles == []


def test_a_short_record_is_called_that():
    short, white = judged(timed(sine(144, 280) + 0.05 * noise(280), "10min")), judged(noise(280))
    assert (short.cycles, [note.kind for note in short.notes][:1]) == ([], ["too_short"])
    assert "too short" in str(short) and "none found" not in str(short)
    assert "none found" in str(white)


def test_a_day_follows_daylight_saving_however_the_readings_come():
    series = timed(0.1 * noise(24 * 20), start="2024-03-21", tz="Europe/Paris")
    series += 5 * (series.index.hour == 8)
    bulk, single = Feed(cycles=True), Feed(step="1h", cycles=True)
    bulk.learn_many(series)
    for time, value in series.items():
        single.learn_one(value, time)
    single.flush()
    for feed in (bulk, single):
        forecast = feed.diagnose().forecast(24)
        assert forecast.times[forecast.mean.argmax()].hour == 8
        assert forecast.times[feed.profile().expected.argmax()].hour == 8
        assert min(forecast.mean.max(), feed.profile().expected.max()) > 4.7
    np.testing.assert_array_equal(bulk.profile().expected, single.profile().expected)
    np.testing.assert_allclose(diagnose(series)["x"].forecast(24).mean, forecast.mean)


def test_the_model_is_of_what_the_cycle_leaves_live_and_in_a_report():
    series = timed(6 * sine(96, 3000) + lfilter([1], [1, -0.7], noise(3000)), "15min")
    live, report = judged(series), diagnose(series)["x"]
    assert live.model.summary == report.model.summary == "AR(1) after the cycle"
    assert (live.snapshot.nlags, report.snapshot.nlags) == (20, 194)
    assert live.whiteness.robust.statistic == pytest.approx(report.whiteness.robust.statistic)


@pytest.mark.parametrize("options", [{}, {"diff": 1}, {"diff": 24}, {"log": True}])
def test_a_forecast_is_in_the_sensors_units_with_its_times(options):
    clean = 100 + 10 * sine(24, 1024) + 0.05 * np.arange(1024)
    series = timed(clean + 0.3 * noise(1024))
    forecast = judged(series[:1000], **options).forecast(24)
    assert forecast.times == tuple(series.index[1000:])
    assert np.abs(forecast.mean - clean[1000:]).mean() < 1.2
    assert np.mean((forecast.lower < series[1000:]) & (series[1000:] < forecast.upper)) > 0.85


def test_analyse_undoes_differences_and_logarithms_and_keeps_month_ends():
    growth = timed(np.exp(0.02 * np.arange(123) + 0.001 * noise(123).cumsum()), "ME")
    snapshot = analyse(growth[:120], diff=1, log=True)
    for forecast in (snapshot.forecast(3), loads(snapshot.to_bytes()).forecast(3)):
        assert forecast.times == tuple(growth.index[120:])
        np.testing.assert_allclose(forecast.mean, growth[120:], rtol=0.005)
    assert diagnose(growth[:120])["x"].forecast(3).times == forecast.times


def test_the_limits_of_a_random_walk_grow_with_the_root_of_the_horizon_and_of_a_gap():
    walk = noise(5000).cumsum()
    whole = analyse(walk, diff=1).forecast(16)
    np.testing.assert_allclose(whole.upper - walk[-1], 1.96 * np.sqrt(np.arange(1, 17)), rtol=0.1)
    after = analyse(np.append(walk, [np.nan] * 3), diff=1).forecast(13)
    np.testing.assert_allclose(after.upper, whole.upper[3:], atol=0.05)
    assert whole.times is None


@pytest.mark.parametrize(
    ("name", "periods"),
    [
        ("data/rhythms/loop_02.csv.gz", {"OP": 57, "PV": 57}),
        ("data/rhythms/loop_03.csv.gz", {"OP": 115, "PV": 115}),
        ("data/rhythms/inverter_stale.csv.gz", {"value_normalized": 96}),
        ("faults/five_clear_days.csv", {"temp": 144}),
        ("faults/household_quiet_nights.csv", {"use_kw": 96}),
    ],
)
def test_real_cycles_are_found_with_no_flags(shared, name, periods):
    found = {it.name: it.cycles[0].period for it in diagnose(shared / name).values() if it.cycles}
    assert found == pytest.approx(periods, rel=0.05)


def test_a_wild_reading_does_not_spoil_the_forecast():
    values = sine(24, 600) + 0.1 * noise(600)
    values[-1] = 1e6
    np.testing.assert_allclose(judged(values).forecast(24).mean, sine(24, 24), atol=0.15)
