"""A feed's diagnosis has all that the commands say of the same readings."""

import numpy as np
import pandas as pd

from stream_acf import Feed, FeedGroup, diagnose
from stream_acf.feed.silence import fall_silent

TIMES = pd.date_range("2025-01-01", periods=1500, freq="min", name="time")
NOISE = np.random.default_rng(0).normal(size=(2, 1500))


def test_a_group_finds_the_sensor_that_stopped_as_a_report_does(tmp_path):
    series = {"on": pd.Series(NOISE[0], TIMES), "off": pd.Series(NOISE[1], TIMES)[:1000]}
    pd.concat(series, names=["sensor"]).rename("value").to_csv(tmp_path / "in.csv")
    group = FeedGroup(Feed(step="1min", diagnose=True))
    for name, each in series.items():
        group.feed(name).learn_many(each)
    group.flush()
    before, found, report = group.to_bytes(), group.diagnose(), diagnose(tmp_path / "in.csv")
    assert [each.health.state for each in found.values()] == ["ok", "silent"]
    assert found["off"].health.to_dict() == report["off"].health.to_dict()
    assert group.to_bytes() == before


def test_a_silence_is_saved_with_its_feed_and_ends_when_values_come():
    feed = Feed(step="1min", diagnose=True)
    feed.learn_many(NOISE[0, :1000], TIMES[:1000])
    fall_silent(feed, 999, 1010)
    feed = Feed.from_bytes(feed.to_bytes())
    assert feed.diagnose().health.state == "silent"
    feed.learn_many(NOISE[0, 1200:], TIMES[1200:])
    health = feed.diagnose().health
    assert health.state == "ok"
    assert [event.ended for event in health.events if event.kind == "silent"] == [False, True]


def test_a_feed_forecasts_the_ends_of_months_as_a_report_does():
    series = pd.Series(NOISE[0, :60], pd.date_range("2020-01-31", periods=60, freq="ME"))
    feed = Feed(step="1mo", diagnose=True)
    feed.learn_many(series)
    feed.flush()
    (reported,) = diagnose(series).values()
    assert list(feed.diagnose().forecast(3).times) == list(reported.forecast(3).times)
    assert str(feed.diagnose().forecast(2).times[1]).startswith("2025-02-28")
