cimport cython
from libc.stdint cimport int64_t

from stream_acf._core.acf.cumulative_store cimport Recent
from stream_acf._core.scales.sums cimport Sums


cdef struct Level:
    # The means of the whole blocks of 2^level slots, which start on multiples of their size.
    Sums observed  # Weighted by their share of samples. Absent while that has always been 1.
    Sums filled    # From the first with a sample to the last, with straight lines across the rest.
    int64_t lead, run  # the empty blocks before the first of those, and since the last


@cython.final
cdef class Cascade:
    cdef Py_ssize_t depth  # the most levels
    cdef double rate       # 1 / half-life; 0 without weights
    cdef int64_t start, summed, present
    cdef double origin     # Values are held less this, so that averaging them loses no digit.
    cdef Recent recent
    cdef Level *levels
    cdef Py_ssize_t used   # levels that hold a block
    cdef double *pending   # slots that are not yet summed
    cdef Py_ssize_t waiting, capacity
    cdef Py_ssize_t due    # The first so many of them are a finished chunk,
    cdef Py_ssize_t delay  # which this many later slots may follow before it is summed.

    cdef int64_t stop(self) noexcept nogil
    cdef int append(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef int skip(self, int64_t count) except -1
    cdef int sum_due(self) except -1 nogil
    cdef int flush(self) except -1 nogil
    cdef int sum_chunks(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef int sum_chunk(self, const double *x, Py_ssize_t n, double *work, double *scratch) except -1 nogil
    cdef Level *level(self, Py_ssize_t index) except NULL nogil
    cdef void move_origin(self, double origin) noexcept nogil
    cdef int join(self, Cascade later) except -1
    cdef Cascade copy(self)
    cdef dict read(self)
    cdef dict export(self)


cdef Cascade restored(dict state, Py_ssize_t depth, double rate)
