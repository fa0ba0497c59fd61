"""SensorMonitor on devices with mornings, weekends and rests."""

import numpy as np
import pandas as pd
import pytest

from stream_acf import SensorMonitor, diagnose
from tests.monitors.devices import KINDS, Device, faults, timed
from tests.streams import ar1


def health_of(xs, step):
    times = pd.date_range("2025-05-05", periods=len(xs), freq=f"{step}s")
    return diagnose(pd.Series(xs, times, name="x"))["x"].health


@pytest.mark.parametrize("step", [60, 300])
def test_a_first_morning_and_a_first_weekend_are_no_faults(step):
    assert faults(Device(step, 16, 0, start=1).office(), step) == []


def test_a_shift_that_starts_at_once_is_told_only_the_first_time():
    (first,) = faults(Device(300, 23, 0, start=5 * 24).machine(), 300)
    assert (first.kind, first.onset) == ("level_up", (48 + 8) * 12 + 1)


@pytest.mark.parametrize("kind", ["rain", "battery", "counts", "outdoors"])
def test_a_healthy_device_has_no_fault_in_a_month(kind):
    assert [faults(KINDS[kind](Device(300, 30, seed)), 300) for seed in range(3)] == [[]] * 3


def test_a_night_of_thousands_of_slots_is_no_freeze():
    assert "stuck" not in [it.kind for it in faults(Device(10, 1.5, 0, start=12).inverter(), 10)]


def test_a_first_days_rise_is_not_ok_and_becomes_one_fault_if_it_stays():
    xs = 0.1 * ar1(2500) + np.clip((np.arange(2500) - 500) / 20, 0, 10)
    assert str(health_of(xs[:900], 60)).startswith("No fault so far, but it is far from its normal")
    health = health_of(xs, 60)
    (fault,) = health.faults
    assert fault.onset == pytest.approx(500, abs=15)
    assert fault.onset not in [notice.onset for notice in health.notices]


@pytest.mark.parametrize("change", [lambda t: 8 * (t > 0), lambda t: -np.clip(t / 4, 0, 20)])
def test_a_sudden_step_or_a_collapse_is_a_fault_on_the_first_day(change):
    (fault,) = faults(ar1(700) + change(np.arange(700) - 600), 60)
    assert 600 < fault.index < 660


def test_a_daily_sensor_that_comes_loose_is_off_its_cycle_until_it_is_back():
    xs = Device(900, 30, 0).outdoors()
    xs[1800:2200] = xs.mean() + 0.15 * ar1(400, 0)
    monitor = timed(900)
    events = monitor.update_many(xs[:2100])
    assert monitor.state == "off_cycle"
    events += SensorMonitor.from_bytes(monitor.to_bytes()).update_many(xs[2100:])
    start, end = (event for event in events if event.severity == "fault")
    assert (start.onset, end.stop) == pytest.approx((1800, 2200), abs=24)


@pytest.mark.parametrize("hour", [0, 7, 13, 19])
def test_a_daily_sensor_may_start_at_any_hour_after_its_reference(hour):
    xs, monitor = Device(300, 20, 0).outdoors(), timed(300)
    monitor.learn_reference(xs[: 8 * 288])
    assert "fault" not in [it.severity for it in monitor.update_many(xs[8 * 288 + 12 * hour :])]


@pytest.mark.parametrize("start", [[102.9], [102.6] * 60 + [102.3, 102.6, 102.6] * 6])
def test_a_value_that_has_hardly_ever_varied_is_constant(start):
    health = health_of(start + [102.6] * 1000, 960)
    assert (health.is_flat, health.needs_a_look) == (True, False)
    assert "has hardly ever varied: it has read 102.6" in str(health)


def test_a_flat_start_is_listed_once():
    health = health_of(np.r_[[7] * 150, ar1(850)], 60)
    assert ([fault.kind for fault in health.faults], health.notices) == (["stuck"], ())


