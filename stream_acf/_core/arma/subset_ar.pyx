# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A regression whose errors follow a subset AR model, and least squares that picks its terms."""

cimport cython
from libc.math cimport exp, isnan, log, sqrt

import numpy as np

cdef enum:
    FEATURES = 8  # of each regressor: two shapes of response, each in four ways
    SLOW_LAGS = 16  # The slow response is to the lags from 2 up to this one, which fade by SLOW_DECAY.
    USUAL_PERIODS = 8  # A profile holds the effect of a regressor's values in so many periods.

cdef double SLOW_DECAY = 0.8
cdef double USUAL_DECAY = 0.8  # Each of those periods weighs this much of the next, as in a profile.
cdef double LARGEST_EFFECT = 3  # Of the regressors, in ranges of the series: more is a wild extrapolation.
cdef double LARGEST = 1e151  # Beyond any sample, and its square is finite.
cdef double COLLINEAR = 1e-11  # A term is left out if the others explain all but this share of it.


cdef inline double bounded(double value) noexcept:
    return min(max(value, -LARGEST), LARGEST) if not isnan(value) else 0


cdef inline double bend(double z) noexcept:
    """A parabola that straightens two standard deviations out, so that it is safe to extrapolate."""
    return sqrt(z * z + 4) - sqrt(5)


