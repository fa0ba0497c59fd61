# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A Kalman filter for an AR model, which can also follow one missing slot into the past.

Once `order` samples have followed that slot, its estimate is the IACF interpolator
x[t] - m = -Σ iacf[k] ((x[t-k] - m) + (x[t+k] - m)), solved jointly with any gaps nearby.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memmove, memset

from stream_acf._core.monitor.detector cimport load_array, saved_array, stored_count, stored_number
from stream_acf._core.arma.kalman cimport close_slot, open_slot, revise

import numpy as np

cdef double FARTHEST = 1e200


@cython.final
cdef class ArKalmanFilter:
    """Each slot takes a `predict`, and then one of `observe`, `impose`, `miss` and `pin`.

    `values` holds the latest slots, newest first. `covariance` is that of their errors, in
    innovation variances, and is zero once the last gap has left.
    """

    def __cinit__(self, Model model not None):
        self.model, self.size, self.spread = model, max(model.max_order, 1), 1
        self.values, self.gain, self.link = np.zeros((3, self.size))
        self.covariance = np.zeros(self.size * self.size)

    cdef void predict(self) noexcept:
        """Open a slot that holds its forecast; `spread` is the variance of the forecast's error."""
        cdef Py_ssize_t i, size = self.size, order = self.model.order
        cdef const double *a = &self.model.polynomial[0] + 1
        cdef double *values = &self.values[0]
        cdef double spread, total = 0, mean = self.model.mean
        for i in range(order):
            total -= a[i] * (values[i] - mean)
        memmove(values + 1, values, (size - 1) * sizeof(double))
        values[0] = self.forecast = mean + total
        self.spread, self.opened = 1, True
        if not self.unsure:
            return
        self.unsure -= 1
        spread = open_slot(&self.covariance[0], size, a, -1, order, &self.gain[0])
        self.spread = spread if spread > 1 else 1
        if self.pinned:
            total = 0
            for i in range(order):
                total -= a[i] * self.link[i]
            memmove(&self.link[0] + 1, &self.link[0], (size - 1) * sizeof(double))
            self.link[0] = total

    cdef void observe(self, double value) noexcept:
        """Put a sample in the open slot, and revise the estimates of the gaps before it."""
        cdef Py_ssize_t j, size = self.size
        cdef double share, error = value - self.forecast
        cdef double *matrix = &self.covariance[0]
        if self.pinned and self.link[0] != 0:
            share = self.link[0] / self.spread
            self.estimate += share * error
            for j in range(1, size):
                self.link[j] -= share * matrix[j]
        if self.unsure:
            revise(matrix, size, &self.values[0], error, self.spread)
        self.impose(value)

    cdef void impose(self, double value) noexcept:
        """Put in a sample whose innovation is an outlier, and so says nothing about the past."""
        self.values[0], self.link[0], self.opened = value, 0, False
        if self.unsure:
            close_slot(&self.covariance[0], self.size)
        if not (fabs(self.forecast) <= FARTHEST and self.spread <= FARTHEST):
            self.forget()

    cdef void miss(self) noexcept:
        self.covariance[0], self.unsure, self.opened = self.spread, self.size, False
        if not (fabs(self.forecast) <= FARTHEST and self.spread <= FARTHEST):
            self.forget()

    cdef void pin(self) noexcept:
        """Like `miss`, and from now on keep `estimate` up to date for this slot."""
        self.miss()
        self.pinned, self.estimate = True, self.values[0]
        memcpy(&self.link[0], &self.covariance[0], self.size * sizeof(double))

    cdef void forget(self) noexcept:
        cdef Py_ssize_t i
        memset(&self.covariance[0], 0, self.size * self.size * sizeof(double))
        for i in range(self.size):
            self.values[i], self.link[i] = self.model.mean, 0
            self.covariance[i * (self.size + 1)] = self.model.variance
        self.unsure = self.size

    cdef void copy(self, ArKalmanFilter source) noexcept:
        """Become `source`, without the slots that are too old to matter to the present model."""
        cdef Py_ssize_t i, size = min(source.size, self.model.order + 1)
        self.size, self.unsure = size, source.unsure
        self.forecast, self.spread = source.forecast, source.spread
        self.pinned, self.estimate = source.pinned, source.estimate
        for i in range(size):
            self.values[i], self.link[i] = source.values[i], source.link[i]
            memcpy(&self.covariance[i * size], &source.covariance[i * source.size],
                   size * sizeof(double))

    cdef dict export(self):
        return {
            "opened": self.opened, "forecast": self.forecast, "spread": self.spread,
            "unsure": self.unsure, "values": saved_array(&self.values[0], self.size),
            "covariance": saved_array(&self.covariance[0], self.size * self.size),
        }

    cdef int restore(self, state) except -1:
        self.opened = stored_count(state, "opened", 1)
        self.forecast = stored_number(state, "forecast", -np.inf, np.inf)
        self.spread = stored_number(state, "spread", 1, np.inf)
        self.unsure = stored_count(state, "unsure", self.size)
        load_array(state, "values", &self.values[0], self.size, -np.inf, np.inf)
        load_array(state, "covariance", &self.covariance[0], self.size * self.size, -np.inf, np.inf)
        return 0
