"""One time is read as a file's column of them is."""

from __future__ import annotations

import math

import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.timestamps import read_time

MARCH_31 = 1711843200.0  # 2024-03-31 00:00 UTC


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("2024033100", MARCH_31),
        (2024033101.0, MARCH_31 + 3600),
        ("20240331", MARCH_31),
        ("20240331000140", MARCH_31 + 100),
        ("20240331T000140Z", MARCH_31 + 100),
        ("2024-03-31T02:00:00+02:00", MARCH_31),
        ("31/03/2024", MARCH_31),
        ("1711843200", MARCH_31),
        ("1711843200500", MARCH_31 + 0.5),
        (1711843200e9, MARCH_31),
    ],
)
def test_a_single_time(cell: str | float, seconds: float) -> None:
    stamp = read_time(cell, "time", ReadOptions())
    assert (stamp.seconds, stamp.ambiguous) == (seconds, False)


def test_flags_and_names_settle_a_single_time() -> None:
    assert read_time("2024033100", "time", ReadOptions(time_unit="s")).seconds == 2024033100
    assert read_time("1500", "time_ms", ReadOptions()).seconds == 1.5
    assert read_time("01/04/2024", "time", ReadOptions()).ambiguous
    stamp = read_time("01/04/2024", "time", ReadOptions(date_order="dmy"))
    assert stamp == (MARCH_31 + 86400, "date", False)


@pytest.mark.parametrize("cell", ["soon", "", "12:30:00", math.inf, "1e300"])
def test_what_is_no_moment_has_no_seconds(cell: str | float) -> None:
    assert math.isnan(read_time(cell, "time", ReadOptions()).seconds)
