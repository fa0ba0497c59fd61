cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Edges:
    cdef object values  # an array that holds the rows, one after another
    cdef Py_ssize_t count, width
    cdef double shift
    cdef double rate  # 1 / half-life
    cdef int64_t time

    cdef double *row(self, Py_ssize_t index) noexcept
    cdef Edges moved(self, double step, int64_t time, Py_ssize_t spare)
    cdef double taper(self, Py_ssize_t column) noexcept
    cdef void rotate_in(self, const double *values) noexcept
    cdef object centred(self, double shift, double offset, int64_t time)
    cdef dict export(self)


cdef Edges one_edge(const double *values, Py_ssize_t nlags, int64_t time, double rate)
cdef Edges joined(Edges earlier, Edges later, int64_t delay)
cdef Edges restored(dict state, Py_ssize_t nlags, int64_t slots, double rate)
