import numpy as np

from stream_acf import ChangeMonitor, Feed, FeedGroup
from tests.streams import daily
from tests.watching.parts import sensor_of, sensors_of

NAMES = [f"s{at}" for at in range(100)]


def watched(monitor=None):
    sensors = sensors_of(FeedGroup(Feed(3, monitor=monitor)), silent_after=10)
    return sensors, [sensors.admit(name) for name in NAMES]


def test_the_alarms_of_fits_that_were_put_off_are_reported_once():
    monitor, xs = ChangeMonitor(3, baseline=150), np.random.default_rng(0).normal(size=240)
    xs[150:] = xs[150:] / 4 + 2 * (-1) ** np.arange(90)
    sensors, each = watched(monitor)
    with sensors.group.putting_off_fits():
        for part in np.split(xs, [100, 101, 200]):
            for sensor in each:
                assert not list(sensors.learn(sensor, part, None))
    assert sensors.await_fits
    [alarm] = monitor.update_many(xs)
    found = [(event.name, event.alarm) for event in sensors.catch_up()]
    assert found == [(name, alarm) for name in NAMES]
    assert not sensors.await_fits
    assert {event.type for event in sensors.conclude()} == {"snapshot"}


def test_each_sensor_falls_silent_in_its_own_time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    sensors, each = watched()

    def silent_at(time):
        now[0] = time
        return [event.name for event in sensors.fall_silent()]

    assert silent_at(5) == []
    list(sensors.learn(each[0], np.ones(1), None))
    assert [silent_at(time) for time in (9, 10, 14, 15, 16)] == [[], NAMES[1:], [], ["s0"], []]
    list(sensors.learn(each[1], np.ones(1), None))
    assert [silent_at(time) for time in (25, 26)] == [[], ["s1"]]


def silences(monkeypatch, arrivals, end, **options):
    """Return when a sensor is called silent, if its values arrive at these seconds."""
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    sensors, found = sensors_of(FeedGroup(Feed(3, **options))), []
    sensor, arrivals = sensors.admit("a"), set(arrivals)
    for now[0] in range(0, end, 10):
        if now[0] in arrivals:
            times = np.array([1.7e9 + now[0]]) if options else None
            list(sensors.learn(sensor, np.ones(1), times))
        found += [now[0] for _ in sensors.fall_silent()]
    return found


def test_a_sensor_has_its_own_measure_of_silence(monkeypatch):
    assert silences(monkeypatch, range(0, 3601, 120), 5000, step="2min") == [4200]
    # An outage is no pace.
    twice = [*range(0, 601, 10), *range(9000, 9601, 10)]
    assert silences(monkeypatch, twice, 10_000, step="10s") == [660, 9660]
    # Nights are, from the third on.
    days = [day * 3000 + second for day in range(6) for second in range(0, 1001, 10)]
    assert silences(monkeypatch, days, 17_000, step="10s") == [1060, 4060, 7060]
    # Deliveries once an hour are, whatever the step.
    assert silences(monkeypatch, range(0, 36_001, 3600), 50_000) == [46_800]
    assert silences(monkeypatch, [0, 10, 40_000], 90_000, step="10s", quantity="state") == []


def test_cycles_are_kept_until_enough_is_new():
    feed, values = Feed(cycles=True), daily(3400)
    sensor = sensor_of("day", feed)
    feed.learn_many(values[:3200])
    first = sensor.diagnose().cycles
    feed.learn_many(values[3200:3290])
    assert sensor.diagnose().cycles is first
    feed.learn_many(values[3290:])
    assert sensor.diagnose().cycles == feed.cycles() != first
