"""Time objects as seconds since 1970, from their own fields."""

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from cpython.float cimport PyFloat_Check
from cpython.long cimport PyLong_CheckExact
from libc.math cimport M_PI, NAN, cos, floor, sin
from libc.stdint cimport INT64_MIN, int64_t

from stream_acf._core.dispatch cimport simd
from stream_acf._core.samples cimport sample
from stream_acf._core.text.dates cimport days_since_1970

import numpy as np

cnp.import_array()
dt.import_datetime()

cdef extern from *:
    """
    #define has_zone(t) (((PyDateTime_DateTime *)(t))->hastzinfo)
    #define unit_multiple(t) (((PyDatetimeScalarObject *)(t))->obmeta.num)
    """
    bint has_zone(object t) noexcept
    int unit_multiple(object t) noexcept

cdef int64_t MILLION = 1_000_000
cdef int64_t MOST_EXACT = (<int64_t>1) << 53


cdef int read_moment(object t, Moment *moment, bint local=False) except -1:
    """Read a number, a datetime or a datetime64. With `local`, an aware time is its wall clock."""
    moment.kind, moment.seconds, moment.offset = UNREAD, NAN, 0
    if PyFloat_Check(t) or PyLong_CheckExact(t):
        moment.kind, moment.seconds = PLAIN, sample(t)
    elif dt.PyDateTime_Check(t):
        read_datetime(t, moment, local)
    elif cnp.is_datetime64_object(t):
        read_datetime64(t, moment)
    return 0


cdef int read_datetime(object t, Moment *moment, bint local) except -1:
    cdef int year = dt.datetime_year(t)
    # pandas keeps NaT in the year 1, and a year that a datetime cannot hold in 1970 or 1972.
    if year in (1, 1970, 1972) and t.year != year:
        return 0
    cdef int64_t ahead = 0
    cdef int month = dt.datetime_month(t), day = dt.datetime_day(t), hour = dt.datetime_hour(t)
    cdef int minute = dt.datetime_minute(t), second = dt.datetime_second(t)
    cdef int micro = dt.datetime_microsecond(t)
    cdef int64_t ticks = <int64_t>days_since_1970(year, 4, month, day)
    ticks = (((24 * ticks + hour) * 60 + minute) * 60 + second) * MILLION + micro
    moment.kind, offset = NAIVE, None
    if has_zone(t):
        zone = (<dt.datetime>t).tzinfo
        if not dt.PyDateTime_CheckExact(t):  # A zone would call pandas' slow methods.
            t = dt.datetime_new(year, month, day, hour, minute, second, micro, zone, dt.datetime_fold(t))
        offset = zone.utcoffset(t)
    if dt.PyDelta_Check(offset):
        ahead = (<int64_t>dt.timedelta_days(offset) * 86400 + dt.timedelta_seconds(offset)) * MILLION
        ahead += dt.timedelta_microseconds(offset)
        moment.kind, moment.offset = AWARE, ahead / 1e6
    ticks -= 0 if local else ahead
    # Python divides a long integer without rounding it first.
    moment.seconds = ticks / 1e6 if -MOST_EXACT < ticks < MOST_EXACT else <object>ticks / 1_000_000
    return 0


cdef void read_datetime64(object t, Moment *moment) noexcept:
    cdef int64_t ticks = cnp.get_datetime64_value(t)
    cdef int unit = cnp.get_datetime64_unit(t)
    cdef double[4] per_second = [1, 1e3, 1e6, 1e9]
    cdef double[5] length = [7 * 86400, 86400, 86400, 3600, 60]  # NumPy no longer uses the second.
    if ticks == INT64_MIN or unit_multiple(t) != 1 or not cnp.NPY_FR_W <= unit <= cnp.NPY_FR_ns:
        return
    moment.kind = PLAIN
    if unit < cnp.NPY_FR_s:
        moment.seconds = ticks * length[unit - <int>cnp.NPY_FR_W]
    else:
        moment.seconds = ticks / per_second[unit - <int>cnp.NPY_FR_s]


def usual_time(t, bint local):
    """Return the seconds, and whether they were aware; None for anything but the usual kinds."""
    cdef Moment moment
    read_moment(t, &moment, local)
    if moment.kind == UNREAD:
        return None
    return moment.seconds, None if moment.kind == PLAIN else moment.kind == AWARE


def usual_times(list times not None, bint local):
    """Return the seconds, the places of the times that `usual_time` cannot read, and the kinds of awareness."""
    result = np.empty(len(times))
    cdef double[::1] seconds = result
    cdef Py_ssize_t at
    cdef Moment moment
    cdef bint has_naive = False, has_aware = False
    unread = []
    for at in range(seconds.shape[0]):
        read_moment(times[at], &moment, local)
        seconds[at] = moment.seconds
        has_naive, has_aware = has_naive or moment.kind == NAIVE, has_aware or moment.kind == AWARE
        if moment.kind == UNREAD:
            unread.append(at)
    return result, unread, {kind for kind, is_there in ((False, has_naive), (True, has_aware)) if is_there}


def seconds_of_ticks(const int64_t[:] ticks not None, double per_second):
    """Convert the integers of datetime64s, with NaN for NaT."""
    cdef Py_ssize_t i, start, count, size = ticks.shape[0]
    cdef int64_t[512] run
    result = np.empty(size)
    cdef double[::1] seconds = result
    if size and ticks.strides[0] == sizeof(int64_t):
        simd.seconds(&ticks[0], size, per_second, &seconds[0])
        return result
    for start in range(0, size, 512):
        count = min(size - start, 512)
        with cython.boundscheck(False), cython.wraparound(False):
            for i in range(count):
                run[i] = ticks[start + i]
        simd.seconds(run, count, per_second, &seconds[start])
    return result


def mean_resultant(const double[:] times not None, double step):
    """Return the mean of exp(2πi t / step). Its angle is the times' usual phase within a step."""
    cdef Py_ssize_t i, size = times.shape[0]
    cdef double turn, real = 0, imaginary = 0
    for i in range(size):
        turn = times[i] / step
        turn -= floor(turn + 0.5)  # Small angles are the quickest, and on a grid there is none.
        if turn:
            real, imaginary = real + cos(2 * M_PI * turn), imaginary + sin(2 * M_PI * turn)
        else:
            real += 1
    return complex(real / size, imaginary / size) if size else 1 + 0j
