from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.math cimport NAN, fabs

from stream_acf._core.dispatch cimport LARGEST

cdef double convert(object x) except? -1


cdef inline double sample(object x) except? -1:
    """The value of a sample, NaN for every kind of gap, or TypeError."""
    cdef double value = PyFloat_AS_DOUBLE(x) if PyFloat_Check(x) else convert(x)
    return value if fabs(value) <= LARGEST else NAN
