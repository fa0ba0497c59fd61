"""Scoring a form of model, and finding the few lags that an autoregression needs.

A score is a rough fit by the criterion of `fit`, plus the penalty of the terms.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.modelling._correlations import SMALLEST_SHARE, UsableCorrelations
from stream_acf.modelling._minimise import Criterion, Stopping

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from numpy.typing import NDArray

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.modelling._form import Form


_MOST_SUBSET_TERMS = 40
# Forward selection takes a lag at this share of its penalty, since it may explain more beside a
# lag that is taken later.
_ENTRY_SHARE = 0.6

Term = tuple[str, int]  # ("ar" or "ma", lag)

_USUAL_ORDER = 48
_MOST_STEPS = 20
_SETTLED = 0.05  # A change of score that no longer matters to a ranking.


def factor_penalty(usable: UsableCorrelations, lags: Sequence[int]) -> float:
    """Return the penalty for terms at these ascending lags.

    Lags that continue k, 2k, 3k... from the first cost what BIC asks. Any other, and a first lag
    above 1, was picked from many and costs more.
    """
    if not lags:
        return 0.0
    in_line = sum(lag == place * lags[0] for place, lag in enumerate(lags, 1)) - (lags[0] > 1)
    return in_line * usable.lag_penalty + (len(lags) - in_line) * usable.chosen_lag_penalty


def best_subset(usable: UsableCorrelations) -> dict[int, float]:
    """Return the coefficient φ at each lag of the subset AR model with the lowest score.

    Forward selection can be drawn to a lag that only stands in for others, and elimination
    from the full model can drop a needed lag early. So both are tried.
    """
    shares = usable.shares[: _MOST_SUBSET_TERMS + 1]
    order = int(np.argmin(usable.n * np.log(shares) + np.arange(len(shares)) * usable.lag_penalty))
    forward = _select_forward(usable)
    starts = {tuple(forward), tuple(sorted({*forward, *range(1, order + 1)}))}
    return min((_eliminate(usable, lags) for lags in sorted(starts)), key=lambda end: end[0])[1]


def _select_forward(usable: UsableCorrelations) -> list[int]:
    """Add the lag that explains most, while one explains enough: a pivoted Cholesky sweep."""
    lags = np.arange(usable.max_lag + 1)
    covariances, variances = usable.acf.copy(), np.ones(len(lags))
    columns = np.empty((0, len(lags)))
    chosen: list[int] = []
    while len(chosen) < _MOST_SUBSET_TERMS and covariances[0] > SMALLEST_SHARE:
        gains = covariances**2 / np.where(variances > SMALLEST_SHARE, variances, np.inf)
        gains[[0, *chosen]] = 0.0
        lag = int(np.argmax(gains))
        if usable.n * gains[lag] / covariances[0] < _ENTRY_SHARE * usable.lag_penalty:
            break
        column = usable.acf[np.abs(lags - lag)] - columns[:, lag] @ columns
        column /= np.sqrt(variances[lag])
        covariances -= column[0] * column
        variances -= column**2
        columns = np.vstack([columns, column])
        chosen.append(lag)
    return sorted(chosen)


def _eliminate(usable: UsableCorrelations, start: Sequence[int]) -> tuple[float, dict[int, float]]:
    """Drop the weakest lag until none is left, and return the best model on the way."""
    lags = np.array(start, dtype=np.intp)
    best: tuple[float, dict[int, float]] = (0.0, {})
    inverse = np.asarray(np.linalg.inv(usable.matrix(lags)), dtype=float)
    while len(lags):
        coefficients = inverse @ usable.acf[lags]
        share = 1 - float(coefficients @ usable.acf[lags])
        score = usable.deviance(share) + factor_penalty(usable, lags.tolist())
        if score < best[0]:
            best = score, dict(zip(lags.tolist(), coefficients.tolist(), strict=True))
        losses = usable.n * coefficients**2 / inverse.diagonal() / max(share, SMALLEST_SHARE)
        in_line = lags == np.arange(1, len(lags) + 1)
        savings = np.where(in_line, usable.lag_penalty, usable.chosen_lag_penalty)
        weakest = int(np.argmin(losses - savings))
        lags, inverse = np.delete(lags, weakest), _without(inverse, weakest)
    return best


def _without(inverse: NDArray[np.float64], index: int) -> NDArray[np.float64]:
    """Return the inverse of a symmetric matrix less one row and column, given the whole's."""
    kept = np.arange(len(inverse)) != index
    column = inverse[kept, index]
    return np.asarray(inverse[kept][:, kept] - np.outer(column, column) / inverse[index, index])


@dataclass(frozen=True)
class Trial:
    """A form at its best coefficients: φ in 1 - φB on the AR side, θ in 1 + θB on the MA side.

    `share` is its error variance as a share of the variance. A lower `score` is better.
    """

    form: Form
    coefficients: dict[Term, float]
    share: float
    score: float


def penalty(usable: UsableCorrelations, form: Form) -> float:
    """Return the penalty of all terms; a lag that both sides use was picked only once."""
    shared = {lags[0] for lags in form.ar if lags[0] > 1} & {lags[0] for lags in form.ma}
    saving = len(shared) * (usable.chosen_lag_penalty - usable.lag_penalty)
    return sum(factor_penalty(usable, lags) for lags in form.ar + form.ma) - saving


def long_order(usable: UsableCorrelations, form: Form) -> int:
    """Return the order of an autoregression that is long enough to stand for this form."""
    return min(usable.max_lag, max(_USUAL_ORDER, 4 * form.reach))


def is_linear(form: Form) -> bool:
    """Tell whether the form is one regression on past values."""
    return not form.ma and len(form.ar) <= 1


def predictor_order(usable: UsableCorrelations, form: Form) -> int:
    """Return the order of the predictor by which the form is judged."""
    return long_order(usable, form) if form.ma else form.reach


def try_form(usable: UsableCorrelations, form: Form, start: Mapping[Term, float]) -> Trial:
    """Minimise the error variance, from the coefficients that `start` has and 0 for the rest."""
    terms = form.terms()
    begin = () if is_linear(form) else tuple(start.get(term, 0.0) for term in terms)
    if (form, begin) not in usable.fits:
        usable.fits[form, begin] = _best_values(usable, form, begin)
    values, share = usable.fits[form, begin]
    score = usable.deviance(share) + penalty(usable, form)
    return Trial(form, dict(zip(terms, values, strict=True)), share, score)


def _best_values(
    usable: UsableCorrelations, form: Form, start: tuple[float, ...]
) -> tuple[list[float], float]:
    """Return the coefficients, and their error variance as a share of the variance."""
    if is_linear(form):
        lags = np.array([lag for _, lag in form.terms()], dtype=np.intp)
        values = np.linalg.solve(usable.matrix(lags), usable.acf[lags])
        return values.tolist(), 1 - float(values @ usable.acf[lags])
    known = slice(predictor_order(usable, form) + 1)
    criterion = Criterion(form, usable.acf[known], usable.pacf[known], usable.n)
    values, excess = _rough_fit(criterion, np.array(start))
    return values.tolist(), criterion.least_error * (1 + excess)


def _rough_fit(
    criterion: Criterion, start: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    """Descend from one start, and stop early: a ranking needs few of `fit`'s digits."""
    while (point := criterion.at(start)) is None:
        start = start / 2
    point = criterion.descend(point, Stopping(_MOST_STEPS, _SETTLED / criterion.n))
    return point.values, point.excess
