"""What --json writes."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING, Any

from stream_acf._util.json_values import finite_or_none

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.results import Cycle


def record(
    name: str, feed: Feed, functions: Functions, cycles: list[Cycle] | None, step: Duration | None
) -> dict[str, Any]:
    """Return a sensor's name, its snapshot and cycles, and what became of its readings."""
    return {
        "name": name,
        **functions.to_dict(),
        "step": feed.step,
        "counts": dict(feed.counts),
        "clock_changes": feed.clock_changes,
        "cycles": None if cycles is None else [_cycle(cycle, step) for cycle in cycles],
    }


def _cycle(cycle: Cycle, step: Duration | None) -> dict[str, Any]:
    return {
        "period": cycle.period,
        "seconds": None if step is None else cycle.period * step.seconds,
        "share": cycle.share,
        "persistence": finite_or_none(cycle.persistence),
        "steady": cycle.steady,
    }


def write(fields: dict[str, Any]) -> None:
    """Write one line of JSON to stdout at once. It is ASCII, so no name can drive a terminal."""
    sys.stdout.write(json.dumps(fields, allow_nan=False) + "\n")
    sys.stdout.flush()
