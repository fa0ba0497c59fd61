cdef enum TimeKind:
    UNREAD  # Not one of the usual kinds, or a missing time.
    PLAIN  # A float or a datetime64, which goes with naive and aware times alike.
    NAIVE
    AWARE


cdef struct Moment:
    TimeKind kind
    double seconds  # since 1970; a naive time is read as if it were UTC
    double offset  # from UTC; 0 unless it is aware


cdef int read_moment(object t, Moment *moment, bint local=*) except -1
