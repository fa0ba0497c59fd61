"""Turns samples of any level, scale and distribution into bounded scores with a mean near zero."""

cimport cython
from libc.math cimport fabs, sqrt

from stream_acf._core.dispatch cimport LARGEST, LARGEST_SCORE, clip
from stream_acf._core.stored cimport load_array, stored_count, stored_number, to_array

cdef enum:
    # Roughly how many samples each running estimate remembers.
    CENTRE_MEMORY = 1000
    BIAS_MEMORY = 200
    SCALE_MEMORY = 50
    RUN_MEMORY = 16
    FEWEST_CHANGES = 8  # Of value, to end the warm-up.
    STUCK_RUNS = 30  # A run of equal values this many times the usual length is a stuck sensor.
    BLOCK = 50  # Changes of value between two reviews of the centre and the scale.
    TRIAL = 16  # Samples that decide whether the level has moved during an outage.

cdef double CLIP = 2.0  # In scales.
cdef double SMALLEST_SCALE = 1e-300
cdef double MAD_TO_SD = 1.4826


@cython.final
cdef class Scorer:
    def __cinit__(self):
        self.scale = self.usual_run = 1

    cdef double score(self, double x) noexcept nogil:
        """The score of a present sample; 0 when there is none to give."""
        cdef bint changed = self.count_run(x)
        if self.stuck():
            self.forget()
            return 0
        self.recent[self.taken % WARM_UP] = x
        self.taken += 1
        self.changes += changed
        if not self.seen:
            if changed and self.taken >= WARM_UP and self.changes >= FEWEST_CHANGES:
                self.calibrate(WARM_UP)
            return 0
        if self.trial:
            self.continue_trial(x)
            return 0

        # Clipping skewed noise moves its mean, so the clipped values are centred once more.
        cdef double z = (x - self.centre) / self.scale
        cdef double clipped = clip(z, CLIP)
        cdef double score = clip(clipped - self.bias, LARGEST_SCORE)
        self.seen = min(self.seen + 1, CENTRE_MEMORY)
        self.bias += (clipped - self.bias) / min(self.seen, BIAS_MEMORY)
        self.centre += self.scale * clipped / self.seen
        if changed:  # Or the zeros of a mostly-zero signal would shrink the scale to nothing.
            self.scale *= sqrt(1 + (min(z * z, 16.0) - 1) / SCALE_MEMORY)
            self.scale = max(self.scale, SMALLEST_SCALE)
        self.review(x)
        return score

    cdef bint count_run(self, double x) noexcept nogil:
        """Follow the runs of equal values, and say if `x` starts one."""
        if self.run and x == self.last:
            self.run += 1
            return False
        if self.run:
            # A stuck spell counts as the limit, so long runs become usual only if they recur.
            self.usual_run += (
                min(<double>self.run, STUCK_RUNS * self.usual_run) - self.usual_run
            ) / RUN_MEMORY
        self.last, self.run = x, 1
        return True

    cdef bint stuck(self) noexcept nogil:
        return self.run > STUCK_RUNS * self.usual_run

    cdef void forget(self) noexcept nogil:
        """Begin a new warm-up."""
        self.seen = self.taken = self.changes = self.trial = 0

    cdef void start_trial(self) noexcept nogil:
        """Give no scores until a few samples have shown that the level is where it was."""
        if self.seen and not self.trial:
            self.trial, self.trial_sum = TRIAL, 0

    cdef void continue_trial(self, double x) noexcept nogil:
        self.trial_sum += clip((x - self.centre) / self.scale, CLIP) - self.bias
        self.trial -= 1
        if not self.trial and fabs(self.trial_sum) > 3 * sqrt(TRIAL):
            self.forget()

    cdef void review(self, double x) noexcept nogil:
        """Start afresh after a jump in level or a fall in scale, which the recursions follow slowly."""
        self.lowest, self.highest = min(self.lowest, x), max(self.highest, x)
        if self.changes < BLOCK:
            return
        if (self.lowest <= self.centre <= self.highest
                and self.highest - self.lowest > self.scale / 2):
            self.changes, self.lowest, self.highest = 0, x, x
        else:
            self.calibrate(BLOCK)

    cdef void calibrate(self, int count) noexcept nogil:
        """Take the centre, the scale and the bias from the latest `count` samples."""
        cdef double values[WARM_UP]
        cdef double distances[WARM_UP]
        cdef int i, low = 0, high = count - 1
        cdef bint from_below
        for i in range(count):
            values[i] = self.recent[(self.taken + WARM_UP - 1 - i) % WARM_UP]
        sort(values, count)
        self.centre = middle(values, count)
        for i in range(count - 1, -1, -1):  # The farthest of the remaining values is at one end.
            from_below = self.centre - values[low] > values[high] - self.centre
            distances[i] = fabs(values[low if from_below else high] - self.centre)
            low, high = low + from_below, high - (not from_below)
        self.scale = MAD_TO_SD * middle(distances, count)
        if self.scale == 0:  # Mostly one value: the rare others set the scale.
            self.scale = distances[count - 1] / 2
        self.scale = max(self.scale, SMALLEST_SCALE)
        self.bias = 0
        for i in range(count):
            self.bias += clip((values[i] - self.centre) / self.scale, CLIP) / count
        self.seen, self.changes = count, 0
        self.lowest = self.highest = self.last

    cdef dict export(self):
        return {
            "centre": self.centre, "scale": self.scale, "bias": self.bias, "seen": self.seen,
            "recent": to_array(self.recent, WARM_UP), "taken": self.taken,
            "last": self.last, "run": self.run, "usual_run": self.usual_run,
            "changes": self.changes, "lowest": self.lowest, "highest": self.highest,
            "trial": self.trial, "trial_sum": self.trial_sum,
        }

    cdef int restore(self, state) except -1:
        self.centre = stored_number(state, "centre", -100 * LARGEST, 100 * LARGEST)
        self.scale = stored_number(state, "scale", SMALLEST_SCALE, 100 * LARGEST)
        self.bias = stored_number(state, "bias", -2 * CLIP, 2 * CLIP)
        self.seen = stored_count(state, "seen", CENTRE_MEMORY)
        load_array(state, "recent", self.recent, WARM_UP, -LARGEST, LARGEST)
        self.taken = stored_count(state, "taken")
        self.last = stored_number(state, "last", -LARGEST, LARGEST)
        self.run = stored_count(state, "run")
        self.usual_run = stored_number(state, "usual_run", 1, 1e19)
        self.changes = stored_count(state, "changes")
        self.lowest = stored_number(state, "lowest", -LARGEST, LARGEST)
        self.highest = stored_number(state, "highest", -LARGEST, LARGEST)
        self.trial = stored_count(state, "trial", TRIAL)
        self.trial_sum = stored_number(state, "trial_sum", -4 * CLIP * TRIAL, 4 * CLIP * TRIAL)
        return 0


cdef void sort(double *values, int count) noexcept nogil:
    """Batcher's merge exchange (Knuth, algorithm 5.2.2M), which has no branch on the values."""
    cdef int i, p, q, r, d, top = 1
    cdef double first, second
    while 2 * top < count:
        top *= 2
    p = top
    while p:
        q, r, d = top, 0, p
        while d:
            i = r
            while i < count - d:
                first, second = values[i], values[i + d]
                values[i] = first if first < second else second
                values[i + d] = first if first > second else second
                i += 1
                i += (i & p) ^ r  # On to the next index with i & p == r.
            q, r, d = q // 2, p, q - p
        p //= 2


cdef inline double middle(const double *values, int count) noexcept nogil:
    """The median of sorted values."""
    return (values[(count - 1) // 2] + values[count // 2]) / 2
