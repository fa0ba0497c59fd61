"""Cycles: the spectral peaks that each level's ACF bears out, gathered over all the levels."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._derived.mean_error import aic_order
from stream_acf.results import Cycle

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import NDArray

    from stream_acf.scales._level import Level


# The constants of this module were set on simulations; benchmarks/cycles.py gives the rates.
_FEWEST_BLOCKS = 32
_LEAST_OBSERVED = 0.5  # Of the blocks. The lines that bridge more would have peaks of their own.
# A level answers for periods of so many blocks (level 0, from 2), seen so many times.
_SHORTEST, _LONGEST, _FEWEST_PERIODS = 4, 16, 6
# A peak's log height is taken above the spectrum at these multiples and fractions of its frequency.
# It must exceed the floor by so many standard errors.
_FLANKS = np.geomspace(1.2, 2, 9)
_LEAST_HEIGHT, _LEAST_SCORE = 0.7, 4.0
_GRID = 1024  # Frequencies for a first look at a spectrum. It changes the time, and no result.
_LEAST_SHARE = 1e-5  # A soil probe at a metre's depth has 1e-4 of its variance in the day.
# The ACF must rise to a crest at the period and fall from it, each by so many standard errors and
# by this share of what the model has.
_LEAST_CREST_SCORE, _LEAST_CREST = 3.0, 0.7
_LEAST_LATE_SCORE = 1.5  # Or else all of its later swings must, each by so many.
_LEAST_RESPONSE = 0.5  # Near a period of 2, whole lags miss some of the swings between them.
# A cycle is steady if it lasts so many periods. Noise shortens that estimate, so it also is if its
# later swings, of which there are at least so many, keep this share of the earlier ones.
_STEADY_PERIODS, _STEADY_SWINGS, _STEADY_CRESTS = 5.0, 4, 0.75

# These were set on simulations; benchmarks/cycles.py gives the rates.
_HARMONIC_TOLERANCE = 0.03
# Up to this harmonic, a peak belongs to the slower one whatever its size. A higher one must not
# much exceed those before it, or a day would pass for the seventh harmonic of a week.
_LOW_HARMONICS, _MOST_GROWTH = 4, 2.0
_LEAK_MARGIN = 2.0
# A peak this close, in cycles a block, to where a fast harmonic folds back is taken for its alias.
_ALIAS_TOLERANCE = 0.004
_HIGHEST_ALIAS = 20  # Beyond this harmonic, some alias would lie near any period.


@dataclass(frozen=True)
class Peak:
    """A pair of roots of a level's AR model. The period is in slots, the block `size` too."""

    period: float
    share: float
    persistence: float
    score: float
    size: int
    has_crest: bool = False
    steady: bool = False

    def is_same(self, other: Peak) -> bool:
        """Whether two periods differ by no more than the peaks are wide."""
        width = 0.05 + 0.4 / max(min(self.persistence, other.persistence), 1)
        return abs(math.log(self.period / other.period)) < width


def peaks(level: Level, variance: float) -> Iterator[Peak]:
    """Yield the peaks that stand out from the spectrum on both sides."""
    count = min(level.observed, level.blocks)
    if count < _FEWEST_BLOCKS or level.observed < _LEAST_OBSERVED * level.blocks:
        return
    found: list[Peak] = []
    for peak in sorted(_roots(level, count, variance), key=lambda peak: -peak.share):
        # On a nearly exact wave, Burg's method splits one line between two roots.
        twin = next((i for i, other in enumerate(found) if peak.is_same(other)), None)
        if twin is None:
            found.append(peak)
        elif peak.persistence > _STEADY_PERIODS:
            first, share = found[twin], found[twin].share + peak.share
            period = (first.period * first.share + peak.period * peak.share) / share
            found[twin] = replace(first, period=period, share=share)
    changes = _acvf_of_changes(level) / variance if found else np.empty(0)
    for peak in found:
        yield _with_crests(peak, changes, count)


