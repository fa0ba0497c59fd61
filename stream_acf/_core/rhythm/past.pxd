cimport cython
from libc.stdint cimport int64_t

cdef enum:
    LEVELS = 6
    KEPT = 1024  # The blocks of each level. A power of two.
    RATIO = 8    # A block is the mean of so many of the level before. A power of two.


cdef struct Ring:
    double *values
    Py_ssize_t capacity
    int64_t count  # The blocks ever completed.
    double total   # Of the values that will make the next level's next block, ...
    int observed   # ... and their number.


@cython.final
@cython.no_gc
cdef class Past:
    cdef Ring rings[<int>LEVELS]

    cdef int append(self, int level, double value) except -1
    cdef int skip(self, int level, int64_t count) except -1
