# The sliding mode, as in acf/window_store.pyx: the ring is the whole state, and the sums a cache of it.

cdef enum:
    WINDOW_BLOCK = 128  # The work arrays of so many rows without gaps stay in the first level of cache.
    FEW_TO_SLIDE = 4  # Up to this many rows are cheaper to add one by one than as a block.
    AFRESH = 0  # In place of a sign: add to a table from which nothing has been subtracted.


cdef class WindowRows(RowStore):
    cdef Py_ssize_t size
    cdef Py_ssize_t slack  # the rows that may leave the window between two reads
    cdef int64_t blank     # gaps before the first row written, which take no memory
    cdef int64_t summed    # the tables cover the window that ended here; -1 if none
    cdef object arrays
    cdef double *tables
    cdef int64_t *first       # of each series: no sample in view lies before it
    cdef int64_t *after_last  # and none that has been summed lies at it or later

    def __cinit__(self, Weights weights, Py_ssize_t n_series, Py_ssize_t size):
        self.size, self.slack, self.summed = size, size // 8 + LANES, -1
        self.make_ring(size + self.slack + 1)  # A row that is refused has overwritten the spare one.
        self.arrays = aligned(self.tiles * TABLE_ROWS * self.width), np.zeros(2 * self.lanes, np.int64)
        self.tables, self.first = data(self.arrays[0]), <int64_t *>data(self.arrays[1])
        self.after_last = self.first + self.lanes

    cdef int64_t slots(self) noexcept nogil:
        return min(self.blank + self.written, self.size)

    cdef inline bint can_slide(self) noexcept nogil:
        return self.summed >= 0 and self.written - self.summed <= self.slack

    cdef int64_t backlog(self) noexcept nogil:
        return self.written - self.summed if self.can_slide() else self.slots()

    cdef int64_t values(self) noexcept nogil:
        cdef int64_t tables = TABLE_ROWS * self.width * self.tiles if self.summed >= 0 else 0
        return min(self.written, self.capacity) * self.stride + tables + 2 * self.lanes

    cdef void restart(self, int64_t blank) noexcept nogil:
        self.written, self.blank, self.summed = 0, min(blank, self.size), -1
        memset(self.first, 0, 2 * self.lanes * sizeof(int64_t))

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        if n > self.size:
            self.restart(0)
            raw += (n - self.size) * self.n_series
            n = self.size
        return RowStore.extend(self, raw, n, drop)

    cdef int skip(self, int64_t count) except -1 nogil:
        if count >= self.size or self.written == 0:
            self.restart(self.blank + count)
            return 0
        return self.write_gaps(count)

    cdef int change(self, Py_ssize_t tile, Work *work, int64_t start, int64_t stop, int64_t edge,
                    int sign) except -1 nogil:
        """Add the pairs that end in [start, stop) and begin at `edge` or later. With sign -1,
        subtract the pairs that begin there and end before `edge`: the same, with time reversed."""
        cdef Py_ssize_t n, context, rest, j, width = self.width
        cdef double *table = self.tables + tile * TABLE_ROWS * width
        cdef double *x = work.tile.x
        cdef bint singly = sign != AFRESH and stop - start <= FEW_TO_SLIDE
        while start < stop:
            n = 1 if singly else min(stop - start, <int64_t>WINDOW_BLOCK)
            context = min(self.nlags, edge - start - n if sign < 0 else start - edge)
            fill_gaps(x - self.nlags * LANES, (self.nlags - context) * LANES)
            if sign < 0:
                rest = min(n + context, self.capacity - start % self.capacity)
                kernel().fetch(self.row(start + rest - 1) + tile * LANES, -self.stride, rest, x + (n - rest) * LANES)
                kernel().fetch(self.row(start + n + context - 1) + tile * LANES, -self.stride, n + context - rest,
                               x - context * LANES)
            else:
                self.fetch(tile, start - context, n + context, x - context * LANES)
            if singly:
                kernel().slide(&work.tile, table, sign)
                for j in range(LANES):
                    work.tile.last[j] = 0 if x[j] == x[j] else -1
            elif sign == AFRESH:
                sum_rows(&work.tile, n, table, 1)
                simd.merge(table, work.tile.sums, work.fading, width, 0)
            else:
                sum_rows(&work.tile, n, table, 1)
                simd.adjust(table, work.tile.sums, width, sign, 0)
                for j in range(width):
                    table[TURNOVER * width + j] += work.tile.noise[j & (LANES - 1)]
            for j in range(LANES if sign >= 0 else 0):
                if work.tile.last[j] >= 0:
                    self.after_last[tile * LANES + j] = start + <int64_t>work.tile.last[j] + 1
            spend(&work.spent, (n + LANES) * self.nlags)
            start += n
        return 0

    cdef int catch_up(self, Py_ssize_t tile, Work *work, int64_t summed) except -1 nogil:
        """Move a table from the window that ended at `summed`, or from nothing, to this one."""
        cdef int64_t end = self.written, start = max(0, end - self.size), old_start = max(0, summed - self.size)
        if summed < 0:
            clear(self.tables + tile * TABLE_ROWS * self.width, TABLE_ROWS * self.width)
            return self.change(tile, work, start, end, start, AFRESH)
        self.change(tile, work, summed, end, old_start, 1)
        return self.change(tile, work, old_start, start, end, -1)

    cdef void find_ends(self, Py_ssize_t tile, Reading reading, TileReading *out) noexcept nogil:
        """Fill in the counts and the edges. No slot is searched twice, however long an outage lasts."""
        cdef Py_ssize_t i, j, t, nlags = self.nlags
        cdef int64_t present, lead, trail, span, end = self.written, slots = reading.slots, start = end - slots
        self.fetch(tile, start, min(nlags, slots), out.head)
        self.fetch(tile, end - nlags, nlags, out.tail)
        for j in range(LANES):
            i, present = tile * LANES + j, <int64_t>out.pairs[j]
            lead, trail = 0 if present else slots, 0
            if 0 < present < slots:
                self.first[i] = max(self.first[i], start)
                while isnan(self.row(self.first[i])[i]):
                    self.first[i] += 1
                lead, trail = self.first[i] - start, end - self.after_last[i]
            span = slots - lead - trail
            for t in range(nlags if lead or span < nlags else 0):
                out.head[t * LANES + j] = self.row(start + lead + t)[i] if t < span else NAN
            for t in range(nlags if trail or span < nlags else 0):
                out.tail[(nlags - 1 - t) * LANES + j] = self.row(end - trail - 1 - t)[i] if t < span else NAN
            reading.count[PRESENT * self.lanes + i] = present
            reading.count[LEAD * self.lanes + i], reading.count[TRAIL * self.lanes + i] = lead, trail

    cdef int read_all(self, Reading reading) except -1 nogil:
        cdef int64_t summed = self.summed if self.can_slide() else -1
        cdef Py_ssize_t tile
        cdef const double *table
        cdef TileReading out
        cdef Work work
        start_work(&work, self.weights, min(self.backlog() + self.slots(), <int64_t>WINDOW_BLOCK) + 1)
        reading.slots, self.summed = self.slots(), -1  # An interrupt leaves no half-changed table in use.
        try:
            for tile in range(self.tiles):
                table = self.tables + tile * TABLE_ROWS * self.width
                reading.locate(tile, &out)
                self.catch_up(tile, &work, summed)
                if kernel().read(&work.tile, table, table + PRODUCTS * self.width, True, &out):
                    self.catch_up(tile, &work, -1)
                    kernel().read(&work.tile, table, table + PRODUCTS * self.width, True, &out)
                self.find_ends(tile, reading, &out)
                reading.conclude(tile, &work.tile, &out, NULL)
        finally:
            release(work.table)
        self.summed = self.written
        return 0

    cdef dict export(self):
        cdef Py_ssize_t t, n = min(self.written, self.size)
        samples = np.empty(n * self.n_series)
        for t in range(n):
            copy(data(samples) + t * self.n_series, self.row(self.written - n + t), self.n_series)
        samples /= SCALE
        return {"slots": self.slots(), "samples": samples}

    cdef int absorb(self, dict later) except -1:
        cdef int64_t slots = later["slots"], n = len(later["samples"]) // self.n_series
        cdef const double *samples = field(later, "samples", n * self.n_series)
        if not n <= slots <= self.size:
            raise ValueError(f"{n} rows in {slots} slots do not fit a window of {self.size}")
        with nogil:
            self.skip(slots - n)
            self.extend(samples, n, False)
        return 0
