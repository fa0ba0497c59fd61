"""Checkpoints of release 2835891 resume through the command, with no flag given again."""

import pytest

from stream_acf import FeedGroup
from tests.frozen.figures import DRAWN, assert_matches, figures, files, parameters, recorded
from tests.frozen.streams import STORED, TOTAL
from tests.frozen.watches import FLAGS, log, watch_file, watch_topic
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
    expected = WATCHES[name]["continued"]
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
