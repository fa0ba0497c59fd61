"""A sensor's past at one moment: every cycle in it, and what the steady ones leave."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.rhythm.fourier import cosine_fits
from stream_acf._core.rhythm.swings import CYCLES_IN_ACF, even_swings
from stream_acf.results import Cycle
from stream_acf.rhythms._clock import ON_THE_CLOCK, Clock
from stream_acf.rhythms._search import in_view, multiple, nested, search
from stream_acf.rhythms._seeding import Seeder
from stream_acf.scales.cycles import LOW_HARMONICS

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

    from stream_acf._core.rhythm.past import Level

# A steady cycle from the spectrum is a day, a week or a year if it is this near. The error of its
# period reaches 2% (benchmarks/cycles.py), but a tide's 24.8 hours is no day.
_NEAR_CALENDAR = 0.025
_NEAR = 0.1  # Two periods this close are one cycle, measured in two ways.
# An unnamed cycle with less of the variance, and less beside the noise, is left to the spectrum.
_FAINT, _WEAK = 0.01, 0.2
_SURE = 0.1  # A spectrum that has seen ten times as many cycles knows better whether one lasts.

# These were set on simulations, and on two sticking valves; benchmarks/cycles.py gives the rates.
_LEAST_TROUGH = 0.35
_LEAST_WAVE = 1.5  # The ACF's amplitude over three periods, in standard errors of one lag.
_TRIED_PERIODS = np.linspace(0.8, 1.2, 41)  # in median lengths of a swing


@dataclass(frozen=True, eq=False)
class Survey:
    """The levels of a past of so many `slots`. Those from `first_slot` on are in view."""

    levels: Sequence[Level]
    clock: Clock
    slots: int
    first_slot: int

    def cycles(self, peaks: list[Cycle]) -> list[Cycle]:
        """Return every cycle, the strongest first.

        The steady ones are those of the profile's own search. The `peaks` of the whole view's
        spectrum add those that die away, and those too faint for so short a past.
        """
        found, rest = [], self.named(peaks)
        for repeat in search(self.levels, self.clock, self.first_slot):
            if not repeat.calendar and repeat.share < _FAINT and repeat.strength < _WEAK:
                continue
            twin = next((it for it in rest if _is_near(it.period, repeat.period)), None)
            is_brief = repeat.seen * repeat.period < _SURE * (self.slots - self.first_slot)
            if twin and not (twin.steady or repeat.calendar) and is_brief:
                continue
            # A cycle that has lasted through so many periods has at least that persistence.
            own = Cycle(repeat.period, repeat.share, repeat.seen, True, repeat.calendar)
            if twin and twin.steady:
                # Folding understates a cycle whose phase wanders, and the spectrum a pulse.
                share = max(repeat.share, twin.share) if repeat.is_whole else twin.share
                own = replace(own, share=share, persistence=max(twin.persistence, repeat.seen))
            found.append(own)
            rest = [it for it in rest if it is not twin and not _belongs(it, own)]
        found += rest
        if not any(it.share > 0.5 for it in found):
            found += self._irregular(found)
        return sorted(found, key=lambda cycle: -cycle.share)

    def named(self, peaks: list[Cycle]) -> list[Cycle]:
        """Give their exact periods to the steady cycles that are a day, a week or a year."""
        named = []
        for peak in peaks:
            for name, period in self.clock.periods.items():
                if peak.steady and abs(peak.period / period - 1) < _NEAR_CALENDAR:
                    peak = replace(peak, period=period, calendar=name)
            named.append(peak)
        return named

    def recent(self) -> NDArray[np.float64]:
        """Return the latest slots in view."""
        finest = self.levels[0]
        return finest.values[max(self.first_slot - finest.start, 0) :]

    def seasonal(self, cycles: list[Cycle], horizon: int = 0) -> Seasonal | None:
        """Return the strongest steady cycle and those nested with it, at `recent` and beyond."""
        chain = nested([it for it in cycles if it.steady])
        if not chain:
            return None
        periods = [it.period for it in chain]
        local = self.clock.local if chain[-1].calendar in ON_THE_CLOCK else np.asarray
        levels = [level for level, _ in in_view(self.levels, self.first_slot)]
        slots = local(self.slots + np.arange(-len(self.recent()), horizon + 1, dtype=float))
        shape = Seeder(levels, slots[-horizon - 1], local, 0, is_final=True).shape(periods)
        if shape is None or (seen := float(shape.visits.mean())) < 2:
            return None
        optimism = math.sqrt((seen + shape.kept) / (seen - shape.kept))
        return Seasonal(tuple(periods), shape.at(slots[:-1]), optimism)

    def _irregular(self, known: list[Cycle]) -> list[Cycle]:
        """Seek one in the level that holds the whole view, since noise has its even stretches."""
        *_, (level, _) = in_view(self.levels, self.first_slot)
        level = level.at_own_rate()
        values = level.filled()
        cycle = None if values is None else _irregular_cycle(values, level.size)
        if cycle is None or any(
            abs(math.log(it.period / cycle.period)) < 3 * _NEAR or it.period < 4 * level.size
            for it in known
        ):
            return []
        return [cycle]


@dataclass(frozen=True)
class Seasonal:
    """The part of some slots that the cycles of these periods explain."""

    periods: tuple[float, ...]
    values: NDArray[np.float64]
    optimism: float  # How much larger future departures will be than those that were fitted.


def _is_near(one: float, other: float) -> bool:
    return abs(math.log(one / other)) < _NEAR


def _belongs(peak: Cycle, cycle: Cycle) -> bool:
    """Whether a peak of the spectrum is a harmonic of a cycle, or a faint sideband of it."""
    if peak.calendar:
        return False
    if number := multiple(cycle.period, peak.period):
        return number <= LOW_HARMONICS or peak.share < cycle.share
    is_beside = abs(math.log(peak.period / cycle.period)) < 2 * _NEAR
    return is_beside and peak.share < 0.1 * cycle.share


def _irregular_cycle(values: NDArray[np.float64], size: int) -> Cycle | None:
    """Return a cycle such as a sticking valve's, in blocks of `size` slots that have no gaps.

    Its phase wanders, so its spectrum has no lines. But it swings between the same two levels, at
    intervals that are more even than those of noise, and its ACF swings with it.
    """
    if (swings := even_swings(values)) is None:
        return None
    (values, acf, zero, usual), count = swings, len(values)
    products, squares = cosine_fits(acf[: int(CYCLES_IN_ACF * usual)], zero, usual * _TRIED_PERIODS)
    amplitudes = products / np.maximum(squares, 1)
    # Each of the two measures of the period is rough, so take their geometric mean.
    period = usual * math.sqrt(_TRIED_PERIODS[amplitudes.argmax()])
    trough = -float(acf[zero : zero + round(period)].min())
    error = math.sqrt((2 * acf[:zero] @ acf[:zero] - 1) / count)  # Bartlett's, without a cycle.
    if trough < _LEAST_TROUGH or amplitudes.max() < _LEAST_WAVE * error:
        return None
    power = np.abs(np.fft.rfft(values, 2 * count)) ** 2
    share = float(
        power[round(2 * count / period / 2) : round(2 * count / period * 4)].sum() / power.sum()
    )
    left = min(float(amplitudes.max()) / share, 0.9)  # Of the correlation, after about two periods.
    return Cycle(period * size, share, -2 / math.log(left), steady=False)
