"""Silences as episodes, the times of sensors without stamps, and retirement."""

import json
import time

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, FeedGroup, diagnose, watch
from stream_acf.feed.arrivals import Arrivals
from stream_acf.io.base import Readings
from stream_acf.watching.checkpoint import Checkpoint
from stream_acf.watching.options import WatchOptions
from stream_acf.watching.presence import Presence
from tests.watching.parts import ByHand, sensors_of

START = 1_740_960_000.0  # 2025-03-03
NOISE = np.random.default_rng(5).normal(size=(1200, 3)).round(3)
DAY = 86_400


@pytest.fixture
def clock(monkeypatch):
    now = [START]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr("time.time", lambda: now[0])
    return now


def plant():
    times = pd.date_range("2025-03-03", periods=600, freq="min", name="time")
    frame = pd.DataFrame(NOISE[:600], times, ["a", "dead", "slow"])
    frame.loc["2025-03-03 07:00":, "dead"] = np.nan
    frame.loc[(frame.index.minute != 0) | (frame.index.hour > 8), "slow"] = np.nan
    changes = np.random.default_rng(1).choice(300, 60, replace=False)
    frame["door"] = pd.Series(np.arange(60) % 2, times[np.sort(changes)])
    return frame


@pytest.mark.parametrize("long", [False, True])
def test_a_sensor_that_ends_long_before_the_others_is_silent(tmp_path, long):
    frame, path, saved = plant(), tmp_path / "plant.csv", tmp_path / "state"
    if long:
        frame = frame.rename_axis(columns="sensor").stack().dropna().rename("value")
    frame.to_csv(path)
    with watch(path, monitor="health", checkpoint=saved) as events:
        events = list(events)
    watched = {it.name: it.diagnosis for it in events if it.type == "snapshot"}
    assert [(it.type, it.name) for it in events if it.type != "snapshot"] == [("silent", "dead")]
    assert len(watched) == 4
    for found in (diagnose(path), watched, diagnose(saved)):
        assert [name for name in found if found[name].health.needs_a_look] == ["dead"]
        assert str(found["dead"].health) == "Needs a look: silent.\n- silent since 2025-03-03 06:59"


def test_runs_that_follow_one_another_are_not_silent():
    frame = plant()[["a"]].assign(sensor=np.repeat(["run1", "run2", "run3"], 200))
    assert [it.health.state for it in diagnose(frame, baseline=50).values()] == ["ok"] * 3


def restarted(sensors, **given):
    tallies = {sensor.name: sensor.tally for sensor in sensors}
    stored = Checkpoint(sensors.group, "pipe", {}, {}, tallies).to_bytes()
    start = Checkpoint.from_bytes(stored)
    return ByHand(start.group, WatchOptions.of("-", given), start)


@pytest.mark.parametrize("monitor", [None, "health"])
@pytest.mark.parametrize("step", [None, "10s"])
def test_a_silence_is_one_episode_with_clock_times_over_a_restart(clock, monitor, step):
    sensors, told = (
        sensors_of(FeedGroup(Feed(3, step=step, monitor=monitor or False, diagnose=True))),
        [],
    )
    for slot in range(1200):
        clock[0] = START + 10 * slot
        if slot == 700:
            assert sensors["a"].diagnose().health.state == "silent"
            sensors = restarted(sensors)
        if not 601 <= slot < 900:
            times = np.array(clock) if step else None
            told += sensors.learn(sensors.admit("a"), NOISE[slot, :1], times)
        told += sensors.fall_silent()
    start, end = (json.loads(json.dumps(event.to_dict())) for event in told)
    assert (start["type"], end["type"]) == ("silent", "resumed")
    assert start["onset_time"] == end["onset_time"] == start["last_seen"] == "2025-03-03T01:40:00Z"
    assert end["time"] == "2025-03-03T02:30:00Z"
    assert end["message"].replace(" UTC", "") == "was silent from 2025-03-03 01:40:00 to 02:30:00"
    health = sensors["a"].diagnose().health
    assert health.events == tuple(event.event for event in told)
    assert health.needs_a_look and health.ended == 1 and not sensors["a"].silent
    assert end["message"] in str(health)


