cdef double select(double *values, Py_ssize_t count, Py_ssize_t rank) noexcept
