"""Inputs that a watch, which sees only their start, must still read as a report does."""

import numpy as np
import pandas as pd
import pytest

from stream_acf import diagnose, watch


def watched(path):
    with watch(path) as events:
        finals = {it.name: it.diagnosis for it in events if it.type == "snapshot"}
    return finals, [note.kind for note in events.notes if note.level == "warning"]


def test_a_state_does_not_hold_through_unavailable(tmp_path):
    rng, path = np.random.default_rng(2), tmp_path / "history.csv"
    seconds = 10 * rng.choice([1, 1, 2, 9], 400).cumsum()
    states = rng.integers(100, size=400).astype(object)
    states[[40, 300]] = "unavailable"
    times = pd.to_datetime(1_740_960_000 + seconds, unit="s", utc=True)
    table = {"entity_id": "sensor.power", "state": states, "last_changed": times}
    pd.DataFrame(table).to_csv(path, index=False)
    finals, warnings = watched(path)
    assert warnings == []  # Uneven times are right for a state.
    for found in (finals["sensor.power"], diagnose(path)["sensor.power"]):
        assert (found.quantity, found.setup.step) == ("state", "10s")
        assert found.snapshot.n_missing == np.diff(seconds)[[40, 300]].sum() / 10
        assert (found.counts.used, found.counts.invalid) == (398, 2)


def test_a_sampled_sensor_with_mostly_empty_slots_is_still_warned_of(tmp_path):
    rng, path = np.random.default_rng(2), tmp_path / "log.csv"
    seconds = 10 * np.tile([1, 1, 30, 1, 1], 80).cumsum()
    times = pd.to_datetime(1_740_960_000 + seconds, unit="s")
    pd.DataFrame({"time": times, "flow": rng.normal(size=400)}).to_csv(path, index=False)
    assert watched(path)[1] == ["irregular_times"]


def test_prose_above_a_table_does_not_settle_its_layout(shared):
    path = shared / "data/nist/PiDigits.dat"
    [found], [reported] = watched(path)[0].values(), diagnose(path).values()
    assert found.counts == reported.counts and found.counts.used == 5000
    assert found.mean == pytest.approx(4.5348)
