"""What every compiled monitor loop shares: its Python entry points, and checked stored fields.

No entry point releases the GIL, so each is atomic among threads.
"""

cimport numpy as cnp
from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.samples cimport sample

import numpy as np

cnp.import_array()

cdef int64_t MOST_SLOTS = 1LL << 62


cdef class Detector:
    """A subclass defines `step`, `advance`, `share`, `export` and `restore`."""

    cdef bint step(self, double x) noexcept nogil:
        """Take one slot (NaN for a gap), count it in `slots`, and say if it raises an alarm."""
        return False

    cdef void advance(self, int64_t count) noexcept nogil:
        """Do what `count` steps with NaN would, in a time independent of `count`."""

    def share(self):
        """Return the evidence as a share of the alarm threshold."""
        raise NotImplementedError

    def export(self):
        """Return all that the data have changed, as named fields."""
        raise NotImplementedError

    def restore(self, state):
        """Load an `export` into a new detector with the same parameters, checking each field."""
        raise NotImplementedError

    def push(self, x):
        """Take one sample or gap, and say if it raises an alarm."""
        return self.step(sample(x))

    def run(self, const double[::1] values not None):
        """Take many, and return (index, lag, sign, onset) for each alarm."""
        cdef list alarms = []
        cdef const double *raw = &values[0] if len(values) else NULL
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            if self.step(raw[i] if fabs(raw[i]) <= LARGEST else NAN):
                alarms.append((self.slots - 1, self.lag, self.sign, self.onset))
        return alarms

    def skip(self, count):
        """Take `count` gaps."""
        if not 0 <= count <= MOST_SLOTS - self.slots:
            raise ValueError(f"a stream holds at most 2**62 slots; it cannot take {count} more")
        if count:
            self.advance(count)


cdef int64_t stored_count(state, str name, int64_t most=MOST_SLOTS + (MOST_SLOTS >> 1)) except -1:
    """A whole number from 0 to `most`. By default that leaves room to count on for centuries."""
    value = state[name]
    if not isinstance(value, int) or not 0 <= value <= most:
        raise ValueError(f"{name} must be an integer from 0 to {most}, got {value!r:.60}")
    return value


cdef double stored_number(state, str name, double least, double most) except? -1:
    value = state[name]
    if not isinstance(value, float) or not least <= value <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, got {value!r:.60}")
    return value


cdef int load_array(state, str name, double *target, Py_ssize_t size, double least,
                    double most) except -1:
    cdef cnp.ndarray values = np.ascontiguousarray(state[name], np.float64)
    if np.shape(values) != (size,) or not np.all((least <= values) & (values <= most)):
        raise ValueError(f"{name} must hold {size} numbers from {least:g} to {most:g}")
    memcpy(target, cnp.PyArray_DATA(values), size * sizeof(double))
    return 0


cdef cnp.ndarray saved_array(const double *source, Py_ssize_t size):
    cdef cnp.npy_intp length = size
    cdef cnp.ndarray values = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(values), source, size * sizeof(double))
    return values
