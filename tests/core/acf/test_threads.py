"""Threads that share a correlogram see consistent snapshots and lose nothing."""

import sys
import threading
from concurrent.futures import Future

import numpy as np
import pytest

from stream_acf import Correlogram
from tests.checks import assert_close, assert_exact, every_mode, fed
from tests.streams import ar1


@pytest.fixture(autouse=True)
def _switch_often():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def together(*jobs):
    """Run the jobs at once; daemon threads turn a deadlock into a failure, not a hang."""
    start = threading.Barrier(len(jobs))
    futures = [Future() for _ in jobs]

    def run(job, future):
        start.wait()
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    for job, future in zip(jobs, futures, strict=True):
        threading.Thread(target=run, args=(job, future), daemon=True).start()
    for future in futures:
        future.result(timeout=120)


def repeated(count, call, *arguments):
    def job():
        for _ in range(count):
            call(*arguments)

    return job


@pytest.mark.parametrize("options", [{}, {"window_size": 30_000}], ids=str)
def test_a_snapshot_taken_during_updates_is_that_of_some_prefix(options):
    # Any run of n consecutive integers has the same variance and ACF.
    correlogram = fed([0, 1], 30, **options)
    done = threading.Event()

    def write():
        try:
            for start in range(2, 600_000, 20_000):
                correlogram.update_many(np.arange(start, start + 19_000))
                for x in range(start + 19_000, start + 20_000):
                    correlogram.update(x)
        finally:
            done.set()

    def read(take):
        finished = False
        while not finished:
            finished = done.is_set()
            snapshot = take()
            n = snapshot.n
            assert_close(snapshot.variance / ((n * n - 1) / 12), 1)
            assert_close(snapshot.acf()[1], 1 - 3 / n)

    together(
        write,
        lambda: read(correlogram.get),
        lambda: read(lambda: Correlogram.from_bytes(correlogram.to_bytes()).get()),
    )


@pytest.mark.parametrize("missing", ["pairwise", "impute"])
@pytest.mark.parametrize("mode", [{}, {"window_size": 10**6}], ids=str)
def test_concurrent_writers_lose_nothing(mode, missing):
    options = {"missing": missing, **mode}
    correlogram = Correlogram(30, **options)
    together(
        repeated(20, correlogram.update_many, np.full(20_000, 1.0)),
        repeated(20_000, correlogram.update, 2.0),
        repeated(100, correlogram.merge, fed([3.0] * 100, 30, **options)),
        repeated(500, correlogram.skip, 2),
    )
    snapshot = correlogram.get()
    assert (snapshot.n, snapshot.n_missing) == (430_000, 1000)
    assert_close(snapshot.mean, 47 / 43)


def test_writers_wait_for_a_call_that_imputes_on_a_copy():
    # At so many lags a bulk call works on a copy of the store, which then replaces it.
    correlogram = Correlogram(256, missing="impute")
    together(
        *[repeated(20, correlogram.update_many, [1.0, 3.0, 2.0, None] * 100)] * 2,
        repeated(3000, correlogram.update, 2.0),
        repeated(20, correlogram.skip, 300),
        repeated(10, correlogram.get),
    )
    snapshot = Correlogram.from_bytes(correlogram.to_bytes()).get()
    assert (snapshot.n, snapshot.n_missing) == (15_000, 10_000)
    assert_close(snapshot.mean, 2)


@every_mode
def test_every_verb_at_once_leaves_a_working_correlogram(mode):
    xs = ar1(20_000)
    correlogram = Correlogram(30, **mode)
    together(
        repeated(30, correlogram.update_many, xs),
        repeated(5000, correlogram.update, 1.0),
        repeated(200, correlogram.reset),
        repeated(200, correlogram.get),
        repeated(20, correlogram.merge, correlogram),
        repeated(100, lambda: Correlogram.from_bytes(correlogram.to_bytes())),
    )
    correlogram.reset()
    correlogram.update_many(xs[:500])
    assert_exact(correlogram, xs[:500])


@every_mode
def test_merging_each_into_the_other_does_not_deadlock(mode):
    first, second = fed([1, 3], 1, **mode), fed([1, 3], 1, **mode)
    together(repeated(25, first.merge, second), repeated(25, second.merge, first))
    assert first.get().acf()[1] < -0.9
    assert second.get().acf()[1] < -0.9


def test_an_iterator_may_query_the_correlogram_that_it_feeds():
    correlogram = Correlogram(2)
    together(lambda: correlogram.update_many(x + 0 * correlogram.get().n for x in range(9)))
    assert_exact(correlogram, range(9))
