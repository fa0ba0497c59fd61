import numpy as np
import pytest

from stream_acf import Feed, FeedGroup

VALUES = np.random.default_rng(0).normal(size=300)


@pytest.fixture
def saved(tmp_path):
    group = FeedGroup(Feed(5, window_size=100))
    group.feed("a").learn_many(VALUES)
    group.feed("b").learn_many(VALUES + 7)
    group.save(path := tmp_path / "state")
    return path


def test_the_sensors_are_reported_as_they_were_made(report, saved):
    (record,) = report(saved, "--json", "--column", "b").records
    assert record["mean"] == pytest.approx(VALUES[-100:].mean() + 7)
    assert len(record["acf"]) == 6
    assert "in the last 100 slots" in report(saved).out


def test_refusals(report, saved):
    assert "only --column" in report(saved, "--nlags", "3").err
    saved.write_bytes(saved.read_bytes()[:-9])
    status, _, said = report(saved)
    assert status == 2
    assert "cannot report on the stored state" in said
