# cython: boundscheck=False, wraparound=False
"""A sensor's first readings, and what one pass shows of them. For most sensors, nothing more is needed."""

cimport cython
cimport numpy as cnp
from cpython cimport array
from libc.math cimport INFINITY, M_PI, NAN, isfinite

import numpy as np

cnp.import_array()

# Set by judgement, and checked by benchmarks/quantities.py.
cpdef enum:
    FEWEST = 10  # Fewer steps agree by chance.
    FEWEST_RISES = 8  # that show a total, if its name says so
    LEAST_SAMPLE = 256

cdef double RESETS = 0.25  # A total's large falls, for each rise: a daily total of daylight hours has about 0.1.
cdef double TURNED = 0.75  # A step of more than this share of a turn has gone the other way round.
cdef double LEAST_STAMP = 86_400  # No smaller value is a time since 1970.
MOST_RESETS, MOST_OF_TURN = RESETS, TURNED
# The counts at which a stream's sensor is judged. One that pauses is slow to reach the first ones.
cdef tuple COUNTS = (1, 16, 64, LEAST_SAMPLE), PAUSED_COUNTS = (1, 16, 24, 32, 48, 64, 128, LEAST_SAMPLE)
NO_SLOT = (NAN,) * 4


cdef struct Floats:
    const double *items
    Py_ssize_t size


cdef object opened(values, Floats *floats):
    """Point at some floats, and return their owner. NumPy is slow to find out what an `array.array` is."""
    if isinstance(values, array.array) and (<array.array>values).ob_descr.typecode == b"d":
        floats[0] = Floats((<array.array>values).data.as_doubles, len(values))
        return values
    cdef cnp.ndarray own = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    floats[0] = Floats(<double *>cnp.PyArray_DATA(own), len(own))
    return own


def count_finite(values):
    """Do as ``np.isfinite(values).sum()``, which is slow to start."""
    cdef Floats x
    cdef Py_ssize_t i, count = 0
    owner = opened(values, &x)
    for i in range(x.size):
        count += x.items[i] - x.items[i] == 0
    return count


def finite_rows(values, times):
    """Return the places of the readings that have a value and a time."""
    cdef Floats x, t
    owners = opened(values, &x), opened(times, &t)
    cdef cnp.npy_intp i, count = 0, size = min(x.size, t.size)
    rows = cnp.PyArray_EMPTY(1, &size, cnp.NPY_INTP, 0)
    cdef cnp.npy_intp *out = <cnp.npy_intp *>cnp.PyArray_DATA(rows)
    for i in range(size):
        out[count] = i
        count += isfinite(x.items[i] + t.items[i]) != 0
    return rows if count == size else rows[:count]


@cython.final
@cython.no_gc
cdef class Course:
    """The `values` and `times` of the readings that have both, with their `count`, extremes and moves.

    What it is given must not change while it is in use.
    """

    cdef object given_values, given_times, own_values, own_times
    cdef readonly double first, low, high
    cdef readonly Py_ssize_t count, rises, falls
    # The count, the least and the most of the intervals that are above 0.
    cdef readonly Py_ssize_t onward
    cdef readonly double shortest, longest

    def __cinit__(self, values, times):
        cdef Floats x, t
        self.given_values = opened(values, &x)
        self.given_times = None if times is None else opened(times, &t)
        cdef Py_ssize_t i, size = x.size if times is None else min(x.size, t.size)
        cdef double value, time, last_value = 0, last_time = 0
        self.low, self.high, self.shortest = INFINITY, -INFINITY, INFINITY
        for i in range(size):
            value, time = x.items[i], 0 if times is None else t.items[i]
            if not (isfinite(value) and isfinite(time)):
                continue
            self.low, self.high = min(self.low, value), max(self.high, value)
            if self.count:
                self.rises += value > last_value
                self.falls += value < last_value
            else:
                self.first = value
            if self.count and time > last_time:
                self.onward += 1
                self.shortest = min(self.shortest, time - last_time)
                self.longest = max(self.longest, time - last_time)
            last_value, last_time, self.count = value, time, self.count + 1

    cpdef bint is_uneven(self):
        """Whether the times are such that it may be written on change."""
        return self.onward >= FEWEST and self.longest >= 1.5 * self.shortest

    cpdef bint mostly_rises(self):
        """Whether it may be a running total."""
        return self.rises >= FEWEST_RISES and self.falls <= RESETS * self.rises

    cpdef bint fits(self, double turn):
        """Whether the values lie within a turn, from 0 or about 0."""
        cdef double start = -turn / 2 if self.low < 0 else 0, slack = turn / 1000  # Pi may be rounded up.
        return self.low >= start - slack and self.high <= start + turn + slack

    cpdef bint spans(self, double turn):
        """Whether they also reach so far that they may wrap around."""
        return self.high - self.low > TURNED * turn and self.fits(turn)

    cpdef bint is_plain(self):
        """Whether only a name could make these anything but a level's: no rule's first condition holds."""
        if self.count and self.first > LEAST_STAMP:
            return False
        return not (self.is_uneven() or self.mostly_rises() or self.spans(2 * M_PI) or self.spans(360))

    cdef bint has_pause(self) except -1:
        # A quantile is slow, and no less than the least.
        cdef bint is_even = self.onward == self.count - 1 and self.longest <= 3 * self.shortest
        if is_even or self.count < 3 or self.given_times is None:
            return False
        waits = np.diff(self.times)
        return waits.max() > 3 * np.quantile(waits, 0.25)

    @property
    def values(self):
        if self.own_values is None:
            self.own_values = self.gathered(self.given_values)
        return self.own_values

    @property
    def times(self):
        if self.own_times is None and self.given_times is not None:
            self.own_times = self.gathered(self.given_times)
        return self.own_times

    cdef object gathered(self, wanted):
        cdef Floats x, t, source
        owners = opened(self.given_values, &x), opened(wanted, &source)
        owner = opened(self.given_values if self.given_times is None else self.given_times, &t)
        cdef cnp.npy_intp i, n = 0, count = self.count
        result = cnp.PyArray_ZEROS(1, &count, cnp.NPY_DOUBLE, 0)
        cdef double *out = <double *>cnp.PyArray_DATA(result)
        for i in range(min(x.size, t.size)):
            if n < count and isfinite(x.items[i]) and isfinite(t.items[i]):
                out[n], n = source.items[i], n + 1
        return result


