# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The passes over a level's blocks that come before the search. An empty block is NaN."""

from libc.math cimport INFINITY, fabs, isnan

from stream_acf._core.rhythm.folding cimport FEWEST
from stream_acf._core.rhythm.past cimport KEPT, RATIO
from stream_acf._core.stored cimport to_array

# These were set on simulations; benchmarks/cycles.py gives the rates.
cdef enum:
    FEWEST_BLOCKS = 20
    LONGEST_HOLD = 12  # Slots for which a slow instrument may hold each value.

cdef double LEAST_OBSERVED = 0.3  # Of the blocks. A solar panel may be silent for most of a winter's day.


def observed_span(const double[:] values not None, Py_ssize_t first):
    """Return the start and the end of the blocks from `first` on, without empty ones at either end."""
    cdef Py_ssize_t end = values.shape[0]
    first = max(first, 0)
    while first < end and isnan(values[first]):
        first += 1
    while first < end and isnan(values[end - 1]):
        end -= 1
    if first >= end:
        return 0, 0
    return first, end


def hold_of(const double[:] values not None):
    """Return for how many blocks each value is held, and the first block at which one is new."""
    cdef Py_ssize_t i, rest, before = -1, changed = 0, changes = 0, hold = 0
    for i in range(values.shape[0]):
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
    if changes < FEWEST_BLOCKS or not 1 < hold <= LONGEST_HOLD or 2 * changes * hold < values.shape[0]:
        return 1, 0
    return hold, changed % hold


cdef inline void keep_least(double *least, double value) noexcept:
    """Put a value in its place among the FEWEST least, the greatest of which it is below."""
    cdef int at = FEWEST - 1
    while at and value < least[at - 1]:
        least[at] = least[at - 1]
        at -= 1
    least[at] = value


def filled(const double[:] values not None):
    """Return the values with lines across the gaps; None if they show nothing."""
    cdef Py_ssize_t i, j, before = -1, seen = 0, size = values.shape[0]
    cdef double[<int>KEPT] out
    cdef double[<int>FEWEST] lows, highs
    cdef double value
    if size > KEPT:
        raise ValueError(f"a level has at most {<int>KEPT} blocks")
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


def variance_within(const double[:] values not None):
    """Return the mean variance within the groups of blocks that make one of the next level."""
    cdef Py_ssize_t i, start, groups = 0
    cdef double mean, squares, total = 0
    for start in range(0, values.shape[0] - RATIO + 1, RATIO):
        mean = squares = 0
        for i in range(start, start + RATIO):
            mean += values[i] / RATIO
        for i in range(start, start + RATIO):
            squares += (values[i] - mean) * (values[i] - mean)
        if not isnan(squares):
            total += squares / RATIO
            groups += 1
    return total / groups if groups else 0.0
