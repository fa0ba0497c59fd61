# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The inner loop of `fit`: the best finite predictor of a trial ARMA model, and the descent.

`theory` has its own ARMA autocovariance, which must also run on decimals and is too slow for a search.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy, memset

from stream_acf._core.arma.levinson cimport autocovariances, reflections, step_down, step_up
from stream_acf._core.arma.sweep cimport sweep
from stream_acf._core.dispatch cimport allocate, check_interrupt, release, simd
from stream_acf._core.stored cimport to_array

import numpy as np

cnp.import_array()

cdef double STEP = 1e-7  # Of the central differences.
cdef double MA_MARGIN = 0.005  # The barrier starts where an MA factor's |PACF| comes this close to 1.

cdef enum:
    MOST_DIRECT_ORDER = 128  # Up to this, plain products are quicker than the calls of NumPy's FFT.


cdef void smooth(double *acvf, Py_ssize_t nlags, const double *ma, Py_ssize_t order,
                 double *work) noexcept nogil:
    """Pass an ACVF known to lag nlags + order through an MA filter, up to lag nlags."""
    cdef Py_ssize_t k, j, lag
    cdef double weight
    memset(work, 0, (nlags + 1) * sizeof(double))
    for lag in range(order + 1):
        weight = 0
        for j in range(order - lag + 1):
            weight += ma[j] * ma[j + lag]
        if weight != 0:
            weight *= 1 if lag else 0.5
            for k in range(nlags + 1):
                work[k] += weight * (acvf[k + lag] + acvf[max(k - lag, lag - k)])
    memcpy(acvf, work, (nlags + 1) * sizeof(double))


