import os
import resource
import signal
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, FeedGroup, StateError, TimeGrid
from tests.checks import assert_close, fed
from tests.streams import ar1

NAMES = ["temp", "", "$f8", "../x\x1b[31m\n", "\udcff温度"]


def results(group):
    return {name: snapshot.to_dict() for name, snapshot in group.get().items()}


def test_a_row_without_a_sensor_is_a_gap_in_it():
    xs, group = ar1(90), FeedGroup(Feed(3))
    for index, x in enumerate(xs):
        group.learn_one({"always": x} | ({"thirds": x} if index % 3 != 2 else {}))
        if index == 44:
            group = FeedGroup.from_bytes(group.to_bytes())
    assert_close(group.get()["always"].acf(), fed(xs, 3).get().acf())
    xs[2::3] = np.nan
    assert_close(group.get()["thirds"].acf(), fed(xs, 3).get().acf())
    assert group.counts["thirds"].gaps == 30


def test_columns_equal_rows():
    frame = pd.DataFrame({"a": ar1(50), "b": ar1(50, seed=1)})
    frame.index = pd.date_range("2024-01-01", periods=50, freq="2min", tz="Europe/Oslo")
    bulk, single = (FeedGroup(Feed(3, step="1min")) for _ in range(2))
    bulk.learn_many(frame, frame.index)
    for time, row in frame.iterrows():
        single.learn_one(row, time)
    assert bulk.to_bytes() == single.to_bytes() and bulk["a"].counts.gaps == 49


def test_alarms_come_by_sensor():
    group = FeedGroup(Feed(3, monitor="whiteness"))
    group.learn_many({"white": np.random.default_rng(0).normal(size=800), "red": ar1(800)})
    assert list(group.pop_alarms()) == ["red"] and group.pop_alarms() == {}


@pytest.mark.parametrize(
    ("row", "time", "message"),
    [
        ({"a": 1, "b": 2, "c": 3}, 5, "'c' is one too many for max_keys=2"),
        ({"a": 1, "b": "warm"}, 5, "sensor 'b'.*'warm'"),
        ({"a": 1, 7: 2}, 5, "must be text"),
        ({"a": 1, "b": None}, 1, "missing='raise'"),
        ({"b": 1}, None, "needs the time"),
        ({"b": 1}, datetime(2024, 1, 1, tzinfo=UTC), "naive"),
        ([1, 2], 5, "dict"),
    ],
)
def test_a_bad_row_changes_nothing(row, time, message):
    group = FeedGroup(Feed(step=1, missing="raise"), max_keys=2)
    group.learn_one({"a": 0}, datetime(1970, 1, 1))
    before = group.to_bytes()
    with pytest.raises((TypeError, ValueError), match=message):
        group.learn_one(row, time)
    assert group.to_bytes() == before


def test_any_name_survives_a_file(tmp_path):
    group = FeedGroup(Feed(2))
    group.learn_many({name: ar1(20, seed=seed) for seed, name in enumerate(NAMES)})
    group.save(tmp_path / "group")
    assert results(FeedGroup.load(tmp_path / "group")) == results(group)
    assert list(group) == NAMES and os.listdir(tmp_path) == ["group"]
    (tmp_path / "group").write_bytes(group.to_bytes()[:-9])
    with pytest.raises(StateError, match="truncated"):
        FeedGroup.load(tmp_path / "group")


def test_a_stored_sensor_must_match_the_template():
    group = FeedGroup(Feed(2))
    group._feeds["odd"] = Feed(2, missing="raise")
    with pytest.raises(StateError, match=r"sensor 'odd' is a Feed\(nlags=2, missing='raise'\)"):
        FeedGroup.from_bytes(group.to_bytes())


def test_a_failed_write_keeps_the_last_good_file(tmp_path):
    group, path = FeedGroup(Feed(2, window_size=10_000)), tmp_path / "group"
    group.save(path)
    good = path.read_bytes()
    group.learn_many({"a": ar1(10_000)})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            group.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert path.read_bytes() == good and os.listdir(tmp_path) == ["group"]


def stored_group():
    """The group in tests/data, and the readings and times that come after it."""
    grid = TimeGrid("1min", lateness="2min", fill="linear", max_fill=2)
    stages = {"diff": 1, "clean": True, "monitor": "whiteness"}
    group = FeedGroup(Feed(3, step=grid, half_life="1h", missing="pairwise", **stages))
    xs, times = np.arange(900) ** 2 % 101, 60 * (np.arange(900) * 11 // 10)
    group.learn_many({"pump": xs[:500]}, times[:500])
    return group, {"pump": xs[500:]}, times[500:]


def test_format_one_opens():
    fresh, columns, times = stored_group()
    stored = FeedGroup.load(Path(__file__).parents[1] / "data" / "v1_feed_group.sacf")
    for group in (fresh, stored):
        group.learn_many(columns, times)
    assert stored.counts == fresh.counts and repr(stored) == repr(fresh)
    assert_close(stored.get()["pump"].acf(), fresh.get()["pump"].acf())


def test_max_keys_can_be_set_but_not_below_the_number_of_sensors():
    group = FeedGroup(Feed(2), max_keys=1)
    group.max_keys = 2
    group.learn_one({"a": 1.0, "b": 2.0})
    with pytest.raises(ValueError, match="max_keys"):
        group.max_keys = 1
    assert group.max_keys == 2
