from libc.stdint cimport int64_t

from stream_acf._core.acf.store cimport Condition, Store
from stream_acf._core.acf.block_sums cimport BlockSums


cdef struct Recent:
    # The latest present value, and the ages of three samples; INFINITY where there is none.
    double value
    double latest, second_latest, latest_other


cdef Recent followed_by(Recent old, Recent new, double slots) noexcept nogil
cdef Recent recent_past(const double *x, Py_ssize_t n) noexcept nogil
cdef Condition condition_after(Recent recent, double rate, Condition condition) noexcept nogil


cdef class CumulativeStore(Store):
    cdef double *head     # the nlags slots from the first sample on
    cdef double *last     # while gaps trail, the nlags slots up to the last sample
    cdef double *pending  # samples not yet summed; the nlags slots before them come first
    cdef int64_t summed, present
    cdef int64_t lead, trail  # summed gaps before the first sample, and after the last
    cdef Recent recent

    cdef int add_block(self, const double *x, Py_ssize_t n, Py_ssize_t border) except -1 nogil
    cdef int add_block_with(self, BlockSums *result, const double *x, Py_ssize_t n, Py_ssize_t border,
                       const double *upcoming) except -1 nogil
    cdef int add_singly(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef int before_adding(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef bint needs_every_slot(self) noexcept nogil
    cdef void pass_over(self, int64_t count) noexcept nogil
    cdef Py_ssize_t add_raw(self, BlockSums *result, const double *raw, Py_ssize_t n) except -1 nogil
    cdef void advance(self, const double *x, Py_ssize_t n) noexcept nogil
    cdef void pass_samples(self, int64_t count, const double *head, const double *tail) noexcept nogil
    cdef void pass_gaps(self, int64_t count) noexcept nogil
    cdef int age(self, int64_t count) except -1 nogil
    cdef const double *tail(self) noexcept nogil
    cdef int flush(self) except -1 nogil
    cdef int prepend(self, const double *x, Py_ssize_t n) except -1 nogil
    cdef void assign(self, CumulativeStore source) noexcept nogil
    cdef int clear(self) except -1
    cdef CumulativeStore from_first_sample(self)
