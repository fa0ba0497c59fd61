cimport cython
from libc.stdint cimport int64_t

from stream_acf._core.monitor.detector cimport Detector
from stream_acf._core.dispatch cimport Bets, Round
from stream_acf._core.monitor.scores cimport Scorer


@cython.no_gc
cdef class Evidence(Detector):
    cdef readonly Py_ssize_t nlags
    cdef double threshold, tolerance
    cdef Scorer scorer
    cdef Bets bets
    cdef double diffuse, diffuse_age, uncertainty
    cdef double total  # The weighted mean of all the evidence.
    cdef int64_t idle  # Slots since the last bet.
    cdef int64_t gaps  # Slots since the last sample.
    cdef int64_t resumed, paused  # The slot that ended the latest long pause in betting; its length.

    cdef bint step(self, double x) noexcept nogil
    cdef void advance(self, int64_t count) noexcept nogil
    cdef void restart(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double level(self) noexcept nogil
    cdef void remember(self, double score) noexcept nogil
    cdef double elapse(self) noexcept nogil
    cdef void bet_diffuse(self, double score, double elapsed, const Round *round) noexcept nogil
    cdef void explain(self) noexcept nogil
