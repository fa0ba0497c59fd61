# cython: boundscheck=False, wraparound=False
"""The loop of Difference. It never releases the GIL, and so needs no lock."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from libc.math cimport NAN


cdef int make_room(DelayLine *line, Py_ssize_t more) except -1:
    cdef Py_ssize_t capacity = min(line.size + more, line.lag)
    if capacity > line.capacity:
        capacity = min(max(capacity, 2 * line.capacity), line.lag)
        grown = <double *>PyMem_Realloc(line.items, capacity * sizeof(double))
        if grown == NULL:
            raise MemoryError("no memory for the samples of a difference")
        line.items, line.capacity = grown, capacity
    return 0


cdef inline double delayed(DelayLine *line, double value) noexcept:
    """Put a value into a line that has room, and return the one from `lag` slots before."""
    if line.size < line.lag:
        line.items[line.size] = value
        line.size += 1
        return NAN
    value, line.items[line.oldest] = line.items[line.oldest], value
    line.oldest = line.oldest + 1 if line.oldest + 1 < line.lag else 0
    return value


@cython.final
cdef class Differences:
    """Takes one difference after another, at lags of 1 or more."""

    def __cinit__(self, tuple lags not None):
        self.lines = <DelayLine *>PyMem_Calloc(len(lags) + 1, sizeof(DelayLine))
        if self.lines == NULL:
            raise MemoryError("no memory for the differences")
        for lag in lags:
            self.lines[self.count].lag = max(lag, 1)
            self.count += 1

    def __dealloc__(self):
        for i in range(self.count):
            PyMem_Free(self.lines[i].items)
        PyMem_Free(self.lines)

    cdef double step(self, double value) except? -1:
        for i in range(self.count):
            if self.lines[i].size == self.lines[i].capacity < self.lines[i].lag:
                make_room(&self.lines[i], 1)
            value -= delayed(&self.lines[i], value)
        return value

    def push(self, double value):
        """Return the difference of one slot."""
        return self.step(value)

    def run(self, const double[:] values not None):
        """Return the differences of consecutive slots."""
        cdef Py_ssize_t i, t, lag, n = values.shape[0]
        cdef DelayLine *line
        results = np.array(values), np.empty(n)
        cdef double[::1] given = results[0], out = results[1]
        for i in range(self.count):
            make_room(&self.lines[i], n)
        for i in range(self.count):
            line, lag = &self.lines[i], self.lines[i].lag
            for t in range(min(lag, n)):
                out[t] = given[t] - delayed(line, given[t])
            for t in range(lag, n):
                out[t] = given[t] - given[t - lag]
            for t in range(max(lag, n - lag), n):
                delayed(line, given[t])
            given, out = out, given
        return results[self.count % 2]

    def clear(self):
        """Forget every sample."""
        for i in range(self.count):
            self.lines[i].size = self.lines[i].oldest = 0

    def export(self):
        """Return the inputs that each difference holds, oldest first."""
        cdef Py_ssize_t i, t
        cdef DelayLine *line
        cdef double[::1] out
        held = [np.empty(self.lines[i].size) for i in range(self.count)]
        for i in range(self.count):
            line, out = &self.lines[i], held[i]
            for t in range(min(line.size, out.shape[0])):
                out[t] = line.items[(line.oldest + t) % line.size]
        return held

    def restore(self, held):
        """Load an `export` into a new loop with the same lags."""
        cdef const double[:] values
        for i in range(self.count):
            values = held[i]
            make_room(&self.lines[i], values.shape[0])
            for t in range(values.shape[0]):
                delayed(&self.lines[i], values[t])