@cython.final
cdef class Criterion:
    """``a' R a``: the error variance, on the data, of a model's predictor a of a fixed order.

    R is the Toeplitz matrix of the ACF. With the Yule-Walker polynomial b and its error variance v,
    ``a' R a = v + (a - b)' R (a - b)``, a least-squares problem. The excess is the second part over v.
    The cost adds a barrier, where a factor's largest |PACF| comes close to 1.

    `form` has the `ar` and `ma` of a `Form`. A model has one value for each of their lags: the φ of
    ``1 - Σ φ B^lag`` for the AR factors, then the θ of ``1 + Σ θ B^lag`` for the MA factors.
    """

    def __cinit__(self, form, acf, pacf, double n):
        cdef tuple lags, factors = form.ar + form.ma
        cdef Py_ssize_t k, lag, at = 0, order = len(acf) - 1
        self.form, self.n, self.order, self.factors, self.ar_factors = form, n, order, len(factors), len(form.ar)
        self.acf, self.pacf = [cnp.PyArray_FROMANY(it, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY) for it in (acf, pacf)]
        for lags in factors:
            if min(lags) < 1 or max(lags) != lags[len(lags) - 1]:
                raise ValueError("a factor's lags must be positive and rising")
            self.size += len(lags)
            self.reach += max(lags)
        if not self.reach <= order == len(pacf) - 1:
            raise ValueError("expected an ACF and a PACF of an order that spans the model")
        self.length = 1 << (<object>(2 * order)).bit_length()

        cdef Py_ssize_t rows = self.size + 1, width = order + 1
        self.best = allocate((rows + 3) * width + rows * (self.factors + rows + 2) + 5 * (width + self.reach) + 2 * rows)
        self.mirrored = self.best + width
        self.rows = self.mirrored + 2 * width
        self.barriers = self.rows + rows * width
        self.table = self.barriers + rows * self.factors
        self.lags = <Py_ssize_t *>(self.table + rows * rows)
        self.ends, self.work = self.lags + rows, self.table + rows * (rows + 2)
        self.ends[0] = 0
        for k, lags in enumerate(factors):
            for lag in lags:
                self.lags[at], at = lag, at + 1
            self.ends[k + 1] = at

        cdef const double *partials = <double *>cnp.PyArray_DATA(self.pacf)
        step_up(partials, order, self.best)
        self.least_error = 1
        for k in range(width):
            self.mirrored[order - k] = self.mirrored[order + k] = (<double *>cnp.PyArray_DATA(self.acf))[k]
            self.least_error *= (1 - partials[k]) * (1 + partials[k]) if k else 1

    def __dealloc__(self):
        if self.best != NULL:
            release(self.best)

    def products(self, rows):
        """Return ``rows R rows' / v``. R is the corner of a circulant matrix, which the FFT makes diagonal."""
        if self.weights is None:
            weights = (2 * np.fft.rfft(self.acf, self.length).real - self.acf[0]) / self.length
            weights[1 : len(weights) - 1] *= 2
            self.weights = np.repeat(weights / self.least_error, 2)
        spectra = np.fft.rfft(rows, self.length).view(np.float64)
        return (spectra * self.weights) @ spectra.T

    def at(self, const double[::1] values not None):
        """Return the fields of a `Point` after its values; None unless the model is stationary and invertible."""
        if values.shape[0] != self.size:
            raise ValueError("expected one parameter for each lag")
        if not self.evaluate(&values[0]):
            return None
        rows = to_array(self.rows, (self.size + 1) * (self.order + 1)).reshape(self.size + 1, -1)
        predictor = rows[0] + to_array(self.best, self.order + 1)
        return self.table[0], self.excess, predictor, rows[1:], self.error, is_any(self.barriers, self.factors)

    def lowest_from(self, start, Py_ssize_t most_steps, double least_expected, double least_gained):
        """Return the values at which `descend` ends."""
        cdef double[::1] values = np.array(start, float).reshape(self.size)
        if self.evaluate(&values[0]):
            self.descend(&values[0], most_steps, least_expected, least_gained)
        return np.asarray(values)

    cdef Py_ssize_t expand(self, const double *values, bint moving, double *product, double *work,
                           double *largest) noexcept:
        """Multiply out the AR or the MA factors, note each one's largest |PACF|, return the degree."""
        cdef Py_ssize_t factor, i, j, last, degree = 0
        memset(product, 0, (self.reach + 1) * sizeof(double))
        product[0] = 1
        for factor in range(self.ar_factors if moving else 0, self.factors if moving else self.ar_factors):
            last = self.lags[self.ends[factor + 1] - 1]
            memset(work, 0, (last + 1) * sizeof(double))
            for i in range(self.ends[factor], self.ends[factor + 1]):
                work[self.lags[i]] = values[i] if moving else -values[i]
            for j in range(degree, -1, -1):
                for i in range(self.ends[factor], self.ends[factor + 1]):
                    product[j + self.lags[i]] += product[j] * work[self.lags[i]]
            degree += last
            largest[factor] = step_down(work, last)
        return degree

    cdef double predict(self, const double *values, double *polynomial, double *barriers) noexcept:
        """Write the model's best predictor from `order` past values, and each factor's barrier.

        Return its error variance for unit innovations; 0 unless the model is stationary and invertible.
        """
        cdef Py_ssize_t k, order = self.order, length = order + self.reach + 1
        cdef double *ar = self.work
        cdef double *ma = ar + length
        cdef double *acvf = ma + length
        cdef double *work = acvf + length
        cdef Py_ssize_t p = self.expand(values, False, ar, work, barriers)
        cdef Py_ssize_t q = self.expand(values, True, ma, work, barriers)
        # A sample ACF keeps AR roots about 1 / n inside the unit circle.
        cdef double ar_margin = min(max(0.1 / self.n, 1e-6), 1e-3)
        for k in range(self.factors):
            if not barriers[k] < 1:
                return 0
            barriers[k] = max((ar_margin if k < self.ar_factors else MA_MARGIN) / (1 - barriers[k]) - 1, 0)
        if q == 0:
            memset(polynomial, 0, (order + 1) * sizeof(double))
            memcpy(polynomial, ar, (p + 1) * sizeof(double))
            return 1
        if not step_down(ar, p) < 1:
            return 0
        autocovariances(ar, p, order + q, acvf, work)
        smooth(acvf, order, ma, q, work)
        if reflections(acvf, order, work) != order:
            return 0
        step_up(work, order, polynomial)
        cdef double error = acvf[0]
        for k in range(1, order + 1):
            error *= (1 - work[k]) * (1 + work[k])
        return error

    cdef bint evaluate(self, const double *values) except -1:
        """Fill the table for a model, and return whether it is stationary and invertible."""
        cdef Py_ssize_t i, j, k, rows = self.size + 1, width = self.order + 1, factors = self.factors
        cdef double *moved = self.work + 4 * (width + self.reach)
        cdef double *barriers = moved + rows
        cdef double *other = barriers + rows
        cdef const double *column
        cdef double weight
        self.error = self.predict(values, self.rows, self.barriers)
        if not self.error > 0:
            return False
        for k in range(width):
            self.rows[k] -= self.best[k]
        memcpy(moved, values, self.size * sizeof(double))
        for i in range(1, rows):
            moved[i - 1] = values[i - 1] + STEP
            if not self.predict(moved, self.rows + i * width, self.barriers + i * factors) > 0:
                return False
            moved[i - 1] = values[i - 1] - STEP
            if not self.predict(moved, other, barriers) > 0:
                return False
            moved[i - 1] = values[i - 1]
            to_slopes(self.rows + i * width, other, width)
            to_slopes(self.barriers + i * factors, barriers, factors)
        if self.order > MOST_DIRECT_ORDER:
            table = np.ascontiguousarray(self.products(to_array(self.rows, rows * width).reshape(rows, width)))
            memcpy(self.table, cnp.PyArray_DATA(table), rows * rows * sizeof(double))
        else:
            for i in range(rows):
                memset(other, 0, width * sizeof(double))
                for j in range(width):
                    weight, column = self.rows[i * width + j], self.mirrored + self.order - j
                    for k in range(width):
                        other[k] += weight * column[k]
                for j in range(i + 1):
                    self.table[i * rows + j] = self.table[j * rows + i] = (
                        simd.dot(other, self.rows + j * width, width) / self.least_error
                    )
        self.excess = max(self.table[0], 0)
        for i in range(rows if is_any(self.barriers, factors) else 0):
            for j in range(rows):
                self.table[i * rows + j] += simd.dot(self.barriers + i * factors, self.barriers + j * factors, factors) / self.n
        return True

    cdef double descend(self, double *values, Py_ssize_t most_steps, double least_expected,
                        double least_gained) except? -1:
        """Move the values that were last evaluated downhill, and return the excess there.

        The steps are damped Gauss-Newton steps, and BFGS steps where the misfit makes those slow. They end
        when the next promises a fall below `least_expected` of 1 + cost, or one with little damping has
        gained less than `least_gained`.
        """
        cdef Py_ssize_t i, j, size = self.size, rows = size + 1
        cdef double *matrix = allocate(2 * rows * rows + 5 * size)
        cdef double *curvature = matrix + rows * rows
        cdef double *gradient = curvature + rows * rows
        cdef double *step = gradient + size
        cdef double *trial = step + size
        cdef double *change = trial + size
        cdef double *pushed = change + size
        cdef const double *table = self.table
        cdef double cost = table[0], excess = self.excess, damping = 1e-9, trace, expected, gain, along, against
        for i in range(size):
            gradient[i] = table[i + 1]
            memcpy(curvature + i * rows, table + (i + 1) * rows + 1, size * sizeof(double))
        try:
            for _ in range(most_steps):
                check_interrupt()
                trace = 0
                for i in range(size):
                    trace += curvature[i * rows + i]
                memset(matrix, 0, rows * rows * sizeof(double))
                for i in range(size):
                    memcpy(matrix + i * rows, curvature + i * rows, size * sizeof(double))
                    matrix[i * rows + i] += damping + 1e-14 * trace
                    matrix[i * rows + size] = -gradient[i]
                for i in range(size):
                    sweep(matrix, rows, i)
                for i in range(size):
                    step[i] = matrix[i * rows + size]
                    trial[i] = values[i] + step[i]
                expected = -simd.dot(step, gradient, size)
                if not expected >= least_expected * (1 + cost):
                    break
                if not (self.evaluate(trial) and table[0] < cost):
                    # Enough damping to halve the step, about.
                    damping = max(4 * damping, expected / simd.dot(step, step, size))
                    continue
                gain = cost - table[0]
                for i in range(size):
                    change[i] = table[i + 1] - gradient[i]
                    pushed[i] = simd.dot(curvature + i * rows, step, size)
                along, against = simd.dot(change, step, size), simd.dot(pushed, step, size)
                for i in range(size):
                    values[i], gradient[i] = trial[i], table[i + 1]
                    for j in range(size):
                        if gain < 0.2 * cost and min(along, against) > 0:
                            curvature[i * rows + j] += change[i] * (change[j] / along)
                            curvature[i * rows + j] -= pushed[i] * (pushed[j] / against)
                        else:
                            curvature[i * rows + j] = table[(i + 1) * rows + j + 1]
                cost, excess, damping = table[0], self.excess, damping / 5
                if gain < least_gained and damping < 1e-3:
                    break
            return excess
        finally:
            release(matrix)


cdef inline void to_slopes(double *above, const double *below, Py_ssize_t count) noexcept:
    for k in range(count):
        above[k] = (above[k] - below[k]) / (2 * STEP)


cdef inline bint is_any(const double *barriers, Py_ssize_t count) noexcept:
    return simd.dot(barriers, barriers, count) > 0
