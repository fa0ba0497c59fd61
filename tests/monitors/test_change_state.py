"""ChangeMonitor: chunking, storage and threads."""

import contextlib
import copy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stream_acf import ChangeMonitor, StateError
from tests.monitors.test_change import calm, upset, with_gaps
from tests.stored import pack, unpack

STREAM = np.concatenate(
    [with_gaps(calm(900), 0.1), upset(700), np.ones(150), [np.inf] * 90, calm(900, 2)]
)


def fed(xs, **parameters):
    monitor = ChangeMonitor(5, baseline=300, **parameters)
    monitor.update_many(xs)
    return monitor


@pytest.mark.parametrize("rebaseline", [True, False])
def test_chunks_and_restores_change_nothing(rebaseline):
    whole, single, parts = (fed([], rebaseline=rebaseline) for _ in range(3))
    expected = whole.update_many(STREAM)
    assert expected
    assert [single.alarm for x in STREAM if single.update(x) or single.alarm] == expected
    found = []
    for part in np.array_split(STREAM, 71):
        found += parts.update_many(part)
        parts = copy.deepcopy(parts)
    assert found == expected
    assert whole.to_bytes() == single.to_bytes() == parts.to_bytes()


@pytest.mark.parametrize("seen", [100, 600])
@pytest.mark.parametrize("count", [0, 3, 34, 5000])
def test_skip_is_so_many_gaps(seen, count):
    skipped = fed(STREAM[:seen])
    skipped.skip(count)
    assert skipped.to_bytes() == fed([*STREAM[:seen], *[None] * count]).to_bytes()


def test_bad_input_leaves_the_state():
    monitor = fed(STREAM[:100])
    before = monitor.to_bytes()
    with pytest.raises(TypeError, match="oops"):
        monitor.update_many([*calm(200_000), "oops"])
    assert monitor.to_bytes() == before


def test_clone_reset_and_parameters():
    monitor = fed(STREAM, tolerance=0.1, rebaseline=False)
    assert (monitor.baseline, monitor.tolerance, monitor.rebaseline) == (300, 0.1, False)
    with pytest.raises(AttributeError):
        monitor.baseline = 50
    clone = monitor.clone()
    monitor.reset()
    assert clone.to_bytes() == monitor.to_bytes()
    assert monitor.to_bytes() == fed([], tolerance=0.1, rebaseline=False).to_bytes()


def test_the_state_does_not_grow():
    assert len(fed(np.tile(STREAM, 30)).to_bytes()) < 25_000


@pytest.mark.parametrize("seen", [100, 600])
def test_damaged_fields_are_refused_or_harmless(seen):
    header, payload = unpack(fed(STREAM[:seen]).to_bytes())
    contents = header["state"]["contents"]
    for fields in (contents, contents["predictor"] or {}):
        for name, good in fields.items():
            for bad in (None, -1, 0, 2**62, 1e308, -1e308, [], [1e308], {"$float": "nan"}):
                fields[name] = bad
                with contextlib.suppress(StateError):
                    monitor = ChangeMonitor.from_bytes(pack(header, payload))
                    monitor.update_many(calm(300))
                    assert 0 <= monitor.get() < 1
            fields[name] = good
    contents["slots"] = 3
    with pytest.raises(StateError):
        ChangeMonitor.from_bytes(pack(header, payload))


def test_threads_lose_no_slot():
    monitor = fed([])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(monitor.update_many, [STREAM] * 12))
    state = unpack(ChangeMonitor.from_bytes(monitor.to_bytes()).to_bytes())[0]["state"]
    assert state["contents"]["slots"] == 12 * len(STREAM)


def test_version_1_opens():
    """It was made by `fed(STREAM[:600])`."""
    data = (Path(__file__).parents[1] / "data" / "v1_change_monitor.sacf").read_bytes()
    monitor = ChangeMonitor.from_bytes(data)
    assert (monitor.nlags, monitor.baseline, monitor.status) == (5, 300, "watching")
    assert 900 < monitor.update_many(STREAM[600:])[0].index < 1200
