cdef class Autoregression:
    cdef Py_ssize_t max_order, order
    cdef double[::1] polynomial  # (1, -φ1, ..., -φp)
    cdef double mean
    cdef double variance  # Of a sample, in innovation variances.


cdef class ArKalmanFilter:
    cdef Autoregression model
    cdef Py_ssize_t size
    cdef Py_ssize_t unsure  # Slots until the last gap has left.
    cdef double[::1] values, covariance, gain
    cdef bint opened  # Whether a slot awaits its value.
    cdef double forecast, spread  # For the open slot.
    cdef bint pinned
    cdef double estimate  # Of the pinned slot.
    cdef double[::1] link  # The covariance of its error with those of `values`.

    cdef void predict(self) noexcept nogil
    cdef void observe(self, double value) noexcept nogil
    cdef void impose(self, double value) noexcept nogil
    cdef void miss(self) noexcept nogil
    cdef void pin(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void copy(self, ArKalmanFilter source) noexcept
    cdef dict export(self)
    cdef int restore(self, state) except -1
