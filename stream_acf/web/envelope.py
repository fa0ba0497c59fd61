"""A trace thinned so that spikes survive: the lowest and highest value of each bucket of slots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    # The number of a slot, and the values from there on, with NaN at gaps.
    from stream_acf.stages.recent import Run

    Buckets = NDArray[Any]

# `first` and `last` are the bucket's outermost slots with a value, and `count` has those between.
_BUCKET = np.dtype(
    [(name, np.int64) for name in ("first", "last", "count", "low_at", "high_at")]
    + [("low", np.float64), ("high", np.float64)]
)
EMPTY: Buckets = np.zeros(0, _BUCKET)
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
            parts = [_merged(np.concatenate(parts), width)]
    return _merged(np.concatenate(parts), width)


def points(buckets: Buckets) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return slots and values to draw a line through. It breaks at NaN, where a gap would show."""
    low_first = buckets["low_at"] <= buckets["high_at"]
    sizes = buckets["last"] - buckets["first"] + 1
    slots, values = np.zeros((len(buckets), 3), np.int64), np.full((len(buckets), 3), np.nan)
    for column, is_low in enumerate((low_first, ~low_first)):
        slots[:, column] = np.where(is_low, buckets["low_at"], buckets["high_at"])
        values[:, column] = np.where(is_low, buckets["low"], buckets["high"])
    slots[:, 2] = buckets["last"] + 1
    kept = np.zeros((len(buckets), 3), bool)
    kept[:, 0], kept[:, 1] = True, slots[:, 0] != slots[:, 1]
    kept[:-1, 2] = buckets["first"][1:] - slots[:-1, 2] >= np.minimum(sizes[1:], sizes[:-1])
    return slots[kept], values[kept]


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
    lead = slot % width
    rows = np.full((-(-(lead + len(values)) // width), width), np.nan)
    rows.reshape(-1)[lead : lead + len(values)] = values
    starts = slot - lead + width * np.arange(len(rows))
    found = np.empty(len(rows), _BUCKET)
    low, high = rows.argmin(axis=1), rows.argmax(axis=1)  # Each stops at a NaN.
    found["first"], found["last"], found["count"] = starts, starts + width - 1, width
    every = np.arange(len(rows))
    if len(holed := np.flatnonzero(np.isnan(rows[every, low]))):
        some = rows[holed]
        seen = ~np.isnan(some)
        low[holed] = np.where(seen, some, np.inf).argmin(axis=1)
        high[holed] = np.where(seen, some, -np.inf).argmax(axis=1)
        found["first"][holed] += seen.argmax(axis=1)
        found["last"][holed] -= seen[:, ::-1].argmax(axis=1)
        found["count"][holed] = seen.sum(axis=1)
    found["low_at"], found["high_at"] = starts + low, starts + high
    found["low"], found["high"] = rows[every, low], rows[every, high]
    return found[found["count"] > 0]


def _merged(buckets: Buckets, width: int) -> Buckets:
    is_head = np.diff(buckets["first"] // width, prepend=-1) > 0
    if is_head.all():
        return buckets
    heads, owner = np.flatnonzero(is_head), is_head.cumsum() - 1
    merged = buckets[heads]
    merged["last"] = np.maximum.reduceat(buckets["last"], heads)
    merged["count"] = np.add.reduceat(buckets["count"], heads)
    for name, extreme in (("low", np.minimum), ("high", np.maximum)):
        merged[name] = extreme.reduceat(buckets[name], heads)
        winners = np.flatnonzero(buckets[name] == merged[name][owner])
        merged[f"{name}_at"] = buckets[f"{name}_at"][winners[winners.searchsorted(heads)]]
    return merged
