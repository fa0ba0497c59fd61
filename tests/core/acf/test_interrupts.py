"""Ctrl-C ends calls that would otherwise run for minutes or hours, and loses nothing."""

import itertools
import signal
import sys
from threading import Event, Thread

import numpy as np
import pytest

from stream_acf import Correlogram, rolling
from tests.checks import assert_alike, fed
from tests.streams import ar1, with_gaps, with_outages

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")


def interrupt(call):
    """Run the call with Ctrl-C's handler on a timer, and expect the handler to end it."""
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.parametrize("nlags", [40, 20_000])
@pytest.mark.parametrize("options", [{}, {"half_life": 1e5}, {"window_size": 50_000}], ids=str)
def test_an_interrupted_bulk_call_takes_nothing(nlags, options):
    correlogram = fed(ar1(100), nlags, **options)
    before = correlogram.to_bytes()
    interrupt(lambda: correlogram.update_many(np.broadcast_to(1.0, 10**13)))
    assert correlogram.to_bytes() == before


def test_rolling_can_be_interrupted():
    xs = ar1(45_000)
    interrupt(lambda: rolling(xs, 40_000, 44_000, of="iacf"))


@pytest.mark.parametrize("mode", [{}, {"half_life": 300}], ids=str)
def test_no_signal_handler_can_run_while_outages_are_recorded(mode):
    # Handlers run only between Python's instructions, and one that raised here would leave the
    # completed series ahead of the readings.
    xs = with_outages(ar1(6000), 20, 70)
    correlogram, called = fed(xs, 5, missing="impute", **mode), []
    later = correlogram._export_contents()
    values, previous = xs.tolist(), sys.getprofile()
    sys.setprofile(lambda frame, event, _: event == "call" and called.append(frame.f_code.co_name))
    try:
        for x in values:
            correlogram.update(x)
        correlogram._absorb(later)
    finally:
        sys.setprofile(previous)
    assert called == []


@pytest.mark.parametrize("nlags", [10, 300])
@pytest.mark.parametrize("mode", [{}, {"half_life": 300}, {"window_size": 900}], ids=str)
def test_an_interrupted_imputing_call_takes_nothing(nlags, mode):
    xs = with_outages(with_gaps(ar1(3000), "scattered"), 400, 400)
    correlogram = fed(xs[:1000], nlags, missing="impute", **mode)
    before = correlogram.to_bytes()
    interrupt(lambda: correlogram.update_many(itertools.cycle(xs.tolist())))
    assert correlogram.to_bytes() == before
    correlogram.update_many(xs[1000:])
    assert_alike(correlogram.get(), fed(xs, nlags, missing="impute", **mode).get())


def test_an_interrupted_wait_for_another_thread_leaves_the_guard_working():
    correlogram, begun, go_on = Correlogram(300, missing="impute"), Event(), Event()

    def slowly():
        yield from [1.0, 2.0] * 100_000
        begun.set()
        go_on.wait(60)

    writer = Thread(target=correlogram.update_many, args=[slowly()])
    writer.start()
    try:
        assert begun.wait(60)
        interrupt(lambda: correlogram.update(5.0))
        assert correlogram.get().n == 0
    finally:
        go_on.set()
        writer.join()
    correlogram.update(1.5)
    assert (correlogram.get().n, correlogram.get().mean) == (200_001, pytest.approx(1.5))
