"""Lag sums of the means of blocks of 1, 2, 4, ... slots, in memory that grows as log(slots).

Each level keeps two series. The observed one gives the ACF at lags of up to 16 blocks, from the
readings alone. The filled one has no gaps, so Burg's method can run on its 32 lags to find cycles.
"""

cimport cython
from libc.math cimport NAN, exp2, isnan, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove, memset

from stream_acf._core.acf.cumulative_store cimport condition_after, followed_by, recent_past
from stream_acf._core.acf.store cimport CONSTANT, OK, WARMING_UP, admit, condition_of, fill_gaps, leading_gaps
from stream_acf._core.dispatch cimport LARGEST, SCALE, allocate, release, simd
from stream_acf._core.scales cimport sums
from stream_acf._core.scales.level cimport ACF_LAGS, Level as ReadLevel
from stream_acf._core.scales.sums cimport CHUNK, MOST_LAGS
from stream_acf._core.stored cimport MOST_SLOTS, field, stored_count, stored_number, to_array

import numpy as np

cdef enum:
    # A longer run of empty blocks is bridged by this many, which no lag product crosses.
    LONGEST_BRIDGE = MOST_LAGS
    CHUNK_HALF_LIVES = 16  # The most that one chunk spans, so that one shift suits all of it.


cdef struct Block:
    double value, weight


cdef inline Block mean_of(Block first, Block second) noexcept nogil:
    cdef double weight = first.weight + second.weight
    if first.weight == 0 or second.weight == 0:
        return Block(second.value if first.weight == 0 else first.value, weight / 2)
    return Block(first.value + (second.value - first.value) * (second.weight / weight), weight / 2)


cdef inline Sums *readings(Level *level) noexcept nogil:
    return &level.filled if level.observed.products == NULL else &level.observed


cdef inline Block first_block(Level *level) noexcept nogil:
    return Block(readings(level).head[0], readings(level).head_weights[0])


cdef inline Block last_block(Level *level) noexcept nogil:
    cdef Sums *series = readings(level)
    return Block(series.tail[series.nlags - 1], series.tail_weights[series.nlags - 1])


cdef inline int64_t first_index(int64_t slot, Py_ssize_t level) noexcept nogil:
    """The first block that starts at or after this slot."""
    return ((slot - 1) >> level) + 1 if slot else 0


cdef inline int64_t whole_blocks(int64_t start, int64_t stop, Py_ssize_t level) noexcept nogil:
    return max((stop >> level) - first_index(start, level), 0)


cdef int diverge(Level *level) except -1 nogil:
    if level.observed.products == NULL:
        sums.copy_into(&level.observed, &level.filled, ACF_LAGS)
    return 0


cdef Py_ssize_t bridge(Level *level, double last, double value, double *out) noexcept nogil:
    """End a run of empty blocks with a line from `last` to `value`, and return its length."""
    cdef Py_ssize_t t, count = 0 if isnan(last) else min(level.run, <int64_t>LONGEST_BRIDGE)
    if isnan(last):
        level.lead = level.run
    for t in range(count):
        out[t] = last + (value - last) * (t + 1) / (count + 1)
    level.run = 0
    return count


cdef inline void age_beyond_bridge(Level *level, double rate) noexcept nogil:
    if rate and level.run > LONGEST_BRIDGE:
        sums.fade(&level.filled, exp2((LONGEST_BRIDGE - level.run) * rate / 2))


cdef int add_blocks(Level *level, const double *v, const double *c, Py_ssize_t n, double rate,
                    double *line, double *scratch) except -1 nogil:
    """Append blocks; without `c` they are all full. `line` has room for CHUNK + LONGEST_BRIDGE."""
    cdef Py_ssize_t t = 0, count, length = 0
    cdef double last = level.filled.tail[MOST_LAGS - 1]
    if c != NULL:
        diverge(level)
    if level.observed.products != NULL:
        sums.add(&level.observed, v, c, n, rate, scratch)
    if level.run == 0 and (c == NULL or simd.first_gap(v, n) == n):
        sums.add(&level.filled, v, NULL, n, rate, scratch)
        return 0
    while True:
        count = leading_gaps(v + t, n - t)
        level.run += count
        t += count
        if t == n or rate and level.run > LONGEST_BRIDGE:
            sums.add(&level.filled, line, NULL, length, rate, scratch)
            length = 0
            if t == n:
                return 0
            age_beyond_bridge(level, rate)
        if level.run:
            length += bridge(level, last, v[t], line + length)
        count = simd.first_gap(v + t, n - t)
        memcpy(line + length, v + t, count * sizeof(double))
        t, length = t + count, length + count
        last = v[t - 1]


