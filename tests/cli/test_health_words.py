"""Health events in the user's units and times."""

import math

import numpy as np
import pytest

from stream_acf import Event, Feed
from stream_acf._time.durations import duration
from stream_acf.diagnosis import events as health


def timed(step):
    feed = Feed(step=step)
    feed.learn_one(1.0, np.datetime64("2024-03-01T00:00:00"))
    feed.flush()
    return feed, duration("step", step)


@pytest.mark.parametrize(
    ("step", "span"),
    [
        ("250ms", "2024-03-01 00:00:02.500 to 00:00:25.000"),
        ("1s", "2024-03-01 00:00:10 to 00:01:40"),
        ("5min", "2024-03-01 00:50 to 08:20"),
        ("1h", "2024-03-01 10:00 to 2024-03-05 04:00"),
        ("1d", "2024-03-11 to 2024-06-09"),
        ("1mo", "2025-01-01 to 2032-07-01"),
    ],
)
def test_times_are_as_fine_as_the_step_and_give_each_date_once(step, span):
    event = Event(100, 10, "stuck", True, 102.6)
    assert health.sentence(event, *timed(step)) == f"was stuck at 102.6 from {span}"


def test_elapsed_times_are_not_given_as_dates_in_1970():
    feed = Feed(step="1s")
    feed.learn_many([1.0, 2.0, 3.0], [0, 1, 2])
    words = health.sentence(Event(90_000, 300, "stuck", True, 1.0), feed, duration("step", "1s"))
    assert words == "was stuck at 1 from 00:05:00 to 1d 01:00:00"


def test_a_period_is_in_time_if_there_is_a_step_even_without_times():
    event = Event(1100, 1000, "correlation", False, 2.0, period=20.0)
    words = "began to oscillate at slot 1,000, with a period of {} and an amplitude of 2"
    assert health.sentence(event, Feed(), None) == words.format("20 slots")
    assert health.sentence(event, Feed(), duration("step", "2s")) == words.format("40 s")


def test_logarithms_are_undone_or_named():
    stuck, level = Event(9, 5, "stuck", False, math.log(102.6)), Event(9, 5, "level_up", False, 0.5)
    assert health.sentence(stuck, Feed(), None, log=True) == "stuck at 102.6 since slot 5"
    assert health.sentence(level, Feed(), None, log=True).endswith("slot 5 (in logarithms)")


def test_the_fields_are_the_events_with_its_times_and_sentence():
    event = Event(100, 10, "noise_up", False, 3.92)
    assert health.fields(event, *timed("1min")) == event.to_dict() | {
        "time": "2024-03-01T01:40:00Z",
        "onset_time": "2024-03-01T00:10:00Z",
        "message": "noise is 3.9 times its baseline since 2024-03-01 00:10",
    }
    assert health.fields(event, Feed(), None)["time"] is None
