"""SensorMonitor on faults whose kind, onset and size are known."""

import copy
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Event, SensorMonitor
from tests.streams import ar1, thinned

START, STOP = 1500, 2100
T = np.arange(STOP - START)


def spoilt(fault, phi=0.6, size=5000):
    xs = ar1(size, phi) * math.sqrt(1 - phi**2)
    xs[START:STOP] = fault(xs[START:STOP])
    return 100 + xs


def events_of(xs, **options):
    return SensorMonitor(**options).update_many(xs)


def faults_of(xs):
    return [event for event in events_of(xs) if event.severity == "fault"]


def starts(events):
    return [(event.kind, event.severity) for event in events if not event.ended]


FAULTS = [
    ("stuck", lambda xs: 0 * xs - 50, 50),
    ("noise_up", lambda xs: 4 * xs, 4),
    ("noise_down", lambda xs: xs / 4, 0.25),
    ("level_up", lambda xs: xs + 6, 6),
    ("level_down", lambda xs: xs - 1000, -1000),
]


@pytest.mark.parametrize("gaps", [0, 0.05])
@pytest.mark.parametrize("phi", [0, 0.6, 0.9])
@pytest.mark.parametrize(("kind", "fault", "size"), FAULTS, ids=[each[0] for each in FAULTS])
def test_a_fault_is_one_episode_of_its_kind(kind, fault, size, phi, gaps):
    events = events_of(thinned(spoilt(fault, phi), gaps))
    start, end = (it for it in events if it.severity == "fault" or START <= it.index <= STOP + 100)
    assert (start.kind, start.ended, end.kind, end.ended) == (kind, False, kind, True)
    assert start.onset == end.onset == pytest.approx(START, abs=15)
    assert START < start.index < START + 100
    assert STOP <= end.index < STOP + 100
    assert end.size == pytest.approx(size, rel=0.25)


@pytest.mark.parametrize(("period", "amplitude"), [(8, 2), (40, 3)])
def test_an_oscillation_is_told_with_its_period(period, amplitude):
    start, end = faults_of(spoilt(lambda xs: xs + amplitude * np.sin(math.tau * T / period)))
    assert (start.kind, end.ended) == ("oscillation", True)
    assert start.period == pytest.approx(period, rel=0.05)
    assert start.size == pytest.approx(amplitude, rel=0.25)
    assert str(start).startswith("began to oscillate")


def test_swings_in_a_row_are_an_oscillation():
    *_, start, end = events_of(spoilt(lambda xs: xs + 10 * np.sin(math.tau * T / 40)))
    assert (start.kind, end.kind, end.ended) == ("oscillation", "oscillation", True)
    assert start.index < START + 100
    assert (start.period, start.size) == pytest.approx((40, 10), rel=0.25)


def test_another_change_is_told_by_its_lag_before_and_after():
    start = events_of(spoilt(lambda xs: 0.8 * xs + 0.6 * np.roll(xs, 7), phi=0))[0]
    assert (start.kind, start.lag, start.period) == ("correlation", 7, None)
    assert [start.before, start.before + start.size] == pytest.approx([0, 0.48], abs=0.15)


def test_a_step_that_stays_becomes_the_new_normal():
    xs = ar1(6000) + 10 * (np.arange(6000) >= START)
    _, end = events_of(xs)
    assert end.settled
    assert end.index == pytest.approx(START + 1000, abs=20)
    assert "new normal" in str(end)


HEALTHY = {
    "spikes": lambda: ar1(20_000) + 100 * (np.arange(20_000) % 333 == 0),
    "walk": lambda: ar1(20_000, 0).cumsum(),
    "nights": lambda: np.maximum(np.sin(np.arange(6000) / 15), 0) * (1 + 0.05 * ar1(6000)),
    "daily cycle": lambda: ar1(20_000, 0) + 5 * np.sin(math.tau * np.arange(20_000) / 288),
    "coarse": lambda: np.round(0.4 * ar1(20_000, 0.9)),
    "huge": lambda: 1e120 * ar1(5000),
    "tiny": lambda: 1e-120 * ar1(5000),
}


