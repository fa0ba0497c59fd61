from stream_acf._core.arma.ar_kalman cimport Autoregression


cdef class RobustAr(Autoregression):
    cdef double resolution  # A residual this small may be mere rounding.
    cdef double blend  # See `whitest_blend`.
    cdef double[::1] errors, pacf  # Work space.

    cdef int fit(self, const double *series, Py_ssize_t count) except -1
    cdef double fit_robustly(self, series) except -1
    cdef double robust_scale(self, series, values) except -1
    cdef object residuals(self, series)
    cdef dict export(self)
    cdef int restore(self, state) except -1
