# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop of ChangeMonitor: collect a baseline, then weigh the residuals of its AR model."""

cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int64_t
from libc.string cimport memmove

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.monitor.detector cimport Detector
from stream_acf._core.monitor.history cimport load_samples
from stream_acf._core.monitor.predictor cimport Predictor, restored_predictor
from stream_acf._core.monitor.whiteness cimport Evidence
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport stored_count, stored_number, to_array

import numpy as np

cdef enum:
    STUCK = 64  # Equal values in a row, beyond which they count as gaps.
    PATIENCE = 10  # An episode ends after this many times the samples that an alarm took.


@cython.final
cdef class Baseline(Detector):
    """Learns and watches in turn.

    `learn(slots, values)` returns a Predictor that has seen the baseline, its residuals there and a
    tolerance; or None if the baseline tells nothing. It is Python, so other threads can run during
    it: it is called only between steps, and on copies.
    """

    cdef object learn
    cdef Py_ssize_t nlags, size
    cdef double false_alarm_every
    cdef bint rebaseline
    cdef readonly bint watching
    cdef double last
    cdef int64_t run_length  # Samples in a row that have equalled `last`.
    # While learning:
    cdef int64_t[::1] places
    cdef double[::1] values
    cdef Py_ssize_t count
    # While watching:
    cdef Predictor predictor
    cdef Evidence evidence
    cdef readonly double tolerance
    cdef int64_t start  # The first slot watched.
    cdef int64_t quiet  # Residuals since the evidence last started from zero.
    cdef readonly int64_t patience  # The quiet that ends the episode; 0 outside one.

    def __cinit__(self, Py_ssize_t nlags, Py_ssize_t size, double false_alarm_every,
                  bint rebaseline, learn):
        self.nlags, self.size, self.false_alarm_every = nlags, size, false_alarm_every
        self.rebaseline, self.learn = rebaseline, learn
        self.places, self.values = np.empty(size, np.int64), np.empty(size)

    cdef bint step(self, double x) noexcept nogil:
        if not isnan(x):
            self.run_length = min(self.run_length, STUCK) + 1 if x == self.last else 1
            self.last = x
            if self.run_length <= STUCK:
                self.slots += 1
                return self.watch(x) if self.watching else self.collect(x)
            while self.count and self.values[self.count - 1] == x:
                self.count -= 1
        self.advance(1)
        return False

    cdef void advance(self, int64_t count) noexcept nogil:
        self.slots += count
        if self.watching:
            self.predictor.advance(count)
            self.evidence.advance(count)

    cdef bint collect(self, double x) noexcept nogil:
        if self.count < self.size:
            self.places[self.count], self.values[self.count] = self.slots - 1, x
            self.count += 1
        return False

    cdef bint watch(self, double x) noexcept nogil:
        cdef bint known = self.patience > 0
        self.quiet += 1
        if not self.evidence.step(self.predictor.step(x, self.run_length == 1)):
            if self.quiet > self.patience:
                self.patience = 0
            return False
        cdef int64_t age = self.evidence.slots - self.evidence.onset
        self.lag, self.sign = self.evidence.lag, self.evidence.sign
        self.onset = min(max(self.slots - age, self.start), self.slots - 1)
        if self.rebaseline:
            self.watching = False
        else:
            self.patience = max(self.patience, self.size, PATIENCE * min(age, self.quiet, 1LL << 50))
        self.quiet = 0
        return not known

    cdef int finish_baseline(self) except -1:
        cdef Py_ssize_t kept = self.size // 2
        learnt = self.learn(np.array(self.places), np.array(self.values))
        if learnt is None:
            if self.count == self.size:
                memmove(&self.places[0], &self.places[self.size - kept], kept * sizeof(int64_t))
                memmove(&self.values[0], &self.values[self.size - kept], kept * sizeof(double))
                self.count = kept
            return 0
        cdef Predictor predictor = <Predictor?>learnt[0]
        cdef Evidence evidence = Evidence(self.nlags, self.false_alarm_every, learnt[2])
        evidence.run(learnt[1])  # The baseline's own residuals serve as the warm-up.
        evidence.restart()
        self.predictor, self.evidence, self.tolerance = predictor, evidence, learnt[2]
        self.watching, self.start = True, self.slots
        self.count = self.quiet = self.patience = 0
        return 0

    def push(self, x):
        cdef bint raised = self.step(sample(x))
        if self.count == self.size:
            self.finish_baseline()
        return raised

    def run(self, const double[::1] values not None):
        cdef list alarms = []
        cdef Py_ssize_t i
        # Ctrl-C can strike during a fit, and must not leave the values half taken.
        before = self.export() if self.count + values.shape[0] >= self.size else None
        try:
            for i in range(values.shape[0]):
                if self.step(values[i] if fabs(values[i]) <= LARGEST else NAN):
                    alarms.append((self.slots - 1, self.lag, self.sign, self.onset))
                if self.count == self.size:
                    self.finish_baseline()
        except BaseException:
            if before is not None:
                self.restore(before)
            raise
        return alarms

    def share(self):
        return self.evidence.level() if self.watching else 0.0

    def leeway(self):
        return max(self.size - self.count - 1, 0)

    def export(self):
        state = {"slots": self.slots, "last": self.last, "run_length": self.run_length}
        if not self.watching:
            return state | {
                "predictor": None,
                "places": np.array(self.places[: self.count]),
                "values": to_array(&self.values[0], self.count),
            }
        return state | {
            "predictor": self.predictor.export(), "evidence": self.evidence.export(),
            "tolerance": self.tolerance, "start": self.start,
            "quiet": self.quiet, "patience": self.patience,
        }

    def restore(self, state):
        self.watching, self.count, self.patience = False, 0, 0
        self.slots = stored_count(state, "slots")
        self.last = stored_number(state, "last", -LARGEST, LARGEST)
        self.run_length = stored_count(state, "run_length", STUCK + 1)
        if state["predictor"] is None:
            self.count = load_samples(
                state["places"], state["values"], self.slots, self.places, self.values, "baseline"
            )
            return
        self.tolerance = stored_number(state, "tolerance", 0, 1)
        self.start = stored_count(state, "start", self.slots)
        self.quiet = stored_count(state, "quiet", self.slots)
        self.patience = stored_count(state, "patience")
        self.predictor = restored_predictor(state["predictor"])
        self.evidence = Evidence(self.nlags, self.false_alarm_every, self.tolerance)
        self.evidence.restore(state["evidence"])
        self.watching = True
