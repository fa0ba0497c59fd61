# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The expected value and the spread at each phase of a cycle, learnt one slot at a time."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport INT64_MAX, int64_t

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.rhythm.past cimport Past
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport (
    expect_room, load_array, stored_count, stored_number, to_array,
)

import numpy as np

from stream_acf._core.samples import as_samples

cdef enum:
    MOST_VISITS = 16  # More would not change a gain.
    MOST_STRIKES = 3  # A phase that is far for more cycles in a row than this has changed for good.

# A mean follows about five cycles, which forecast Victoria's demand best. A spread needs more.
cdef double MEAN_GAIN = 0.2, SPREAD_GAIN = 0.08
cdef double FAR = 4.0          # In spreads. Such a departure does not move the mean, ...
cdef double FAR_COUNTS_AS = 2  # ... and counts as so many spreads.
cdef double SD_PER_SIZE = 1.2533141373155003  # sqrt(π / 2), for the normal distribution
cdef double HUGE = 1e3 * LARGEST  # No mean or spread of samples comes near it.

FAR_SPREADS, GAIN = FAR, MEAN_GAIN


cdef inline double position(Phases self, double slot) noexcept nogil:
    """Where a slot of the cycle's clock lies among the bins, from 0 to just under their number."""
    cdef double since = slot - self.origin
    since -= <double><int64_t>(since / self.period) * self.period
    cdef double at = (since + self.period if since < 0 else since) * self.bins_per_slot
    return at if 0 <= at < self.bins else 0


cdef inline double between(const double *values, Py_ssize_t bins, double at) noexcept nogil:
    cdef Py_ssize_t left = <Py_ssize_t>at
    return values[left] + (at - left) * (values[left + 1 if left + 1 < bins else 0] - values[left])


cdef inline void look_ahead(Phases self) noexcept nogil:
    if not self.bins:
        self.expected = self.spread = NAN
        return
    cdef double at = position(self, self.slots + self.shift)
    self.expected = between(self.means, self.bins, at)
    self.spread = between(self.spreads, self.bins, at)
    self.nearest = <Py_ssize_t>(at + 0.5)
    if self.nearest == self.bins:
        self.nearest = 0


cdef inline void step(Phases self) noexcept nogil:
    """Look ahead after one more slot. Most cycles have a bin at each slot, which spares the arithmetic."""
    if self.bins_per_slot == 1 and self.origin == <int64_t>self.origin and self.shift == <int64_t>self.shift:
        self.nearest = self.nearest + 1 if self.nearest + 1 < self.bins else 0
        self.expected, self.spread = self.means[self.nearest], self.spreads[self.nearest]
    else:
        look_ahead(self)


cdef inline void learn(Phases self, double x) noexcept nogil:
    cdef Visit *visit = &self.visit
    cdef double departure = x - self.expected
    cdef bint is_far = not fabs(departure) <= FAR * self.spread
    if visit.near + visit.far and (visit.bin != self.nearest or self.bins_per_slot >= 1):
        close_visit(self)
    visit.bin = self.nearest
    if self.bins_per_slot >= 1:  # The slot is a whole visit.
        revise(self, is_far, departure, departure,
               FAR_COUNTS_AS * self.spreads[visit.bin] if is_far else fabs(departure))
    elif is_far:
        visit.far += 1
        visit.far_total += departure
    else:
        visit.near += 1
        visit.near_total += departure
        visit.near_size += fabs(departure)


cdef void close_visit(Phases self) noexcept nogil:
    """Learn from the departures that have fallen in one bin, of a cycle with more slots than bins."""
    cdef Visit *visit = &self.visit
    cdef double count = visit.near + visit.far
    revise(self, visit.far > visit.near, (visit.near_total + visit.far_total) / count, visit.near_total / visit.near,
           (visit.near_size + visit.far * FAR_COUNTS_AS * self.spreads[visit.bin]) / count)
    visit.near = visit.near_total = visit.near_size = visit.far = visit.far_total = 0


cdef inline void revise(Phases self, bint is_far, double departure, double near, double size) noexcept nogil:
    """Take a visit's mean departure, that of its near slots alone, and the mean size of a departure."""
    cdef Py_ssize_t at = self.visit.bin
    cdef int visits = self.visits[at], strikes = self.strikes[at]
    if not visits or (is_far and strikes == MOST_STRIKES):
        self.means[at] += departure
        # Either the level has moved or the noise has grown. The next visits will tell.
        self.spreads[at] = max(self.spreads[at], fabs(departure) / FAR)
        visits, strikes = 1, 0
    else:
        self.spreads[at] += SPREAD_GAIN * (SD_PER_SIZE * size - self.spreads[at])
        if is_far:
            strikes += 1
        else:
            visits, strikes = min(visits + 1, <int>MOST_VISITS), 0
            self.means[at] += (MEAN_GAIN if visits * MEAN_GAIN >= 1 else 1.0 / visits) * near
    self.visits[at], self.strikes[at] = visits, strikes


