"""Lag products through the FFT, for lags so long that the direct loop loses.

The series are cut into rows longer than the last lag, so a pair lies within a row or reaches into
the one before. Correlating a row with (itself + the one before) in a cycle, and with (itself - the
one before) in a cycle that flips the sign, counts each such pair twice and cancels all that wrap
around wrongly. Two rows share a transform as its real and imaginary parts, and the products of all
rows are added up before the one inverse.
"""

from libc.math cimport M_PI, cos, sin
from libc.string cimport memcpy, memset

from stream_acf._core.dispatch cimport allocate, release, simd


cdef struct Rows:
    const double *x
    Py_ssize_t start, stop  # x is zero outside these
    Py_ssize_t length       # of a row
    Py_ssize_t apart        # rows between the two that share a transform
    const double *roots


cdef Py_ssize_t row_length(Py_ssize_t nlags) noexcept nogil:
    cdef Py_ssize_t length = 64
    while length <= nlags:
        length *= 2
    return length


cdef void fill_roots(double *roots, Py_ssize_t length) noexcept nogil:
    """The `length` complex factors that fft.h calls w."""
    cdef Py_ssize_t j, bit, mirrored = 0
    for j in range(length):
        roots[2 * j] = cos(M_PI * mirrored / length)
        roots[2 * j + 1] = sin(M_PI * mirrored / length)
        bit = length // 2
        while mirrored & bit:
            mirrored, bit = mirrored ^ bit, bit // 2
        mirrored |= bit


cdef void copy_row(const Rows *rows, Py_ssize_t row, double *out) noexcept nogil:
    cdef Py_ssize_t first = row * rows.length
    cdef Py_ssize_t start = max(first, rows.start), stop = min(first + rows.length, rows.stop)
    if stop - start < rows.length:
        memset(out, 0, rows.length * sizeof(double))
    if start < stop:
        memcpy(out + start - first, rows.x + start, (stop - start) * sizeof(double))


cdef void transform(const Rows *rows, Py_ssize_t row, int flips, double *spectrum) noexcept nogil:
    copy_row(rows, row, spectrum)
    copy_row(rows, row + rows.apart, spectrum + rows.length)
    simd.forward(spectrum, spectrum + rows.length, rows.length, rows.roots, flips)


cdef int lag_products(const double *later, const double *earlier, Py_ssize_t n, Py_ssize_t nlags,
                      bint same, const double *roots, double *out) except -1 nogil:
    """out[k] = Σ later[t] earlier[t - k]. `same` says that the two are equal from 0 on."""
    cdef Py_ssize_t k, row, length = row_length(nlags)
    cdef Py_ssize_t apart = (n + 2 * length - 1) // (2 * length)
    cdef Rows laters = Rows(later, 0, n, length, apart, roots)
    cdef Rows earliers = Rows(earlier, -nlags, n, length, apart, roots)
    cdef double *total = allocate(8 * length)
    cdef double *previous = total + 2 * length
    cdef double *current = total + 4 * length
    cdef double *other = total + 6 * length
    cdef int flips
    memset(out, 0, (nlags + 1) * sizeof(double))
    for flips in range(2):
        memset(total, 0, 2 * length * sizeof(double))
        transform(&earliers, -1, flips, previous)
        for row in range(apart):
            transform(&earliers, row, flips, current)
            if not same:
                transform(&laters, row, flips, other)
            # Scaling here, not at the end, keeps the product of two spectra in range.
            simd.cross(current if same else other, current, previous, length, 1 - 2 * flips,
                       0.5 / length, total)
            previous, current = current, previous
        simd.backward(total, total + length, length, roots, flips)
        for k in range(nlags + 1):
            out[k] += total[k]
    release(total)
    return 0
