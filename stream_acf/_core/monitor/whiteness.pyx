"""A Shiryaev-Roberts mixture of bets against whiteness. See docs/explanation/monitoring.md."""

cimport cython
from libc.math cimport fmax, fmin, isnan
from libc.stdint cimport int64_t
from libc.string cimport memmove, memset

from stream_acf._core.dispatch cimport *
from stream_acf._core.monitor.detector cimport Detector
from stream_acf._core.monitor.scores cimport Scorer
from stream_acf._core.stored cimport load_array, stored_count, stored_number

import numpy as np

cdef enum:
    SIZES = 3
    BETS = 2 * SIZES  # At each lag.
    OUTAGE = 1000  # Slots.

cdef double SAFETY = 1.5  # On the threshold, because the scores are centred by estimates.
cdef double DIFFUSE_WEIGHT = 0.5
cdef double DIFFUSE_ENERGY = 0.05  # The diffuse bet's prior mean of Σ ρ[k]².
cdef double MOST_EVIDENCE = 1e36  # Beyond any threshold, and short of a float's overflow.


@cython.no_gc
cdef class Evidence(Detector):
    """Weighs a stream against white noise. After an alarm the evidence starts again from zero."""

    def __cinit__(self, Py_ssize_t nlags, double false_alarm_every, double tolerance):
        if nlags < 1:
            raise ValueError(f"expected at least one lag, got {nlags}")
        cdef Py_ssize_t width = 2 * padded((nlags + 1) // 2)
        cdef float *rows = <float *>allocate((1 + BETS) * width)
        memset(rows, 0, 2 * (1 + BETS) * width * sizeof(float))
        self.bets = Bets(nlags, width, rows, rows + width, rows + 2 * width, rows + (2 + BETS) * width)
        self.nlags, self.threshold, self.tolerance = nlags, SAFETY * false_alarm_every, tolerance
        self.scorer = Scorer()

    def __dealloc__(self):
        release(<double *>self.bets.earlier)

    cdef bint step(self, double x) noexcept nogil:
        if isnan(x):
            self.advance(1)
            return False
        if self.gaps >= OUTAGE:
            self.scorer.start_trial()
        self.gaps = 0
        self.slots += 1
        self.idle += 1
        cdef double score = self.scorer.score(x)
        cdef double elapsed, single
        cdef Round round
        if score != 0:
            elapsed = self.elapse()
            simd.bet(&self.bets, score, self.tolerance, elapsed, &round)
            single = <double>round.single / (BETS * self.nlags)
            self.bet_diffuse(score, elapsed, &round)
            self.total = (1 - DIFFUSE_WEIGHT) * single + DIFFUSE_WEIGHT * self.diffuse
        elif self.total and self.scorer.stuck():
            self.restart()  # What the first repeats added would outlast the fault.
        self.remember(score)
        if self.total < self.threshold:
            return False
        self.explain()
        self.restart()
        return True

    cdef void advance(self, int64_t count) noexcept nogil:
        cdef Py_ssize_t lost = min(count, self.nlags)
        memmove(self.bets.earlier + lost, self.bets.earlier, (self.nlags - lost) * sizeof(float))
        memset(self.bets.earlier, 0, lost * sizeof(float))
        self.slots += count
        self.idle += count
        self.gaps += count

    cdef void restart(self) noexcept nogil:
        """Drop the evidence. The level, the scale and the latest scores stay."""
        memset(self.bets.single, 0, 2 * BETS * self.bets.width * sizeof(float))
        memset(self.bets.pattern, 0, self.nlags * sizeof(float))
        self.total = self.diffuse = self.diffuse_age = self.uncertainty = 0

    cdef void forget(self) noexcept nogil:
        """Drop the evidence and warm up again, for a stream of another kind. `slots` counts on."""
        self.restart()
        self.scorer.forget()
        memset(self.bets.earlier, 0, self.nlags * sizeof(float))

    cdef double level(self) noexcept nogil:
        """The evidence as a share of the threshold."""
        return self.total / self.threshold

    cdef void remember(self, double score) noexcept nogil:
        memmove(self.bets.earlier + 1, self.bets.earlier, (self.nlags - 1) * sizeof(float))
        self.bets.earlier[0] = score

    cdef double elapse(self) noexcept nogil:
        """The slots by which the evidence ages. A long pause would swamp a mean age: note it apart."""
        cdef int64_t elapsed = self.idle
        self.idle = 0
        if elapsed <= OUTAGE:
            return elapsed
        self.resumed, self.paused = self.slots - 1, elapsed - 1
        return 1

    cdef void bet_diffuse(self, double score, double elapsed, const Round *round) noexcept nogil:
        """Settle the bet on all lags at once, whose stake is a forecast of the score.

        The pattern has a normal posterior, with the variance `uncertainty` at each lag. A change
        that starts now brings the prior, and the two are merged by their evidence. So the pattern
        forgets quickly while it loses, and hardly at all once it wins.
        """
        self.diffuse_age += self.diffuse * elapsed
        if not round.present:
            return
        cdef double fresh = <double>round.present / self.nlags
        cdef double old = self.diffuse / (self.diffuse + fresh)
        cdef double stake = clip(old * round.forecast, LARGEST_STAKE)
        cdef double factor = 1 + score * stake - clip(old * round.centring, 0.01)
        factor /= 1 + self.tolerance * old * round.exposure
        self.diffuse = (self.diffuse + fresh) * factor
        self.diffuse_age *= factor
        self.uncertainty = old * self.uncertainty + (1 - old) * (DIFFUSE_ENERGY / self.nlags)
        self.uncertainty /= 1 + fresh * self.uncertainty
        simd.learn(&self.bets, old, self.uncertainty * (score - stake))

    cdef void explain(self) noexcept nogil:
        """Name the lag and sign with the most evidence, and the mean onset, weighted by evidence."""
        cdef Py_ssize_t n = self.bets.width, size, column
        cdef double evidence, most = -1, age = 0
        for column in range(2 * n):
            evidence = 0
            for size in range(SIZES):
                evidence += self.bets.single[2 * size * n + column]
                age += self.bets.single_age[2 * size * n + column]
            if evidence > most:
                most, self.lag, self.sign = evidence, column % n + 1, 1 if column < n else -1
        age = (1 - DIFFUSE_WEIGHT) * age / (BETS * self.nlags) + DIFFUSE_WEIGHT * self.diffuse_age
        self.onset = self.slots - 1 - <int64_t>fmin(fmax(age / self.total, 0), self.slots)
        if self.onset < self.resumed:
            self.onset -= self.paused
        self.onset = max(self.onset, 0)

    def share(self):
        return self.level()

    def export(self):
        return {
            "slots": self.slots, "idle": self.idle, "gaps": self.gaps,
            "resumed": self.resumed, "paused": self.paused,
            "scorer": self.scorer.export(), "scores": saved_rows(&self.bets, self.bets.earlier, 1),
            "single": saved_rows(&self.bets, self.bets.single, BETS),
            "single_age": saved_rows(&self.bets, self.bets.single_age, BETS),
            "diffuse": self.diffuse, "diffuse_age": self.diffuse_age,
            "pattern": saved_rows(&self.bets, self.bets.pattern, 1), "uncertainty": self.uncertainty,
            "total": self.total,
        }

    def restore(self, state):
        self.slots = stored_count(state, "slots")
        self.idle = stored_count(state, "idle", self.slots)
        self.gaps = stored_count(state, "gaps", self.slots)
        self.resumed = stored_count(state, "resumed", self.slots)
        self.paused = stored_count(state, "paused", self.slots)
        self.scorer.restore(state["scorer"])
        load_rows(state, "scores", &self.bets, self.bets.earlier, 1, -LARGEST_SCORE, LARGEST_SCORE)
        load_rows(state, "single", &self.bets, self.bets.single, BETS, 0, MOST_EVIDENCE)
        load_rows(state, "single_age", &self.bets, self.bets.single_age, BETS, 0, MOST_EVIDENCE)
        self.diffuse = stored_number(state, "diffuse", 0, MOST_EVIDENCE)
        self.diffuse_age = stored_number(state, "diffuse_age", 0, MOST_EVIDENCE)
        load_rows(state, "pattern", &self.bets, self.bets.pattern, 1, -1e9, 1e9)
        self.uncertainty = stored_number(state, "uncertainty", 0, 1)
        self.total = stored_number(state, "total", 0, self.threshold)
        if self.total == self.threshold:
            raise ValueError("its evidence has reached the threshold without an alarm")


cdef inline Py_ssize_t place(const Bets *bets, Py_ssize_t i) noexcept:
    """Where value i of rows that are stored without their padding lies in memory."""
    return i // bets.nlags * bets.width + i % bets.nlags


cdef object saved_rows(const Bets *bets, const float *source, Py_ssize_t rows):
    return np.array([source[place(bets, i)] for i in range(rows * bets.nlags)], np.float64)


cdef int load_rows(state, str name, const Bets *bets, float *target, Py_ssize_t rows, double least,
                   double most) except -1:
    cdef double[::1] values = np.empty(rows * bets.nlags)
    cdef Py_ssize_t i
    load_array(state, name, &values[0], len(values), least, most)
    for i in range(len(values)):
        target[place(bets, i)] = <float>values[i]
    return 0
