# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The inner loop of `fit`: the best finite predictor of a trial ARMA model, and the descent.

`theory` has its own ARMA autocovariance, which must also run on decimals and is too slow for a search.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from stream_acf._core.arma.levinson cimport autocovariances, reflections, step_down, step_up

import numpy as np

cdef double STEP = 1e-7  # Of the central differences.

cdef enum:
    # Up to these, plain loops are quicker than the calls of NumPy's FFT and of its solver.
    MOST_DIRECT_ORDER = 128
    MOST_DIRECT_SIZE = 32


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


cdef class Forecaster:
    """A model's form. `ar` and `ma` are lists of factors, each a rising sequence of lags.

    A row of parameters has one value per lag: the φ of ``1 - Σ φ B^lag`` for the AR factors, then
    the θ of ``1 + Σ θ B^lag`` for the MA factors.
    """

    cdef int64_t[::1] lags, ends
    cdef Py_ssize_t ar_factors, reach

    def __cinit__(self, list ar, list ma):
        factors = [sorted(factor) for factor in ar + ma]
        if any(not 0 < factor[0] <= factor[len(factor) - 1] < 1 << 24 for factor in filter(len, factors)):
            raise ValueError("lags must be positive")
        self.lags = np.array([lag for factor in factors for lag in factor], np.int64)
        self.ends = np.cumsum([0] + [len(factor) for factor in factors], dtype=np.int64)
        self.ar_factors = len(ar)
        self.reach = sum([max(factor) for factor in factors])

    cdef Py_ssize_t expand(self, const double *row, bint moving, double *product, double *work,
                           double *largest) noexcept nogil:
        """Multiply out the AR or the MA factors, note each one's largest |PACF|, return the degree."""
        cdef Py_ssize_t factor, i, j, last, degree = 0
        cdef Py_ssize_t stop = self.ends.shape[0] - 1 if moving else self.ar_factors
        memset(product, 0, (self.reach + 1) * sizeof(double))
        product[0] = 1
        for factor in range(self.ar_factors if moving else 0, stop):
            last = self.lags[self.ends[factor + 1] - 1]
            memset(work, 0, (last + 1) * sizeof(double))
            for i in range(self.ends[factor], self.ends[factor + 1]):
                work[self.lags[i]] = row[i] if moving else -row[i]
            for j in range(degree, -1, -1):
                for i in range(self.ends[factor], self.ends[factor + 1]):
                    product[j + self.lags[i]] += product[j] * work[self.lags[i]]
            degree += last
            largest[factor] = step_down(work, last)
        return degree

    cdef double predict(self, const double *row, Py_ssize_t order, double *polynomial,
                        double *largest, double *memory) noexcept nogil:
        """Write the best predictor from `order` past values, and each factor's largest |PACF|.

        Return its error variance for unit innovations; 0 unless the model is stationary and
        invertible. `memory` has room for four times `order + reach + 1`.
        """
        cdef Py_ssize_t k, length = order + self.reach + 1
        cdef double *ar = memory
        cdef double *ma = memory + length
        cdef double *acvf = memory + 2 * length
        cdef double *work = memory + 3 * length
        cdef Py_ssize_t p = self.expand(row, False, ar, work, largest)
        cdef Py_ssize_t q = self.expand(row, True, ma, work, largest)
        for k in range(self.ends.shape[0] - 1):
            if not largest[k] < 1:
                return 0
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


cdef inline double dot(const double *a, const double *b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef int solve(double[:, ::1] matrix, double[::1] x) except -1:
    """Replace x by the solution of ``matrix @ solution = x``. The matrix is used up."""
    cdef Py_ssize_t i, j, k, pivot, size = x.shape[0]
    cdef double ratio
    if size > MOST_DIRECT_SIZE:
        np.asarray(x)[:] = np.linalg.solve(matrix, x)
        return 0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if fabs(matrix[i, k]) > fabs(matrix[pivot, k]) else pivot
        x[k], x[pivot] = x[pivot], x[k]
        for j in range(k, size):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, size):
            ratio = matrix[i, k] / matrix[k, k]
            x[i] -= ratio * x[k]
            for j in range(k, size):
                matrix[i, j] -= ratio * matrix[k, j]
    for k in range(size - 1, -1, -1):
        x[k] = (x[k] - dot(&matrix[k, k] + 1, &x[k] + 1, size - k - 1)) / matrix[k, k]
    return 0


