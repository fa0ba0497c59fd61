from stream_acf._core.text.numerals cimport CellKind


cdef enum Order:
    ANY_ORDER  # the first of the others that gives a date
    DMY
    MDY
    YMD


cdef double days_since_1970(int year, int year_digits, int month, int day) noexcept
cdef CellKind read_time(const char *at, const char *end, Order order, double *seconds,
                        double *written_offset) noexcept
