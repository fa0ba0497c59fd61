"""A trace thinned so that spikes survive: the lowest and highest value of each bucket of slots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.stages.recent import Run

    Buckets = NDArray[Any]

# `first` and `last` are the bucket's outermost slots with a value, and `count` has those between.
BUCKET = np.dtype(
    [("first", "<i8"), ("last", "<i8"), ("count", "<i8"), ("low", "<f8"), ("high", "<f8")]
)
EMPTY: Buckets = np.zeros(0, BUCKET)
_MOST_PARTS = 64  # So many runs' buckets wait to be merged.


def width_for(slots: int, buckets: int) -> int:
    """Return the least power of two that cuts so many slots into about `buckets` at most."""
    return 1 << max(-(-slots // buckets) - 1, 0).bit_length()


def thinned(runs: Iterable[Run], width: int, earlier: Buckets = EMPTY) -> Buckets:
    """Return the buckets that have a value. They start at multiples of `width`, a power of two.

    `earlier` buckets, of this width or less, are merged in, as if their slots had been kept.
    """
    parts = [earlier]
    for slot, values in runs:
        parts.append(_of_run(slot, values, min(width, width_for(len(values), 1))))
        if len(parts) > _MOST_PARTS:
            parts = [merged(parts, width)]
    return merged(parts, width)


def merged(parts: list[Buckets], width: int) -> Buckets:
    """Join consecutive lists of buckets, none of them wider than `width`."""
    buckets = np.concatenate(parts)
    heads = np.flatnonzero(np.diff(buckets["first"] // width, prepend=-1))
    if len(heads) == len(buckets):
        return buckets
    joined = buckets[heads]
    ways = {"last": np.maximum, "count": np.add, "low": np.minimum, "high": np.maximum}
    for name, way in ways.items():
        joined[name] = way.reduceat(buckets[name], heads)
    return joined


def gaps(buckets: Buckets, start: int, stop: int) -> NDArray[np.int64]:
    """Return a row for each stretch with gaps: its start, its stop and how many gaps it has."""
    first, after = buckets["first"], buckets["last"] + 1
    starts, stops = np.append(start, after), np.append(first, stop)
    between = np.column_stack([starts, stops, stops - starts])
    within = np.column_stack([first, after, after - first - buckets["count"]])
    rows = np.concatenate([between, within])
    rows = rows[rows[:, 2] > 0]
    return rows[rows[:, 0].argsort()]


def _of_run(slot: int, values: NDArray[np.float64], width: int) -> Buckets:
    if len(seen := np.flatnonzero(~np.isnan(values))) < len(values):
        values = values[seen]
    if not len(seen):
        return EMPTY
    borders = np.arange(-(slot % width), seen[-1] + 1, width)
    heads = np.unique(seen.searchsorted(borders))
    stops = np.append(heads[1:], len(seen))
    found = np.empty(len(heads), BUCKET)
    found["first"], found["last"] = slot + seen[heads], slot + seen[stops - 1]
    found["count"] = stops - heads
    found["low"] = np.minimum.reduceat(values, heads)
    found["high"] = np.maximum.reduceat(values, heads)
    return found
