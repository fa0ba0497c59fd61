# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Forecasts from AR models: of one model with their variances, and of several in combination."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, exp, isfinite, isnan, log, log1p, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from stream_acf._core.arma.ar_kalman cimport ArKalmanFilter, Autoregression
from stream_acf._core.arma.levinson cimport autocovariances, step_down, step_up
from stream_acf._core.dispatch cimport allocate, check_interrupt, clip, release, simd
from stream_acf._core.stored cimport load_array, stored_count, to_array

import numpy as np

from stream_acf._core.arma.levinson import gap_inflations

cnp.import_array()

cdef enum:
    WORK_BETWEEN_LOOKS = 1 << 24  # Multiplications between two looks for Ctrl-C.
    LONGEST_WALK = 1 << 28  # The work allowed for trailing gaps: a forecast then takes about 0.5 s.
    BIAS_STEPS = 10  # The bias that is taken off shrinks in so many steps, until the model is stationary.

cdef double LARGEST_REFLECTION = 1 - 1e-12  # An exactly periodic series has ±1, and so no finite variance.

cdef enum:
    NO_CHANGE, LEVELS, CHANGES, DRIFTING, MODELS

# A model weighs the inverse of its recent squared errors, to the power SHARPNESS. Memories of 30 to
# 300 samples and powers of 4 to 25 were tried on the series of `benchmarks/forecasts.py`. The
# median error hardly depends on them, and the worst is least with these.
cdef double MEMORY = 30
cdef double SHARPNESS = 4
# So short a memory leaves a worse model enough weight to colour the errors of a stationary series.
# A model that keeps losing therefore gathers a handicap, which is taken off the log of its weight.
# A high one is slow to shed, so its limit, 2 log(1 + samples / HANDICAP_SAMPLES), grows only as the
# samples could show that colour. Set so that the errors of simulated AR(1) series pass as white.
cdef double HANDICAP_RATE = 0.2
cdef double HANDICAP_MEMORY = 300
cdef double HANDICAP_SAMPLES = 400
cdef double LARGEST_HANDICAP = 7
# When even the best error is so many times its usual size, the series may have changed: start level.
cdef double SHOCK = 5


cdef inline double *data(array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef object floats(values):
    return cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)


def shortened(pacf, double n, double lost):
    """Return a PACF of n samples up to the order with the lowest AICc, and within (-1, 1).

    `lost` is the share of samples whose predecessor is an unfilled gap.
    """
    kept = floats(pacf).copy()
    cdef double *values = data(kept)
    cdef double score, gain = 0, best = 0
    cdef Py_ssize_t k, order = 0
    cdef Py_ssize_t count = simd.first_gap(values, len(kept))
    for k in range(1, count):
        values[k] = clip(values[k], LARGEST_REFLECTION)
    # Unfilled gaps make a lag scatter as if it came from fewer samples.
    inflations = gap_inflations(kept[: max(count, 1)], lost) if lost else None
    for k in range(1, count):
        gain -= (n / data(inflations)[k - 1] if lost else n) * log1p(-values[k] * values[k])
        score = gain - 2 * k * n / max(n - k - 2, 0.5)
        if score > best:
            best, order = score, k
    return kept[: order + 1]


