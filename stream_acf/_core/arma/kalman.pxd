"""The two steps of an AR model's Kalman filter, shared by ChangeMonitor and Cleaner.

`values` holds the latest `size` slots, newest first. `matrix` is the covariance of their errors,
row by row, in innovation variances.
"""

from libc.string cimport memmove, memset


cdef inline double open_slot(double *matrix, Py_ssize_t size, const double *weights, double sign,
                             Py_ssize_t order, double *gain) noexcept nogil:
    """Move the covariance on by one slot, and return the variance of that slot's forecast error.

    The forecast is ``sign Σ weights[i] values[i]``. `gain` is work space.
    """
    cdef Py_ssize_t i, j
    cdef double weight, spread = 1
    memset(gain, 0, size * sizeof(double))
    for i in range(order):
        if matrix[i * (size + 1)] != 0:
            weight = sign * weights[i]
            for j in range(size):
                gain[j] += weight * matrix[i * size + j]
    for i in range(order):
        spread += sign * weights[i] * gain[i]
    if size > 1:
        memmove(matrix + size + 1, matrix, (size * size - size - 1) * sizeof(double))
    for i in range(1, size):
        matrix[i] = matrix[i * size] = gain[i - 1]
    matrix[0] = 0
    return spread


cdef inline void revise(double *matrix, Py_ssize_t size, double *values, double error,
                        double spread) noexcept nogil:
    """Revise the gaps before the open slot, given its forecast's error and that error's variance."""
    cdef Py_ssize_t i, j
    cdef double share
    for i in range(1, size):
        if matrix[i] != 0:
            share = matrix[i] / spread
            values[i] += share * error
            for j in range(1, size):
                matrix[i * size + j] -= share * matrix[j]


cdef inline void close_slot(double *matrix, Py_ssize_t size) noexcept nogil:
    """Note that the open slot is now known, so it shares no error with the others."""
    cdef Py_ssize_t i
    for i in range(1, size):
        matrix[i] = matrix[i * size] = 0
