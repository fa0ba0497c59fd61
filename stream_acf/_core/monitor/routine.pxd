from stream_acf._core.monitor.levels cimport Levels


cdef double wait_for_level(Levels levels, bint is_idle) noexcept
cdef double wait_for_noise(Levels levels) noexcept
cdef bint is_plain(Levels levels, double digit) noexcept
