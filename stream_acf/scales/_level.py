"""The error of a mean, from the level of a log correlogram whose blocks are long enough."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

from stream_acf._core.arma import levinson
from stream_acf._derived.mean_error import LongRunVariance, undefined, with_limits

if TYPE_CHECKING:
    from stream_acf._core.scales.level import Level
    from stream_acf.results import MeanError

_FEWEST_BLOCKS = 32
# A coarser level contradicts a finer one if its variance of the mean is larger by so many of its
# own sd. Set by the coverage in benchmarks/means.py.
_CONTRADICTION = 2.0
_CLIMB = 3  # The levels among which the top is then sought. Set likewise.
# A line across m gaps adds about m² / 2n to the variance of the mean of white noise. So this limit
# on m² / n keeps that to 5%.
_MOST_BRIDGED = 0.1
_FEW_GAPS = 0.01  # The share of samples after a gap up to which short blocks will do.
# Scattered gaps act as noise, under which a short model misses a slow correlation. So with more,
# blocks are this long, as far as the series has so many of them.
_BLOCK_WITH_GAPS, _MANY_BLOCKS = 32, 500


def mean_error(levels: list[Level], mean: float, variance: float, alpha: float) -> MeanError:
    """Return `LogSnapshot.mean_error` of a series that varies."""
    usable = [it for it in levels if it.observed >= _FEWEST_BLOCKS and len(it.pacf) > 1]
    usable = usable or list(islice((it for it in levels if len(it.pacf) > 1), 1))
    if _share_after_gap(levels[0]) > _FEW_GAPS:
        size = min(_BLOCK_WITH_GAPS, levels[0].observed / _MANY_BLOCKS)
        usable = [level for level in usable if level.size >= size] or usable
    if not usable:
        return undefined("no_lags")
    fits, plain = zip(*(_fit(level, levels[0]) for level in usable), strict=True)
    of_mean = [each * fit.plain_time for each, fit in zip(plain, fits, strict=True)]
    least = [
        v * math.exp(-_CONTRADICTION * math.sqrt(2 / f.df))
        for v, f in zip(of_mean, fits, strict=True)
    ]
    chosen = next(
        i
        for i, fit in enumerate(fits)
        if i == len(fits) - 1 or (not fit.growing and of_mean[i] >= max(least[i + 1 :]))
    )
    if of_mean[chosen] > of_mean[0]:
        # The variance grows with the scale, and the test stops short of its top.
        chosen = max(range(chosen, len(fits))[:_CLIMB], key=of_mean.__getitem__)
    n = levels[0].observed
    of_chosen = plain[chosen] * fits[chosen].time
    samples_each = max(n * of_chosen / variance, math.ulp(1))
    # With the share s of the slots observed, a sample is worth 1 + (τ - 1) s of an independent one.
    # A short block loses the least of the series' end, and a long one is seldom empty.
    spanning = next((level for level in usable if level.size >= _BLOCK_WITH_GAPS), usable[-1])
    present = min(n / (spanning.observed * spanning.size), 1.0) if _has_gaps(levels[0]) else 1.0
    time = max(1 + (samples_each - 1) / present, 0.0)
    fit = fits[chosen] if chosen == 0 else replace(fits[chosen], growing=False)
    return with_limits(mean, variance, n, samples_each, time, fit, alpha)


def _fit(level: Level, finest: Level) -> tuple[LongRunVariance, float]:
    """Return a level's model, and the variance that the mean would have with independent blocks."""
    if not (_has_gaps(finest) and level.products[0] > 0):
        return LongRunVariance.of(level.pacf, level.observed), float(level.acvf[0]) / level.observed
    # A gap adds nothing to the mean, so the model is of the blocks' sums. A line across the gap
    # would look like a slow drift.
    pacf = levinson.partial_autocorrelations(level.products[: level.order + 1])
    per_sample = level.size**2 * float(level.products[0] / finest.pairs[0])
    return LongRunVariance.of(pacf, level.observed), per_sample / finest.observed


def _has_gaps(finest: Level) -> bool:
    """Tell whether there are enough gaps to change the error of the mean."""
    gaps = finest.blocks - finest.observed
    return bool(gaps**2 > _MOST_BRIDGED * finest.observed and finest.pairs[0] > 0)


def _share_after_gap(finest: Level) -> float:
    if not _has_gaps(finest):
        return 0.0
    return 1 - float(finest.pairs[1] / finest.pairs[0]) - 1 / finest.observed