def _roots(level: Level, count: float, variance: float) -> Iterator[Peak]:
    pacf, size = level.pacf, level.size
    order = aic_order(pacf, count)
    if order == 0 or (order == 1 and pacf[1] > 0):  # No root swings.
        return
    error = math.sqrt(2 * (len(pacf) - 1) / count)
    if not _may_reach(pacf[: order + 1], _LEAST_HEIGHT + _LEAST_SCORE * error):
        return
    polynomial = levinson.ar_polynomial(pacf[: order + 1])
    roots = np.roots(polynomial).astype(complex)
    roots = roots[(roots.imag > 0) | (roots.imag == 0) & (roots.real < 0)]
    angles = np.abs(np.angle(roots))
    periods = math.tau / angles
    own = (periods <= min(_LONGEST, count / _FEWEST_PERIODS)) & (
        (periods >= _SHORTEST) | (size == 1)
    )
    if not own.any():
        return
    roots, angles = roots[own], angles[own]
    at = np.minimum(np.outer(angles, [1, *(1 / _FLANKS), *_FLANKS]), math.pi)
    at[angles == math.pi, 1 + len(_FLANKS) :] = math.pi / _FLANKS  # The spectrum is even about π.
    logs = -2 * np.log(np.abs(np.polyval(polynomial, np.exp(1j * at))) + np.finfo(float).tiny)
    heights = logs[:, 0] - np.median(logs[:, 1:].reshape(len(at), 2, -1), axis=2).mean(axis=1)
    scores = (heights - _LEAST_HEIGHT) / error
    noise = level.acvf[0] * levinson.error_variances(pacf)[order]
    for root, angle, score in zip(roots, angles.tolist(), scores.tolist(), strict=True):
        if score < _LEAST_SCORE:
            continue
        # The root adds 2 Re(residue root^k) to the autocovariance at lag k.
        slope = np.polyval(np.polyder(polynomial), root) * np.polyval(polynomial[::-1], root)
        if slope == 0:
            continue
        power = float((noise * root ** (order - 1) / slope).real) * (2 if root.imag else 1)
        share = power / _gain(angle, size) / variance
        if share > _LEAST_SHARE:
            decay = max(-math.log(abs(root)), 1e-12)
            yield Peak(math.tau / angle * size, share, angle / math.tau / decay, score, size)


def _may_reach(pacf: NDArray[np.float64], height: float) -> bool:
    """Whether the model's log spectrum can span this height. Most noise is spared its roots."""
    # The polynomial's modulus lies between Π(1 - |k|) and Π(1 + |k|).
    sizes = [abs(k) for k in pacf[1:].tolist()]
    if max(sizes) < 1 and 4 * sum(map(math.atanh, sizes)) < height:
        return False
    power = np.abs(np.fft.rfft(levinson.ar_polynomial(pacf), _GRID)) ** 2
    # Bernstein's inequality bounds how far an extreme can lie beyond the nearest point of the grid.
    slack = (math.pi * len(sizes) / _GRID) ** 2 / 2
    most = float(power.max()) / (1 - slack)
    return not most * math.exp(-height) < float(power.min()) - slack * most


def _gain(angle: float, size: int) -> float:
    """Return the share of a wave's power, at this angle a block, that the block means keep."""
    return (math.sin(angle / 2) / (size * math.sin(angle / 2 / size))) ** 2


def _acvf_of_changes(level: Level) -> NDArray[np.float64]:
    """Return the autocovariances of x[t] - x[t-1], which has lost any drift."""
    acvf = level.acvf[0] * levinson.autocorrelations(level.pacf)
    acvf = acvf[~np.isnan(acvf)]
    return np.asarray(2 * acvf[:-1] - acvf[1:] - np.append(acvf[1:2], acvf[:-2]))


