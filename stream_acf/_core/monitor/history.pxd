cimport cython
from libc.stdint cimport int64_t


cdef Py_ssize_t load_samples(places, values, int64_t slots, int64_t[::1] to_places,
                             double[::1] to_values, str holder) except -1


@cython.final
cdef class History:
    cdef int64_t[::1] places
    cdef double[::1] values
    cdef Py_ssize_t size, count, head

    cdef void append(self, int64_t slot, double value) noexcept nogil
    cdef void drop(self, double count) noexcept nogil
    cdef int64_t slot(self, double age) noexcept nogil
    cdef double value(self, Py_ssize_t age) noexcept nogil
    cdef tuple arrays(self)
    cdef int load(self, places, values, int64_t slots) except -1
