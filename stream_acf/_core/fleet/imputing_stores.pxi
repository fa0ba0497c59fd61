# The stores of missing="impute", as in impute/stores.pyx. The tiles sum the readings as ever, and only
# a series with gaps has objects of its own.


@cython.final
@cython.no_gc
cdef class Filling:
    """The completion of one series, which has taken the rows before position `taken`."""

    cdef Completion completion
    cdef int64_t taken
    cdef StreamCores cores

    def __cinit__(self, Completion completion, int64_t taken):
        self.completion, self.taken, self.cores = completion, taken, StreamCores()

    cdef int catch_up(self, Ring ring, int64_t stop, double *x) except -1 nogil:
        cdef Py_ssize_t lead, n = stop - self.taken
        gather(&ring, self.taken, n, x)
        lead = 0 if self.completion.position else leading_gaps(x, n)
        self.taken = stop
        return self.completion.take(x + lead, n - lead)

    cdef void skip(self, int64_t count) noexcept nogil:
        self.completion.run += count

    cdef int64_t values(self) noexcept nogil:
        return (self.completion.capacity + TABLE_ROWS * self.completion.weights.width
                + (self.completion.sums.limit - self.completion.sums.head))


@cython.final
cdef class ImputingCumulativeRows(CumulativeRows):
    """The ring keeps the history that the model of a series' first gap needs. It also lets the
    completions take their rows in long runs."""

    cdef list fillings   # for each series; None until a gap follows a sample
    cdef void **filling  # its items, for use without the GIL
    cdef Py_ssize_t filling_count
    cdef bint new_gaps   # whether the backlog may hold the first gap of a series
    cdef int64_t taken   # every filling has taken the rows before this position

    def __cinit__(self, Weights weights, Py_ssize_t n_series):
        self.reach = max(self.nlags, self.block, Completion(weights).history)
        self.make_ring(self.reach + self.block)
        self.fillings, self.merges_exactly = [None] * n_series, False
        self.filling = <void **>PySequence_Fast_ITEMS(self.fillings)

    cdef inline bint has_filling(self, Py_ssize_t i) noexcept nogil:
        return self.filling[i] != <void *>None

    cdef int keep(self, Py_ssize_t i, Completion completion) except -1:
        """Give a series the completion of its summed slots."""
        filling = Filling(completion, self.flushed)
        self.filling_count += not self.has_filling(i)
        self.fillings[i] = filling
        return 0

    cdef int64_t values(self) noexcept nogil:
        cdef int64_t total = CumulativeRows.values(self) + self.n_series
        cdef Py_ssize_t i
        for i in range(self.n_series):
            if self.has_filling(i):
                total += (<Filling>self.filling[i]).values()
        return total

    cdef void add_row(self) noexcept nogil:
        if not self.new_gaps and self.filling_count < self.n_series:
            self.new_gaps = simd.first_gap(self.row(self.written), self.n_series) < self.n_series
        self.written += 1

    cdef Completion completion_of(self, Py_ssize_t i, Work *work):
        """The completion of a series' summed slots. Without a gap, they are their own."""
        if self.has_filling(i):
            return (<Filling>self.fillings[i]).completion
        cdef Completion completion = Completion(self.weights)
        cdef CumulativeStore sums = CumulativeStore(self.weights)
        cdef Py_ssize_t k, row, nlags = self.nlags, tile = i // LANES
        cdef Py_ssize_t known = min(self.present[i], self.reach, self.flushed)
        cdef Ring ring = self.column(i)
        completion.sums = sums
        if self.present[i] == 0:
            return completion
        cdef const double *table = self.open_table(tile, work, False) + i % LANES
        for row in range(SUM_ROWS):
            for k in range(nlags + 1):
                sums.table[row * self.weights.width + k] = table[row * self.width + k * LANES]
        for k in range(nlags):
            sums.head[k] = self.head[tile * self.edge + k * LANES + i % LANES]
        gather(&ring, self.flushed - min(known, nlags), min(known, nlags), sums.pending - min(known, nlags))
        if self.recent != NULL:
            sums.recent = self.recent[i]
        known = min(known, completion.history)
        gather(&ring, self.flushed - known, known, completion.reserve(known))
        completion.settled = known
        completion.position = completion.segment = sums.summed = sums.present = self.present[i]
        return completion

    cdef int start_fillings(self) except -1:
        """Give a filling to each series whose first gap after a sample is in the backlog."""
        cdef Py_ssize_t i, n = self.n_series
        cdef int64_t t
        cdef const double *row
        cdef Work work
        self.begin(&work)
        try:
            for t in range(self.flushed, self.written):
                row = self.row(t)
                for i in range(simd.first_gap(row, n), n):
                    if isnan(row[i]) and not self.has_filling(i) and (
                        self.present[i] or t > self.flushed and not isnan(self.row(t - 1)[i])
                    ):
                        self.keep(i, self.completion_of(i, &work))
        finally:
            release(work.table)
        self.new_gaps = False
        return 0

    cdef int catch_up(self) except -1 nogil:
        """Hand the summed rows to the fillings."""
        cdef Py_ssize_t i
        cdef double *x
        if self.filling_count and self.taken < self.flushed:
            x = allocate(self.flushed - self.taken)
            try:
                for i in range(self.n_series):
                    if self.has_filling(i):
                        (<Filling>self.filling[i]).catch_up(self.column(i), self.flushed, x)
            finally:
                release(x)
        self.taken = self.flushed
        return 0

    cdef int sum_backlog(self, Reading reading) except -1 nogil:
        if self.written - self.taken > self.reach:
            self.catch_up()
        if self.new_gaps:
            with gil:
                self.start_fillings()
        return CumulativeRows.sum_backlog(self, reading)

    cdef int skip(self, int64_t count) except -1 nogil:
        cdef int64_t unwritten = self.slots() - self.written
        cdef Py_ssize_t i
        CumulativeRows.skip(self, count)
        unwritten = self.slots() - self.written - unwritten
        if unwritten:
            self.catch_up()
            for i in range(self.n_series):
                if self.has_filling(i):
                    (<Filling>self.filling[i]).skip(unwritten)
        return 0

    cdef int read_all(self, Reading reading) except -1 nogil:
        CumulativeRows.read_all(self, reading)
        return self.catch_up()

    cdef int add_views(self, Reading reading) except -1:
        cdef Py_ssize_t i
        cdef Filling filling
        for i in range(self.n_series if self.filling_count else 0):
            if reading.has_inner_gaps(i):
                filling = self.fillings[i]
                reading.add_view(i, filling.cores.view(filling.completion))
        return 0

    cdef dict export_readings(self):
        cdef dict state = CumulativeRows.export(self)
        self.catch_up()
        cdef Py_ssize_t age, n = min(self.summed, self.reach)
        latest = np.full(n * self.n_series, NAN)
        for age in range(1, min(n, self.written) + 1):
            copy(data(latest) + (n - age) * self.n_series, self.row(self.written - age), self.n_series)
        latest /= SCALE
        state["latest"] = latest
        return state

    cdef int absorb_readings(self, dict later) except -1:
        """The fillings must have caught up, and already hold the later slots."""
        cdef Py_ssize_t t, n = len(later["latest"]) // self.n_series, fresh = min(later["slots"], self.nlags)
        cdef const double *latest = field(later, "latest", n * self.n_series)
        cdef Filling filling
        if not fresh <= n <= later["slots"]:
            raise ValueError("its latest rows do not match its slots")
        CumulativeRows.absorb(self, later)
        self.written -= fresh
        for t in range(n - min(later["slots"], self.reach), n):
            if t < 0:  # A release whose models took less history has stored no more.
                fill_gaps(self.next_row(), self.n_series)
            else:
                simd.admit(latest + t * self.n_series, self.n_series, self.next_row())
            self.written += 1
        self.taken = self.flushed = self.written
        for filling in self.fillings:
            if filling is not None:
                filling.taken = self.taken
        return 0

    cdef RowStore safe_to_change(self):
        cdef ImputingCumulativeRows other = ImputingCumulativeRows(self.weights, self.n_series)
        cdef Py_ssize_t i
        other.absorb_readings(self.export_readings())
        for i in range(self.n_series):
            if self.has_filling(i):
                other.keep(i, (<Filling>self.fillings[i]).completion.copy())
        return other

    cdef dict export(self):
        cdef dict state = self.export_readings()
        state["completions"] = [(<Filling>each).completion.export() for each in self.fillings if each is not None]
        return state

    cdef int restore(self, dict state) except -1:
        """Fill a store that has no slots."""
        cdef Completion completion
        cdef Py_ssize_t i
        self.absorb_readings(state)
        present, lead, _ = self.arrays[2][:, : self.n_series]
        series = np.flatnonzero(present + lead < self.summed)
        if len(series) != len(state["completions"]):
            raise ValueError("its completed series do not match its readings")
        for i, stored in zip(series, state["completions"]):
            completion = Completion(self.weights)
            completion.restore(stored, self.summed - self.lead[i] - self.trail[i], self.trail[i])
            if completion.sums is None:
                raise ValueError("a series with gaps has no completed sums")
            self.keep(i, completion)
        return 0

    cdef int absorb(self, dict later) except -1:
        if self.slots() == 0:
            return self.restore(later)
        cdef ImputingCumulativeRows other = ImputingCumulativeRows(self.weights, self.n_series)
        cdef Py_ssize_t i
        cdef Work work
        other.restore(later)
        self.flush()
        self.catch_up()
        self.begin(&work)
        try:
            for i in range(self.n_series):
                if self.has_filling(i) or other.has_filling(i) or self.present[i] and other.lead[i]:
                    self.keep(i, self.joined(i, other, &work))
        finally:
            release(work.table)
        return self.absorb_readings(later)

    cdef Completion joined(self, Py_ssize_t i, ImputingCumulativeRows other, Work *work):
        cdef Completion later = other.completion_of(i, work)
        if self.present[i] == 0:
            return later
        cdef Completion completion = self.completion_of(i, work)
        completion.run += other.lead[i]
        if holds_every_reading(later, other.present[i], other.summed - other.lead[i] - other.trail[i]):
            completion.take(later.x, later.length)
            completion.run += other.trail[i]
        else:
            completion.join(later)
        return completion


