cimport cython
from libc.stdint cimport int64_t

cdef enum:
    WARM_UP = 100  # Samples from which the centre and the scale are first taken.


@cython.final
cdef class Scorer:
    cdef double centre, scale, bias
    cdef int64_t seen  # Samples behind those three; 0 while warming up.
    cdef double recent[WARM_UP]  # A ring of the latest samples.
    cdef int64_t taken  # Samples put in the ring since the warm-up began.
    cdef double last, usual_run
    cdef int64_t run  # How many samples in a row have equalled `last`.
    cdef int64_t changes  # Changes of value in the warm-up, or in the current block.
    cdef double lowest, highest  # Of the current block.
    cdef int64_t trial  # Samples still to be held back after an outage.
    cdef double trial_sum

    cdef double score(self, double x) noexcept nogil
    cdef bint stuck(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void start_trial(self) noexcept nogil
    cdef bint count_run(self, double x) noexcept nogil
    cdef void calibrate(self, int count) noexcept nogil
    cdef void continue_trial(self, double x) noexcept nogil
    cdef void review(self, double x) noexcept nogil
    cdef dict export(self)
    cdef int restore(self, state) except -1
