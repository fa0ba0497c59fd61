cimport cython

from stream_acf._core.clean.screen cimport Screen


@cython.final
cdef class Cleaning:
    cdef Screen screen
    cdef tuple parameters
    cdef Py_ssize_t warmup
    cdef bint warm
    cdef double[::1] held
    cdef Py_ssize_t count
    cdef double[::1] ready  # Work space.

    cdef Py_ssize_t step(self, double x, double *out) except -1
    cdef Py_ssize_t release(self, double *out, bint final) except -1
    cdef Py_ssize_t release_leading_gaps(self, double *out, bint final) noexcept
    cdef int warm_up(self, series) except -1
