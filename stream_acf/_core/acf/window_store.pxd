from libc.stdint cimport int64_t

from stream_acf._core.acf.store cimport Store, Totals


cdef class WindowStore(Store):
    cdef Py_ssize_t size
    cdef Py_ssize_t capacity    # the window, and the samples that may leave it between two reads
    cdef Py_ssize_t allocated
    cdef double *ring
    cdef int64_t lap            # slots written before ring[0] was last
    cdef int64_t blank          # gaps before the first slot written, which take no memory
    cdef int64_t summed         # the table covers the window that ended here; -1 if none
    # What the search for the ends of the view has found: no sample in view lies before `first`, nor
    # from `after_last` up to `searched`.
    cdef int64_t first, after_last, searched

    cdef int64_t written(self) noexcept nogil
    cdef void copy(self, int64_t start, Py_ssize_t n, double *out) noexcept nogil
    cdef bint is_gap(self, int64_t position) noexcept nogil
    cdef void find_ends(self, Totals *totals) noexcept nogil
    cdef void shed(self) noexcept
    cdef void restart(self, int64_t blank) noexcept nogil
    cdef int catch_up(self, int64_t summed) except -1 nogil
    cdef int change(self, int64_t start, int64_t stop, int64_t edge, int sign) except -1 nogil
