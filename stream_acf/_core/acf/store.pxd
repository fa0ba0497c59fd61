from libc.stdint cimport int64_t

from stream_acf._core.acf.weights cimport Weights

cdef enum:
    WORTH_RELEASING = 1 << 17  # Lag products for which it pays to release the GIL.

cdef enum Condition:
    OK, WARMING_UP, CONSTANT


cdef struct Totals:
    Condition condition
    int64_t slots, present
    int64_t lead, trail   # the gaps before the first sample in view, and those after the last
    double mean, variance
    double shift, offset  # the scaled mean is their sum, which a double might round


cdef class Store:
    cdef Weights weights
    cdef Py_ssize_t n_series  # the values in each slot
    cdef double *table   # the lag sums, allocated when first needed
    cdef double *cursor  # where the next sample goes ...
    cdef double *limit   # ... unless this is reached, and make_room must run first
    cdef bint merges_exactly  # whether `absorb` gives what one pass would

    cdef int make_room(self) except -1 nogil
    cdef int64_t slots(self) noexcept nogil
    cdef int64_t backlog(self) noexcept nogil
    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil
    cdef int skip(self, int64_t count) except -1 nogil
    cdef int read(self, bint pairwise, double *reading, Totals *totals) except -1 nogil
    cdef dict export(self)
    cdef int absorb(self, dict later) except -1
    cdef object unfilled(self, const Totals *totals)

    cdef int clear_table(self) except -1 nogil
    cdef double offset(self) noexcept nogil
    cdef void conclude(self, const double *reading, Totals *totals) noexcept nogil
    cdef void correct_for_gaps(self, double *reading, const Totals *totals) noexcept nogil


cdef inline Condition condition_of(int64_t present, double weight, double variance) noexcept nogil:
    if present < 2 or not weight > 0:
        return WARMING_UP
    return OK if variance > 1e-272 else CONSTANT  # Below that, in scaled units, sums are not exact.


cdef inline int64_t span_of(const Totals *totals) noexcept nogil:
    """The slots from the first sample in view to the last."""
    return totals.slots - totals.lead - totals.trail


cdef Py_ssize_t admit(const double *raw, Py_ssize_t n, bint drop, double *out) noexcept nogil
cdef Py_ssize_t leading_gaps(const double *x, Py_ssize_t n) noexcept nogil
cdef Py_ssize_t trailing_gaps(const double *x, Py_ssize_t n) noexcept nogil
cdef void join_by_lines(double *x, Py_ssize_t n) noexcept nogil
cdef void fill_gaps(double *out, Py_ssize_t n) noexcept nogil