def without_bias(pacf, double n):
    """Return the PACF of a model fitted to n samples, less as much bias as leaves it stationary.

    A fit returns to its mean too fast: φ of an AR(1) is too low by ``(1 + 3φ) / n``. The formula
    for any order is that of Shaman and Stine (1988), for least squares with an estimated mean.
    """
    pacf = floats(pacf)
    cdef Py_ssize_t j, k, order = len(pacf) - 1, odd = order % 2
    work, result = np.empty(2 * order + 2), np.empty(order + 1)
    cdef double *a = data(work)
    cdef double *bias = a + order + 1
    cdef double total = 0
    step_up(data(pacf), order, a)
    for k in range(order + 1):
        bias[k] = total - k * a[k]
        total += a[k] - a[order - k]
    for j in range(-odd, order // 2):
        for k in range(j + 2, order - j - odd + 1, 2):
            bias[k] += (a[j] if j >= 0 else 0) - a[order - j - odd]
    for j in range(BIAS_STEPS, 0, -1):
        for k in range(order + 1):
            data(result)[k] = a[k] - j / <double>BIAS_STEPS * bias[k] / n
        if step_down(data(result), order) <= LARGEST_REFLECTION:
            return result
    return pacf


def limits(pacf, past, int64_t trail, Py_ssize_t horizon, double mean, double scale, double n, double df,
           double quantile):
    """Return the forecasts of a model fitted to n samples, and their lower and upper limits.

    `past` is about the `mean`, and `scale` is the standard deviation. The fit's error has `df` degrees
    of freedom, and the limits lie `quantile` errors away.
    """
    pacf, past = floats(pacf), floats(past).copy()
    cdef Py_ssize_t t, order = len(pacf) - 1
    cdef double bias, reach, innovation = n / df
    for t in range(len(past)):
        data(past)[t] /= scale
    for t in range(1, order + 1):
        innovation *= (1 - data(pacf)[t]) * (1 + data(pacf)[t])
    state = ArKalmanFilter(Autoregression(order))
    result = walk(state, pacf, past, trail, horizon)
    # The forecast is judged as if the model without its bias were the true one.
    unbiased = walk(state, without_bias(pacf, n), past, trail, horizon)
    cdef double *fitted = data(result)
    cdef const double *truth = data(unbiased)
    for t in range(horizon):
        bias = fitted[t] - truth[t]
        reach = scale * sqrt(innovation * (truth[horizon + t] + fitted[2 * horizon + t] / n) + bias * bias) * quantile
        fitted[t] = mean + scale * fitted[t]
        fitted[horizon + t], fitted[2 * horizon + t] = fitted[t] - reach, fitted[t] + reach
    return result[0], result[1], result[2]


def predict(pacf, past, int64_t trail, Py_ssize_t horizon):
    """Return the means, variances and leverages of the `horizon` slots after `past` and `trail` gaps.

    The series has this PACF, within (-1, 1), a mean of 0 and a variance of 1. `past` is in time
    order, with NaN at gaps, and is no shorter than the order. The variances are in units of the
    innovations' variance. Estimating the model from n samples adds the leverages over n to them.
    """
    return walk(ArKalmanFilter(Autoregression(len(pacf) - 1)), floats(pacf), floats(past), trail, horizon)


cdef object walk(ArKalmanFilter state, reflections, latest, int64_t trail, Py_ssize_t horizon):
    """Return what `predict` does, by a filter of the PACF's order, whatever that has been used for."""
    cdef Py_ssize_t i, j, order = len(reflections) - 1, count = len(latest), work = 0, step = 64 + order * order
    result, memory = np.zeros((3, horizon)), np.zeros((order + 3) * (order + 1))
    cdef const double *pacf = data(reflections)
    cdef const double *past = data(latest)
    cdef double *mean = data(result)
    cdef double *variance = mean + horizon
    cdef double *leverage = variance + horizon
    cdef double *acvf = data(memory)
    cdef double *phi = acvf + order + 1
    autocovariances(pacf, order, order, acvf, phi)
    if order == 0 or trail > LONGEST_WALK // step:  # So old a past is given up: the limits are the widest.
        result[1], result[2] = acvf[0], np.prod(1 - reflections[1:]) ** -2 if order else 1
        return result

    cdef Autoregression model = state.model
    model.order, model.variance = order, acvf[0]
    step_up(pacf, order, &model.polynomial[0])
    cdef Py_ssize_t start = count, known = 0
    while start > 0 and known < order:  # Nothing before `order` samples in a row matters.
        start -= 1
        known = 0 if isnan(past[start]) else known + 1
    state.unsure = 0 if known == order else order
    for i in range(order):
        state.values[i] = 0 if state.unsure else past[start + order - 1 - i]
        for j in range(order):
            state.covariance[i * order + j] = acvf[i - j if i > j else j - i] if state.unsure else 0
    if not state.unsure:
        start += order

    # The gradients of the latest forecasts, by the intercept and by coefficients that are made
    # uncorrelated. They follow the model's own recursion, in a ring of rows.
    cdef double *gradients = phi + order + 1
    cdef double *gradient
    cdef const double *earlier
    cdef int64_t t, first = count + trail
    with nogil:
        for t in range(start, first + horizon):
            if t >= count:
                gradient = gradients + t % (order + 1) * (order + 1)
                gradient[0] = 1
                whiten(pacf, order, &state.values[0], gradient + 1, phi)
                for j in range(1, order + 1):
                    earlier = gradients + (t - j) % (order + 1) * (order + 1)
                    for i in range(order + 1):
                        gradient[i] -= model.polynomial[j] * earlier[i]
            state.predict()
            if t >= first:
                mean[t - first], variance[t - first] = state.forecast, min(state.spread, acvf[0])
                for i in range(order + 1):
                    leverage[t - first] += gradient[i] * gradient[i]
            if t < count and not isnan(past[t]):
                state.observe(past[t])
            else:
                state.miss()
            work += step
            if work > WORK_BETWEEN_LOOKS:
                work = check_interrupt()
    return result


cdef void whiten(const double *pacf, Py_ssize_t order, const double *values, double *backward,
                 double *forward) noexcept nogil:
    """Write each value's error when predicted from those before it, at variance 1. `forward` is scratch."""
    cdef Py_ssize_t i, k
    cdef double error, share = 1
    memcpy(forward, values, order * sizeof(double))
    memcpy(backward, values, order * sizeof(double))
    for k in range(1, order):
        for i in range(k, order):
            error = backward[i]
            backward[i] -= pacf[k] * forward[i - k]
            forward[i - k] -= pacf[k] * error
        share *= 1 - pacf[k] * pacf[k]
        backward[k] /= sqrt(share)


@cython.final
cdef class Combination:
    """The forecasts of four models, weighted by their recent one-step errors.

    The models are "no change", an AR model of the levels, and one of the changes without and with
    their mean. Each is held as a polynomial in the levels. The Kalman filter of the one that
    weighs most carries the latest slots across gaps.
    """

    cdef Py_ssize_t width
    cdef double[::1] polynomials  # a row of `width` for each model
    cdef Py_ssize_t[<int>MODELS] orders
    cdef double[<int>MODELS] losses, handicaps
    cdef double[<int>MODELS] upcoming, weights  # each one's forecast of the next slot, and its weight
    cdef double mean, drift
    cdef int64_t count  # the samples so far
    cdef ArKalmanFilter state

    def __cinit__(self, Py_ssize_t nlags):
        self.width = nlags + 2
        self.polynomials = np.zeros(MODELS * self.width)
        self.state = ArKalmanFilter(Autoregression(nlags + 1))
        self.set_models([1.0, -1.0], 0, [1.0], 0)

    def set_models(self, levels, double mean, changes, double drift):
        """Take the AR polynomial and the mean of the levels, and those of the changes."""
        cdef Py_ssize_t j
        cdef double total = 0
        if not (0 < len(levels) <= self.width and 0 < len(changes) < self.width):
            raise ValueError("a model has more lags than the forecaster")
        memset(self.row(0), 0, MODELS * self.width * sizeof(double))
        self.row(NO_CHANGE)[0], self.row(NO_CHANGE)[1] = 1, -1
        for j, coefficient in enumerate(levels):
            self.row(LEVELS)[j] = coefficient
        for j, coefficient in enumerate(changes):
            self.row(CHANGES)[j] += <double>coefficient
            self.row(CHANGES)[j + 1] -= <double>coefficient
            total += <double>coefficient
        memcpy(self.row(DRIFTING), self.row(CHANGES), self.width * sizeof(double))
        self.mean, self.drift = mean, drift * total
        self.find_orders()
        self.look_ahead()

    def update(self, double value):
        """Take one slot: a sample, or NaN for a gap."""
        cdef Py_ssize_t m, leader = 0
        cdef double *values = &self.state.values[0]
        if self.count == 0:
            if not isnan(value):
                self.count = 1
                for m in range(self.state.size):
                    values[m] = value
                self.look_ahead()
            return
        for m in range(MODELS):
            if self.losses[m] < self.losses[leader]:
                leader = m
        if not isnan(value):
            self.score(value, self.losses[leader])
        cdef Autoregression model = self.state.model
        model.order, model.mean = self.orders[leader], self.mean if leader == LEVELS else values[0]
        memcpy(&model.polynomial[0], self.row(leader), (model.order + 1) * sizeof(double))
        self.state.predict()
        if leader == DRIFTING:
            values[0] = self.state.forecast = self.state.forecast + self.drift
        if isnan(value):
            self.state.miss()
        else:
            self.state.observe(value)
        self.look_ahead()

    def forecast(self, Py_ssize_t horizon):
        """Return the next `horizon` values as a list."""
        cdef Py_ssize_t h, m, size = self.state.size
        cdef double weight, total = 0, latest = self.state.values[0]
        cdef double *sums = allocate(2 * horizon + size)
        cdef double *path = sums + horizon  # newest first
        try:
            memset(sums, 0, horizon * sizeof(double))
            memcpy(path + horizon, &self.state.values[0], size * sizeof(double))
            for m in range(MODELS):
                weight = self.weights[m]
                total += weight
                for h in range(horizon):
                    path[horizon - 1 - h] = self.next_value(m, path + horizon - h) if h else self.upcoming[m]
                    sums[h] += weight * (path[horizon - 1 - h] - latest)
                    if h % 4096 == 4095:
                        check_interrupt()
            return [latest + sums[h] / total if isfinite(sums[h]) else latest for h in range(horizon)]
        finally:
            release(sums)

    def response(self, Py_ssize_t horizon):
        """Return the effect of a unit innovation on this slot and the following ones."""
        cdef Py_ssize_t h, j, m
        cdef double[:, ::1] responses = np.zeros((MODELS, horizon))
        for m in range(MODELS):
            responses[m, 0] = 1
            for h in range(1, horizon):
                for j in range(1, min(self.orders[m], h) + 1):
                    responses[m, h] -= self.row(m)[j] * responses[m, h - j]
                responses[m, h] = min(max(responses[m, h], -1e50), 1e50)
        return np.average(responses, axis=0, weights=[self.weights[m] for m in range(MODELS)])

    cdef void look_ahead(self) noexcept:
        cdef Py_ssize_t m
        cdef double least = INFINITY
        for m in range(MODELS):
            least = min(least, self.losses[m])
        for m in range(MODELS):
            self.upcoming[m], self.weights[m] = self.next_value(m, &self.state.values[0]), exp(-self.handicaps[m])
            if self.losses[m] != least:  # The power is that of a likelihood until the errors are many enough.
                self.weights[m] *= pow(least / self.losses[m], min(self.count / 2.0, SHARPNESS))

    cdef void score(self, double value, double least_before) noexcept:
        """Add each model's error at this sample to its record."""
        cdef Py_ssize_t m
        cdef double error, smallest = INFINITY, least = INFINITY, lowest = INFINITY
        self.count += 1
        for m in range(MODELS):
            error = value - self.upcoming[m]
            smallest = min(smallest, error * error)
            self.losses[m] = min((1 - 1 / MEMORY) * self.losses[m] + error * error, 1e305)
            least = min(least, self.losses[m])
        if smallest > SHOCK * SHOCK * least_before / MEMORY or not least > 0:
            memset(self.handicaps, 0, MODELS * sizeof(double))
            return
        for m in range(MODELS):
            self.handicaps[m] *= 1 - 1 / HANDICAP_MEMORY
            self.handicaps[m] += HANDICAP_RATE * log(self.losses[m] / least)
            lowest = min(lowest, self.handicaps[m])
        cdef double limit = min(2 * log(1 + self.count / HANDICAP_SAMPLES), LARGEST_HANDICAP)
        for m in range(MODELS):
            self.handicaps[m] = min(self.handicaps[m] - lowest, limit)

    cdef double next_value(self, Py_ssize_t model, const double *values) noexcept:
        """One model's forecast, from the latest values, newest first."""
        cdef const double *a = self.row(model) + 1
        # With a unit root any centre will do, and the latest value loses the fewest digits.
        cdef double centre = self.mean if model == LEVELS else values[0]
        cdef double total = self.drift if model == DRIFTING else 0
        cdef Py_ssize_t j
        for j in range(self.orders[model]):
            total -= a[j] * (values[j] - centre)
        return centre + total

    cdef double *row(self, Py_ssize_t model) noexcept:
        return &self.polynomials[model * self.width]

    cdef void find_orders(self) noexcept:
        cdef Py_ssize_t m
        for m in range(MODELS):
            self.orders[m] = self.width - 1
            while self.orders[m] and self.row(m)[self.orders[m]] == 0:
                self.orders[m] -= 1

    def __sizeof__(self):
        return sizeof(double) * self.width * (self.width + MODELS + 4)

    def __reduce__(self):
        return Combination, (self.width - 2,), self.export()

    def __setstate__(self, state):
        self.restore(state)

    def export(self):
        return {
            "count": self.count, "polynomials": to_array(self.row(0), MODELS * self.width),
            "centres": np.array([self.mean, self.drift]), "losses": to_array(self.losses, MODELS),
            "handicaps": to_array(self.handicaps, MODELS), "filter": self.state.export(),
        }

    def restore(self, dict state):
        cdef double[2] centres
        self.count = stored_count(state, "count")
        load_array(state, "polynomials", self.row(0), MODELS * self.width, -1e305, 1e305)
        load_array(state, "centres", centres, 2, -1e305, 1e305)
        load_array(state, "losses", self.losses, MODELS, 0, 1e305)
        load_array(state, "handicaps", self.handicaps, MODELS, 0, 100)
        self.mean, self.drift = centres[0], centres[1]
        self.state.restore(state["filter"])
        self.find_orders()
        self.look_ahead()
