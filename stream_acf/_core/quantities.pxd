from libc.stdint cimport int64_t


cdef class Converter:
    cdef double last, before, largest, count
    cdef public int64_t slots  # Those before the one that is being converted.

    cdef double convert(self, double value) except? -1
    cdef double step(self, double value) except? -1
