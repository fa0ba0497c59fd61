# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop of ARForecaster: its latest slots, its models, and how well each has done."""

cimport cython
from libc.math cimport INFINITY, NAN, exp, isnan, log
from libc.stdint cimport int64_t

from stream_acf._core.arma.subset_ar cimport EXPECTED, REGRESSORS, VALUE, SubsetModel
from stream_acf._core.dispatch cimport allocate, release
from stream_acf._core.rhythm.phases cimport Phases
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport load_array, stored_count, stored_number, to_array

import numpy as np

cdef enum:
    # Member 0 is the plain forecast. The others are subset models, and the last two use regressors.
    WITHOUT_REGRESSORS = 3
    MEMBERS = 5
    LONGEST_TRAIL = 100_000  # Beyond so many gaps in a row, the limits widen no more.

# A member weighs the inverse of its squared errors, to the power SHARPNESS. The near errors are those of
# one step. The far ones are those of a trial forecast, which is made anew whenever it has run out.
# These were set on half of M4's hourly series and on Victoria's demand, and matter little.
cdef double SHARPNESS = 4
cdef double NEAR_MEMORY = 100  # in samples
cdef double NEWCOMER_MEMORY = 20  # in samples
cdef double FAR_MEMORY = 10  # in trials
cdef double FAR_SHARE = 0.5  # of the logarithm of a weight, at the length of a trial and beyond
# Regressors pass a test on the whole table, so a member counts as this much worse, on the scale of
# logarithms, than the same one with them.
cdef double HANDICAP = 0.25
# A reading is suspect if every member misses it by so many times the usual error. Heavy-tailed noise
# seldom gets this far, and a smaller spike hardly moves a fit.
cdef double WILD = 10
cdef double FEWEST_ERRORS = 8  # to tell the usual error


