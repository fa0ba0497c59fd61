# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Tells what a suspect sample is, by running the filter ahead under each hypothesis.

A cost is -2 log likelihood, with threshold² in place of each residual beyond the threshold.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isnan, log, sqrt

from stream_acf._core.clean.robust_ar cimport RobustAr

cdef enum:
    BRANCHES = 3  # Later outliers that are tried as both kinds; any more count as additive.
    RECOVERY = 4  # Ordinary samples in a row that show a patch of outliers to be over.
    FEWEST = 6  # Samples that can show a change.

# These are costs, set by trial on simulated outliers; benchmarks/cleaning.py gives the rates.
cdef double INNOVATIONAL_PENALTY = 2  # Where the two look alike, as in white noise, say additive.
cdef double SWITCH_PENALTY = 3  # Neighbours that could be of either kind are likely of the same.
# In a persistent signal a shock fades slowly and resembles a level shift, so prior odds decide. Earlier
# shocks favour another, and a residual of twice the threshold, which is no chance, favours a shift.
cdef double SHOCK_WEIGHT = 4
cdef double LARGE_RESIDUAL = 4  # In squared thresholds.
cdef double LARGE_RESIDUAL_BONUS = 5
# In squared thresholds: the cost of a shift, and what a change of the process costs beside a shift or
# an outlier. A false shift moves every later sample, so a change beats it more easily.
cdef double SHIFT_COST = 2
cdef double CHANGE_BESIDE_SHIFT = 1.5
cdef double CHANGE_BESIDE_OUTLIER = 3
# A shift's size is refined by a parabola through costs so many sd apart, unless its minimum lies more
# than FARTHEST_REFINEMENT such steps away.
cdef double SHIFT_STEP = 0.5
cdef double FARTHEST_REFINEMENT = 10
cdef double LARGEST_NEW_ERROR = 2  # After a change, the scale widens until no error exceeds this.


