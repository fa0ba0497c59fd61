"""Cycles: the spectral peaks that each level's ACF bears out, gathered over all the levels.

This search has only lag sums, of the whole view, and so finds cycles that are faint or die away.
`rhythms` folds the latest samples, and so finds pulses, and cycles that have come only three times.
The two share their rules for harmonics, and for what leaks into the means of blocks.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from stream_acf._core.scales.peaks import Peak, all_peaks
from stream_acf.results import Cycle

if TYPE_CHECKING:
    from collections.abc import Iterable

    from stream_acf._core.scales.level import Level

# These were set on simulations; benchmarks/cycles.py gives the rates.
HARMONIC_TOLERANCE = 0.03  # Of a period, within which another is the same or its harmonic.
# Up to this harmonic, a peak belongs to the slower one whatever its size. A higher one must not
# much exceed those before it, or a day would pass for the seventh harmonic of a week.
LOW_HARMONICS, _MOST_GROWTH = 4, 2.0
_LEAK_MARGIN = 2.0
# A peak this close, in cycles a block, to where a fast harmonic folds back is taken for its alias.
_ALIAS_TOLERANCE = 0.004
_HIGHEST_ALIAS = 20  # Beyond this harmonic, some alias would lie near any period.


class _Wave(Protocol):
    @property
    def period(self) -> float: ...
    @property
    def share(self) -> float: ...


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
        fits = number > 1 and abs(ratio / number - 1) < HARMONIC_TOLERANCE
        if taken := fits and (number <= LOW_HARMONICS or peak.share < _MOST_GROWTH * nearest):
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
    every = all_peaks(levels, variance)
    if not every:
        return []
    every.sort(key=lambda peak: (not peak.has_crest, -peak.score))
    distinct: list[Peak] = []
    for peak in every:
        if not any(map(peak.is_same, distinct)):
            distinct.append(peak)
    families: list[_Family] = []
    for peak in sorted(distinct, key=lambda peak: -peak.period):
        faster = (other for other in distinct if other.period < 2 * peak.size)
        if has_leaked(peak, faster) or any(family.takes(peak) for family in reversed(families)):
            continue
        if peak.has_crest:
            families.append(_Family(peak))
    cycles = [
        Cycle(family.peak.period, family.share, family.peak.persistence, family.peak.steady)
        for family in families
        if not any(other.folds_onto(family.peak) for other in families if other is not family)
    ]
    return sorted(cycles, key=lambda cycle: -cycle.share)


def has_leaked(cycle: _Wave, faster: Iterable[_Wave]) -> bool:
    """Whether faster cycles, which a block's mean does not wholly remove, can explain one."""
    leak = sum(other.share * (other.period / cycle.period) ** 2 for other in faster)
    return cycle.share <= _LEAK_MARGIN * leak
