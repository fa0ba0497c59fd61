cimport numpy as cnp
from libc.stdint cimport int64_t


cdef class Detector:
    cdef readonly int64_t slots  # Samples and gaps taken so far.
    # The latest alarm, set by `step` when it returns True. `onset` is a slot.
    cdef readonly Py_ssize_t lag
    cdef readonly int sign
    cdef readonly int64_t onset

    cdef bint step(self, double x) noexcept nogil
    cdef void advance(self, int64_t count) noexcept nogil


cdef int64_t stored_count(state, str name, int64_t most=*) except -1
cdef double stored_number(state, str name, double least, double most) except? -1
cdef int load_array(state, str name, double *target, Py_ssize_t size, double least,
                    double most) except -1
cdef cnp.ndarray saved_array(const double *source, Py_ssize_t size)
