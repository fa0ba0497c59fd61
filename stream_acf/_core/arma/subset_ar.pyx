# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A regression whose errors follow a subset AR model, and least squares that picks its terms."""

cimport cython
from libc.math cimport exp, exp2, fabs, isnan, log, pow, sqrt
from libc.string cimport memcpy

from stream_acf._core.arma.sweep cimport sweep
from stream_acf._core.dispatch cimport allocate, clip, release, simd
from stream_acf._core.stored cimport to_array

import numpy as np

cdef enum:
    FEATURES = 8  # of each regressor: two shapes of response, each in four ways
    USUAL_PERIODS = 8  # A profile holds the effect of a regressor's values in so many periods.
    SHORTEST_RESPONSE = 25

cdef double SLOW_DECAY = 0.8
cdef double USUAL_DECAY = 0.8  # Each of those periods weighs this much of the next, as in a profile.
cdef double LARGEST_EFFECT = 3  # Of the regressors, in ranges of the series: more is a wild extrapolation.
cdef double LARGEST = 1e151  # Beyond any sample, and its square is finite.
cdef double COLLINEAR = 1e-11  # A term is left out if the others explain all but this share of it.
cdef double LEAST_SCORE_OF_A_LAG = 2  # A lag stays if its squared t statistic is this large, as by AIC.
cdef double MOST_GROWTH = 2.5  # of an impulse response when the time doubles: a little over a straight line's
cdef double NEARLY_ALL = 0.99  # With fewer gaps than this leaves, it hardly matters how they are filled.
# The weight of a row halves so many times from the newest to the oldest. On half of M4's hourly
# series and on Victoria's demand, that beat equal weights by a few percent.
cdef double HALVINGS = 3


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
        for j in range(SLOW_LAGS):
            self.responding[j] = -1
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

    def fit(self, const double[:, ::1] table not None, list lags not None, const double[::1] effects=None):
        """Fit the departures anew on some of these lags, and return the size of the errors.

        `effects` is as in `run`.
        """
        cdef Py_ssize_t j, t, count, lag, terms = len(lags), reach = max(lags), size = table.shape[0], present = 0, rows = 0
        cdef double[:, ::1] data
        cdef double[::1] found, means
        cdef const double *series
        cdef double *row
        cdef double early, late, error, half = 2 * max(reach, <Py_ssize_t>SHORTEST_RESPONSE)
        for t in range(size):
            present += not isnan(table[t, VALUE])
            rows += t >= reach and not isnan(table[t, VALUE])
        if not rows or min(lags) < 1:
            raise ValueError("the table does not reach past the lags")
        stacked = np.empty((terms + 1, rows))
        data = stacked
        # The second fit has its gaps filled by the first.
        for _ in range(2 if present < NEARLY_ALL * size else 1):
            self.follow(table, size, effects)
            for j in range(terms + 1):
                lag, row, count = lags[j] if j < terms else 0, &data[j, 0], 0
                series = &self.departures[reach - lag]
                if rows == size - reach:
                    memcpy(row, series, rows * sizeof(double))
                    continue
                for t in range(size - reach):
                    if not isnan(table[reach + t, VALUE]):
                        row[count] = series[t]
                        count += 1
            found, means, error = least_squares(stacked, LEAST_SCORE_OF_A_LAG)
            self.set_lags(lags, found, means)
            # A model whose forecasts explode is damped, by the same factor for each slot.
            early, late = self.peaks(<Py_ssize_t>half)
            if late > MOST_GROWTH * early:
                for j in range(terms):
                    found[j] *= pow(early / late, <double>lags[j] / half)
                self.set_lags(lags, found, means)
        return error

    cdef int set_lags(self, list lags, const double[::1] found, const double[::1] means) except -1:
        """Keep the lags whose coefficient is not 0. The last of the means is that of the target."""
        cdef Py_ssize_t j
        self.lags = np.array([lags[j] for j in range(len(lags)) if found[j]], np.intp)
        self.coefficients = np.array([found[j] for j in range(len(lags)) if found[j]], float)
        self.intercept = means[len(lags)] - simd.dot(&found[0], &means[0], len(lags))
        return 0

    cdef (double, double) peaks(self, Py_ssize_t half):
        """The largest impulse response in so many slots, and that in as many more."""
        cdef const double[::1] response = self.response(2 * half)
        cdef Py_ssize_t h
        cdef double early = 0, late = 0
        for h in range(half):
            early, late = max(early, fabs(response[h])), max(late, fabs(response[half + h]))
        return early, late

    def filter(self, const double[:, ::1] series not None, const Py_ssize_t[::1] slots not None):
        """Return the errors of the AR model on each row of `series`, at these slots beyond its lags."""
        cdef Py_ssize_t i, j, t, lag, size = series.shape[1]
        cdef double coefficient
        if not 0 <= np.min(slots) <= np.max(slots) < size:
            raise ValueError("the series do not have these slots")
        result = np.empty((series.shape[0], slots.shape[0]))
        cdef double[:, ::1] errors = result
        cdef double[::1] whole = np.empty(size)
        cdef double *error = &whole[0]
        cdef const double *row
        for i in range(series.shape[0]):
            row = &series[i, 0]
            memcpy(error, row, size * sizeof(double))
            for j in range(self.lags.shape[0]):
                lag, coefficient = self.lags[j], self.coefficients[j]
                for t in range(lag, size):
                    error[t] -= coefficient * row[t - lag]
            for t in range(slots.shape[0]):
                errors[i, t] = error[slots[t]]
        return result

    def run(self, const double[:, ::1] table not None, const double[::1] effects not None):
        """Return the departures. `effects` is the `design` times the weights, which saves finding it again."""
        self.follow(table, table.shape[0], effects)
        return np.asarray(self.departures)

    cdef int follow(self, const double[:, ::1] table, Py_ssize_t size, const double[::1] effects) except -1:
        """Keep the departures in the first `size` rows. A gap gets its forecast."""
        cdef Py_ssize_t t
        cdef bint is_known = effects is not None
        if (table.shape[1] < self.centres.shape[0] or not 0 < size <= table.shape[0]
                or (is_known and effects.shape[0] < size)):
            raise ValueError("the table does not fit the model")
        self.departures = np.zeros(table.shape[0])
        for t in range(size):
            self.take(table[t, VALUE], self.base_with(table[t, EXPECTED], effects[t]) if is_known else self.base(table, t),
                      self.next_departure(&self.departures[0], t) if t and isnan(table[t, VALUE]) else 0, t)
        return 0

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
        cdef double total
        if horizon < 1:
            raise ValueError("a response has at least one slot")
        result = np.empty(horizon)
        cdef double[::1] response = result
        cdef const Py_ssize_t *lags = &self.lags[0]
        cdef const double *coefficients = &self.coefficients[0]
        response[0] = 1
        for h in range(1, horizon):
            total = 0
            for j in range(self.lags.shape[0] - 1, -1, -1):  # Lag 1 comes last, so that slots overlap.
                if lags[j] <= h:
                    total += coefficients[j] * response[h - lags[j]]
            response[h] = clip(total, 1e50)
        return result

    cdef double transform(self, double value) noexcept:
        return log(max(value, self.floor)) if self.floor > 0 else value

    cdef double restore_units(self, double value) noexcept:
        return bounded(exp(value) if self.floor > 0 else value)

    cdef double base(self, const double[:, ::1] table, Py_ssize_t t) noexcept:
        """All but the departure."""
        if not self.weights.shape[0]:
            return self.base_with(table[t, EXPECTED], 0)
        self.find_features(table, t, &self.features[0])
        return self.base_with(table[t, EXPECTED], simd.dot(&self.weights[0], &self.features[0], self.weights.shape[0]))

    cdef double base_with(self, double expected, double effect) noexcept:
        cdef double most = LARGEST_EFFECT * self.scales[VALUE]
        effect = min(max(bounded(effect), -most), most)
        return effect + self.transform(expected) if self.follows_profile else effect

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


