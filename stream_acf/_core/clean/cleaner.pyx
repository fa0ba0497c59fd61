# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop of Cleaner: holds slots back through the warm-up, and while a decision needs more.

The warm-up calls NumPy, so other threads can run during it: the caller must hold a lock.
"""

cimport cython
from libc.math cimport NAN, fabs, isinf, isnan
from libc.string cimport memmove

from stream_acf._core.clean.screen cimport Screen
from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport expect_room, load_slots, stored_count, to_array

import numpy as np


@cython.final
cdef class Cleaning:
    """`report((index, size, kind))` hears of each outlier."""

    def __cinit__(self, Py_ssize_t max_order, double threshold, Py_ssize_t warmup,
                  Py_ssize_t fill_gaps, bint remove_innovational, report):
        self.parameters, self.warmup = (max_order, threshold), warmup
        self.screen = Screen(max_order, threshold, warmup, fill_gaps, remove_innovational, report)
        self.held, self.ready = np.empty((2, self.max_delay + 1))

    @property
    def max_delay(self):
        return max(self.warmup - 1, self.screen.horizon + max(self.screen.fill_gaps - 1, 0))

    @property
    def slots(self):
        """How many slots have been released."""
        return self.screen.slots

    def push(self, x):
        """Take one sample or gap, and return the slots now ready."""
        return to_array(&self.ready[0], self.step(sample(x), &self.ready[0]))

    def run(self, const double[::1] values not None):
        """Take many, and return the slots now ready."""
        result = np.empty(self.count + values.shape[0] + 1)
        cdef double[::1] out = result
        cdef Py_ssize_t i, done = 0
        for i in range(values.shape[0]):
            done += self.step(values[i] if fabs(values[i]) <= LARGEST else NAN, &out[done])
        return result[:done]

    def flush(self):
        """Return every slot that is held back."""
        return to_array(&self.ready[0], self.release(&self.ready[0], True))

    def skip(self, count):
        """Flush, and take `count` gaps."""
        expect_room(self.screen.slots + self.count, count)
        cdef Py_ssize_t trailing = 0  # Gaps that belong to the same run.
        while trailing < self.count and isnan(self.held[self.count - 1 - trailing]):
            trailing += 1
        self.count -= trailing
        rest = np.append(self.flush(), np.full(trailing, NAN))
        self.screen.skip(trailing + count)
        return rest

    cdef Py_ssize_t step(self, double x, double *out) except -1:
        # The last place is only ever used in passing, unless an error has struck half-way.
        self.count = min(self.count + 1, self.held.shape[0])
        self.held[self.count - 1] = x
        return self.release(out, False)

    cdef Py_ssize_t release(self, double *out, bint final) except -1:
        cdef Py_ssize_t done = 0
        if not self.warm:
            while done < self.count and isnan(self.held[done]):
                done += 1
            if done == self.count:
                return self.release_leading_gaps(out, final)
            done = 0
            if self.count < self.warmup and not final:
                return 0
            self.warm_up(np.array(self.held[: self.count]))
            self.warm = True
        while done < self.count and self.screen.take(&self.held[done], self.count - done, final):
            out[done] = self.screen.cleaned
            done += 1
        self.count -= done
        if done and self.count:
            memmove(&self.held[0], &self.held[done], self.count * sizeof(double))
        return done

    cdef Py_ssize_t release_leading_gaps(self, double *out, bint final) noexcept:
        """Gaps before the first sample need not wait, unless they may yet be filled."""
        cdef Py_ssize_t i, done = self.count
        if done <= self.screen.fill_gaps and not self.screen.gaps and not final:
            return 0
        for i in range(done):
            out[i] = NAN
        self.screen.skip(done)
        self.count = 0
        return done

    cdef int warm_up(self, series) except -1:
        """Fit and clean in turn, so that the first samples are judged as well as later ones."""
        cdef Screen trial, screen = self.screen
        cdef Py_ssize_t length = len(series)
        training = steadiest_part(series)
        for _ in range(2):
            trial = Screen(*self.parameters, length, 0, False, [].append)
            trial.quantum, trial.test.shocks = screen.quantum, screen.test.shocks
            prepare(trial, training, length + 1)
            training = trial_run(trial, series)
            screen.quantum, screen.test.shocks = trial.quantum, trial.test.shocks
        prepare(screen, training, length)
        return 0

    def export(self):
        """Return all that the data have changed, as named fields."""
        held = to_array(&self.held[0], self.count)
        return self.screen.export() | {"warm": self.warm, "held": held}

    def restore(self, state):
        """Load an `export` into a new loop with the same parameters, checking each field."""
        self.screen.restore(state)
        self.warm = stored_count(state, "warm", 1)
        self.count = load_slots(state, "held", &self.held[0], self.max_delay, LARGEST)


cdef object steadiest_part(series):
    """The series, or its first or last half if a level shift seems to dwarf the spread of that."""
    halves = [half for half in np.array_split(series, 2) if np.sum(~np.isnan(half)) >= 50]
    if len(halves) < 2:
        return series
    whole, first, last = [np.ptp(np.nanpercentile(part, [10, 90])) for part in [series, *halves]]
    return halves[int(last < first)] if 0 < 2.5 * min(first, last) < whole else series


cdef int prepare(Screen screen, training, Py_ssize_t length) except -1:
    """Give a screen the model of `training`, to keep for `length` samples."""
    cdef double scale = screen.model.fit_robustly(training)
    screen.scale, screen.trusted = max(scale, screen.least_scale()), not isinf(scale)
    screen.due = length
    screen.filter.forget()
    return 0


cdef object trial_run(Screen screen, const double[::1] series):
    """Return the series without its level shifts, and with gaps for its additive outliers."""
    cdef Py_ssize_t t, length = series.shape[0]
    cdef double[::1] training = np.full(length, NAN)
    for t in range(length):
        screen.take(&series[t], length - t, True)
        if not (screen.rejected or isnan(series[t])):
            training[t] = screen.cleaned
    return np.array(series if np.all(np.isnan(training)) else training)
