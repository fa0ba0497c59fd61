"""The steady cycles in a sensor's past, gathered over its levels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from stream_acf._core.rhythm.past import BLOCK_SIZES
from stream_acf.results import Cycle
from stream_acf.rhythms._folding import DAYS_IN_WEEK, FEWEST_CYCLES, Fold, folds, measure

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
_MOST_NESTED = 48  # Beyond this, a profile may have too few bins for the shorter cycle.
_LEAK_MARGIN = 2.0
_SEEN_BY_FINER = 32  # In blocks. The level before holds four cycles of a period this short.
_LONGEST_HOLD = 12  # Slots for which a slow instrument may hold each value.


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

    def at_own_rate(self) -> Level:
        """Drop the copies, if each value is held for a few blocks. They are no evidence."""
        seen = np.flatnonzero(~np.isnan(self.values))
        values = self.values[seen]
        changes = seen[1:][values[1:] != values[:-1]]
        hold = int(np.gcd.reduce(np.diff(changes))) if len(changes) >= FEWEST_BLOCKS else 1
        if not 1 < hold <= _LONGEST_HOLD or 2 * len(changes) * hold < len(self.values):
            return self
        first = int(changes[0]) % hold
        return Level(self.values[first::hold], self.size * hold, self.start + first * self.size)

    def filled(self) -> NDArray[np.float64] | None:
        """Return the values with lines across the gaps; None if they show nothing."""
        values, seen = self.values, np.flatnonzero(~np.isnan(self.values))
        if len(seen) < max(FEWEST_BLOCKS, _LEAST_OBSERVED * len(values)):
            return None
        # A cycle repeats its extremes, so this spares it, and takes out a wild reading or two.
        ordered = np.sort(values[seen])
        low, high = ordered[FEWEST_CYCLES - 1], ordered[-FEWEST_CYCLES]
        if not high - low > 1e-13 * abs(high):  # Block means of a constant differ by rounding.
            return None
        if len(seen) < len(values):
            values = np.interp(np.arange(len(values)), seen, values[seen])
        return np.asarray(values.clip(low, high))


@dataclass(frozen=True)
class Repeat:
    """A steady cycle. The period and its standard error are in slots."""

    period: float
    error: float
    calendar: str | None
    share: float  # Of the variance.
    strength: float  # Its variance over that of what it leaves.
    seen: float  # The number of cycles that showed it.
    size: int  # Of the blocks that gave the share, ...
    is_whole: bool  # ... and whether those reach back through the whole view.


_Cycle = TypeVar("_Cycle", Repeat, Cycle)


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


def nested(found: Sequence[_Cycle]) -> list[_Cycle]:
    """Return the first cycle with those that it holds, or that hold it, a whole number of times."""
    # Within a year of hours, the next slots depend on the day and the week.
    if any(it.calendar == "day" for it in found):
        found = [it for it in found if it.calendar != "year"]
    chain: list[_Cycle] = list(found[:1])
    for cycle in sorted(found, key=lambda it: it.period):
        if 1 < (number := multiple(cycle.period, chain[-1].period)) <= _MOST_NESTED:
            exact = cycle.period if cycle.calendar else number * chain[-1].period
            chain.append(replace(cycle, period=exact))
    for cycle in found:
        if 1 < (number := multiple(chain[0].period, cycle.period)) <= _MOST_NESTED:
            chain.insert(0, replace(cycle, period=chain[0].period / number))
            break
    return chain


def in_view(levels: Sequence[Level], first_slot: int) -> Iterator[tuple[Level, bool]]:
    """Yield the levels from a slot on, until one reaches back to it, and whether each does."""
    for level in levels:
        yield level.trimmed(first_slot), level.start <= first_slot
        if level.start <= first_slot:
            return


def search(levels: Sequence[Level], clock: Clock, first_slot: int = 0) -> list[Repeat]:
    """Return the steady cycles from a slot on, the strongest first."""
    found: list[Repeat] = []
    within = 0.0  # The variance inside a level's blocks.
    for level, is_whole in in_view(levels, first_slot):
        shortest = _SHORTEST * level.size if level.size > 1 else 0
        repeats = _in_level(level.at_own_rate(), clock, within, is_whole)
        found += [replace(it, size=level.size) for it in repeats if it.period >= shortest]
        within += 0 if is_whole else _variance_within(level.values)
    return sorted(_families(found), key=lambda repeat: -repeat.share)


def _variance_within(values: NDArray[np.float64]) -> float:
    ratio = BLOCK_SIZES[1]
    rows = values[: len(values) // ratio * ratio].reshape(-1, ratio)
    variances = rows.var(axis=1)
    known = variances[~np.isnan(variances)]
    return float(np.sum(known / len(known))) if len(known) else 0.0


def _in_level(level: Level, clock: Clock, within: float, is_whole: bool) -> Iterator[Repeat]:
    if (values := level.filled()) is None:
        return
    centres, low, high = level.centres, float(values.min()), float(values.max())
    values = (values - low) / (high - low)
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
        name = named.get(fold.period)
        yield Repeat(
            clock.periods[name] if name else fold.period * level.size,
            fold.error * level.size,
            name,
            min(fold.variance / (float(values.var()) + within), 1.0),
            strength,
            len(values) / fold.period,
            level.size,
            is_whole,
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
    measured = []
    for fold in found:
        # Bursts make the plain measure noisy. The middle half of the ranks has a width of 1.
        plain = measure(values, fold.period, fold.error)
        least = (
            fold.variance * float(ordered[len(values) * 3 // 4] - ordered[len(values) // 4]) ** 2
        )
        measured.append(
            (replace(plain, variance=max(plain.variance, least)), _strength(fold, found))
        )
        values = values - plain.values(len(values))
    return measured


def _strength(fold: Fold, found: list[Fold]) -> float:
    noise = min(other.noise for other in found[found.index(fold) :])
    return fold.variance / noise if noise else math.inf


def _families(found: list[Repeat]) -> list[Repeat]:
    """Count each cycle once, with its harmonics, and drop what the blocks have made up."""
    distinct: list[Repeat] = []
    for repeat in found:
        twin = next((it for it in distinct if multiple(it.period, repeat.period) == 1), None)
        if twin is None:
            if not (_has_leaked(repeat, distinct) or _is_beat(repeat, distinct)):
                distinct.append(repeat)
        elif twin.size < repeat.size:
            distinct[distinct.index(twin)] = _combined(twin, repeat)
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


def _combined(fine: Repeat, coarse: Repeat) -> Repeat:
    """Join what two levels say of one cycle. The coarser has seen more of it, and less sharply."""
    is_round = fine.period % 1 == 0 and abs(fine.period - coarse.period) < 3 * coarse.error
    if fine.calendar or coarse.calendar:
        best = fine if fine.calendar else coarse
    else:
        best = fine if is_round or fine.error < coarse.error else coarse
    # Blocks blur pulses, which is told from a cycle that has grown by the finer one's strength.
    is_sharp = coarse.period >= 2 * _SHORTEST * coarse.size and fine.strength < 2 * coarse.strength
    return replace(
        fine,
        period=best.period,
        error=best.error,
        calendar=best.calendar,
        seen=coarse.seen,
        share=coarse.share if is_sharp else fine.share,
        is_whole=is_sharp and coarse.is_whole,
    )


def _is_beat(repeat: Repeat, others: list[Repeat]) -> bool:
    """Whether a cycle that a finer level lacks may be a faster one beating with the blocks."""
    return (
        not repeat.calendar
        and repeat.period < _SEEN_BY_FINER * repeat.size
        and any(
            it.size < repeat.size and multiple(repeat.period, it.period) not in (0, DAYS_IN_WEEK)
            for it in others
        )
    )


def _has_leaked(repeat: Repeat, others: list[Repeat]) -> bool:
    """Whether faster cycles, which a block's mean does not wholly remove, can explain one."""
    faster = (it for it in others if it.size < repeat.size and it.period < _SHORTEST * repeat.size)
    return repeat.share <= _LEAK_MARGIN * sum(
        it.share * (it.period / repeat.period) ** 2 for it in faster
    )
