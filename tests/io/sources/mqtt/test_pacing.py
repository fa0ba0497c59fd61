import numpy as np
import pytest

from stream_acf.io.sources.mqtt.pacing import Stalls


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
