"""The test for a steady cycle in one evenly spaced series.

A series that repeats every P blocks has lines in its spectrum at the harmonics of 1 / P, and noise
of any colour has none. So each harmonic is compared with the frequencies beside it, and the first
few scores are summed: one for a sine, and all of them for narrow pulses.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.rhythm.harmonics import folded, lines, surprise

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from numpy.typing import NDArray

FEWEST_CYCLES = 3

# These were set on simulations; benchmarks/cycles.py gives the rates.
# The surprise that a period needs if it was named beforehand, and if the series suggested it.
_NAMED, _SUGGESTED = 8.0, 15.0
_WORTH_REFINING = 6.0
_LEAST_LINE = 6.0  # The score of a harmonic that stands out by itself.
_LEAST_SUPPORT = 0.25  # A cycle repeats the others if it agrees with them by this share of usual.
_LEAST_OWN_POWER = 0.05  # With less in its own harmonics, a period is a multiple of the true one.
# A seventh harmonic with so many times the power of the three before it is a day within a week.
DAYS_IN_WEEK, _MOST_GROWTH = 7, 2.0
# Steps this near the largest in the mean cycle are events. If they are few, the chance that they
# line up by accident must be this small.
_EVENT, _FEW_EVENTS, _MOST_CHANCE = 0.6, 0.05, 0.01
# A period that nobody named needs this share of the noise's variance, and of an earlier cycle's.
_LEAST_BESIDE_NOISE, _LEAST_BESIDE_CYCLE = 0.03, 0.05
_FIRST_CREST = 0.7  # Of the highest crest of the ACF.
_CLEARLY_MORE = 1.3  # A later candidate must explain so many times as much as an earlier one.
_ERRORS, _NEAR_ENOUGH = (
    3.0,
    0.004,
)  # A period so near a named one, in errors or in all, is that one.
_SIDEBAND = 0.2
_MOST_CYCLES_FOUND = 3


@dataclass(frozen=True, eq=False)
class Fold:
    """A period that has passed the test, in blocks."""

    period: float
    error: float  # The period's standard error.
    shape: NDArray[np.float64]  # One cycle, which ends with the series.
    variance: float  # Of the cycle.
    noise: float  # The variance of the rest, within a cycle.

    def values(self, count: int) -> NDArray[np.float64]:
        """Return the cycle at the last blocks of the series."""
        bins = len(self.shape)
        at = (np.arange(1 - count, 1) * (bins / self.period) - 1) % bins
        return np.asarray(np.interp(at, np.arange(bins + 1), np.append(self.shape, self.shape[0])))


class _Harmonics:
    """The last whole cycles of a series, and the test of their lines."""

    def __init__(self, white: NDArray[np.float64], period: float) -> None:
        self.period, self.cycles = period, _cycles_in(len(white), period)
        self.rows = folded(white, period, self.cycles, math.ceil(period))
        power = _power(np.fft.rfft(self.rows.ravel()))[: int(period / 2) * self.cycles + 16]
        count = int(period / 2)
        noise, scores = lines(power, self.cycles, 0)
        self.noise, self.scores = noise[:count], scores[:count]
        self.power = power[self.cycles :: self.cycles][:count]
        self.surprise, self.used = surprise(self.scores)

    @cached_property
    def by_cycle(self) -> NDArray[np.complex128]:
        """Each cycle's harmonics, scaled so that their sum over noise has variance 1."""
        used = self.used
        return np.asarray(np.fft.rfft(self.rows)[:, 1 : used + 1] / np.sqrt(self.noise[:used]))

    def repeats(self) -> bool:
        """Whether most cycles resemble the others. Two spikes would make lines too."""
        own = self.by_cycle
        agreement = (own * (own.sum(axis=0) - own).conj()).real.sum(axis=1)
        agreeing = np.count_nonzero(agreement > _LEAST_SUPPORT * agreement.mean())
        return bool(agreeing >= max(FEWEST_CYCLES, self.cycles / 2))

    def may_be_chance(self, *, is_named: bool) -> bool:
        """Whether the cycle rests on a few spikes or steps, among which some could line up."""
        mean = np.abs(self.rows.mean(axis=0))
        height = _EVENT * float(mean.max())
        events = np.abs(self.rows) > height
        if (count := np.count_nonzero(events)) > _FEW_EVENTS * events.size:
            return False
        phases = mean > height
        lined_up = int(np.count_nonzero(events[:, phases].any(axis=1)))
        strays = int(count - np.count_nonzero(events[:, phases]))
        # The first event sets the phase, and the second the period, unless that was named.
        coincidences = (lined_up - 2 + is_named) * (2 if phases.sum() > 2 else 1)
        ways = math.log(math.comb(lined_up + strays, lined_up))
        return ways - coincidences * math.log(self.period) > math.log(_MOST_CHANCE)

    def refined(self) -> tuple[float, float]:
        """Return a better period and its error, from the drift of the phases between cycles."""
        own, numbers = self.by_cycle, np.arange(1, self.used + 1)
        ages, mean = np.arange(self.cycles) - (self.cycles - 1) / 2, own.mean(axis=0)
        weight = math.tau**2 * float(ages @ ages) * float(numbers**2 @ _power(mean))
        drift = math.tau * float(numbers @ ((ages @ own) * mean.conj()).imag) / weight
        drift = min(max(drift, -0.5 / self.cycles), 0.5 / self.cycles)
        return self.period / (1 + drift), self.period / math.sqrt(2 * self.cycles * weight)


