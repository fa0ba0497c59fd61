"""Cleaner as a stage: chunks, delay, bad input, threads and stored state."""

import contextlib
import dataclasses
import json
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stream_acf import Cleaner, Outlier, StateError
from stream_acf.stages import cleaner as module
from stream_acf.storage.format import encode
from tests.stages.test_cleaner import SLOTS, series, spikes

OPTIONS = [
    {},
    {"fill_gaps": 3, "remove_innovational": True},
    {"max_order": 0, "warmup": 20, "fill_gaps": 40},
    {"max_order": 30, "warmup": 25},
]


def eventful(seed=0):
    xs = series(seed=seed, shocks=spikes(seed + 1, 10)) + spikes(seed, 30) + 12 * (SLOTS > 400)
    xs[np.random.default_rng([3, seed]).random(2000) < 0.05] = np.nan
    xs[:2] = xs[600:640] = np.nan
    xs[900:1000] = 7
    xs[1400:] *= 50
    return xs


@pytest.mark.parametrize("options", OPTIONS)
def test_chunks_and_restores_change_nothing(options):
    xs, whole, single, stored = eventful(), *(Cleaner(**options) for _ in range(3))
    expected = whole.push_many(xs).tobytes()
    assert np.concatenate([single.push(x) for x in xs]).tobytes() == expected
    parts = []
    for part in np.array_split(xs, 290):
        stored = pickle.loads(pickle.dumps(stored))
        parts.append(stored.push_many(iter(part)))
    assert np.concatenate(parts).tobytes() == expected
    assert whole.to_bytes() == single.to_bytes() == stored.to_bytes()
    assert whole.pop_outliers() == stored.pop_outliers() != []
    assert whole.pop_outliers() == []


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("missing", [0, 0.5, 0.98])
def test_the_delay_is_bounded(options, missing):
    cleaner = Cleaner(**options)
    xs = np.where(np.random.default_rng(4).random(2000) < missing, np.nan, eventful())
    delays = SLOTS + 1 - np.cumsum([len(cleaner.push(x)) for x in xs])
    assert delays.max() <= cleaner.max_delay
    assert delays[500:].max() <= max(12, cleaner.max_order) + cleaner.fill_gaps
    assert len(cleaner.flush()) == delays[-1]


@pytest.mark.parametrize("cut", [0, 3, 100, 500])
def test_it_goes_on_after_a_flush_and_a_skip(cut):
    xs, cleaner = series() + 20 * (SLOTS == 1500), Cleaner(fill_gaps=3)
    assert len(cleaner.push_many(xs[:cut])) + len(cleaner.flush()) == cut
    before = np.concatenate([cleaner.push(None), cleaner.skip(10**15)])
    after = np.concatenate([cleaner.push_many([None, *xs[cut:]]), cleaner.flush()])
    assert np.isnan(before).tolist() == [True]
    assert np.isnan(after).tolist() == [True] + [False] * (2000 - cut)
    assert 10**15 + 1502 in [found.index for found in cleaner.pop_outliers()]


@pytest.mark.parametrize("count", [1, 20, 700])
def test_skip_equals_pushing_gaps(count):
    pushed, skipped = Cleaner(), Cleaner()
    for cleaner in (pushed, skipped):
        cleaner.push_many(series())
        cleaner.flush()
    pushed.push_many([None] * count)
    skipped.skip(count)
    assert pushed.to_bytes() == skipped.to_bytes()


@pytest.mark.parametrize("error", [TypeError, KeyboardInterrupt])
def test_a_failed_bulk_call_changes_nothing(error):
    def source():
        yield from np.tile(eventful(), 10)
        if error is KeyboardInterrupt:
            raise error
        yield "7"

    cleaner = Cleaner()
    cleaner.push_many(eventful()[:500])
    before = cleaner.to_bytes()
    with pytest.raises(error):
        cleaner.push_many(source())
    assert cleaner.to_bytes() == before


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_a_signal_is_answered_in_the_middle_of_an_array():
    cleaner, xs, reached = Cleaner(), np.tile(series(), 2000), []

    def interrupt(*_):
        reached.append(cleaner._loop.slots)
        if reached[-1]:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
        with pytest.raises(KeyboardInterrupt):
            cleaner.push_many(xs)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert reached[-1] < len(xs) / 2
    assert cleaner.to_bytes() == Cleaner().to_bytes()


@pytest.mark.parametrize(
    "options",
    [{"max_order": -1}, {"threshold": 1}, {"warmup": 5}, {"fill_gaps": True}, {"fill_gaps": 999}],
)
def test_bad_parameters_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Cleaner(**options)


def test_reset_clone_and_repr():
    cleaner = Cleaner(4, fill_gaps=2)
    cleaner.push_many(eventful())
    fresh = cleaner.clone()
    cleaner.reset()
    assert cleaner.to_bytes() == fresh.to_bytes() == eval(repr(cleaner)).to_bytes()
    with pytest.raises(AttributeError):
        cleaner.threshold = 4


def test_outlier_is_a_frozen_record():
    outlier = Outlier(3, 2.5, "additive")
    assert Outlier(**json.loads(json.dumps(outlier.to_dict()))) == outlier
    with pytest.raises(dataclasses.FrozenInstanceError):
        outlier.size = 0


def test_outliers_that_nobody_pops_make_way(monkeypatch):
    cleaner = Cleaner()
    cleaner.push_many(eventful())
    every = cleaner.pop_outliers()
    monkeypatch.setattr(module, "_MOST_OUTLIERS", 5)
    cleaner.reset()
    for half in np.split(eventful(), 2):
        cleaner.push_many(half)
    assert cleaner.pop_outliers() == every[-5:]
    assert cleaner.dropped_outliers == len(every) - 5


def test_threads_lose_no_sample():
    cleaner = Cleaner(fill_gaps=2)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(cleaner.push_many, np.split(eventful(), 100)))
    assert sum(map(len, parts)) + len(cleaner.flush()) == 2000


def fields(state):
    for name, value in state.items():
        yield state, name
        if isinstance(value, dict):
            yield from fields(value)


@pytest.mark.parametrize("length", [100, 700])
def test_damaged_state_is_refused_or_harmless(length):
    cleaner = Cleaner(fill_gaps=2)
    cleaner.push_many(eventful()[:length])
    state, xs, refused = cleaner._export(), eventful(1)[:300], 0
    for owner, name in list(fields(state)):
        good = owner[name]
        for bad in [None, -1, 0, 1, 10**30, 1e300, np.nan, "x", np.zeros(0), np.ones(5000)]:
            owner[name] = bad
            refused += 1
            with contextlib.suppress(StateError):
                opened = Cleaner.from_bytes(encode("Cleaner", state))
                refused -= 1
                assert len(opened.push_many(xs)) + len(opened.flush()) >= len(xs)
        owner[name] = good
    assert refused > 300


def test_version_1_opens():
    """It holds Cleaner(fill_gaps=2) after 505 slots of AR(1), with outliers at 300 and 500."""
    cleaner = Cleaner.from_bytes((Path(__file__).parents[1] / "data/v1_cleaner.sacf").read_bytes())
    assert (cleaner.max_order, cleaner.fill_gaps) == (12, 2)
    assert len(cleaner.flush()) == 5
    found = {outlier.index: outlier for outlier in cleaner.pop_outliers()}
    assert (found[300].kind, found[500].kind) == ("level_shift", "additive")
    assert found[500].size == pytest.approx(-20, abs=3)
