from libc.stdint cimport int64_t

from stream_acf._core.slots cimport Slots


cdef class Clock(Slots):
    cdef readonly double phase     # NaN until the first reading settles it
    cdef readonly int64_t shift    # slot = round(position - phase) + shift
    cdef readonly int64_t changes
    cdef double jump               # A longer step forward needs a second reading.
    cdef double leap               # A clock that stays farther behind may be followed.
    cdef double era                # A first or last reading so far from the rest is wild.
    cdef list suspects             # (position, value, the number of its reading)
    cdef int64_t readings
    cdef int64_t leapt_from, leapt_to, leapt_at  # the slots around the latest leap, and its reading
    cdef int64_t behind, behind_slot             # the run of late slots, and its latest

    cdef int read(self, double value, double position) except -1
    cdef int start(self, double position) except -1
    cdef int review(self, double position) except -1
    cdef int start_near(self, double position) except -1
    cdef int believe(self, double until) except -1
    cdef int dismiss(self, int64_t until) except -1
    cdef int admit(self, double value, int64_t slot) except -1
    cdef bint outvoted(self, int64_t slot) noexcept
    cdef inline int64_t slot_of(self, double position) noexcept
    cdef inline bint in_reach(self, double position) noexcept
    cdef inline void count_suspect(self, double value, int sign) noexcept