@cython.final
cdef class Ensemble:
    """A weighted mean of the `plain` forecast, a Combination, and of up to four subset models.

    `table` has a row for each of the latest `size` slots: the value, what the `rhythm` expected, and the
    regressors. Each slot also goes to the rhythm, and to the correlograms of the `levels` and `changes`.
    The owner fits the models: it must `arrange` a new table whenever this one `is_stale`, and set those
    of `plain` when `until_fit` has run out.
    """

    cdef object plain, to_levels, to_changes
    cdef Phases rhythm
    cdef double[:, ::1] rows
    cdef readonly Py_ssize_t size
    cdef readonly bint is_stale
    cdef readonly int64_t seedings  # those of the rhythm, when the table was arranged
    cdef readonly int64_t zeros  # how many samples were 0; -1 after a negative one
    cdef public int64_t until_fit
    cdef public double latest
    cdef list models
    cdef bint has_models
    cdef double[<int>MEMBERS] near, far
    cdef double errors, far_errors  # how many the sums hold, each by its weight
    # What the latest newcomer inherited: the near and the far sum, and their numbers of errors. That is in
    # every member's sums, and would hide their differences, so a share of it is left out, soon all.
    cdef double[4] inherited
    cdef double left_out
    cdef double[:, ::1] trials
    cdef Py_ssize_t tried  # the slots since the trials were made
    cdef int64_t trail  # the gaps since the latest sample
    cdef bint started

    def __cinit__(self, plain, Phases rhythm, levels, changes):
        self.to_levels, self.to_changes, self.latest = levels.update, changes.update, NAN
        self.plain, self.rhythm, self.models = plain, rhythm, [None] * MEMBERS

    @property
    def table(self):
        return np.asarray(self.rows)[: self.size]

    def arrange(self, table, Py_ssize_t room, models, Py_ssize_t trial):
        """Go on from this table, with room for more rows, these four models or None, and trials so long."""
        cdef Py_ssize_t m, best = 0
        if len(models) != MEMBERS - 1 or room < 1 or trial < 2 or table.shape[1] < REGRESSORS:
            raise ValueError("the parts of a forecaster do not fit together")
        self.rows = np.concatenate([table, np.zeros((room, table.shape[1]))])
        self.size, self.is_stale = len(table), False
        self.seedings = 0 if self.rhythm is None else self.rhythm.seedings
        for m in range(MEMBERS):
            if self.models[m] is not None and self.near[m] < self.near[best]:
                best = m
        least_far = min([self.far[m] for m in range(MEMBERS) if m == 0 or self.models[m] is not None])
        for m, model in enumerate(models, 1):
            if model is not None:
                (<SubsetModel?>model).follow(self.rows, self.size, None)
                if self.models[m] is None:  # A newcomer starts level with the best.
                    self.near[m], self.far[m] = self.near[best], least_far
                    self.inherited[0], self.inherited[1], self.left_out = self.near[m], self.far[m], 0
                    self.inherited[2], self.inherited[3] = self.errors, self.far_errors
        self.models = [None, *models]
        self.has_models = any(models)
        self.trials, self.tried = np.zeros((MEMBERS, trial)), 0

    def update(self, y, dict regressors not None):
        """Take one slot, unless its reading is suspect. Return None, or else whether it was taken.

        None is the usual case, in which the owner has nothing to do.
        """
        cdef double value = sample(y)
        if not self.take(value, regressors.values() if regressors else (), False):
            return False
        return self.pass_on(value)

    def impose(self, double value, regressors):
        """Take one slot whatever its value, and do not tell the rhythm."""
        self.take(value, regressors, True)

    cpdef pass_on(self, double reading):
        """Give the rhythm the slot that was taken last. Return True if a fit is due, or else None."""
        if self.rhythm is not None:
            self.rhythm.push(reading)
            self.is_stale |= self.rhythm.seedings != self.seedings
        return True if self.is_stale or self.until_fit <= 0 else None

    cdef bint take(self, double value, regressors, bint trusted) except -1:
        cdef Py_ssize_t m, t = self.size
        cdef SubsetModel model
        cdef double[<int>MEMBERS] near, far, bases, departures
        cdef double least, usual
        if t == self.rows.shape[0] or len(regressors) != self.rows.shape[1] - REGRESSORS:
            raise ValueError("the table has no room for this slot")
        self.rows[t, VALUE], self.rows[t, EXPECTED] = value, self.expected(0)
        for m, regressor in enumerate(regressors):
            self.rows[t, REGRESSORS + m] = regressor
        if self.tried == 0:
            self.make_trials()

        near[0], far[0] = value - <double>self.plain.forecast(1)[0], value - self.trials[0, self.tried]
        least, usual = near[0] * near[0], self.near[0]
        for m in range(1, MEMBERS):
            near[m] = far[m] = 0
            if (model := self.models[m]) is not None:
                bases[m], departures[m] = model.base(self.rows, t), model.next_departure(&model.departures[0], t)
                near[m] = value - model.restore_units(bases[m] + departures[m])
                far[m] = value - model.restore_units(bases[m] + self.trials[m, self.tried])
                least, usual = min(least, near[m] * near[m]), min(usual, self.near[m])
        cdef double limit = WILD * WILD * usual / self.errors if usual > 0 and self.errors >= FEWEST_ERRORS else INFINITY
        if least > limit and not trusted:
            return False

        if isnan(value):
            self.trail = min(self.trail + 1, LONGEST_TRAIL)
        else:
            if self.started:
                self.score(near, far, least, limit)
            self.started, self.trail = True, 0
            self.until_fit -= 1
            self.zeros = -1 if value < 0 or self.zeros < 0 else self.zeros + (value == 0)
        for m in range(1, MEMBERS):
            if (model := self.models[m]) is not None:
                model.take(value, bases[m], departures[m], t)
        self.plain.update(value)
        self.to_levels(value)
        self.to_changes(value - self.latest)
        self.latest = value
        self.size += 1
        self.is_stale = self.size == self.rows.shape[0]
        if self.errors >= FEWEST_ERRORS:  # An earlier trial would be no fair one.
            self.tried = (self.tried + 1) % self.trials.shape[1]
        return True

    cdef void score(self, const double *near, const double *far, double least, double limit) noexcept:
        """Add the errors to the sums. `least` is the best member's square, and `limit` that of a shock.

        A shock counts only in part, or it would widen the limits for long. So does one member's blunder.
        """
        cdef double share = limit / least if least > limit else 1, most = WILD * WILD * limit
        cdef Py_ssize_t m
        cdef double keep = 1 - 1 / (FAR_MEMORY * self.trials.shape[1])
        self.errors = (1 - 1 / NEAR_MEMORY) * self.errors + 1
        for m in range(4):
            self.inherited[m] *= keep if m % 2 else 1 - 1 / NEAR_MEMORY
        self.left_out += (1 - self.left_out) / NEWCOMER_MEMORY
        self.far_errors = keep * self.far_errors + 1
        for m in range(MEMBERS):
            self.near[m] = min((1 - 1 / NEAR_MEMORY) * self.near[m] + min(share * near[m] * near[m], most), 1e305)
            self.far[m] = min(keep * self.far[m] + min(share * far[m] * far[m], most * self.trials.shape[1]), 1e305)

    cdef int make_trials(self) except -1:
        cdef Py_ssize_t h, m, length = self.trials.shape[1]
        for h, value in enumerate(self.plain.forecast(length)):
            self.trials[0, h] = value
        for m in range(1, MEMBERS):
            if self.models[m] is not None:
                (<SubsetModel>self.models[m]).extend(self.size, &self.trials[m, 0], length)
        return 0

    cdef double expected(self, Py_ssize_t ahead) noexcept:
        """The profile's value, or the latest that it gave if it has been dropped since."""
        cdef double value = NAN if self.rhythm is None else self.rhythm.expected_at(ahead)
        if not isnan(value):
            return value
        return self.rows[self.size - 1, EXPECTED] if self.size else 0

    def forecast(self, Py_ssize_t horizon, regressors):
        """Return the next values as a list. `regressors` is None, or has a row for each."""
        cdef list plain = self.plain.forecast(horizon)
        if not self.has_models:
            return plain
        cdef Py_ssize_t h, m, members = self.members(regressors)
        cdef double total
        cdef double[<int>MEMBERS] weights
        cdef double *paths = allocate(MEMBERS * horizon)
        try:
            self.find_paths(paths, horizon, regressors)
            for h in range(horizon):
                if h < self.trials.shape[1]:
                    self.weigh(h, members, weights)
                total = weights[0] * <double>plain[h]
                for m in range(1, members):
                    if weights[m]:
                        total += weights[m] * paths[m * horizon + h]
                plain[h] = total
            return plain
        finally:
            release(paths)

    def variances(self, Py_ssize_t horizon, regressors):
        """Return the variances of the errors of `forecast`, and the number of errors behind them.

        Each member's is that of its near errors, times the sum of the squares of its impulse response.
        It is then moved to what its trials have shown, but only half-way down, as trials are few.
        """
        cdef Py_ssize_t h, m, members = self.members(regressors)
        cdef SubsetModel model
        cdef double[:, ::1] weights = np.zeros((horizon, MEMBERS)), paths = np.ones((MEMBERS, horizon))
        cdef double near, far, foretold, errors = self.own(self.errors, 2)
        if errors < 2:
            return np.full(horizon, np.inf), 1.0
        self.find_paths(&paths[0, 0], horizon, regressors)
        for h in range(horizon):
            self.weigh(h, members, &weights[h, 0])
        total, length = np.zeros(horizon), self.trials.shape[1]
        distance = np.log(np.minimum(self.trail + 1 + np.arange(horizon), length)) / log(length)
        for m in range(members):
            if m and (model := self.models[m]) is None:
                continue
            response = (self.plain if m == 0 else model).response(max(self.trail + horizon, length))
            growth = np.cumsum(response * response)
            near, far = self.own(self.near[m], 0), self.own(self.far[m], 1)
            foretold = near / errors * float(growth[:length].mean()) * self.own(self.far_errors, 3)
            growth = growth[self.trail : self.trail + horizon]
            if far > 0 and foretold > 0:
                growth *= min(far / foretold, 1e50) ** (distance if far > foretold else distance / 2)
            if m and model.floor > 0:  # The errors of logarithms grow with the level.
                recent = self.table[-int(NEAR_MEMORY) :, VALUE]
                if (recent := recent[recent > 0]).size:
                    growth *= np.minimum(paths[m] / np.sqrt(np.mean(recent * recent)), 1e50) ** 2
            total += np.asarray(weights)[:, m] * np.minimum(growth, 1e305 / max(near, 1)) * near
        return total / errors, errors

    cdef Py_ssize_t members(self, regressors) noexcept:
        return WITHOUT_REGRESSORS if regressors is None else MEMBERS

    cdef int find_paths(self, double *paths, Py_ssize_t horizon, regressors) except -1:
        """Write the forecasts of each subset model, in a row of `horizon`."""
        cdef Py_ssize_t h, m, t = self.size
        cdef SubsetModel model
        cdef double[:, ::1] rows = self.rows  # The spare rows hold the future, if they are enough.
        if t + horizon > rows.shape[0]:
            rows = np.concatenate([self.table, np.zeros((horizon, rows.shape[1]))])
        for h in range(horizon):
            rows[t + h, EXPECTED] = self.expected(h)
            if regressors is not None:
                for m in range(REGRESSORS, rows.shape[1]):
                    rows[t + h, m] = regressors[h][m - REGRESSORS]
        for m in range(1, self.members(regressors)):
            if (model := self.models[m]) is not None:
                model.extend(t, paths + m * horizon, horizon)
                for h in range(horizon):
                    paths[m * horizon + h] = model.restore_units(model.base(rows, t + h) + paths[m * horizon + h])
        return 0

    cdef void weigh(self, Py_ssize_t ahead, Py_ssize_t members, double *weights) noexcept:
        """Write the members' weights, which add up to 1, for the slot so far after the next."""
        cdef Py_ssize_t m
        cdef double total = 0, least = INFINITY, length = self.trials.shape[1]
        cdef double share = FAR_SHARE * log(min(ahead + self.trail + 1, length)) / log(length)
        for m in range(members):
            weights[m] = INFINITY
            if m == 0 or self.models[m] is not None:
                weights[m] = log(self.own(self.near[m], 0) + 1e-320)
                if share:
                    weights[m] += share * (log(self.own(self.far[m], 1) + 1e-320) - weights[m])
                if 0 < m < members - 2 and self.models[m + 2] is not None:
                    weights[m] += HANDICAP
                least = min(least, weights[m])
        for m in range(members):
            weights[m] = exp(SHARPNESS * (least - weights[m]))
            total += weights[m]
        for m in range(members):
            weights[m] /= total

    cdef double own(self, double total, Py_ssize_t which) noexcept:
        """A sum or a number of errors, without the share of `inherited[which]` that is left out."""
        return max(total - self.left_out * min(self.inherited[which], total), 1e-9 * total)

    def export(self):
        return {
            "table": self.table.flatten(), "room": self.rows.shape[0] - self.size,
            "models": [None if model is None else model.export() for model in self.models[1:]],
            "near": to_array(self.near, MEMBERS), "far": to_array(self.far, MEMBERS), "errors": self.errors,
            "far_errors": self.far_errors, "inherited": to_array(self.inherited, 4), "left_out": self.left_out,
            "trials": np.array(self.trials).ravel(), "tried": self.tried, "trail": self.trail,
            "started": bool(self.started), "zeros": self.zeros,
        }

    def restore(self, dict state, Py_ssize_t regressors):
        table = np.array(state["table"], float).reshape(-1, REGRESSORS + regressors)
        if np.any(abs(table) > 1e200) or np.isnan(table[:, EXPECTED:]).any():
            raise ValueError("table must hold samples")
        models = [None if model is None else SubsetModel(**model) for model in state["models"]]
        self.arrange(table, stored_count(state, "room", 1 << 16), models, len(state["trials"]) // MEMBERS)
        load_array(state, "near", self.near, MEMBERS, 0, 1e305)
        load_array(state, "far", self.far, MEMBERS, 0, 1e305)
        load_array(state, "trials", &self.trials[0, 0], MEMBERS * self.trials.shape[1], -INFINITY, INFINITY)
        self.errors = stored_number(state, "errors", 0, NEAR_MEMORY + 1)
        self.far_errors = stored_number(state, "far_errors", 0, 1e9)
        load_array(state, "inherited", self.inherited, 4, 0, 1e305)
        self.left_out = stored_number(state, "left_out", 0, 1)
        self.tried = stored_count(state, "tried", self.trials.shape[1] - 1)
        self.trail = stored_count(state, "trail", LONGEST_TRAIL)
        self.started = state["started"] is True
        self.zeros = -1 if state["zeros"] == -1 else stored_count(state, "zeros")
