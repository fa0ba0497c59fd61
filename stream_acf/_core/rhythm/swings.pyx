# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Whether a series swings more evenly than noise does: the first test for an irregular cycle."""

from libc.math cimport fabs, log, sqrt

from stream_acf._core.dispatch cimport Spread, simd
from stream_acf._core.rhythm.folding cimport centre
from stream_acf._core.rhythm.past cimport KEPT
from stream_acf._core.stored cimport to_array

# These were set on simulations, and on two sticking valves; benchmarks/cycles.py gives the rates.
cdef int FEWEST_SWINGS = 9
cdef double HYSTERESIS = 0.5  # In standard deviations: how far past the mean a swing must go.
cdef double USUAL_OF_LENGTHS = 0.5, USUAL_OF_HEIGHTS = 0.3  # The scatter of their logarithms in smooth noise.
cdef double LEAST_EVENNESS = 7
cdef double CYCLES = 3.25
CYCLES_IN_ACF = CYCLES


def even_swings(const double[::1] blocks not None):
    """Return None if the swings of some blocks are uneven. They vary, and have no gaps.

    Otherwise return the blocks, centred and scaled; their ACF, as far as half their number or some cycles; the
    lag of its first zero; and the median length of a cycle.
    """
    cdef Py_ssize_t t, side = 0, turns = 0, zero = 0, count = blocks.shape[0]
    cdef double[<int>KEPT] values, smooth, lengths, heights
    cdef Py_ssize_t[<int>KEPT] starts
    cdef Spread spread
    if not 0 < count <= KEPT:
        raise ValueError(f"a level has from 1 to {<int>KEPT} blocks")
    simd.spread(&blocks[0], count, blocks[0], &spread)
    simd.affine(&blocks[0], count, blocks[0] + spread.sum / count, 0.5 / max(spread.reach, 1e-300), values)
    while zero < count // 2 and simd.dot(&values[0], &values[zero], count - zero) > 0:
        zero += 1
    if not 2 <= zero < count // 2:
        return None
    cdef Py_ssize_t span = max(zero // 3, 1), size = count - span + 1
    for t in range(span):
        heights[t] = 1.0 / span
    for t in range(size):
        smooth[t] = lengths[t] = simd.dot(&values[t], heights, span)
    cdef double far = HYSTERESIS * sqrt(centre(lengths, size))
    for t in range(size):
        if fabs(smooth[t]) > far and smooth[t] * side <= 0:
            starts[turns], heights[turns] = t, 0
            turns, side = turns + (side != 0), 1 if smooth[t] > 0 else -1
        if turns:
            heights[turns - 1] = max(heights[turns - 1], fabs(smooth[t]))
    if turns < FEWEST_SWINGS:
        return None
    size = turns - 2
    for t in range(size):
        lengths[t], heights[t] = log(starts[t + 2] - starts[t]), log(heights[t] + heights[t + 1])
    cdef double ratio = sqrt(centre(lengths, size) * centre(heights, size)) / USUAL_OF_LENGTHS / USUAL_OF_HEIGHTS
    if -size / 2.0 * log(max(ratio, 1e-9)) < LEAST_EVENNESS:
        return None
    cdef list cycles = sorted([starts[t + 2] - starts[t] for t in range(size)])
    cdef double usual = (cycles[size // 2] + cycles[(size - 1) // 2]) / 2, energy = simd.dot(values, values, count)
    size = min(count // 2, max(<Py_ssize_t>(CYCLES * usual), zero + <Py_ssize_t>(2 * usual)))
    for t in range(size):
        smooth[t] = simd.dot(&values[0], &values[t], count - t) / energy
    return to_array(values, count), to_array(smooth, size), zero, usual