def _with_crests(peak: Peak, changes: NDArray[np.float64], count: float) -> Peak:
    """Look for the peak in the ACF, which owes nothing to the model.

    The spectrum of averaged noise has zeros, between which an AR model puts sharp peaks. Their ACF
    has no crest at their period.
    """
    period = peak.period / peak.size
    angle = math.tau / period
    lags = np.arange(len(changes))
    wave = np.cos(angle * lags)
    # Rows of weights that average the ACF about each trough and crest, from the first trough on.
    centres = np.arange(1, int(2 * (len(changes) - 1) / period) + 1) * period / 2
    distance = np.abs(lags - centres[:, np.newaxis]) / max(period / 4, 1)
    means = np.where(distance < 1, np.cos(math.pi / 2 * distance) ** 2, 0.0)
    means /= means.sum(axis=1, keepdims=True)
    # The rise to each crest and the fall from it, as amplitudes of the cosine.
    contrasts = np.diff(means, axis=0)
    responses = contrasts @ wave
    contrasts = contrasts[np.abs(responses) > _LEAST_RESPONSE]
    contrasts /= (contrasts @ wave)[:, np.newaxis]
    if len(contrasts) < 2:
        return replace(peak, has_crest=peak.persistence > _STEADY_PERIODS, steady=True)
    swings = contrasts @ changes

    decay = np.exp(-lags / period / peak.persistence)
    model = peak.share * _gain(angle, peak.size) * 4 * math.sin(angle / 2) ** 2 * wave * decay
    rest = _mirrored(changes - model)

    def is_clear(index: int, score: float) -> bool:
        spread = np.convolve(_mirrored(contrasts[index]), rest)
        error = math.sqrt(spread @ spread / 2 / count)  # Bartlett's, if the peak were not there.
        return bool(swings[index] > max(_LEAST_CREST * (contrasts[index] @ model), score * error))

    half = len(swings) // 2
    # Slow decay tilts the first swings of a faint cycle, but has died away by the last ones.
    has_crest = all(is_clear(i, _LEAST_CREST_SCORE) for i in (0, 1)) or (
        half >= _STEADY_SWINGS and all(is_clear(-1 - i, _LEAST_LATE_SCORE) for i in range(half))
    )
    lasts = half >= _STEADY_SWINGS and swings[-half:].mean() > _STEADY_CRESTS * swings[:half].mean()
    return replace(
        peak, has_crest=has_crest, steady=bool(lasts or peak.persistence > _STEADY_PERIODS)
    )


def _mirrored(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.concatenate([values[:0:-1], values])


@dataclass
class _Family:
    """A fundamental, and the share of each of its harmonics."""

    peak: Peak
    harmonics: dict[int, float] = field(default_factory=dict)

    @property
    def share(self) -> float:
        return min(self.peak.share + sum(self.harmonics.values()), 1.0)

    def takes(self, peak: Peak) -> bool:
        """Count in a faster peak, if it is a harmonic."""
        ratio = self.peak.period / peak.period
        number = round(ratio)
        nearest = max((share for k, share in self.harmonics.items() if k >= number // 2), default=0)
        fits = number > 1 and abs(ratio / number - 1) < _HARMONIC_TOLERANCE
        if taken := fits and (number <= _LOW_HARMONICS or peak.share < _MOST_GROWTH * nearest):
            self.harmonics[number] = self.harmonics.get(number, 0) + peak.share
        return taken

    def folds_onto(self, peak: Peak) -> bool:
        """Whether a harmonic too fast for the peak's blocks would show at its period."""
        if len(self.harmonics) < 2 or peak.share > max(self.harmonics.values()):
            return False
        fundamental, frequency = peak.size / self.peak.period, peak.size / peak.period
        numbers = [(1 + side * frequency) / fundamental for side in (-1, 1)]
        return peak.size > 1 and any(
            1 < round(number) <= _HIGHEST_ALIAS
            and abs(number - round(number)) * fundamental < _ALIAS_TOLERANCE
            for number in numbers
        )


def find(levels: list[Level], variance: float) -> list[Cycle]:
    """Return the cycles, the strongest first."""
    every = sorted(
        (p for level in levels for p in peaks(level, variance)),
        key=lambda p: (not p.has_crest, -p.score),
    )
    distinct: list[Peak] = []
    for peak in every:
        if not any(map(peak.is_same, distinct)):
            distinct.append(peak)
    families: list[_Family] = []
    for peak in sorted(distinct, key=lambda peak: -peak.period):
        if _has_leaked(peak, distinct) or any(family.takes(peak) for family in reversed(families)):
            continue
        if peak.has_crest:
            families.append(_Family(peak))
    cycles = [
        Cycle(family.peak.period, family.share, family.peak.persistence, family.peak.steady)
        for family in families
        if not any(other.folds_onto(family.peak) for other in families if other is not family)
    ]
    return sorted(cycles, key=lambda cycle: -cycle.share)


def _has_leaked(peak: Peak, others: list[Peak]) -> bool:
    """Whether faster cycles, which a block's mean does not wholly remove, can explain a peak."""
    faster = (other for other in others if other.period < 2 * peak.size)
    return peak.share <= _LEAK_MARGIN * sum(o.share * (o.period / peak.period) ** 2 for o in faster)
