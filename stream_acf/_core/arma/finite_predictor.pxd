cimport cython


@cython.final
cdef class Criterion:
    cdef readonly object form, acf, pacf
    cdef readonly double n, least_error
    cdef readonly Py_ssize_t order, length  # The second is that of an FFT in which no lag wraps around.
    cdef Py_ssize_t size, reach, factors, ar_factors
    cdef Py_ssize_t *lags
    cdef Py_ssize_t *ends  # Where each factor's lags start, and where the last one's end.
    cdef double *best      # The Yule-Walker polynomial.
    cdef double *mirrored  # The ACF from lag -order to order.
    cdef object weights    # Its spectrum, once that is needed.
    # Of the latest model. In each of the three, row 0 has a value and the others its slopes.
    cdef double *rows      # The predictor, less the best one.
    cdef double *barriers
    cdef double *table     # The products of those rows: the cost, half its gradient and half its curvature.
    cdef double excess, error
    cdef double *work

    cdef Py_ssize_t expand(self, const double *values, bint moving, double *product, double *work,
                           double *largest) noexcept
    cdef double predict(self, const double *values, double *polynomial, double *barriers) noexcept
    cdef bint evaluate(self, const double *values) except -1
    cdef double descend(self, double *values, Py_ssize_t most_steps, double least_expected,
                        double least_gained) except? -1
