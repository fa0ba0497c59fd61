from libc.stdint cimport int64_t

from stream_acf._core.acf.store cimport Store, Totals
from stream_acf._core.arma.estimators cimport Method, Outcome


cdef class Estimate:
    cdef Py_ssize_t lags, width
    cdef double *rows     # READ_ROWS rows, then the PACF by each method
    cdef bint[3] known    # whether that PACF has been worked out
    cdef Outcome[3] outcomes
    cdef Totals totals
    cdef readonly object _half_life
    cdef readonly bint _pairwise
    # A view whose gaps are to be filled has the first of these until it needs the second.
    cdef object unfilled
    cdef Estimate filled
    # Of a completed series: the edges at its outages, if any, and the slots after the last of them.
    cdef object inner_edges
    cdef int64_t last_segment

    cdef int prepare(self, Py_ssize_t nlags) except -1
    cdef int load(self, Store store, bint pairwise) except -1
    cdef Estimate completed(self)
    cdef void settle(self) noexcept nogil
    cdef const double *partials(self, Method method) except NULL
    cdef bint is_sparse(self) except -1
    cdef bint is_surely_filled(self) except -1
    cdef int cut_where_unsure(self, double *pacf) except -1
    cdef int estimate_partials(self, Method method, double *pacf) except -1
    cdef bint has_pairwise_gaps(self) noexcept
    cdef bint has_edges(self) except -1


cdef void outer_edges(const double *reading, Py_ssize_t nlags, const Totals *totals, double half_life,
                      double *edges) noexcept nogil
