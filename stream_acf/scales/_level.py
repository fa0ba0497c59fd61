"""The levels of a log correlogram, and the error of a mean from the one with long enough blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.arma import burg, levinson
from stream_acf._core.scales.cascade import LAGS_PER_LEVEL
from stream_acf._derived.mean_error import LongRunVariance, undefined, with_limits

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import MeanError


_MODEL_LAGS = 2 * LAGS_PER_LEVEL
_BLOCKS_PER_LAG = 4  # The fewest for each lag of a model.
_SHAPES = {
    "products": LAGS_PER_LEVEL + 1,
    "pairs": LAGS_PER_LEVEL + 1,
    "acvf": _MODEL_LAGS + 1,
    "edges": 2 * _MODEL_LAGS,
}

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


@dataclass(eq=False)
class Level:
    """The means of blocks of `size` slots.

    `products` and `pairs` are the lag sums of the readings, about the mean of them all. `acvf` and
    `edges` describe the series in which lines bridge the empty blocks. `observed` and `blocks`
    count the blocks of the two; with weights, they are effective numbers.
    """

    size: int
    products: NDArray[np.float64]
    pairs: NDArray[np.float64]
    acvf: NDArray[np.float64]
    edges: NDArray[np.float64]
    observed: float
    blocks: float

    @classmethod
    def restored(cls, size: int, state: dict[str, Any]) -> Level:
        rows = [np.array(state[name], float).reshape(length) for name, length in _SHAPES.items()]
        observed, blocks = float(state["observed"]), float(state["blocks"])
        if not (0 <= observed < 2**63 and 0 <= blocks < 2**63):
            raise ValueError("its counts of blocks are impossible")
        return cls(size, rows[0], rows[1], rows[2], rows[3], observed, blocks)

    def export(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_SHAPES, "observed", "blocks")}

    @property
    def order(self) -> int:
        """The most lags that the number of blocks allows a model."""
        return min(_MODEL_LAGS, int(min(self.observed, self.blocks)) // _BLOCKS_PER_LAG)

    @cached_property
    def pacf(self) -> NDArray[np.float64]:
        """Burg's, as far as the number of blocks and rounding allow."""
        order = self.order
        if not (order and self.acvf[0] > 0):
            return np.ones(1)
        edges = self.edges.reshape(2, _MODEL_LAGS)[:, :order]
        return burg.from_sums(self.acvf[: order + 1] / self.acvf[0], edges, order)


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
