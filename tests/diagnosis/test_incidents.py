"""Faults that begin together are one incident."""

import numpy as np
import pandas as pd
import pytest

from stream_acf import diagnose

SLOTS = np.arange(3000)


def plant(index=None):
    def sensor(seed, start, stop, size):
        noise = np.random.default_rng(seed).normal(size=len(SLOTS))
        return noise + size * ((start <= SLOTS) & (stop > SLOTS))

    columns = {
        "flow": sensor(1, 1012, 1100, 80),
        "calm": sensor(2, 0, 0, 0),
        "valve": sensor(3, 1000, 1100, 20),
        "level": sensor(4, 1030, 1100, 30),
        "door": sensor(5, 2900, 3000, 12),
    }
    return pd.DataFrame(columns, index)


@pytest.mark.parametrize("timed", [False, True])
def test_the_first_to_move_is_named_first_and_the_gravest_incident_leads(timed):
    times = pd.date_range("2025-01-01", periods=len(SLOTS), freq="min", tz="Asia/Tokyo")
    report = diagnose(plant(times if timed else None))
    upset, door = report.incidents
    assert (upset.sensors, upset.is_open) == (["valve", "flow", "level"], False)
    assert (door.sensors, door.is_open, door.end_time) == (["door"], True, None)
    assert upset.gravity == report["flow"].health.gravity > door.gravity
    assert upset.onset_time == ("2025-01-01T16:40:00+09:00" if timed else None)
    assert str(upset).startswith("valve: ") and "The gravest is flow: " in str(upset)
    assert "Incidents" in str(report)
    assert report["level"].to_dict()["incidents"] == [{"rank": 1, "first": "valve", "sensors": 3}]
    assert report["calm"].to_dict()["incidents"] == []


@pytest.mark.parametrize(("calm", "sizes"), [(0, [6]), (60, [3, 3])])
def test_an_upset_of_much_of_a_plant_goes_on_spreading(calm, sizes):
    xs = np.random.default_rng(0).normal(size=(1400, 6 + calm))
    for column, onset in enumerate([1000, 1020, 1050, 1090, 1120, 1140]):
        xs[onset:, column] += 20
    assert [len(it.sensors) for it in diagnose(pd.DataFrame(xs)).incidents] == sizes
