# What the three modes share: a ring of rows, and the work arrays of one tile.

cdef enum:
    FEW = 2  # Up to this many rows are cheaper to sum pair by pair than as a block.


cdef struct Work:
    Tile tile
    double *table   # room for a table
    double *fading  # λ^k, as a row of a table
    double *series  # room for a block of one series
    int64_t spent


cdef int start_work(Work *work, Weights weights, Py_ssize_t block) except -1 nogil:
    """Lay out zeroed arrays for blocks of up to so many rows. The caller releases `work.table`."""
    cdef Py_ssize_t i, nlags = weights.nlags, width = (nlags + 1) * LANES
    cdef Py_ssize_t margin = (nlags + TILE_DEPTH) * LANES, length = block * LANES + margin
    cdef Py_ssize_t size = (TABLE_ROWS + SUM_ROWS + 3) * width + 2 * margin + 9 * length
    cdef Tile *tile = &work.tile
    work.table = allocate(size)
    clear(work.table, size)
    work.fading, work.spent = work.table + TABLE_ROWS * width, 0
    for i in range(width):
        work.fading[i] = weights.fading[i // LANES]
    tile.nlags, tile.weighted, tile.rate, tile.decay = nlags, weights.weighted, weights.rate, weights.decay
    tile.fading, tile.taper, tile.newest, tile.filled = weights.fading, weights.taper, weights.newest, 0
    tile.sums = work.fading + width
    tile.row = tile.sums + SUM_ROWS * width + margin
    tile.x = tile.row + 2 * width + margin + margin - TILE_DEPTH * LANES
    tile.centred = tile.x + length
    for i in range(4):
        tile.later[i] = tile.x + (2 + i) * length
    tile.factors = tile.x + 6 * length
    tile.at = <ptrdiff_t *>(tile.x + 7 * length)
    work.series = tile.x + 7 * length + length // LANES
    return 0


cdef inline void sum_rows(Tile *tile, Py_ssize_t n, const double *table, double decay) noexcept nogil:
    if n <= FEW:
        kernel().sum_pairs(tile, n, n)
    else:
        kernel().sum_block(tile, n, table + ENERGY * (tile.nlags + 1) * LANES, decay)


cdef class RowStore(Store):
    """Rows are held scaled, with NaN at gaps. Positions count the rows written to the ring.

    The spare series of the last tile hold zeros. Rows go into a ring of its own, not to `cursor`.
    """

    cdef Py_ssize_t tiles, lanes, nlags, width
    cdef Py_ssize_t stride, capacity
    cdef object memory
    cdef double *ring
    cdef int64_t written

    def __cinit__(self, Weights weights not None, Py_ssize_t n_series, *options):
        self.n_series, self.nlags = n_series, weights.nlags
        self.lanes, self.width = padded(n_series), (weights.nlags + 1) * LANES
        self.tiles = self.lanes // LANES
        # With an odd number of cache lines between them, the rows of a tile spread over the cache.
        self.stride = self.lanes | LANES

    cdef int make_ring(self, Py_ssize_t capacity) except -1:
        self.memory = aligned(capacity * self.stride)
        self.ring, self.capacity = data(self.memory), capacity
        return 0

    cdef inline double *row(self, int64_t position) noexcept nogil:
        return self.ring + position % self.capacity * self.stride

    cdef inline double *next_row(self) noexcept nogil:
        cdef double *out = self.row(self.written)
        clear(out + self.n_series, self.lanes - self.n_series)
        return out

    cdef bint fetch(self, Py_ssize_t tile, int64_t start, Py_ssize_t n, double *out) noexcept nogil:
        """Copy n rows of a tile, with gaps before position 0. Returns whether the rest has a gap."""
        cdef Py_ssize_t index, part = min(n, max(0, -start))
        cdef bint gaps = False
        fill_gaps(out, part * LANES)
        index = (start + part) % self.capacity
        while part < n:
            n, out = n - part, out + part * LANES
            part = min(n, self.capacity - index)
            gaps |= kernel().fetch(self.ring + index * self.stride + tile * LANES, self.stride, part, out)
            index = 0
        return gaps

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        cdef Py_ssize_t t
        for t in range(n):
            if self.is_full():
                self.flush()
            simd.admit(raw + t * self.n_series, self.n_series, self.next_row())
            self.add_row()
        return 0

    cdef int write_gaps(self, Py_ssize_t n) except -1 nogil:
        for _ in range(n):
            if self.is_full():
                self.flush()
            fill_gaps(self.next_row(), self.n_series)
            self.add_row()
        return 0

    cdef void add_row(self) noexcept nogil:
        """Count the row that has been written to `next_row`."""
        self.written += 1

    cdef inline Ring column(self, Py_ssize_t i) noexcept nogil:
        return Ring(self.ring + i, self.capacity, self.stride)

    cdef bint is_full(self) noexcept nogil:
        """Whether `flush` must run before the next row is written."""
        return False

    cdef int flush(self) except -1 nogil:
        """Make room in the ring."""

    cdef int64_t values(self) noexcept nogil:
        """How many doubles it holds."""

    cdef int read_all(self, Reading reading) except -1 nogil:
        """Bring the sums up to date, and fill in a new reading."""

    cdef int add_views(self, Reading reading) except -1:
        """After `read_all`, give the reading an `Unfilled` for each series whose gaps are to be filled."""

    cdef RowStore safe_to_change(self):
        """This store or, if Ctrl-C or an error may end its `absorb` half way, a copy."""
        return self
