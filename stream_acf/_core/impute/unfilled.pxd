cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.impute.completion cimport Completion
from stream_acf._core.impute.draws cimport KeptModel


@cython.final
cdef class Body:
    cdef Weights weights
    cdef uint64_t position  # the number of its first slot
    cdef list chunks        # arrays of slots, which bodies share
    cdef Completion completion
    cdef Py_ssize_t lead    # the gaps before the completion's first slot

    cdef int append_to(self, Completion earlier) except -1


@cython.final
@cython.no_gc
cdef class Core:
    cdef Weights weights
    cdef Completion begun       # what came before its arrays; or None, and then ...
    cdef uint64_t position      # ... this is the number of its first slot
    cdef object before, after   # arrays of slots, or None
    cdef Body body              # what lies between them, or None
    cdef Py_ssize_t head_margin, tail_margin
    # These take the place of `begun` and the arrays, all at once, when they are first needed.
    cdef Completion completion  # settled up to the tail's margin
    cdef KeptModel head_model, tail_model
    cdef object first_slots     # the head's margin as it came, and the filled slots after it

    cdef int complete(self) except -1


@cython.final
@cython.no_gc
cdef class Unfilled:
    cdef Weights weights
    cdef Core core          # None if all the slots are in the tail
    cdef double *head       # the slots before the core, and behind them ...
    cdef double *tail       # ... those after it
    cdef Py_ssize_t head_count, tail_count
    cdef uint64_t position  # the number of the view's first slot, unless the core starts there
    cdef int64_t trail      # further gaps after the tail

    cdef Completion completed(self)
    cdef int prepend_head(self, Completion whole) except -1


cdef inline double *data(array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef Unfilled blank_view(Weights weights, Core core, Py_ssize_t head_count, Py_ssize_t tail_count)
cdef Py_ssize_t first_outage(const double *x, Py_ssize_t n) noexcept nogil