cdef class Column:
    """A sensor's first `values` and `times`, up to `size`, and the `sentinels` that find its codes.

    In a stream it has `seen` so many readings, and is next judged at the count `due`, or never if that is 0.
    Of those that it keeps, so many `blanks` were passed on as NaN. If it `is_plain`, it is a level, and stays
    one for as long as its `Course` is plain.
    """

    cdef public Py_ssize_t size, seen, due, blanks
    cdef public array.array values, times
    cdef public object sentinels, meaning, open_slot
    cdef public bint on_change, is_plain

    def __init__(self, size, values not None, times not None, sentinels, meaning, on_change=False,
                 open_slot=NO_SLOT, seen=0, due=1, blanks=0):
        self.size, self.values, self.times, self.sentinels, self.meaning = size, values, times, sentinels, meaning
        self.on_change, self.open_slot, self.seen, self.due, self.blanks = on_change, open_slot, seen, due, blanks
        if self.due and not (0 <= self.seen < self.due and self.size > 0) or len(times) not in (0, len(values)):
            raise ValueError("the stored readings of a sensor are inconsistent")

    cpdef keep(self, readings, Py_ssize_t start, Py_ssize_t stop):
        """Add a part of some readings to the first ones, as far as there is room."""
        self.on_change |= readings.held
        append_part(self.values, readings.values, start, stop, self.size)
        if (times := readings.times) is not None:
            append_part(self.times, times, start, stop, self.size)

    cpdef Course course(self):
        """Return that of the first readings, without the codes."""
        values = self.sentinels.blanked(np.array(self.values)) if self.sentinels.codes else self.values
        return Course.__new__(Course, values, self.times or None)

    def advance(self, readings, Py_ssize_t start, bint screens):
        """Count a stream's readings from `start` on, until they end or the sensor must be judged.

        Return the place after the last one, and all the values, with NaN for the codes if it `screens`.
        """
        values = readings.values
        cdef Py_ssize_t stop, count = len(values)
        cdef Course course
        while start < count:
            stop = min(start + self.due - self.seen, count) if self.due else count
            self.seen += stop - start
            if self.due:
                self.keep(readings, start, stop)
            if screens and (screened := self.sentinels.screen(values, start, stop)) is not values:
                self.blanks += np.isnan(screened).sum() - np.isnan(values).sum() if self.due else 0
                values = screened
            start = stop
            if self.seen == self.due:
                if screens and self.seen > 1:
                    self.sentinels.judge()
                if not self.is_plain or self.blanks or self.sentinels.codes or self.seen >= self.size:
                    break
                course = self.course()
                if not course.is_plain():
                    break
                self.put_off(course)
        return start, values

    cpdef put_off(self, Course course):
        """Set the count at which it is next judged, before it is full."""
        cdef Py_ssize_t count
        self.due = self.size
        for count in reversed(PAUSED_COUNTS if course.has_pause() else COUNTS):
            self.due = count if count > self.seen else self.due


cdef int append_part(array.array buffer, values, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t most) except -1:
    """Add ``values[start:stop]`` to floats, until there are `most`."""
    cdef Floats part
    if buffer is None or buffer.ob_descr.typecode != b"d" or not 0 <= start <= stop <= len(values):
        raise ValueError("expected an array of floats, and a part of the values")
    cdef Py_ssize_t count = min(stop - start, most - len(buffer))
    if count <= 0:
        return 0
    if not (cnp.PyArray_CheckExact(values) and cnp.PyArray_IS_C_CONTIGUOUS(values)):
        values, start = values[start : start + count], 0
    owner = opened(values, &part)
    return array.extend_buffer(buffer, <char *>(part.items + start), count)
