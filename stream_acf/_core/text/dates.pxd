from stream_acf._core.text.numerals cimport CellKind


cdef enum Order:
    ANY_ORDER  # the first of the others that gives a date
    DMY
    MDY
    YMD


cdef CellKind read_time(const char *at, const char *end, Order order, double *seconds,
                        double *written_offset) noexcept
