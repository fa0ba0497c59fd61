# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The search behind `identify`: which forms of model are tried, and how they are ranked.

A form's score is a rough fit by the criterion of `fit`, plus the penalty of its terms.
"""

cimport cython
from libc.math cimport INFINITY, log, sqrt

from stream_acf._core.arma.finite_predictor cimport Criterion
from stream_acf._core.arma.sweep cimport sweep
from stream_acf._core.dispatch cimport allocate, check_interrupt, release

from functools import lru_cache
from operator import attrgetter

import numpy as np

from stream_acf._core.arma.levinson import best_order, error_variances

cdef enum:
    # These bound the time: a trial costs the square of its predictor's order, or the cube of its terms.
    LONGEST_PREDICTOR = 1000
    MOST_TERMS = 400
    MOST_SUBSET_TERMS = 40
    MOST_ORDER = 6
    MOST_STEPS = 20
    USUAL_ORDER = 48  # Of the autoregression that stands for any model.

cdef double ROUNDING = 1e-13  # An error variance below this share of the variance is rounding error.
cdef double MOST_SCORE_BEHIND = 10  # A model this far behind the best has under 1% of its odds.
cdef double SETTLED = 0.05  # A change of score that no longer matters to a ranking.
# Forward selection takes a lag at this share of its penalty, since it may explain more beside a lag
# that is taken later.
cdef double ENTRY_SHARE = 0.6

SMALLEST_SHARE = ROUNDING


@cython.final
cdef class Trial:
    """A form, as in `Form`, at its best coefficients: φ in 1 - φB on the AR side, θ in 1 + θB on the MA side."""

    cdef readonly tuple ar, ma
    cdef readonly Py_ssize_t size, reach
    cdef readonly dict coefficients  # By side, "ar" or "ma", and lag.
    cdef readonly double score       # Lower is better.
    cdef readonly double misfit      # The deviance beyond that of a long autoregression, ...
    cdef readonly Py_ssize_t df      # ... and its degrees of freedom.

    def __cinit__(self, tuple ar not None, tuple ma not None):
        cdef tuple lags
        self.ar, self.ma = ar, ma
        for lags in ar + ma:
            self.size += len(lags)
            self.reach += lags[len(lags) - 1]


@cython.final
cdef class Search:
    """Tries models on an ACF and its PACF, which are worth n samples. Set the two penalties first."""

    cdef public double lag_penalty  # For a term whose lag follows from those before it, ...
    cdef public double chosen_lag_penalty  # ... and for one whose lag was picked from all.
    cdef object correlations, pacf
    cdef const double[::1] acf, shares
    cdef Py_ssize_t max_lag
    cdef double n, lowest  # The second is the best score so far.
    cdef dict trials  # By form.
    cdef dict fits  # By form and start. A search with other penalties asks for them again.

    def __cinit__(self, acf, pacf, double n):
        self.correlations, self.acf, self.pacf, self.shares = acf, acf, pacf, error_variances(pacf)
        self.max_lag, self.n, self.fits = len(acf) - 1, n, {}
        if not 0 < len(acf) == len(pacf):
            raise ValueError("expected an ACF and a PACF of the same lags")

    def ranked(self, tuple subset not None, Py_ssize_t ar_order, periods):
        """Try plain models, the AR model of these lags, and seasonal models. Return them best first."""
        if subset and min(subset) < 1:
            raise ValueError("lags must be positive")
        self.trials, self.lowest = {}, INFINITY
        self.score(((), ()), {})
        if subset:
            self.score(((subset,), ()), {})
        self.score(form_of((min(ar_order, self.max_lag), 0, 0, 0, 0)), {})
        seasonal = []
        for period in periods:
            for regular in ((0, 0), (1, 0), (0, 1)):
                seasonal += [regular + (1, 0, period), regular + (0, 1, period)]
            self.score(((), ((1, period),)), {})
            early = tuple([lag for lag in subset if lag < period - 1])
            if 0 < len(early) <= MOST_ORDER:
                self.score(((early, (period,)), ()), {})
        self.stepwise(seasonal)
        self.stepwise([orders + (0, 0, 0) for orders in ((1, 0), (0, 1), (1, 1), (0, 2), (2, 1))])
        if subset and max(subset) > 2:
            # A long autoregression may stand for a moving average that no stepwise search leads to.
            self.stepwise([orders + (0, 0, 0) for orders in ((0, 3), (0, 4), (2, 2))])
        return sorted(self.trials.values(), key=attrgetter("score", "size"))

    cdef int stepwise(self, options) except -1:
        """From the best of these orders, move to the best neighbour for as long as that is a gain."""
        cdef double score, reached = INFINITY
        cdef dict start = {}
        while options:
            score, orders = min([(self.score(form_of(option), start), option) for option in options])
            if score >= reached:
                break
            reached, start, options = score, (<Trial>self.trials[form_of(orders)]).coefficients, neighbours(orders)
        return 0

    cdef double score(self, tuple form, dict start) except? -1:
        """Try a form once, from the coefficients that `start` has and 0 for the rest.

        The score is infinite if the form is out of reach or could not compete.
        """
        cdef Trial trial = self.trials.get(form)
        if trial is not None:
            return trial.score
        trial = Trial(*form)
        cdef bint is_linear = not trial.ma and len(trial.ar) <= 1
        cdef Py_ssize_t long_order = min(self.max_lag, max(<Py_ssize_t>USUAL_ORDER, 4 * trial.reach))
        cdef Py_ssize_t order = long_order if trial.ma else trial.reach
        if trial.reach > self.max_lag or trial.size > MOST_TERMS or (order > LONGEST_PREDICTOR and not is_linear):
            return INFINITY
        cdef double penalty = self.penalty(trial)
        # No predictor of this order beats the unrestricted one.
        if trial.size and not self.deviance(self.shares[order]) + penalty < self.lowest + MOST_SCORE_BEHIND:
            return INFINITY
        check_interrupt()
        terms = [("ar", lag) for lags in trial.ar for lag in lags] + [("ma", lag) for lags in trial.ma for lag in lags]
        key = form, () if is_linear else tuple([start.get(term, 0.0) for term in terms])
        if (fit := self.fits.get(key)) is None:
            fit = self.regress(sum(trial.ar, ())) if is_linear else self.rough_fit(trial, order, key[1])
        share, values = self.fits[key] = fit
        trial.coefficients, trial.score = dict(zip(terms, values)), self.deviance(share) + penalty
        trial.misfit = max(self.deviance(share) - self.deviance(self.shares[long_order]), 0)
        trial.df = long_order - trial.size
        self.trials[form], self.lowest = trial, min(self.lowest, trial.score)
        return trial.score

    cdef double deviance(self, double share) noexcept:
        """-2 log likelihood, relative to white noise, of an error variance that is this share of the variance."""
        return self.n * log(max(share, ROUNDING))

    cdef double penalty(self, Trial trial) except? -1:
        """The penalty of all terms. A lag that both sides use was picked only once."""
        cdef double total = 0
        for lags in trial.ar + trial.ma:
            total += self.factor_penalty(lags)
        for lags in trial.ar:
            for others in trial.ma:
                if 1 < lags[0] == others[0]:
                    total -= self.chosen_lag_penalty - self.lag_penalty
        return total

    cdef double factor_penalty(self, lags) except? -1:
        """Lags that continue k, 2k, 3k... cost what BIC asks. Any other, and a first lag above 1, costs more."""
        cdef Py_ssize_t lag, first = lags[0], place = 0, in_line = -(first > 1)
        for lag in lags:
            place += 1
            in_line += lag == place * first
        return in_line * self.lag_penalty + (place - in_line) * self.chosen_lag_penalty

    cdef tuple rough_fit(self, Trial trial, Py_ssize_t order, tuple start):
        """Return the share of error and the coefficients after a short descent: a ranking needs few digits."""
        cdef Criterion criterion = Criterion(trial, self.correlations[: order + 1], self.pacf[: order + 1], self.n)
        cdef double[<int>MOST_TERMS] values
        cdef Py_ssize_t i
        for i in range(trial.size):
            values[i] = start[i]
        while not criterion.evaluate(values):
            check_interrupt()
            for i in range(trial.size):
                values[i] /= 2
        cdef double excess = criterion.descend(values, MOST_STEPS, SETTLED / self.n, 0)
        return criterion.least_error * (1 + excess), [values[i] for i in range(trial.size)]

    cdef double *regression(self, lags) except NULL:
        """Return the matrix of `sweep` for a regression on the values at these lags, with all of them in."""
        cdef Py_ssize_t i, j, size = len(lags) + 1
        cdef Py_ssize_t[<int>MOST_TERMS + 1] at
        for i in range(size):
            at[i] = lags[i] if i < size - 1 else 0
        cdef double *matrix = allocate(size * size)
        for i in range(size):
            for j in range(size):
                matrix[i * size + j] = self.acf[max(at[i] - at[j], at[j] - at[i])]
        for i in range(size - 1):
            sweep(matrix, size, i)
        return matrix

    cdef tuple regress(self, tuple lags):
        """Return the share of error and the coefficients of the AR model with these lags."""
        cdef Py_ssize_t i, last = len(lags)
        cdef double *matrix = self.regression(lags)
        try:
            return matrix[last * (last + 2)], [matrix[i * (last + 1) + last] for i in range(last)]
        finally:
            release(matrix)

    def best_subset(self):
        """Return the coefficient φ at each lag of the subset AR model with the lowest score.

        Forward selection can be drawn to a lag that only stands in for others, and elimination from the
        full model can drop a needed lag early. So both are tried.
        """
        cdef double score, lowest = 0
        cdef dict best = {}
        cdef list forward = self.select_forward()
        order = best_order(self.pacf[: MOST_SUBSET_TERMS + 1], self.n, self.lag_penalty)
        full = sorted({*forward, *range(1, order + 1)})
        for lags in [full] if full == forward else sorted([forward, full]):
            score, coefficients = self.eliminate(lags)
            if score < lowest:
                lowest, best = score, coefficients
        return best

    cdef list select_forward(self):
        """Add the lag that explains most, while one explains enough: a pivoted Cholesky factorisation."""
        cdef Py_ssize_t i, k, lag, count = 0, size = self.max_lag + 1
        cdef double[:, ::1] work = np.empty((MOST_SUBSET_TERMS + 2, size))
        cdef double *covariances = &work[<int>MOST_SUBSET_TERMS, 0]  # Of each lag with lag 0, given those chosen.
        cdef double *variances = covariances + size
        cdef double gain, most, value
        chosen = []
        for k in range(size):
            covariances[k], variances[k] = self.acf[k], 1
        while count < MOST_SUBSET_TERMS and covariances[0] > ROUNDING:
            lag, most = 0, 0
            for k in range(1, size):
                gain = covariances[k] * covariances[k] / variances[k] if variances[k] > ROUNDING else 0
                if gain > most:
                    lag, most = k, gain
            if not lag or self.n * most / covariances[0] < ENTRY_SHARE * self.lag_penalty:
                break
            for k in range(size):
                value = self.acf[max(k - lag, lag - k)]
                for i in range(count):
                    value -= work[i, lag] * work[i, k]
                work[count, k] = value / sqrt(variances[lag])
            for k in range(size):
                covariances[k] -= work[count, 0] * work[count, k]
                variances[k] -= work[count, k] * work[count, k]
            variances[lag], count = 0, count + 1
            chosen.append(lag)
        return sorted(chosen)

    cdef tuple eliminate(self, list lags):
        """Drop the weakest lag until none is left. Return the best score on the way, with its coefficients."""
        cdef Py_ssize_t i, place, weakest, last = len(lags), size = last + 1
        cdef double share, score, loss, least, lowest = 0
        cdef list kept = list(range(last))
        cdef dict best = {}
        cdef double *matrix = self.regression(lags)
        try:
            while kept:
                share = max(matrix[last * size + last], ROUNDING)
                score = self.deviance(share) + self.factor_penalty([lags[i] for i in kept])
                if score < lowest:
                    lowest, best = score, {lags[i]: matrix[i * size + last] for i in kept}
                weakest, least = 0, INFINITY
                for place, i in enumerate(kept):
                    loss = self.n * matrix[i * size + last] * matrix[i * size + last] / matrix[i * size + i] / share
                    loss -= self.lag_penalty if lags[i] == place + 1 else self.chosen_lag_penalty
                    if loss < least:
                        weakest, least = place, loss
                sweep(matrix, size, kept.pop(weakest))
            return lowest, best
        finally:
            release(matrix)


@lru_cache(maxsize=1024)
def form_of(orders):
    """Return the AR and the MA factors of the Box-Jenkins model (p, q, P, Q, period)."""
    sides = []
    for regular, seasonal in (orders[0:4:2], orders[1:4:2]):
        factors = range(1, regular + 1), [orders[4] * count for count in range(1, seasonal + 1)]
        sides.append(tuple([tuple(lags) for lags in factors if lags]))
    return tuple(sides)


@lru_cache(maxsize=1024)
def neighbours(orders):
    """Return the orders with a term more or less, in which a season stays distinct."""
    found, period = [], orders[4]
    for index in range(4 if period else 2):
        for change in (-1, 1):
            other = orders[:index] + (orders[index] + change,) + orders[index + 1 :]
            regular, seasonal = max(other[:2]), max(other[2:4])
            is_distinct = not period or (1 <= seasonal <= 2 and regular + 1 < period)
            if min(other) >= 0 and regular <= MOST_ORDER and is_distinct:
                found.append(other)
    return tuple(found)
