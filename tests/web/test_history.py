import pickle

import numpy as np
import pytest

from stream_acf import Feed, TimeGrid
from stream_acf.stages.recent import Spool
from stream_acf.storage.format import decode, encode
from stream_acf.web import envelope
from stream_acf.web.history import MemoryBudget, Recorder


def crowded(sensors):
    memory = MemoryBudget()
    memory.share(sensors)
    return memory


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
    buckets = history.buckets(1)
    for at, slot in (
        (buckets["high"] == 50, 4 * gap + 307),
        (buckets["low"] == -40, 201 * gap + 20_000),
    ):
        assert buckets["first"][at] <= slot <= buckets["last"][at]
    assert buckets["low"][-1] == noise[-1, -1]
    assert envelope.gaps(buckets, 0, history.stop)[:, 2].sum() == 600 * gap


@pytest.mark.parametrize(("sensors", "most_bytes"), [(1, 107_000), (10_000, 2_000)])
def test_a_stored_trace_is_bounded_and_loses_no_reading_over_many_restarts(sensors, most_bytes):
    values = np.random.default_rng(2).normal(size=(24, 2500))
    values[3, 7], values[5, 100:900] = 50, np.nan
    feed, state = Feed(1), None
    for row in values:
        feed.on_slots(None)
        recorder = Recorder.listening_to(feed, crowded(sensors), state=state)
        for part in row.reshape(5, -1):
            feed.learn_many(part)
            stored = encode("", recorder.state())
            assert len(stored) < most_bytes
        state = decode(stored)[2]
    history = Recorder.listening_to(feed, crowded(sensors), state=state).history()
    for first, last, count, low, high in (buckets := history.buckets(1)).tolist():
        part = values.ravel()[first : last + 1]
        assert (count, low, high) == (np.isfinite(part).sum(), np.nanmin(part), np.nanmax(part))
    assert buckets["count"].sum() == np.isfinite(values).sum()
    assert history.stop - history.whole >= (6144 if sensors == 1 else 96)
    feed.learn_one(1.0)
    assert Recorder.listening_to(feed, crowded(1), state=state).first == feed.next_slot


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
