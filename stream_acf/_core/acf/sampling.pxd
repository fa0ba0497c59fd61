cdef double inflation(const double *pacf, Py_ssize_t order, double lost) except? -1