cdef int join_levels(Level *level, Level *later, double rate, double *scratch) except -1 nogil:
    cdef double[<int>LONGEST_BRIDGE] line
    cdef Py_ssize_t count
    if level.observed.products != NULL or later.observed.products != NULL:
        diverge(level)
        diverge(later)
        sums.join(&level.observed, &later.observed, rate)
    if later.filled.count:
        level.run += later.lead
        age_beyond_bridge(level, rate)
        if level.run:
            count = bridge(level, level.filled.tail[MOST_LAGS - 1], later.filled.head[0], line)
            sums.add(&level.filled, line, NULL, count, rate, scratch)
        sums.fade(&level.filled, later.filled.head_weights[0])  # As the outages of `later` would have.
        sums.join(&level.filled, &later.filled, rate)
    level.run += later.run
    return 0


@cython.final
cdef class Cascade:
    """Takes slots as stores hold them, from slot number `start` on."""

    def __cinit__(self, Py_ssize_t depth, double rate, int64_t start):
        self.depth, self.rate, self.start = depth, rate, start
        self.recent = recent_past(NULL, 0)

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.used):
            sums.destroy(&self.levels[index].observed)
            sums.destroy(&self.levels[index].filled)
        free(self.levels)
        free(self.pending)

    cdef int64_t stop(self) noexcept nogil:
        return self.start + self.summed + self.waiting

    cdef Level *level(self, Py_ssize_t index) except NULL nogil:
        """The level of this index, made if it is the first that has held no block."""
        if index == self.used:
            self.levels = <Level *>grown(self.levels, (index + 1) * sizeof(Level))
            memset(self.levels + index, 0, sizeof(Level))
            sums.create(&self.levels[index].filled, MOST_LAGS)
            self.used += 1
        return self.levels + index

    cdef int append(self, const double *x, Py_ssize_t n) except -1 nogil:
        """Up to a chunk of slots stay as they are: that is less memory than their levels."""
        if self.waiting - self.due + n > CHUNK:
            self.sum_due()
            self.due = self.waiting
        if self.waiting - self.due + n > self.delay:
            self.sum_due()
        if n > CHUNK:
            return self.sum_chunks(x, n)
        cdef Py_ssize_t ample = min(2 * (self.waiting + n), CHUNK + self.delay)
        if self.waiting + n > self.capacity:
            self.pending = <double *>grown(self.pending, ample * sizeof(double))
            self.capacity = ample
        if n:
            memcpy(self.pending + self.waiting, x, n * sizeof(double))
        self.waiting += n
        return 0

    cdef int skip(self, int64_t count) except -1:
        cdef double[<int>CHUNK] gaps
        if count <= CHUNK:
            fill_gaps(gaps, count)
            return self.append(gaps, count)
        cdef Cascade empty = Cascade(self.depth, self.rate, self.stop())
        cdef Level *level
        empty.summed = count
        while empty.used < self.depth and whole_blocks(empty.start, empty.stop(), empty.used):
            level = empty.level(empty.used)
            diverge(level)
            level.run = level.observed.count = whole_blocks(empty.start, empty.stop(), empty.used - 1)
        return self.join(empty)

    cdef int sum_due(self) except -1 nogil:
        cdef Py_ssize_t n = self.due
        if n:
            self.sum_chunks(self.pending, n)
            self.due, self.waiting = 0, self.waiting - n
            memmove(self.pending, self.pending + n, self.waiting * sizeof(double))
        return 0

    cdef int flush(self) except -1 nogil:
        self.sum_due()
        self.due = self.waiting
        return self.sum_due()

    cdef int sum_chunks(self, const double *x, Py_ssize_t n) except -1 nogil:
        cdef Py_ssize_t count, most = CHUNK
        if self.rate * CHUNK > CHUNK_HALF_LIVES:
            most = max(<Py_ssize_t>(CHUNK_HALF_LIVES / self.rate), 1)
        cdef double *scratch = sums.new_scratch()
        cdef double *work = NULL
        try:
            work = allocate(3 * CHUNK + LONGEST_BRIDGE)
            while n > 0:
                count = min(n, most)
                self.sum_chunk(x, count, work, scratch)
                x, n = x + count, n - count
        finally:
            release(work)
            release(scratch)
        return 0

    cdef int sum_chunk(self, const double *x, Py_ssize_t n, double *work, double *scratch) except -1 nogil:
        cdef double *v = work
        cdef double *c = work + CHUNK
        cdef Py_ssize_t t, index = 0, present = n, odd
        cdef bint paired, full = simd.first_gap(x, n) == n
        cdef int64_t first = self.start + self.summed  # the number of the first new block
        cdef Level *level
        cdef Block before
        if not self.present and leading_gaps(x, n) < n:
            self.origin = x[leading_gaps(x, n)]
        elif self.rate and self.used:
            self.move_origin(self.origin + readings(self.levels).shift)
        if self.rate:
            self.recent = followed_by(self.recent, recent_past(x, n), n)
        simd.affine(x, n, self.origin, 1, v)
        if not full:
            present = 0
            for t in range(n):
                c[t] = x[t] == x[t]
                present += x[t] == x[t]
        self.summed += n
        self.present += present

        while n and index < self.depth:
            level = self.level(index)
            odd, before = first & 1, last_block(level)
            # An odd block pairs with the one before it, unless that began before the stream.
            paired = odd and readings(level).count > 0
            add_blocks(level, v, NULL if full else c, n, self.rate * (1LL << index), c + CHUNK, scratch)
            if full and paired and before.weight != 1:
                full = False
                for t in range(n):
                    c[t] = 1
            if paired:
                before = mean_of(before, Block(v[0], 1 if full else c[0]))
            n = halve(v + odd, NULL if full else c + odd, n - odd, v + paired, c + paired) + paired
            if paired:
                v[0], c[0] = before.value, before.weight
            first, index = (first + odd) // 2 - paired, index + 1
        return 0

    cdef void move_origin(self, double origin) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(self.used):
            sums.translate(&self.levels[index].filled, self.origin - origin)
            if self.levels[index].observed.products != NULL:
                sums.translate(&self.levels[index].observed, self.origin - origin)
        self.origin = origin

    cdef int join(self, Cascade later) except -1:
        """Append the cascade that starts where this one stops, and use it up."""
        if later.summed == 0:
            return self.append(later.pending, later.waiting)
        self.flush()
        if later.present and (self.rate or not self.present):
            self.move_origin(later.origin)
        later.move_origin(self.origin)
        cdef int64_t border = later.start, stop = later.start + later.summed
        cdef Py_ssize_t index = 0
        # The block that has slots on both sides, and the whole blocks next to it or to the border.
        cdef Block across = Block(NAN, 0), left, right
        cdef bint straddles = False
        cdef Level *level
        cdef double[<int>(LONGEST_BRIDGE + 1)] line
        cdef double *scratch = sums.new_scratch()
        try:
            while index < self.depth and whole_blocks(self.start, stop, index):
                level, rate = self.level(index), self.rate * (1LL << index)
                left = last_block(level)
                right = first_block(later.levels + index) if index < later.used else Block(NAN, 0)
                if straddles:
                    add_blocks(level, &across.value, NULL if across.weight == 1 else &across.weight, 1,
                               rate, line, scratch)
                if index < later.used:
                    join_levels(level, later.levels + index, rate, scratch)
                if border >> index & 1:
                    across = mean_of(left, across if border & (1LL << index) - 1 else right)
                else:
                    across = mean_of(across, right)
                index += 1
                straddles = (whole_blocks(self.start, stop, index) > whole_blocks(self.start, border, index)
                             + whole_blocks(border, stop, index))
        finally:
            release(scratch)
        self.recent = followed_by(self.recent, later.recent, later.summed)
        self.summed += later.summed
        self.present += later.present
        return self.append(later.pending, later.waiting)

    cdef Cascade copy(self):
        self.sum_due()
        cdef Cascade copy = Cascade(self.depth, self.rate, self.start)
        cdef Py_ssize_t index
        cdef Level *level
        for index in range(self.used):
            level = copy.level(index)
            sums.destroy(&level.filled)
            sums.copy_into(&level.filled, &self.levels[index].filled, MOST_LAGS)
            if self.levels[index].observed.products != NULL:
                sums.copy_into(&level.observed, &self.levels[index].observed, ACF_LAGS)
            level.lead, level.run = self.levels[index].lead, self.levels[index].run
        copy.summed, copy.present, copy.origin, copy.recent = self.summed, self.present, self.origin, self.recent
        copy.append(self.pending, self.waiting)
        return copy

    cdef dict read(self):
        """Sum what waits, and return the results about the mean; `LogSnapshot` names the fields."""
        self.flush()
        cdef Sums *series = readings(self.level(0))
        cdef double weight = series.pairs[0]
        cdef double mean = series.shift + series.cross[0] / 2 / weight if weight > 0 else 0
        cdef Py_ssize_t index
        levels = [read_level(self.levels + index, mean, self.rate, 1LL << index) for index in range(self.used)]
        condition = condition_of(self.present, weight, series.products[0] / weight)
        condition = condition_after(self.recent, self.rate, condition)
        return {
            "slots": self.summed,
            "present": self.present,
            "condition": {OK: "ok", WARMING_UP: "warming_up", CONSTANT: "constant"}[condition],
            "mean": (self.origin + mean) / SCALE if weight > 0 else NAN,
            "levels": levels,
        }

    cdef dict export(self):
        self.sum_due()
        return {
            "start": self.start, "summed": self.summed, "present": self.present, "origin": self.origin,
            "recent": to_array(<double *>&self.recent, 4),
            "pending": to_array(self.pending, self.waiting) / SCALE,
            "levels": [
                {
                    "observed": sums.export(&self.levels[index].observed),
                    "filled": sums.export(&self.levels[index].filled),
                    "lead": self.levels[index].lead, "run": self.levels[index].run,
                }
                for index in range(self.used)
            ],
        }


