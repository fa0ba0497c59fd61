cdef Py_ssize_t row_length(Py_ssize_t nlags) noexcept nogil
cdef void fill_roots(double *roots, Py_ssize_t length) noexcept nogil
cdef int lag_products(const double *later, const double *earlier, Py_ssize_t n, Py_ssize_t nlags,
                      bint same, const double *roots, double *out) except -1 nogil
