# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A stream's past in bounded memory: the latest slots, and ever coarser means of earlier ones."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.stored cimport load_slots, to_array

import numpy as np

BLOCK_SIZES = tuple([int(<int>RATIO) ** level for level in range(<object>LEVELS)])


cdef int reserve(Ring *ring, Py_ssize_t size) except -1:
    """Make room for so many blocks. Memory grows only as they come."""
    cdef Py_ssize_t capacity = min((size + 63) // 64 * 64, <Py_ssize_t>KEPT)
    if capacity <= ring.capacity:
        return 0
    cdef double *grown = <double *>PyMem_Realloc(ring.values, capacity * sizeof(double))
    if grown == NULL:
        raise MemoryError("no memory for a sensor's past")
    ring.values, ring.capacity = grown, capacity
    return 0


@cython.final
@cython.no_gc
cdef class Past:
    """A ring for each level. Block b of a level starts at slot b times the level's block size."""

    def __dealloc__(self):
        for level in range(LEVELS):
            PyMem_Free(self.rings[level].values)

    cdef int append(self, int level, double value) except -1:
        cdef Ring *ring
        cdef Py_ssize_t at
        while level < LEVELS:
            ring = &self.rings[level]
            at = ring.count & (KEPT - 1)
            if at >= ring.capacity:
                reserve(ring, at + 1)
            ring.values[at] = value
            ring.count += 1
            if not isnan(value):
                ring.total += value
                ring.observed += 1
            if ring.count & (RATIO - 1):
                break
            value = ring.total / ring.observed if ring.observed else NAN
            ring.total, ring.observed = 0, 0
            level += 1
        return 0

    cdef int skip(self, int level, int64_t count) except -1:
        """Append so many gaps, in a time that does not grow with their number."""
        if level == LEVELS:
            return 0
        cdef Ring *ring = &self.rings[level]
        while count and ring.count & (RATIO - 1):
            self.append(level, NAN)
            count -= 1
        cdef int64_t i, whole = count - count % RATIO
        if whole:
            reserve(ring, min(ring.count + whole, <int64_t>KEPT))
            for i in range(min(whole, <int64_t>KEPT)):
                ring.values[(ring.count + i) & (KEPT - 1)] = NAN
            ring.count += whole
            self.skip(level + 1, whole // RATIO)
        for i in range(count - whole):
            self.append(level, NAN)
        return 0

    def blocks(self, int level):
        """Return a copy of a level's blocks, oldest first, with NaN where one had no sample."""
        if not 0 <= level < LEVELS:
            raise IndexError(level)
        cdef Ring *ring = &self.rings[level]
        cdef Py_ssize_t head = ring.count & (KEPT - 1)
        if ring.count <= KEPT:
            return to_array(ring.values, ring.count) if ring.count else np.empty(0)
        return np.concatenate([to_array(ring.values + head, KEPT - head), to_array(ring.values, head)])

    def load(self, levels, int64_t slots):
        """Fill an empty past with what `blocks` gave for each level after so many slots."""
        cdef Ring *ring
        cdef int64_t i
        if len(levels) != LEVELS:
            raise ValueError(f"the past must have {<int>LEVELS} levels")
        for level in range(LEVELS):
            ring, size = &self.rings[level], min(slots, <int64_t>KEPT)
            if len(levels[level]) != size:
                raise ValueError(f"level {level} of the past must hold {size} blocks")
            if size:
                reserve(ring, size)
                # A mean of the largest samples may round to a little more.
                load_slots({"past": np.roll(levels[level], slots % size)}, "past", ring.values, size,
                           2 * LARGEST)
            for i in range(slots - slots % RATIO, slots):
                if not isnan(ring.values[i & (KEPT - 1)]):
                    ring.total += ring.values[i & (KEPT - 1)]
                    ring.observed += 1
            ring.count = slots
            slots //= RATIO
