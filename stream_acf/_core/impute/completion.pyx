"""The lag sums of a stream whose gaps are filled, in bounded memory.

The slots from a gap on wait until a block of them, and some more to look ahead, have come. Then
`impute` fills the block. What is filled when depends on the stream alone, and so not on its chunks.

An outage is not filled. It ends a segment, and leaves two edges for Burg's method to take out. Every
outage is at least `nlags` slots long, so that no lag product crosses it. Every segment before an
outage is at least that long too, if need be by a draw into the outage, so that it has whole edges.

Readings that are seldom next to each other do not tell how to fill the slots between them. A stretch
of such readings is left out, as part of an outage.

A short first segment has too few slots for a model of its own. It is set aside, and completed only
when the stream is read or is joined to an earlier one.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport isnan
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove

from stream_acf._core.acf.store cimport admit, fill_gaps, leading_gaps
from stream_acf._core.dispatch cimport SCALE, Spread, allocate, release, simd
from stream_acf._core.impute.draws cimport impute, segment_start
from stream_acf._core.impute.edges cimport joined, one_edge, restored
from stream_acf._core.stored cimport field, to_array

import numpy as np

cnp.import_array()

cdef enum:
    # A model is fitted to a block and the settled slots before it. Longer stretches follow real
    # sensors less well, and shorter ones cost time; benchmarks/gaps.py measures both.
    BLOCK = 512
    HISTORY = 256
    SLOTS_PER_ORDER = 8
    # With weights, both are cut to so many half-lives, or a spike that has faded would still set
    # the size of the draws; but not below the slots that a model needs.
    HALF_LIVES = 4
    FEWEST_SLOTS = 64
    # With weights, a block of so many readings does without a history that is so many times wider.
    FEWEST_READINGS = 16
    WIDEST_HISTORY = 16
    STEADY_START = 8  # After an outage readings wait to be judged, unless so many come in a row.
    # Pairs beyond those that `sparse_start` asks for. The first can be chance, and the second cannot.
    BY_CHANCE = 4
    SURELY_DENSE = 16

# A stretch is sparse with fewer pairs of adjacent readings than this for each slot. With random gaps in
# AR series, filling biased the PACF by 0.02 at 0.25 pairs, by 0.1 at 0.09, and by 0.5 at 0.02.
cdef double FEWEST_ADJACENT = 0.11
cdef double FEWEST_TO_RESUME = 0.14  # After an outage, the model has no history to lean on.

HIGHEST_ORDER = MOST_ORDER

# Each read needs a completion for a moment, and making one costs more than using it. The GIL guards this.
cdef Completion spare = None


@cython.final
@cython.no_gc
cdef class Completion:
    """Takes slots as stores hold them. The first must be a sample, and is slot number `position`."""

    def __cinit__(self, Weights weights not None, uint64_t position=0):
        self.weights, self.position = weights, position
        self.order = order_for(weights.nlags)
        self.history = history_for(weights.nlags)
        self.block = max(<Py_ssize_t>BLOCK, self.history)
        if weights.rate * self.block > HALF_LIVES:
            self.block = max(<Py_ssize_t>(HALF_LIVES / weights.rate), <Py_ssize_t>FEWEST_SLOTS)
            self.history = min(self.history, self.block)

    def __dealloc__(self):
        free(self.x)

    cdef int take(self, const double *x, Py_ssize_t n) except -1 nogil:
        """Take slots. Without `sums`, none of them may be a gap."""
        cdef Py_ssize_t count, due, ahead = 2 * self.order
        while n > 0:
            count = leading_gaps(x, n)
            self.run += count
            x, n = x + count, n - count
            if n == 0:
                break
            if self.run:
                self.end_run()
            if self.settled == self.length and not self.in_outage():
                count = n if self.sums is None else simd.first_gap(x, n)
                self.remember(x, count)
            else:
                due = self.block + ahead
                if self.in_outage() and self.length - self.settled < STEADY_START:
                    due = STEADY_START
                count = simd.first_gap(x, min(n, max(self.settled + due - self.length, 1)))
                memcpy(self.reserve(count), x, count * sizeof(double))
                if self.length - self.settled >= due and (
                    due > STEADY_START or simd.first_gap(self.x + self.settled, due) == due
                ):
                    self.judge_waiting()
                if self.length - self.settled >= self.block + ahead:
                    self.settle(self.length - ahead)
                    self.sum_until(self.settled + simd.first_gap(self.x + self.settled, ahead))
            x, n = x + count, n - count
        return 0

    cdef double *reserve(self, Py_ssize_t n) except NULL nogil:
        """Add n slots to `x`, and return where they start."""
        cdef Py_ssize_t size, old = max(self.settled - self.history, 0)
        cdef double *larger
        if self.length + n > self.capacity and old:
            self.settled -= old
            self.length -= old
            memmove(self.x, self.x + old, self.length * sizeof(double))
        if self.length + n > self.capacity or self.x == NULL:
            size = (self.length + n) * 5 // 4 + 16
            larger = <double *>realloc(self.x, size * sizeof(double))
            if larger == NULL:
                with gil:
                    raise MemoryError(f"no memory for {size} slots that wait to be filled")
            self.x, self.capacity = larger, size
        self.length += n
        self.position += n
        return self.x + self.length - n

    cdef int remember(self, const double *x, Py_ssize_t n) except -1 nogil:
        """Take samples while no gap is open."""
        cdef Py_ssize_t kept = min(n, self.history)
        self.note_head(x, n)
        if self.sums is not None:
            append(self.sums, x, n)
        if kept == self.history:
            self.length = self.settled = 0
        memcpy(self.reserve(kept), x + n - kept, kept * sizeof(double))
        self.settled = self.length
        self.position += n - kept
        return 0

    cdef int end_run(self) except -1 nogil:
        """Open the gaps that a sample has just ended, or else take them as an outage."""
        cdef int64_t run = self.run
        if run > LONGEST_RUN:
            self.judge_waiting()
        if self.in_outage() and self.settled == self.length:
            self.run = 0
            self.sums.age(run)
            with gil:
                return self.separate(run)
        cdef Py_ssize_t lacking = max(self.weights.nlags - self.segment - (self.length - self.settled), 0)
        cdef bint outage = run >= self.shortest_outage(lacking)
        cdef Py_ssize_t opened = lacking if outage else run
        if (outage and (lacking or self.settled < self.length) and self.tails is None
                and self.opening is None and self.segment == self.settled and self.length < self.history):
            with gil:
                return self.set_aside()
        fill_gaps(self.reserve(opened), opened)
        self.run = 0
        if outage:
            self.settle(self.length)
            with gil:
                self.end_segment(run - opened)
        return 0

    cdef bint in_outage(self) noexcept nogil:
        """Whether the settled slots end with an outage."""
        return self.segment == 0 and self.settled > 0 and self.sums is not None

    cdef Py_ssize_t shortest_outage(self, Py_ssize_t lacking) noexcept nogil:
        """The fewest gaps that end a segment, which takes those that it is `lacking` from them."""
        return max(<Py_ssize_t>LONGEST_RUN + 1, self.weights.nlags + lacking)

    cdef int judge_waiting(self) except -1 nogil:
        """Take a sparse start of the slots that wait as an outage, or else settle those before their first gap."""
        cdef Py_ssize_t waiting = self.length - self.settled
        cdef Py_ssize_t least = 1 if self.in_outage() else self.shortest_outage(max(self.weights.nlags - self.segment, 0))
        cdef Py_ssize_t count = 0 if waiting < least else sparse_start(self.x + self.settled, waiting, self.in_outage())
        if count < least:
            return self.sum_until(self.settled + simd.first_gap(self.x + self.settled, waiting))
        cdef int64_t run = self.run
        cdef double *rest = allocate(waiting - count)
        memcpy(rest, self.x + self.settled + count, (waiting - count) * sizeof(double))
        self.length, self.position, self.run = self.settled, self.position - waiting, count
        try:
            self.end_run()
            memcpy(self.reserve(waiting - count), rest, (waiting - count) * sizeof(double))
        finally:
            release(rest)
        self.run = run
        return 0

    cdef int end_segment(self, int64_t gaps) except -1:
        self.sums.flush()
        tail = one_edge(self.sums.tail(), self.weights.nlags, self.sums.summed, self.weights.rate)
        self.tails = joined(self.tails, tail, 0)
        self.sums.age(gaps)
        return self.separate(gaps)

    cdef int set_aside(self) except -1:
        """Make all the slots so far the opening, and take the outage after them."""
        self.opening, self.sums = to_array(self.x, self.length), CumulativeStore(self.weights)
        self.sums.age(self.length + self.run)
        self.separate(self.run)
        self.run = 0
        return 0

    cdef int separate(self, int64_t gaps) except -1:
        """Start a new segment after so many gaps."""
        # One slot is enough to keep a model's errors from crossing. More push out what has faded.
        cdef double faded = min(gaps * self.weights.rate / <double>HALF_LIVES, 1.0)
        cdef Py_ssize_t kept = min(max(<Py_ssize_t>(faded * self.history), 1), gaps)
        fill_gaps(self.reserve(kept), kept)
        self.settled, self.segment = self.length, 0
        self.position += gaps - kept
        return 0

    cdef int settle(self, Py_ssize_t stop, Model *kept=NULL) except -1 nogil:
        """Fill the gaps before x[stop], given all the slots that wait, and sum up to there."""
        cdef Py_ssize_t start = max(self.settled - self.history, 0)
        cdef double[2 * <int>MOST_ORDER] ahead
        if self.weights.weighted and self.length - self.settled >= self.block and dwarfs(
            self.x + start, self.settled - start, self.length - start
        ):
            start = self.settled
        memcpy(ahead, self.x + stop, (self.length - stop) * sizeof(double))
        impute(self.x + start, self.settled - start, self.length - start, self.order,
               self.position - (self.length - self.settled), kept)
        memcpy(self.x + stop, ahead, (self.length - stop) * sizeof(double))
        return self.sum_until(stop)

    cdef int sum_until(self, Py_ssize_t stop) except -1 nogil:
        self.note_head(self.x + self.settled, stop - self.settled)
        append(self.sums, self.x + self.settled, stop - self.settled)
        self.settled = stop
        return 0

    cdef int note_head(self, const double *x, int64_t n) except -1 nogil:
        """Count n slots that are about to be summed, and keep the head that they may complete."""
        cdef Py_ssize_t nlags = self.weights.nlags, lacking = nlags - self.segment
        cdef double *values
        if self.tails is not None and 0 < lacking <= n:
            self.sums.flush()
            values = allocate(nlags)
            try:
                memcpy(values, self.sums.tail() + lacking, self.segment * sizeof(double))
                memcpy(values + self.segment, x, lacking * sizeof(double))
                with gil:
                    head = one_edge(values, nlags, self.sums.summed + lacking, self.weights.rate)
                    self.heads = joined(self.heads, head, 0)
            finally:
                release(values)
        self.segment += n
        return 0

    cdef int join(self, Completion later) except -1:
        """Append another completion. Both have `sums`, or neither has.

        The open gaps of this one are filled given the first slots that `later` has settled.
        """
        cdef Py_ssize_t ahead
        cdef int64_t start, slots = later.segment
        cdef CumulativeStore sums
        if later.opening is not None:
            self.take(<const double *>cnp.PyArray_DATA(later.opening), len(later.opening))
            self.run += later.sums.lead - len(later.opening)
        self.judge_waiting()
        if self.run:
            self.end_run()
        cdef uint64_t position = self.position
        if self.sums is None:
            self.segment += slots
        else:
            later.sums.flush()
            sums = later.sums.from_first_sample()
            slots = sums.summed
            ahead = min(self.weights.nlags, slots, 2 * self.order)
            memcpy(self.reserve(ahead), later.sums.head, ahead * sizeof(double))
            self.settle(self.length - ahead)
            start = self.sums.slots() - later.sums.lead
            self.note_head(later.sums.head, slots)
            self.sums.absorb(sums.export())
            self.heads = joined(self.heads, later.heads, start)
            self.tails = joined(self.tails, later.tails, start)
            if later.tails is not None:
                self.segment = later.segment
        self.adopt_slots(later)
        self.position = position + slots + (later.length - later.settled)
        return 0

    cdef int adopt_slots(self, Completion source) except -1:
        cdef Py_ssize_t old = max(source.settled - self.history, 0), count = source.length - old
        self.length = self.settled = 0
        memcpy(self.reserve(count), source.x + old, count * sizeof(double))
        self.settled, self.run = source.settled - old, source.run
        return 0

    cdef int assign(self, Completion source) except -1:
        """Become a copy of a completion with the same weights. Both have `sums`."""
        source.sums.flush()
        self.sums.assign(source.sums)
        self.heads, self.tails, self.opening = source.heads, source.tails, source.opening
        self.adopt_slots(source)
        self.position, self.segment = source.position, source.segment
        return 0

    cdef int clear(self, uint64_t position) except -1:
        """Start again, at the slot with this number."""
        self.heads = self.tails = self.opening = None
        self.length = self.settled = self.run = self.segment = 0
        self.position = position
        return self.sums.clear()

    cdef Completion copy(self):
        cdef Completion copy = with_sums(self.weights)
        copy.assign(self)
        return copy

    cdef int finish(self, KeptModel model) except -1:
        """Settle every slot, as at the end of the stream: by this model, if there is one and it
        suits them. Only `sums` and the edges stay of use."""
        self.judge_waiting()
        cdef Py_ssize_t start = 0 if model is None else segment_start(self.x, self.settled, model.model.order)
        if model is not None and model.fill(self.x + start, self.length - start,
                                            self.position - (self.length - start)):
            self.sum_until(self.length)
        else:
            with nogil:
                self.settle(self.length)
        if self.opening is not None:
            self.fill_opening()
        return self.sums.skip(self.run)

    cdef int prepend(self, const double *x, Py_ssize_t n) except -1:
        """Put samples before a finished series without weights, whose first segment has its head."""
        if self.tails is None:
            self.segment += n
        return self.sums.prepend(x, n)

    cdef int fill_opening(self) except -1:
        """Complete the opening with the latest slots for its model, and put it before the rest."""
        cdef Py_ssize_t count = min(self.length, self.history)
        cdef Completion whole = Completion(self.weights)
        memcpy(whole.reserve(count), self.x + self.length - count, count * sizeof(double))
        whole.separate(1)
        whole.sums, whole.position = CumulativeStore(self.weights), self.position - self.sums.slots()
        whole.join(self)
        self.sums, self.heads, self.tails, self.opening = whole.sums, whole.heads, whole.tails, None
        return 0

    cdef object inner_edges(self, const Totals *totals):
        """The whole edges at the outages, centred, each from its outage inwards; None if none."""
        if self.tails is None:
            return None
        tails = self.tails.centred(totals.shift, totals.offset, totals.slots)[:, ::-1]
        if self.heads is None:
            return np.array(tails)
        return np.vstack([tails, self.heads.centred(totals.shift, totals.offset, totals.slots)])

    cdef dict export(self):
        cdef Py_ssize_t start = max(self.settled - self.history, 0)
        return {
            "latest": to_array(self.x + start, self.length - start) / SCALE,
            "waiting": self.length - self.settled,
            "segment": self.segment,
            "opening": None if self.opening is None else self.opening / SCALE,
            "sums": None if self.sums is None else self.sums.export(),
            "heads": None if self.heads is None else self.heads.export(),
            "tails": None if self.tails is None else self.tails.export(),
        }

    cdef int restore(self, dict state, int64_t span, int64_t run) except -1:
        """Fill a new completion of a stream with so many slots up to its last sample, and after."""
        cdef Py_ssize_t count, length = len(state["latest"]), waiting = state["waiting"]
        cdef const double *latest = field(state, "latest", length)
        cdef int64_t summed = span
        self.segment = state["segment"]
        if state["sums"] is not None:
            self.sums = CumulativeStore(self.weights)
            self.sums.absorb(state["sums"])
            summed = self.sums.summed
            self.heads = restored(state["heads"], self.weights.nlags, summed, self.weights.rate)
            self.tails = restored(state["tails"], self.weights.nlags, summed, self.weights.rate)
            if state["opening"] is not None:
                count = len(state["opening"])
                if not 0 < count < self.sums.lead:
                    raise ValueError("its first segment does not match its completed series")
                self.opening = np.empty(count)
                admit(field(state, "opening", count), count, False, <double *>cnp.PyArray_DATA(self.opening))
        if not (0 <= waiting <= length <= span and summed == span - waiting and 0 <= self.segment <= summed
                and (self.sums is not None or waiting == run == 0)):
            raise ValueError("its completed series does not match its readings")
        admit(latest, length, False, self.reserve(length))
        self.settled, self.position, self.run = length - waiting, span, run
        return 0


cdef Completion with_sums(Weights weights):
    cdef Completion completion = Completion.__new__(Completion, weights)
    completion.sums = CumulativeStore.__new__(CumulativeStore, weights)
    return completion


cdef Completion borrow(Weights weights):
    """A completion to `assign` to or to `clear`, and to give back after use."""
    global spare
    if spare is None or spare.weights is not weights:
        return with_sums(weights)
    cdef Completion completion = spare
    spare = None
    return completion


cdef void give_back(Completion completion) noexcept:
    global spare
    if completion.weights.nlags <= MOST_ORDER:  # A larger one would hold too much memory.
        spare = completion


cdef Py_ssize_t order_for(Py_ssize_t nlags) noexcept nogil:
    """The highest order of the model that fills gaps."""
    return min(max(nlags, <Py_ssize_t>LEAST_ORDER), <Py_ssize_t>MOST_ORDER)


cdef Py_ssize_t history_for(Py_ssize_t nlags) noexcept nogil:
    """The settled slots that inform that model, without weights."""
    return max(<Py_ssize_t>HISTORY, SLOTS_PER_ORDER * order_for(nlags))


cdef Py_ssize_t sparse_start(const double *x, Py_ssize_t n, bint resumes) noexcept nogil:
    """The length of the first stretch that is furthest short of adjacent readings; 0 if none is short."""
    cdef Py_ssize_t t, stop = 0
    cdef double surplus = 0, least = 0, share = FEWEST_TO_RESUME if resumes else FEWEST_ADJACENT
    for t in range(n):
        surplus += (t + 1 < n and not isnan(x[t] + x[t + 1])) - share
        if surplus < least:
            least, stop = surplus, t + 1
        elif surplus > least + <double>SURELY_DENSE:
            break
    return n if surplus < min(0.0, least + <double>BY_CHANCE) else stop


cdef bint dwarfs(const double *x, Py_ssize_t settled, Py_ssize_t n) noexcept nogil:
    """Whether the settled slots range far more widely than the readings after them.

    The draws near a spike are as large as it is. As the history of the next model they would hand
    that size on from block to block, and with many gaps outlast the spike's weight.
    """
    cdef Spread before, after
    cdef Py_ssize_t first = settled + leading_gaps(x + settled, n - settled)
    if first == n:
        return False
    simd.spread(x, settled, x[first], &before)
    simd.spread(x + first, n - first, x[first], &after)
    return after.count >= FEWEST_READINGS and before.reach > WIDEST_HISTORY * after.reach


cdef int append(Store store, const double *x, Py_ssize_t n) except -1 nogil:
    """Give a store slots in the form in which it holds them."""
    cdef Py_ssize_t count
    while n > 0:
        if store.cursor == store.limit:
            store.make_room()
        count = min(n, store.limit - store.cursor)
        memcpy(store.cursor, x, count * sizeof(double))
        store.cursor += count
        x, n = x + count, n - count
    return 0
