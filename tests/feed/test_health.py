"""A feed with a health monitor."""

import numpy as np
import pytest

from stream_acf import Correlogram, Feed, FeedGroup, SensorMonitor
from stream_acf.storage import export

STAGES = [{}, {"diff": (1, 12)}, {"clean": True}, {"diff": 1, "clean": True}]


def faulty():
    xs = np.random.default_rng(0).normal(100, 2, size=2000)
    xs[1000:1500] = 102.6
    xs[700:720] = np.nan
    return xs


def outline(events):
    return [(event.kind, event.ended, event.index, event.onset) for event in events]


@pytest.mark.parametrize("stages", STAGES, ids=str)
@pytest.mark.parametrize("singly", [False, True])
def test_the_monitor_sees_the_raw_slots_and_changes_no_result(stages, singly):
    xs = faulty()
    feed, plain = Feed(monitor="health", **stages), Feed(**stages)
    for each in (feed, plain):
        if singly:
            for x in xs:
                each.learn_one(x)
        else:
            each.learn_many(xs)
    events = feed.pop_events()
    assert outline(events) == outline(SensorMonitor().update_many(xs))
    assert [(e.size, e.ended) for e in events if e.kind == "stuck"] == [(102.6, 0), (102.6, 1)]
    assert feed.pop_events() == feed.pop_alarms() == []
    np.testing.assert_array_equal(feed.get().acf(), plain.get().acf())


def test_events_have_the_times_of_their_slots_across_an_outage():
    xs = faulty()
    times = 6000 + 60 * (np.arange(2000) + 5000 * (np.arange(2000) >= 600))
    feed = Feed(step="1min", diff=1, clean=True, monitor="health")
    feed.learn_many(xs[:1400], times[:1400])
    assert feed.time_of(feed.episodes[0].onset) == times[1000]


def test_events_have_the_times_of_their_slots_after_a_backfill():
    history = Correlogram()
    history.update_many(faulty()[:300])
    feed = Feed(step=1, monitor="health")
    feed.backfill(history, until=299)
    feed.learn_many(faulty()[300:1400], np.arange(300, 1400))
    assert feed.time_of(feed.episodes[0].onset) == 1000


def test_the_state_goes_from_learning_through_a_fault_and_back():
    feed, seen = Feed(monitor=SensorMonitor(baseline=200)), []
    for piece in np.split(faulty(), [150, 300, 1400]):
        feed.learn_many(piece)
        seen.append((feed.health, feed.learning, [event.kind for event in feed.episodes]))
        assert feed.health != "stuck" or feed.evidence == 1
    ok = ("ok", False, [])
    assert seen == [("learning", True, []), ok, ("stuck", False, ["stuck"]), ok]
    assert feed.clone().parameters["monitor"].baseline == 200


@pytest.mark.parametrize("monitor", [None, "whiteness", "change"])
def test_other_feeds_have_no_health_and_store_none(monitor):
    feed = Feed(monitor=monitor)
    feed.learn_many(faulty()[:500])
    assert (feed.health, feed.episodes, feed.pop_events()) == (None, [], [])
    assert feed.learning == (monitor == "change")
    assert export(feed)["events"] == []


def test_a_stored_feed_keeps_its_open_episodes_and_unread_events():
    xs, feed = faulty(), Feed(monitor="health")
    feed.learn_many(xs[:1400])
    loaded = Feed.from_bytes(feed.to_bytes())
    assert (loaded.health, loaded.episodes) == ("stuck", feed.episodes)
    loaded.learn_many(xs[1400:])
    assert outline(loaded.pop_events()) == outline(SensorMonitor().update_many(xs))


def test_a_group_gives_the_events_of_the_sensors_that_have_any():
    group = FeedGroup(Feed(monitor="health"))
    group.learn_many({"bad": faulty()[:1400], "good": np.random.default_rng(1).normal(size=1400)})
    events = group.pop_events()
    assert {name: found[-1].kind for name, found in events.items()} == {"bad": "stuck"}
    assert group.pop_events() == {}
