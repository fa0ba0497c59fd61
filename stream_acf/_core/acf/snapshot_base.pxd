from libc.stdint cimport int64_t

from stream_acf._core.acf.store cimport Store, Totals


cdef class Estimate:
    cdef Py_ssize_t lags, width
    cdef double *rows       # READ_ROWS rows, then the PACF
    cdef Py_ssize_t order   # the last order at which the PACF is defined; -1 until it is needed
    cdef Totals totals
    cdef readonly object _half_life
    cdef readonly bint _pairwise
    cdef readonly Estimate _completed  # of the series with its gaps filled; None if there is none
    # Of a completed series: the edges at its outages, if any, and the slots after the last of them.
    cdef object inner_edges
    cdef int64_t last_segment
    cdef object burg  # Burg's PACF and the last order that rounding leaves, once they are needed

    cdef int prepare(self, Py_ssize_t nlags) except -1
    cdef int load(self, Store store, bint pairwise) except -1
    cdef void settle(self) noexcept nogil
    cdef const double *reflect(self) except NULL
    cdef Py_ssize_t mask(self, double *pacf) noexcept
    cdef object outer_edges(self)
    cdef object all_inner_edges(self)
    cdef tuple own_burg(self)
