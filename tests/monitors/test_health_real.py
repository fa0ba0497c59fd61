"""SensorMonitor's floors on real sensors. benchmarks/health.py has all the Tennessee runs."""

import pandas as pd
import pytest
from river import datasets

from stream_acf import SensorMonitor
from tests.monitors import real_sensors as real


@pytest.fixture
def data(shared):
    return shared / "data"


@pytest.mark.parametrize("first", [0, 37])
def test_nab(data, first):
    series = real.nab_series(data, first)
    score, _, false = real.nab_score(series)
    assert score >= 68
    assert false <= 4
    assert first or real.machine_windows(series)[1::2] == [True, True]


def test_the_plant_with_its_reference(data):
    assert real.tennessee(data, "healthy", with_reference=True) == []
    assert real.delay(real.tennessee(data, "fault_01", with_reference=True)) <= 15


@pytest.mark.parametrize("run", ["fault_01", "fault_13", "fault_17"])
def test_a_sensor_that_ends_far_from_its_normal_has_an_open_episode(data, run):
    unmarked, far = real.far_but_unmarked(data, run, with_reference=False)
    assert (unmarked, far > 0) == (0, True)


def test_healthy_sensors(data):
    for faults, notices in real.healthy(data).values():
        assert faults <= 3
        assert notices <= 4


def test_the_freezes_of_an_inverter(data):
    told, labelled = real.freezes(data)
    assert told == labelled


@pytest.mark.parametrize("first", [0, 30])
def test_the_valves(data, first):
    f1, flagged = real.valves(data, first)
    assert f1 >= 0.78
    assert flagged <= 0.1


@pytest.mark.parametrize(
    ("name", "stuck"),
    [
        ("solar_healthy_zero_nights", []),
        ("household_quiet_nights", []),
        ("humidity_saturated", []),
        ("solar_frozen_3_days", [("2025-05-15 10:00", "2025-05-18 13:00")]),
        ("flat_at_start", [("2025-05-05 00:00", "2025-05-05 02:30")]),
    ],
)
def test_rest_is_normal_and_a_freeze_is_not(shared, name, stuck):
    values = pd.read_csv(shared / f"faults/{name}.csv", index_col=0).iloc[:, 0]
    events = real.events_of(values)
    ends = [event for event in events if event.ended and event.severity == "fault"]
    assert [(values.index[event.onset], values.index[event.stop]) for event in ends] == stuck
    assert {event.kind for event in events} <= ({"stuck"} if stuck else set())


def test_the_demos_three_losses_of_flow():
    monitor = SensorMonitor()
    events = real.starts(monitor.update_many([flow for _, flow in datasets.WaterFlow()]), "fault")
    assert [event.kind for event in events] == ["level_down"] * 3
    assert monitor.state == "ok"