def test_an_open_notice_does_not_hide_a_collapse():
    xs = 0.1 * ar1(900) + np.clip((np.arange(900) - 500) / 20, 0, 10)
    xs[800:] += 100
    assert [fault.onset for fault in faults(xs, 60)] == [800]
    battery = Device(300, 30, 0).battery()
    battery[8000:] = 40
    assert [fault.onset for fault in faults(battery, 300)] == [8000]


def test_a_first_night_at_a_floor_other_than_0_is_no_freeze():
    assert faults(Device(900, 10, 0, start=12).inverter() - 2, 900) == []


def test_a_noisy_shift_is_one_episode_and_not_one_for_each_reading():
    events = timed(300).update_many(Device(300, 6, 0, start=5 * 24).machine())
    assert len([it for it in events if not it.ended and 961 <= it.index < 1091]) <= 2


def test_an_appliance_may_be_switched_on_but_not_stay_on():
    t = np.arange(3000)
    xs = 0.3 + 0.01 * ar1(3000) + np.where(t >= 500, 2000 + 20 * ar1(3000, seed=1), 0)
    assert faults(np.where(t < 600, xs, xs[t % 500]), 60) == []
    assert faults(xs, 60)[0].onset == 500


def test_the_first_swings_of_an_oscillation_are_listed_only_as_that():
    t = np.arange(2000)
    health = health_of(ar1(2000) + 15 * np.sin((t - 1500) / 12) * (t > 1500), 60)
    assert ([fault.kind for fault in health.faults], health.notices) == (["oscillation"], ())
    assert "earlier fault" not in str(health)


T = np.arange(6000)
NOISE = 50 + ar1(6000, 0)


def test_a_collapse_that_ends_an_oscillation_is_a_fault_of_its_own():
    wave = 8 * np.sin(T * np.pi / 30) * (abs(T - 3250) < 250)
    collapse, swings = health_of(NOISE + wave - 40 * (T >= 3500), 60).faults
    assert (collapse.kind, collapse.onset, swings.kind) == ("level_down", 3500, "oscillation")
    assert (collapse.size, swings.size) == pytest.approx((-40, 8), rel=0.2)


def test_a_collapse_after_a_long_drift_is_a_fault():
    xs = NOISE + np.clip((T - 2000) / 130, 0, 15) - 60 * (T >= 4000)
    assert [(fault.kind, fault.onset >= 4000) for fault in faults(xs, 60)] == [
        ("high", False),
        ("level_down", True),
    ]


@pytest.mark.parametrize(("period", "outage"), [(60, 0), (60, 300), (600, 0)])
def test_an_oscillation_has_its_period_however_slow_and_across_an_outage(period, outage):
    xs = NOISE + 10 * np.sin(T * 2 * np.pi / period) * (T >= 3000)
    xs[3300 : 3300 + outage] = np.nan
    waves = [fault for fault in health_of(xs[: 3600 + 4 * period], 60).faults if fault.period]
    assert [wave.period for wave in waves] == [pytest.approx(period, rel=0.1)]


def test_a_loose_contact_is_still_a_fault_at_the_end():
    drops = (T >= 3000) & (np.random.default_rng(0).random(6000) < 0.05)
    assert health_of((NOISE - 40 * drops)[:4500], 60).state == "noise_up"


def test_an_open_step_follows_a_level_that_moves_on():
    (fault,) = health_of(
        (NOISE + 10 * (T >= 1500) + np.clip(T - 1600, 0, 600) / 20)[:2600], 60
    ).faults
    assert (fault.kind, fault.ended, fault.size) == ("level_up", False, pytest.approx(40, rel=0.15))


def test_a_daily_sensor_that_creeps_far_away_has_a_fault():
    xs = Device(1800, 125, 0).outdoors() + np.clip((T - 3000) / 20, 0, 70)
    assert "high" in [fault.kind for fault in faults(xs, 1800)]


def test_an_inverter_that_has_lost_most_of_its_output_is_not_ok():
    xs = Device(900, 50, 0).inverter()
    xs[3500:] *= 0.3
    assert not str(health_of(xs, 900)).startswith("OK")
