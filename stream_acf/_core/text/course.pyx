# cython: boundscheck=False, wraparound=False
"""What one pass shows of a sensor's first readings. For most sensors, nothing more is needed."""

from cpython cimport array
from libc.math cimport INFINITY, isfinite

from stream_acf._core.stored cimport to_array

import numpy as np

cimport numpy as cnp

cnp.import_array()


cdef cnp.ndarray copied(values):
    """NumPy is slow to find out what an `array.array` is."""
    if isinstance(values, array.array) and (<array.array>values).ob_descr.typecode == b"d":
        return to_array((<array.array>values).data.as_doubles, len(values))
    return np.array(values, float)


def append_part(array.array buffer not None, values, Py_ssize_t start, Py_ssize_t stop):
    """Do as ``buffer.extend(values[start:stop])`` for floats, in a tenth of the time."""
    cdef cnp.ndarray part
    if buffer.ob_descr.typecode != b"d" or not 0 <= start <= stop <= len(values):
        raise ValueError("expected an array of floats, and a part of the values")
    if not (cnp.PyArray_CheckExact(values) and cnp.PyArray_IS_C_CONTIGUOUS(values)):
        values, start, stop = values[start:stop], 0, stop - start
    part = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    array.extend_buffer(buffer, <char *>(<double *>cnp.PyArray_DATA(part) + start), stop - start)


cdef class Course:
    """The `values` and `times` of the readings that have both, with their extremes and moves."""

    cdef readonly object values, times
    cdef readonly double low, high
    cdef readonly Py_ssize_t rises, falls
    # The count, the least and the most of the intervals that are above 0.
    cdef readonly Py_ssize_t onward
    cdef readonly double shortest, longest

    def __init__(self, values, times):
        cdef cnp.ndarray own_values = copied(values)
        cdef cnp.ndarray own_times = np.zeros(len(values)) if times is None else copied(times)
        cdef double *x = <double *>cnp.PyArray_DATA(own_values)
        cdef double *t = <double *>cnp.PyArray_DATA(own_times)
        cdef Py_ssize_t i, n = 0
        self.low, self.high, self.shortest = INFINITY, -INFINITY, INFINITY
        for i in range(min(cnp.PyArray_SIZE(own_values), cnp.PyArray_SIZE(own_times))):
            if not (isfinite(x[i]) and isfinite(t[i])):
                continue
            x[n], t[n] = x[i], t[i]
            self.low, self.high = min(self.low, x[n]), max(self.high, x[n])
            if n:
                self.rises += x[n] > x[n - 1]
                self.falls += x[n] < x[n - 1]
            if n and t[n] > t[n - 1]:
                self.onward += 1
                self.shortest = min(self.shortest, t[n] - t[n - 1])
                self.longest = max(self.longest, t[n] - t[n - 1])
            n += 1
        if n < len(own_values) or n < len(own_times):
            own_values, own_times = own_values[:n], own_times[:n]
        self.values, self.times = own_values, None if times is None else own_times
