# The results of every series at one moment, tile by tile.

cdef enum:
    PATIENCE = 1 << 23  # Products of tiles between two looks for Ctrl-C.

# The planes of a reading are the rows of simd.h. Without weights the squares are the pairs.
cdef enum:
    PLANE_ACF, PLANE_PRODUCTS, PLANE_HEAD, PLANE_TAIL, PLANE_PAIRS, PLANE_SQUARES
cdef enum:
    PRESENT, LEAD, TRAIL, CONDITION
cdef enum:
    MEAN, VARIANCE, ORIGIN, OFFSET


cdef inline double *data(array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef object aligned(Py_ssize_t count):
    """An empty array that starts on a cache line. NumPy asks for huge pages where they pay."""
    raw = np.empty(count + LANES)
    cdef Py_ssize_t start = -(<size_t>data(raw) // 8) % LANES
    return raw[start : start + count]


cdef inline void copy(double *target, const double *source, Py_ssize_t count) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void clear(double *target, Py_ssize_t count) noexcept nogil:
    memset(target, 0, count * sizeof(double))


cdef inline void copy_series(double *target, const double *source, Py_ssize_t rows) noexcept nogil:
    """Copy one series from a tile to another."""
    cdef Py_ssize_t t
    for t in range(rows):
        target[t * LANES] = source[t * LANES]


cdef inline int spend(int64_t *spent, int64_t products) except -1 nogil:
    spent[0] += products
    if spent[0] > PATIENCE:
        spent[0] = 0
        check_interrupt()
    return 0


@cython.final
cdef class Reading:
    """Its arrays are filled once, by a store or from stored state, and then only read. Gaps are filled
    when a result first needs them."""

    cdef readonly Py_ssize_t n_series, nlags
    cdef readonly object half_life
    cdef readonly bint pairwise
    cdef public int64_t slots
    cdef readonly object planes   # (planes, tiles, nlags + 1, LANES), flat
    cdef readonly object counts   # the rows PRESENT to CONDITION, of a value for each series
    cdef readonly object moments  # likewise MEAN to OFFSET
    # For each series whose gaps are filled its Unfilled or, from stored state, its completed Estimate;
    # None for the rest. There is no list without such a series.
    cdef list views
    cdef dict partials  # for each method that has been used on the views, the PACFs
    cdef Py_ssize_t tiles, lanes, width, squares
    cdef double *values
    cdef int64_t *count
    cdef double *moment

    def __cinit__(self, Py_ssize_t n_series, Py_ssize_t nlags, half_life, bint pairwise):
        self.n_series, self.nlags, self.half_life, self.pairwise = n_series, nlags, half_life, pairwise
        self.lanes, self.width = padded(n_series), (nlags + 1) * LANES
        self.tiles, self.partials = self.lanes // LANES, {}
        self.squares = PLANE_PAIRS if half_life is None else PLANE_SQUARES
        self.planes = aligned((self.squares + 1) * self.tiles * self.width)
        self.counts, self.moments = np.empty((4, self.lanes), np.int64), np.empty((4, self.lanes))
        self.values, self.moment = data(self.planes), data(self.moments)
        self.count = <int64_t *>data(self.counts)

    cdef inline double *plane(self, Py_ssize_t index, Py_ssize_t tile) noexcept nogil:
        return self.values + (index * self.tiles + tile) * self.width

    cdef void locate(self, Py_ssize_t tile, TileReading *out) noexcept nogil:
        out.acf, out.products = self.plane(PLANE_ACF, tile), self.plane(PLANE_PRODUCTS, tile)
        out.pairs, out.squares = self.plane(PLANE_PAIRS, tile), self.plane(self.squares, tile)
        out.head, out.tail = self.plane(PLANE_HEAD, tile), self.plane(PLANE_TAIL, tile)
        out.shift = self.moment + ORIGIN * self.lanes + tile * LANES
        out.offset = self.moment + OFFSET * self.lanes + tile * LANES
        clear(out.head + self.nlags * LANES, LANES)  # An edge has one row less than a plane.
        clear(out.tail + self.nlags * LANES, LANES)

    cdef void conclude(self, Py_ssize_t tile, Tile *work, TileReading *out, const Recent *recent) noexcept nogil:
        """Given a tile's sums, edges and counts, settle its conditions and correct it for gaps."""
        cdef Py_ssize_t j, k, lanes = self.lanes
        cdef int64_t *count = self.count + tile * LANES
        cdef double *moment = self.moment + tile * LANES
        cdef int64_t span
        cdef double variance
        cdef Condition condition
        cdef bint corrected = False
        for j in range(LANES):
            variance = out.products[j] / out.pairs[j]
            condition = condition_of(count[PRESENT * lanes + j], out.pairs[j], variance)
            if recent != NULL:
                condition = condition_after(recent[j], work.rate, condition)
            count[CONDITION * lanes + j] = condition
            moment[MEAN * lanes + j] = (out.shift[j] + out.offset[j]) / SCALE if out.pairs[j] > 0 else NAN
            moment[VARIANCE * lanes + j] = variance / (SCALE * SCALE)
            if condition != OK:
                moment[VARIANCE * lanes + j] = 0 if condition == CONSTANT else NAN
                for k in range(self.nlags + 1):
                    out.acf[k * LANES + j] = NAN
            span = self.slots - count[LEAD * lanes + j] - count[TRAIL * lanes + j]
            out.span[j], out.trail[j], out.corrected[j] = span, count[TRAIL * lanes + j], 0
            if self.pairwise and condition == OK and count[PRESENT * lanes + j] < span:
                out.corrected[j], corrected = 1, True
        if corrected:
            kernel().correct(work, out)

    cdef inline int64_t span(self, Py_ssize_t i) noexcept nogil:
        return self.slots - self.count[LEAD * self.lanes + i] - self.count[TRAIL * self.lanes + i]

    cdef inline bint has_inner_gaps(self, Py_ssize_t i) noexcept nogil:
        """Whether a series has results, and a gap between two of its samples."""
        return self.count[CONDITION * self.lanes + i] == OK and self.count[PRESENT * self.lanes + i] < self.span(i)

    cdef int add_view(self, Py_ssize_t i, view) except -1:
        if self.views is None:
            self.views = [None] * self.n_series
        self.views[i] = view
        return 0

    cdef inline object view(self, Py_ssize_t i):
        return None if self.views is None else self.views[i]

    def export_completed(self):
        """The state of each completed series, and None for the rest; or None if there is none."""
        if self.views is None:
            return None
        completed = ((<Estimate>self.snapshot(i, Estimate)).completed() for i in range(self.n_series))
        return [None if each is None else each._export() for each in completed]

    def restore_completed(self, list states not None):
        if len(states) != self.n_series:
            raise ValueError("its completed series do not match its number of series")
        for i, state in enumerate(states):
            if state is not None:
                filled = Estimate._restore(state | {"completed": None})
                if filled.nlags != self.nlags:
                    raise ValueError("a completed series has other lags")
                self.add_view(i, filled)

    def function(self, str of, method="auto", Py_ssize_t order=-1):
        """The "acf", "pacf" or "iacf", a row for each series. An `order` of -1 is each one's usual."""
        cdef Method chosen = method_named(method)
        cdef int depth = ("acf", "pacf", "iacf").index(of)
        result, flags = np.empty((self.n_series, self.nlags + 1)), np.zeros(self.lanes, np.int8)
        memory = aligned(4 * self.width + 2 * TILE_DEPTH * LANES)
        cdef double *out = data(result)
        cdef double *work = data(memory)
        cdef char *singly = <char *>data(flags)
        cdef Weights weights = weights_for(self.nlags, self.half_life) if depth and chosen == AUTO else None
        if self.n_series * self.nlags * self.nlags < WORTH_RELEASING:
            self.derive(depth, order, weights, work, out, singly)
        else:
            with nogil:
                self.derive(depth, order, weights, work, out, singly)
        if depth:
            self.derive_singly(depth, order, chosen, out, singly)
        return result

    cdef inline Py_ssize_t order_of(self, Py_ssize_t i, Py_ssize_t order) noexcept nogil:
        return order if order >= 0 else usual_order(self.nlags, self.count[PRESENT * self.lanes + i])

    cdef int derive(self, int depth, Py_ssize_t order, Weights weights, double *pacf, double *out,
                    char *singly) except -1 nogil:
        """Yule-Walker's results. Given the weights, mark the series of which "auto" may give others."""
        cdef Py_ssize_t tile, j, nlags = self.nlags
        cdef double *iacf = pacf + self.width
        cdef double *work = iacf + self.width + TILE_DEPTH * LANES
        cdef const double *rows
        cdef double[8] orders
        cdef int64_t spent = 0
        for tile in range(self.tiles):
            rows = self.plane(PLANE_ACF, tile)
            if depth > 0:
                kernel().reflect(rows, nlags, work, pacf)
                rows = pacf
            if weights is not None:
                self.screen(tile, weights, pacf, singly + tile * LANES)
            if depth > 1:
                for j in range(LANES):
                    orders[j] = self.order_of(tile * LANES + j, order)
                kernel().invert(pacf, orders, nlags, work, iacf)
                rows = iacf
            kernel().by_series(rows, nlags + 1, min(<Py_ssize_t>LANES, self.n_series - tile * LANES),
                               out + tile * self.width)
            spend(&spent, nlags * nlags)
        return 0

    cdef void screen(self, Py_ssize_t tile, Weights weights, const double *pacf, char *singly) noexcept nogil:
        """Mark each series of a tile, unless the bound shows its PACF to be within a band of Burg's."""
        cdef Py_ssize_t j, first = tile * LANES
        cdef const int64_t *count = self.count + first
        cdef double[8] bounds
        cdef TileEdges edges
        edges.head, edges.tail = self.plane(PLANE_HEAD, tile), self.plane(PLANE_TAIL, tile)
        edges.shift = self.moment + ORIGIN * self.lanes + first
        edges.offset = self.moment + OFFSET * self.lanes + first
        edges.total, edges.pairs = self.plane(PLANE_PRODUCTS, tile), self.plane(PLANE_PAIRS, tile)
        edges.squares, edges.fading = self.plane(self.squares, tile), weights.fading
        for j in range(LANES):
            edges.oldest[j] = edges.newest[j] = 1
        for j in range(LANES if weights.weighted else 0):
            edges.oldest[j] = exp2((self.nlags + count[LEAD * self.lanes + j] - self.slots) * weights.rate)
            edges.newest[j] = exp2(-count[TRAIL * self.lanes + j] * weights.rate)
        kernel().bound(&edges, pacf, self.nlags, bounds)
        for j in range(LANES):
            singly[j] = not bounds[j] <= 1

    cdef int derive_singly(self, int depth, Py_ssize_t order, Method method, double *out,
                           const char *singly) except -1:
        """Replace the rows that a tile cannot give with those of each series' own Estimate."""
        cdef Py_ssize_t i, width = self.nlags + 1
        cdef Estimate estimate = self.blank(Estimate)
        cdef const int64_t *condition = self.count + CONDITION * self.lanes
        cdef double *pacf
        known = self.partials.get(method)
        partials = np.empty((self.n_series, width)) if known is None else known
        for i in range(self.n_series):
            if not (singly[i] or method == BURG or self.view(i) is not None) or condition[i] != OK:
                continue
            pacf = data(partials) + i * width
            if known is None:
                self.fill(estimate, i)
                copy(pacf, estimate.partials(method), width)
            if depth == 1:
                copy(out + i * width, pacf, width)
            else:
                invert(pacf, self.order_of(i, order), self.nlags, out + i * width)
            PyErr_CheckSignals()
        if self.views is not None:
            self.partials[method] = partials
        return 0

    def indefinite(self):
        """The series whose status is "indefinite", which only gaps can cause."""
        cdef Estimate estimate = self.blank(Estimate)
        cdef Py_ssize_t i
        found = []
        for i in range(self.n_series):
            if self.has_inner_gaps(i):
                self.fill(estimate, i)
                if estimate.status == "indefinite":
                    found.append(i)
        return found

    cdef Estimate blank(self, type kind):
        cdef Estimate estimate = kind.__new__(kind)
        estimate.prepare(self.nlags)
        clear(estimate.rows, READ_ROWS * estimate.width)
        estimate._half_life, estimate._pairwise = self.half_life, self.pairwise
        return estimate

    cdef int fill(self, Estimate estimate, Py_ssize_t i) except -1:
        cdef Py_ssize_t k, index, lanes = self.lanes
        cdef int[6] rows = [READ_ACF, READ_PRODUCTS, READ_HEAD, READ_TAIL, READ_PAIRS, READ_SQUARES]
        cdef const double *source
        cdef double *target
        for index in range(6):
            source = self.plane(min(index, self.squares), i // LANES) + i % LANES
            target = estimate.rows + rows[index] * estimate.width
            for k in range(self.nlags + 1):
                target[k] = source[k * LANES]
        estimate.totals.slots, estimate.totals.present = self.slots, self.count[PRESENT * lanes + i]
        estimate.totals.lead, estimate.totals.trail = self.count[LEAD * lanes + i], self.count[TRAIL * lanes + i]
        estimate.totals.condition = <Condition>self.count[CONDITION * lanes + i]
        estimate.totals.mean, estimate.totals.variance = self.moment[i], self.moment[VARIANCE * lanes + i]
        estimate.totals.shift = self.moment[ORIGIN * lanes + i]
        estimate.totals.offset = self.moment[OFFSET * lanes + i]
        estimate.last_segment = self.span(i)
        estimate.known[0] = estimate.known[1] = estimate.known[2] = False
        view = self.view(i)
        estimate.unfilled, estimate.filled = (None, view) if type(view) is Estimate else (view, None)
        return 0

    def snapshot(self, Py_ssize_t i, type kind not None):
        """One series, as an instance of this kind of Estimate."""
        if not 0 <= i < self.n_series:
            raise IndexError(i)
        estimate = self.blank(kind)
        self.fill(estimate, i)
        return estimate

    def portmanteau_sums(self, lags):
        """Three rows, with what `Estimate._portmanteau_sum` gives each series for Ljung and Box's test."""
        result = np.empty((3, self.n_series))
        cdef double *out = data(result)
        cdef Py_ssize_t i, n = self.n_series
        estimate = self.blank(Estimate)
        method = estimate._portmanteau_sum
        for i in range(n):
            self.fill(estimate, i)
            out[i], out[n + i], out[2 * n + i] = method(lags, True)
        return result
