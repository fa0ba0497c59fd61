"""Checkpoints of release 2a632cb go on with every kind of input, and lose nothing."""

import json

import numpy as np
import pytest

from stream_acf import FeedGroup
from stream_acf.storage.format import decode
from tests.frozen import sources
from tests.frozen.figures import assert_matches, files, recorded
from tests.platforms import posix_only
from tests.services.mosquitto import Mosquitto

RELEASE = "2a632cb"
WATCHES = recorded(RELEASE)["watches"]


def thaw(name, folder):
    (path := folder / "state.sacf").write_bytes(files(RELEASE)[f"watch_{name}.sacf"])
    return path


def stored_watch(path):
    return decode(path.read_bytes())[2]["watch"]


@pytest.mark.parametrize("name", sources.FILES)
def test_a_watch_goes_on_as_if_unbroken(name, tmp_path):
    source, fresh = sources.FILES[name], tmp_path / "fresh"
    thaw(name, tmp_path)
    fresh.mkdir()
    if (
        source.before_cross
    ):  # No unbroken run begins to compare midway, so the release is the judge.
        expected = WATCHES[name]
    else:
        expected = sources.read(fresh, source.text, **source.options)
    assert any(it["leads"] for it in expected["sensors"].values()) == name.startswith("cross")
    for _ in range(2):  # The second time from the checkpoint that this release has written.
        found = sources.read(tmp_path, source.text)
        assert list(found["sensors"]) == list(WATCHES[name]["sensors"])
        assert_matches(found["sensors"], expected["sensors"])


@pytest.mark.parametrize("name", sources.SILENT)
def test_silences_and_their_times_are_kept_and_the_open_one_ends(name, tmp_path):
    text, path = sources.SILENT[name][0], thaw(name, tmp_path)
    history = stored_watch(path)["page"]
    with sources.watching(tmp_path, sources.first_lines(text, 200), follow=True, serve=0) as watch:
        for sensor, health in sources.healths(watch).items():
            assert health["state"] == "silent"
            assert len(health["events"]) == 3
            assert_matches(health["events"], without_words(WATCHES[name][sensor]["events"]))
        with (tmp_path / "log.txt").open("a") as file:
            file.writelines(text.splitlines(keepends=True)[200:202])
        assert {event.name for event in sources.take(watch, "resumed", 2)} == {"a", "b"}
    for old, new in zip(history["sensors"], stored_watch(path)["page"]["sensors"], strict=True):
        assert json.loads(new["past"])[0] == json.loads(old["past"])[0]
        trace = old["trace"]["whole"]
        assert len(trace) >= 98
        np.testing.assert_array_equal(new["trace"]["whole"][: len(trace)], trace)


def without_words(events):
    return [{name: it[name] for name in it if name != "message"} for it in events]


@pytest.mark.parametrize("name", sources.SILENT)
def test_a_silence_lasts_in_a_group_until_its_next_value(name, tmp_path):
    feed = FeedGroup.load(thaw(name, tmp_path))["b"]
    assert feed.diagnose().health.state == "silent"
    feed.learn_one(1.0, feed.newest_time + 60 if feed.step else None)
    assert feed.diagnose().health.state != "silent"


@pytest.mark.services
@posix_only
def test_a_watch_goes_on_with_what_it_knew_of_its_topics(program, tmp_path):
    path, fresh = thaw("mqtt", tmp_path), tmp_path / "fresh.sacf"
    broker = Mosquitto(program("mosquitto"), tmp_path).start()
    try:
        found = sources.subscribe(broker, path, sources.MESSAGES_STORED, sources.MESSAGES)
        expected = sources.subscribe(broker, fresh, 0, sources.MESSAGES)
    finally:
        broker.stop()
    assert list(found) == list(expected)
    assert len(found) == 5
    expected["plant/meter/p"] = {"readings": sources.MESSAGES}  # Its slots go by arrival.
    assert_matches(found, expected)
    assert stored_watch(path)["position"]["topics"] == stored_watch(fresh)["position"]["topics"]
