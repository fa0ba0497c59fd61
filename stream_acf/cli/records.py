"""What --json writes."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf.feed import Feed


def record(name: str, feed: Feed, functions: Functions) -> dict[str, Any]:
    """Return a sensor's name, its snapshot, and what became of its readings."""
    return {
        "name": name,
        **functions.to_dict(),
        "step": feed.step,
        "counts": dict(feed.counts),
        "clock_changes": feed.clock_changes,
    }


def write(fields: dict[str, Any]) -> None:
    """Write one line of JSON to stdout at once. It is ASCII, so no name can drive a terminal."""
    sys.stdout.write(json.dumps(fields, allow_nan=False) + "\n")
    sys.stdout.flush()
