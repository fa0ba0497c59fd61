"""--method: a sensor's functions as the commands show them, with doubts that name flags."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from stream_acf._functions import Functions

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.snapshot import Snapshot


def of_snapshot(snapshot: Snapshot, method: str) -> Functions:
    """Return the functions of a snapshot."""
    return Functions.of(snapshot, method, _as_flag)


def of_feed(feed: Feed, method: str) -> Functions:
    """Return those of a feed, which knows how many gaps its correlogram has dropped."""
    counts, functions = feed.counts, of_snapshot(feed.get(), method)
    if feed.missing != "drop" or not counts.gaps:
        return functions
    return replace(functions, dropped=counts.gaps / (counts.gaps + counts.used))


def _as_flag(name: str, value: str) -> str:
    return f"--{name} {value}"
