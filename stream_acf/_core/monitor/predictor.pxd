cimport cython
from libc.stdint cimport int64_t

from stream_acf._core.arma.ar_kalman cimport ArKalmanFilter


@cython.final
@cython.no_gc
cdef class Predictor:
    cdef ArKalmanFilter filter
    cdef readonly double mean, scale
    cdef double variance  # Of the recent residuals.
    cdef double outliers  # A fading count of them.
    cdef Py_ssize_t order, gaps
    cdef double innovation  # Of the latest sample, spike or not, in the model's sd; NaN if unknown.

    cdef double step(self, double x, bint changed) noexcept nogil
    cdef void advance(self, int64_t count) noexcept nogil
    cdef void shift(self, double step) noexcept nogil
    cdef dict export(self)


cdef Predictor restored_predictor(state)
