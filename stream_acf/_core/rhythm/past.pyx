# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A stream's past in bounded memory: the latest slots, and ever coarser means of earlier ones."""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.rhythm.folding cimport FEWEST
from stream_acf._core.stored cimport load_slots, to_array

import numpy as np

cnp.import_array()

BLOCK_SIZES = tuple([int(<int>RATIO) ** level for level in range(<object>LEVELS)])

# These were set on simulations; benchmarks/cycles.py gives the rates.
cdef enum:
    FEWEST_BLOCKS = 20
    LONGEST_HOLD = 12  # Slots for which a slow instrument may hold each value.

cdef double LEAST_OBSERVED = 0.3  # Of the blocks. A solar panel may be silent for most of a winter's day.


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
        cdef cnp.npy_intp size = min(ring.count, <int64_t>KEPT), newest = ring.count & (KEPT - 1)
        blocks = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, False)
        cdef double *out = <double *>cnp.PyArray_DATA(blocks)
        if size:
            memcpy(out, ring.values + newest, (size - newest) * sizeof(double))
            memcpy(out + size - newest, ring.values, newest * sizeof(double))
        return blocks

    def levels(self):
        """Return a copy of each level, up to the first that holds the whole past."""
        cdef int64_t size = 1, lost
        levels = []
        for level in range(LEVELS):
            lost = max(self.rings[level].count - KEPT, 0)
            levels.append(Level(self.blocks(level), size, lost * size))
            if not lost:
                break
            size *= RATIO
        return levels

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


@cython.final
@cython.no_gc
cdef class Level:
    """The means of blocks of `size` slots from the slot `start` on, with NaN for an empty one."""

    cdef readonly object values
    cdef readonly int64_t size, start
    cdef const double *blocks
    cdef Py_ssize_t count

    def __cinit__(self, values, int64_t size, int64_t start):
        self.values = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
        self.blocks, self.count = <double *>cnp.PyArray_DATA(self.values), len(self.values)
        self.size, self.start = size, start
        if self.count > KEPT or size < 1:
            raise ValueError(f"a level has at most {<int>KEPT} blocks, each of a slot or more")

    def __reduce__(self):
        return Level, (self.values, self.size, self.start)

    @property
    def centres(self):
        """The slot in the middle of each block."""
        return self.start + (self.size - 1) / 2.0 + self.size * np.arange(float(self.count))

    def trimmed(self, int64_t first_slot):
        """Return the blocks from a slot on, without empty ones at either end."""
        cdef int64_t first = max((first_slot - self.start + self.size - 1) // self.size, 0), end = self.count
        while first < end and isnan(self.blocks[first]):
            first += 1
        while first < end and isnan(self.blocks[end - 1]):
            end -= 1
        if end - first == self.count:
            return self
        return Level(self.values[first:end], self.size, self.start + first * self.size)

    def at_own_rate(self):
        """Drop the copies, if each value is held for a few blocks. They are no evidence."""
        cdef Py_ssize_t i, rest, before = -1, changed = 0, changes = 0, hold = 0
        cdef const double *values = self.blocks
        for i in range(self.count):
            if isnan(values[i]):
                continue
            if before >= 0 and values[i] != values[before]:
                rest = i - changed if changes else 0
                while rest:  # Euclid's algorithm
                    hold, rest = rest, hold % rest
                if hold == 1:
                    break
                changed, changes = i, changes + 1
            before = i
        if changes < FEWEST_BLOCKS or not 1 < hold <= LONGEST_HOLD or 2 * changes * hold < self.count:
            return self
        return Level(self.values[changed % hold :: hold], self.size * hold, self.start + changed % hold * self.size)

    def filled(self):
        """Return the values with lines across the gaps; None if they show nothing."""
        cdef Py_ssize_t i, j, before = -1, seen = 0, size = self.count
        cdef double[<int>KEPT] out
        cdef double[<int>FEWEST] lows, highs
        cdef const double *values = self.blocks
        cdef double value
        for i in range(FEWEST):
            lows[i] = highs[i] = INFINITY
        for i in range(size):
            out[i] = value = values[i]
            if isnan(value):
                continue
            for j in range(before + 1, i):
                out[j] = value if before < 0 else out[before] + (value - out[before]) / (i - before) * (j - before)
            before, seen = i, seen + 1
            if value < lows[FEWEST - 1]:
                keep_least(lows, value)
            if -value < highs[FEWEST - 1]:
                keep_least(highs, -value)
        # A cycle repeats its extremes, so this spares it, and takes out a wild reading or two.
        cdef double low = lows[FEWEST - 1], high = -highs[FEWEST - 1]
        # Block means of a constant differ by rounding.
        if seen < FEWEST_BLOCKS or seen < LEAST_OBSERVED * size or not high - low > 1e-13 * fabs(high):
            return None
        for i in range(before + 1, size):
            out[i] = out[before]
        for i in range(size):
            out[i] = min(max(out[i], low), high)
        return to_array(out, size)

    def variance_within(self):
        """Return the mean variance within the groups of blocks that make one of the next level."""
        cdef Py_ssize_t i, group, groups = 0
        cdef const double *values
        cdef double mean, squares, total = 0
        for group in range(self.count // RATIO):
            values, mean, squares = self.blocks + group * RATIO, 0, 0
            for i in range(RATIO):
                mean += values[i] / RATIO
            for i in range(RATIO):
                squares += (values[i] - mean) * (values[i] - mean)
            if not isnan(squares):
                total += squares / RATIO
                groups += 1
        return total / groups if groups else 0.0


cdef inline void keep_least(double *least, double value) noexcept:
    """Put a value in its place among the FEWEST least, the greatest of which it is below."""
    cdef int at = FEWEST - 1
    while at and value < least[at - 1]:
        least[at] = least[at - 1]
        at -= 1
    least[at] = value
