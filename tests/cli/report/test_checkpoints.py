import json

import numpy as np
import pytest
from click.testing import CliRunner

from stream_acf import Feed, FeedGroup
from stream_acf.cli.report.command import report
from stream_acf.io.base import InputError

VALUES = np.random.default_rng(0).normal(size=300)


@pytest.fixture
def saved(tmp_path):
    group = FeedGroup(Feed(5, window_size=100))
    group.feed("a").learn_many(VALUES)
    group.feed("b").learn_many(VALUES + 7)
    group.save(path := tmp_path / "state")
    return path


def test_the_sensors_are_reported_as_they_were_made(saved):
    result = CliRunner().invoke(report, [str(saved), "--json", "--column", "b"])
    record = json.loads(result.stdout)
    assert record["mean"] == pytest.approx(VALUES[-100:].mean() + 7)
    assert len(record["acf"]) == 6
    assert "in the last 100 slots" in CliRunner().invoke(report, [str(saved)]).stdout


def test_refusals(saved):
    assert "only --column" in CliRunner().invoke(report, [str(saved), "--nlags", "3"]).stderr
    saved.write_bytes(saved.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot report on the stored state"):
        CliRunner().invoke(report, [str(saved)], catch_exceptions=False)
