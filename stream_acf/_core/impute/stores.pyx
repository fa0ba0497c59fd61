"""The stores of missing="impute": the readings as ever, and beside them a completed series."""

cimport cython
from libc.math cimport fabs, isnan, sqrt
from libc.stdint cimport int64_t, uint64_t

from stream_acf._core.acf.cumulative_store cimport CumulativeStore
from stream_acf._core.acf.store cimport Totals, leading_gaps
from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.acf.window_store cimport WindowStore
from stream_acf._core.dispatch cimport LARGEST, allocate, check_interrupt, release, simd
from stream_acf._core.impute.completion cimport Completion, append

cdef enum:
    SHORTEST_STRIDE = 1024
    CHUNK = 1 << 14  # Slots of a window that are copied at once.

cdef uint64_t LAST_SLOT = (1ULL << 62) - 1  # A window's count of slots wraps here.


cdef Store new_store(Weights weights, object window_size, bint impute):
    if window_size is None:
        return ImputingCumulativeStore(weights) if impute else CumulativeStore(weights)
    return ImputingWindowStore(weights, window_size) if impute else WindowStore(weights, window_size)


@cython.final
cdef class ImputingCumulativeStore(CumulativeStore):
    """Until the first gap the completed series is the readings, and has no sums of its own."""

    cdef Completion completion

    def __cinit__(self, Weights weights):
        self.completion = Completion(weights)
        self.merges_exactly = False

    cdef int diverge(self) except -1 nogil:
        if self.completion.sums is None:
            with gil:
                self.completion.sums = self.from_first_sample()
        return 0

    cdef int before_adding(self, const double *x, Py_ssize_t n) except -1 nogil:
        cdef Py_ssize_t lead = 0 if self.present else leading_gaps(x, n)
        if self.completion.sums is None and simd.first_gap(x + lead, n - lead) < n - lead:
            self.diverge()
        return self.completion.take(x + lead, n - lead)

    cdef int age(self, int64_t count) except -1 nogil:
        if self.present and count:
            self.diverge()
            self.completion.run += count
        return CumulativeStore.age(self, count)

    cdef object completed(self, const Totals *totals):
        if self.completion.sums is None:
            return None
        cdef Completion copy = self.completion.copy()
        try:
            copy.finish()
        except ValueError:  # Sums from a damaged state have overflowed; real ones cannot.
            return None
        return copy

    cdef dict export(self):
        cdef dict state = CumulativeStore.export(self)
        state["completion"] = self.completion.export()
        return state

    cdef bint holds_every_reading(self) noexcept:
        """Whether the completion's latest slots are the whole stream, with no gap filled yet."""
        cdef Py_ssize_t t, samples = 0
        for t in range(self.completion.length):
            samples += not isnan(self.completion.x[t])
        return samples == self.present and self.completion.length == self.summed - self.lead - self.trail

    cdef int absorb(self, dict later) except -1:
        self.flush()
        if self.summed == 0:
            CumulativeStore.absorb(self, later)
            self.completion = Completion(self.weights)
            return self.completion.restore(later["completion"], self.summed - self.lead - self.trail,
                                           self.trail)
        cdef ImputingCumulativeStore other = ImputingCumulativeStore(self.weights)
        other.absorb(later)
        if other.holds_every_reading():
            self.skip(other.lead)
            append(self, other.completion.x, other.completion.length)
            return self.skip(other.trail)
        if not self.present:
            self.completion = other.completion
            return CumulativeStore.absorb(self, later)
        if other.lead or other.completion.sums is not None or self.completion.sums is not None:
            self.diverge()
            other.diverge()
        self.completion.run += other.lead
        self.completion.join(other.completion)
        return CumulativeStore.absorb(self, later)


