# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The Kalman filter of an AR model, for ChangeMonitor, Cleaner and forecasts.

It can also smooth one missing slot. Once `order` samples have followed that slot, its estimate is
the IACF interpolator x[t] - m = -Σ iacf[k] ((x[t-k] - m) + (x[t+k] - m)),
solved jointly with any gaps nearby.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memmove, memset

from stream_acf._core.stored cimport load_array, stored_count, stored_number, to_array

import numpy as np

cdef double FARTHEST = 1e200


cdef class Autoregression:
    """An AR model of any order up to `max_order`. It starts as white noise."""

    def __cinit__(self, Py_ssize_t max_order, *options):
        self.max_order, self.variance = max_order, 1
        self.polynomial = np.zeros(max_order + 1)
        self.polynomial[0] = 1


@cython.final
cdef class ArKalmanFilter:
    """Each slot takes a `predict`, and then one of `observe`, `impose`, `miss` and `pin`.

    `values` holds the latest slots, newest first. `covariance` is that of their errors, in
    innovation variances, and is zero once the last gap has left.
    """

    def __cinit__(self, Autoregression model not None):
        self.model, self.size, self.spread = model, max(model.max_order, 1), 1
        cdef Py_ssize_t size = self.size
        cdef double[::1] memory = np.zeros((3 + size) * size)
        self.values, self.gain, self.link = memory[:size], memory[size : 2 * size], memory[2 * size : 3 * size]
        self.covariance = memory[3 * size :]

    cdef void predict(self) noexcept nogil:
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
        spread = open_slot(&self.covariance[0], size, a, order, &self.gain[0])
        self.spread = spread if spread > 1 else 1
        if self.pinned:
            total = 0
            for i in range(order):
                total -= a[i] * self.link[i]
            memmove(&self.link[0] + 1, &self.link[0], (size - 1) * sizeof(double))
            self.link[0] = total

    cdef void observe(self, double value) noexcept nogil:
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

    cdef void impose(self, double value) noexcept nogil:
        """Put in a sample whose innovation is an outlier, and so says nothing about the past."""
        self.values[0], self.link[0], self.opened = value, 0, False
        if self.unsure:
            close_slot(&self.covariance[0], self.size)
        if not (fabs(self.forecast) <= FARTHEST and self.spread <= FARTHEST):
            self.forget()

    cdef void miss(self) noexcept nogil:
        self.covariance[0], self.unsure, self.opened = self.spread, self.size, False
        if not (fabs(self.forecast) <= FARTHEST and self.spread <= FARTHEST):
            self.forget()

    cdef void pin(self) noexcept nogil:
        """Like `miss`, and from now on keep `estimate` up to date for this slot."""
        self.miss()
        self.pinned, self.estimate = True, self.values[0]
        memcpy(&self.link[0], &self.covariance[0], self.size * sizeof(double))

    cdef void forget(self) noexcept nogil:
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
            "unsure": self.unsure, "values": to_array(&self.values[0], self.size),
            "covariance": to_array(&self.covariance[0], self.size * self.size),
        }

    cdef int restore(self, state) except -1:
        self.opened = stored_count(state, "opened", 1)
        self.forecast = stored_number(state, "forecast", -np.inf, np.inf)
        self.spread = stored_number(state, "spread", 1, np.inf)
        self.unsure = stored_count(state, "unsure", self.size)
        load_array(state, "values", &self.values[0], self.size, -np.inf, np.inf)
        load_array(state, "covariance", &self.covariance[0], self.size * self.size, -np.inf, np.inf)
        return 0


cdef inline double open_slot(double *matrix, Py_ssize_t size, const double *a, Py_ssize_t order,
                             double *gain) noexcept nogil:
    """Move the covariance on by one slot, and return the variance of that slot's forecast error.

    The forecast is ``-Σ a[i] values[i]``. `gain` is work space.
    """
    cdef Py_ssize_t i, j
    cdef double weight, spread = 1
    memset(gain, 0, size * sizeof(double))
    for i in range(order):
        if matrix[i * (size + 1)] != 0:
            weight = -a[i]
            for j in range(size):
                gain[j] += weight * matrix[i * size + j]
    for i in range(order):
        spread -= a[i] * gain[i]
    if size > 1:
        memmove(matrix + size + 1, matrix, (size * size - size - 1) * sizeof(double))
    for i in range(1, size):
        matrix[i] = matrix[i * size] = gain[i - 1]
    matrix[0] = 0
    return spread


cdef inline void revise(double *matrix, Py_ssize_t size, double *values, double error,
                        double spread) noexcept nogil:
    """Revise the gaps before the open slot, given its forecast's error and that error's variance."""
    cdef Py_ssize_t i, j
    cdef double share
    for i in range(1, size):
        if matrix[i] != 0:
            share = matrix[i] / spread
            values[i] += share * error
            for j in range(1, size):
                matrix[i * size + j] -= share * matrix[j]


cdef inline void close_slot(double *matrix, Py_ssize_t size) noexcept nogil:
    """Note that the open slot is now known, so it shares no error with the others."""
    cdef Py_ssize_t i
    for i in range(1, size):
        matrix[i] = matrix[i * size] = 0
