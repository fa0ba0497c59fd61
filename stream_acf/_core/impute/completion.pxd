cimport cython
from libc.stdint cimport int64_t, uint64_t

from stream_acf._core.impute.draws cimport KeptModel, Model
from stream_acf._core.impute.edges cimport Edges
from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.acf.cumulative_store cimport CumulativeStore
from stream_acf._core.acf.store cimport Store, Totals

cdef enum:
    LONGEST_RUN = 64  # A longer run of gaps is an outage, unless lags reach across it.
    # The model reaches as far as the lags, within these bounds. The upper one covers a day of five
    # minutes, a week of half hours and a year of days.
    LEAST_ORDER = 20
    MOST_ORDER = 400


@cython.final
@cython.no_gc
cdef class Completion:
    cdef Weights weights
    cdef Py_ssize_t order, history, block
    cdef CumulativeStore sums         # of the settled slots; None while they are the readings themselves
    cdef Edges heads, tails   # the edges after and before each outage; None until there is one
    cdef object opening       # a short first segment as it came, which `sums` counts as gaps; or None
    cdef double *x            # the latest slots: settled ones, then those from the first open gap on
    cdef Py_ssize_t settled, length, capacity
    cdef uint64_t position    # the number of the slot after x[length - 1]
    cdef int64_t run          # the gaps since then
    cdef int64_t segment      # the settled slots since the last outage

    cdef int take(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef int end_run(self) except -1 nogil
    cdef bint in_outage(self) noexcept nogil
    cdef Py_ssize_t shortest_outage(self, Py_ssize_t lacking) noexcept nogil
    cdef int judge_waiting(self) except -1 nogil
    cdef int end_segment(self, int64_t gaps) except -1
    cdef int set_aside(self) except -1
    cdef int separate(self, int64_t gaps) except -1
    cdef int fill_opening(self) except -1
    cdef double *reserve(self, Py_ssize_t n) except NULL nogil
    cdef int remember(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef int settle(self, Py_ssize_t stop, Model *kept=*) except -1 nogil
    cdef int sum_until(self, Py_ssize_t stop) except -1 nogil
    cdef int note_head(self, const double *x, int64_t n) except -1 nogil
    cdef int join(self, Completion later) except -1
    cdef int adopt_slots(self, Completion source) except -1
    cdef int assign(self, Completion source) except -1
    cdef int clear(self, uint64_t position) except -1
    cdef Completion copy(self)
    cdef int finish(self, KeptModel model) except -1
    cdef int prepend(self, const double *x, Py_ssize_t n) except -1
    cdef object inner_edges(self, const Totals *totals)
    cdef dict export(self)
    cdef int restore(self, dict state, int64_t span, int64_t run) except -1


cdef Completion borrow(Weights weights)
cdef void give_back(Completion completion) noexcept
cdef Py_ssize_t order_for(Py_ssize_t nlags) noexcept nogil
cdef Py_ssize_t history_for(Py_ssize_t nlags) noexcept nogil
cdef Py_ssize_t sparse_start(const double *x, Py_ssize_t n, bint resumes) noexcept nogil
cdef bint dwarfs(const double *x, Py_ssize_t settled, Py_ssize_t n) noexcept nogil
cdef int append(Store store, const double *x, Py_ssize_t n) except -1 nogil
