from types import SimpleNamespace

import numpy as np
import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt import subscription
from stream_acf.io.sources.mqtt.pacing import Numbering, Pace, Stalls
from stream_acf.io.sources.mqtt.records import Message


def false_alarms(arrivals):
    """Count the checkpoints that a broker without a limit is thought to wait for."""
    stalls, count, previous = Stalls(0.0), 0, 0.0
    for arrival in arrivals:
        for now in np.arange(previous, arrival, 0.1):
            if stalls.at_limit or stalls.suspect(now):
                stalls.acknowledged(now)
                count += 1
        stalls.held(previous := arrival, delayed=False)
    return count


@pytest.mark.parametrize("gap", [0.3, 1, 10])
def test_a_steady_stream_is_no_stall(gap):
    assert false_alarms(np.arange(200) * gap) == 0


def test_bursts_and_random_pauses_are_soon_known():
    assert false_alarms(np.repeat(np.arange(50) * 10, 30)) == 1
    assert false_alarms(np.random.default_rng(0).exponential(2, 1000).cumsum()) <= 1


def test_a_limit_is_learned_from_what_acknowledgements_set_free():
    stalls = Stalls(0.0)
    for second in range(32):
        stalls.held(second, delayed=False)
    assert [stalls.suspect(now) for now in (33, 34)] == [False, True]
    stalls.acknowledged(34)
    for count in range(32):
        assert not stalls.at_limit
        stalls.held(34 + count, delayed=count == 0)
    assert stalls.at_limit


def falls_behind(bursts, *, window=65_535, seconds=1e-5, size=10, roomy=True, **kind):
    """Read each burst from a broker that answers a probe after the messages in its window."""
    pace, now, number, told = Pace(roomy=roomy), 0.0, 0, False
    message = Message("a", b"", 0.0, packet=1, **kind)
    for left in bursts:
        now, ahead = now + 1, None
        while left or ahead is not None or pace.behind:
            if count := min(left, window, 500, left if ahead is None else ahead):
                now, left = now + count * seconds, left - count
                pace.received([message] * count, count * size, now)
            if ahead is not None and not (ahead := ahead - count):
                pace.answered(number)
                ahead = None
            told |= pace.behind
            if ahead is None and pace.wants_probe(now):
                pace.probed(number := number + 1, now)
                ahead = min(left, window)
    return told


@pytest.mark.parametrize(
    ("bursts", "settings", "behind"),
    [
        ([1000] * 20, {}, False),
        ([20_000], {}, False),
        ([20_000], {"seconds": 1e-4}, True),
        ([66_535], {}, True),
        ([3000], {"size": 1000}, True),
        ([10**5], {"seconds": 1e-4, "retained": True}, False),
        ([10**5], {"seconds": 1e-4, "delayed": True}, False),
        ([300] * 20, {"window": 20}, False),
        ([1020], {"window": 20}, True),
        ([1100], {"window": 100}, True),
        ([300] * 20, {"roomy": False}, False),
        ([1020], {"roomy": False}, True),
    ],
)
def test_what_piles_up_is_told_and_a_short_burst_is_not(bursts, settings, behind):
    assert falls_behind(bursts, **settings) == behind


@pytest.mark.parametrize(("rest", "behind"), [(600, True), (100, False)])
def test_a_queue_that_comes_over_two_probes_counts_whole(rest, behind):
    pace = Pace(roomy=False)
    for number, bursts in enumerate([[20], [340, 60], [rest - 50, 50]]):
        pace.probed(number, 0.0)
        for count in bursts:
            pace.received([Message("a", b"", 0.0, packet=1)] * count, count, 0.0)
        pace.answered(number)
    assert pace.behind == behind


def test_a_probe_without_an_answer_on_a_dead_line_is_no_overload():
    pace = Pace(roomy=True)
    pace.received([Message("a", b"", 0.0)] * 300, 300, 0.0)
    pace.probed(1, 0.0)
    pace.received([Message("a", b"", 0.0)], 1, 20.0)
    assert not pace.behind


@pytest.mark.parametrize(
    ("packets", "lost"),
    [
        ([*range(1, 50), 60, 70], 19),
        ([*range(65_500, 65_536), 1, 2], None),
        ([*range(65_500, 65_530), 3], 8),
        ([*range(1, 50), 1, 2, 9], None),  # a broker that uses free numbers again
        ([7, 300, 20_000, 20_002], None),  # one that draws them at random
    ],
)
def test_only_a_leap_in_orderly_packet_numbers_is_a_loss(packets, lost):
    numbering = Numbering()
    numbering.follow([Message("a", b"", 0.0, packet=packet) for packet in packets])
    loss = numbering.pop_loss(0.0)
    assert (loss and loss.lost) == lost


def test_a_large_batch_is_remembered_beyond_the_next_checkpoint(monkeypatch):
    """Its acknowledgements may be lost, as when the broker restarts."""
    connection = SimpleNamespace(holds=True, acknowledge=lambda *_, **__: None)
    monkeypatch.setattr(subscription, "Connection", lambda *_, **__: connection)
    monkeypatch.setattr(subscription, "_MANY_HELD", 20)
    source = subscription.Subscription("mqtt://127.0.0.1/a", ReadOptions(), durable=True)

    def counted(packets, *, again):
        sent = [Message("a", b"%d" % it, 0.0, False, again, again, it) for it in packets]
        found = sum(len(readings.values) for readings in source._read(sent))
        source.saved()
        return found

    assert counted(range(1, 31), again=False) + counted(range(31, 34), again=False) == 33
    assert counted(range(1, 36), again=True) == 2
