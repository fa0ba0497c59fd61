"""Ljung-Box, the same test with an allowance for changing variance, and their verdict.

Without correlation, the ACF at lag k has the variance ``v[k] / n``, where
``v[k] = E y[t]² y[t-k]² / (E y²)²`` is 1 if the variance is steady. The robust test divides each
term of Ljung-Box by the estimate of v[k] (Diebold 1986), which the ACF of the squares gives.

On skewed or spiky noise that estimate is usually far too low, since its mean rests on the rare
meeting of two large values. So it has a floor, and the test errs towards white noise.

A few huge values can make v[k] so large that real correlation passes. So before the robust test
overrules Ljung-Box, the ranks of the latest slots are asked, on which such values have no hold.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._derived.coverage import Coverage
from stream_acf._derived.statistics import portmanteau
from stream_acf._util.inference import critical_value
from stream_acf._util.json_values import finite_or_none
from stream_acf.cli.report.checking.slots import Tail, reach
from stream_acf.correlogram import Correlogram
from stream_acf.monitors import WhitenessCheck

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau
    from stream_acf.snapshot import Snapshot

ONLY_VARIANCE = (
    "The bands and the search for a model assume a steady variance. Allowing for changes in it, no"
    " lag stands out."
)

_ALPHA = 0.05
# The floor of v[k]. On 1,000 normal samples the test rejects 3.9% with a floor of 1, and 4.8% so.
_LEAST_INFLATION = 0.9
_CLEARLY_LESS = 0.85  # On 150 normal samples, 1% of robust Qs are below this share of the plain.
_OPENING = 2048  # The samples that set the centre of a series that is too long to keep.
_MOST_HELD = 2**18  # slots; a series that is nearly all gaps makes do with fewer samples
_LARGEST = 1e70  # in scales; a correlogram takes its square
# The ranks overrule at a level that adds little to 5%. These slots show a correlation of 0.15.
_RANK_ALPHA, _RANKED_SLOTS = 0.001, 2048
_RANKED_HALF_LIVES = 3  # They have seven eighths of the weight.


@dataclass(frozen=True)
class Whiteness:
    """The tests of one series. A checkpoint has no `robust` one.

    `has_peak` says that a lag leaves the simultaneous band that allows for changing variance.
    `ranks` is there only if it overrules the robust test.
    """

    plain: Portmanteau
    robust: Portmanteau | None = None
    has_peak: bool = False
    ranks: Portmanteau | None = None

    @property
    def is_white(self) -> bool | None:
        """The verdict; None if there is none."""
        pvalue = (self.ranks or self.robust or self.plain).pvalue
        return None if math.isnan(pvalue) else pvalue >= _ALPHA

    @property
    def is_only_variance(self) -> bool:
        """Whether changing variance explains all that looks like correlation."""
        return bool(self.is_white) and self._variance_matters and not self.has_peak

    @property
    def _variance_matters(self) -> bool:
        return bool(self.robust and self.robust.statistic < _CLEARLY_LESS * self.plain.statistic)

    def lines(self) -> str:
        """Return the verdict with its figures, and what the other test says."""
        if self.is_white is None:
            return "cannot be tested"
        verdict = "consistent with white noise" if self.is_white else "not white noise"
        plain, allowing = f"Ljung-Box {_figures(self.plain)}", "allowing for changing variance"
        if self.robust is None:
            return f"{verdict} ({plain})"
        if self.ranks:
            return (
                f"{verdict} ({plain})\nThe ranks agree ({_p(self.ranks)}). A few large values hide"
                f" it from the test {allowing} ({_p(self.robust)})."
            )
        if self.is_white == (self.plain.pvalue >= _ALPHA):
            return f"{verdict} ({plain})\nlikewise {allowing} ({_p(self.robust)})"
        other = f"The plain test says otherwise ({plain}), but "
        if self._variance_matters:
            other += "large values that come close together mislead it."
        else:
            other += "it is a close call."
        return f"{verdict}, {allowing} ({_figures(self.robust)})\n{other}"


class Squares:
    """Follows the squared deviations of a series, in a view like that of the feed `made`."""

    def __init__(self, made: dict[str, Any]) -> None:
        half_life = made["half_life"] and made["half_life"] / 2  # A variance has squared weights.
        self._correlogram = Correlogram(made["nlags"], half_life=half_life, missing="pairwise")
        self._forgets = (length := reach(made)) is not None
        self._held: Tail | None = Tail(length or 2**63)
        ranked = _RANKED_HALF_LIVES * made["half_life"] if half_life else length or math.inf
        self._latest = Tail(math.ceil(min(ranked, _RANKED_SLOTS)))
        self._opening, self._slots_held = np.empty(0), 0
        self._centre, self._scale = 0.0, 0.0

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run of slots."""
        self._latest.take(gap, values)
        if self._held is None:
            self._add(gap, values)
            return
        samples = values[~np.isnan(values)]
        if not len(samples):
            gap, values = gap + len(values), samples
        self._held.take(gap, values)
        if not self._forgets:
            self._opening = np.append(self._opening, samples[:_OPENING])
            self._slots_held += len(values)
            if len(self._opening) >= _OPENING or self._slots_held > _MOST_HELD:
                # White noise keeps its mean. If the mean moves, both tests reject anyway.
                first = self._opening[0]
                self._release(first + float(np.mean(self._opening[:_OPENING] - first)))

    def test(self, snapshot: Snapshot, model_df: int = 0) -> Whiteness:
        """Test the snapshot of the series, which has ended."""
        coverage, plain = Coverage(snapshot), snapshot.ljung_box(model_df=model_df)
        if math.isnan(plain.statistic):
            return Whiteness(plain, plain)
        self._release(snapshot.mean)
        inflation = self._inflation(snapshot)
        robust = portmanteau(snapshot, snapshot.nlags, model_df, inflation=inflation)
        white = coverage.sampling().null_variance("acf", coverage.is_pairwise)
        band = critical_value(_ALPHA, snapshot.nlags) * np.sqrt(inflation * white)
        has_peak = bool((np.abs(snapshot.acf()) > band)[1:].any())
        disputed = plain.pvalue < _ALPHA <= robust.pvalue
        return Whiteness(plain, robust, has_peak, self._ranks(snapshot.nlags) if disputed else None)

    def _ranks(self, nlags: int) -> Portmanteau | None:
        """Return the test of the latest slots' ranks, if it finds them plainly correlated.

        The rank test does not allow for changing variance, nor the robust test for many ties, so
        both must reject the ranks.
        """
        parts = (part for gap, values in self._latest for part in (np.full(gap, np.nan), values))
        slots = np.concatenate([np.empty(0), *parts])
        if (nlags := min(nlags, len(slots) // 4)) < 1:
            return None
        ranks = np.where(np.isnan(slots), np.nan, np.sort(slots).searchsorted(slots))
        tests = [
            WhitenessCheck(nlags, every=len(slots), method=method).update_many(ranks)[0]
            for method in ("rank", "robust")
        ]
        return tests[1] if all(test.pvalue < _RANK_ALPHA for test in tests) else None

    def _inflation(self, snapshot: Snapshot) -> NDArray[np.float64]:
        """Return v[k], and 1 at lag 0."""
        squares = self._correlogram.get()
        inflation = np.ones(snapshot.nlags + 1)
        if squares.variance > 0:
            coverage = Coverage(squares)
            pairs = coverage.sampling().pairs
            means = coverage.products() / np.where(pairs > 0, pairs, np.inf)  # in some unit
            covariance = means[1:] / means[0] * squares.variance
            variance = (
                (snapshot.variance**0.5 / self._scale) ** 2 if self._forgets else squares.mean
            )
            moments = (covariance + squares.mean**2) / variance / variance
            inflation[1:] = np.fmax(moments, _LEAST_INFLATION)
        return inflation

    def _release(self, centre: float) -> None:
        """Settle on a centre, if none is set, and square what was held until then."""
        if (held := self._held) is not None:
            self._held, self._opening, self._centre = None, np.empty(0), centre
            for gap, values in held:
                self._add(gap, values)

    def _add(self, gap: int, values: NDArray[np.float64]) -> None:
        y = values - self._centre
        if not self._scale:  # A power of two, so that the batches do not change the result.
            largest = float(np.fmax.reduce(np.abs(y), initial=0.0))
            self._scale = largest and 2.0 ** math.frexp(max(largest, 1e-150))[1]
        y *= 1 / (self._scale or 1.0)
        y.clip(-_LARGEST, _LARGEST, out=y)
        y *= y
        if gap:
            self._correlogram.skip(gap)
        self._correlogram.update_many(y)


def as_dict(test: Portmanteau | None) -> dict[str, Any] | None:
    """Return a test as JSON holds it."""
    if test is None:
        return None
    figures = {"statistic": test.statistic, "pvalue": test.pvalue}
    return {name: finite_or_none(value) for name, value in figures.items()} | {"df": test.df}


def _figures(test: Portmanteau) -> str:
    return f"Q = {test.statistic:,.1f}, df = {test.df}, {_p(test)}"


def _p(test: Portmanteau) -> str:
    return "p < 0.0001" if test.pvalue < 1e-4 else f"p = {test.pvalue:.2g}"
