"""The search for models, and their ranking."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from stream_acf._util.inference import chi_square_test
from stream_acf.modelling._form import Factors, Form
from stream_acf.modelling._scoring import (
    Term,
    Trial,
    is_linear,
    long_order,
    penalty,
    predictor_order,
    try_form,
)
from stream_acf.modelling.candidates import Candidate

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Mapping

    from stream_acf.modelling._correlations import UsableCorrelations


TIE = 2.0  # Scores this close give odds of under 3 to 1.
MISFIT_PVALUE = 0.01  # The p-value below which a model leaves correlation unexplained.
_MOST_LISTED = 5
_MOST_SCORE_BEHIND = 10.0  # A model this far behind the best has under 1% of its odds.
# These bound the time: a trial costs the square of its predictor's order, or of its terms.
_LONGEST_PREDICTOR = 1000
_MOST_TERMS = 400
_MOST_ORDER = 6
# The scatter is estimated as if so many more lags had that of a steady variance. More than the most
# is misfit, and no change of variance. Both are set on the noises in benchmarks/identification.py.
_PRIOR_LAGS = 2
MOST_SCATTER = 12.0
_FEWEST_DF = 12  # With fewer, Student's t would allow for far more scatter than that.


class _Orders(NamedTuple):
    """A Box-Jenkins model (p, q)(P, Q) with a period."""

    ar: int
    ma: int
    seasonal_ar: int = 0
    seasonal_ma: int = 0
    period: int = 0

    @lru_cache(maxsize=1024)  # noqa: B019  (Orders are small, and the same few come up again.)
    def form(self) -> Form:
        def factors(order: int, seasonal_order: int) -> Factors:
            seasonal = tuple(self.period * count for count in range(1, seasonal_order + 1))
            return tuple(filter(None, (tuple(range(1, order + 1)), seasonal)))

        return Form(factors(self.ar, self.seasonal_ar), factors(self.ma, self.seasonal_ma))

    def neighbours(self) -> Iterator[_Orders]:
        """Yield the models with a term more or less, in which a season stays distinct."""
        for index in range(4 if self.period else 2):
            for change in (-1, 1):
                other = _Orders(*(value + change * (i == index) for i, value in enumerate(self)))
                regular, seasonal = max(other[:2]), max(other[2:4])
                distinct = not self.period or (1 <= seasonal <= 2 and regular + 1 < self.period)
                if min(other) >= 0 and regular <= _MOST_ORDER and distinct:
                    yield other


class _Search:
    """The forms tried so far."""

    def __init__(self, usable: UsableCorrelations) -> None:
        self.usable = usable
        self.trials = {Form((), ()): try_form(usable, Form((), ()), {})}

    def score(self, form: Form, start: Mapping[Term, float]) -> float:
        """Try a form once. The score is infinite if it is out of reach or could not compete."""
        if form not in self.trials:
            if not self._worth_trying(form):
                return math.inf
            self.trials[form] = try_form(self.usable, form, start)
        return self.trials[form].score

    def _worth_trying(self, form: Form) -> bool:
        usable, order = self.usable, predictor_order(self.usable, form)
        if form.reach > usable.max_lag or form.size > _MOST_TERMS:
            return False
        if order > _LONGEST_PREDICTOR and not is_linear(form):
            return False
        # No predictor of this order beats the unrestricted one.
        bound = usable.deviance(usable.shares[order]) + penalty(usable, form)
        return bound < min(trial.score for trial in self.trials.values()) + _MOST_SCORE_BEHIND

    def stepwise(self, starts: Iterable[_Orders]) -> None:
        """From the best start, move to the best neighbour for as long as that is a gain."""
        options = list(starts)
        reached, start = math.inf, dict[Term, float]()
        while options:
            score, orders = min((self.score(option.form(), start), option) for option in options)
            if score >= reached:
                return
            reached, start = score, self.trials[orders.form()].coefficients
            options = list(orders.neighbours())


def search(
    usable: UsableCorrelations, subset: Mapping[int, float], ar_order: int, periods: Iterable[int]
) -> list[Trial]:
    """Try plain, subset and seasonal models, and return them best first."""
    found = _Search(usable)
    if subset:
        found.score(Form((tuple(subset),), ()), {})
    found.score(_Orders(min(ar_order, usable.max_lag), 0).form(), {})
    seasonal = []
    for period in periods:
        seasonal += [
            _Orders(*regular, *season, period)
            for regular in ((0, 0), (1, 0), (0, 1))
            for season in ((1, 0), (0, 1))
        ]
        found.score(Form((), ((1, period),)), {})
        early = tuple(lag for lag in subset if lag < period - 1)
        if 0 < len(early) <= _MOST_ORDER:
            found.score(Form((early, (period,)), ()), {})
    found.stepwise(seasonal)
    found.stepwise([_Orders(1, 0), _Orders(0, 1), _Orders(1, 1), _Orders(0, 2), _Orders(2, 1)])
    if any(lag > 2 for lag in subset):
        # A long autoregression may stand for a moving average that no stepwise search leads to.
        found.stepwise([_Orders(0, 3), _Orders(0, 4), _Orders(2, 2)])
    return sorted(found.trials.values(), key=lambda trial: (trial.score, len(trial.coefficients)))


def shortlist(usable: UsableCorrelations, trials: list[Trial]) -> tuple[Candidate, ...]:
    """Describe the leading trials."""
    return tuple(
        Candidate(
            _argument(trial.form.ar),
            _argument(trial.form.ma),
            trial.score - trials[0].score,
            _lack_of_fit(usable, trial),
        )
        for trial in trials[:_MOST_LISTED]
    )


def _argument(factors: Factors) -> int | Factors:
    """Return the order if the factors are just the lags 1 to that order."""
    order = sum(map(len, factors))
    return order if len(factors) <= 1 and all(lags[-1] == order for lags in factors) else factors


def _lack_of_fit(usable: UsableCorrelations, trial: Trial) -> float:
    """Return the p-value of the likelihood ratio against a long autoregression."""
    return chi_square_test(*_misfit(usable, trial)).pvalue


def _misfit(usable: UsableCorrelations, trial: Trial) -> tuple[float, int]:
    """Return that ratio as a deviance, and its degrees of freedom."""
    order = long_order(usable, trial.form)
    ratio = usable.deviance(trial.share) - usable.deviance(usable.shares[order])
    return max(ratio, 0.0), order - len(trial.coefficients)


def with_scatter(usable: UsableCorrelations, trial: Trial) -> UsableCorrelations:
    """Let what this model leaves unexplained set the scale of chance.

    Changing variance widens the scatter of the correlations at many lags at once. Lag sums cannot
    measure the change, but they show the scatter, and a real term must stand out from it.
    """
    deviance, df = _misfit(usable, trial)
    df += _PRIOR_LAGS
    return replace(usable, scatter=(deviance + _PRIOR_LAGS) / df, scatter_df=max(df, _FEWEST_DF))
