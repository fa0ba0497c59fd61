"""Fits that a large group puts off change no alarm and lose none."""

import numpy as np
import pytest

from stream_acf import ChangeMonitor, Feed, FeedGroup, SensorMonitor
from stream_acf.feed._monitoring import FitQueue

NAMES = [f"s{at}" for at in range(100)]
BASELINE, STOP, ROWS = 150, 240, 300
MONITORS = [ChangeMonitor(3, baseline=BASELINE), SensorMonitor(3, baseline=BASELINE)]
VALUES = np.random.default_rng(0).normal(size=(ROWS, len(NAMES)))
VALUES[BASELINE:] = VALUES[BASELINE:] / 4 + 2 * (-1) ** np.arange(ROWS - BASELINE)[:, np.newaxis]
VALUES[190:, 1::2] += 50
VALUES[170:173, ::9] = np.nan


@pytest.fixture(params=MONITORS, ids=["change", "health"])
def group(request, monkeypatch):
    """A group on a machine so slow that a row has time for one fit."""
    monkeypatch.setattr(FitQueue, "after_row", one_fit_a_row)
    return FeedGroup(Feed(3, monitor=request.param))


def one_fit_a_row(queue, seconds):
    queue.rows += 1
    queue.serve(60, 1)


def learn(group, rows, found=None):
    for row in VALUES[rows].tolist():
        group.learn_one({name: x for name, x in zip(NAMES, row, strict=True) if x == x})
        if found is not None:
            pop(group, found)


def pop(group, found):
    for name, each in (group.pop_alarms() | group.pop_events()).items():
        found.setdefault(name, []).extend(each)
    return found


def expected(group, stop):
    monitor = group.template.parameters["monitor"]
    found = {name: monitor.clone().update_many(VALUES[:stop, at]) for at, name in enumerate(NAMES)}
    assert found[NAMES[-1]]
    return {name: each for name, each in found.items() if each}


@pytest.mark.parametrize("ending", ["flush", "catch_up", "save", "another pop"])
def test_the_last_findings_come_however_the_input_ends(group, ending):
    found = {}
    learn(group, slice(STOP), found)
    assert found != expected(group, STOP)
    if ending == "save":
        group = FeedGroup.from_bytes(group.to_bytes())
    elif ending != "another pop":
        getattr(group, ending)()
    assert pop(group, found) == expected(group, STOP)


def test_a_caller_who_pops_only_at_the_end_gets_everything(group):
    learn(group, slice(STOP))
    assert pop(group, {}) == expected(group, STOP)


def test_later_rows_bring_the_findings_and_a_sensor_that_is_looked_at_is_up_to_date(group):
    found, feeds = {}, [group.feed(name) for name in NAMES]
    learn(group, slice(BASELINE + 1), found)
    assert sum(feed.awaits_fit for feed in feeds) == len(NAMES) - 2
    assert not group[NAMES[-2]].learning
    learn(group, slice(BASELINE + 1, ROWS), found)
    assert found[NAMES[-1]][0] == expected(group, ROWS)[NAMES[-1]][0]


def test_a_row_does_some_of_the_fits():
    group = FeedGroup(Feed(3, monitor=MONITORS[0]))
    feeds = [group.feed(name) for name in NAMES]
    learn(group, slice(BASELINE))
    assert not feeds[0].learning


def test_a_small_group_puts_nothing_off(group):
    for x in VALUES[:BASELINE, 0]:
        group.learn_one(dict.fromkeys(NAMES[:5], x))
    assert not any(feed.awaits_fit for feed in group._feeds.values())


@pytest.mark.parametrize("monitor", MONITORS)
def test_a_monitor_knows_when_it_will_fit(monitor):
    monitor = monitor.clone()
    monitor.update_many(VALUES[:10, 1])
    rhythm = getattr(monitor, "rhythm", None)  # Its search takes as long as a fit.
    assert monitor.samples_before_fit == (rhythm.search_due if rhythm else BASELINE) - 11