cdef Cascade restored(dict state, Py_ssize_t depth, double rate):
    cdef Cascade cascade = Cascade(depth, rate, stored_count(state, "start"))
    cdef double[<int>CHUNK] pending
    cdef Py_ssize_t index, waiting = len(state["pending"])
    cdef Level *level
    cascade.summed = stored_count(state, "summed", MOST_SLOTS + MOST_SLOTS // 2 - cascade.start)
    cascade.present = stored_count(state, "present", cascade.summed)
    cascade.origin = stored_number(state, "origin", -LARGEST, LARGEST)
    cascade.recent = (<const Recent *>field(state, "recent", 4))[0]
    counts = [whole_blocks(cascade.start, cascade.stop(), index) for index in range(depth)]
    if waiting > CHUNK or len(state["levels"]) != np.count_nonzero(counts):
        raise ValueError("its levels do not match its slots")
    for index, stored in enumerate(state["levels"]):
        level = cascade.level(index)
        sums.destroy(&level.filled)
        sums.restore(&level.filled, MOST_LAGS, stored["filled"])
        if stored["observed"] is not None:
            sums.restore(&level.observed, ACF_LAGS, stored["observed"])
        level.lead, level.run = stored_count(stored, "lead", counts[index]), stored_count(stored, "run", counts[index])
        if readings(level).count != counts[index] or level.filled.count > counts[index]:
            raise ValueError("its levels do not match its slots")
    admit(field(state, "pending", waiting), waiting, False, pending)
    cascade.append(pending, waiting)
    return cascade


cdef Py_ssize_t halve(const double *v, const double *c, Py_ssize_t n, double *means,
                      double *weights) noexcept nogil:
    """Average the blocks two by two, perhaps in place, and return the number of means."""
    cdef Py_ssize_t t
    cdef Block mean
    if c == NULL:
        for t in range(n // 2):
            means[t] = v[2 * t] + (v[2 * t + 1] - v[2 * t]) * 0.5
        return n // 2
    for t in range(n // 2):
        mean = mean_of(Block(v[2 * t], c[2 * t]), Block(v[2 * t + 1], c[2 * t + 1]))
        means[t], weights[t] = mean.value, mean.weight
    return n // 2


cdef ReadLevel read_level(Level *level, double mean, double slot_rate, int64_t size):
    cdef Sums *series = readings(level)
    cdef Sums *filled = &level.filled
    sums.recentre(series, mean)
    cdef Py_ssize_t t
    cdef double rate = slot_rate * size
    cdef ReadLevel result = ReadLevel.__new__(ReadLevel)
    for t in range(ACF_LAGS + 1):
        result._products[t], result._pairs[t] = series.products[t] / (SCALE * SCALE), series.pairs[t]
    result.size, result.observed, result.blocks = size, effective_count(series), effective_count(filled)
    if filled.pairs[0] > 0:
        sums.recentre(filled, filled.shift + filled.cross[0] / 2 / filled.pairs[0])
    cdef double *edges = result._edges
    cdef double unit = 1 / sqrt(filled.products[0]) if filled.products[0] > 0 else 0
    for t in range(MOST_LAGS + 1):
        result._acvf[t] = filled.products[t] * taper(t, rate) / filled.pairs[0] / (SCALE * SCALE)
    for t in range(min(filled.count, <int64_t>MOST_LAGS)):  # The others stay 0.
        edges[t] = (filled.head[t] - filled.shift) * filled.head_weights[t] * taper(filled.count - 1 - t, rate) * unit
        edges[MOST_LAGS + t] = ((filled.tail[MOST_LAGS - 1 - t] - filled.shift)
                                * filled.tail_weights[MOST_LAGS - 1 - t] * taper(t, rate) * unit)
    return result


cdef inline double taper(int64_t age, double rate) noexcept nogil:
    return exp2(-age * rate / 2) if rate else 1


cdef inline double effective_count(const Sums *series) noexcept nogil:
    return series.pairs[0] / series.squares * series.pairs[0] if series.squares > 0 else 0


cdef void *grown(void *memory, size_t size) except NULL nogil:
    cdef void *larger = realloc(memory, size)
    if larger == NULL:
        with gil:
            raise MemoryError(f"no memory for {size} more bytes")
    return larger
