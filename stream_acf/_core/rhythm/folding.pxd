cdef enum:
    FEWEST = 3  # The cycles that can show a period.

cdef double centre(double *values, Py_ssize_t size) noexcept
