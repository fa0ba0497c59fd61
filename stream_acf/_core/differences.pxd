cimport cython


cdef struct DelayLine:  # The latest inputs of one difference, in a ring that grows up to `lag`.
    double *items
    Py_ssize_t lag, size, capacity, oldest


@cython.final
cdef class Differences:
    cdef DelayLine *lines
    cdef Py_ssize_t count

    cdef double step(self, double value) except? -1
