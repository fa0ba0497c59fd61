# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Cleans one slot at a time, and keeps the model, its scale and the offset up to date."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isinf, isnan, sqrt
from libc.string cimport memmove

from stream_acf._core.clean.outlier_test cimport (
    ADDITIVE, CHANGE, INNOVATIONAL, LEVEL_SHIFT, ORDINARY, squared_error,
)
from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.stored cimport load_array, load_slots, stored_count, stored_number, to_array

import numpy as np

cdef enum:
    HORIZON = 12  # The fewest slots that a decision looks ahead.
    MEMORY = 1000  # The fewest slots that a fit looks back, once there are that many.
    REFIT = 50  # Samples between fits, or an eighth of the history if that is more.
    SCALE_MEMORY = 100
    OUTAGE = 512  # A run of gaps this long restarts the filter.
    STUCK = 32  # Repeats in a row, from which they tell nothing about the model.
    TINY_RUN = 20  # Tiny residuals in a row that show the scale to be far too wide.
    EQUAL_STEPS = 3  # Steps in a row as large as the one before, that show quantised data.

cdef double VAGUE = 1.5  # A forecast with more variance than this could let an outlier through.
cdef double CLIP = 6.25, CLIPPED_MEAN = 0.9776  # E min(z², CLIP) for a standard normal z.
cdef double FARTHEST = 1e200