def least_squares(data, double least_score):
    """Regress the last row of `data` on the others, and overwrite it. Later columns weigh more.

    Return the coefficients, the mean of each row, and the errors' root mean square.
    """
    cdef double[:, ::1] rows = data
    cdef Py_ssize_t i, j, last = rows.shape[0] - 1, count = rows.shape[1]
    if last < 0 or not count:
        raise ValueError("a regression needs data")
    cdef double *weights = allocate(2 * count + 4 * (last + 1))
    cdef double *roots = weights + count
    cdef double *means = roots + count
    cdef double *sizes = means + last + 1
    cdef double *inverses = sizes + last + 1
    cdef double *found = inverses + last + 1
    cdef double *row
    cdef double mean, error, growth = exp2(HALVINGS / count / 2)
    cdef double[:, ::1] gram
    try:
        roots[0] = sqrt((growth * growth - 1) / (exp2(HALVINGS) - 1))  # So the weights add up to 1.
        for j in range(1, count):
            roots[j] = roots[j - 1] * growth
        simd.multiply(roots, roots, count, weights)
        for i in range(last + 1):
            row = &rows[i, 0]
            means[i] = mean = simd.dot(row, weights, count)
            for j in range(count):
                row[j] = (row[j] - mean) * roots[j]
        gram = data @ data.T
        for i in range(last + 1):
            sizes[i] = sqrt(gram[i, i]) or 1
            inverses[i] = 1 / sizes[i]
        for i in range(last + 1):
            for j in range(last + 1):
                gram[i, j] = gram[i, j] * inverses[i] * inverses[j]
        error = sqrt(backward_elimination(gram, count, least_score, found)) * sizes[last]
        for i in range(last):
            found[i] = found[i] * sizes[last] / sizes[i]
        return to_array(found, last), to_array(means, last + 1), error
    finally:
        release(weights)


cdef double backward_elimination(double[:, ::1] a, Py_ssize_t rows, double least_score, double *kept) noexcept:
    """Write the coefficients of a regression into `kept`, and return its sum of squared errors.

    `a` has the sums of products of the terms, and lastly of the target, each of size 1 or 0. The weakest term
    is dropped, and gets a coefficient of 0, while its squared t statistic is below `least_score`.
    """
    cdef Py_ssize_t j, weakest, count = 0, last = a.shape[0] - 1
    cdef double loss, least
    for j in range(last):
        kept[j] = a[j, j] > COLLINEAR
        if kept[j]:
            sweep(&a[0, 0], last + 1, j)
            count += 1
    while count:
        weakest, least = -1, least_score * max(a[last, last], COLLINEAR) / max(rows - count - 1, 1)
        for j in range(last):
            if kept[j]:
                loss = a[j, last] * a[j, last] / a[j, j]
                if loss <= least:
                    weakest, least = j, loss
        if weakest < 0:
            break
        sweep(&a[0, 0], last + 1, weakest)
        kept[weakest] = 0
        count -= 1
    for j in range(last):
        kept[j] = a[j, last] if kept[j] else 0
    return max(a[last, last], 0.0)
