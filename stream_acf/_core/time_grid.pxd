from libc.stdint cimport int64_t

from stream_acf._core.slots cimport Slots


cdef class Clock(Slots):
    cdef readonly double phase  # NaN until the first reading settles it
    cdef public object aware    # whether the times had zones; None until a datetime comes
    cdef int64_t shift          # slot = round(position - phase) + shift
    cdef readonly double latest # the greatest position on the present clock
    cdef double pace            # the usual distance from one reading to the next
    cdef int64_t readings       # those that were not late
    cdef list suspects          # readings too far ahead: (position, value, number among `readings`)
    cdef list astray            # late readings that may be of another clock: (position, value)
    cdef int64_t behind, behind_slot  # the run of late slots, and its latest
    cdef bint doubted           # whether a flush has left the suspects out
    cdef readonly int64_t changes
    cdef double seconds         # in a step; NaN if steps differ in length
    cdef double leap, era       # a month and twenty years, but at least 1,000 slots
    cdef double earliest        # the first position; -inf if a history came before it
    cdef double leapt_from, leapt_to  # the latest hole that the grid jumped over
    cdef int64_t leapt_at
    cdef double repeated_at     # the latest repeated hour
    cdef list datings           # (first slot, shift, phase) of each clock that dates the slots

    cdef int read(self, double value, double position) except -1
    cdef Py_ssize_t run_on(self, const double *values, const double *times, Py_ssize_t count,
                           double step, double *slots) noexcept
    cdef inline void advance(self, double position) noexcept
    cdef int start(self, double position) except -1
    cdef int judge(self, double value, double position, int64_t number) except -1
    cdef int admit(self, double value, double position) except -1
    cdef int believe(self, double until) except -1
    cdef int jump(self) except -1
    cdef int conclude(self) except -1
    cdef int come_late(self, double value, double position) except -1
    cdef int follow_astray(self) except -1
    cdef int settle_astray(self, int64_t slot) except -1
    cdef int follow(self, double position, bint first_was_wrong) except -1
    cdef int date_from(self, int64_t slot) except -1
    cdef bint is_reckoning(self) except -1
    cdef bint is_young(self) noexcept
    cdef bint is_unset(self, double position) noexcept
    cdef bint is_reset(self, double position) noexcept
    cdef inline double reach(self) noexcept
    cdef inline int64_t slot_of(self, double position) noexcept
