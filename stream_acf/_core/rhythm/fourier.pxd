cimport cython


@cython.final
@cython.no_gc
cdef class Fourier:
    cdef Py_ssize_t room   # The longest transform.
    cdef Py_ssize_t count  # The length for which `chirp` was made, ...
    cdef Py_ssize_t size   # ... and that of the transform in `chirp_spectrum`.
    cdef double *first     # Each of these has real parts, and then imaginary ones.
    cdef double *second
    cdef double *chirp
    cdef double *chirp_spectrum

    cdef void periodogram(self, const double *x, Py_ssize_t count, double *power, Py_ssize_t wanted) noexcept
    cdef Py_ssize_t padded_periodogram(self, const double *x, Py_ssize_t count, double *power) noexcept
    cdef const double *autocovariances(self, Py_ssize_t size) noexcept
    cdef void make_chirp(self, Py_ssize_t count, Py_ssize_t size) noexcept
