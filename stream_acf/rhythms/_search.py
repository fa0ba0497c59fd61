"""The steady cycles in a sensor's past, gathered over its levels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

from stream_acf._core.rhythm.folding import DAYS_IN_WEEK, steady_cycles
from stream_acf.results import Cycle
from stream_acf.rhythms._clock import calendar_periods
from stream_acf.scales.cycles import HARMONIC_TOLERANCE, LOW_HARMONICS, has_leaked

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from stream_acf._core.rhythm.past import Level
    from stream_acf.rhythms._clock import Clock

# These were set on simulations; benchmarks/cycles.py gives the rates.
_SHORTEST = 6  # In blocks. A finer level sees a shorter cycle better.
_MOST_NESTED = 48  # Beyond this, a profile may have too few bins for the shorter cycle.
_SEEN_BY_FINER = 32  # In blocks. The level before holds four cycles of a period this short.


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


def multiple(longer: float, shorter: float) -> int:
    """Return how many times one period holds another, or 0 if that is not a whole number."""
    number = round(longer / shorter)
    return number if abs(longer / shorter - number) < min(HARMONIC_TOLERANCE * number, 0.25) else 0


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
        found += _in_level(level, clock, within, is_whole)
        within += 0 if is_whole else level.variance_within()
    return sorted(_families(found), key=lambda repeat: -repeat.share) if found[1:] else found


def _in_level(level: Level, clock: Clock, within: float, is_whole: bool) -> list[Repeat]:
    own = level.at_own_rate()
    if (values := own.filled()) is None:
        return []
    named = _named(clock.step, own.size)
    moved = clock.evened(own.centres, values) if len(clock.changes) > 1 else values
    found = steady_cycles(moved, list(named), within)
    # If the clock has changed, a day follows it, and other cycles do not.
    if moved is not values and not any(period in named for period, *_ in found):
        found = steady_cycles(values, [], within)
    repeats = []
    for blocks, error, share, strength in found:
        name, seen = named.get(blocks), len(values) / blocks
        period = clock.periods[name] if name else blocks * own.size
        if level.size == 1 or period >= _SHORTEST * level.size:
            repeats.append(
                Repeat(period, error * own.size, name, share, strength, seen, level.size, is_whole)
            )
    return repeats


@lru_cache(256)
def _named(step: str | None, size: int) -> dict[float, str]:
    """Return the names of the calendar's periods, by their length in blocks of this size."""
    return {period / size: name for name, period in calendar_periods(step).items()}


def _families(found: list[Repeat]) -> list[Repeat]:
    """Count each cycle once, with its harmonics, and drop what the blocks have made up."""
    distinct: list[Repeat] = []
    for repeat in found:
        twin = next((it for it in distinct if multiple(it.period, repeat.period) == 1), None)
        if twin is None:
            finer = (it for it in distinct if it.size < repeat.size)
            faster = (it for it in finer if it.period < _SHORTEST * repeat.size)
            if not (has_leaked(repeat, faster) or _is_beat(repeat, distinct)):
                distinct.append(repeat)
        elif twin.size < repeat.size:
            distinct[distinct.index(twin)] = _combined(twin, repeat)
    families: list[Repeat] = []
    for repeat in sorted(distinct, key=lambda it: -it.period):
        for at, slower in enumerate(families):
            number = multiple(slower.period, repeat.period)
            unseen = repeat.size < slower.size and repeat.share < slower.share
            if number and not repeat.calendar and (number <= LOW_HARMONICS or unseen):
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
