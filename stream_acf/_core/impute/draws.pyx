"""Fill the gaps of a stretch of slots with a draw from its own AR model, by stochastic EM.

The conditional mean would be smoother than the readings, and bias the PACF however long the stream.
A draw has their second moments.

A Kalman smoother would give the same distribution at O(order²) for every slot near a gap. The
precision matrix of the gaps alone is banded and nearly empty, and costs O(order) for each gap.
"""

cimport cython
from libc.math cimport NAN, isnan, sqrt
from libc.stdint cimport uint64_t

from stream_acf._core.acf.store cimport join_by_lines
from stream_acf._core.arma.burg cimport Fit, fit_series, room_to_fit
from stream_acf._core.arma.levinson cimport step_up
from stream_acf._core.dispatch cimport LARGEST, SCALE, Spread, allocate, clip, release, simd

cdef enum:
    MOST_ROUNDS = 6
    # Hardly any run of more slots than this is free of gaps, so a longer season shows only once
    # they have been filled.
    LONG_ORDER = 64
    STEP_SLOTS = 8  # A change within so many slots that lasts as many more is a step.
    FEWEST_CHANGES = 100  # Among fewer, a Gaussian change can hold STEP_SHARE.

# The first model, from the readings alone, loses precision with the share of gaps, and each round of
# EM shrinks that loss by the same share. Rounds go on until this much is left.
cdef double LEFT_OVER = 0.1
# With fewer adjacent pairs for each sample than this, the first model comes from straight lines.
cdef double FEWEST_PAIRS = 0.2
# Without three readings in a row the first model has order 1, from which EM is slow to reach that of a
# series with a higher PACF than this at lag 1. On rougher ones further rounds only add noise.
cdef double SMOOTH = 0.7
# A step rules a stretch if it holds this share of the squared changes. A change is ordinary up to so
# many times their mean square.
cdef double STEP_SHARE = 0.25
cdef double ORDINARY = 9
cdef double NEAR_ONE = 0.9999  # A random walk, but for a pull that keeps the precision invertible.
# Added to the diagonal, as a share of it, so that the model of a pure sine wave can be factorised.
cdef double RIDGE = 1e-13
# In units of Fit.scale, which holds every sample within 1 of the mean.
cdef double FARTHEST_DRAW = 2


cdef struct Work:
    ptrdiff_t *gaps
    Py_ssize_t count
    double *centred   # the stretch; zero at the gaps
    double *factor    # the band of the Cholesky factor, with the reciprocal of its diagonal
    double *solution


cdef struct Changes:
    # The squared change from the sample before, for each slot between the two; NaN where none counts.
    const double *squares
    double total, largest
    Py_ssize_t count


@cython.final
cdef class KeptModel:
    """The model that filled one stretch, kept for the few slots that may come next to it."""

    def __cinit__(self, Py_ssize_t max_order):
        lay_out(&self.model, allocate(4 * (max_order + 1)), max_order)

    def __dealloc__(self):
        release(self.model.pacf)

    cdef bint fill(self, double *x, Py_ssize_t n, uint64_t slot) except -1 nogil:
        """Fill every gap, unless the slots hold something so unlike the model's stretch that a new
        fit is due. Return whether they were filled. x[0] is this `slot` of its stream."""
        cdef Spread spread
        simd.spread(x, n, self.model.fit.mean, &spread)
        if spread.count == n:
            return True
        if (n < self.model.order or self.model.order < self.model.fit.order
                or not spread.reach <= self.model.fit.scale):
            return False
        cdef Work work
        start_work(&work, x, n, n - <Py_ssize_t>spread.count, n, self.model.order)
        cdef bint suits = not changes_of(x, n, 0, &work, False).largest > self.model.largest_change
        if suits:
            draw(x, n, &self.model, &work, slot, 0)
        release(work.centred)
        return suits


cdef void lay_out(Model *model, double *memory, Py_ssize_t max_order) noexcept nogil:
    model.pacf, model.polynomial = memory, memory + max_order + 1
    model.row = model.polynomial + 2 * max_order + 1


cdef int start_work(Work *work, const double *x, Py_ssize_t n, Py_ssize_t count, Py_ssize_t room,
                    Py_ssize_t order) except -1 nogil:
    """List the `count` gaps of n slots. The caller releases `centred`, which has `room` values."""
    work.centred = allocate(room + count * (order + 3) + 1)
    work.factor = work.centred + room
    work.solution = work.factor + count * (order + 1)
    work.gaps = <ptrdiff_t *>(work.solution + count)
    work.count = simd.find_gaps(x, 0, n, work.gaps)
    return 0


