# cython: boundscheck=False, wraparound=False
"""The rows of a long table, in order of their keys."""

from libc.stdint cimport int64_t

import numpy as np


def counting_sort(keys):
    """Return the stable order of keys from 0 up, and the count of each.

    NumPy's radix sort takes three times as long for more than 256 keys.
    """
    cdef const int64_t[:] own = keys
    counts = np.bincount(keys)
    cdef int64_t[::1] places = counts.cumsum(dtype=np.int64) - counts
    result = np.empty(own.shape[0], np.intp)
    cdef Py_ssize_t[::1] order = result
    cdef Py_ssize_t row
    for row in range(own.shape[0]):
        order[places[own[row]]] = row
        places[own[row]] += 1
    return result, counts