@cython.final
cdef class OutlierTest:
    """Looks ahead from the open slot of `present`, which it never alters."""

    def __cinit__(self, ArKalmanFilter present not None, double threshold):
        self.present, self.threshold = present, threshold
        self.trials = [ArKalmanFilter(present.model) for _ in range(BRANCHES + 1)]

    cdef void open(self, const double *slots, Py_ssize_t count, double offset,
                   double scale) noexcept:
        """Set the data to test: the open slot, and those after it."""
        self.slots, self.count, self.offset, self.scale = slots, count, offset, scale

    cdef double interpolate(self) noexcept:
        """The best estimate of the open slot from the others."""
        return self.cost_of(ADDITIVE, 0).estimate

    cdef OutlierKind decide(self) noexcept:
        """The cheapest explanation of the open slot. Sets the results that go with it."""
        cdef double value = self.slots[0] - self.offset, forecast = self.present.forecast
        cdef double misfit = squared_error(self.present, value, self.scale), prior_cost = 0
        cdef bint beyond = misfit > self.threshold**2
        cdef OutlierKind kind = INNOVATIONAL if beyond else ORDINARY
        cdef Path best = self.cost_of(kind, 0), other = self.cost_of(ADDITIVE, 0)
        self.size = value - forecast
        if other.cost < best.cost:
            kind, best = ADDITIVE, other
            # Blend in the forecast, and less of it the less certain it is.
            self.replacement = best.estimate + (
                (1 - (<RobustAr>self.present.model).blend) / self.present.spread
            ) * (forecast - best.estimate)
        if kind == ORDINARY:
            return kind
        if kind == INNOVATIONAL:
            prior_cost = SHOCK_WEIGHT * log(1 + self.shocks)
            if misfit > LARGE_RESIDUAL * self.threshold**2:
                prior_cost -= LARGE_RESIDUAL_BONUS
        if beyond:
            other = self.best_shift(best.cost - prior_cost)
            # A shift that leaves further outliers is more likely no shift, but a patch of outliers.
            prior_cost += self.threshold**2 * max(other.rejected - best.rejected, 0)
            if other.cost < best.cost - prior_cost and min(best.accepted, other.rejected) < RECOVERY:
                kind, best, self.size = LEVEL_SHIFT, other, other.estimate
        if kind == ADDITIVE:
            self.size = value - best.estimate
            if best.accepted >= RECOVERY:
                return kind
        cdef double penalty = CHANGE_BESIDE_SHIFT if kind == LEVEL_SHIFT else CHANGE_BESIDE_OUTLIER
        return CHANGE if self.has_changed(best, penalty * self.threshold**2) else kind

    cdef Path cost_of(self, OutlierKind kind, double shift) noexcept:
        cdef ArKalmanFilter trial = <ArKalmanFilter>self.trials[0]
        cdef double value = self.slots[0] - self.offset - shift, cost = self.threshold**2
        trial.copy(self.present)
        if kind == ADDITIVE:
            trial.pin()
        elif kind == INNOVATIONAL:
            cost += INNOVATIONAL_PENALTY
            trial.impose(value)
        else:
            cost = SHIFT_COST * cost if kind == LEVEL_SHIFT else 0
            cost += squared_error(trial, value, self.scale) + log(trial.spread)
            trial.observe(value)
        cdef Path path = self.follow(0, 1, self.offset + shift, kind)
        path.cost += cost
        return path

    cdef Path best_shift(self, double rival) noexcept:
        """The path of a level shift, with its size as the estimate."""
        cdef double shift = self.slots[0] - self.offset - self.present.forecast
        cdef double lower, higher, bend, step = SHIFT_STEP * self.scale
        cdef Path path, refined
        path.cost, path.estimate, path.rejected, path.accepted = INFINITY, shift, 0, 0
        if rival <= SHIFT_COST * self.threshold**2:
            return path
        path = self.cost_of(LEVEL_SHIFT, shift)
        path.estimate = shift
        # The first residual gives the size to one sd only. The cost is nearly a parabola in it.
        lower = self.cost_of(LEVEL_SHIFT, shift - step).cost
        higher = self.cost_of(LEVEL_SHIFT, shift + step).cost
        bend = lower + higher - 2 * path.cost
        if bend > 0 and fabs(lower - higher) < 2 * FARTHEST_REFINEMENT * bend:
            shift += step * (lower - higher) / (2 * bend)
            refined = self.cost_of(LEVEL_SHIFT, shift)
            if refined.cost < path.cost:
                path, path.estimate = refined, shift
        return path

    cdef Path follow(self, Py_ssize_t depth, Py_ssize_t start, double offset, OutlierKind latest) noexcept:
        """Run a trial from slot `start` to the end, rejecting what lies beyond the threshold.

        `latest` is the kind of the outlier before.
        """
        cdef ArKalmanFilter branch, trial = <ArKalmanFilter>self.trials[depth]
        cdef double value, cost, limit = self.threshold**2
        cdef Path path, kept, best
        cdef Py_ssize_t t
        path.cost = path.estimate = path.rejected = path.accepted = 0
        best = path
        best.cost = INFINITY
        for t in range(start, self.count):
            value = self.slots[t] - offset
            trial.predict()
            if isnan(value):
                trial.miss()
                continue
            cost = squared_error(trial, value, self.scale)
            if cost <= limit:
                path.cost += cost + (log(trial.spread) if trial.spread > 1 else 0)
                path.accepted += 1
                trial.observe(value)
                continue
            path.cost += limit
            path.rejected, path.accepted = path.rejected + 1, 0
            if depth < BRANCHES and path.rejected <= BRANCHES:
                branch = <ArKalmanFilter>self.trials[depth + 1]
                branch.copy(trial)
                branch.impose(value)
                kept = self.follow(depth + 1, t + 1, offset, INNOVATIONAL)
                kept.cost += path.cost + (0 if latest == INNOVATIONAL else SWITCH_PENALTY)
                kept.rejected += path.rejected
                if kept.cost < best.cost:
                    best = kept
            path.cost += SWITCH_PENALTY if latest == INNOVATIONAL else 0
            latest = ADDITIVE
            trial.miss()
        path.estimate = trial.estimate
        return best if best.cost < path.cost else path

    cdef bint has_changed(self, Path best, double penalty) noexcept:
        """Whether the model or its scale has failed, rather than a few samples."""
        cdef ArKalmanFilter trial = <ArKalmanFilter>self.trials[0]
        cdef double value, squares = 0, cost = penalty
        cdef Py_ssize_t t, present = 0
        if best.cost <= cost:
            return False
        trial.copy(self.present)
        self.wider_scale = self.scale
        for t in range(self.count):
            value = self.slots[t] - self.offset
            if t:
                trial.predict()
            if isnan(value):
                trial.miss()
                continue
            present += 1
            squares += squared_error(trial, value, self.scale)
            cost += log(trial.spread)
            self.wider_scale = max(self.wider_scale,
                                   fabs(value - trial.forecast) / LARGEST_NEW_ERROR / sqrt(trial.spread))
            trial.observe(value)
        cost += present * (1 + log(max(squares / present, 1.0)))
        # It has also failed if two samples in three are outliers.
        return present >= FEWEST and (cost < best.cost or 3 * best.rejected >= 2 * present)
