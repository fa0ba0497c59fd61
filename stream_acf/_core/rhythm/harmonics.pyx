# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loops of the search for a cycle: lines in a periodogram, and a series folded on a period."""

from libc.math cimport log, log1p

import numpy as np

cdef enum:
    # The noise under a line is judged from the frequencies within half of its own, but at least
    # and at most so many on each side.
    FEWEST_BESIDE = 5
    MOST_BESIDE = 16


def lines(const double[::1] power, Py_ssize_t spacing, Py_ssize_t guard):
    """Compare a periodogram at each multiple of `spacing` with the frequencies beside it.

    Those leave out the other multiples, and `guard` frequencies on each side. Return the noise
    under each line, and the line's score: minus the log of the F test's p-value, so that for noise
    with a smooth spectrum it is a standard exponential.
    """
    cdef Py_ssize_t last = power.shape[0] - 1, count = last // spacing, j, i, at, reach, beside
    cdef double total, weight, least = 1e-300
    found = np.empty((2, count))
    cdef double[:, ::1] out = found
    cdef double[::1] noise = np.zeros(last + 1)
    for i in range(1, last + 1):
        if spacing == 1 or i % spacing:
            noise[i] = power[i]
        least = max(least, 1e-14 * power[i])  # An exact cycle has only rounding beside it.
    for j in range(count):
        at = (j + 1) * spacing
        reach = min(max(at // 2, <Py_ssize_t>FEWEST_BESIDE), <Py_ssize_t>MOST_BESIDE)
        total, beside = 0, 0
        for i in range(max(at - reach, 1), at - guard):
            total += noise[i]
            beside += noise[i] > 0
        for i in range(at + guard + 1, min(at + reach, last) + 1):
            total += noise[i]
            beside += noise[i] > 0
        beside = max(beside, 1)
        out[0, j] = max(total / beside, least)
        weight = 0.5 if at == last else 1  # The last ordinate may be real, with a heavier tail.
        out[1, j] = beside * log1p(weight * power[at] / out[0, j] / beside)
    return found[0], found[1]


def surprise(const double[::1] scores):
    """Return how unlikely the first few scores are together, and how many are the least likely.

    The first is minus the log of Chernoff's bound on the tail of their sum.
    """
    cdef Py_ssize_t i, used = 1
    cdef double total = 0, best = 0, value, count
    for i in range(scores.shape[0]):
        total += scores[i]
        count = i + 1
        if total > count:
            value = total - count - count * log(total / count)
            if value > best:
                best, used = value, i + 1
    return best, used


def folded(const double[::1] values, double period, Py_ssize_t cycles, Py_ssize_t bins):
    """Return the last cycles of a series as rows, by linear interpolation."""
    cdef Py_ssize_t i, left, last = values.shape[0] - 1
    cdef double at, stride = period / bins
    rows = np.empty(cycles * bins)
    cdef double[::1] out = rows
    for i in range(cycles * bins):
        at = min(max(last - (cycles * bins - 1 - i) * stride, 0), <double>last)
        left = <Py_ssize_t>at
        out[i] = values[left] + (at - left) * (values[min(left + 1, last)] - values[left])
    return rows.reshape(cycles, bins)