cdef int impute(double *x, Py_ssize_t settled, Py_ssize_t n, Py_ssize_t max_order,
                uint64_t slot, Model *kept=NULL) except -1 nogil:
    """Fill every gap from x[settled] to x[n - 1]. x[settled] is this `slot` of its stream.

    The slots before it inform the model, and a gap among them separates two segments. With `kept`,
    the model goes there, and is fitted even if there is nothing to fill.
    """
    cdef Spread open_slots
    simd.spread(x + settled, n - settled, 0, &open_slots)
    cdef Py_ssize_t t, start = segment_start(x, settled, max_order)
    cdef Py_ssize_t count = n - settled - <Py_ssize_t>open_slots.count
    if count == 0 and kept == NULL:
        return 0
    cdef Work work
    start_work(&work, x + start, n - start, count, room_to_fit(n) + 4 * (max_order + 1), max_order)
    cdef Model own
    lay_out(&own, work.centred + room_to_fit(n), max_order)
    cdef Model *model = &own if kept == NULL else kept

    cdef Py_ssize_t rounds = 0
    cdef double share = <double>count / n, error = share
    while error > LEFT_OVER and rounds < MOST_ROUNDS:
        rounds, error = rounds + 1, error * share
    if share > 0.5 * (1 - FEWEST_PAIRS) and lacks_runs(x, n, 2):
        join_by_lines(x + start, n - start)
    cdef Changes changes = changes_of(x, n, start, &work, True)
    cdef double steps = between_steps(x, n, changes)
    cdef Fit *fit = &model.fit
    model.largest_change = STEP_SHARE * changes.total
    try:
        fit[0] = fit_series(x, n, max_order if steps < 0 else 0, model.pacf, work.centred)
        if steps >= 0:
            fit.order, model.pacf[1], fit.innovation = 1, NEAR_ONE, steps / (fit.scale * fit.scale)
            rounds = 0
        elif fit.representative < fit.order:
            fit[0] = fit_series(x, n, fit.representative, model.pacf, work.centred)
            rounds = max(rounds, 1)
        elif rounds and fit.order and model.pacf[1] > SMOOTH and lacks_runs(x + settled, n - settled, 3):
            rounds = MOST_ROUNDS
        elif fit.cut_short and max_order > LONG_ORDER:
            rounds = max(rounds, 1)
        for t in range(rounds, -1, -1):
            prepare(model, n - start)
            draw(x + start, n - start, model, &work, slot + start - settled, t)
            if t:
                fit[0] = fit_series(x, n, max_order, model.pacf, work.centred)
    finally:
        release(work.centred)
    return 0


def draw_gaps(double[::1] series not None, const double[::1] pacf not None, double variance, uint64_t slot):
    """Fill the gaps in place, by a draw from the AR model with this PACF and innovation variance.

    The series has mean 0 and lies within ±1. The draw depends on the `slot` that it starts at.
    """
    cdef Py_ssize_t k, n = series.shape[0], order = pacf.shape[0] - 1
    cdef KeptModel kept = KeptModel(order)
    cdef Model *model = &kept.model
    model.fit.order, model.fit.mean, model.fit.scale, model.fit.innovation = order, 0, 1, variance
    for k in range(order + 1):
        model.pacf[k] = pacf[k]
    prepare(model, n)
    cdef Spread spread
    simd.spread(&series[0], n, 0, &spread)
    cdef Work work
    start_work(&work, &series[0], n, n - <Py_ssize_t>spread.count, n, model.order)
    draw(&series[0], n, model, &work, slot, 0)
    release(work.centred)


cdef Py_ssize_t segment_start(const double *x, Py_ssize_t settled, Py_ssize_t reach) noexcept nogil:
    """The first of the `reach` slots before x[settled] that no gap separates from it."""
    cdef Py_ssize_t start = settled
    while start > max(0, settled - reach) and not isnan(x[start - 1]):
        start -= 1
    return start


cdef Changes changes_of(const double *x, Py_ssize_t n, Py_ssize_t start, Work *work,
                        bint by_slot) noexcept nogil:
    """The changes, in `work.centred`. They cross the gaps that `work` lists, from x[start] on, but not
    the outages before, during which the level may move. Unless `by_slot`, each counts in full, however
    many gaps it crosses."""
    cdef double *squares = work.centred
    cdef Py_ssize_t i, t, last = -1
    squares[0] = NAN
    for t in range(1, n):
        squares[t] = (x[t] - x[t - 1]) * (x[t] - x[t - 1])
    for i in range(work.count):
        t = start + work.gaps[i] + 1
        if i == 0 or work.gaps[i - 1] + 1 < work.gaps[i]:
            last = t - 2
        if last >= 0 and t < n and isnan(x[t - 1]) and not (by_slot and t - last > STEP_SLOTS):
            squares[t] = (x[t] - x[last]) * (x[t] - x[last]) / (t - last if by_slot else 1)
    cdef Spread spread
    simd.spread(squares, n, 0, &spread)
    return Changes(squares, spread.sum, spread.reach, <Py_ssize_t>spread.count)


