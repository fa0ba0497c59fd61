"""The compiled path of single readings and rows, against the feeds' path for arrays."""

from collections import OrderedDict
from decimal import Decimal

import numpy as np
import pytest

from stream_acf import Correlogram, Feed, FeedGroup, TimeGrid

OPTIONS = [
    {},
    {"window_size": 40, "missing": "drop"},
    {"half_life": 20, "cycles": True},
    {"diff": (1, 3), "clean": True},
    {"monitor": "whiteness"},
    {"monitor": "health", "diff": 1},
]


@pytest.mark.parametrize("step", [None, 1, TimeGrid(1, lateness=2, fill="hold", max_fill=3)])
@pytest.mark.parametrize("options", OPTIONS)
def test_rows_of_changing_shape_give_each_sensor_its_own_readings(options, step):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 24)).cumsum(axis=0)
    values[rng.random(values.shape) < 0.03] = np.nan
    sent = rng.random(values.shape) > 0.05
    sent[0], sent[100:120, 1] = True, False
    times = rng.choice([1, 0, 3, 9, -2, 500], 300, p=[0.85, 0.04, 0.04, 0.03, 0.03, 0.01]).cumsum()
    group = FeedGroup(Feed(3, step=step, **options))
    for at, row in enumerate(values.tolist()):
        order = rng.permutation(24) if at % 7 == 0 else range(24)
        group.learn_one({f"s{k}": row[k] for k in order if sent[at, k]}, step and times[at])
    group.flush()
    for k in (0, 1, 23):
        alone, own = group.template, sent[:, k]
        if step:
            alone.learn_many(values[own, k], times[own])
        else:
            alone.learn_many(np.where(own, values[:, k], np.nan))
        alone.flush()
        feed = group[f"s{k}"]
        assert feed.get().acf() == pytest.approx(alone.get().acf(), abs=1e-10, nan_ok=True)
        assert (feed.counts.used, feed.counts.gaps) == (alone.counts.used, alone.counts.gaps)
        assert feed.pop_alarms() == alone.pop_alarms()


@pytest.mark.parametrize("kind", [dict, OrderedDict])
def test_a_bad_value_among_known_sensors_changes_nothing(kind):
    group = FeedGroup(Feed(2))
    group.learn_one(kind(a=Decimal(1), b=None, c=np.float32(2)))
    before = group.to_bytes()
    with pytest.raises(TypeError, match="sensor 'c'"):
        group.learn_one(kind(a=1.0, b=2.0, c="3"))
    assert group.to_bytes() == before


def test_a_row_reaches_the_parts_that_a_backfill_put_in():
    group, history = FeedGroup(Feed(2, step=1)), Correlogram(2)
    history.update_many([1, 2, 3])
    group.feed("a").backfill(history, until=2)
    for t in (2, 3, 4):
        group.learn_one({"a": 6}, t)
    assert (group["a"].get().n, group["a"].counts.late) == (4, 1)


@pytest.mark.parametrize("options", [{}, {"diff": 2}, {"clean": True}])
def test_a_listener_gets_what_the_correlogram_gets(options):
    xs = np.random.default_rng(1).normal(size=400)
    times = np.arange(400.0) + 3 * (np.arange(400) > 50) + 10**6 * (np.arange(400) > 300)
    feed, again = Feed(4, step=1, **options), Correlogram(4)
    feed.on_slots(lambda gap, values: (again.skip(gap), again.update_many(values)))
    for x, t in zip(xs[:100], times[:100], strict=True):
        feed.learn_one(x, t)
    feed.learn_many(xs[100:], times[100:])
    feed.flush()
    seen = again.get()
    assert (seen.n, seen.n_missing) == (feed.get().n, feed.get().n_missing)
    assert seen.acf() == pytest.approx(feed.get().acf(), abs=1e-12)
    feed.on_slots(None)
    feed.learn_many([1, 2, 3], times[-1] + [1, 2, 3])
    feed.flush()
    assert again.get().n == seen.n
    with pytest.raises(TypeError, match="listener must be"):
        feed.on_slots(3)
