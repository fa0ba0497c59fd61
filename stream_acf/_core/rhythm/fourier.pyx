# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Periodograms of a level's blocks, on the kernel's FFT, and cosines fitted to an ACF."""

cimport cython
from libc.math cimport M_PI, cos, sin
from libc.string cimport memcpy, memset

from stream_acf._core.acf.fft_products cimport fill_roots, row_length
from stream_acf._core.dispatch cimport allocate, release, simd
from stream_acf._core.rhythm.past cimport KEPT

import numpy as np

cdef enum:
    LONGEST = 4 * KEPT

cdef double[<int>LONGEST] roots
cdef int[<int>LONGEST] mirrored  # Where the longest transform leaves each frequency.


cdef void fill_tables() noexcept:
    cdef int i
    fill_roots(roots, LONGEST // 2)
    for i in range(1, LONGEST):
        mirrored[i] = mirrored[i // 2] // 2 + i % 2 * (LONGEST // 2)


fill_tables()


cdef inline Py_ssize_t padded_size(Py_ssize_t count) noexcept:
    """Half of it holds a series and a third more, so that lags up to that third do not wrap around."""
    return 2 * row_length(max(count + count // 3 + 2, 64))


@cython.final
@cython.no_gc
cdef class Fourier:
    """Room for the transforms of a series of at most KEPT values, or of one half as long again."""

    def __cinit__(self, Py_ssize_t count):
        if not 0 <= count <= KEPT:
            raise ValueError(f"a level has at most {<int>KEPT} blocks")
        self.room = padded_size(count)
        self.first = allocate(8 * self.room)
        self.second, self.chirp = self.first + 2 * self.room, self.first + 4 * self.room
        self.chirp_spectrum = self.first + 6 * self.room

    def __dealloc__(self):
        if self.first != NULL:
            release(self.first)

    cdef void periodogram(self, const double *x, Py_ssize_t count, double *power, Py_ssize_t wanted) noexcept:
        """Write the power at the first Fourier frequencies, at most half of them (Bluestein, 1970).

        With d[j] = exp(i pi j² / count), the transform at k is as large as Σ d[j + k] conj(x[j] d[j]).
        """
        cdef Py_ssize_t k, size = row_length(count + wanted - 2)
        cdef double *a = self.first
        cdef double *total = self.second
        if count != self.count or size != self.size:
            self.make_chirp(count, size)
        memset(a, 0, 2 * size * sizeof(double))
        memset(total, 0, 2 * size * sizeof(double))
        simd.multiply(x, self.chirp, count, a)
        simd.multiply(x, self.chirp + size, count, a + size)
        simd.forward(a, a + size, size, roots, 0)
        simd.cross(self.chirp_spectrum, a, a, size, 0, 1.0 / size, total)
        simd.backward(total, total + size, size, roots, 0)
        for k in range(wanted):
            power[k] = total[k] * total[k] + total[size + k] * total[size + k]

    cdef void make_chirp(self, Py_ssize_t count, Py_ssize_t size) noexcept:
        cdef Py_ssize_t j
        cdef double *re = self.chirp
        cdef double *im = self.chirp + size
        cdef double a = 1, b = 0, sign = -1 if count % 2 else 1
        cdef double c = cos(M_PI / count), s = sin(M_PI / count)  # d[j + 1] / d[j]
        cdef double turn_c = c * c - s * s, turn_s = 2 * c * s
        for j in range(count // 2 + 1):
            re[j], im[j] = a, b
            re[count - j], im[count - j] = sign * a, sign * b
            a, b = a * c - b * s, a * s + b * c
            c, s = c * turn_c - s * turn_s, c * turn_s + s * turn_c
        for j in range(count, size):
            re[j], im[j] = sign * re[j - count], sign * im[j - count]
        memcpy(self.chirp_spectrum, self.chirp, 2 * size * sizeof(double))
        simd.forward(self.chirp_spectrum, self.chirp_spectrum + size, size, roots, 0)
        self.count, self.size = count, size

    cdef Py_ssize_t padded_periodogram(self, const double *x, Py_ssize_t count, double *power) noexcept:
        """Pad a series with zeros to the size returned, and write the power up to half of that."""
        cdef Py_ssize_t i, size = padded_size(count), half = size // 2, quarter = size // 4
        cdef Py_ssize_t stride = LONGEST // size
        cdef double *re = self.first
        cdef double *im = self.first + self.room
        # The even frequencies are one node of the FFT's tree. Another has every second odd one, and a
        # real series has the rest as their mirror images.
        memset(re, 0, size * sizeof(double))
        memset(im, 0, half * sizeof(double))
        memcpy(re, x, count * sizeof(double))
        memcpy(re + half, re, quarter * sizeof(double))
        memcpy(im + half, re + quarter, quarter * sizeof(double))
        simd.forward(re, im, half, roots, 0)
        simd.forward(re + half, im + half, quarter, roots, 2)
        for i in range(half + quarter):
            re[i] = re[i] * re[i] + im[i] * im[i]
        for i in range(0, half, 4):
            power[i], power[i + 1] = re[mirrored[i * stride]], re[mirrored[(i + 1) * stride]]
            power[i + 2], power[i + 3] = re[mirrored[(i + 2) * stride]], re[mirrored[(size - i - 3) * stride]]
        power[half] = re[1]
        return size

    cdef const double *autocovariances(self, Py_ssize_t size) noexcept:
        """Return them, times a constant, straight after `padded_periodogram` has returned this size."""
        memset(self.second, 0, size // 2 * sizeof(double))
        simd.backward(self.first, self.second, size // 2, roots, 0)
        return self.first


def cosine_fits(const double[:] acf not None, Py_ssize_t first, const double[:] periods not None):
    """Return ``Σ acf[k] c[k]`` and ``Σ c[k]²`` over the lags from `first`, for the cosine c of each period."""
    cdef Py_ssize_t i, k, start = max(first, 0)
    cdef double angle, c, s, turn_c, turn_s, product, square
    sums = np.empty((2, periods.shape[0]))
    cdef double[:, ::1] out = sums
    for i in range(periods.shape[0]):
        angle, product, square = 2 * M_PI / periods[i], 0, 0
        c, s, turn_c, turn_s = cos(angle * start), sin(angle * start), cos(angle), sin(angle)
        for k in range(start, acf.shape[0]):
            product, square = product + acf[k] * c, square + c * c
            c, s = c * turn_c - s * turn_s, c * turn_s + s * turn_c
        out[0, i], out[1, i] = product, square
    return sums[0], sums[1]