@cython.final
cdef class SubsetModel:
    """``g(value) = g(expected) + weights · features + departure``, over a table with a row for each slot.

    The departure is `intercept` plus `coefficients` times those at `lags`. g is the logarithm if `floor`
    is positive. The profile's term is there only if `follows_profile`, and its cycle has `period` slots.
    `centres` and `scales` standardise each column of the table; the scale of the values is the range of g.
    """

    def __cinit__(self, bint follows_profile, double floor, Py_ssize_t period, centres, scales,
                  weights=(), lags=(1,), coefficients=(1.0,), double intercept=0):
        self.follows_profile, self.floor, self.period, self.intercept = follows_profile, floor, period, intercept
        self.centres, self.scales, self.weights, self.coefficients = [
            np.array(each, float) for each in (centres, scales, weights, coefficients)
        ]
        self.lags = np.array(lags, np.intp)
        self.features = np.empty(FEATURES * (len(centres) - REGRESSORS))
        self.responses = np.empty((SLOW_LAGS, 2 * (len(centres) - REGRESSORS)))
        self.responding = np.full(SLOW_LAGS, -1, np.intp)
        if (len(scales) != len(centres) or len(weights) not in (0, len(self.features))
                or len(lags) != len(coefficients) or not all([0 < self.lags[j] < 1 << 20 for j in range(self.lags.shape[0])])
                or not follows_profile <= period < 1 << 40):
            raise ValueError("the parts of a subset model do not fit together")

    def export(self):
        return {
            "follows_profile": bool(self.follows_profile), "floor": self.floor, "period": self.period,
            "centres": np.array(self.centres), "scales": np.array(self.scales), "weights": np.array(self.weights),
            "lags": np.array(self.lags, np.int64), "coefficients": np.array(self.coefficients),
            "intercept": self.intercept,
        }

    def replace(self, **changes):
        return SubsetModel(**(self.export() | changes))

    def with_lags(self, lags, coefficients, intercept):
        return SubsetModel(self.follows_profile, self.floor, self.period, self.centres, self.scales,
                           self.weights, lags, coefficients, intercept)

    def filter(self, const double[:, ::1] columns not None, const Py_ssize_t[::1] rows not None):
        """Return the errors of the AR model on each column, at these rows of it."""
        cdef Py_ssize_t i, j, k
        cdef double coefficient
        cdef double[:, ::1] errors = np.asarray(columns)[rows]
        cdef const double *earlier
        cdef double *error
        for i in range(rows.shape[0]):
            error = &errors[i, 0]
            for j in range(self.lags.shape[0]):
                earlier, coefficient = &columns[max(rows[i] - self.lags[j], 0), 0], self.coefficients[j]
                for k in range(columns.shape[1]):
                    error[k] -= coefficient * earlier[k]
        return np.asarray(errors)

    def run(self, const double[:, ::1] table not None, Py_ssize_t size):
        """Return the departures in the first `size` rows, and keep them. A gap gets its forecast."""
        cdef Py_ssize_t t
        if table.shape[1] < self.centres.shape[0] or not 0 < size <= table.shape[0]:
            raise ValueError("the table does not fit the model")
        self.departures = np.zeros(table.shape[0])
        for t in range(size):
            self.take(table[t, VALUE], self.base(table, t),
                      self.next_departure(&self.departures[0], t) if t and isnan(table[t, VALUE]) else 0, t)
        return np.asarray(self.departures)[:size]

    def design(self, const double[:, ::1] table not None):
        """Return the features of every row."""
        cdef Py_ssize_t t
        cdef double[:, ::1] design = np.empty((table.shape[0], self.features.shape[0]))
        if table.shape[1] < self.centres.shape[0]:
            raise ValueError("the table does not fit the model")
        for t in range(table.shape[0]):
            self.find_features(table, t, &design[t, 0])
        return np.asarray(design)

    def response(self, Py_ssize_t horizon):
        """Return the effect of a unit innovation on this slot and the following ones."""
        cdef Py_ssize_t h, j
        cdef double[::1] response = np.eye(1, horizon)[0]
        for h in range(1, horizon):
            for j in range(self.lags.shape[0]):
                if self.lags[j] <= h:
                    response[h] += self.coefficients[j] * response[h - self.lags[j]]
            response[h] = min(max(response[h], -1e50), 1e50)
        return np.asarray(response)

    cdef double transform(self, double value) noexcept:
        return log(max(value, self.floor)) if self.floor > 0 else value

    cdef double restore_units(self, double value) noexcept:
        return bounded(exp(value) if self.floor > 0 else value)

    cdef double base(self, const double[:, ::1] table, Py_ssize_t t) noexcept:
        """All but the departure."""
        cdef Py_ssize_t j
        cdef double total = 0, most = LARGEST_EFFECT * self.scales[VALUE]
        if self.weights.shape[0]:
            self.find_features(table, t, &self.features[0])
            for j in range(self.weights.shape[0]):
                total += self.weights[j] * self.features[j]
            total = min(max(bounded(total), -most), most)
        return total + self.transform(table[t, EXPECTED]) if self.follows_profile else total

    cdef double next_departure(self, const double *departures, Py_ssize_t t) noexcept:
        cdef Py_ssize_t j
        cdef double total = self.intercept
        for j in range(self.lags.shape[0]):
            total += self.coefficients[j] * departures[max(t - self.lags[j], 0)]
        return bounded(total)

    cdef void take(self, double value, double base, double departure, Py_ssize_t t) noexcept:
        """Note the departure of a sample, or the forecast `departure` for a gap."""
        self.departures[t] = departure if isnan(value) else self.transform(value) - base

    cdef int extend(self, Py_ssize_t size, double *path, Py_ssize_t horizon) except -1:
        """Forecast the departures after the first `size` slots."""
        cdef Py_ssize_t h, j, lag
        cdef double total
        for h in range(horizon):
            total = self.intercept
            for j in range(self.lags.shape[0]):
                lag = self.lags[j]
                total += self.coefficients[j] * (path[h - lag] if lag <= h else self.departures[max(size + h - lag, 0)])
            path[h] = bounded(total)
        return 0

    cdef void find_features(self, const double[:, ::1] table, Py_ssize_t t, double *out) noexcept:
        """Write each regressor, straight and bent: now, a slot ago, before that, and times the profile.

        The simplest features come first, since a short series has room for only a few.
        """
        cdef Py_ssize_t j, lag, row, width = self.responses.shape[1]
        cdef double weight = 1, shape = self.standard(table, t, EXPECTED)
        cdef const double *responses
        for lag in range(SLOW_LAGS):
            row = max(t - lag, 0)
            if lag == 0 or self.responding[row % SLOW_LAGS] != row:
                self.respond(table, row)
            responses = &self.responses[row % SLOW_LAGS, 0]
            for j in range(width):
                if lag < 2:
                    out[lag * width + j], out[2 * width + j] = responses[j], 0
                else:
                    out[2 * width + j] += weight * responses[j]
            weight *= SLOW_DECAY
        for j in range(width):
            out[3 * width + j] = shape * out[j]

    cdef void respond(self, const double[:, ::1] table, Py_ssize_t t) noexcept:
        """Keep the regressors of a row, straight and then bent, for the rows that follow it."""
        cdef Py_ssize_t j, k, count = self.responses.shape[1] // 2
        cdef double z, weight, total, straight, bent
        cdef double *out = &self.responses[t % SLOW_LAGS, 0]
        self.responding[t % SLOW_LAGS] = t
        for j in range(count):
            out[j] = self.standard(table, t, REGRESSORS + j)
            out[count + j] = bend(out[j])
            if self.follows_profile:  # The profile has the effect of the usual values already.
                weight, total, straight, bent = 1, 0, 0, 0
                for k in range(1, min(max(t // self.period, 1), <Py_ssize_t>USUAL_PERIODS) + 1):
                    z = self.standard(table, t - k * self.period, REGRESSORS + j)
                    straight += weight * z
                    bent += weight * bend(z)
                    total += weight
                    weight *= USUAL_DECAY
                out[j] -= straight / total
                out[count + j] -= bent / total

    cdef double standard(self, const double[:, ::1] table, Py_ssize_t t, Py_ssize_t column) noexcept:
        if not self.scales[column] > 0:
            return 0
        return min(max((table[max(t, 0), column] - self.centres[column]) / self.scales[column], -1e50), 1e50)


def backward_elimination(gram, Py_ssize_t rows, double least_score):
    """Return the coefficients of a regression, and its sum of squared errors.

    `gram` has the sums of products of the terms, and lastly of the target. The weakest term is dropped,
    and gets a coefficient of 0, while its squared t statistic is below `least_score` (Goodnight, 1979).
    """
    cdef double[:, ::1] a = np.array(gram, float, order="C")
    cdef Py_ssize_t j, weakest, count = 0, last = a.shape[0] - 1
    cdef double loss, least
    cdef double[::1] start = np.diagonal(a).copy(), kept = np.zeros(last)
    for j in range(last):
        if a[j, j] > COLLINEAR * start[j]:
            sweep(a, j)
            kept[j] = 1
            count += 1
    while count:
        weakest, least = -1, least_score * max(a[last, last], COLLINEAR * start[last]) / max(rows - count - 1, 1)
        for j in range(last):
            if kept[j]:
                loss = a[j, last] * a[j, last] / a[j, j]
                if loss <= least:
                    weakest, least = j, loss
        if weakest < 0:
            break
        sweep(a, weakest)
        kept[weakest] = 0
        count -= 1
    return np.where(kept, np.asarray(a)[:last, last], 0), max(a[last, last], 0.0)


cdef void sweep(double[:, ::1] a, Py_ssize_t k) noexcept:
    """Bring term k into the regression, or take it out again."""
    cdef Py_ssize_t i, j, size = a.shape[0]
    cdef double factor, pivot = a[k, k]
    cdef double *source = &a[k, 0]
    cdef double *target
    for j in range(size):
        source[j] /= pivot
    for i in range(size):
        if i != k:
            target, factor = &a[i, 0], a[i, k]
            for j in range(size):
                target[j] -= factor * source[j]
            target[k] = -factor / pivot
    source[k] = 1 / pivot
