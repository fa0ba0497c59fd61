cimport cython
from libc.stdint cimport int64_t, uint64_t

from stream_acf._core.acf.store cimport Store
from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.impute.completion cimport Completion
from stream_acf._core.impute.unfilled cimport Body, Core, Unfilled

cdef extern from *:
    const uint64_t LAST_SLOT "((1ULL << 62) - 1)"  # A window's count of slots wraps here.


cdef struct Ring:
    # Position p of a series lies at slots[p % capacity * stride].
    const double *slots
    Py_ssize_t capacity, stride


@cython.final
cdef class StreamCores:
    cdef Core core  # the latest, which is known by the next three
    cdef uint64_t core_start
    cdef Py_ssize_t core_length
    cdef bint core_is_settled

    cdef Unfilled view(self, Completion completion)


@cython.final
cdef class WindowCores:
    cdef Weights weights
    cdef Py_ssize_t size, margin
    cdef Py_ssize_t stride  # the length of a body's chunks
    cdef Core core          # the latest, from the position `core_start` up to `core_stop`
    cdef int64_t core_start, core_stop
    cdef Ring ring          # This and the next are those of the view that is being made.
    cdef uint64_t origin

    cdef object slots_between(self, int64_t start, int64_t stop)
    cdef int64_t rounded_down(self, int64_t position, Py_ssize_t step) noexcept
    cdef Unfilled view(self, Ring ring, uint64_t origin, int64_t first, int64_t end)
    cdef bint can_have_head(self, int64_t first, int64_t start, int64_t stop, int64_t end) except -1
    cdef Core new_core(self, int64_t start, int64_t stop, Py_ssize_t head_margin)
    cdef Body body_between(self, int64_t start, int64_t stop)


cdef void gather(const Ring *ring, int64_t start, Py_ssize_t n, double *out) noexcept nogil
cdef bint holds_every_reading(Completion completion, int64_t present, int64_t span) noexcept
cdef Store new_store(Weights weights, object window_size, bint impute)
