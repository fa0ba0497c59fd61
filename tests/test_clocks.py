"""Rows out of order, wrong stamps and sensors at different rates, through every way in."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from stream_acf import Correlogram, Feed, FeedGroup, TimeGrid, diagnose, read, watch
from stream_acf.io.base import Readings, ReadOptions
from stream_acf.io.reading import open_table
from stream_acf.io.steps import StreamSteps

START, N = 1_736_121_600, 1200
TIMES = START + 60 * np.arange(N)
RNG = np.random.default_rng(0)


def noise(count, seed=0):
    white = np.random.default_rng(seed).normal(size=count + 3)
    return np.convolve(white, np.ones(4), "valid").round(3)


VALUES = noise(N)


def written(folder, times, **columns):
    frame = pd.DataFrame({"time": pd.to_datetime(times, unit="s"), **columns})
    frame.to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def watched(path, **options):
    with watch(path, **options) as events:
        return {event.name: event.diagnosis for event in events if event.type == "snapshot"}


def assert_has(found, values, step="1min"):
    plain = Correlogram(found.snapshot.nlags)
    plain.update_many(values)
    expected, seen = plain.get(), found.snapshot
    assert (found.setup.step, seen.n, seen.n_missing) == (step, expected.n, expected.n_missing)
    assert seen.acf() == pytest.approx(expected.acf(), abs=1e-9)


@pytest.fixture
def small_runs(monkeypatch):
    """Make a short file take the path of a long one: many blocks, and merges of merges."""
    monkeypatch.setattr("stream_acf.io.text.whole_file._BLOCK", 2**12)
    monkeypatch.setattr("stream_acf.io.table.order._RUN_CELLS", 512)
    monkeypatch.setattr("stream_acf.io.table.order._WAYS", 3)


def in_blocks(rows, order):
    blocks = np.array_split(rows, len(order))
    return np.concatenate([blocks[at] for at in order])


ROWS = np.arange(N)
ORDERS = {
    "descending": ROWS[::-1],
    "shuffled": RNG.permutation(N),
    "shards sorted as text": in_blocks(ROWS, sorted(range(12), key=str)),
    "downloads newest first": in_blocks(ROWS, [3, 2, 1, 0]),
    "each download descending": in_blocks(ROWS[::-1], [3, 2, 1, 0]),
    "one row appended late": np.r_[np.delete(ROWS, 77), 77],
    "neighbours swapped": np.r_[ROWS[:500], 501, 500, ROWS[502:]],
    "odd rows after even ones": np.r_[ROWS[::2], ROWS[1::2]],
}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_a_finished_file_is_put_in_order(tmp_path, small_runs, order):
    path = written(tmp_path, TIMES[order], flow=VALUES[order])
    assert_has(diagnose(path)["flow"], VALUES)
    assert_has(watched(path)["flow"], VALUES)
    assert [x for batch in read(path).batches() for x in batch[0].values] == VALUES.tolist()


def test_each_key_is_put_in_order_and_one_key_after_another_is_no_disorder(tmp_path, small_runs):
    times, keys, values = np.tile(TIMES, 2), np.repeat(["a", "b"], N), np.r_[VALUES, noise(N, 1)]
    for rows, moved in (
        (np.arange(2 * N), False),
        (in_blocks(np.arange(2 * N), [4, 1, 0, 3, 2]), True),
    ):
        report = diagnose(written(tmp_path, times[rows], sensor=keys[rows], value=values[rows]))
        assert_has(report["a"], VALUES)
        assert_has(report["b"], noise(N, 1))
        assert ("sorted" in [note.kind for note in report.notes]) == moved


def test_downloads_of_different_columns_are_joined(tmp_path):
    empty = np.full(N, np.nan)
    report = diagnose(
        written(tmp_path, np.tile(TIMES, 2), a=np.r_[VALUES, empty], b=np.r_[empty, VALUES])
    )
    assert_has(report["a"], VALUES)
    assert_has(report["b"], VALUES)


def test_sorting_takes_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("stream_acf.io.spool._IN_MEMORY", 2**16)
    monkeypatch.setattr("stream_acf.io.table.order._RUN_CELLS", 2**14)
    monkeypatch.setattr("stream_acf.io.table.order._WAYS", 4)
    monkeypatch.setattr("stream_acf.io.text.whole_file._BLOCK", 2**15)

    def peak(count):
        times = START + np.random.default_rng(0).permutation(count)
        (path := tmp_path / "long.csv").write_text(
            "ts,x\n" + ",1.5\n".join(map(str, times)) + ",2\n"
        )
        tracemalloc.start()
        with open_table(path, ReadOptions()) as table:
            spans = [
                (it.times[0], it.times[-1], len(it.times)) for b in table.batches() for it in b
            ]
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert all(last - first == size - 1 for first, last, size in spans)
        assert (sorted(spans), sum(size for *_, size in spans)) == (spans, count)
        return most

    assert peak(120_000) < 1.3 * peak(30_000)


@pytest.mark.parametrize("order", [ROWS, ORDERS["downloads newest first"], ROWS[::-1]])
@pytest.mark.parametrize("minutes", [-28_800, -300, 40, 300, 28_800, 2 * 10**7])
def test_stray_stamps_cost_only_their_own_readings(tmp_path, order, minutes):
    times, expected = TIMES.copy(), VALUES.copy()
    times[500:503] += 60 * minutes
    expected[500:503] = np.nan
    assert_has(diagnose(written(tmp_path, times[order], flow=VALUES[order]))["flow"], expected)


@pytest.mark.parametrize("minutes", [-800, 1000])
@pytest.mark.parametrize("order", [np.arange(N + 2), RNG.permutation(N + 2)])
def test_extra_rows_with_stray_stamps_do_not_stretch_a_file(tmp_path, order, minutes):
    times = np.insert(TIMES, 500, TIMES[500:502] + 60 * minutes)
    path = written(tmp_path, times[order], flow=np.insert(VALUES, 500, [1, 2])[order])
    assert_has(diagnose(path)["flow"], VALUES)


@pytest.mark.parametrize("shift", [-20 * 86_400, 20 * 86_400, 6000, 10**9])
def test_stray_stamps_at_the_very_start_cost_nothing(tmp_path, shift):
    path = written(tmp_path, TIMES + shift * (ROWS < 2), flow=VALUES)
    assert_has(diagnose(path)["flow"], VALUES)
    assert_has(watched(path, checkpoint=tmp_path / "state")["flow"], VALUES)


@pytest.mark.parametrize(("start", "stop"), [(0, 3), (0, 700), (400, 402), (400, 800), (900, N)])
def test_a_clock_in_1970_loses_no_reading_and_makes_no_gap(tmp_path, start, stop):
    times = TIMES.copy()
    times[start:stop] -= times[start] - 9
    path = written(tmp_path, times, flow=VALUES)
    feed = Feed()
    feed.learn_many(pd.Series(VALUES, pd.to_datetime(times, unit="s")))
    live = watched(path, checkpoint=tmp_path / "state")["flow"]
    for found in (diagnose(path)["flow"], live, feed.diagnose()):
        assert_has(found, VALUES)
        assert found.health.times.time_of(0) == START


def test_a_true_outage_stays_a_gap(tmp_path):
    order = ORDERS["downloads newest first"]
    times = TIMES + 40 * 86_400 * (ROWS >= 700)
    found = diagnose(written(tmp_path, times[order], flow=VALUES[order]))["flow"]
    assert (found.counts.used, found.counts.gaps) == (N, 40 * 1440)


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("order", [ROWS, ORDERS["downloads newest first"], ROWS[::-1]])
def test_the_naive_autumn_hour_is_kept(tmp_path, step, order):
    local = pd.date_range("2024-10-26", periods=N, freq=step, tz="Europe/Berlin").tz_localize(None)
    path = written(tmp_path, local.as_unit("s").asi8[order], flow=VALUES[order])
    feed = Feed(step=step)
    feed.learn_many(pd.Series(VALUES, local).iloc[order])
    feed.flush()
    for found in (diagnose(path)["flow"], watched(path)["flow"], feed.diagnose()):
        assert_has(found, VALUES, step)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_each_sensor_has_its_own_step(tmp_path, layout):
    steps = {"fast": ("1min", 1, 0), "odd": ("7min", 7, 3), "slow": ("15min", 15, 7)}
    own = {name: pd.Series(VALUES, TIMES).iloc[at::n] for name, (_, n, at) in steps.items()}
    frame = pd.DataFrame(own)
    if layout == "long":
        frame = frame.stack().dropna().rename("value").rename_axis(["t", "sensor"]).reset_index(1)
    path = written(tmp_path, frame.index.to_numpy(), **{k: v.to_numpy() for k, v in frame.items()})
    assert read(path).steps == {name: step for name, (step, *_) in steps.items()}
    for found in (diagnose(path, "2h"), watched(path, nlags="2h")):
        for name, (step, every, _) in steps.items():
            assert_has(found[name], own[name].to_numpy(), step)
            assert found[name].snapshot.nlags == -(-120 // every)
    assert diagnose(path, step="1min")["slow"].setup.step == "1min"


@pytest.mark.parametrize("share", [0.3, 0.6, 0.8])
def test_a_column_with_many_gaps_keeps_the_step_of_its_rows(tmp_path, share):
    holed = np.where(np.random.default_rng(1).random(N) < share, np.nan, VALUES)
    assert read(written(tmp_path, TIMES, a=VALUES, b=holed)).steps == {"a": "1min", "b": "1min"}


def test_a_file_takes_the_step_of_a_sensor_that_speeds_up(tmp_path):
    times = np.r_[START + 600 * np.arange(-6000, 0), START + 60 * np.arange(4000)]
    found = diagnose(written(tmp_path, times, flow=noise(10_000)))["flow"]
    assert (found.setup.step, found.counts.used, found.counts.duplicate) == ("1min", 10_000, 0)


@pytest.mark.parametrize(("before", "after", "step"), [(600, 60, "1min"), (60, 600, "10min")])
def test_a_watch_follows_a_lasting_change_of_rate(tmp_path, before, after, step):
    times = np.r_[START + before * np.arange(-300, 0), START + after * np.arange(900)]
    with watch(written(tmp_path, times, flow=VALUES)) as events:
        first, last = (event for event in events if event.type == "snapshot")
    assert first.diagnosis.counts.used >= 300
    assert last.diagnosis.snapshot.n > 750
    assert_has(last.diagnosis, VALUES[-last.diagnosis.snapshot.n :], step)
    assert last.readings == N


def test_a_burst_costs_a_watch_no_history(tmp_path):
    times = START + np.r_[np.full(1000, 60), np.full(100, 1), np.full(100, 60)].cumsum()
    found = watched(written(tmp_path, times, flow=VALUES))["flow"]
    assert (found.setup.step, found.counts.readings) == ("1min", N)


def test_uneven_times_are_analysed(tmp_path):
    times = START + np.random.default_rng(2).exponential(90, N).cumsum().round()
    path = written(tmp_path, times, flow=VALUES)
    report = diagnose(path)
    assert [note.text for note in report.notes if note.level == "warning"] == []
    for found in (report["flow"], watched(path)["flow"]):
        assert found.counts.used + found.counts.duplicate == N
        assert found.snapshot.acf()[1] > 0.5


def test_own_steps_survive_a_checkpoint(tmp_path):
    # The slow sensor is still waiting for its step at the first stop, and the last comes after it.
    rates = {"fast": (1, 0), "slow": (30, 0), "new": (5, 600)}
    lines = [
        json.dumps({"ts": int(TIMES[row]), "sensor": name, "value": VALUES[row]}) + "\n"
        for row in ROWS
        for name, (every, start) in rates.items()
        if row >= start and not row % every
    ]
    path, state = tmp_path / "log.jsonl", tmp_path / "state"
    path.write_text("".join(lines[:100]))
    watched(path, checkpoint=state, window="12h")
    path.write_text("".join(lines))
    found, group = watched(path, checkpoint=state), FeedGroup.load(state)
    for name, (every, start) in rates.items():
        assert_has(found[name], VALUES[start::every][-720 // every :], f"{every}min")
    group.learn_one({"fast": 1.0, "slow": 1.0}, float(TIMES[-1] + 60))
    assert group["slow"].newest_time == group["fast"].newest_time


def test_a_streams_steps_do_not_depend_on_its_batches():
    times = START + np.r_[np.full(200, 600), np.full(1000, 10)].cumsum() + RNG.uniform(0, 1, N)
    whole = Readings("a", np.where(RNG.random(N) < 0.02, np.nan, VALUES), times)

    def passed(size):
        steps, found = StreamSteps(9, {}, []), []
        for start in range(0, N, size):
            steps = StreamSteps(9, {}, steps.state())
            for each in steps.apply([whole.part(start, start + size)], None):
                found += [(time, each.step, each.anew) for time in each.times]
        return found

    assert passed(1) == passed(37) == passed(N)
    assert {step for _, step, _ in passed(N)} == {"10min", "10s"}


def damaged_times(rng, count):
    """Return minutes with a few runs of them moved, reset, frozen, reversed or lost."""
    times = START + 60.0 * np.arange(count)
    for _ in range(rng.integers(1, 6)):
        run = times[(start := rng.integers(count)) : start + rng.choice([1, 3, 13, 60, count])]
        shift = rng.choice([-1, 1]) * 10 ** rng.uniform(1, 9.5)
        run[:] = [run + shift, run - run[0], run[0], run[::-1].copy(), np.nan][rng.integers(5)]
    return times


def test_fuzz_every_reading_is_counted_however_it_is_fed():
    rng = np.random.default_rng(0)
    for trial in range(150):
        times, cut = damaged_times(rng, 150), rng.integers(150)
        whole, parts = (TimeGrid(60, lateness=120 * (trial % 2)) for _ in range(2))
        expected = [whole.push_many(VALUES[:150], times), whole.flush()]
        found = [parts.push_many(VALUES[:cut], times[:cut])]
        parts = TimeGrid.from_bytes(parts.to_bytes())
        found += [parts.push_many(VALUES[cut:150], times[cut:]), parts.flush()]
        assert parts.to_bytes() == whole.to_bytes()
        assert sum(map(len, found)) == sum(map(len, expected))
        assert whole.counts.readings == 150


def test_fuzz_sorting_loses_no_row(tmp_path, small_runs):
    rng = np.random.default_rng(1)
    for _ in range(25):
        times, keys = damaged_times(rng, 400), rng.choice(["a", "b"], 400)
        path = written(tmp_path, times.round(), sensor=keys, value=np.arange(400))
        table = read(path, time="time", key="sensor", quantity="level", step="1min")
        found = [(it.name, x) for batch in table.batches() for it in batch for x in it.values]
        assert sorted(found) == sorted(zip(keys, range(400), strict=True))
