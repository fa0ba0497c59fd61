from stream_acf._core.clean.robust_ar cimport Model


cdef class ArKalmanFilter:
    cdef Model model
    cdef Py_ssize_t size
    cdef Py_ssize_t unsure  # Slots until the last gap has left.
    cdef double[::1] values, covariance, gain
    cdef bint opened  # Whether a slot awaits its value.
    cdef double forecast, spread  # For the open slot.
    cdef bint pinned
    cdef double estimate  # Of the pinned slot.
    cdef double[::1] link  # The covariance of its error with those of `values`.

    cdef void predict(self) noexcept
    cdef void observe(self, double value) noexcept
    cdef void impose(self, double value) noexcept
    cdef void miss(self) noexcept
    cdef void pin(self) noexcept
    cdef void forget(self) noexcept
    cdef void copy(self, ArKalmanFilter source) noexcept
    cdef dict export(self)
    cdef int restore(self, state) except -1
