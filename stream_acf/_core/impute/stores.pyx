"""The stores of missing="impute": the readings as ever, and beside them a completed series."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isnan, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from stream_acf._core.acf.cumulative_store cimport CumulativeStore
from stream_acf._core.acf.store cimport Totals, leading_gaps, trailing_gaps
from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.acf.window_store cimport WindowStore
from stream_acf._core.dispatch cimport LARGEST, simd
from stream_acf._core.impute.completion cimport (
    LONGEST_RUN, MOST_ORDER, Completion, append, history_for, order_for, sparse_start,
)
from stream_acf._core.impute.unfilled cimport Body, Core, Unfilled, blank_view, data, first_outage

cnp.import_array()

cdef enum:
    SHORTEST_STRIDE = 1024
    # A core moves on by twice its margin. A wider one makes new cores rarer, but leaves more to each
    # read, and to an older model.
    WIDEST_MARGIN = 32
    SLOTS_PER_MARGIN = 16
    NARROWEST_MARGIN = 16  # A model of fewer slots than this implies is cheap, and is fitted at each read.


cdef Py_ssize_t margin_for(Py_ssize_t slots) noexcept:
    """The margin of a core, when models follow so many slots: a power of two, or 0 for very few."""
    cdef Py_ssize_t margin = WIDEST_MARGIN
    while slots < SLOTS_PER_MARGIN * margin:
        margin //= 2
    return margin if margin >= NARROWEST_MARGIN else 0


cdef void gather(const Ring *ring, int64_t start, Py_ssize_t n, double *out) noexcept nogil:
    """Copy n slots from position `start`."""
    cdef Py_ssize_t t, part, index = start % ring.capacity, stride = ring.stride
    cdef const double *source
    while n > 0:
        part, source = min(n, ring.capacity - index), ring.slots + index * stride
        if stride == 1:
            memcpy(out, source, part * sizeof(double))
        else:
            for t in range(part):
                out[t] = source[t * stride]
        index, n, out = 0, n - part, out + part


cdef bint holds_every_reading(Completion completion, int64_t present, int64_t span) noexcept:
    """Whether the latest slots are the whole stream, with no gap filled yet. A merge takes them anew."""
    cdef Py_ssize_t t, samples = 0
    for t in range(completion.length):
        samples += not isnan(completion.x[t])
    return samples == present and completion.length == span


@cython.final
cdef class StreamCores:
    """Makes the views of one growing completion, which share a core for as long as they can."""

    cdef Unfilled view(self, Completion completion):
        cdef Py_ssize_t waiting = completion.length - completion.settled, margin = margin_for(completion.block)
        cdef Py_ssize_t count = min(<Py_ssize_t>(completion.position % max(2 * margin, 1)), waiting)
        count += trailing_gaps(completion.x + completion.settled, waiting - count)
        cdef uint64_t start = completion.position - waiting
        cdef Core core = self.core
        if (core is None or self.core_start != start or self.core_length != waiting - count
                or self.core_is_settled != (waiting == 0)):
            core = Core.__new__(Core)
            core.weights, core.begun, core.tail_margin = completion.weights, completion.copy(), margin if waiting else 0
            core.begun.length -= count
            core.begun.position -= count
            core.begun.run = 0
            self.core, self.core_start, self.core_length = core, start, waiting - count
            self.core_is_settled = waiting == 0
        cdef Unfilled view = blank_view(completion.weights, core, 0, count)
        memcpy(view.tail, completion.x + completion.length - count, count * sizeof(double))
        view.trail = completion.run
        return view


@cython.final
cdef class WindowCores:
    """Makes the views of one sliding window, likewise."""

    def __cinit__(self, Weights weights, Py_ssize_t size):
        self.weights, self.size, self.margin = weights, size, margin_for(size)
        # This balances the work on a new body against that on the rest of each new core.
        self.stride = max(<Py_ssize_t>SHORTEST_STRIDE, <Py_ssize_t>(8 * sqrt(size)), 4 * weights.nlags)

    cdef object slots_between(self, int64_t start, int64_t stop):
        cdef cnp.npy_intp n = stop - start
        array = cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0)
        gather(&self.ring, start, n, data(array))
        return array

    cdef int64_t rounded_down(self, int64_t position, Py_ssize_t step) noexcept:
        """The last position up to this one whose slot's number is a multiple of `step`."""
        return position - <int64_t>(((self.origin + position) & LAST_SLOT) % step)

    cdef Unfilled view(self, Ring ring, uint64_t origin, int64_t first, int64_t end):
        """The slots from position `first` up to `end`, where position 0 has the number `origin`."""
        self.ring, self.origin = ring, origin
        cdef Unfilled view
        if not self.margin:  # No two views would share a core.
            view = blank_view(self.weights, None, 0, end - first)
            view.position = origin + first
            gather(&ring, first, end - first, view.tail)
            return view
        cdef Py_ssize_t step = 2 * self.margin
        # Both ends of the core of a full window move on at once.
        cdef int64_t start = self.rounded_down(first + self.size, step) + step - self.size
        cdef int64_t stop = self.rounded_down(end, step)
        if stop <= first:
            stop = end
        if not ((origin + first) & LAST_SLOT and self.can_have_head(first, start, stop, end)):
            start = first
        cdef Py_ssize_t head_margin = self.margin if start > first else 0
        if (self.core is None or self.core_start != start or self.core_stop != stop
                or self.core.head_margin != head_margin):
            self.core = self.new_core(start, stop, head_margin)
            self.core_start, self.core_stop = start, stop
        view = blank_view(self.weights, self.core, start - first, end - stop)
        view.position = origin + first
        gather(&ring, first, start - first, view.head)
        gather(&ring, stop, end - stop, view.tail)
        return view

    cdef bint can_have_head(self, int64_t first, int64_t start, int64_t stop, int64_t end) except -1:
        """Whether a core from `start` begins with a whole edge, and with no outage near it."""
        cdef Py_ssize_t order = order_for(self.weights.nlags)
        cdef int64_t inside = start + self.margin
        if inside + max(order, self.weights.nlags) > stop:
            return False
        cdef double[3 * <int>WIDEST_MARGIN + <int>MOST_ORDER + <int>LONGEST_RUN] x
        cdef Py_ssize_t n = min(inside + order + LONGEST_RUN, end) - first
        gather(&self.ring, first, n, x)
        return (first + first_outage(x, n) >= inside + order and sparse_start(x, n, True) <= LONGEST_RUN
                and leading_gaps(&x[start - first], self.margin) < self.margin)

    cdef Core new_core(self, int64_t start, int64_t stop, Py_ssize_t head_margin):
        cdef Core core = Core.__new__(Core)
        core.weights, core.position = self.weights, self.origin + start
        core.head_margin, core.tail_margin = head_margin, self.margin
        cdef int64_t body_start = self.rounded_down(start + history_for(self.weights.nlags) + self.stride, self.stride)
        cdef int64_t body_stop = self.rounded_down(stop, self.stride)
        if body_stop <= body_start + self.stride:
            core.before = self.slots_between(start, stop)
        else:
            core.before, core.after = self.slots_between(start, body_start), self.slots_between(body_stop, stop)
            core.body = self.body_between(body_start, body_stop)
        return core

    cdef Body body_between(self, int64_t start, int64_t stop):
        """The last core's body if that is the same, or else a new one with its chunks."""
        cdef Body old = None if self.core is None or self.core_stop < 0 else self.core.body
        cdef Body body = Body.__new__(Body)
        cdef Py_ssize_t count = (stop - start) // self.stride
        body.weights, body.position, body.chunks = self.weights, self.origin + start, []
        if old is not None and old.position == body.position and len(old.chunks) == count:
            return old
        if old is not None and old.position <= body.position:
            body.chunks = old.chunks[(body.position - old.position) // self.stride :][:count]
        while len(body.chunks) < count:
            stop = start + (len(body.chunks) + 1) * self.stride
            body.chunks.append(self.slots_between(stop - self.stride, stop))
        return body


cdef Store new_store(Weights weights, object window_size, bint impute):
    if window_size is None:
        return ImputingCumulativeStore(weights) if impute else CumulativeStore(weights)
    return ImputingWindowStore(weights, window_size) if impute else WindowStore(weights, window_size)


@cython.final
cdef class ImputingCumulativeStore(CumulativeStore):
    """Until the first gap the completed series is the readings, and has no sums of its own."""

    cdef Completion completion
    cdef StreamCores cores

    def __cinit__(self, Weights weights):
        self.completion, self.cores = Completion(weights), StreamCores()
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

    cdef bint needs_every_slot(self) noexcept nogil:
        return self.weights.weighted or self.completion.sums is not None

    cdef void pass_over(self, int64_t count) noexcept nogil:
        self.summed += count
        self.completion.position += count
        self.completion.segment += count

    cdef int age(self, int64_t count) except -1 nogil:
        if self.present and count:
            self.diverge()
            self.completion.run += count
        return CumulativeStore.age(self, count)

    cdef object unfilled(self, const Totals *totals):
        return None if self.completion.sums is None else self.cores.view(self.completion)

    cdef dict export(self):
        cdef dict state = CumulativeStore.export(self)
        state["completion"] = self.completion.export()
        return state

    cdef int absorb(self, dict later) except -1:
        self.flush()
        self.cores = StreamCores()
        if self.summed == 0:
            CumulativeStore.absorb(self, later)
            self.completion = Completion(self.weights)
            return self.completion.restore(later["completion"], self.summed - self.lead - self.trail,
                                           self.trail)
        cdef ImputingCumulativeStore other = ImputingCumulativeStore(self.weights)
        other.absorb(later)
        if holds_every_reading(other.completion, other.present, other.summed - other.lead - other.trail):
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
    """Nothing is filled until a snapshot needs it; `unfilled.pyx` says how.

    Slots are numbered from the stream's first sample, so that a gap keeps its random sign as the
    window slides.
    """

    cdef bint started       # Until the first sample the ring has no room, so all comes to `extend`.
    cdef uint64_t lead      # the gaps before the first sample
    cdef uint64_t origin    # the number of the slot at position 0
    cdef WindowCores cores  # None until a view has gaps

    cdef uint64_t elapsed(self) noexcept nogil:
        return (self.origin + self.written()) & LAST_SLOT

    cdef void restart(self, int64_t blank) noexcept nogil:
        WindowStore.restart(self, blank)
        if self.cores is not None:
            self.cores.core_stop = -1

    cdef void shed(self) noexcept:
        WindowStore.shed(self)
        self.cores = None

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

    cdef object unfilled(self, const Totals *totals):
        if self.cores is None:
            self.cores = WindowCores(self.weights, self.size)
        return self.cores.view(Ring(self.ring, self.capacity, 1), self.origin,
                               self.written() - totals.slots + totals.lead, self.written() - totals.trail)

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
