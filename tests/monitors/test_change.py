"""ChangeMonitor: what raises an alarm, and what must not."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

from stream_acf import ChangeMonitor
from stream_acf._core.monitor.predictor import Predictor


def arma(ar, size, seed=0, ma=(1,)):
    return lfilter(ma, ar, np.random.default_rng(seed).normal(size=size + 2000))[2000:]


def calm(size, seed=0):
    return arma([1, -0.7], size, seed)


def upset(size, seed=1):
    return arma([1, 0.3], size, seed)


def with_gaps(xs, share):
    return np.where(np.random.default_rng(9).random(len(xs)) < share, np.nan, xs)


def indices(*parts, **parameters):
    return [alarm.index for alarm in ChangeMonitor(**parameters).update_many(np.concatenate(parts))]


def assert_quiet_then_alert(xs, within=400, **parameters):
    (index,) = indices(xs, upset(2000), **parameters)
    assert len(xs) <= index < len(xs) + within


def test_residuals_across_gaps_are_the_exact_innovations():
    ar = [1, -1.2, 0.3, 0.2]
    xs = arma(ar, 200)
    xs[10:] = with_gaps(xs[10:], 0.3)
    present = np.flatnonzero(~np.isnan(xs))
    covariance = toeplitz(arma_acovf(ar, [1], len(xs)))[np.ix_(present, present)]
    exact = np.linalg.solve(np.linalg.cholesky(covariance), xs[present])[3:]
    expected, variance = [], 1
    for residual in exact:
        expected.append(residual / math.sqrt(1 + residual**2 / variance / 16))
        variance += (min(residual**2, 9 * variance) - variance) / 200
    residuals = Predictor(0, 1, -np.array(ar[1:])).run(xs)
    np.testing.assert_allclose(residuals[present][3:], expected, atol=1e-9)


def test_alarm_names_the_lag_the_sign_and_slots_of_the_raw_stream():
    errors = []
    for seed in range(15):
        monitor = ChangeMonitor()
        monitor.skip(10**12)
        xs = calm(5000, seed)
        xs[3000:] -= 0.6 * xs[2988:-12]
        (alarm,) = monitor.update_many(with_gaps(xs, 0.1))
        assert (alarm.lag, alarm.sign) == (12, -1)
        assert 3000 < alarm.index - 10**12 < 3500
        errors.append(abs(alarm.onset - 10**12 - 3000))
    assert np.median(errors) < 50


def test_status_follows_the_samples_not_the_slots():
    monitor = ChangeMonitor(baseline=300)
    monitor.update_many([*calm(299), None, None])
    assert (monitor.status, monitor.get()) == ("learning", 0)
    assert math.isnan(monitor.effective_tolerance)
    monitor.update(0.1)
    assert monitor.status == "watching"
    assert 1.5 / math.sqrt(300) <= monitor.effective_tolerance < 0.3
    for x in upset(1000):
        assert 0 <= monitor.get() < 1
        monitor.update(x)
        if monitor.alarm:
            break
    assert monitor.status == "learning"
    monitor.update(0.0)
    assert monitor.alarm is None


def test_a_new_baseline_makes_the_return_a_change():
    found = indices(calm(3000), upset(5000), calm(5000, 2))
    assert [index // 500 for index in found] == [6, 16]


def test_a_frozen_baseline_gives_one_alarm_per_episode():
    monitor = ChangeMonitor(rebaseline=False)
    monitor.update_many(calm(3000))
    for seed, episode in enumerate([upset(20_000), arma([1, -0.4], 20_000, 5)]):
        assert len(monitor.update_many(episode)) == 1
        assert monitor.status == "changed"
        assert monitor.update_many(calm(20_000, seed + 2)) == []
        assert monitor.status == "watching"


def test_a_given_tolerance_is_used_as_it_is():
    parts = calm(3000), arma([1, -0.4], 10_000, 1)
    assert indices(*parts, tolerance=0.02)
    assert not indices(*parts, tolerance=0.5)


@pytest.mark.parametrize("gaps", [0, 0.15])
@pytest.mark.parametrize(
    ("ar", "ma"),
    [
        ([1, -0.999], [1]),
        ([1, -1.9, 0.91], [1]),
        ([1], [1, -0.95]),
        ([1, *[0] * 11, -0.9], [1]),
        ([1], [1, *[0] * 11, -0.8]),
    ],
)
def test_the_interval_holds_despite_the_estimated_baseline(ar, ma, gaps):
    xs = with_gaps(arma(ar, 100_000, ma=ma), gaps)
    # The target allows 17 to 20. Over 40 seeds the worst case has a mean of 0.45 and a variance of
    # 0.8; a negative binomial with those exceeds 5 once in 400.
    assert len(indices(xs, baseline=400, false_alarm_every=5000)) <= 5


def test_a_season_is_learnt_through_many_gaps():
    # Measured: an alarm in 400,000 samples, so 0.25 here. Poisson's exceeds 2 once in 460.
    series = (with_gaps(arma([1, *[0] * 11, -0.9], 15_000, seed), 0.3) for seed in range(10))
    assert sum(len(indices(xs, baseline=400, false_alarm_every=10_000)) for xs in series) <= 2


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e140, 0), (1, 1e12), (-3, 7)])
def test_scale_and_offset_do_not_matter(scale, offset):
    xs = with_gaps(np.concatenate([calm(3000), upset(1000)]), 0.05)
    (expected,) = indices(xs)
    assert indices(xs * scale + offset) == [expected]


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
def test_scattered_gaps_neither_blind_nor_alarm(share):
    (index,) = indices(with_gaps(np.concatenate([calm(20_000), upset(3000)]), share))
    assert 20_000 < index < 21_500


def test_gaps_that_begin_after_the_baseline_raise_no_alarm():
    xs = arma([1, -1.9, 0.91], 30_000)
    assert indices(xs[:1500], with_gaps(xs[1500:], 0.3)) == []


def test_a_baseline_of_mostly_gaps():
    assert_quiet_then_alert(np.concatenate([with_gaps(calm(12_000), 0.9), calm(10_000, 2)]), 800)


def test_samples_too_far_apart_make_no_baseline():
    monitor = ChangeMonitor()
    for x in calm(3000):
        monitor.update(x)
        monitor.skip(100)
    assert monitor.status == "learning"


@pytest.mark.parametrize("size", [30, -9999, 1e149])
def test_spikes_neither_blind_nor_alarm(size):
    xs = calm(10_000)
    xs[np.random.default_rng(3).random(len(xs)) < 0.01] = size
    xs[500:502] = size
    assert_quiet_then_alert(xs)


@pytest.mark.parametrize("baseline", [30, 1000])
def test_a_constant_is_no_baseline(baseline):
    monitor = ChangeMonitor(baseline=baseline)
    assert monitor.update_many(np.full(5000, 0.1)) == []
    assert monitor.status == "learning"


@pytest.mark.parametrize("start", [0, 500])
def test_a_stuck_spell_stays_out_of_the_baseline(start):
    assert_quiet_then_alert(np.concatenate([calm(start), np.zeros(5000), calm(5000, 2)]) + 0.5)


@pytest.mark.parametrize("rebaseline", [True, False])
@pytest.mark.parametrize("value", [0.0, 1e6])
def test_a_stuck_sensor_does_not_blind(value, rebaseline):
    parts = calm(2000), np.full(50_000, value), calm(5000, 2), upset(1000)
    *early, last = indices(*parts, rebaseline=rebaseline)
    assert len(early) <= 1
    assert 57_000 < last < 57_400


def test_an_outage_does_not_blind():
    assert_quiet_then_alert(np.concatenate([calm(2000), np.full(10**5, np.nan), calm(200, 2)]))


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_change_of_scale_does_not_blind(factor):
    assert indices(calm(3000), factor * calm(6000, 2), factor * upset(1000))[-1] // 500 == 18


def test_a_jump_in_level_raises_an_alarm_and_a_drift_does_not():
    xs = calm(30_000)
    assert indices(xs + np.arange(len(xs)) / 2000) == []
    (index,) = indices(xs[:3000], xs[3000:] + 50)
    assert 3000 < index < 3100


def test_real_sensors(shared):
    folder = shared / "data" / "sensors"
    healthy = pd.read_csv(folder / "skab_anomaly_free.csv", sep=";", index_col=0)
    assert healthy.shape[1] == 8
    # The figures of docs/validation/alarms.md. A fixed file has no sampling error, so the margins
    # are only for rounding on other machines.
    assert sum(len(indices(healthy[channel])) for channel in healthy) == pytest.approx(9, abs=1)
    rotor = pd.read_csv(folder / "skab_rotor_imbalance.csv", sep=";").Accelerometer1RMS
    assert indices(rotor, baseline=400) == pytest.approx([634], abs=3)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("baseline", 29, ValueError),
        ("baseline", 100.0, TypeError),
        ("nlags", 1000, ValueError),
        ("tolerance", 1, ValueError),
        ("rebaseline", "no", TypeError),
    ],
)
def test_bad_parameters_are_named(name, value, error):
    with pytest.raises(error, match=name):
        ChangeMonitor(**{name: value})
