"""The sliding mode. The ring of samples is the whole state; the sums are a cache of it.

A read adds the pairs that have come and subtracts those that have left. Subtraction leaves
rounding behind, so the table counts the energy that has passed through it, and is summed afresh
from the ring when that is large beside the energy in view.
"""

cimport numpy as cnp
from libc.math cimport isnan
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from stream_acf._core.acf.block_sums cimport Block, BlockSums, sum_block
from stream_acf._core.acf.store cimport OK, Totals, fill_gaps, span_of
from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.dispatch cimport *
from stream_acf._core.stored cimport field

import numpy as np

cnp.import_array()

cdef enum:
    FEW = 8  # Up to this many samples are cheaper to add one by one than as a block.
    SMALL = 256  # Work arrays up to this long live on the stack.
    AFRESH = 0  # In place of a sign: add to a table from which nothing has been subtracted.


cdef inline void reverse(double *x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n // 2):
        x[t], x[n - 1 - t] = x[n - 1 - t], x[t]


cdef class WindowStore(Store):
    """Positions count the slots written to the ring since its last restart."""

    def __cinit__(self, Weights weights, Py_ssize_t size):
        self.size = size
        self.capacity = size + size // 8 + FEW
        self.summed = -1

    def __dealloc__(self):
        free(self.ring)

    cdef int64_t written(self) noexcept nogil:
        return self.lap + (self.cursor - self.ring)

    cdef int64_t slots(self) noexcept nogil:
        return min(self.blank + self.written(), self.size)

    cdef int64_t backlog(self) noexcept nogil:
        cdef int64_t new = self.written() - self.summed
        return new if self.summed >= 0 and new <= self.capacity - self.size else self.slots()

    cdef int make_room(self) except -1 nogil:
        if self.allocated == self.capacity:
            self.lap += self.capacity
            self.cursor = self.ring
            return 0
        cdef Py_ssize_t size = min(self.capacity, max(64, 2 * self.allocated))
        cdef double *ring = <double *>realloc(self.ring, size * sizeof(double))
        if ring == NULL:
            with gil:
                raise MemoryError(f"no memory for a window of {size} samples")
        self.ring, self.cursor, self.limit = ring, ring + self.allocated, ring + size
        self.allocated = size
        return 0

    cdef void restart(self, int64_t blank) noexcept nogil:
        self.cursor, self.lap, self.blank, self.summed = self.ring, 0, min(blank, self.size), -1
        self.first = self.after_last = self.searched = 0

    cdef void shed(self) noexcept:
        """Give up the table, which the next read sums afresh."""
        release(self.table)
        self.table, self.summed = NULL, -1

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        if n > self.size and not drop:
            self.restart(0)
            raw += n - self.size
            n = self.size
        return Store.extend(self, raw, n, drop)

    cdef int skip(self, int64_t count) except -1 nogil:
        if count >= self.size or self.written() == 0:
            self.restart(self.blank + count)
            return 0
        return Store.skip(self, count)

    cdef void copy(self, int64_t start, Py_ssize_t n, double *out) noexcept nogil:
        """Copy n slots from position `start`; those before position 0 are gaps."""
        cdef Py_ssize_t part = min(n, max(0, -start))
        fill_gaps(out, part)
        start, n, out = start + part, n - part, out + part
        if n == 0:
            return
        cdef Py_ssize_t index = start - self.lap
        if index < 0:
            part = min(n, -index)
            memcpy(out, self.ring + self.capacity + index, part * sizeof(double))
            index, n, out = 0, n - part, out + part
        memcpy(out, self.ring + index, n * sizeof(double))

    cdef bint is_gap(self, int64_t position) noexcept nogil:
        position -= self.lap
        return isnan(self.ring[position + self.capacity if position < 0 else position])

    cdef void find_ends(self, Totals *totals) noexcept nogil:
        """Set `lead` and `trail`. No slot is looked at twice, however long an outage lasts."""
        cdef int64_t end = self.written(), start = end - totals.slots, position = end
        totals.lead, totals.trail = 0 if totals.present else totals.slots, 0
        if not 0 < totals.present < totals.slots:
            return
        self.first = max(self.first, start)
        while self.is_gap(self.first):
            self.first += 1
        while position > self.searched and self.is_gap(position - 1):
            position -= 1
        if position > self.searched:
            self.after_last = position
        self.searched = end
        totals.lead, totals.trail = self.first - start, end - self.after_last

    cdef int change(self, int64_t start, int64_t stop, int64_t edge, int sign) except -1 nogil:
        """Add the pairs that end in [start, stop) and begin at `edge` or later. With sign -1,
        subtract the pairs that begin there and end before `edge`: the same, with time reversed."""
        cdef Py_ssize_t n, context, nlags = self.weights.nlags, width = self.weights.width, blocks = 0
        cdef bint singly = sign != AFRESH and stop - start <= FEW
        cdef Py_ssize_t step = 1 if singly else min(stop - start, self.weights.block)
        cdef double[<int>SMALL] stack
        cdef double *memory = allocate(width + step) if width + step > SMALL else NULL
        cdef double *x = &stack[0] if memory == NULL else memory
        cdef BlockSums result
        result.memory = NULL
        try:
            while start < stop:
                n = min(step, stop - start)
                context = min(nlags, edge - start - n if sign < 0 else start - edge)
                self.copy(start if sign < 0 else start - context, n + context, x)
                if singly != (sign < 0):
                    reverse(x, n + context)
                if singly:
                    fill_gaps(x + 1 + context, width - 1 - context)
                    if not isnan(x[0]):
                        simd.slide(self.table, x[0], x, width, sign)
                else:
                    sum_block(self.weights, Block(x + context, n, context, n, NULL, False), self.table, &result)
                    if sign == AFRESH:
                        simd.merge(self.table, result.sums, self.weights.fading, width, 0)
                    else:
                        simd.adjust(self.table, result.sums, width, sign, result.noise)
                    blocks += 1
                    if blocks % 4096 == 0:
                        check_interrupt()
                start += n
        finally:
            release(result.memory)
            release(memory)
        return 0

    cdef int catch_up(self, int64_t summed) except -1 nogil:
        """Move the table from the window that ended at `summed`, or from nothing, to this one."""
        cdef int64_t end = self.written(), start = max(0, end - self.size)
        cdef int64_t old_start = max(0, summed - self.size)
        self.summed = -1  # An interrupt leaves no half-changed table in use.
        if summed < 0 or end - summed > self.capacity - self.size:
            self.clear_table()
            self.change(start, end, start, AFRESH)
        else:
            self.change(summed, end, old_start, 1)
            self.change(old_start, start, end, -1)
        self.summed = end
        return 0

    cdef int read(self, bint pairwise, double *reading, Totals *totals) except -1 nogil:
        cdef Py_ssize_t nlags = self.weights.nlags, width = self.weights.width
        self.catch_up(self.summed)
        if simd.read(self.table, self.weights.fading, self.weights.taper, nlags, width, reading):
            self.catch_up(-1)
            simd.read(self.table, self.weights.fading, self.weights.taper, nlags, width, reading)
        totals.slots, totals.present = self.slots(), <int64_t>self.table[PAIRS * width]
        self.conclude(reading, totals)
        self.find_ends(totals)
        cdef Py_ssize_t known = min(nlags, span_of(totals))
        cdef double *head = reading + READ_HEAD * width
        cdef double *tail = reading + READ_TAIL * width
        self.copy(self.summed - totals.slots + totals.lead, known, head)
        self.copy(self.summed - totals.trail - known, known, tail + nlags - known)
        fill_gaps(head + known, nlags - known)
        fill_gaps(tail, nlags - known)
        if pairwise and totals.condition == OK and totals.present < span_of(totals):
            self.correct_for_gaps(reading, totals)
        return 0

    cdef dict export(self):
        samples = np.empty(min(self.written(), self.size))
        self.copy(self.written() - len(samples), len(samples), <double *>cnp.PyArray_DATA(samples))
        samples /= SCALE
        return {"slots": self.slots(), "samples": samples}

    cdef int absorb(self, dict later) except -1:
        cdef int64_t slots = later["slots"], n = len(later["samples"])
        cdef const double *samples = field(later, "samples", n)
        if not n <= slots <= self.size:
            raise ValueError(f"{n} samples in {slots} slots do not fit a window of {self.size}")
        self.skip(slots - n)
        return self.extend(samples, n, False)
