"""Devices with timings of their own, on a real broker."""

import json
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from stream_acf import watch
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE

pytestmark = [pytest.mark.services, posix_only]

START = 1_736_121_600
TOKYO = timezone(timedelta(hours=9))


def payloads(field, stamps, values=None):
    values = np.random.default_rng(0).normal(size=len(stamps)) if values is None else values
    return [json.dumps({field: t, "x": float(x)}) for t, x in zip(stamps, values, strict=True)]


def iso(seconds, zone=None):
    moments = (datetime.fromtimestamp(each, zone or TOKYO) for each in seconds)
    return [each.isoformat()[: None if zone else 19] for each in moments]


def test_no_topics_timing_is_forced_on_another_or_ends_the_watch(mosquitto):
    mosquitto.start()
    uneven = START + np.random.default_rng(1).exponential(400, 150).cumsum().round()
    # Tasmota counts from 1970 after each boot, until its clock is set.
    booted = np.r_[9 + 300 * np.arange(3) - 9 * 3600, START + 300 * np.arange(3, 120)]
    booted[60:62] = booted[:2]
    topics = {
        "bare": ["1.5", "2.5", "4"],
        "slow": payloads("ts", range(START, START + 120 * 50, 120)),
        "fast": payloads("ts", range(START, START + 300)),
        "door": payloads("last_seen", iso(uneven, TOKYO), np.arange(150) % 2),
        "tasmota": payloads("Time", iso(booted)),
        "rare": payloads("ts", [START, START + 3600]),
        "end": ["1"],
    }
    unsent = [topics]

    def publish(note):
        if "subscribed" in note.text and unsent:
            for topic, sent in unsent.pop().items():
                mosquitto.publish(topic, sent)

    with watch(mosquitto.url(), on_note=publish, monitor="health") as events:
        events.call_every(PATIENCE, events.stop)
        events.call_every(0.05, lambda: "end" in events.diagnose() and events.stop())
        found = {event.name: event.diagnosis for event in events if event.type == "snapshot"}
    seen = {name: (it.setup.step, it.counts.used, it.counts.gaps) for name, it in found.items()}
    door = found["door/x"]
    del seen["door/x"]
    assert seen == {
        "bare": (None, 3, 0),
        "slow/x": ("2min", 50, 0),
        "fast/x": ("1s", 300, 0),
        "tasmota/x": ("5min", 120, 0),
        "rare/x": ("1h", 2, 0),
        "end": (None, 1, 0),
    }
    assert door.counts.used + door.counts.duplicate == 150
    assert (door.to_dict()["quantity"], door.to_dict()["zone"]) == ("state", "+09:00")
    assert [note.text for note in events.notes if note.level == "warning"] == []
