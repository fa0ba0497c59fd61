# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The latest samples of a stream, with their slots."""

cimport cython
from libc.stdint cimport int64_t

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.stored cimport load_array

import numpy as np


cdef Py_ssize_t load_samples(places, values, int64_t slots, int64_t[::1] to_places,
                             double[::1] to_values, str holder) except -1:
    """Check stored samples and their slots, copy them, and return their number."""
    places = np.asarray(places)
    if (places.dtype != np.int64 or places.ndim != 1 or len(places) > to_places.shape[0]
            or np.any((places < 0) | (places >= slots)) or np.any(np.diff(places) < 1)):
        raise ValueError(f"places must be rising slots, no more than the {holder} holds")
    load_array({"values": values}, "values", &to_values[0], len(places), -LARGEST, LARGEST)
    np.asarray(to_places)[: len(places)] = places
    return len(places)


@cython.final
cdef class History:
    """A ring of up to `size` samples. `head` is where the next one goes."""

    def __cinit__(self, Py_ssize_t size):
        self.size, self.places, self.values = size, np.zeros(size, np.int64), np.zeros(size)

    cdef void append(self, int64_t slot, double value) noexcept nogil:
        self.places[self.head], self.values[self.head] = slot, value
        self.head = self.head + 1 if self.head + 1 < self.size else 0
        self.count = min(self.count + 1, self.size)

    cdef void drop(self, double count) noexcept nogil:
        """Forget the newest samples."""
        cdef Py_ssize_t dropped = <Py_ssize_t>max(min(count, <double>self.count), 0)
        self.count, self.head = self.count - dropped, (self.head + self.size - dropped) % self.size

    cdef int64_t slot(self, double age) noexcept nogil:
        """Return the slot of a sample; the newest has the age 1, and the oldest stands for older ones."""
        if not self.count:
            return 0
        return self.places[(self.head + self.size - <Py_ssize_t>max(min(age, <double>self.count), 1)) % self.size]

    cdef double value(self, Py_ssize_t age) noexcept nogil:
        """Return a sample by its age, as for `slot`."""
        cdef Py_ssize_t at = self.head - max(min(age, self.count), 1)
        return self.values[at if at >= 0 else at + self.size]

    cdef tuple arrays(self):
        """Return copies of the slots and the values, oldest first."""
        order = np.arange(self.head - self.count, self.head)
        return np.asarray(self.places)[order], np.asarray(self.values)[order]

    cdef int load(self, places, values, int64_t slots) except -1:
        self.count = load_samples(places, values, slots, self.places, self.values, "monitor")
        self.head = self.count % self.size
        return 0