class _Series:
    """A series, and the same with its first autocorrelation taken out, which flattens drift."""

    def __init__(self, values: NDArray[np.float64], *, is_whole: bool) -> None:
        self.is_whole = is_whole  # No cycle has been taken out of it.
        self.values = values = values - values.sum() / len(values)
        self.variance = float(values @ values) / len(values)
        changes = values[1:] - values[:-1]
        self.memory = max(1 - float(changes @ changes) / len(changes) / 2 / self.variance, 0)
        white = values[1:] - self.memory * values[:-1]
        self.white = np.concatenate([[0], white - white.sum() / len(white)])

    def gain(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the power of `white` over that of `values`."""
        return 1 + self.memory**2 - 2 * self.memory * np.cos(math.tau * frequencies)

    def candidates(self) -> Iterator[float]:
        """Yield the period of the strongest clear line, and that of the ACF's first high crest."""
        count = len(self.white)
        power = _power(np.fft.rfft(self.white, 4 * count))
        noise = lines(power[::4].copy(), 1, 1)[0]
        ratios = power[4 : 4 * len(noise) + 1] / np.repeat(noise, 4)[: 4 * len(noise) - 3]
        ratios[: 4 * FEWEST_CYCLES - 5] = 0
        clear = np.flatnonzero(
            ratios > max(_WORTH_REFINING + math.log(count) - 3, ratios.max() / 50)
        )
        if len(clear):
            at = clear[np.argmax(power[clear + 4] / self.gain((clear + 4) / (4 * count)))] + 4
            yield 4 * count / _summit(power, int(at))
        acvf = np.fft.irfft(power[::2])[: count // FEWEST_CYCLES + 2]
        start = max(int(np.argmax(acvf <= 0)), 2)
        crests = acvf[start:-1]
        if len(crests) and (highest := crests.max()) > 4 / math.sqrt(count) * acvf[0]:
            lag = start + int(np.argmax(crests >= _FIRST_CREST * highest))
            while lag + 2 < len(acvf) and acvf[lag + 1] > acvf[lag]:
                lag += 1
            yield _summit(acvf, lag)

    def fit(self, period: float, named: Sequence[float]) -> Fold | None:
        """Test a period, after refining it."""
        if not _holds(len(self.white), period):
            return None
        test = _Harmonics(self.white, period)
        if test.surprise < _WORTH_REFINING:
            return None
        if (divisor := self._divisor(test)) > 1:
            return self.fit(period / divisor, named)
        better, error = test.refined()
        if abs(better - period) > _ERRORS * error and _holds(len(self.white), better):
            better, error = _Harmonics(self.white, better).refined()
        slack = _ERRORS * error
        exact = [it for it in named if abs(better - it) < max(slack, _NEAR_ENOUGH * it)]
        if exact:
            better = exact[0]
        elif abs(better - round(better)) < max(slack, 0.02 / test.cycles):
            better = float(round(better))
        if not _holds(len(self.white), better):
            return None
        if better != period:
            test = _Harmonics(self.white, better)
        if test.surprise < (_NAMED if exact else _SUGGESTED) or not test.repeats():
            return None
        return (
            None
            if test.may_be_chance(is_named=bool(exact))
            else measure(self.values, better, error)
        )

    def _divisor(self, test: _Harmonics) -> int:
        """Return how many times a shorter cycle repeats within the tested one; 1 if none does."""
        numbers = np.arange(1, len(test.scores) + 1)
        power = np.maximum(test.power - test.noise, 0) / self.gain(numbers / test.period)
        clear = test.scores > min(_LEAST_LINE, 0.9 * test.scores.max())
        top = int(np.argmax(power * clear)) + 1
        for divisor in (k for k in range(top, 1, -1) if top % k == 0):
            own = numbers % divisor > 0
            rest = surprise(test.scores[own])[0]
            if (
                power[own & clear].sum() < _LEAST_OWN_POWER * power[clear].sum()
                and np.count_nonzero(clear[own]) <= own.sum() / 2
            ) and rest < test.surprise / 2:
                return divisor
            if rest < _WORTH_REFINING:
                return divisor
        if len(power) >= DAYS_IN_WEEK and test.scores[DAYS_IN_WEEK - 1] > 2 * _LEAST_LINE:
            *before, day = power[DAYS_IN_WEEK - 4 : DAYS_IN_WEEK].tolist()
            if self.is_whole and day > max(_MOST_GROWTH * max(before), 0.1 * power[top - 1]):
                return DAYS_IN_WEEK
        return 1


def measure(values: NDArray[np.float64], period: float, error: float) -> Fold:
    """Return the mean cycle of a series, with its variance and that of the rest."""
    cycles, bins = _cycles_in(len(values), period), math.ceil(period)
    rows = folded(values, period, cycles, bins)
    # A trend would leave a sawtooth in the mean cycle.
    levels = rows.sum(axis=1) / bins
    slope = (levels[-1] - levels[0]) / (cycles - 1) / bins
    rows = rows - levels[:, np.newaxis] - slope * (np.arange(bins) - (bins - 1) / 2)
    shape = rows.sum(axis=0) / cycles
    rest = (rows - shape).ravel()
    noise = float(rest @ rest) / (cycles - 1) / bins
    return Fold(period, error, shape, max(float(shape @ shape) / bins - noise / cycles, 0), noise)


def folds(values: NDArray[np.float64], named: Sequence[float], least: float) -> list[Fold]:
    """Return the cycles of a series without gaps, each found in what the earlier ones leave.

    The `named` periods, shortest first, need less evidence. A cycle's variance is at least `least`.
    """
    found: list[Fold] = []
    untried = [period for period in named if _holds(len(values), period)]
    while len(found) < _MOST_CYCLES_FOUND and values.var() > least:
        series = _Series(values, is_whole=not found)
        fold = _next_named(series, untried, least) or _next_other(series, found, untried, least)
        if fold is None:
            break
        found.append(fold)
        untried = [period for period in untried if period > fold.period]
        values = values - fold.values(len(values))
        if not named and len(found) == 1 and fold.period % 1 == 0:
            untried = [DAYS_IN_WEEK * fold.period]
    return found


def _next_named(series: _Series, named: list[float], least: float) -> Fold | None:
    for period in named:
        fold = series.fit(period, named)
        if fold and fold.period in named and fold.variance > least:
            return fold
    return None


def _next_other(
    series: _Series, found: list[Fold], named: list[float], least: float
) -> Fold | None:
    best = None
    if found:
        least = max(least, _LEAST_BESIDE_CYCLE * found[0].variance)
    for period in series.candidates():
        if best and abs(period / best.period - 1) * len(series.values) / period < 0.5:
            continue
        fold = series.fit(period, named)
        if fold and fold.variance > max(least, _LEAST_BESIDE_NOISE * fold.noise):
            best, least = fold, _CLEARLY_MORE * fold.variance
    # A cycle whose size or phase wanders has weaker lines close beside its own.
    if best and any(abs(math.log(best.period / it.period)) < _SIDEBAND for it in found):
        return None
    return best


def _holds(count: int, period: float) -> bool:
    return period >= 2 and _cycles_in(count, period) >= FEWEST_CYCLES


def _cycles_in(count: int, period: float) -> int:
    return int((count + 1) / period)  # A record often lacks the last slot of its last cycle.


def _power(spectrum: NDArray[np.complex128]) -> NDArray[np.float64]:
    return spectrum.real**2 + spectrum.imag**2


def _summit(values: NDArray[np.float64], at: int) -> float:
    """Return where the parabola through a maximum and its neighbours has its top."""
    if at + 1 >= len(values):
        return at
    before, top, after = values[at - 1 : at + 2].tolist()
    curve = before - 2 * top + after
    return at + min(max((before - after) / curve / 2, -0.5), 0.5) if curve < 0 else at
