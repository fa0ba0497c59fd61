import pytest

from stream_acf import Feed, FeedGroup, StateError
from stream_acf.io.base import InputError
from stream_acf.storage.format import encode
from stream_acf.watching.checkpoint import Checkpoint, CheckpointFile, Tally


@pytest.fixture
def checkpoint():
    group = FeedGroup(Feed(3))
    group.learn_many({"$f8": [1.0, 4.0, None]})
    tallies = {"$f8": Tally(3, 1, 1.7e9, latest=2)}
    return Checkpoint(group, "pipe", {"held": b"12"}, {"log": True}, tallies)


def test_everything_comes_back(checkpoint):
    restored = Checkpoint.from_bytes(checkpoint.to_bytes())
    assert restored.group.to_bytes() == checkpoint.group.to_bytes()
    assert vars(restored) | {"group": None} == vars(checkpoint) | {"group": None}


def test_a_checkpoint_may_come_before_the_first_reading():
    early = Checkpoint(None, "mqtt", {"client_id": "a"})
    assert Checkpoint.from_bytes(early.to_bytes()) == early


def test_checkpoints_and_saved_groups_open_as_each_other(checkpoint):
    saved = checkpoint.group.to_bytes()
    assert FeedGroup.from_bytes(checkpoint.to_bytes()).to_bytes() == saved
    start = Checkpoint.from_bytes(saved)
    assert (start.source, start.position, start.tallies) == (None, None, {"$f8": Tally(3)})


@pytest.mark.parametrize(
    "change",
    [{"source": "tape"}, {"sensors": []}, {"sensors": [{}]}, {"position": 3}, {"settings": None}],
)
def test_nonsense_with_a_right_checksum_is_a_state_error(checkpoint, change):
    state = checkpoint._export()
    state["watch"] |= change
    with pytest.raises(StateError):
        Checkpoint.from_bytes(encode("FeedGroup", state))


def test_one_holder_at_a_time_under_any_name(tmp_path):
    path, link = tmp_path / "state", tmp_path / "link"
    link.symlink_to(path)
    first = CheckpointFile(path)
    with pytest.raises(InputError, match="in use"):
        CheckpointFile(link)
    first.close()
    CheckpointFile(link).close()


def test_only_its_own_abandoned_drafts_are_removed(tmp_path):
    others = {".other.12.7f3a.tmp", ".state.1.12.7f3a.tmp", "state.tmp"}
    for name in (*others, ".state.12.7f3a.tmp", ".state.lock"):
        (tmp_path / name).touch()
    CheckpointFile(tmp_path / "state").close()
    assert {path.name for path in tmp_path.iterdir()} == {*others, ".state.lock"}
