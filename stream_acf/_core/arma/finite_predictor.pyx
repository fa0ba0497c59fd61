# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The inner loop of `fit`: the best finite predictor of each of many trial ARMA models.

`theory` has its own ARMA autocovariance, which must also run on decimals and is too slow for a search.
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from stream_acf._core.arma.levinson cimport autocovariances, reflections, step_down, step_up

import numpy as np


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

    def predictors(self, const double[:, ::1] rows not None, Py_ssize_t order):
        """Return three arrays, with an entry for each row of parameters.

        They are the polynomial of the best predictor from `order` past values, its error variance
        for unit innovations, and each factor's largest |PACF|. The first two are NaN unless the
        model is stationary and invertible.
        """
        if rows.shape[1] != self.lags.shape[0] or order < self.reach:
            raise ValueError("expected one parameter per lag, and an order that spans the model")
        cdef Py_ssize_t i, k, p, q, count = rows.shape[0], factors = self.ends.shape[0] - 1
        cdef double[:, ::1] polynomials = np.full((count, order + 1), NAN)
        cdef double[::1] errors = np.full(count, NAN)
        cdef double[:, ::1] largest = np.zeros((count, factors + 1))
        cdef double[:, ::1] memory = np.zeros((4, order + self.reach + 1))
        cdef double *ar = &memory[0, 0]
        cdef double *ma = &memory[1, 0]
        cdef double *acvf = &memory[2, 0]
        cdef double *work = &memory[3, 0]
        cdef double worst
        for i in range(count):
            p = self.expand(&rows[i, 0], False, ar, work, &largest[i, 0])
            q = self.expand(&rows[i, 0], True, ma, work, &largest[i, 0])
            worst = 0
            for k in range(factors):
                worst = max(worst, largest[i, k])
            if worst < 1 and q == 0:
                memset(&polynomials[i, 0], 0, (order + 1) * sizeof(double))
                memcpy(&polynomials[i, 0], ar, (p + 1) * sizeof(double))
                errors[i] = 1
            elif worst < 1 and step_down(ar, p) < 1:
                autocovariances(ar, p, order + q, acvf, work)
                smooth(acvf, order, ma, q, work)
                if reflections(acvf, order, work) == order:
                    step_up(work, order, &polynomials[i, 0])
                    errors[i] = acvf[0]
                    for k in range(1, order + 1):
                        errors[i] *= (1 - work[k]) * (1 + work[k])
        return np.asarray(polynomials), np.asarray(errors), np.asarray(largest)[:, :factors]
