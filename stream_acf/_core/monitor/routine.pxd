from stream_acf._core.monitor.levels cimport Levels

cdef enum:
    GONE, SHRUNK, LULLS  # The kinds of lull: what has become of the cycle.


cdef struct Lull:
    # The stretch in which the level has kept within a narrow band.
    double lowest, highest, onset
    double length, longest  # In samples: its own, and that of the longest before it.
    double departure  # The farthest from the cycle.
    double is_told


cdef int follow_lull(Lull *lull, int kind, Levels levels, double departure, double digit) noexcept
cdef bint is_first_day(Levels levels) noexcept
cdef double wait_for_level(Levels levels, double lowest) noexcept
cdef double wait_for_noise(Levels levels) noexcept
cdef bint is_plain(Levels levels, double digit) noexcept
