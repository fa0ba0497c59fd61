from libc.stdint cimport int64_t

from stream_acf._core.rhythm.past cimport Past


cdef struct Visit:
    # The departures of the slots that have fallen in one bin since it was last learnt.
    Py_ssize_t bin
    double near, near_total, near_size  # Their number, sum and sum of sizes, if they are near.
    double far, far_total


cdef class Phases:
    cdef readonly double expected, spread  # Of the next slot; NaN without a cycle.
    cdef readonly double period            # In slots; 0 without a cycle.
    cdef readonly int64_t slots, samples, seedings
    cdef public double day                 # In slots; 0 if the step is unknown.
    cdef readonly Past past
    cdef public int64_t search_due, clock_due  # The slots at which to call Python.
    cdef readonly double origin, shift     # Phase 0 is where slot + shift - origin is 0.
    cdef double bins_per_slot
    cdef Py_ssize_t bins, nearest          # The bin that is nearest to the next slot.
    cdef double *means
    cdef double *spreads
    cdef unsigned char *visits
    cdef unsigned char *strikes            # The latest visits in a row that were far.
    cdef Visit visit

    cdef int push(self, double x) except -1
    cdef int advance(self, int64_t count) except -1
    cdef double expected_at(self, int64_t ahead) noexcept nogil
    cdef double spread_at(self, int64_t ahead) noexcept nogil
