"""A first profile from a sensor's past, so that the cycles which showed the period count."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.rhythm.phases import FAR_SPREADS, GAIN
from stream_acf.rhythms._folding import FEWEST_CYCLES

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from numpy.typing import NDArray

    from stream_acf.rhythms._search import Level

# A week of 5 minutes has a bin for each slot. A short, fractional period needs bins between slots.
_FEWEST_BINS, _MOST_BINS = 16, 2016
_MOST_CYCLES = 10  # Earlier ones would have a tenth of the weight.
_POOLED = 24  # The departures, from neighbouring phases if need be, that give one spread.
_SD_PER_SIZE = math.sqrt(math.pi / 2)


def seed(
    levels: Sequence[Level],
    period: float,
    origin: float,
    local: Callable[[NDArray[np.float64]], NDArray[np.float64]],
) -> dict[str, Any] | None:
    """Return the bins of a profile whose phase 0 is the next slot, at `origin` on its clock."""
    bins = min(int(period) if period % 1 == 0 else max(math.ceil(period), _FEWEST_BINS), _MOST_BINS)
    level = next(
        (it for it in levels if (len(it.values) + 1) * it.size >= FEWEST_CYCLES * period),
        levels[-1],
    )
    cycles = min(math.ceil(len(level.values) * level.size / period), _MOST_CYCLES)
    wanted = origin + np.arange(-cycles * bins, 0) * (period / bins)
    known = np.maximum.accumulate(local(level.centres))
    rows = np.interp(wanted, known, level.values, left=np.nan).reshape(cycles, bins)
    seen = ~np.isnan(rows)
    if not seen.any():
        return None
    sizes = np.abs(rows - _median(rows))
    typical = _SD_PER_SIZE * _pooled(
        np.nan_to_num(_median(sizes, upper=True)), seen.any(axis=0), cycles
    )
    near = seen & ~(sizes > 1.5 * FAR_SPREADS * typical)
    weights = near * (1 - GAIN) ** np.arange(cycles)[::-1, np.newaxis]
    rows, visits = np.where(near, rows, 0), near.sum(axis=0)
    filled = np.flatnonzero(visits)
    means = (weights * rows).sum(axis=0)[filled] / weights.sum(axis=0)[filled]
    means = np.interp(np.arange(bins), filled, means, period=bins) if len(filled) < bins else means
    # A departure from a mean that it helped to make is smaller than the next one will be.
    sizes = (near * np.abs(rows - means)).sum(axis=0) * np.sqrt(
        (visits + 1) / np.maximum(visits - 1, 1)
    )
    spreads = _SD_PER_SIZE * _pooled(sizes, visits * (visits > 1), cycles)
    spreads = np.hypot(spreads, _lost(levels[0], level))
    return {"means": means, "spreads": spreads, "visits": visits, "strikes": np.zeros(bins)}


def _median(rows: NDArray[np.float64], *, upper: bool = False) -> NDArray[np.float64]:
    """Return a middle value of each column, leaving out NaN."""
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    middle = counts // 2 if upper else np.maximum(counts - 1, 0) // 2
    return np.asarray(np.sort(rows, axis=0)[middle, np.arange(rows.shape[1])])


def _pooled(totals: NDArray[np.float64], counts: NDArray[Any], cycles: int) -> NDArray[np.float64]:
    """Return totals over counts, each summed with those of neighbouring phases."""
    reach = min(_POOLED // cycles, len(totals) // 4) // 2
    around = np.arange(-reach, len(totals) + reach) % len(totals)
    total, count = (
        np.convolve(it[around], np.ones(2 * reach + 1), "valid") for it in (totals, counts)
    )
    return np.where(count > 0, total / np.maximum(count, 1), total.sum() / max(count.sum(), 1))


def _lost(finest: Level, level: Level) -> float:
    """Return the spread of the latest slots about a level's blocks, which those do not show."""
    if level is finest:
        return 0.0
    sizes = np.abs(finest.values - np.interp(finest.centres, level.centres, level.values))
    sizes = sizes[~np.isnan(sizes)]
    if not len(sizes):
        return 0.0
    return _SD_PER_SIZE * float(np.minimum(sizes, np.quantile(sizes, 0.98)).mean())
