"""Checkpoints of release 2835891 resume through the command, with no flag given again."""

import copy
import lzma
from pathlib import Path

import pytest

from stream_acf import FeedGroup
from tests import stored
from tests.frozen.figures import DRAWN, assert_matches, figures, files, parameters, recorded
from tests.frozen.streams import STORED, TOTAL
from tests.frozen.watches import (
    FLAGS,
    METERS,
    METERS_STORED,
    log,
    watch_file,
    watch_meters,
    watch_topic,
)
from tests.platforms import posix_only
from tests.services.mosquitto import Mosquitto

WATCHES = recorded()["watches"]


def thaw(name, folder):
    path = folder / "state.sacf"
    path.write_bytes(files()[f"watch_{name}.sacf"])
    return path


def drawn(name):
    return () if name == "pairwise" else DRAWN


@pytest.mark.parametrize("name", WATCHES)
def test_it_opens_as_a_group(name, tmp_path):
    group = FeedGroup.load(thaw(name, tmp_path))
    assert_matches(parameters(group), WATCHES[name]["parameters"])
    assert_matches(figures(group), WATCHES[name]["opened"], drawn(name))


@pytest.mark.parametrize("name", FLAGS)
def test_a_watch_goes_on_in_a_file_that_has_grown(name, tmp_path):
    thaw(name, tmp_path)
    expected = copy.deepcopy(WATCHES[name]["continued"])
    for sensor in expected["sensors"].values():
        # The release's periods were good to 2% (docs/validation/scales.md). Ours are finer.
        sensor["periods"] = [pytest.approx(period, rel=0.02) for period in sensor["periods"]]
    assert_matches(watch_file(tmp_path, log(name, TOTAL)), expected, drawn(name))
    # And once more, from the checkpoint that this release has written over it.
    again = watch_file(tmp_path, log(name, TOTAL))
    assert_matches(again["sensors"], expected["sensors"], drawn(name))


@pytest.mark.services
@posix_only
def test_a_watch_goes_on_at_a_broker_under_its_client_id(program, tmp_path):
    broker = Mosquitto(program("mosquitto"), tmp_path)
    try:
        found = watch_topic(broker.start("log_type all"), thaw("mqtt", tmp_path), STORED, TOTAL)
    finally:
        broker.stop()
    assert_matches(found, WATCHES["mqtt"]["continued"], DRAWN)


@pytest.mark.services
@posix_only
def test_series_that_went_by_their_places_go_on_under_their_labels(program, tmp_path):
    # The release called them "plant/m.0.p" and "plant/m.1.p".
    packed = Path(__file__).parents[1] / "data" / "2835891" / "watch_meters.sacf.xz"
    (old := tmp_path / "old.sacf").write_bytes(lzma.decompress(packed.read_bytes()))
    broker = Mosquitto(program("mosquitto"), tmp_path).start()
    try:
        resumed = watch_meters(broker, old, METERS_STORED, len(METERS))
    finally:
        broker.stop()
    assert list(resumed) == ["plant/m.valve.p", "plant/m.flow.p"]
    assert resumed["plant/m.valve.p"]["leads"] == [["plant/m.valve.p", "plant/m.flow.p", 3]]
    assert [sensor["n"] for sensor in resumed.values()] == [len(METERS)] * 2
    assert [sensor["mean"] for sensor in resumed.values()] == pytest.approx(METERS.mean(axis=0))
    assert b"m.0.p" not in old.read_bytes()


@pytest.mark.parametrize("name", WATCHES)
def test_a_sensor_that_was_flagged_as_silent_is_silent_since_its_newest_slot(name):
    header, payload = stored.unpack(files()[f"watch_{name}.sacf"])
    flagged, *others = header["state"]["watch"]["sensors"]
    flagged["silent"] = True
    group = FeedGroup.from_bytes(stored.pack(header, payload, version=1))
    feed = group[flagged["name"]]
    [silence] = (it for it in feed.diagnose().health.episodes if it.kind == "silent")
    if feed.step:
        assert feed.time_of(silence.onset) == feed.newest_time
    else:
        assert silence.onset == feed.next_slot - 1
    assert not any(group[it["name"]].diagnose().health.state == "silent" for it in others)
    feed.learn_one(1.0, feed.newest_time if feed.step else None)
    assert feed.diagnose().health.state != "silent"