@cython.final
cdef class ImputingWindowStore(WindowStore):
    """The view is completed when it is read, so nothing that has left it has any effect.

    A long window keeps the completion of its slots from the first multiple of `stride` on, and joins
    that to a fresh one of the slots before. A read then costs O(√size), averaged over a stride.

    Slots are numbered from the stream's first sample, so that a gap keeps its random sign as the
    window slides.
    """

    cdef bint started       # Until the first sample the ring has no room, so all comes to `extend`.
    cdef uint64_t lead      # the gaps before the first sample
    cdef uint64_t origin    # the number of the slot at position 0
    cdef Py_ssize_t stride  # 0 for a short window
    cdef Completion kept
    cdef int64_t kept_anchor, kept_start, kept_stop

    def __cinit__(self, Weights weights, Py_ssize_t size):
        self.stride = max(<Py_ssize_t>SHORTEST_STRIDE, <Py_ssize_t>(4 * sqrt(size)), 4 * weights.nlags)
        if size <= 2 * self.stride:
            self.stride = 0

    cdef uint64_t elapsed(self) noexcept nogil:
        return (self.origin + self.written()) & LAST_SLOT

    cdef void restart(self, int64_t blank) noexcept nogil:
        WindowStore.restart(self, blank)
        self.kept_anchor = -1

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        cdef Py_ssize_t lead = 0
        if not self.started:
            while lead < n and not fabs(raw[lead]) <= LARGEST:
                lead += 1
            self.skip(lead)
            self.started = lead < n
        cdef uint64_t elapsed = self.elapsed() + n - lead
        WindowStore.extend(self, raw + lead, n - lead, drop)
        self.origin = elapsed - self.written()
        return 0

    cdef int skip(self, int64_t count) except -1 nogil:
        cdef uint64_t elapsed = self.elapsed() + count
        WindowStore.skip(self, count)
        if self.started:
            self.origin = elapsed - self.written()
        else:
            self.lead = (self.lead + count) & LAST_SLOT
        return 0

    cdef Completion begun(self, int64_t start):
        cdef Completion completion = Completion(self.weights, self.origin + start)
        completion.sums = CumulativeStore(self.weights)
        return completion

    cdef int feed(self, Completion completion, int64_t start, int64_t stop) except -1:
        cdef Py_ssize_t n
        cdef double *x = allocate(min(stop - start, <int64_t>CHUNK))
        try:
            with nogil:
                while start < stop:
                    n = min(stop - start, <int64_t>CHUNK)
                    self.copy(start, n, x)
                    completion.take(x, n)
                    start += n
                    if start < stop:
                        check_interrupt()
        finally:
            release(x)
        return 0

    cdef object completed(self, const Totals *totals):
        cdef int64_t start = self.written() - totals.slots + totals.lead
        cdef int64_t stop = self.written() - totals.trail, anchor = stop
        if self.stride:
            anchor = start + self.stride - <int64_t>(((self.origin + start) & LAST_SLOT) % self.stride)
        cdef Completion whole = self.begun(start)
        if anchor + self.stride >= stop:
            self.feed(whole, start, stop)
        else:
            self.keep(anchor, stop)
            self.feed(whole, start, anchor)
            whole.run += self.kept_start - anchor
            whole.join(self.kept)
        whole.finish()
        return whole

    cdef int keep(self, int64_t anchor, int64_t stop) except -1:
        """Bring `kept` up to the completion of the slots from `anchor` to `stop`."""
        if self.kept is None or self.kept_anchor != anchor:
            self.kept_start = anchor
            while self.is_gap(self.kept_start):
                self.kept_start += 1
            self.kept, self.kept_stop = self.begun(self.kept_start), self.kept_start
        self.kept_anchor = -1  # An interrupt leaves no half-fed completion in use.
        self.feed(self.kept, self.kept_stop, stop)
        self.kept_anchor, self.kept_stop = anchor, stop
        return 0

    cdef dict export(self):
        return WindowStore.export(self) | {"started": self.started, "lead": self.lead, "elapsed": self.elapsed()}

    cdef int absorb(self, dict later) except -1:
        cdef bint started = self.started, starts = later["started"]
        cdef uint64_t lead = later["lead"], elapsed = later["elapsed"]
        if started:
            lead, elapsed = self.lead, self.elapsed() + lead + elapsed
        else:
            lead += self.lead
        WindowStore.absorb(self, later)
        self.started |= starts
        self.lead, self.origin = lead & LAST_SLOT, elapsed - self.written()
        return 0
