from libc.stdint cimport uint64_t


cdef int impute(double *x, Py_ssize_t settled, Py_ssize_t n, Py_ssize_t max_order,
                uint64_t slot) except -1 nogil