def heater(last):
    """Half an hour of readings in every three hours, each time ending with this value."""
    minutes = np.flatnonzero(np.arange(1500) % 180 <= 30)
    watts = np.where(minutes % 180 == 30, last, 1800 + 20 * NOISE[: len(minutes), 0])
    return pd.Series(watts, pd.to_datetime(START + 60 * minutes, unit="s").rename("time"), name="w")


@pytest.mark.parametrize(("last", "is_told"), [(0.0, False), (1799.0, True)])
def test_a_pause_after_turning_off_is_no_silence(tmp_path, last, is_told):
    heater(last).to_csv(path := tmp_path / "heater.csv")
    with watch(path, monitor="health") as events:
        assert any(event.type == "silent" for event in events) == is_told


def test_one_that_turns_off_for_good_is_silent_at_the_end(tmp_path):
    frame = plant()[["a", "dead"]]
    frame.loc["2025-03-03 06:59", "dead"] = 0.0
    frame.to_csv(path := tmp_path / "plant.csv")
    with watch(path, monitor="health") as events:
        assert [event.name for event in events if event.type == "silent"] == ["dead"]


@pytest.mark.parametrize(
    ("values", "minutes"),
    [
        ([5, 7, 6, 8, 0], 25 * 60),  # It has turned off.
        ([0, 1, 0, 1, 0, 1], 25 * 60),  # It is a switch.
        ([5, 5, 6, 8, 0], 5),  # It repeats values, so it is sampled.
        ([5, 0, 6, 8, 7], 5),
        ([*range(1000, -1, -1)], 5),  # It has sent too many without a pause.
    ],
)
def test_one_that_may_write_on_change_is_given_a_day_over_a_restart(clock, values, minutes):
    sensors = sensors_of(FeedGroup(Feed(3, step="1min")))
    for value in values:
        clock[0] += 60
        list(sensors.learn(sensors.admit("a"), np.array([value], float), np.array(clock)))
    sensors, told = restarted(sensors), []
    for seconds in (60 * minutes - 1, 2):
        clock[0] += seconds
        told.append([event.type for event in sensors.fall_silent()])
    assert told == [[], ["silent"]]


@pytest.mark.parametrize(("uneven", "minutes"), [(True, 60), (False, 5)])
def test_an_uneven_sensor_is_given_three_of_its_longest_pauses(clock, uneven, minutes):
    times = START + 60 * np.cumsum([1, 1, 2, 20, 1, 3.0])
    sensors, told = sensors_of(FeedGroup(Feed(3, step="1min"))), []
    list(sensors.take([Readings("a", NOISE[:6, 0], times, uneven=uneven)]))
    for seconds in (60 * minutes - 1, 2):
        clock[0] += seconds
        told.append([event.type for event in sensors.fall_silent()])
    assert told == [[], ["silent"]]


def test_a_tiny_p_value_is_written_as_in_a_report(tmp_path):
    plant()["a"].cumsum().to_csv(path := tmp_path / "walk.csv")
    with watch(path) as events:
        assert "not white noise (p < 0.0001)" in list(events)[-1].describe()


def test_a_fault_without_stamps_has_the_time_of_its_arrival(clock):
    sensors, told = sensors_of(monitor="health"), []
    for slot, value in enumerate([*NOISE[:900, 0], *[7.0] * 100]):
        clock[0] = START + 60 * slot
        sensors = restarted(sensors) if slot == 905 else sensors
        told += sensors.learn(sensors.admit("a"), np.array([value]), None)
    [stuck] = (event for event in told if event.event.kind == "stuck")
    assert stuck.message == "stuck at 7 since 2025-03-03 15:00:00 UTC"
    assert stuck.time == START + 60 * stuck.event.index


