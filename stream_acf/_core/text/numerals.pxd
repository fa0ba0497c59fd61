# What a cell holds: one of the constants below. Their enum has no name, so that Python gets plain
# ints, which NumPy compares with an array of bytes without widening it. Code relies on their order.
ctypedef unsigned char CellKind

cpdef enum:
    EMPTY
    WHOLE  # a number without a decimal mark
    POINT  # a number that shows the decimal mark to be a point: 1.5 or 1,234,567
    COMMA
    MAYBE_POINT  # 1.234, given as if the point were the decimal mark
    MAYBE_COMMA
    DATE  # with or without a time of day
    ZONED  # a date with its offset from UTC
    CLOCK  # a time of day alone
    MINUTES  # 59:59.9
    TEXT


cdef inline bint is_digit(char c) noexcept nogil:
    return c'0' <= c <= c'9'


cdef CellKind read_number(const char *at, const char *end, double *value) except? TEXT
