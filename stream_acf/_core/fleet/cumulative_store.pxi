# The cumulative and exponential modes, as in acf/cumulative_store.pyx.

cdef enum:
    # Rows that wait to be summed; more of them spread the cost of adding to a table. At 20 lags the
    # first two keep a series under 1 kB and 2.5 kB.
    BUFFER = 32
    BUFFER_WITH_GAPS = 64
    WEIGHTED_BUFFER = 96
    EXTRA_ROWS = 6  # From SHIFT to ENERGY, with the carries of ENERGY in place of SQUARES.

cdef Recent NOTHING = Recent(0, INFINITY, INFINITY, INFINITY)


cdef class CumulativeRows(RowStore):
    """With weights, each tile has a whole table. Without, it has the arrays of a Gapless, and from
    its first gap on also EXTRA_ROWS, whose memory stays untouched until then."""

    cdef Py_ssize_t block, size  # the most rows that are summed at once; the values of a tile's sums
    cdef Py_ssize_t edge         # the values of a tile's head
    cdef Py_ssize_t reach        # the summed rows that the ring keeps
    cdef int64_t summed          # slots
    cdef int64_t flushed         # the position of the first row that is not yet summed
    cdef object arrays
    cdef double *sums
    cdef double *head            # the nlags slots from each series' first sample on
    cdef double *last            # while gaps trail, the nlags slots up to its last sample
    cdef double *extra
    cdef int64_t *present
    cdef int64_t *lead
    cdef int64_t *trail
    cdef Recent *recent          # NULL without weights

    def __cinit__(self, Weights weights, Py_ssize_t n_series):
        self.block = min(weights.block, <Py_ssize_t>WEIGHTED_BUFFER) if weights.weighted else BUFFER
        self.size = TURNOVER * self.width if weights.weighted else 2 * self.width + 2 * LANES
        self.edge, self.reach = self.nlags * LANES, self.nlags
        self.make_ring(self.reach + self.block)
        sums, head = aligned(self.tiles * self.size), aligned(self.tiles * self.edge)
        sums[:], head[:] = 0, NAN
        counts = np.zeros((3, self.lanes), np.int64)
        recent = np.tile([0, INFINITY, INFINITY, INFINITY], self.lanes * weights.weighted)
        self.arrays = sums, head, counts, recent
        self.sums, self.head, self.present = data(sums), data(head), <int64_t *>data(counts)
        self.lead, self.trail = self.present + self.lanes, self.present + 2 * self.lanes
        self.recent = <Recent *>data(recent) if weights.weighted else NULL
        self.last = allocate(self.tiles * (self.edge + (0 if weights.weighted else EXTRA_ROWS * self.width)))
        self.extra = self.last + self.tiles * self.edge

    def __dealloc__(self):
        release(self.last)

    cdef bint is_full(self) noexcept nogil:
        return self.written - self.flushed == self.block

    cdef int64_t slots(self) noexcept nogil:
        return self.summed + self.backlog()

    cdef int64_t backlog(self) noexcept nogil:
        return self.written - self.flushed

    cdef int64_t values(self) noexcept nogil:
        cdef int64_t total = self.capacity * self.stride + self.tiles * (self.size + self.edge + 3 * LANES)
        cdef Py_ssize_t tile
        for tile in range(self.tiles):
            if not self.is_packed(tile):
                total += self.edge + (4 * LANES if self.weights.weighted else EXTRA_ROWS * self.width)
        return total

    cdef inline bint is_packed(self, Py_ssize_t tile, int64_t added=0) noexcept nogil:
        """Whether a tile is a Gapless; its counts may be `added` slots ahead of `summed`."""
        cdef Py_ssize_t i
        cdef int64_t differences = self.weights.weighted
        for i in range(tile * LANES, (tile + 1) * LANES):
            differences |= self.present[i] ^ (self.summed + added)
        return differences == 0

    cdef inline Gapless packed(self, Py_ssize_t tile) noexcept nogil:
        cdef double *sums = self.sums + tile * self.size
        cdef double *shift = sums + 2 * self.width
        return Gapless(sums, sums + self.width, shift, shift + LANES, self.head + tile * self.edge, self.summed)

    cdef inline double *rows_of(self, Py_ssize_t tile) noexcept nogil:
        """The rows up to ENERGY of a tile that is not packed."""
        if self.weights.weighted:
            return self.sums + tile * self.size
        return self.extra + tile * EXTRA_ROWS * self.width

    cdef double *open_table(self, Py_ssize_t tile, Work *work, bint carries) noexcept nogil:
        """The whole table of a tile, with room for carries if they are wanted. It may overwrite the block."""
        if self.weights.weighted:
            return self.rows_of(tile)
        cdef Py_ssize_t width = self.width, n = self.summed, known = min(self.summed, self.nlags)
        cdef const double *extra = self.rows_of(tile)
        cdef double *table = work.table
        cdef double *x = work.tile.x
        cdef Gapless state = self.packed(tile)
        if carries:
            clear(table + SUM_ROWS * width, (TURNOVER - SUM_ROWS) * width)
        if not self.is_packed(tile):
            copy(table, extra, EXTRA_ROWS * width)
            copy(table + SQUARES * width, extra + PAIRS * width, width)
            copy(table + PRODUCTS * width, state.products, width)
        elif self.summed >= 2 * self.nlags:
            self.fetch(tile, self.flushed - self.nlags, self.nlags, x - self.edge)
            kernel().unpack(&work.tile, &state, table)
        else:  # The head and the tail are the whole stream.
            clear(table, SUM_ROWS * width)
            if n:
                fill_gaps(x - self.edge, self.edge)
                copy(x, state.head, known * LANES)
                self.fetch(tile, self.flushed - (n - known), n - known, x + known * LANES)
                sum_rows(&work.tile, n, table, 1)
                copy(table, work.tile.sums, SUM_ROWS * width)
        return table

    cdef inline int64_t opening_cost(self) noexcept nogil:
        """About how many products `open_table` takes at most."""
        return self.width * (1 + self.summed if self.summed < 2 * self.nlags else 1)

    cdef void close_table(self, Py_ssize_t tile, Work *work, int64_t added) noexcept nogil:
        """Keep the open table of a tile whose counts now include `added` more slots."""
        if self.weights.weighted:
            return
        cdef Py_ssize_t width = self.width
        cdef double *extra = self.rows_of(tile)
        cdef Gapless state = self.packed(tile)
        if self.is_packed(tile, added):
            kernel().pack(&work.tile, work.table, &state)
            return
        copy(extra, work.table, EXTRA_ROWS * width)
        copy(state.products, work.table + PRODUCTS * width, width)
        clear(extra + SQUARES * width, width)
        clear(state.carries, width)

    cdef int begin(self, Work *work) except -1 nogil:
        return start_work(work, self.weights, max(self.block, 2 * self.nlags))

    cdef inline void pass_gaps(self, Py_ssize_t i, int64_t count, const double *x) noexcept nogil:
        """Keep a series' ends up to date over gaps that follow its summed slots, which end before `x`."""
        if self.present[i] == 0:
            self.lead[i] += count
            return
        if self.trail[i] == 0 and count:
            copy_series(self.last + i // LANES * self.edge + i % LANES, x - self.edge, self.nlags)
        self.trail[i] += count

    cdef inline void pass_samples(self, Py_ssize_t i, int64_t slots, int64_t count, const double *x) noexcept nogil:
        """The same over `count` slots from `x` on, which end with a sample and follow so many `slots`."""
        cdef int64_t known = slots - self.lead[i]
        if known < self.nlags:
            copy_series(self.head + i // LANES * self.edge + known * LANES + i % LANES, x,
                        min(count, self.nlags - known))
        self.trail[i] = 0

    cdef void advance(self, Py_ssize_t tile, Work *work, Py_ssize_t n) noexcept nogil:
        """Count the block that has just been summed."""
        cdef Py_ssize_t i, j, t, first, stop, count
        cdef const double *x
        for j in range(LANES):
            i, x = tile * LANES + j, work.tile.x + j
            first, stop = 0, <Py_ssize_t>work.tile.last[j] + 1
            if self.recent != NULL:
                # Unless the sensor sticks or has gaps, its last two samples settle this.
                count = 2 if n > 1 and fabs(x[(n - 1) * LANES] - x[(n - 2) * LANES]) > 0 else n
                for t in range(count):
                    work.series[t] = x[(n - count + t) * LANES]
                self.recent[i] = followed_by(self.recent[i], recent_past(work.series, count), n)
            if stop == 0:
                self.pass_gaps(i, n, x)
                continue
            while self.present[i] == 0 and isnan(x[first * LANES]):
                first += 1
            self.lead[i] += first
            self.pass_samples(i, self.summed + first, stop - first, x + first * LANES)
            self.present[i] += <int64_t>work.tile.present[j]
            self.pass_gaps(i, n - stop, x + stop * LANES)

    cdef void add_block(self, Py_ssize_t tile, Work *work, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, nlags = self.nlags
        cdef double *x = work.tile.x
        cdef bint packed = self.is_packed(tile)
        cdef Gapless state = self.packed(tile)
        if packed and not self.fetch(tile, self.flushed - nlags, nlags + n, x - self.edge):
            kernel().add_gapless(&work.tile, n, &state)
            if self.summed < nlags:
                copy(self.head + tile * self.edge + self.summed * LANES, x, min(n, nlags - self.summed) * LANES)
            for i in range(tile * LANES, (tile + 1) * LANES):
                self.present[i] += n
            return
        if packed:  # This is the tile's first gap.
            self.open_table(tile, work, False)
            self.close_table(tile, work, n)
        cdef double *table = self.rows_of(tile)
        self.fetch(tile, self.flushed - nlags, nlags + n, x - self.edge)
        sum_rows(&work.tile, n, table, self.weights.newest[-1 - n])
        if self.weights.weighted:
            kernel().add_weighted(&work.tile, n, table)
        else:
            kernel().add_sums(&work.tile, table, state.products, state.carries)
        self.advance(tile, work, n)

    cdef int widen(self) except -1 nogil:
        """Lengthen the blocks, with no row pending, once a quarter of the tiles have had gaps."""
        cdef Py_ssize_t tile, t, count = 0, capacity = self.capacity
        cdef const double *ring = self.ring
        if self.weights.weighted or self.block == BUFFER_WITH_GAPS:
            return 0
        for tile in range(self.tiles):
            count += not self.is_packed(tile)
        if 4 * count < self.tiles:
            return 0
        with gil:
            kept = self.memory
            try:
                self.make_ring(self.reach + BUFFER_WITH_GAPS)
            except MemoryError:  # The short blocks give the same results.
                return 0
            self.block = BUFFER_WITH_GAPS
            for t in range(min(self.reach, self.written)):
                copy(self.row(self.written - 1 - t), ring + (self.written - 1 - t) % capacity * self.stride,
                     self.lanes)
            del kept
        return 0

    cdef int flush(self) except -1 nogil:
        return self.sum_backlog(None)

    cdef int sum_backlog(self, Reading reading) except -1 nogil:
        """Given a reading, which only whole tables allow, fill in each tile while it is in the cache."""
        cdef Py_ssize_t tile, n = self.backlog()
        cdef Work work
        if n:
            self.begin(&work)
            for tile in range(self.tiles):
                self.add_block(tile, &work, n)
                if reading is not None:
                    self.read_tile(tile, &work, reading)
            self.summed, self.flushed = self.summed + n, self.written
            release(work.table)
            self.widen()
        return 0

    cdef int skip(self, int64_t count) except -1 nogil:
        if count <= self.nlags + self.block:
            return self.write_gaps(count)
        # After nlags gaps the tail holds nothing else, and no tile is packed.
        self.write_gaps(self.nlags)
        self.flush()
        count -= self.nlags
        cdef Py_ssize_t i, tile
        cdef Work work
        self.begin(&work)
        for tile in range(self.tiles):
            if self.weights.weighted:
                simd.merge(self.sums + tile * self.size, work.tile.sums, work.fading, self.width,
                           -count * self.weights.rate)
            self.fetch(tile, self.flushed - self.nlags, self.nlags, work.tile.x - self.edge)
            for i in range(tile * LANES, (tile + 1) * LANES):
                self.pass_gaps(i, count, work.tile.x + i % LANES)
                if self.recent != NULL:
                    self.recent[i] = followed_by(self.recent[i], NOTHING, count)
        self.summed += count
        release(work.table)
        return 0

    cdef void copy_edges(self, Py_ssize_t tile, double *head, double *tail) noexcept nogil:
        cdef Py_ssize_t j
        copy(head, self.head + tile * self.edge, self.edge)
        self.fetch(tile, self.written - self.nlags, self.nlags, tail)
        for j in range(LANES):
            if self.trail[tile * LANES + j]:
                copy_series(tail + j, self.last + tile * self.edge + j, self.nlags)

    cdef void read_tile(self, Py_ssize_t tile, Work *work, Reading reading) noexcept nogil:
        cdef Py_ssize_t row, first = tile * LANES
        cdef const double *table
        cdef TileReading out
        reading.locate(tile, &out)
        for row in range(3):
            memcpy(reading.count + row * self.lanes + first, self.present + row * self.lanes + first,
                   LANES * sizeof(int64_t))
        if self.weights.weighted or self.is_packed(tile):
            table = self.open_table(tile, work, False)
            kernel().read(&work.tile, table, table + PRODUCTS * self.width, False, &out)
        else:
            kernel().read(&work.tile, self.rows_of(tile), self.packed(tile).products, False, &out)
        self.copy_edges(tile, out.head, out.tail)
        reading.conclude(tile, &work.tile, &out, NULL if self.recent == NULL else self.recent + first)

    cdef int read_all(self, Reading reading) except -1 nogil:
        cdef Py_ssize_t tile
        cdef Work work
        reading.slots = self.slots()
        if self.weights.weighted and self.backlog():
            return self.sum_backlog(reading)
        self.flush()
        self.begin(&work)
        try:
            for tile in range(self.tiles):
                self.read_tile(tile, &work, reading)
                spend(&work.spent, self.opening_cost())
        finally:
            release(work.table)
        return 0

    cdef inline bint is_slow_to_merge(self) noexcept nogil:
        return self.tiles * self.nlags * self.nlags >= PATIENCE

    cdef RowStore safe_to_change(self):
        if not self.is_slow_to_merge():
            return self
        cdef RowStore other = CumulativeRows(self.weights, self.n_series)
        other.absorb(self.export())
        return other

    cdef dict export(self):
        cdef Py_ssize_t tile, size = SUM_ROWS * self.width
        sums, heads, tails = [np.empty(self.tiles * each) for each in (size, self.edge, self.edge)]
        cdef double *table
        cdef Work work
        self.flush()
        self.begin(&work)
        try:
            for tile in range(self.tiles):
                # The original gives up what the copy will lack, so that they go on alike to the last bit.
                table = self.open_table(tile, &work, False)
                clear(table + size, (TURNOVER - SUM_ROWS) * self.width)
                self.close_table(tile, &work, 0)
                copy(data(sums) + tile * size, table, size)
                self.copy_edges(tile, data(heads) + tile * self.edge, data(tails) + tile * self.edge)
                spend(&work.spent, self.opening_cost())
        finally:
            release(work.table)
        heads /= SCALE
        tails /= SCALE
        return {
            "slots": self.summed, "counts": self.arrays[2].flatten(), "head": heads, "tail": tails,
            "sums": sums, "recent": self.arrays[3].copy(),
        }

    cdef int absorb(self, dict later) except -1:
        cdef Py_ssize_t tile, t, size = SUM_ROWS * self.width, nlags = self.nlags
        cdef int64_t slots = later["slots"]
        cdef const double *sums = field(later, "sums", self.tiles * size)
        cdef const double *heads = field(later, "head", self.tiles * self.edge)
        cdef const double *tails = field(later, "tail", self.tiles * self.edge)
        cdef const Recent *recent = <const Recent *>field(later, "recent", len(self.arrays[3]))
        counts = checked_counts(later["counts"], 3, self.lanes, slots)
        if not np.isfinite(later["sums"]).all():
            raise ValueError("the lag sums must be finite")
        cdef const int64_t *count = <int64_t *>data(counts)
        cdef Py_ssize_t fresh = min(slots, nlags)
        if slots == 0:
            return 0
        newest = np.empty((fresh, self.lanes))
        cdef double *rows = data(newest)
        cdef Work work
        self.flush()
        self.begin(&work)
        try:
            with nogil:
                for tile in range(self.tiles):
                    self.absorb_tile(tile, &work, slots, count, sums + tile * size, heads + tile * self.edge,
                                     tails + tile * self.edge, recent, rows)
                    if self.is_slow_to_merge():
                        spend(&work.spent, 8 * nlags * nlags)
        finally:
            release(work.table)
        for t in range(fresh):
            copy(self.row(self.written + t), rows + t * self.lanes, self.lanes)
        self.flushed = self.written = self.written + fresh
        self.summed += slots
        return self.widen()

    cdef void absorb_tile(self, Py_ssize_t tile, Work *work, int64_t slots, const int64_t *count,
                          const double *sums, const double *head, const double *tail, const Recent *recent,
                          double *newest) noexcept nogil:
        """Append a tile of another store, and write the rows with which it ends into `newest`."""
        cdef Py_ssize_t i, j, t, nlags = self.nlags, n = min(slots, nlags)
        cdef int64_t lead, trail, present
        cdef double *table = self.open_table(tile, work, True)
        cdef double *x = work.tile.x
        cdef double *first = work.tile.factors
        cdef double *last = first + self.edge
        simd.admit(head, self.edge, first)
        simd.admit(tail, self.edge, last)
        self.fetch(tile, self.flushed - nlags, nlags, x - self.edge)
        for j in range(LANES):
            lead = count[LEAD * self.lanes + tile * LANES + j]
            for t in range(nlags):
                x[t * LANES + j] = NAN if t < lead else first[(t - lead) * LANES + j]
        if self.summed == 0:
            copy(table, sums, SUM_ROWS * self.width)
        else:  # Neither side has the pairs that begin before the border and end after it.
            kernel().sum_pairs(&work.tile, n, 0)
            simd.merge(table, work.tile.sums, work.fading, self.width, -n * self.weights.rate)
            simd.merge(table, sums, work.fading, self.width, (n - slots) * self.weights.rate)
        for j in range(LANES):
            i = tile * LANES + j
            present, lead, trail = count[i], count[LEAD * self.lanes + i], count[TRAIL * self.lanes + i]
            for t in range(n):
                newest[t * self.lanes + i] = NAN if n - t <= trail else last[(nlags - n + t + trail) * LANES + j]
            if self.recent != NULL:
                self.recent[i] = followed_by(self.recent[i], recent[i], slots)
            if present == 0:
                self.pass_gaps(i, slots, x + j)
                continue
            if self.present[i] == 0:
                self.lead[i] += lead
            self.pass_samples(i, self.summed + lead, slots - lead - trail, first + j)
            self.present[i] += present
            # A short stream's last slots follow those of this one.
            self.pass_gaps(i, trail, x + (slots - trail) * LANES + j if slots - trail < nlags else last + self.edge + j)
        self.close_table(tile, work, slots)


def checked_counts(counts, Py_ssize_t rows, Py_ssize_t lanes, int64_t slots):
    """Return the rows of stored counts, if the samples and the gaps at both ends fit the slots."""
    if not (isinstance(counts, np.ndarray) and counts.dtype == np.int64 and counts.shape == (rows * lanes,)):
        raise ValueError(f"counts must be an array of {rows * lanes} integers")
    counts = np.ascontiguousarray(counts).reshape(rows, lanes)
    present, lead, trail = counts[:3]
    if not (counts[:3].min() >= 0 and counts[:3].max() <= slots <= MOST_SLOTS
            and np.where(present, present <= slots - lead - trail, (lead == slots) & (trail == 0)).all()):
        raise ValueError(f"its counts of samples and gaps do not fit {slots} slots")
    return counts
