"""Scoring a form of model: a rough fit by the criterion of `fit`, plus the penalty of its terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.modelling._identify.subsets import factor_penalty
from stream_acf.modelling._minimise import Criterion, Stopping, descend

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import NDArray

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.modelling._form import Form

Term = tuple[str, int]  # ("ar" or "ma", lag)

_USUAL_ORDER = 48
_MOST_STEPS = 20
_SETTLED = 0.05  # A change of score that no longer matters to a ranking.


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
    if is_linear(form):
        lags = np.array([lag for _, lag in terms], dtype=np.intp)
        values = np.linalg.solve(usable.matrix(lags), usable.acf[lags])
        share = 1 - float(values @ usable.acf[lags])
    else:
        known = slice(predictor_order(usable, form) + 1)
        criterion = Criterion(form, usable.acf[known], usable.pacf[known], usable.n)
        values, excess = _rough_fit(criterion, np.array([start.get(term, 0.0) for term in terms]))
        share = criterion.least_error * (1 + excess)
    score = usable.deviance(share) + penalty(usable, form)
    return Trial(form, dict(zip(terms, values.tolist(), strict=True)), share, score)


def _rough_fit(
    criterion: Criterion, start: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    """Descend from one start, and stop early: a ranking needs few of `fit`'s digits."""
    while (point := criterion.at(start)) is None:
        start = start / 2
    point = descend(criterion, point, Stopping(_MOST_STEPS, _SETTLED / criterion.n))
    return point.values, point.excess
