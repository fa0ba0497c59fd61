cdef inline void sweep(double *matrix, Py_ssize_t size, Py_ssize_t k) noexcept nogil:
    """Bring term k into a regression, or take it out again (Goodnight, 1979).

    `matrix` starts as the sums of products of the terms, and lastly of the target. Its last column then
    has the coefficients of the terms that are in, and its last cell the sum of squared errors.
    """
    cdef Py_ssize_t i, j
    cdef double *source = matrix + k * size
    cdef double *target
    cdef double factor, pivot = source[k]
    for j in range(size):
        source[j] /= pivot
    for i in range(size):
        if i != k:
            target = matrix + i * size
            factor = target[k]
            for j in range(size):
                target[j] -= factor * source[j]
            target[k] = -factor / pivot
    source[k] = 1 / pivot