@pytest.mark.parametrize("make", HEALTHY.values(), ids=HEALTHY)
def test_a_healthy_sensor_has_no_fault(make):
    monitor = SensorMonitor()
    assert [event for event in monitor.update_many(make()) if event.severity == "fault"] == []
    assert monitor.state == "ok"


@pytest.mark.parametrize("first", [0, 200])
def test_a_value_that_sticks_during_the_baseline_is_told_and_not_learnt(first):
    xs = ar1(4000)
    xs[first:1000] = 7
    xs[3000:] *= 4
    found = [(event.kind, event.ended) for event in faults_of(xs)]
    assert found == [("stuck", False), ("stuck", True), ("noise_up", False)]


def test_a_value_that_has_never_varied_is_a_notice():
    monitor = SensorMonitor()
    assert starts(monitor.update_many([97] * 1000)) == [("stuck", "notice")]
    assert monitor.state == "ok"
    assert str(*monitor.episodes) == "has never varied: it has read 97 since slot 0"


def test_a_standing_oscillation_is_a_notice_until_it_stops():
    t = np.arange(3000)
    events = events_of(ar1(3000, 0) + 4 * np.sin(math.tau * t / 15) * (t < 1500))
    start, end = (event for event in events if event.onset == 0)
    assert 1500 < end.index <= 2001
    assert (start.kind, start.severity, start.onset) == ("oscillation", "notice", 0)
    assert start.period == pytest.approx(15, rel=0.02)


def test_a_baseline_that_drifts_is_noticed():
    start, end = events_of(ar1(500) + np.minimum(np.arange(500), 400) / 10)
    assert (start.kind, start.severity, end.ended) == ("level_up", "notice", True)
    assert str(end).startswith("its baseline was unsteady")


def test_each_spike_is_a_notice_until_they_are_usual():
    xs = ar1(8000)
    xs[[900, 2000, 3300, 5100, 7000]] = -50
    found = [event for event in events_of(xs) if event.kind == "spike" and event.ended]
    assert [(event.onset, event.size) for event in found] == [(900, -50), (2000, -50), (3300, -50)]


def test_a_collapse_is_told_in_the_baseline_and_until_it_has_come_three_times():
    xs = 100 + ar1(6000)
    for onset in (100, 900, 2300, 4000):
        xs[onset : onset + 20] -= 70
    ends = [event for event in faults_of(xs) if event.ended]
    assert [event.onset for event in ends] == [100, 900, 2300]
    assert [event.stop - event.onset for event in ends] == pytest.approx([20] * 3, abs=5)


def test_a_slow_drift_is_a_fault_for_as_long_as_it_goes_on():
    monitor = SensorMonitor()
    monitor.update_many(ar1(7000, 0) + np.maximum(np.arange(7000) - 2000, 0) / 500)
    assert monitor.state == "high"
    assert monitor.episodes[0].gravity > 8


def test_noise_that_grows_slowly_is_a_fault():
    monitor = SensorMonitor()
    monitor.update_many(ar1(6000) * 5 ** np.maximum((np.arange(6000) - 2000) / 4000, 0))
    assert monitor.state == "noise_up"


def test_a_cycle_that_is_lost_for_three_days_is_one_fault():
    t = np.arange(5000)
    start, end = faults_of(ar1(5000) + 10 * np.sin(math.tau * t / 96) * (abs(t - 3150) > 150))
    assert (start.kind, end.ended, end.settled) == ("off_cycle", True, False)
    assert (start.onset, end.stop) == pytest.approx((3000, 3300), abs=48)


def test_a_silence_is_a_fault_unless_such_gaps_are_usual():
    monitor = SensorMonitor()
    assert monitor.skip(5000) + monitor.update_many(ar1(500)) == []
    (start,) = monitor.skip(10**9)
    assert (start.kind, start.onset, start.index, monitor.state) == ("silent", 5499, 5519, "silent")
    monitor.update(0.0)
    assert (monitor.events[0].size, monitor.state) == (10**9, "ok")
    nightly = np.where(np.arange(6000) % 96 < 48, ar1(6000), np.nan)
    assert starts(faults_of(nightly)) == [("silent", "fault")]


