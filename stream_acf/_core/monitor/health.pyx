# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop of SensorMonitor: it runs the rules, and sees that one fault is told once."""

cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int64_t
from libc.string cimport memset

from stream_acf._core.dispatch cimport LARGEST, clip
from stream_acf._core.monitor cimport faults
from stream_acf._core.monitor.detector cimport Detector
from stream_acf._core.monitor.faults cimport BLOCK, CLOSED, OPENED, Level, Noise, Runs
from stream_acf._core.monitor.history cimport History
from stream_acf._core.monitor.predictor cimport Predictor, restored_predictor
from stream_acf._core.monitor.whiteness cimport Evidence
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport stored_count, stored_number

import numpy as np

cdef enum:
    SHORTEST_HISTORY = 400
    LONG_AGO = 1000
    OUTAGE = 32  # Slots without a usable sample.
    # A rise in noise must outlast the model's order by so many samples, as a step disturbs it that
    # long. Any change in noise must last for so many, to tell its size.
    BEYOND_ORDER = 8
    SHORTEST_NOISE = 24
    # Under a new pattern the innovations are correlated, and have lulls of up to about this length.
    # Set on resonances with poles of 0.9 to 0.97.
    LONGEST_LULL = 200
    # A correlation alarm waits so many samples. By then another rule has claimed the fault, or there
    # is enough of it to describe.
    WAIT = 120
    PATIENCE = 5  # It ends after this many times the samples that an alarm took, without another.

cdef double FARTHEST = 1e50  # In innovation sd.
# A short baseline shows too little of a slow wander, so its model leaves that in the residuals.
cdef double DRIFT_MEMORY = 32


cdef dict finite(fields):
    if not all((np.abs(np.asarray(value, float)) < 1e250).all() for value in fields.values()):
        raise ValueError("its rules hold numbers that are not finite")
    return fields


