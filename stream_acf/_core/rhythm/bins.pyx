# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The mean and the spread of each bin of a new profile, from a row for each past cycle."""

from libc.math cimport M_PI, NAN, fabs, isnan, sqrt

import numpy as np

cdef enum:
    POOLED = 24  # The departures, from neighbouring phases if need be, that give one spread.


def robust_means(double[:, ::1] rows not None, double gain, double far):
    """Return each column's mean and its number of values, without those `far` usual sizes off.

    Those become NaN. A row has `gain` less weight than the next. An empty column's mean is NaN.
    """
    cdef Py_ssize_t c, i, count, cycles = rows.shape[0], bins = rows.shape[1]
    found = np.zeros((5, max(bins, cycles)))
    cdef double[:, ::1] out = found
    cdef double *means = &out[0, 0]
    cdef double *visits = &out[1, 0]
    cdef double *sizes = &out[2, 0]
    cdef double *usual = &out[3, 0]
    cdef double *column = &out[4, 0]
    cdef double weight, weights, total
    for i in range(bins):
        count = 0
        for c in range(cycles):
            if not isnan(rows[c, i]):
                column[count] = rows[c, i]
                count += 1
        if count:
            means[i], visits[i] = select(column, count, (count - 1) // 2), 1
            for c in range(count):
                column[c] = fabs(column[c] - means[i])
            sizes[i] = select(column, count, count // 2)
    pool(sizes, visits, bins, cycles, usual)
    for i in range(bins):
        weight, weights, total, visits[i] = 1, 0, 0, 0
        for c in range(cycles - 1, -1, -1):
            if fabs(rows[c, i] - means[i]) <= far * usual[i]:
                total += weight * rows[c, i]
                weights += weight
                visits[i] += 1
            else:
                rows[c, i] = NAN
            weight *= 1 - gain
        means[i] = total / weights if weights else NAN
    return found[0, :bins], found[1, :bins]


def spreads_about(const double[:, ::1] rows not None, const double[::1] means not None, double kept):
    """Return each column's spread about its mean, which has `kept` this share of its noise."""
    cdef Py_ssize_t c, i, cycles = rows.shape[0], bins = rows.shape[1]
    cdef double visits, total
    if means.shape[0] != bins:
        raise ValueError("each column must have a mean")
    found = np.empty((3, bins))
    cdef double[:, ::1] out = found
    for i in range(bins):
        visits = total = 0
        for c in range(cycles):
            if not isnan(rows[c, i]):
                visits += 1
                total += fabs(rows[c, i] - means[i])
        # A departure from a mean that it helped to make is smaller than the next one will be.
        out[1, i] = total * sqrt(M_PI / 2 * (visits + kept) / max(visits - kept, 1))
        out[2, i] = visits if visits > 1 else 0
    pool(&out[1, 0], &out[2, 0], bins, cycles, &out[0, 0])
    return found[0]


cdef double select(double *values, Py_ssize_t count, Py_ssize_t rank) noexcept:
    """Sort a few values, and return the one of this rank."""
    cdef Py_ssize_t i, at
    cdef double value
    for i in range(1, count):
        value, at = values[i], i
        while at and value < values[at - 1]:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return values[rank]


cdef void pool(const double *totals, const double *counts, Py_ssize_t bins, Py_ssize_t cycles,
               double *out) noexcept:
    """Write totals over counts, each summed with those of neighbouring phases."""
    cdef Py_ssize_t i, j, at, reach = min(POOLED // max(cycles, 1), bins // 4) // 2
    cdef double total = 0, count = 0
    for i in range(bins):
        total, count = total + totals[i], count + counts[i]
    cdef double overall = total / max(count, 1)
    for i in range(bins):
        total = count = 0
        for j in range(i - reach, i + reach + 1):
            at = j + bins if j < 0 else j - bins if j >= bins else j
            total, count = total + totals[at], count + counts[at]
        out[i] = total / count if count else overall
