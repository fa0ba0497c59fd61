import numpy as np
import pytest

from stream_acf import Feed
from stream_acf.stages.recent import RecentSlots


def spelt_out(slots):
    return np.concatenate([[], *(np.append(np.full(gap, np.nan), run) for gap, run in slots)])


@pytest.mark.parametrize("length", [None, 1, 7, 100])
def test_it_holds_the_latest_slots_with_their_gaps(length):
    rng, recent, every = np.random.default_rng(0), RecentSlots(3, length), np.empty(0)
    for _ in range(200):
        gap, values = int(rng.choice([0, 0, 2, 30])), rng.normal(size=rng.choice([0, 1, 5, 40]))
        recent.take(gap, values)
        every = np.concatenate([every, np.full(gap, np.nan), values])
        np.testing.assert_array_equal(spelt_out(recent), every[-(length or len(every)) :])
        assert recent.stop == 3 + len(every)


def test_shrinking_loses_no_slot():
    recent = RecentSlots()
    for gap in (0, 0, 50, 0, 7):
        recent.take(gap, recent.stop + gap + np.arange(100.0))
    runs = [*recent.shrink(150), *recent.runs()]
    assert recent.size <= 150
    assert sum(len(values) for _, values in runs) == 500
    assert all((values == slot + np.arange(len(values))).all() for slot, values in runs)


@pytest.mark.parametrize("diff", [0, 1])
def test_several_listeners_each_get_their_own_stage(diff):
    xs = np.arange(20.0) ** 2
    feed = Feed(2, diff=(1,) * diff)
    raw, first, second = RecentSlots(), RecentSlots(), RecentSlots()
    feed.on_slots(raw.take, raw=True)
    feed.on_slots(first.take)
    feed.on_slots(second.take)
    for x in xs[:10]:
        feed.learn_one(x)
    feed.skip(5000)
    feed.learn_many(xs[10:])
    slots = np.insert(xs, 10, np.full(5000, np.nan))
    assert feed.next_slot == len(slots)
    np.testing.assert_array_equal(spelt_out(raw), slots)
    for each in (first, second):
        np.testing.assert_array_equal(spelt_out(each), np.diff(slots, diff))
