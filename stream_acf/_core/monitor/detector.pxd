from libc.stdint cimport int64_t


cdef class Detector:
    cdef readonly int64_t slots  # Samples and gaps taken so far.
    # The latest alarm, set by `step` when it returns True. `onset` is a slot.
    cdef readonly Py_ssize_t lag
    cdef readonly int sign
    cdef readonly int64_t onset

    cdef bint step(self, double x) noexcept nogil
    cdef void advance(self, int64_t count) noexcept nogil
