"""The compiled half of a LogCorrelogram."""

cimport cython
from libc.stdint cimport int64_t

from stream_acf._core.acf.intake cimport Intake
from stream_acf._core.acf.store cimport Store, admit
from stream_acf._core.acf.weights cimport Weights, weights_for
from stream_acf._core.dispatch cimport allocate, release
from stream_acf._core.scales.cascade cimport Cascade, restored
from stream_acf._core.scales.sums cimport CHUNK, MOST_LAGS
from stream_acf._core.stored cimport stored_count

cdef enum:
    BUFFER = 32
    BULK = 16 * CHUNK
    PANES = 16
    # Sensors that report together would all sum their chunks in one tick. So each store waits for 0
    # to 15 more buffers. The chunks are the same, and so is every bit of the results.
    DELAYS = 16

cdef Py_ssize_t last_delay = 0


cdef Py_ssize_t next_delay() noexcept:
    global last_delay
    last_delay = (last_delay + 1) % DELAYS
    return last_delay * BUFFER


@cython.final
cdef class PaneStore(Store):
    """A cascade for each pane of a window; without a window, one for the whole stream.

    Sums at coarse levels cannot give up single slots, so a window drops its oldest pane as soon as
    part of that has left. A pane of up to a chunk still holds its slots, and is cut exactly.
    """

    cdef Py_ssize_t depth, delay
    cdef int64_t start, window, pane_size  # The last two are 0 without a window.
    cdef list panes
    cdef Cascade latest
    cdef double[<int>BUFFER] buffer

    def __cinit__(self, Weights weights, Py_ssize_t depth, int64_t start, int64_t window):
        self.depth, self.start, self.window = depth, start, window
        self.pane_size = max(window // PANES, min(window, <int64_t>CHUNK))
        self.delay = 0 if window and self.pane_size <= CHUNK else next_delay()
        self.merges_exactly = False  # A fresh store would have to know its first slot.
        self.cursor, self.limit, self.panes = self.buffer, self.buffer + BUFFER, []
        self.open_pane(start)

    cdef int open_pane(self, int64_t start) except -1:
        self.latest = Cascade(self.depth, self.weights.rate, start)
        self.latest.delay = self.delay
        self.panes.append(self.latest)
        while self.window and (<Cascade>self.panes[0]).stop() <= start - self.window:
            del self.panes[0]
        return 0

    cdef int64_t room(self, int64_t count) except -1 nogil:
        """How many of so many slots the latest pane takes, once a full one has been replaced."""
        if not self.window:
            return count
        cdef int64_t stop = self.latest.stop()
        if stop % self.pane_size == 0 and stop > self.latest.start:
            with gil:
                self.open_pane(stop)
        return min(count, self.pane_size - stop % self.pane_size)

    cdef int append(self, const double *x, Py_ssize_t n) except -1 nogil:
        cdef Py_ssize_t count
        while n > 0:
            count = self.room(n)
            self.latest.append(x, count)
            x, n = x + count, n - count
        return 0

    cdef int64_t slots(self) noexcept nogil:
        return self.latest.stop() - self.start + (self.cursor - &self.buffer[0])

    cdef int make_room(self) except -1 nogil:
        cdef Py_ssize_t n = self.cursor - &self.buffer[0]
        self.cursor = self.buffer
        return self.append(self.buffer, n)

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        if n <= BUFFER:
            return Store.extend(self, raw, n, drop)
        self.make_room()
        cdef Py_ssize_t count
        cdef double *x = allocate(min(n, <Py_ssize_t>BULK))
        try:
            while n > 0:
                count = min(n, <Py_ssize_t>BULK)
                self.append(x, admit(raw, count, drop, x))
                raw, n = raw + count, n - count
        finally:
            release(x)
        return 0

    cdef int skip(self, int64_t count) except -1 nogil:
        if count <= BUFFER:
            return Store.skip(self, count)
        self.make_room()
        cdef int64_t part, stop = self.latest.stop() + count
        with gil:
            if self.window and count > self.window + self.pane_size:
                self.open_pane((stop - self.window) // self.pane_size * self.pane_size)
                self.panes = [self.latest]
            while self.latest.stop() < stop:
                part = self.room(stop - self.latest.stop())
                self.latest.skip(part)
        return 0

    cdef Cascade view(self):
        """A new cascade of the slots in view."""
        self.make_room()
        cdef int64_t start = max(self.latest.stop() - self.window, self.start) if self.window else self.start
        cdef Cascade pane, whole = None
        for pane in self.panes:
            if whole is not None:
                whole.join(pane.copy())
            elif pane.start >= start:
                whole = pane.copy()
            elif self.pane_size <= CHUNK and pane.summed == 0 and pane.stop() > start:
                whole = Cascade(self.depth, 0, start)
                whole.append(pane.pending + (start - pane.start), pane.stop() - start)
        return Cascade(self.depth, 0, start) if whole is None else whole

    cdef dict export(self):
        self.make_room()
        return {"start": self.start, "slots": self.slots(), "panes": [(<Cascade>pane).export() for pane in self.panes]}

    cdef int absorb(self, dict later) except -1:
        self.make_room()
        cdef int64_t start = stored_count(later, "start"), slots = stored_count(later, "slots")
        if slots and start != self.latest.stop():
            raise ValueError(
                f"the later part must be made with start={self.latest.stop()}, where the earlier one "
                f"stops, but has start={start}"
            )
        cdef list panes = [restored(state, self.depth, self.weights.rate) for state in later["panes"]]
        cdef Cascade pane
        cdef int64_t stop = (<Cascade>panes[0]).start if self.window else start
        for pane in panes:
            if pane.start != stop or stop < start or self.window and pane.stop() > (stop // self.pane_size + 1) * self.pane_size:
                raise ValueError("its panes do not follow each other")
            stop = pane.stop()
        if stop - start != slots:
            raise ValueError("its panes do not match its slots")
        for pane in panes if slots else ():
            if pane.start > self.latest.stop():
                self.open_pane(pane.start)
                self.panes = [self.latest]
            self.room(1)
            self.latest.join(pane)
        return 0


@cython.no_gc
cdef class LogAccumulator(Intake):
    cdef Py_ssize_t depth
    cdef readonly int64_t max_lag, start

    def __init__(self, int64_t max_lag, Py_ssize_t depth, window_size, half_life, int64_t start):
        if not (0 < depth <= 60 and 0 <= start):
            raise ValueError("expected 1 to 60 levels, and a start that is not negative")
        self.configure(window_size, half_life)
        self.max_lag, self.depth, self.start = max_lag, depth, start
        self.store = self.new_store()

    cdef Store new_store(self):
        return PaneStore(weights_for(MOST_LAGS, self.half_life), self.depth, self.start, self.window_size or 0)

    def _emptied(self):
        twin = LogAccumulator.__new__(type(self))
        LogAccumulator.__init__(twin, self.max_lag, self.depth, self.window_size, self.half_life, self.start)
        return twin

    def _read(self):
        self.enter(False)
        cdef Cascade view
        try:
            view = (<PaneStore>self.store).view()
        finally:
            self.release()
        return view.read()
