"""The verbs of WhitenessMonitor, and its stored state."""

import copy
import dataclasses
import json
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stream_acf import StateError
from stream_acf.monitors.event import Alarm
from stream_acf.monitors.whiteness import WhitenessMonitor
from tests.stored import pack, unpack

STORED = Path(__file__).parents[1] / "data" / "v1_whiteness_monitor.sacf"


@pytest.fixture
def xs():
    """An echo at lag 3, with gaps, a stuck spell and an outage."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=6000)
    values[3:] += 0.6 * values[:-3]
    values[rng.random(6000) < 0.05] = np.nan
    values[1000:1300], values[3000:4200] = 0.5, np.inf
    return values


def fed(xs, **parameters):
    monitor = WhitenessMonitor(7, **parameters)
    monitor.update_many(xs)
    return monitor


def test_one_at_a_time_equals_bulk(xs):
    monitor, alarms = WhitenessMonitor(7), []
    for x in xs:
        assert monitor.learn_one(x) is None
        assert 0 <= monitor.get() < 1
        alarms += [monitor.alarm] if monitor.alarm else []
    assert len(alarms) > 5
    assert WhitenessMonitor(7).learn_many(iter(xs)) == alarms
    assert fed(xs).to_bytes() == monitor.to_bytes()


def test_it_continues_bit_for_bit_after_a_restore(xs):
    monitor = WhitenessMonitor(7, tolerance=0.01)
    for start in range(0, len(xs), 7):
        monitor.update_many(xs[start : start + 7])
        monitor = WhitenessMonitor.from_bytes(monitor.to_bytes())
    assert monitor.to_bytes() == fed(xs, tolerance=0.01).to_bytes()


def test_the_alarm_belongs_to_the_latest_slot(xs):
    first = WhitenessMonitor(7).update_many(xs)[0]
    monitor = fed(xs[: first.index + 1])
    monitor.update_many([])
    monitor.skip(0)
    assert (monitor.alarm, monitor.get()) == (first, 0)
    assert pickle.loads(pickle.dumps(monitor)).alarm == first
    for verb, argument in [("update", None), ("update_many", [0.1]), ("skip", 1)]:
        later = copy.deepcopy(monitor)
        getattr(later, verb)(argument)
        assert later.alarm is None


@pytest.mark.parametrize("count", [1, 6, 7, 8, 2000])
def test_skip_equals_gaps(count, xs):
    monitor = fed(xs[:500])
    monitor.skip(count)
    assert monitor.to_bytes() == fed([*xs[:500], *[None] * count]).to_bytes()


@pytest.mark.parametrize(
    ("verb", "argument", "error"),
    [
        ("update", "1.5", TypeError),
        ("update_many", [1.0, "a"], TypeError),
        ("update_many", [*range(200_000), "a"], TypeError),
        ("update_many", np.ones((3, 3)), ValueError),
        ("skip", -1, ValueError),
        ("skip", 2**63, ValueError),
    ],
)
def test_bad_input_changes_nothing(verb, argument, error, xs):
    monitor = fed(xs)
    with pytest.raises(error):
        getattr(monitor, verb)(argument)
    assert monitor.to_bytes() == fed(xs).to_bytes()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_stops_a_long_call_and_changes_nothing(xs):
    monitor = fed(xs)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
            monitor.update_many(np.broadcast_to(1.0, 10**10))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert monitor.to_bytes() == fed(xs).to_bytes()


def test_threads_lose_no_slot(xs):
    monitor = WhitenessMonitor(7)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(monitor.update_many, [np.tile(xs, 15)] * 8))
    assert unpack(monitor.to_bytes())[0]["state"]["contents"]["slots"] == 8 * 15 * len(xs)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("nlags", 0, ValueError),
        ("nlags", 2.0, TypeError),
        ("false_alarm_every", 0.05, ValueError),
        ("false_alarm_every", np.inf, ValueError),
        ("tolerance", -0.1, ValueError),
        ("tolerance", 1, ValueError),
        ("tolerance", None, TypeError),
    ],
)
def test_bad_parameters_are_named(name, value, error):
    with pytest.raises(error, match=name):
        WhitenessMonitor(**{name: value})


def test_parameters_outlive_clone_and_reset(xs):
    monitor = fed(xs, false_alarm_every=1e4, tolerance=0.02)
    assert repr(monitor) == "WhitenessMonitor(nlags=7, false_alarm_every=10000, tolerance=0.02)"
    with pytest.raises(AttributeError):
        monitor.nlags = 3
    clone = monitor.clone()
    monitor.reset()
    fresh = fed([], false_alarm_every=10_000, tolerance=0.02)
    assert clone.to_bytes() == monitor.to_bytes() == fresh.to_bytes()


def test_an_alarm_is_a_frozen_record(xs):
    alarm = WhitenessMonitor(7).update_many(xs)[0]
    assert Alarm(**json.loads(json.dumps(alarm.to_dict()))) == alarm
    with pytest.raises(dataclasses.FrozenInstanceError):
        alarm.lag = 1


@pytest.mark.parametrize("junk", [-1e300, -(2**70), 2**70, "x", None, {"$float": "nan"}, [1.0]])
def test_every_damaged_field_is_refused(junk, xs):
    header, payload = unpack(fed(xs).to_bytes())
    contents = header["state"]["contents"]
    for fields in (contents, contents["scorer"]):
        for name, value in fields.items():
            fields[name] = junk
            with pytest.raises(StateError):
                WhitenessMonitor.from_bytes(pack(header, payload))
            fields[name] = value


def test_the_first_stored_version_opens():
    # Saved part of the way into a ramp, after 1,000 samples of white noise.
    monitor = WhitenessMonitor.from_bytes(STORED.read_bytes())
    assert repr(monitor) == "WhitenessMonitor(nlags=4, false_alarm_every=50000, tolerance=0.01)"
    assert monitor.get() == pytest.approx(0.00981, rel=1e-3)
    alarm = monitor.update_many(np.linspace(1.5, 2, 20))[0]
    assert alarm.sign == 1
    assert 1010 <= alarm.index < 1025
