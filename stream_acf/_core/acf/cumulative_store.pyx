"""The cumulative and exponential modes: sums that are only ever aged and added to."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.string cimport memcpy, memmove, memset

from stream_acf._core.acf.block_sums cimport Block, BlockSums, sum_block
from stream_acf._core.acf.store cimport (
    CONSTANT, OK, WARMING_UP, Totals, admit, fill_gaps, leading_gaps, span_of, trailing_gaps,
)
from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.dispatch cimport *
from stream_acf._core.stored cimport field, to_array

import numpy as np

cdef enum:
    BUFFER = 256
    FEW = 6  # Up to this many samples are cheaper to add one by one than as a block.
    HORIZON = 64  # Half-lives after which a sample no longer counts as in view.

# Up to here, a sample's square needs no scaling to stay far from overflow.
cdef double MODEST = 1e100

cdef Recent NOTHING = Recent(0, INFINITY, INFINITY, INFINITY)


cdef Recent followed_by(Recent old, Recent new, double slots) noexcept nogil:
    """The recent past of two stretches in a row, of which the second has `slots` slots."""
    old.latest += slots
    old.second_latest += slots
    old.latest_other += slots
    if new.latest == INFINITY:
        return old
    new.second_latest = min(new.second_latest, old.latest)
    new.latest_other = min(new.latest_other, old.latest_other if old.value == new.value else old.latest)
    return new


cdef Recent recent_past(const double *x, Py_ssize_t n) noexcept nogil:
    cdef Recent recent = NOTHING
    cdef Py_ssize_t age
    for age in range(n):
        if isnan(x[n - 1 - age]):
            continue
        if recent.latest == INFINITY:
            recent.value, recent.latest = x[n - 1 - age], age
            continue
        recent.second_latest = min(recent.second_latest, <double>age)
        if x[n - 1 - age] != recent.value:
            recent.latest_other = age
            break
    return recent


cdef Condition condition_after(Recent recent, double rate, Condition condition) noexcept nogil:
    """The condition of a stream, once samples beyond the horizon of its weights no longer count."""
    if rate and (recent.second_latest - 1) * rate > HORIZON:
        return WARMING_UP
    return CONSTANT if rate and (recent.latest_other - 1) * rate > HORIZON else condition


cdef class CumulativeStore(Store):
    def __cinit__(self, Weights weights):
        cdef Py_ssize_t size = max(BUFFER, weights.nlags)
        self.head = allocate(3 * weights.nlags + size)
        self.last = self.head + weights.nlags
        self.pending = self.head + 3 * weights.nlags
        self.limit = self.pending + size
        self.clear()

    def __dealloc__(self):
        release(self.head)

    cdef int64_t slots(self) noexcept nogil:
        return self.summed + self.backlog()

    cdef int64_t backlog(self) noexcept nogil:
        return self.cursor - self.pending

    cdef int make_room(self) except -1 nogil:
        return self.flush()

    cdef int before_adding(self, const double *x, Py_ssize_t n) except -1 nogil:
        """Let a subclass see the next n slots of the stream before they are summed."""
        return 0

    cdef bint needs_every_slot(self) noexcept nogil:
        """Whether `before_adding` and `advance` must see more than the last block of a run without gaps."""
        return self.weights.weighted

    cdef void pass_over(self, int64_t count) noexcept nogil:
        """Count as summed the slots of such a run that they do not see."""
        self.summed += count

    cdef int add_block(self, const double *x, Py_ssize_t n, Py_ssize_t border) except -1 nogil:
        cdef BlockSums result
        result.memory = NULL
        try:
            return self.add_block_with(&result, x, n, border, NULL)
        finally:
            release(result.memory)

    cdef int add_block_with(self, BlockSums *result, const double *x, Py_ssize_t n, Py_ssize_t border,
                       const double *upcoming) except -1 nogil:
        """Age the table by n slots, at most a block, and add the pairs that end in them."""
        cdef Block block = Block(x, n, min(self.summed, self.weights.nlags), border, upcoming, False)
        sum_block(self.weights, block, self.table, result)
        simd.merge(self.table, result.sums, self.weights.fading, self.weights.width, -n * self.weights.rate)
        self.present += result.present
        return 0

    cdef Py_ssize_t add_raw(self, BlockSums *result, const double *raw, Py_ssize_t n) except -1 nogil:
        """Add blocks where they lie, for as long as they hold only modest samples, and return
        the number of slots. The `nlags` values before `raw` must be the latest that were summed.

        Admitting them first would take a third of the time at 20 lags. Scaling their sums instead
        is exact, as the scale is a power of two. The table then seems tiny to `sum_block`, which only
        makes that more careful.
        """
        cdef Py_ssize_t k, size, done = 0, width = self.weights.width
        cdef Py_ssize_t most = self.weights.block * (1 if self.weights.fourier else 2)
        cdef Block block
        while n - done >= BUFFER:
            size = min(n - done, most) & -LANES
            block = Block(raw + done, size, self.weights.nlags, size, raw + done + size, True)
            sum_block(self.weights, block, self.table, result)
            if result.present < size or not (result.noise < MODEST * MODEST and fabs(block.x[0]) < MODEST):
                break
            for k in range(width):
                result.sums[SHIFT * width + k] *= SCALE
                result.sums[LATER * width + k] *= SCALE
                result.sums[EARLIER * width + k] *= SCALE
                result.sums[ENERGY * width + k] *= SCALE * SCALE
                result.sums[PRODUCTS * width + k] *= SCALE * SCALE
            simd.merge(self.table, result.sums, self.weights.fading, width, 0)
            self.present += size
            done += size
        return done

    cdef int add_singly(self, const double *x, Py_ssize_t n) except -1 nogil:
        cdef Py_ssize_t t, k, width = self.weights.width
        cdef double *sums = allocate(SUM_ROWS * width)
        cdef double q
        memset(sums, 0, SUM_ROWS * width * sizeof(double))
        for t in range(n):
            # About x[t] itself, only the earlier member of each pair is not zero.
            for k in range(self.weights.nlags + 1):
                q = x[t - k] - x[t]
                sums[PAIRS * width + k] = sums[SQUARES * width + k] = 1 if q == q else 0
                q = q if q == q else 0
                sums[SHIFT * width + k] = x[t] if x[t] == x[t] else 0
                sums[EARLIER * width + k] = q
                sums[ENERGY * width + k] = self.weights.fading[k] * q * q
            simd.merge(self.table, sums, self.weights.fading, width, -self.weights.rate)
            self.present += not isnan(x[t])
        release(sums)
        return 0

    cdef void advance(self, const double *x, Py_ssize_t n) noexcept nogil:
        """Count as summed the n slots just added, which `x` holds after their predecessors."""
        if self.weights.weighted:
            self.recent = followed_by(self.recent, recent_past(x, n), n)
        cdef Py_ssize_t lead = leading_gaps(x, n), trail = trailing_gaps(x + lead, n - lead)
        self.pass_gaps(lead)
        self.pass_samples(n - lead - trail, x + lead, x + n - trail)
        self.pass_gaps(trail)

    cdef void pass_samples(self, int64_t count, const double *head, const double *tail) noexcept nogil:
        """Keep the ends up to date over `count` slots, from the sample at `head` to that before `tail`."""
        cdef Py_ssize_t nlags = self.weights.nlags, fresh = min(count, nlags)
        cdef int64_t known = self.summed - self.lead
        if count == 0:
            return
        if known < nlags:
            memcpy(self.head + known, head, min(count, nlags - known) * sizeof(double))
        memmove(self.pending - nlags, self.pending - nlags + fresh, (nlags - fresh) * sizeof(double))
        memmove(self.pending - fresh, tail - fresh, fresh * sizeof(double))
        self.summed += count
        self.trail = 0

    cdef void pass_gaps(self, int64_t count) noexcept nogil:
        cdef Py_ssize_t nlags = self.weights.nlags, fresh = min(count, nlags)
        if count == 0:
            return
        if self.lead == self.summed:
            self.lead += count
        else:
            if self.trail == 0:
                memcpy(self.last, self.pending - nlags, nlags * sizeof(double))
            self.trail += count
        memmove(self.pending - nlags, self.pending - nlags + fresh, (nlags - fresh) * sizeof(double))
        fill_gaps(self.pending - fresh, fresh)
        self.summed += count

    cdef const double *tail(self) noexcept nogil:
        """The nlags slots up to the last sample that has been summed."""
        return self.last if self.trail else self.pending - self.weights.nlags

    cdef int flush(self) except -1 nogil:
        """Sum the pending samples. An interrupt leaves the rest of them pending."""
        cdef Py_ssize_t n
        while self.cursor > self.pending:
            n = min(self.cursor - self.pending, self.weights.block)
            self.before_adding(self.pending, n)
            if n <= FEW:
                self.add_singly(self.pending, n)
            else:
                self.add_block(self.pending, n, n)
            self.advance(self.pending, n)
            self.cursor -= n
            memmove(self.pending, self.pending + n, (self.cursor - self.pending) * sizeof(double))
        return 0

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        if n > self.limit - self.cursor:
            self.flush()
        if n <= self.limit - self.cursor:
            return Store.extend(self, raw, n, drop)
        cdef Py_ssize_t count, kept, nlags = self.weights.nlags, size = self.weights.block
        cdef bint is_whole = False  # Whether the last block had no gaps.
        # A short first block shows that, and is the context for the next. It pays only in a long run.
        cdef bint is_long = n > 2 * size and not (self.weights.fourier or self.needs_every_slot())
        cdef Py_ssize_t most = max(<Py_ssize_t>BUFFER, nlags) if is_long else size
        cdef double *memory = allocate(self.weights.width + min(n, self.weights.block))
        cdef double *x = memory + self.weights.width
        cdef BlockSums result
        result.memory = NULL
        try:
            while n > 0:
                count = self.add_raw(&result, raw, n) if is_whole and not self.needs_every_slot() else 0
                if count:
                    kept = admit(raw + max(count - size, 0), min(count, size), False, x)
                    self.pass_over(count - kept)
                    self.before_adding(x, kept)
                    self.advance(x, kept)
                    is_whole = False
                else:
                    count, most = min(n, min(most, size)), size
                    memcpy(x - nlags, self.pending - nlags, nlags * sizeof(double))
                    kept = admit(raw, count, drop, x)
                    if kept:
                        self.before_adding(x, kept)
                        self.add_block_with(&result, x, kept, kept, raw + count)
                        self.advance(x, kept)
                    is_whole = kept == count and result.present == count
                raw += count
                n -= count
        finally:
            release(result.memory)
            release(memory)
        return 0

    cdef int skip(self, int64_t count) except -1 nogil:
        if count <= self.limit - self.cursor:
            return Store.skip(self, count)
        self.flush()
        return self.age(count)

    cdef int age(self, int64_t count) except -1 nogil:
        """Sum `count` gaps, with nothing pending."""
        cdef Py_ssize_t width = self.weights.width
        cdef double *empty = allocate(SUM_ROWS * width)
        memset(empty, 0, SUM_ROWS * width * sizeof(double))
        simd.merge(self.table, empty, self.weights.fading, width, -count * self.weights.rate)
        self.pass_gaps(count)
        self.recent = followed_by(self.recent, NOTHING, count)
        release(empty)
        return 0

    cdef int read(self, bint pairwise, double *reading, Totals *totals) except -1 nogil:
        self.flush()
        simd.read(self.table, self.weights.fading, self.weights.taper, self.weights.nlags, self.weights.width, reading)
        totals.slots, totals.present = self.summed, self.present
        totals.lead, totals.trail = self.lead, self.trail
        memcpy(reading + READ_HEAD * self.weights.width, self.head, self.weights.nlags * sizeof(double))
        memcpy(reading + READ_TAIL * self.weights.width, self.tail(), self.weights.nlags * sizeof(double))
        self.conclude(reading, totals)
        totals.condition = condition_after(self.recent, self.weights.rate, totals.condition)
        if pairwise and totals.condition == OK and self.present < span_of(totals):
            self.correct_for_gaps(reading, totals)
        return 0

    cdef int prepend(self, const double *x, Py_ssize_t n) except -1 nogil:
        """Put at most a block of samples before a stream that starts with `nlags` of them.

        Without weights, the sums of a series are those of the series backwards.
        """
        cdef Py_ssize_t t, nlags = self.weights.nlags, fresh = min(n, nlags)
        self.flush()
        cdef double *backwards = allocate(nlags + n)
        for t in range(nlags):
            backwards[t] = self.head[nlags - 1 - t]
        for t in range(n):
            backwards[nlags + t] = x[n - 1 - t]
        try:
            self.add_block(backwards + nlags, n, n)
        finally:
            release(backwards)
        memmove(self.head + fresh, self.head, (nlags - fresh) * sizeof(double))
        memcpy(self.head, x, fresh * sizeof(double))
        self.summed += n
        return 0

    cdef int clear(self) except -1:
        fill_gaps(self.head, 3 * self.weights.nlags)
        self.cursor, self.recent = self.pending, NOTHING
        self.summed = self.present = self.lead = self.trail = 0
        return self.clear_table()

    cdef void assign(self, CumulativeStore source) noexcept nogil:
        """Become a copy of what a store with the same weights has summed."""
        memcpy(self.table, source.table, TABLE_ROWS * self.weights.width * sizeof(double))
        memcpy(self.head, source.head, 3 * self.weights.nlags * sizeof(double))
        self.cursor, self.recent = self.pending, source.recent
        self.summed, self.present, self.lead, self.trail = source.summed, source.present, source.lead, source.trail

    cdef CumulativeStore from_first_sample(self):
        """A copy of what has been summed, without the gaps before the first sample."""
        cdef CumulativeStore copy = CumulativeStore(self.weights)
        copy.assign(self)
        copy.summed, copy.lead = self.summed - self.lead, 0
        return copy

    cdef dict export(self):
        self.flush()
        cdef Py_ssize_t nlags = self.weights.nlags, width = self.weights.width
        # Dropping the carries costs half a unit in the last place, and lets a copy go on
        # bit for bit as the original does.
        memset(self.table + SUM_ROWS * width, 0, (TABLE_ROWS - SUM_ROWS) * width * sizeof(double))
        head = to_array(self.head, nlags) / SCALE
        cdef dict state = {
            "slots": self.summed,
            "present": self.present,
            "head": np.append(np.full(min(self.lead, nlags), NAN), head)[:nlags] if self.lead else head,
            "tail": to_array(self.pending - nlags, nlags) / SCALE,
            "sums": to_array(self.table, SUM_ROWS * width).reshape(-1, width)[:, : nlags + 1].ravel(),
            "recent": to_array(<double *>&self.recent, 4),
            "ends": None,
        }
        if self.lead or self.trail:
            state["ends"] = {
                "lead": self.lead, "trail": self.trail,
                "head": head, "tail": to_array(self.tail(), nlags) / SCALE,
            }
        return state

    cdef int absorb(self, dict later) except -1:
        cdef Py_ssize_t i, done = 0, nlags = self.weights.nlags, width = self.weights.width
        cdef int64_t slots = later["slots"], present = later["present"], start = self.slots()
        cdef const double *stored = field(later, "sums", SUM_ROWS * (nlags + 1))
        cdef Recent recent = (<const Recent *>field(later, "recent", 4))[0]
        cdef dict ends = later["ends"] or {"lead": 0, "trail": 0, "head": later["head"], "tail": later["tail"]}
        cdef int64_t lead = ends["lead"], trail = ends["trail"]
        if not (0 <= lead <= slots and 0 <= trail <= slots - lead and 0 <= present <= slots - lead - trail):
            raise ValueError(f"{present} samples cannot lie in {slots} slots")
        for i in range(SUM_ROWS * (nlags + 1)):
            if not isfinite(stored[i]):
                raise ValueError("the lag sums must be finite")

        self.flush()
        present += self.present
        cdef double *sums = allocate(SUM_ROWS * width + 4 * nlags)
        cdef double *head = sums + SUM_ROWS * width + nlags
        cdef double *first = head + nlags
        cdef double *tail = first + 2 * nlags
        try:
            admit(field(later, "head", nlags), nlags, False, head)
            admit(field(ends, "head", nlags), nlags, False, first)
            admit(field(ends, "tail", nlags), nlags, False, tail - nlags)
            memcpy(head - nlags, self.pending - nlags, nlags * sizeof(double))
            memset(sums, 0, SUM_ROWS * width * sizeof(double))
            for i in range(SUM_ROWS):
                memcpy(sums + i * width, stored + i * (nlags + 1), (nlags + 1) * sizeof(double))
            if start == 0:
                memcpy(self.table, sums, SUM_ROWS * width * sizeof(double))
            else:
                # Neither side has the pairs that begin before the border and end after it.
                while done < min(slots, nlags):
                    i = min(min(slots, nlags) - done, self.weights.block)
                    self.add_block(head + done, i, -done)
                    self.summed += i
                    done += i
                simd.merge(self.table, sums, self.weights.fading, width, (done - slots) * self.weights.rate)
            self.summed, self.present = start, present
            self.pass_gaps(lead)
            self.pass_samples(slots - lead - trail, first, tail)
            self.pass_gaps(trail)
            self.recent = followed_by(self.recent, recent, slots)
        finally:
            release(sums)
        return 0
