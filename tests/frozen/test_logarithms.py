"""Release 2835891's watch took the logarithms itself, and --cross had bare stages.

Its command wrote the checkpoints, from ``rows(count)`` and with `FLAGS`.
"""

import gzip
from pathlib import Path

import numpy as np
import pytest

from stream_acf import FeedGroup
from tests.frozen import streams as s
from tests.frozen.figures import assert_matches
from tests.frozen.watches import watch_file

FLAGS = "--log --cross --diff 40 --clean --nlags 4 --missing pairwise --method yule-walker"
TOTAL = 800


def rows(count):
    values = np.exp(np.column_stack([s.SPIKY, np.roll(s.SPIKY, 2) + s.CYCLIC / 2])[:count] / 4)
    values[10::97, 0] = 0
    lines = (f"{t:.0f},{a:.4f},{b:.4f}\n" for t, (a, b) in zip(s.TIMES, values, strict=False))
    return "time,valve,flow\n" + "".join(lines).replace("nan", "")


@pytest.mark.parametrize("stored", [30, 300], ids=["before the first difference", "later"])
def test_a_watch_goes_on_with_logarithms_as_if_unbroken(stored, tmp_path):
    frozen = Path(__file__).parents[1] / "data" / "2835891" / f"log_{stored}.sacf.gz"
    (tmp_path / "state.sacf").write_bytes(gzip.decompress(frozen.read_bytes()))
    assert FeedGroup.load(tmp_path / "state.sacf")["valve"].log
    (fresh := tmp_path / "fresh").mkdir()
    unbroken = watch_file(fresh, rows(TOTAL), *FLAGS.split())
    assert any(sensor["leads"] for sensor in unbroken["sensors"].values())
    assert_matches(watch_file(tmp_path, rows(TOTAL)), unbroken)
