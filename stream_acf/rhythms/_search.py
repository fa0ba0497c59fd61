"""The steady cycles in a sensor's past, gathered over its levels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.rhythm.past import BLOCK_SIZES
from stream_acf.rhythms._folding import FEWEST_CYCLES, Fold, folds

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from numpy.typing import NDArray

    from stream_acf.rhythms._clock import Clock

# These were set on simulations; benchmarks/cycles.py gives the rates.
FEWEST_BLOCKS = 20
_LEAST_OBSERVED = 0.3  # Of the blocks. A solar panel may be silent for most of a winter's day.
_SHORTEST = 6  # In blocks. A finer level sees a shorter cycle better.
_LEAST_SHARE = 0.002  # Of the variance. The steps of a rounded ramp repeat too, with less.
_HEAVY_TAILS = 6.0  # The kurtosis beyond which bursts may hide a cycle that the ranks show.
_TOLERANCE = 0.03  # Of a period, within which another is the same or its harmonic.
_LOW_HARMONICS = 4  # Up to this harmonic, a cycle belongs to the slower one whatever its size.
_LEAK_MARGIN = 2.0


@dataclass(frozen=True)
class Level:
    """The means of blocks of `size` slots from the slot `start` on, with NaN for an empty one."""

    values: NDArray[np.float64]
    size: int
    start: int

    @property
    def centres(self) -> NDArray[np.float64]:
        """The slot in the middle of each block."""
        return self.start + (self.size - 1) / 2 + self.size * np.arange(float(len(self.values)))

    def trimmed(self, first_slot: int) -> Level:
        """Return the blocks from a slot on, without empty ones at either end."""
        skipped = max(-((self.start - first_slot) // self.size), 0)
        seen = skipped + np.flatnonzero(~np.isnan(self.values[skipped:]))
        first, end = (int(seen[0]), int(seen[-1]) + 1) if len(seen) else (0, 0)
        return Level(self.values[first:end], self.size, self.start + first * self.size)


@dataclass(frozen=True)
class Repeat:
    """A steady cycle. The period and its standard error are in slots."""

    period: float
    error: float
    calendar: str | None
    share: float  # Of the variance.
    strength: float  # Its variance over that of what it leaves.
    seen: float  # The number of cycles that showed it.
    size: int  # Of the blocks that showed it.


def levels_of(blocks: Sequence[NDArray[np.float64]], slots: int) -> list[Level]:
    """Return the levels of a past of so many slots, from each one's blocks."""
    return [
        Level(values, size, (slots // size - len(values)) * size)
        for values, size in zip(blocks, BLOCK_SIZES, strict=False)
    ]


def multiple(longer: float, shorter: float) -> int:
    """Return how many times one period holds another, or 0 if that is not a whole number."""
    number = round(longer / shorter)
    return number if abs(longer / shorter - number) < min(_TOLERANCE * number, 0.25) else 0


def search(levels: Sequence[Level], clock: Clock, first_slot: int = 0) -> list[Repeat]:
    """Return the steady cycles from a slot on, the strongest first."""
    found: list[Repeat] = []
    within = 0.0  # The variance inside a level's blocks.
    for whole in levels:
        level = whole.trimmed(first_slot)
        seen = level.values[~np.isnan(level.values)]
        if len(seen) >= max(FEWEST_BLOCKS, _LEAST_OBSERVED * len(level.values)):
            found += _in_level(level, clock, within)
        if whole.start <= first_slot:
            break  # The coarser levels reach no further back.
        within += _variance_within(level.values)
    return sorted(_families(found), key=lambda repeat: -repeat.share)


def _variance_within(values: NDArray[np.float64]) -> float:
    ratio = BLOCK_SIZES[1]
    rows = values[: len(values) // ratio * ratio].reshape(-1, ratio)
    variances = rows.var(axis=1)
    known = variances[~np.isnan(variances)]
    return float(np.sum(known / len(known))) if len(known) else 0.0


def _in_level(level: Level, clock: Clock, within: float) -> Iterator[Repeat]:
    values, centres = level.values, level.centres
    if (gaps := np.isnan(values)).any():
        values = np.interp(centres, centres[~gaps], values[~gaps])
    # A cycle repeats its extremes, so this spares it, and takes out a wild reading or two.
    ordered = np.sort(values)
    low, high = ordered[FEWEST_CYCLES - 1], ordered[-FEWEST_CYCLES]
    if not high - low > 1e-13 * abs(high):  # Block means of a constant differ by their rounding.
        return
    values = (np.clip(values, low, high) - low) / (high - low)
    named = {period / level.size: name for name, period in clock.periods.items()}
    local = clock.local(centres)
    if local[0] - centres[0] != local[-1] - centres[-1]:
        # The clock has changed. A day follows it, and other cycles do not.
        even = local[-1] + (centres - centres[-1])
        moved = np.interp(even, np.maximum.accumulate(local), values)
        on_clock = _folds(moved, list(named))
        found = on_clock if any(it.period in named for it, _ in on_clock) else _folds(values, [])
    else:
        found = _folds(values, list(named))
    within = within / (high - low) / (high - low)
    for fold, strength in found:
        if level.size == 1 or fold.period >= _SHORTEST:
            yield Repeat(
                fold.period * level.size,
                fold.error * level.size,
                named.get(fold.period),
                min(fold.variance / (float(values.var()) + within), 1.0),
                strength,
                len(values) / fold.period,
                level.size,
            )


def _folds(values: NDArray[np.float64], named: list[float]) -> list[tuple[Fold, float]]:
    """Return the cycles of the values or else of their ranks, each with its strength."""
    deviations = (values - values.mean()) ** 2
    variance = float(deviations.mean())
    if found := folds(values, named, _LEAST_SHARE * variance):
        return [(fold, _strength(fold, found)) for fold in found]
    if not deviations @ deviations > _HEAVY_TAILS * variance**2 * len(values):
        return []
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / len(values)
    found = folds(ranks, named, _LEAST_SHARE * float(ranks.var()))
    # The middle half of the ranks has a width of 1.
    scale = float(ordered[len(values) * 3 // 4] - ordered[len(values) // 4]) ** 2
    return [(replace(it, variance=it.variance * scale), _strength(it, found)) for it in found]


def _strength(fold: Fold, found: list[Fold]) -> float:
    noise = min(other.noise for other in found[found.index(fold) :])
    return fold.variance / noise if noise else math.inf


def _families(found: list[Repeat]) -> list[Repeat]:
    """Count each cycle once, with its harmonics, and drop what the blocks have made up."""
    distinct: list[Repeat] = []
    for repeat in found:
        twin = next((it for it in distinct if multiple(it.period, repeat.period) == 1), None)
        if twin is None:
            if not _has_leaked(repeat, distinct):
                distinct.append(repeat)
        elif twin.size < repeat.size:  # The coarser level has seen more cycles.
            agrees = twin.period % 1 == 0 and abs(twin.period - repeat.period) < 3 * repeat.error
            keeps = twin.calendar or (agrees and not repeat.calendar) or twin.error < repeat.error
            best = twin if keeps and (twin.calendar or not repeat.calendar) else repeat
            distinct[distinct.index(twin)] = replace(
                twin, period=best.period, error=best.error, calendar=best.calendar, seen=repeat.seen
            )
    families: list[Repeat] = []
    for repeat in sorted(distinct, key=lambda it: -it.period):
        for at, slower in enumerate(families):
            number = multiple(slower.period, repeat.period)
            unseen = repeat.size < slower.size and repeat.share < slower.share
            if number and not repeat.calendar and (number <= _LOW_HARMONICS or unseen):
                if repeat.size == slower.size:  # The slower was found in what this one left.
                    share, strength = slower.share + repeat.share, slower.strength + repeat.strength
                    families[at] = replace(slower, share=min(share, 1.0), strength=strength)
                break
        else:
            families.append(repeat)
    return families


def _has_leaked(repeat: Repeat, others: list[Repeat]) -> bool:
    """Whether faster cycles, which a block's mean does not wholly remove, can explain one."""
    faster = (it for it in others if it.size < repeat.size and it.period < _SHORTEST * repeat.size)
    return repeat.share <= _LEAK_MARGIN * sum(
        it.share * (it.period / repeat.period) ** 2 for it in faster
    )