@cython.final
cdef class Health(Detector):
    """`push` and `run` return the fields of events.

    `learn(slots, values, runs)` returns the samples to keep if the baseline is not yet fit, or else
    what was learnt. `explain(slots, values, onset, predictor, acfs)` returns the details of a change
    in correlation, if it is worth telling. Both are Python, so they are called only between steps, and on copies.
    """

    cdef object learn, explain
    cdef Py_ssize_t nlags, size
    cdef double false_alarm_every
    cdef readonly bint watching
    cdef History history
    cdef Runs runs
    cdef int64_t run_onset
    cdef dict open  # The event that opened each episode, by its rule.
    cdef list events  # Those not yet handed over.
    # While watching:
    cdef Predictor predictor
    cdef Evidence evidence
    cdef Noise noise
    cdef Level level
    cdef object acfs  # The baseline's, for `explain`.
    cdef double tolerance, origin, shift
    cdef double drift  # The running mean of the residuals.
    cdef int64_t start, idle  # The first slot watched; the slots since the last usable sample.
    cdef int64_t waited  # Samples since a correlation alarm that is not yet told, or 0.
    cdef int64_t quiet, patience  # As in ChangeMonitor's loop.

    def __cinit__(self, Py_ssize_t nlags, Py_ssize_t size, double false_alarm_every, learn, explain):
        self.nlags, self.size, self.false_alarm_every = nlags, size, false_alarm_every
        self.learn, self.explain = learn, explain
        self.history, self.open, self.events = History(max(size, SHORTEST_HISTORY)), {}, []

    cdef int begin(self, str rule, str kind, int64_t onset, double size, dict details=None) except -1:
        self.open[rule] = {
            "index": self.slots - 1, "onset": min(max(onset, 0), self.slots - 1), "kind": kind,
            "ended": False, "size": size, **(details or {}),
        }
        self.events.append(self.open[rule])
        return 0

    cdef int end(self, str rule, dict changes) except -1:
        if rule in self.open:
            self.events.append(self.open.pop(rule) | {"index": self.slots - 1, "ended": True} | changes)
        return 0

    cdef int take(self, double x) except -1:
        if isnan(x):
            self.advance(1)
            return 0
        self.slots += 1
        cdef int result = faults.count_run(&self.runs, x, not self.watching, self.size)
        if self.runs.length == 1:
            self.run_onset = self.slots - 1
        if result == OPENED:
            self.begin("stuck", "stuck", self.run_onset, x)
            self.drop_alarm()
            if not self.watching:
                self.history.drop(self.runs.length - 1)
        elif result == CLOSED:
            self.end("stuck", {})
        if self.watching and faults.is_suspect(&self.runs):
            self.pause(1)
        elif self.watching:
            self.watch(x)
        elif not self.runs.stuck:
            self.history.append(self.slots - 1, x)
            if self.history.count >= self.size and not faults.is_suspect(&self.runs):
                self.finish_baseline()
        return 0

    cdef void advance(self, int64_t count) noexcept nogil:
        self.slots += count
        if self.watching:
            self.pause(count)

    cdef void pause(self, int64_t count) noexcept nogil:
        self.idle += count
        self.predictor.advance(count)
        self.evidence.advance(count)

    cdef inline double standardised(self, double x) noexcept nogil:
        return clip((x - self.origin) / self.predictor.scale, FARTHEST)

    cdef int watch(self, double x) except -1:
        cdef bint changed = self.runs.length == 1
        cdef double residual = self.predictor.step(x, changed)
        self.history.append(self.slots - 1, x)
        if self.idle >= OUTAGE:
            faults.note_outage(&self.level)
        self.idle = 0
        self.watch_noise(not changed)
        self.watch_level(x)
        if self.noise.sign or self.level.sign:
            self.evidence.advance(1)
        else:
            self.watch_correlation(residual, changed)
        return 0

    cdef int watch_noise(self, bint repeats) except -1:
        cdef int side
        cdef double innovation = self.predictor.innovation
        cdef double rise = max(self.predictor.order + BEYOND_ORDER, SHORTEST_NOISE)
        cdef double fall = max(rise, LONGEST_LULL) if self.patience and "correlation" in self.open else rise
        cdef int result = faults.test_noise(
            &self.noise, innovation if isnan(innovation) else clip(innovation, FARTHEST), repeats, rise, fall
        )
        if result == OPENED:
            side = self.noise.sign < 0
            onset = self.history.slot(self.noise.ages[side])
            self.begin("noise", ("noise_up", "noise_down")[side], onset, self.noise.size)
            self.drop_alarm()
        elif result == CLOSED:
            self.end("noise", {"size": self.noise.size})
        return 0

    cdef int watch_level(self, double x) except -1:
        cdef int result = faults.test_level(&self.level, self.standardised(x), &self.noise, False)
        cdef double size = self.level.size * self.predictor.scale
        if result == OPENED:
            onset = self.history.slot(BLOCK * self.level.age + 2)  # The median is two samples late.
            self.begin("level", "level_up" if size > 0 else "level_down", onset, size)
            self.drop_alarm()
            self.shift = size
            self.predictor.shift(size)
        elif result == CLOSED:
            settled = faults.has_settled(&self.level)
            self.end("level", {"size": size, "settled": settled})
            self.predictor.shift(size - self.shift if settled else -self.shift)
        return 0

    cdef void drop_alarm(self) noexcept nogil:
        """Another rule has claimed the fault."""
        if self.watching:
            self.waited = 0
            self.evidence.restart()

    cdef int watch_correlation(self, double residual, bint changed) except -1:
        cdef int64_t age
        self.quiet += 1
        if not isnan(residual):
            residual -= self.drift
            if changed:  # Or a coarse sensor's repeats would become a smooth decay.
                self.drift += residual / DRIFT_MEMORY
        if self.evidence.step(residual):
            age = self.evidence.slots - self.evidence.onset
            if not self.waited and "correlation" not in self.open:
                self.waited, self.patience = 1, 0
                self.onset = min(max(self.slots - age, self.start), self.slots - 1)
            self.patience = max(self.patience, self.size, PATIENCE * min(age, self.quiet, 1LL << 50))
            self.quiet = 0
        elif self.patience and not self.waited and self.quiet > self.patience:
            self.patience = 0
            self.end("correlation", {})
        if self.waited:
            self.waited += 1
        if self.waited > WAIT:
            details = self.explain(*self.history.arrays(), self.onset, self.predictor, self.acfs)
            self.waited = 0
            if details:
                self.begin("correlation", "correlation", self.onset, details["size"], details)
        return 0

    cdef int finish_baseline(self) except -1:
        places, values = self.history.arrays()
        learnt = self.learn(places, values, faults.longest_allowed(&self.runs, self.size))
        if isinstance(learnt, np.ndarray):
            self.history.load(places[learnt], values[learnt], self.slots)
            return 0
        cdef Evidence evidence = Evidence(self.nlags, self.false_alarm_every, learnt.tolerance)
        evidence.run(learnt.residuals)  # The baseline's own residuals serve as the warm-up.
        evidence.restart()
        self.predictor, self.evidence = <Predictor?>learnt.predictor, evidence
        self.tolerance, self.acfs, self.origin = learnt.tolerance, learnt.acfs, self.predictor.mean
        self.noise.square, self.noise.absolute = learnt.square, learnt.absolute
        self.noise.least, self.level.least = learnt.least_square, learnt.least_step
        self.level.modelled, self.level.calm = learnt.contrasts, FARTHEST
        for value in values:
            faults.test_level(&self.level, self.standardised(value), &self.noise, True)
        self.watching, self.start = True, self.slots
        return 0

    cdef list hand_over(self):
        events, self.events = self.events, []
        return events

    def push(self, x):
        self.take(sample(x))
        return self.hand_over() if self.events else None

    def run(self, const double[::1] values not None):
        cdef Py_ssize_t i, n = values.shape[0]
        # Ctrl-C can strike in `learn` or `explain`, and must not leave the values half taken.
        cdef bint calls = self.waited + n > WAIT if self.watching else self.history.count + n >= self.size
        before = self.export() if calls else None
        try:
            for i in range(n):
                self.take(values[i] if fabs(values[i]) <= LARGEST else NAN)
        except BaseException:
            if before is not None:
                self.restore(before)
            raise
        return self.hand_over()

    def rewind(self):
        """Keep what was learnt, and count the slots from 0 again."""
        if self.watching:
            self.pause(LONG_AGO)
            self.drop_alarm()
        self.open, self.history.count, self.runs.length, self.runs.stuck = {}, 0, 0, False
        self.slots = self.start = self.idle = self.onset = self.quiet = self.run_onset = 0

    def episodes(self):
        """Return the events that opened the open episodes."""
        return list(self.open.values())

    def share(self):
        cdef double share = self.runs.length / faults.longest_allowed(&self.runs, self.size)
        if self.watching:
            share = max(share, faults.noise_share(&self.noise), self.level.share, self.evidence.level())
        return 1.0 if self.open or self.waited else min(share, 1.0)

    def leeway(self):
        return max(WAIT - self.waited - 1 if self.watching else self.size - self.history.count - 1, 0)

    def export(self):
        places, values = self.history.arrays()
        state = {
            "slots": self.slots, "places": places, "values": values, "runs": self.runs,
            "run_onset": self.run_onset, "open": dict(self.open),
        }
        if not self.watching:
            return state | {"predictor": None}
        return state | {
            "predictor": self.predictor.export(), "evidence": self.evidence.export(),
            "noise": self.noise, "level": self.level, "acfs": self.acfs, "tolerance": self.tolerance,
            "origin": self.origin, "drift": self.drift, "shift": self.shift, "start": self.start, "idle": self.idle,
            "onset": self.onset, "waited": self.waited, "quiet": self.quiet, "patience": self.patience,
        }

    def restore(self, state):
        self.watching, self.events = False, []
        self.waited = self.quiet = self.patience = self.idle = 0
        self.drift = 0
        memset(&self.noise, 0, sizeof(Noise))
        memset(&self.level, 0, sizeof(Level))
        self.slots = stored_count(state, "slots")
        self.history.load(state["places"], state["values"], self.slots)
        self.runs, self.open = finite(state["runs"]), dict(state["open"])
        self.run_onset = stored_count(state, "run_onset", self.slots)
        if state["predictor"] is None:
            return
        self.noise, self.level = finite(state["noise"]), finite(state["level"])
        self.acfs = finite({"acfs": np.array(state["acfs"], float).reshape(2 * self.nlags)})["acfs"]
        self.tolerance = stored_number(state, "tolerance", 0, 1)
        self.origin = stored_number(state, "origin", -2 * LARGEST, 2 * LARGEST)
        self.shift = stored_number(state, "shift", -1e300, 1e300)
        self.drift = stored_number(state, "drift", -1e300, 1e300)
        self.start = stored_count(state, "start", self.slots)
        self.idle = stored_count(state, "idle", self.slots)
        self.onset = stored_count(state, "onset", self.slots)
        self.waited = stored_count(state, "waited", WAIT + 1)
        self.quiet = stored_count(state, "quiet", self.slots)
        self.patience = stored_count(state, "patience")
        self.predictor = restored_predictor(state["predictor"])
        self.evidence = Evidence(self.nlags, self.false_alarm_every, self.tolerance)
        self.evidence.restore(state["evidence"])
        self.watching = True
