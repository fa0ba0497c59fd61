"""A profile from a sensor's past, so that the cycles which showed the period count."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.rhythm.bins import robust_means, spreads_about
from stream_acf._core.rhythm.folding import FEWEST_CYCLES
from stream_acf._core.rhythm.past import Level
from stream_acf._core.rhythm.phases import FAR_SPREADS

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

# A week of 5 minutes has a bin for each slot. A short, fractional period needs bins between slots.
_FEWEST_BINS, _MOST_BINS = 16, 2016
_LEAST_WEIGHT, _MOST_CYCLES = 0.1, 64
_NEIGHBOURS = 9  # The harmonics whose mean power is compared with their noise.
_SD_PER_SIZE = math.sqrt(math.pi / 2)


@dataclass(frozen=True)
class Shape:
    """Evenly spaced bins through one cycle, which starts at `origin` on its clock."""

    period: float
    origin: float
    means: Floats
    spreads: Floats
    visits: Floats
    kept: float  # The share of the means' noise that smoothing has left.

    def at(self, slots: Floats, values: Floats | None = None) -> Floats:
        """Return the means, or other values of the bins, at slots of the cycle's clock."""
        values = self.means if values is None else values
        bins = len(values)
        places = (slots - self.origin) % self.period * (bins / self.period)
        return np.interp(places, np.arange(bins + 1), np.append(values, values[0]))


@dataclass(frozen=True)
class Seeder:
    """Folds a past. `local` turns slots into those of the cycle's clock, where `origin` is next."""

    levels: Sequence[Level]
    origin: float
    local: Callable[[Floats], Floats]
    gain: float  # A cycle has this much less weight than the one after it.
    # A shape that will learn no more is smoothed, and is of the departures from a moving mean.
    is_final: bool = False

    def shape(self, periods: Sequence[float]) -> Shape | None:
        """Return the shape of the last period. The first, if it is shorter, supplies detail."""
        period, shortest = periods[-1], periods[0]
        level, finer = self._level_for(period), self._level_for(shortest)
        shape = self._fold(_detrended(level, period) if self.is_final else level, period)
        if shape and finer is not level:
            # Only coarse blocks hold three weeks, but finer ones hold three days.
            smooth = np.interp(finer.centres, level.centres, level.values)
            if detail := self._fold(
                Level(finer.values - smooth, finer.size, finer.start), shortest
            ):
                slots = self.origin + np.arange(len(shape.means)) * (period / len(shape.means))
                spreads = np.hypot(shape.spreads, detail.at(slots, detail.spreads))
                shape = replace(shape, means=shape.means + detail.at(slots), spreads=spreads)
        if shape is None or finer is self.levels[0]:
            return shape
        return replace(shape, spreads=np.hypot(shape.spreads, _lost(self.levels[0], finer)))

    def _level_for(self, period: float) -> Level:
        holds = (
            it for it in self.levels if (len(it.values) + 1) * it.size >= FEWEST_CYCLES * period
        )
        return next(holds, self.levels[-1])

    def _fold(self, level: Level, period: float) -> Shape | None:
        bins = int(period) if period % 1 == 0 else max(math.ceil(period), _FEWEST_BINS)
        bins = min(bins, _MOST_BINS)
        most = math.log(_LEAST_WEIGHT) / math.log(1 - self.gain) if self.gain else _MOST_CYCLES
        known = np.maximum.accumulate(self.local(level.centres))
        if not len(known):
            return None
        cycles = max(int(min(math.ceil((self.origin - known[0]) / period), most)), 1)
        wanted = self.origin + np.arange(-cycles * bins, 0) * (period / bins)
        rows = np.interp(wanted, known, level.values, left=np.nan)
        rows[wanted > known[-1] + level.size] = np.nan
        rows = rows.reshape(cycles, bins)
        means, visits = robust_means(rows, self.gain, 2 * FAR_SPREADS)
        filled, kept = visits.nonzero()[0], 1.0
        if not len(filled):
            return None
        if len(filled) < bins:
            means = np.interp(np.arange(bins), filled, means[filled], period=bins)
        if self.is_final and cycles > 1:
            means, kept = _smoothed(means, np.where(np.isnan(rows), 0, rows - means), visits)
        spreads = spreads_about(rows, means, kept)
        return Shape(period, self.origin, means, spreads, visits, kept)


def _detrended(level: Level, period: float) -> Level:
    """Take a moving mean of one period from the blocks. At the ends it goes on in a line."""
    values, span = level.values, period / level.size
    seen, blocks = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    if not len(seen) or len(values) < 2 * span:
        return level
    filled = np.interp(blocks, seen, values[seen])
    sums, edges = np.cumsum(np.append(0, filled - filled.mean())), np.arange(len(values) + 1) - 0.5

    def mean(at: Floats) -> Floats:
        total = np.interp(at + span / 2, edges, sums) - np.interp(at - span / 2, edges, sums)
        return np.asarray(total / span)

    ends = np.array([edges[0] + span / 2, edges[-1] - span / 2])
    inner = blocks.clip(*ends)
    slope = float(np.diff(mean(ends))[0] / (ends[1] - ends[0]))
    rest = values - filled.mean() - mean(inner) - slope * (blocks - inner)
    return Level(rest, level.size, level.start)


def _smoothed(means: Floats, departures: Floats, visits: Floats) -> tuple[Floats, float]:
    """Shrink each harmonic by its share of noise (Wiener's filter), and return the noise kept."""
    harmonics, count = np.fft.rfft(means), max(float(visits.mean()), 2)
    scale = float(np.abs(departures).max())
    if not scale > 1e-12 * np.abs(means).max():
        return means, 1.0
    noise = (np.abs(np.fft.rfft(departures / scale)) ** 2).sum(axis=0) / count / (count - 1)
    power = np.abs(harmonics / scale) ** 2
    noise[0] = power[0] = 0
    # The harmonics of a pulse stand out only together.
    beside = np.convolve(power, np.ones(_NEIGHBOURS) / _NEIGHBOURS)[_NEIGHBOURS // 2 :][
        : len(power)
    ]
    gains = 1 - noise / np.maximum(np.maximum(beside, power / 2), noise + 1e-300)
    return np.fft.irfft(gains * harmonics, len(means)), float(gains @ noise / (noise.sum() or 1))


def _lost(finest: Level, level: Level) -> float:
    """Return the spread of the latest slots about a level's blocks, which those do not show."""
    sizes = np.abs(finest.values - np.interp(finest.centres, level.centres, level.values))
    sizes = sizes[~np.isnan(sizes)]
    if not len(sizes):
        return 0.0
    return _SD_PER_SIZE * float(np.minimum(sizes, np.quantile(sizes, 0.98)).mean())
