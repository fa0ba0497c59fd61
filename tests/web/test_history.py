import pickle

import numpy as np
import pytest

from stream_acf import Feed, TimeGrid
from stream_acf.stages.recent import Spool
from stream_acf.web import charts
from stream_acf.web.history import MemoryBudget, Recorder


def crowded(sensors):
    room = MemoryBudget()
    for _ in range(sensors):
        room.admit()
    return room


def slots_of(history):
    dense = np.full(history.stop, np.nan)
    for slot, values in history.runs():
        dense[slot : slot + len(values)] = values
    return dense


@pytest.mark.parametrize("gap", [0, 10**9])
def test_an_endless_stream_takes_bounded_memory_and_keeps_its_spikes(gap):
    recorder, sizes = Recorder(crowded(10_000)), []
    noise = np.random.default_rng(0).normal(size=(600, 100))
    noise[3, 7], noise[200, 0] = 50, -40
    for values in noise:
        recorder.take(gap, values)
        sizes.append(len(pickle.dumps(recorder)))
    assert max(sizes) < 6000
    history = recorder.history()
    drawn = charts.timeline(history, Feed(), None, charts.Budget(), method="auto")
    places = dict(zip(drawn["values"], drawn["slots"], strict=True))
    assert (places[50], places[-40]) == (4 * gap + 307, 201 * gap + 20_000)
    assert drawn["values"][-1] == pytest.approx(noise[-1, -1]) or gap
    assert "thinned further" in " ".join(drawn["notes"])
    assert sum(count for *_, count in drawn["gaps"]) == 600 * gap


def test_a_store_keeps_every_slot():
    values = np.random.default_rng(1).normal(size=5000)
    with Spool() as spool:
        recorder = Recorder(crowded(10_000), store=spool)
        for part in values.reshape(10, -1):
            recorder.take(0, part)
        history = recorder.history()
        recorder.take(0, values)
        np.testing.assert_array_equal(slots_of(history), values)


@pytest.mark.parametrize("options", [{}, {"lateness": "3s"}, {"fill": "linear"}])
@pytest.mark.parametrize("before", [0, 21, 40])
@pytest.mark.parametrize("diff", [(), 1])
def test_a_recorder_numbers_slots_as_its_feed_does_even_if_it_comes_late(options, before, diff):
    times = 1e9 + np.delete(np.arange(100.0), [20, 21, 22, 60])
    values = times - times[0]
    feed = Feed(step=TimeGrid("1s", **options), diff=diff)
    feed.learn_many(values[:before], times[:before])
    recorder = Recorder.listening_to(feed, MemoryBudget())
    for value, time in zip(values[before:50], times[before:50], strict=True):
        feed.learn_one(value, time)
    feed.learn_many(values[50:], times[50:])
    feed.flush()
    slots = slots_of(recorder.history())
    seen = np.flatnonzero(~np.isnan(slots))
    assert set(values[before:]) <= set(seen)
    np.testing.assert_allclose(slots[seen], seen)