cdef double between_steps(const double *x, Py_ssize_t n, Changes changes) noexcept nogil:
    """If one step rules the stretch, return the mean square of its ordinary changes; else -1.

    An AR model would describe the step and not the rest. It would ring beside the step, and spread
    the step's energy over every gap. A random walk does neither.
    """
    cdef Py_ssize_t t, at = 0, count = changes.count
    cdef double square, total = changes.total, largest = changes.largest
    if count < FEWEST_CHANGES or not largest > STEP_SHARE * total:
        return -1
    while changes.squares[at] != largest:
        at += 1
    # A spike is soon undone, and a step is not.
    cdef Py_ssize_t before = max(at - STEP_SLOTS, 0), after = min(at + STEP_SLOTS, n - 1)
    while before > 0 and isnan(x[before]):
        before -= 1
    while after < n - 1 and isnan(x[after]):
        after += 1
    if not 4 * (x[after] - x[before]) * (x[after] - x[before]) > largest:
        return -1
    cdef double limit = ORDINARY * total / count
    total = count = 0
    for t in range(1, n):
        square = (x[t] - x[t - 1]) * (x[t] - x[t - 1])
        if square < limit:
            total, count = total + square, count + 1
    return total / max(count, 1)


cdef bint lacks_runs(const double *x, Py_ssize_t n, Py_ssize_t length) noexcept nogil:
    """Whether few of the samples end a run of so many."""
    cdef Py_ssize_t t, run = 0, runs = 0, samples = 0
    for t in range(n):
        run = 0 if isnan(x[t]) else run + 1
        samples, runs = samples + (run > 0), runs + (run >= length)
    return runs < FEWEST_PAIRS * samples


cdef inline double random_sign(uint64_t slot, uint64_t round) noexcept nogil:
    """±1 from a hash (SplitMix64's finaliser), so that a slot gets the same in any chunking."""
    cdef uint64_t z = (slot * (MOST_ROUNDS + 1) + round + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return 1 - 2 * <double><int>(z >> 63)


cdef int prepare(Model *model, Py_ssize_t n) except -1 nogil:
    """Work out what a draw among n slots needs of a fit."""
    cdef Py_ssize_t k, order = min(model.fit.order, n)
    cdef double variance = model.fit.innovation
    for k in range(order + 1, model.fit.order + 1):
        variance /= max(1 - model.pacf[k] * model.pacf[k], RIDGE)
    model.order, model.sd = order, sqrt(variance)
    step_up(model.pacf, order, model.polynomial)
    for k in range(order + 1):
        model.row[k] = model.row[-k] = simd.dot(model.polynomial, model.polynomial + k, order + 1 - k)
    return 0


cdef inline double precision(const Model *model, Py_ssize_t n, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Entry i <= j of the inverse covariance of n slots with unit innovations (Gohberg-Semencul).

    With d = j - i it is Σ a[k] a[k+d] over k <= n - 1 - j, less the same over k > i.
    """
    cdef const double *a = model.polynomial
    cdef Py_ssize_t k, d = j - i
    cdef double total = model.row[d]
    for k in range(n - j, model.order - d + 1):
        total -= a[k] * a[k + d]
    for k in range(i + 1, model.order - d + 1):
        total -= a[k] * a[k + d]
    return total


cdef void draw(double *x, Py_ssize_t n, const Model *model, Work *work, uint64_t slot,
               uint64_t round) noexcept nogil:
    """Set the gaps to Q⁻¹r + σ L'⁻¹z, where Q = LL' is their precision and z holds random signs.

    The gaps are numbered from the last, so that a gap's value depends on no later gap's sign. The
    later ones can then be drawn again, with the same signs, once more readings have come.
    """
    cdef Py_ssize_t i, j, k, t, first = 0, count = work.count, order = model.order, band = order + 1
    cdef const ptrdiff_t *last = work.gaps + count - 1
    cdef const Fit *fit = &model.fit
    cdef double *y = work.centred
    cdef double *r = work.solution
    cdef double *own
    cdef double *other
    cdef double total = 0
    simd.affine(x, n, fit.mean, 1 / fit.scale, y)
    for i in range(count):
        y[work.gaps[i]] = 0

    for i in range(count):
        t = last[-i]
        if order <= t < n - order:
            r[i] = -simd.dot(model.row - order, y + t - order, 2 * order + 1)
        else:
            r[i] = 0
            for k in range(max(0, t - order), min(n, t + band)):
                r[i] -= precision(model, n, min(k, t), max(k, t)) * y[k]
        while last[-first] - t > order:
            first += 1
        own = work.factor + i * band + i  # own[-j] is L[i, j]
        for j in range(first, i + 1):
            other = work.factor + j * band + j
            total = precision(model, n, t, last[-j])
            for k in range(first, j):
                total -= own[-k] * other[-k]
            if j < i:
                own[-j] = total * other[-j]
                r[i] -= own[-j] * r[j]
        own[-i] = 1 / sqrt(max(total, 0) + RIDGE * model.row[0])
        r[i] *= own[-i]

    for i in range(count - 1, -1, -1):
        t = last[-i]
        total = r[i] + model.sd * random_sign(slot + t, round)
        j = i + 1
        while j < count and t - last[-j] <= order:
            total -= work.factor[j * band + j - i] * r[j]
            j += 1
        r[i] = clip(total * work.factor[i * band], FARTHEST_DRAW)
        x[t] = clip(fit.mean + fit.scale * r[i], LARGEST * SCALE)