def test_old_arrivals_are_thinned_but_keep_their_outages():
    rng, arrivals = np.random.default_rng(0), Arrivals(may_replay=False)
    times = (10 + rng.uniform(-1, 1, 20_000) + DAY * (np.arange(20_000) == 5000)).cumsum()
    for slot, when in enumerate(times.tolist()):
        arrivals.take(slot, 1, when)
    assert len(arrivals.state()[1]) <= 200
    errors = np.abs([arrivals.time_of(slot) - times[slot] for slot in range(0, 20_000, 7)])
    assert errors.max() < 60 and errors[-9:].max() == 0


def test_slots_from_before_the_first_arrival_have_no_time():
    arrivals = Arrivals(may_replay=False)
    arrivals.take(900, 5, START)
    arrivals.pin([100, 902])
    arrivals = Arrivals.restored(arrivals.state())
    assert np.isnan(arrivals.time_of(100)) and arrivals.time_of(902) == START


def test_absence_goes_by_the_stamps_of_several_sensors_and_not_of_one(clock):
    presence, stamps = Presence(10, "abcd", []), dict.fromkeys("abcd", START)
    presence.tick(stamps.get)
    for names in ("a", "bc"):
        for _ in range(48):
            stamps |= {name: stamps[name] + 3600 for name in names}
            presence.hear(names)
            presence.tick(stamps.get)
        assert sorted(name for name, *_ in presence.absent(DAY)) == (
            [] if names == "a" else ["a", "d"]
        )
    assert [*Presence(10, "abcd", presence.state()).absent(DAY)] == [*presence.absent(DAY)]


def test_two_sensors_tell_the_time_when_all_the_others_have_gone(clock):
    stamps = dict.fromkeys(map(str, range(500)), START)
    presence = Presence(1000, stamps, [])
    for hour in range(60):
        stamps["0"] = stamps["1"] = START + 3600 * hour
        presence.tick(stamps.get)
        presence.hear("01")
    assert len([*presence.absent(DAY)]) == 498


def test_a_pause_of_the_whole_input_makes_nobody_absent(clock):
    presence = Presence(10, "ab", [])
    for day in range(20):
        clock[0] = START + day * DAY
        presence.tick(None)
    presence.hear("a")
    presence.tick(None)
    assert [*presence.absent(1)] == [("b", 3600, 0)]


def test_a_retired_sensor_is_told_and_leaves_nothing_behind(tmp_path):
    path, saved, told = tmp_path / "log.csv", tmp_path / "state", []

    def write(names, slots):
        with path.open("a") as file:
            file.writelines(f"{START + at},{it},{NOISE[at, 0]}\n" for at in slots for it in names)

    path.write_text("time,sensor,value\n")
    write(["stays", "leaves"], range(100))
    write(["brief"], range(98, 100))  # It never shows its step.
    options = {"follow": True, "cross": True, "metrics_port": 0, "serve": 0, "checkpoint": saved}
    with watch(path, retire_after="0.5s", **options) as events:
        slots, deadline = iter(range(100, 1200)), time.monotonic() + 50
        events.call_every(0.05, lambda: write(["stays"], [next(slots)]))
        events.call_every(1, lambda: time.monotonic() > deadline and events.stop())
        for event in events:
            told.append(event)
            if sum(it.type == "retired" for it in told) == 2:
                events.stop()
    finals = {it.name: it.readings for it in told if it.type == "snapshot" and it.final}
    assert (finals["leaves"], finals["brief"]) == (100, 2)
    assert list(events.diagnose()) == list(FeedGroup.load(saved)) == ["stays"]
    kept = Checkpoint.from_bytes(saved.read_bytes())
    assert "leaves" not in repr((kept.meanings, kept.steps, kept.absences, kept.cross))


def test_a_sensor_that_is_removed_from_a_group_comes_back_new():
    group = FeedGroup(Feed(2))
    for row in NOISE[:10]:
        group.learn_one({"a": row[0], "b": row[1]})
    with pytest.raises(KeyError):
        group.remove("a", "c")
    group.remove("b")
    group.learn_one({"a": 1.0, "b": 2.0})
    assert {name: it.n for name, it in group.get().items()} == {"a": 11, "b": 1}
