import pytest

from stream_acf._util import scheduling
from stream_acf._util.scheduling import Scheduler, Throttle, time_slice


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    perf_counter = monotonic


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(scheduling, "time", clock := Clock())
    return clock


@pytest.mark.parametrize("burst", [0, 0.05])
@pytest.mark.parametrize("share", [0.03, 0.5])
def test_work_gets_its_share_of_the_time(clock, share, burst):
    throttle, worked = Throttle(share, burst=burst, clock=clock.monotonic), 0
    for _ in range(1000):
        with throttle.working():
            clock.now += 0.04
        worked += 0.04
        clock.now += throttle.wait
    assert worked / clock.now == pytest.approx(share, rel=0.01)


def test_a_pause_and_the_savings_have_limits(clock):
    throttle = Throttle(0.5, shortest=1, longest=3, burst=0)
    throttle.charge(0.1)
    assert throttle.wait == 1
    throttle.charge(100)
    assert throttle.wait == 3
    saver = Throttle(0.1, burst=2)
    saver.charge(3)  # The 3 s of work have earned 0.3 s themselves.
    assert saver.credit == pytest.approx(2 + 0.3 - 3)
    clock.now += 1000
    assert saver.credit == pytest.approx(2)


def test_tasks_come_at_their_times(clock):
    scheduler, seen = Scheduler(0.2), []
    scheduler.add("a", 2)
    scheduler.add("b", 3, at_once=False)
    for clock.now in range(7):
        seen.append("".join(scheduler.due()))
    assert seen == ["a", "", "a", "b", "a", "", "ab"]


def test_a_slice_takes_no_item_that_it_has_no_time_for(clock):
    items, taken = iter("abcde"), []
    assert not list(time_slice(items, 0))
    for item in time_slice(items, 2.5):
        taken.append(item)
        clock.now += 1
    assert (taken, list(items)) == (["a", "b", "c"], ["d", "e"])
