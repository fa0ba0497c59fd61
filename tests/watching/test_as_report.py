"""Inputs that a watch, which sees only their start, must still read as a report does."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from stream_acf import diagnose, watch
from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.text import FileSource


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


def long_table(keys, rounds):
    rows = [(1_740_960_000 + 10 * at, key) for at in range(rounds) for key in range(keys)]
    return [f"{at},probe {key},{(at * 7 + key) % 13 / 4}" for at, key in rows]


@pytest.mark.parametrize(("keys", "rounds"), [(3, 40), (3, 20_000), (2500, 12)])
def test_two_exports_that_were_joined_the_wrong_way_round_are_sorted(tmp_path, keys, rounds):
    lines, path = long_table(keys, rounds), tmp_path / "joined.csv"
    cut = len(lines) // 4
    path.write_text("\n".join(["time,sensor,value", *lines[cut:], *lines[:cut], ""]))
    with watch(path) as events:
        first = next(it for it in events if it.type == "snapshot").diagnosis
    assert (first.counts.used, first.counts.late) == (rounds, 0)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_in_order_is_read_as_it_comes(tmp_path, ending, encoding):
    path, options = tmp_path / "log.csv", ReadOptions(encoding=encoding)
    path.write_bytes(ending.join(["time,sensor,value", *long_table(3, 20_000)]).encode(encoding))
    with closing(FileSource.open(str(path), options, None, follow=False, durable=False)) as source:
        assert type(source) is FileSource
        batches = [*iter(lambda: source.poll(0), None), source.finish()]
    assert sum(len(it.values) for batch in batches for it in batch) == 60_000


def test_a_finished_file_does_not_keep_anybody_waiting(tmp_path):
    path = tmp_path / "days.csv"
    path.write_text("day,flow\n" + "".join(f"{at:02}/03/2025,{at % 5}.5\n" for at in range(1, 29)))
    with watch(path) as events:
        [final] = [it.diagnosis for it in events if it.type == "snapshot"]
    assert (final.setup.step, final.counts.used) == ("1d", 28)
    assert "waiting" not in {note.kind for note in events.notes}