cdef class Misfit:
    """``(a - best)' R (a - best) / least_error`` for a form's predictor a, plus a barrier.

    R is the Toeplitz matrix of `acf`. The barrier starts where a factor's largest |PACF| is within
    its margin of 1. `products(rows)` must give ``rows R rows' / least_error``.
    """

    cdef Forecaster form
    cdef const double[::1] acf, best, margins
    cdef double least_error, n
    cdef Py_ssize_t size, order, factors
    # Of the latest model. Row 0 has a value, and the others its slopes.
    cdef double[:, ::1] rows, barriers, table
    cdef double[::1] predictor, work
    cdef double excess, error
    cdef bint at_edge

    def __cinit__(self, list ar, list ma, const double[::1] acf not None,
                  const double[::1] best not None, double least_error,
                  const double[::1] margins not None, double n):
        self.form, self.acf, self.best, self.margins = Forecaster(ar, ma), acf, best, margins
        self.least_error, self.n, self.factors = least_error, n, len(ar) + len(ma)
        self.size, self.order = self.form.lags.shape[0], acf.shape[0] - 1
        if self.order < self.form.reach or len(best) != len(acf) or len(margins) != self.factors:
            raise ValueError("expected a margin for each factor, and an order that spans the model")
        self.rows, self.predictor = np.empty((self.size + 1, self.order + 1)), np.empty(self.order + 1)
        self.barriers = np.empty((self.size + 1, self.factors + 1))
        self.table = np.empty((self.size + 1, self.size + 1))
        self.work = np.empty(5 * (self.order + self.form.reach + 1) + self.size + self.factors + 1)

    cdef double predict(self, const double *values, double *polynomial, double *barriers) noexcept:
        cdef double *memory = &self.work[self.size + self.factors + self.order + 2]
        cdef double error = self.form.predict(values, self.order, polynomial, barriers, memory)
        for k in range(self.factors if error else 0):
            barriers[k] = max(self.margins[k] / (1 - barriers[k]) - 1, 0)
        return error

    cdef int evaluate(self, const double *values, products) except -1:
        """Fill the table for a model, and return whether it is stationary and invertible."""
        cdef Py_ssize_t i, j, k, length = self.order + 1
        cdef double *moved = &self.work[0]
        cdef double *barriers = moved + self.size
        cdef double *other = barriers + self.factors + 1
        self.error = self.predict(values, &self.predictor[0], &self.barriers[0, 0])
        if not self.error > 0:
            return False
        for k in range(length):
            self.rows[0, k] = self.predictor[k] - self.best[k]
        memcpy(moved, values, self.size * sizeof(double))
        for i in range(1, self.size + 1):
            moved[i - 1] = values[i - 1] + STEP
            if not self.predict(moved, &self.rows[i, 0], &self.barriers[i, 0]) > 0:
                return False
            moved[i - 1] = values[i - 1] - STEP
            if not self.predict(moved, other, barriers) > 0:
                return False
            moved[i - 1] = values[i - 1]
            for k in range(length):
                self.rows[i, k] = (self.rows[i, k] - other[k]) / (2 * STEP)
            for k in range(self.factors):
                self.barriers[i, k] = (self.barriers[i, k] - barriers[k]) / (2 * STEP)
        if self.order > MOST_DIRECT_ORDER or self.size > MOST_DIRECT_SIZE:
            np.asarray(self.table)[:] = products(np.asarray(self.rows))
        else:
            self.multiply(other)
        self.excess = max(self.table[0, 0], 0)
        self.at_edge = dot(&self.barriers[0, 0], &self.barriers[0, 0], self.factors) > 0
        for i in range(self.size + 1 if self.at_edge else 0):
            for j in range(self.size + 1):
                self.table[i, j] += dot(&self.barriers[i, 0], &self.barriers[j, 0], self.factors) / self.n
        return True

    cdef void multiply(self, double *image) noexcept:
        cdef Py_ssize_t i, j, k, length = self.order + 1
        cdef const double *acf = &self.acf[0]
        cdef double weight
        for i in range(self.size + 1):
            memset(image, 0, length * sizeof(double))
            for j in range(length):
                weight = self.rows[i, j]
                for k in range(j):
                    image[k] += weight * acf[j - k]
                for k in range(j, length):
                    image[k] += weight * acf[k - j]
            for j in range(i + 1):
                weight = dot(image, &self.rows[j, 0], length) / self.least_error
                self.table[i, j] = self.table[j, i] = weight

    def at(self, const double[::1] values not None, products):
        """Return the fields of a `Point`; None unless the model is stationary and invertible."""
        if values.shape[0] != self.size:
            raise ValueError("expected one parameter for each lag")
        if not self.evaluate(&values[0], products):
            return None
        table = np.array(self.table)
        return (np.array(values), self.table[0, 0], self.excess, table[0, 1:], table[1:, 1:],
                np.array(self.predictor), np.array(self.rows[1:]), self.error, self.at_edge)

    def descend(self, point, products, Py_ssize_t most_steps, double least_expected,
                double least_gained):
        """Take damped Gauss-Newton steps, and BFGS steps where the misfit makes those slow.

        Return the values that they lead to from a `Point`.
        """
        cdef Py_ssize_t i, j, size = self.size
        cdef double[:, ::1] vectors = np.empty((4, size)), matrix = np.empty((size, size))
        cdef double[:, ::1] curvature = np.array(point.curvature, order="C").reshape(size, size)
        cdef double[::1] values = np.array(point.values).reshape(size), step = vectors[0]
        cdef double[::1] gradient = np.array(point.gradient).reshape(size)
        cdef double *trial = &vectors[1, 0]
        cdef double *change = &vectors[2, 0]
        cdef double *pushed = &vectors[3, 0]
        cdef double cost = point.cost, damping = 1e-9, trace, expected, gain, along, against
        for _ in range(most_steps):
            matrix[:], trace = curvature, 0
            for i in range(size):
                trace += curvature[i, i]
            for i in range(size):
                matrix[i, i] += damping + 1e-14 * trace
                step[i] = -gradient[i]
            solve(matrix, step)
            expected = -dot(&step[0], &gradient[0], size)
            if not expected >= least_expected * (1 + cost):
                break
            for i in range(size):
                trial[i] = values[i] + step[i]
            if not (self.evaluate(trial, products) and self.table[0, 0] < cost):
                # Enough damping to halve the step, about.
                damping = max(4 * damping, expected / dot(&step[0], &step[0], size))
                continue
            gain = cost - self.table[0, 0]
            for i in range(size):
                change[i] = self.table[0, i + 1] - gradient[i]
                pushed[i] = dot(&curvature[i, 0], &step[0], size)
            along, against = dot(change, &step[0], size), dot(pushed, &step[0], size)
            for i in range(size):
                values[i], gradient[i] = trial[i], self.table[0, i + 1]
                for j in range(size):
                    if gain < 0.2 * cost and min(along, against) > 0:
                        curvature[i, j] += change[i] * (change[j] / along)
                        curvature[i, j] -= pushed[i] * (pushed[j] / against)
                    else:
                        curvature[i, j] = self.table[i + 1, j + 1]
            cost, damping = self.table[0, 0], damping / 5
            if gain < least_gained and damping < 1e-3:
                break
        return np.asarray(values)