cdef class Phases:
    """The compiled base of `Rhythm`, which defines `_search` and `_change_clock`."""

    def __cinit__(self):
        self.past = Past()
        self.expected = self.spread = NAN
        self.search_due = self.clock_due = INT64_MAX

    def __dealloc__(self):
        PyMem_Free(self.means)

    cdef int push(self, double x) except -1:
        """Take a sample, or NaN for a gap."""
        cdef bint is_sample = not isnan(x)
        self.past.append(0, x)
        self.slots += 1
        self.samples += is_sample
        if self.bins:
            if is_sample:
                learn(self, x)
            step(self)
        if self.slots >= self.clock_due:
            (<object>self)._change_clock()
        # Only a sample starts a search, so that gaps are the same singly and at once.
        if self.slots >= self.search_due and is_sample:
            (<object>self)._search()
        return 0

    cdef int advance(self, int64_t count) except -1:
        """Take so many gaps."""
        self.past.skip(0, count)
        self.slots += count
        look_ahead(self)
        if self.slots >= self.clock_due:
            (<object>self)._change_clock()
        return 0

    cdef double expected_at(self, int64_t ahead) noexcept nogil:
        """Of the slot so many after the next, on the present clock."""
        if not self.bins:
            return NAN
        return between(self.means, self.bins, position(self, self.slots + ahead + self.shift))

    cdef double spread_at(self, int64_t ahead) noexcept nogil:
        if not self.bins:
            return NAN
        return between(self.spreads, self.bins, position(self, self.slots + ahead + self.shift))

    def update(self, x):
        """Take one sample or gap."""
        self.push(sample(x))

    def update_many(self, xs):
        """Take samples and gaps. Return the expected value and the spread that each one met."""
        cdef const double[:] values = as_samples(xs)
        cdef Py_ssize_t i
        met = np.empty((2, values.shape[0]))
        cdef double[:, ::1] out = met
        for i in range(values.shape[0]):
            out[0, i], out[1, i] = self.expected, self.spread
            self.push(values[i])
        return met[0], met[1]

    def skip(self, count):
        """Take many gaps at once."""
        self.advance(expect_room(self.slots, count))

    def _at(self, const double[::1] slots):
        """Return the expected values and the spreads at some slots of the cycle's clock."""
        cdef Py_ssize_t i
        cdef double at
        found = np.full((2, slots.shape[0]), np.nan)
        cdef double[:, ::1] out = found
        for i in range(slots.shape[0] if self.bins else 0):
            at = position(self, slots[i])
            out[0, i] = between(self.means, self.bins, at)
            out[1, i] = between(self.spreads, self.bins, at)
        return found[0], found[1]

    def _tune(self, double period, double origin, double shift):
        """Change the clock of the bins, and keep what they hold."""
        self.period, self.origin, self.shift = period, origin, shift
        self.bins_per_slot = self.bins / period if self.bins else 0
        look_ahead(self)

    def _seed(self, dict bins, double period, double origin, double shift):
        """Replace the bins by those given, as `_export_phases` has them. There may be none."""
        cdef Py_ssize_t i, size = len(bins["means"])
        if size and not period >= 2:
            raise ValueError(f"a period must be 2 slots or more, got {period}")
        cdef double *block = <double *>PyMem_Malloc(size * (2 * sizeof(double) + 2) + 1)
        if block == NULL:
            raise MemoryError("no memory for a sensor's profile")
        cdef unsigned char *counts = <unsigned char *>(block + 2 * size)
        try:
            load_array(bins, "visits", block, size, 0, MOST_VISITS)
            load_array(bins, "strikes", block + size, size, 0, MOST_STRIKES)
            for i in range(2 * size):
                counts[i] = <unsigned char>block[i]
            load_array(bins, "means", block, size, -HUGE, HUGE)
            load_array(bins, "spreads", block + size, size, 0, HUGE)
        except BaseException:
            PyMem_Free(block)
            raise
        PyMem_Free(self.means)
        self.bins, self.means, self.spreads = size, block, block + size
        self.visits, self.strikes = counts, counts + size
        self.visit = Visit(0, 0, 0, 0, 0, 0)
        self.seedings += 1
        self._tune(period if size else 0, origin, shift)

    def _export_phases(self):
        cdef Visit visit = self.visit
        empty = np.empty(0)
        return {
            "slots": self.slots,
            "samples": self.samples,
            "seedings": self.seedings,
            "search_due": self.search_due,
            "period": self.period,
            "origin": self.origin,
            "means": to_array(self.means, self.bins) if self.bins else empty,
            "spreads": to_array(self.spreads, self.bins) if self.bins else empty,
            "counts": self.visits[: 2 * self.bins] if self.bins else b"",
            "bin": visit.bin,
            "visit": [visit.near, visit.near_total, visit.near_size, visit.far, visit.far_total],
        }

    def _load_phases(self, state):
        cdef double visit[5]
        self.slots = stored_count(state, "slots")
        self.samples = stored_count(state, "samples", self.slots)
        visits, strikes = np.frombuffer(state["counts"], np.uint8).reshape(2, len(state["means"]))
        self._seed(
            state | {"visits": visits, "strikes": strikes},
            stored_number(state, "period", 0, 1e18), stored_number(state, "origin", -1e19, 1e19), 0,
        )
        self.seedings, self.search_due = stored_count(state, "seedings"), stored_count(state, "search_due")
        load_array(state, "visit", visit, 5, -1e9 * HUGE, 1e9 * HUGE)
        if min(visit[0], visit[2], visit[3]) < 0 or (not self.bins and visit[0] + visit[3]):
            raise ValueError("visit must count departures from a profile")
        self.visit = Visit(stored_count(state, "bin", max(self.bins - 1, 0)),
                           visit[0], visit[1], visit[2], visit[3], visit[4])
