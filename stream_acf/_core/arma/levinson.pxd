cdef Py_ssize_t reflections(const double *acf, Py_ssize_t nlags, double *pacf) except -1 nogil
cdef int step_up(const double *pacf, Py_ssize_t order, double *polynomial) except -1 nogil
cdef double step_down(double *polynomial, Py_ssize_t order) noexcept nogil
cdef void autocovariances(const double *pacf, Py_ssize_t order, Py_ssize_t nlags, double *acvf,
                          double *phi) noexcept nogil
cdef int invert(const double *pacf, Py_ssize_t order, Py_ssize_t nlags, double *iacf) except -1 nogil


cdef inline Py_ssize_t usual_order(Py_ssize_t nlags, long long present) noexcept nogil:
    """The AR order behind the IACF unless the user names one, as in SAS."""
    return min(nlags, present // 2)