@cython.final
cdef class Screen:
    """`report((index, size, kind))` hears of each outlier."""

    def __cinit__(self, Py_ssize_t max_order, double threshold, Py_ssize_t warmup,
                  Py_ssize_t fill_gaps, bint remove_innovational, report):
        self.horizon, self.fill_gaps = max(max_order, HORIZON), fill_gaps
        self.remove_innovational, self.report = remove_innovational, report
        self.history = np.empty(max(warmup + self.horizon + fill_gaps, MEMORY, 20 * max_order))
        self.response = np.zeros(max_order + 1)
        self.model = RobustAr(max_order, len(self.history))
        self.filter = ArKalmanFilter(self.model)
        self.test = OutlierTest(self.filter, threshold)
        self.scale, self.last, self.due = INFINITY, NAN, REFIT

    cdef bint take(self, const double *slots, Py_ssize_t count, bint final) except -1:
        """Clean the first of `count` slots, or return False if that has to wait for more."""
        cdef double x = slots[0]
        cdef OutlierKind kind = ORDINARY
        if isnan(x):
            return self.take_gap(slots, count, final)
        if not self.due:
            self.refit()
        if self.gaps == OUTAGE:
            self.filter.forget()
            self.gaps -= 1
        if not self.filter.opened:
            self.filter.predict()
        cdef bint repeat = x == self.last and not self.rejected
        if not repeat and (
            self.filter.spread > VAGUE
            or squared_error(self.filter, x - self.offset, self.scale) > self.test.threshold**2
        ):
            if count <= self.horizon and not final:
                return False
            kind = self.examine(slots, min(count, self.horizon + 1))
        else:
            self.repeats = min(self.repeats + 1, STUCK) if repeat else 0
        self.settle(kind, x)
        return True

    cdef bint take_gap(self, const double *slots, Py_ssize_t count, bint final) except -1:
        cdef Py_ssize_t run = 1
        if not self.gaps:
            self.filling = self.fill_gaps > 0
        if self.filling:
            while run < count and run <= self.fill_gaps and isnan(slots[run]):
                run += 1
            self.filling = self.gaps + run <= self.fill_gaps
            if self.filling and count < run + self.horizon and not final:
                return False
        if not self.filling:
            self.skip(1)
            self.cleaned = NAN
            return True
        self.filter.predict()
        self.test.open(slots, min(count, run + self.horizon), self.offset, self.scale)
        self.cleaned = self.test.interpolate() - self.respond(0)
        self.pass_over()
        self.gaps += 1
        self.slots += 1
        return True

    cdef OutlierKind examine(self, const double *slots, Py_ssize_t count) noexcept:
        cdef Py_ssize_t equal = 1
        while equal < count and slots[equal] == slots[0]:
            equal += 1
        # A noisy signal that turns flat has not moved to a new level: its sensor is stuck.
        self.repeats = STUCK if equal > self.horizon and self.scale > 4 * self.least_scale() else 0
        if self.repeats:
            return ORDINARY
        self.test.open(slots, count, self.offset, self.scale)
        cdef OutlierKind kind = self.test.decide()
        return self.anchor() if kind == LEVEL_SHIFT and self.trusted and not self.length else kind

    cdef OutlierKind anchor(self) noexcept:
        """The first sample is no shift: it sets the level, whatever the warm-up made of it."""
        self.model.mean += self.test.size
        self.filter.forget()
        self.filter.predict()
        return ORDINARY

    cdef int settle(self, OutlierKind kind, double x) except -1:
        """Act on the decision about the sample in the open slot."""
        cdef double size = self.test.size, value = x - self.offset
        cdef bint flagged = kind != ORDINARY and kind != CHANGE
        cdef double misfit = squared_error(self.filter, value, self.scale)
        cdef double error = value - self.filter.forecast
        if kind == CHANGE:
            self.scale = min(self.test.wider_scale, FARTHEST)
            self.relearn()
        elif kind == LEVEL_SHIFT:
            self.shift(size)
            value = x - self.offset
        elif not self.repeats:
            self.rescale(misfit, flagged)
        if kind == ORDINARY and self.information and not self.repeats:
            self.refine_offset(error)
        self.note_step(x)
        if kind == ADDITIVE or self.repeats == STUCK:
            self.pass_over()
        else:
            if kind == ORDINARY:
                self.filter.observe(value)
            else:
                self.filter.impose(value)
            self.record(value)
        self.rejected = kind == ADDITIVE
        if self.rejected:
            value = self.test.replacement
        self.test.shocks = max(self.test.shocks * (1 - 1.0 / MEMORY), 1e-9)
        self.test.shocks += (kind == INNOVATIONAL) + 0.1 * self.rejected
        self.cleaned = value - self.respond(size if kind == INNOVATIONAL else 0)
        self.gaps, self.filling = 0, False
        self.slots += 1
        if flagged:
            self.report((self.slots - 1, size, kind))
        return 0

    cdef void skip(self, int64_t count) noexcept:
        """Take gaps that stay gaps, in a time independent of their number."""
        self.slots += count
        self.filling = False
        while count and self.gaps < OUTAGE:
            count -= 1
            self.gaps += 1
            self.filter.predict()
            self.pass_over()
            self.respond(0)
            if self.gaps == OUTAGE:
                self.response[:] = 0

    cdef void pass_over(self) noexcept:
        self.filter.miss()
        if self.length and not isnan(self.history[self.length - 1]):  # One NaN marks any break.
            self.record(NAN)

    cdef void shift(self, double size) noexcept:
        self.offset = min(max(self.offset + size, -FARTHEST), FARTHEST)
        self.information = 1
        if fabs(self.offset) < min(0.3 * fabs(size), 3 * self.scale):  # Back at the first level.
            self.offset = self.information = 0

    cdef void refine_offset(self, double error) noexcept:
        """Recursive least squares. An error d in the offset adds d Σa to every residual.

        For white noise this is offset += (y - mean) / count, with count starting at 10.
        """
        cdef double weight = 0
        cdef Py_ssize_t j
        for j in range(self.model.order + 1):
            weight += self.model.polynomial[j]
        if self.filter.spread < VAGUE and fabs(error) < FARTHEST:
            self.offset += error * weight / (1 + (9 + self.information) * weight * weight)
        self.information = self.information + 1 if self.information < MEMORY else 0

    cdef void rescale(self, double squared_error, bint flagged) noexcept:
        """Flagged samples count too, by half: a frozen scale would lock up."""
        cdef double step = (min(squared_error, CLIP) / CLIPPED_MEAN - 1) / SCALE_MEMORY
        cdef double least = self.least_scale()
        if isinf(self.scale) or self.filter.spread > 100:
            return
        self.scale = max(self.scale * sqrt(1 + (0.5 * step if flagged else step)), least)
        self.tiny_run = self.tiny_run + 1 if squared_error < 0.1 and self.scale > 4 * least else 0
        if self.tiny_run >= TINY_RUN:
            self.relearn()

    cdef void note_step(self, double x) noexcept:
        """Learn the quantum of quantised data, so that a step of one is never an outlier."""
        cdef double step = fabs(x - self.last)
        self.last = x
        if not step > 0:
            return
        if fabs(step - self.last_step) <= 1e-3 * step:
            self.equal_steps = min(self.equal_steps + 1, EQUAL_STEPS)
        else:
            self.equal_steps = 0
        self.last_step = step
        if step < 0.75 * self.quantum:
            self.quantum = 0
        if self.equal_steps == EQUAL_STEPS and not self.quantum:
            self.quantum = step
            self.scale = max(self.scale, self.least_scale())

    cdef double least_scale(self) noexcept:
        return max(self.model.resolution, 1e-15 * fabs(self.offset), 0.4 * self.quantum)

    cdef double respond(self, double shock) noexcept:
        """Move on a slot, and return what innovational outliers add to it, if that is to go."""
        cdef Py_ssize_t j
        if not self.remove_innovational:
            return 0
        memmove(&self.response[0] + 1, &self.response[0], self.model.max_order * sizeof(double))
        for j in range(1, self.model.order + 1):
            shock -= self.model.polynomial[j] * self.response[j]
        self.response[0] = shock if 1e-9 * self.least_scale() < fabs(shock) < FARTHEST else 0
        return self.response[0]

    cdef void record(self, double value) noexcept:
        cdef Py_ssize_t dropped = self.length // 8
        if self.length == self.history.shape[0]:
            self.length -= dropped
            memmove(&self.history[0], &self.history[dropped], self.length * sizeof(double))
        self.history[self.length] = value
        self.length += 1
        if self.due and not isnan(value):
            self.due -= 1

    cdef void relearn(self) noexcept:
        """The process has changed: learn it anew from the samples to come."""
        if self.trusted:
            self.trusted, self.length, self.due = False, 0, REFIT
        self.information = self.tiny_run = 0

    cdef int refit(self) except -1:
        if self.trusted:
            self.model.fit(&self.history[0], self.length)
        elif self.length:
            scale = self.model.fit_robustly(np.array(self.history[: self.length]))
            self.scale, self.trusted = max(scale, self.least_scale()), not isinf(scale)
        self.due = max(REFIT, self.length // 8)
        return 0

    cdef dict export(self):
        return {
            "slots": self.slots, "model": self.model.export(), "filter": self.filter.export(),
            "scale": self.scale, "offset": self.offset, "information": self.information,
            "echo": to_array(&self.response[0], len(self.response)),
            "history": to_array(&self.history[0], self.length),
            "due": self.due, "trusted": self.trusted,
            "gaps": self.gaps, "filling": self.filling, "repeats": self.repeats, "calm": self.tiny_run,
            "last": None if isnan(self.last) else self.last, "last_step": self.last_step,
            "equal_steps": self.equal_steps, "quantum": self.quantum,
            "rejected": self.rejected, "shocks": self.test.shocks,
        }

    cdef int restore(self, state) except -1:
        self.slots = stored_count(state, "slots")
        self.model.restore(state["model"])
        self.filter.restore(state["filter"])
        self.scale = stored_number(state, "scale", 1e-300, INFINITY)
        self.offset = stored_number(state, "offset", -1e300, 1e300)
        self.information = stored_number(state, "information", 0, MEMORY)
        load_array(state, "echo", &self.response[0], len(self.response), -FARTHEST, FARTHEST)
        self.length = load_slots(state, "history", &self.history[0], len(self.history), 1e300)
        self.due = stored_count(state, "due", 2 * len(self.history))
        self.trusted = stored_count(state, "trusted", 1)
        self.gaps = stored_count(state, "gaps", OUTAGE)
        self.filling = stored_count(state, "filling", 1)
        self.rejected = stored_count(state, "rejected", 1)
        self.test.shocks = stored_number(state, "shocks", 0, 2 * MEMORY)
        self.repeats = stored_count(state, "repeats", STUCK)
        self.tiny_run = stored_count(state, "calm", TINY_RUN)
        if state["last"] is not None:
            self.last = stored_number(state, "last", -LARGEST, LARGEST)
        self.last_step = stored_number(state, "last_step", 0, 2 * LARGEST)
        self.equal_steps = stored_count(state, "equal_steps", EQUAL_STEPS)
        self.quantum = stored_number(state, "quantum", 0, 2 * LARGEST)
        return 0
