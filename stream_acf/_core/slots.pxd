from libc.stdint cimport int64_t

cdef extern from *:
    const int64_t FARTHEST "(1LL << 61)"  # No slot number reaches this, so no difference overflows.


cpdef enum:
    LONG_GAP = 4096  # A gap of this many slots is skipped, and a shorter one is written as NaNs.


cdef struct Slot:
    int64_t slot
    double value
    int64_t count  # of the readings in it


cdef struct SlotList:
    Slot *items
    Py_ssize_t size, capacity


cdef class Slots:
    cdef int64_t lateness, max_fill
    cdef int duplicates, fill
    cdef readonly bint started
    cdef readonly int64_t first  # the first slot of the grid
    cdef readonly int64_t taken  # Slots before this have been handed over, ...
    cdef int64_t released        # ... are ready to be, ...
    cdef int64_t closed          # ... take no more readings.
    cdef readonly int64_t newest
    cdef double last_value       # of the slot before `released`
    cdef SlotList open, ready       # in slot order
    cdef Py_ssize_t oldest       # The cells of `open` before this one have been released.
    cdef int64_t used, duplicate, late, invalid, gaps

    cdef int begin(self, int64_t slot) except -1
    cdef int place(self, int64_t slot, double value) except -1
    cdef int close(self, int64_t stop, bint final) except -1
    cdef void forget_ready(self) noexcept
    cdef bint fillable(self, int64_t stop) noexcept
    cdef int release(self, Slot cell) except -1
