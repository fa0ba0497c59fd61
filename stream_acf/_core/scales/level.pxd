cimport cython
from libc.stdint cimport int64_t

from stream_acf._core.scales.sums cimport MOST_LAGS

cdef enum:
    ACF_LAGS = 16


@cython.final
@cython.no_gc
cdef class Level:
    cdef readonly int64_t size
    cdef readonly double observed, blocks
    cdef double[<int>ACF_LAGS + 1] _products, _pairs
    cdef double[<int>MOST_LAGS + 1] _acvf
    cdef double[2 * <int>MOST_LAGS] _edges
    cdef object _pacf
