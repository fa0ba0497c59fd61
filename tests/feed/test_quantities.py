"""A feed takes an angle, a running total or a state for what it is."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import circmean

from stream_acf import Feed, FeedGroup

RNG = np.random.default_rng(0)
N = 600
SWING = 25 * np.sin(np.arange(N) / 15) + 5 * RNG.normal(size=N) - 4
USE = np.round(RNG.gamma(4, 0.1, N), 2)
TOTAL = np.round(8200 + USE.cumsum(), 2)
SPARSE = np.where(RNG.random(N) < 0.2, SWING, np.nan)
DROPPED = np.where(np.isin(np.arange(N), [100, 300, 301, 302]), 0, TOTAL)


def slots(quantity, values, times=None, **options):
    feed, seen = Feed(quantity=quantity, **options), []
    feed.on_slots(lambda gap, values: seen.extend([np.nan] * gap + values.tolist()))
    feed.learn_many(values, times)
    feed.flush()
    return feed, np.array(seen)


@pytest.mark.parametrize(
    ("quantity", "turn", "low"),
    [("angle", 360, 0), ("angle", 360, -180), ("radians", 2 * np.pi, 0)],
)
@pytest.mark.parametrize("window", [None, 100])
def test_an_angle_is_unwrapped_and_has_a_circular_mean(quantity, turn, low, window):
    angles = SWING * turn / 360 % turn + low
    feed, seen = slots(quantity, angles, window_size=window)
    assert seen == pytest.approx(np.unwrap(angles, period=turn))
    found = feed.diagnose()
    assert found.mean == pytest.approx(circmean(angles[-(window or N) :], low + turn, low))
    assert (found.to_dict()["mean"], found.to_dict()["quantity"]) == (found.mean, "angle")


def test_a_total_gives_its_increments_without_rounding_error():
    assert slots("total", TOTAL)[1][1:].tolist() == USE[1:].tolist()


def test_a_drop_to_zero_is_a_gap_and_is_told():
    feed, seen = slots("total", DROPPED)
    assert np.flatnonzero(np.isnan(seen)).tolist() == [0, 100, 101, 300, 301, 302, 303]
    (note,) = feed.diagnose().setup.falls
    assert note.kind == "total_drop" and "2 times (slot 100, slot 300)" in note.text


def test_a_daily_total_loses_only_the_increment_at_each_reset():
    feed, seen = slots("total", USE.reshape(-1, 24).cumsum(axis=1).ravel())
    assert seen == pytest.approx(np.where(np.arange(N) % 24, USE, np.nan), nan_ok=True)
    assert [note.kind for note in feed.diagnose().setup.falls] == ["total_reset"]


@pytest.mark.parametrize("end", [10**4, 2**16, 2**32])
def test_a_roll_over_loses_nothing(end):
    counts = np.round(100 * USE)
    feed, seen = slots("total", (end - 5000 + counts.cumsum()) % end)
    assert seen[1:].tolist() == counts[1:].tolist()
    assert [note.kind for note in feed.diagnose().setup.falls] == ["total_roll_over"]


def test_a_state_holds_and_is_not_stuck():
    times = np.append(np.arange(N - 12.0), np.arange(8989, 9001))
    feed, seen = slots("state", SWING, times, step=1, diagnose=True)
    assert seen.tolist() == pd.Series(SWING, times).reindex(range(9001)).ffill().tolist()
    assert "stuck" not in [event.kind for event in feed.diagnose().health.events]


def test_a_state_holds_the_last_reading_of_a_slot_and_not_for_ever():
    _, seen = slots("state", [2000, 0, 5, 6], [0, 0.2, 3e5, 3e5 + 1], step=1)
    assert not seen[:100_001].any() and np.isnan(seen[100_001:-2]).all()


@pytest.mark.parametrize(
    ("quantity", "values"), [("angle", SWING % 360), ("total", DROPPED), ("state", SPARSE)]
)
@pytest.mark.parametrize("step", [None, 1])
def test_single_readings_groups_and_saving_change_nothing(quantity, values, step):
    whole = Feed(quantity=quantity, step=step, diagnose=True)
    whole.learn_many(values, np.arange(N) if step else None)
    group = FeedGroup(whole)
    for at, value in enumerate(values):
        group.learn_one({"x": value}, at if step else None)
        if at in (100, 301):
            group = FeedGroup.from_bytes(group.to_bytes())
    found, expected = group["x"].diagnose(), whole.diagnose()
    assert found.snapshot.acf() == pytest.approx(expected.snapshot.acf())
    assert (found.mean, found.notes) == (pytest.approx(expected.mean), expected.notes)


def test_a_group_keeps_a_quantity_for_each_sensor():
    group = FeedGroup(Feed(step=1))
    group.feed("meter", Feed(step=1, quantity="total"))
    assert FeedGroup.from_bytes(group.to_bytes())["meter"].quantity == "total"
    with pytest.raises(ValueError, match="not a Feed"):
        group.feed("other", Feed(5, step=1))


@pytest.mark.parametrize("other", [{"log": True}, {"missing": "raise"}])
def test_what_a_total_cannot_do_is_refused(other):
    with pytest.raises(ValueError, match="cannot be combined"):
        Feed(quantity="total", **other)
