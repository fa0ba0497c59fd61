# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop of ChangeMonitor: collect a baseline, then weigh the residuals of its AR model."""

cimport cython
from libc.math cimport NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memmove

from stream_acf._core.arma.ar_kalman cimport ArKalmanFilter, Autoregression
from stream_acf._core.dispatch cimport LARGEST, clip
from stream_acf._core.monitor.detector cimport Detector
from stream_acf._core.monitor.whiteness cimport Evidence
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport load_array, stored_count, stored_number, to_array

import sys

import numpy as np

cdef enum:
    MOST_ORDER = 256
    OUTAGE = 32  # A run of gaps this much longer than the order restarts the filter.
    STUCK = 64  # Equal values in a row, beyond which they count as gaps.
    PATIENCE = 10  # An episode ends after this many times the samples that an alarm took.

HIGHEST_ORDER = MOST_ORDER

# In innovation variances:
cdef double UNKNOWN = 1e8  # The variance of a value about which nothing is known.
cdef double VAGUE = 1e4  # A forecast this uncertain gives no residual.
cdef double OUTLIER = 36
cdef double SATURATION = 16
cdef double FARTHEST = 1e100  # In innovation sd. Keeps squares finite.
cdef double FINITE = sys.float_info.max


@cython.final
cdef class Predictor:
    """The residuals of an AR model of (x - mean) / scale, which stay white across gaps and spikes."""

    cdef ArKalmanFilter filter
    cdef double mean, scale
    cdef double variance  # Of the recent residuals.
    cdef double outliers  # A fading count of them.
    cdef Py_ssize_t order, gaps

    def __cinit__(self, double mean, double scale, coefficients):
        # White noise is AR(1) with a zero coefficient, which saves the loops a special case.
        self.order = max(len(coefficients), 1)
        if self.order > MOST_ORDER:
            raise ValueError(f"the AR order must be at most {MOST_ORDER}, got {self.order}")
        cdef Autoregression model = Autoregression(self.order)
        polynomial = np.asarray(model.polynomial)
        polynomial[1 : len(coefficients) + 1] = coefficients
        polynomial[1:] *= -1
        model.order, model.variance = self.order, UNKNOWN
        self.mean, self.scale, self.variance = mean, scale, 1
        self.filter = ArKalmanFilter(model)
        self.filter.forget()

    cdef double step(self, double x, bint changed) noexcept nogil:
        """Take a sample, and return its residual: NaN if there is none to trust."""
        self.filter.predict()
        cdef double spread = self.filter.spread, value = clip((x - self.mean) / self.scale, FARTHEST)
        cdef double residual = (value - self.filter.forecast) / sqrt(spread)
        cdef double squared_error = residual * residual / self.variance
        self.gaps = 0
        if not fabs(residual) <= 1e20 * FARTHEST:
            self.filter.forget()
            return NAN
        self.outliers = max(0.95 * self.outliers, 1e-9) + (squared_error > OUTLIER)
        if squared_error > OUTLIER and self.outliers < 2.5:
            # A spike or a real jump? Leave the slot open, and the next samples settle which.
            self.filter.spread = min(spread * squared_error, UNKNOWN)
            self.filter.miss()
            return NAN
        self.filter.observe(value)
        if spread > VAGUE:
            return NAN
        # Saturate, or the first residuals after a jump would inflate the scale and hide the rest.
        residual /= sqrt(1 + squared_error / SATURATION)
        if changed:
            self.variance = max(self.variance * (1 + (min(squared_error, 9.0) - 1) / 200), 1e-60)
        return residual

    cdef void advance(self, int64_t count) noexcept nogil:
        while count and self.gaps < self.order + OUTAGE:
            count -= 1
            self.gaps += 1
            self.filter.predict()
            self.filter.miss()
            if self.gaps == self.order + OUTAGE:
                self.filter.forget()

    def run(self, const double[::1] series not None):
        """Take a series with NaN for its gaps, and return its residuals."""
        cdef double[::1] residuals = np.full(series.shape[0], NAN)
        cdef Py_ssize_t i
        for i in range(series.shape[0]):
            if isnan(series[i]):
                self.advance(1)
            else:
                residuals[i] = self.step(series[i], i == 0 or series[i] != series[i - 1])
        return np.asarray(residuals)

    cdef dict export(self):
        return {
            "mean": self.mean, "scale": self.scale, "variance": self.variance,
            "strain": self.outliers, "gaps": self.gaps, "unsure": self.filter.unsure,
            "coefficients": -np.asarray(self.filter.model.polynomial)[1:],
            "values": to_array(&self.filter.values[0], self.order),
            "covariance": to_array(&self.filter.covariance[0], self.order * self.order),
        }


cdef Predictor restored_predictor(state):
    cdef Predictor new = Predictor(
        stored_number(state, "mean", -2 * LARGEST, 2 * LARGEST),
        stored_number(state, "scale", 5e-324, FINITE),
        state["coefficients"],
    )
    new.variance = stored_number(state, "variance", 1e-60, FINITE)
    new.outliers = stored_number(state, "strain", 0, 21)
    new.gaps = stored_count(state, "gaps", new.order + OUTAGE)
    new.filter.unsure = stored_count(state, "unsure", new.order)
    if len(state["coefficients"]) != new.order or not np.isfinite(state["coefficients"]).all():
        raise ValueError(f"coefficients must hold {new.order} finite numbers")
    load_array(state, "values", &new.filter.values[0], new.order, -FINITE, FINITE)
    load_array(state, "covariance", &new.filter.covariance[0], new.order * new.order, -FINITE, FINITE)
    return new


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

    def export(self):
        state = {"slots": self.slots, "last": self.last, "run_length": self.run_length}
        if not self.watching:
            return state | {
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
        if "predictor" not in state:
            places = np.asarray(state["places"])
            if (places.dtype != np.int64 or places.ndim != 1 or len(places) > self.size
                    or np.any((places < 0) | (places >= self.slots)) or np.any(np.diff(places) < 1)):
                raise ValueError("places must be rising slots, no more than the baseline holds")
            load_array(state, "values", &self.values[0], len(places), -LARGEST, LARGEST)
            np.asarray(self.places)[: len(places)] = places
            self.count = len(places)
            return
        self.tolerance = stored_number(state, "tolerance", 0, 1)
        self.start = stored_count(state, "start", self.slots)
        self.quiet = stored_count(state, "quiet", self.slots)
        self.patience = stored_count(state, "patience")
        self.predictor = restored_predictor(state["predictor"])
        self.evidence = Evidence(self.nlags, self.false_alarm_every, self.tolerance)
        self.evidence.restore(state["evidence"])
        self.watching = True