@cython.final
cdef class ImputingWindowRows(WindowRows):
    """Each series numbers its slots from its own first sample."""

    cdef uint64_t elapsed     # all slots so far
    cdef object leads
    cdef int64_t *lead        # the gaps before each series' first sample; -1 until that comes
    cdef Py_ssize_t *silent   # the series that have had no sample
    cdef Py_ssize_t silent_count
    cdef object silent_array
    cdef list cores           # for each series, while its view has gaps
    cdef bint restarted       # whether positions have started anew since `cores` was used

    def __cinit__(self, Weights weights, Py_ssize_t n_series, Py_ssize_t size):
        self.set_leads(np.full(n_series, -1, np.int64))

    cdef int set_leads(self, leads) except -1:
        self.silent_array = np.flatnonzero(leads < 0)
        self.silent, self.silent_count = <Py_ssize_t *>data(self.silent_array), len(self.silent_array)
        self.leads, self.lead = leads, <int64_t *>data(leads)
        return 0

    cdef void count_row(self, const double *row) noexcept nogil:
        """Count a row, raw or as it is held, and note the first samples in it."""
        cdef Py_ssize_t k, i, kept = 0
        for k in range(self.silent_count):
            i = self.silent[k]
            if fabs(row[i]) <= LARGEST:
                self.lead[i] = self.elapsed & LAST_SLOT
            else:
                self.silent[kept] = i
                kept += 1
        self.silent_count = kept
        self.elapsed += 1

    cdef void add_row(self) noexcept nogil:
        self.count_row(self.row(self.written))
        self.written += 1

    cdef void restart(self, int64_t blank) noexcept nogil:
        WindowRows.restart(self, blank)
        self.restarted = True

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        cdef Py_ssize_t t
        for t in range(n - self.size):  # These rows never reach the ring.
            self.count_row(raw + t * self.n_series)
        return WindowRows.extend(self, raw, n, drop)

    cdef int skip(self, int64_t count) except -1 nogil:
        cdef uint64_t elapsed = self.elapsed + count
        WindowRows.skip(self, count)
        self.elapsed = elapsed
        return 0

    cdef int add_views(self, Reading reading) except -1:
        cdef list earlier = None if self.restarted else self.cores
        cdef WindowCores cores
        cdef Py_ssize_t i
        self.cores, self.restarted = None, False
        for i in range(self.n_series):
            if not reading.has_inner_gaps(i):
                continue
            if self.cores is None:
                self.cores = [None] * self.n_series
            cores = None if earlier is None else earlier[i]
            if cores is None:
                cores = WindowCores(self.weights, self.size)
            self.cores[i] = cores
            reading.add_view(i, cores.view(
                self.column(i), ((self.elapsed - self.lead[i]) & LAST_SLOT) - self.written,
                self.written - reading.slots + reading.count[LEAD * self.lanes + i],
                self.written - reading.count[TRAIL * self.lanes + i],
            ))
        return 0

    cdef dict export(self):
        return WindowRows.export(self) | {"elapsed": self.elapsed & LAST_SLOT, "leads": self.leads.copy()}

    cdef int absorb(self, dict later) except -1:
        cdef uint64_t before = self.elapsed & LAST_SLOT, elapsed = before + stored_count(later, "elapsed", LAST_SLOT)
        leads = later["leads"]
        if not (isinstance(leads, np.ndarray) and leads.dtype == np.int64 and leads.shape == (self.n_series,)):
            raise ValueError(f"leads must be an array of {self.n_series} integers")
        leads = np.where(self.leads >= 0, self.leads, np.where(leads >= 0, (leads + before) & LAST_SLOT, -1))
        WindowRows.absorb(self, later)
        self.elapsed = elapsed
        return self.set_leads(leads)