def test_gravity_is_in_the_sensors_own_spread():
    for scale in (1e-3, 1e3):
        _, end = events_of(scale * spoilt(lambda xs: xs + 50))
        assert end.gravity == pytest.approx(53, rel=0.15)


def test_a_reference_takes_no_slots_and_shows_a_fault_that_was_there_from_the_start():
    xs, monitor = ar1(1200), SensorMonitor()
    monitor.learn_reference(xs[:1000])
    monitor = SensorMonitor.from_bytes(monitor.to_bytes())
    assert monitor.state == "ok"
    (start,) = monitor.update_many(xs[1000:] + 20)
    assert (start.severity, start.onset) == ("fault", 0)
    assert start.index < 20
    with pytest.raises(ValueError, match="before"):
        monitor.learn_reference(xs)


def test_the_state_follows_the_episodes():
    monitor, states = SensorMonitor(), []
    for x in spoilt(lambda xs: 4 * xs):
        monitor.update(x)
        if not states or states[-1] != monitor.state:
            states.append(monitor.state)
            assert bool(monitor.events) == (len(states) > 2)
            assert (monitor.get() == 1) == bool(monitor.episodes)
    assert states == ["learning", "ok", "noise_up", "ok"]


def troubled():
    xs = spoilt(lambda xs: xs + 3 * np.sin(T / 4), size=6000)
    xs[3500:3700], xs[4200:4500], xs[5000:5300] = 3, xs[4200:4500] + 9, np.nan
    xs[5600:] = 4 * xs[5600:] - 300
    return thinned(xs, 0.03)


@pytest.mark.parametrize("chunk", [1, 37, 411])
def test_chunks_and_restores_change_nothing(chunk):
    xs, monitor, found = troubled(), SensorMonitor(), []
    for start in range(0, len(xs), chunk):
        found += monitor.update_many(xs[start : start + chunk])
        if start % 37 == 0:
            monitor = SensorMonitor.from_bytes(monitor.to_bytes())
    assert [event.to_dict() for event in found] == [event.to_dict() for event in events_of(xs)]
    assert {kind for kind, severity in starts(found) if severity == "fault"} == {
        "oscillation",
        "stuck",
        "level_up",
        "silent",
        "noise_up",
    }


def test_skip_is_a_run_of_gaps_and_copies_are_whole():
    xs, monitor = troubled(), SensorMonitor()
    found = monitor.update_many(xs[:5000])
    found += monitor.skip(300)
    for twin in (copy.deepcopy(monitor), pickle.loads(pickle.dumps(monitor))):
        assert found + twin.update_many(xs[5300:]) == events_of(xs)
    assert monitor.clone().state == "learning"


def test_bad_input_is_named_and_takes_nothing():
    monitor = SensorMonitor()
    monitor.update_many(ar1(390))
    before = monitor.to_bytes()
    with pytest.raises(TypeError):
        monitor.update_many([*ar1(50), "high"])
    assert monitor.to_bytes() == before
    with pytest.raises(ValueError, match="baseline"):
        SensorMonitor(baseline=5)


def test_a_sentence_takes_times_and_units():
    event = Event(900, 845, "correlation", False, 2.5, period=20.0)
    words = event.sentence(lambda slot: f"{slot // 60}:{slot % 60:02}", lambda n: f"{2 * n:g} s")
    assert words == "began to oscillate at 14:05, with a period of 40 s and an amplitude of 2.5"


def test_a_coarse_sensor_that_seldom_changes_has_no_new_pattern():
    rng = np.random.default_rng(0)
    told = 0
    for _ in range(10):
        values = np.round(np.cumsum(rng.choice([-1, 0, 1], 8000, p=[0.015, 0.97, 0.015])))
        events = SensorMonitor().update_many(values / 1000)
        told += any(event.kind == "correlation" for event in events)
    assert told == 0


