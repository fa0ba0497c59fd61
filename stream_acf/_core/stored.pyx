"""The fields of a stored state: arrays out, and checked numbers and arrays in."""

cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

cnp.import_array()


cdef int64_t expect_room(int64_t slots, object count) except -1:
    """Return `count`, if a stream of so many slots can take that many more."""
    if not 0 <= count <= MOST_SLOTS - slots:
        raise ValueError(f"a stream holds at most 2**62 slots; it cannot take {count} more")
    return count


cdef int64_t stored_count(state, str name, int64_t most=MOST_SLOTS + (MOST_SLOTS >> 1)) except -1:
    """A whole number from 0 to `most`. By default that leaves room to count on for centuries."""
    value = state[name]
    if not isinstance(value, int) or not 0 <= value <= most:
        raise ValueError(f"{name} must be an integer from 0 to {most}, got {value!r:.60}")
    return value


cdef double stored_number(state, str name, double least, double most) except? -1:
    value = state[name]
    if not isinstance(value, float) or not least <= value <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, got {value!r:.60}")
    return value


cdef int load_array(state, str name, double *target, Py_ssize_t size, double least,
                    double most) except -1:
    cdef cnp.ndarray values = np.ascontiguousarray(state[name], np.float64)
    cdef const double *data = <const double *>cnp.PyArray_DATA(values)
    cdef Py_ssize_t valid = 0
    cdef bint fits = cnp.PyArray_NDIM(values) == 1 and cnp.PyArray_DIM(values, 0) == size
    while fits and valid < size and least <= data[valid] <= most:
        valid += 1
    if not fits or valid < size:
        raise ValueError(f"{name} must hold {size} numbers from {least:g} to {most:g}")
    memcpy(target, data, size * sizeof(double))
    return 0


cdef object to_array(const double *source, Py_ssize_t size):
    cdef cnp.npy_intp length = size
    cdef cnp.ndarray values = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(values), source, size * sizeof(double))
    return values


cdef const double *field(dict state, str name, Py_ssize_t n) except NULL:
    """The values of `state[name]`, which must be an array of n doubles."""
    array = state[name]
    if not (cnp.PyArray_Check(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(array) and array.shape == (n,)):
        raise ValueError(f"{name} must be an array of {n} floats")
    return <const double *>cnp.PyArray_DATA(array)


cdef Py_ssize_t load_slots(state, str name, double *target, Py_ssize_t most, double largest) except -1:
    """Load up to `most` samples and gaps, and return their number."""
    cdef cnp.ndarray values = np.array(state[name], np.float64)
    if values.ndim != 1 or len(values) > most or np.any(np.abs(values) > largest):
        raise ValueError(f"{name} must hold at most {most} samples or gaps")
    memcpy(target, cnp.PyArray_DATA(values), len(values) * sizeof(double))
    return len(values)
