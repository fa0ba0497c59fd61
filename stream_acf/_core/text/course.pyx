# cython: boundscheck=False, wraparound=False
"""What one pass shows of a sensor's first readings. For most sensors, nothing more is needed."""

from libc.math cimport INFINITY, isfinite

import numpy as np

cimport numpy as cnp

cnp.import_array()


cdef class Course:
    """The `values` and `times` of the readings that have both, with their extremes and moves."""

    cdef readonly object values, times
    cdef readonly double low, high
    cdef readonly Py_ssize_t rises, falls
    # The count, the least and the most of the intervals that are above 0.
    cdef readonly Py_ssize_t onward
    cdef readonly double shortest, longest

    def __init__(self, values, times):
        cdef cnp.ndarray own_values = np.array(values, float)
        cdef cnp.ndarray own_times = np.zeros(len(values)) if times is None else np.array(times, float)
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
        self.values, self.times = own_values[:n], None if times is None else own_times[:n]