def test_the_lulls_of_a_new_ringing_are_no_fall_in_noise_but_a_lasting_fall_is():
    noise, t = np.random.default_rng(0).normal(size=9000), np.arange(9000)
    ringing = 0.55 * lfilter([1], [1, -1.9 * np.cos(2 * np.pi / 9), 0.9], noise)
    xs = np.where(t < START, lfilter([1], [1, -0.6], noise), ringing) / np.where(t < 8000, 1, 6)
    found = [event for event in faults_of(xs) if not event.ended]
    assert "correlation" in [event.kind for event in found]
    (fall,) = (event for event in found if event.kind == "noise_down")
    assert abs(fall.onset - 8000) < 50


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "fault"), [("level", lambda xs: xs + 8), ("noise", lambda xs: 4 * xs)]
)
def test_a_stored_monitor_ends_its_open_fault_and_finds_the_next(name, fault, version):
    """It was stored at slot 2,000 of this series."""
    xs = np.random.default_rng(0).normal(size=4000)
    xs[1500:2300], xs[3500:] = fault(xs[1500:2300]), xs[3500:] + 9
    stored = Path(__file__).parents[1] / f"data/v{version}_sensor_monitor_{name}.sacf"
    monitor = SensorMonitor.from_bytes(stored.read_bytes())
    assert monitor.state == f"{name}_up"
    end, start = monitor.update_many(100 + xs[2000:])
    assert (end.kind, end.ended, start.kind) == (f"{name}_up", True, "level_up")
    assert (end.onset, end.stop, start.onset) == pytest.approx((1500, 2300, 3500), abs=30)


def test_a_stored_oscillation_goes_on_until_it_stops():
    t = np.arange(2000, 4000)
    xs = np.random.default_rng(0).normal(size=4000)[t] + 10 * np.sin(t / 6) * (t < 2300)
    stored = Path(__file__).parents[1] / "data/v2_sensor_monitor_oscillation.sacf"
    monitor = SensorMonitor.from_bytes(stored.read_bytes())
    assert monitor.state == "oscillation"
    (end,) = monitor.update_many(100 + xs)
    assert (end.kind, end.ended, end.settled) == ("oscillation", True, False)
    assert end.stop == pytest.approx(2300, abs=30)


@pytest.mark.parametrize("seed", range(3))
def test_swings_that_grow_early_in_life_are_not_learnt_as_normal(seed):
    t, monitor = np.arange(1000), SensorMonitor()
    monitor.update_many(ar1(1000, seed=seed) + np.maximum(t - 160, 0) / 30 * np.sin(t / 15))
    assert monitor.state == "oscillation"
    assert monitor.episodes[0].period == pytest.approx(15 * math.tau, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_young_sensor_that_drifts_away_is_not_left_unmarked(seed):
    monitor = SensorMonitor()
    monitor.update_many(100 + ar1(1000, 0, seed=seed) - np.maximum(np.arange(1000) - 300, 0) / 70)
    low = max(monitor.episodes, key=lambda event: event.gravity)
    assert (low.kind, low.usual) == ("low", pytest.approx(100, abs=0.5))
    assert low.size < 91


def test_a_short_lull_does_not_end_a_rise_in_noise():
    t = np.arange(3000)
    start, end = faults_of(
        ar1(3000, 0) * np.where((t >= 1500) & (t < 2100) & (t % 150 < 130), 4, 1)
    )
    assert (start.kind, start.onset, end.stop) == (
        "noise_up",
        pytest.approx(1500, abs=15),
        pytest.approx(2080, abs=30),
    )


def test_roughness_that_doubles_for_a_while_is_a_notice():
    xs = np.random.default_rng(0).laplace(size=6000)
    xs[4000:4060] = np.clip(2.6 * xs[4000:4060], -5, 5)
    start, end = (event for event in events_of(xs) if 4000 <= event.index < 4300)
    assert (start.kind, start.severity, end.ended) == ("noise_up", "notice", True)
    assert start.size == pytest.approx(2.2, rel=0.25)


def test_shifts_that_come_from_the_start_are_no_oscillation():
    t = np.arange(4000)
    xs = 20 + ar1(4000, 0) + 60 * ((t - 70) % 288 < 110)
    assert [event for event in faults_of(xs) if event.onset > 288 or event.period] == []


def test_pulses_that_come_far_more_often_are_a_notice():
    t = np.arange(4000)
    events = events_of(20.0 * np.where(abs(t - 2150) < 150, t % 15 < 2, t % 100 < 2))
    assert starts(events) == [("noise_up", "notice")]
    assert events[0].onset == pytest.approx(2000, abs=50)
