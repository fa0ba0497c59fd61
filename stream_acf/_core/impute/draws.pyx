"""Fill the gaps of a stretch of slots with a draw from its own AR model, by stochastic EM.

The conditional mean would be smoother than the readings, and bias the PACF however long the stream.
A draw has their second moments.

A Kalman smoother would give the same distribution at O(order²) for every slot near a gap. The
precision matrix of the gaps alone is banded and nearly empty, and costs O(order) for each gap.
"""

from libc.math cimport isnan, sqrt
from libc.stdint cimport uint64_t

from stream_acf._core.arma.burg cimport Fit, fit_series
from stream_acf._core.arma.levinson cimport step_up
from stream_acf._core.dispatch cimport LARGEST, SCALE, Spread, allocate, clip, release, simd

cdef enum:
    MOST_ROUNDS = 6
    STEP_SLOTS = 8  # A change within so many slots that lasts as many more is a step.
    FEWEST_CHANGES = 100  # Among fewer, a Gaussian change can hold STEP_SHARE.

# The first model, from the readings alone, loses precision with the share of gaps, and each round of
# EM shrinks that loss by the same share. Rounds go on until this much is left.
cdef double LEFT_OVER = 0.1
# With fewer adjacent pairs for each sample than this, the first model comes from straight lines.
cdef double FEWEST_PAIRS = 0.2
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
    double *pacf
    double *polynomial
    double *row       # the precision matrix's row, from -order to order, far from both ends
    double *centred   # the stretch; zero at the gaps
    double *factor    # the band of the Cholesky factor, with the reciprocal of its diagonal
    double *solution


cdef int impute(double *x, Py_ssize_t settled, Py_ssize_t n, Py_ssize_t max_order,
                uint64_t slot) except -1 nogil:
    """Fill every gap from x[settled] to x[n - 1]. x[settled] is this `slot` of its stream.

    The slots before it inform the model, and a gap among them separates two segments.
    """
    cdef Spread open_slots
    simd.spread(x + settled, n - settled, 0, &open_slots)
    cdef Py_ssize_t t, start = settled, band = max_order + 1
    cdef Py_ssize_t count = n - settled - <Py_ssize_t>open_slots.count
    if count == 0:
        return 0
    while start > max(0, settled - max_order) and not isnan(x[start - 1]):
        start -= 1

    cdef Work work
    work.centred = allocate(2 * n + 4 * band + count * (band + 2) + 1)
    work.pacf = work.centred + 2 * n
    work.polynomial = work.pacf + band
    work.row = work.polynomial + band + max_order
    work.factor = work.polynomial + 3 * band
    work.solution = work.factor + count * band
    work.gaps = <ptrdiff_t *>(work.solution + count)
    work.count = simd.find_gaps(x + start, settled - start, n - start, work.gaps)

    cdef Py_ssize_t rounds = 0
    cdef double share = <double>count / n, error = share
    while error > LEFT_OVER and rounds < MOST_ROUNDS:
        rounds, error = rounds + 1, error * share
    if share > 0.5 * (1 - FEWEST_PAIRS) and lacks_pairs(x, n):
        join_by_lines(x + start, n - start, &work)
    cdef Fit fit
    cdef double steps
    try:
        fit = fit_series(x, n, max_order, work.pacf, work.centred)
        steps = between_steps(x, settled, n)
        if steps >= 0:
            fit.order, work.pacf[1], fit.innovation = 1, NEAR_ONE, steps / (fit.scale * fit.scale)
            rounds = 0
        elif fit.representative < fit.order:
            fit = fit_series(x, n, fit.representative, work.pacf, work.centred)
            rounds = max(rounds, 1)
        for t in range(rounds, 0, -1):
            draw(x + start, n - start, fit, &work, slot + start - settled, t)
            fit = fit_series(x, n, max_order, work.pacf, work.centred)
        draw(x + start, n - start, fit, &work, slot + start - settled, 0)
    finally:
        release(work.centred)
    return 0


cdef double between_steps(const double *x, Py_ssize_t settled, Py_ssize_t n) noexcept nogil:
    """If one step rules the stretch, return the mean square of its ordinary changes; else -1.

    An AR model would describe the step and not the rest. It would ring beside the step, and spread
    the step's energy over every gap. A random walk does neither.
    """
    cdef Py_ssize_t t, at = 0, last = -1, count = 0
    cdef double square, total = 0, largest = 0
    for t in range(n):
        if not isnan(x[t]):
            if last >= 0 and t - last <= STEP_SLOTS:
                square = (x[t] - x[last]) * (x[t] - x[last]) / (t - last)
                total, count = total + square, count + 1
                if square > largest:
                    largest, at = square, t
            last = t
        elif t < settled:
            last = -1  # The level may move during an outage.
    if count < FEWEST_CHANGES or not largest > STEP_SHARE * total:
        return -1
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


cdef bint lacks_pairs(const double *x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t, pairs = 0, samples = 0
    for t in range(1, n):
        samples += not isnan(x[t])
        pairs += not isnan(x[t] + x[t - 1])
    return pairs < FEWEST_PAIRS * samples


cdef void join_by_lines(double *x, Py_ssize_t n, const Work *work) noexcept nogil:
    cdef Py_ssize_t i, t, after = 0
    for i in range(work.count):
        t = work.gaps[i]
        after = max(after, t)
        while after < n and isnan(x[after]):
            after += 1
        if t > 0:
            x[t] = x[t - 1] + ((x[after] - x[t - 1]) / (after - t + 1) if after < n else 0)


cdef inline double random_sign(uint64_t slot, uint64_t round) noexcept nogil:
    """±1 from a hash (SplitMix64's finaliser), so that a slot gets the same in any chunking."""
    cdef uint64_t z = (slot * (MOST_ROUNDS + 1) + round + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return 1 - 2 * <double><int>(z >> 63)


cdef inline double precision(const Work *work, Py_ssize_t order, Py_ssize_t n, Py_ssize_t i,
                             Py_ssize_t j) noexcept nogil:
    """Entry i <= j of the inverse covariance of n slots with unit innovations (Gohberg-Semencul).

    With d = j - i it is Σ a[k] a[k+d] over k <= n - 1 - j, less the same over k > i.
    """
    cdef const double *a = work.polynomial
    cdef Py_ssize_t k, d = j - i
    cdef double total = work.row[d]
    for k in range(n - j, order - d + 1):
        total -= a[k] * a[k + d]
    for k in range(i + 1, order - d + 1):
        total -= a[k] * a[k + d]
    return total


cdef int draw(double *x, Py_ssize_t n, Fit fit, Work *work, uint64_t slot,
              uint64_t round) except -1 nogil:
    """Set the gaps to Q⁻¹r + σ L'⁻¹z, where Q = LL' is their precision and z holds random signs.

    The gaps are numbered from the last, so that a gap's value depends on no later gap's sign. The
    later ones can then be drawn again, with the same signs, once more readings have come.
    """
    cdef Py_ssize_t i, j, k, t, first = 0, count = work.count, order = min(fit.order, n)
    cdef Py_ssize_t band = order + 1
    cdef const ptrdiff_t *last = work.gaps + count - 1
    cdef double *y = work.centred
    cdef double *r = work.solution
    cdef double *own
    cdef double *other
    cdef double total = 0, variance = fit.innovation
    for k in range(order + 1, fit.order + 1):
        variance /= max(1 - work.pacf[k] * work.pacf[k], RIDGE)
    step_up(work.pacf, order, work.polynomial)
    for k in range(band):
        work.row[k] = work.row[-k] = simd.dot(work.polynomial, work.polynomial + k, band - k)
    simd.affine(x, n, fit.mean, 1 / fit.scale, y)
    for i in range(count):
        y[work.gaps[i]] = 0

    for i in range(count):
        t = last[-i]
        if order <= t < n - order:
            r[i] = -simd.dot(work.row - order, y + t - order, 2 * order + 1)
        else:
            r[i] = 0
            for k in range(max(0, t - order), min(n, t + band)):
                r[i] -= precision(work, order, n, min(k, t), max(k, t)) * y[k]
        while last[-first] - t > order:
            first += 1
        own = work.factor + i * band + i  # own[-j] is L[i, j]
        for j in range(first, i + 1):
            other = work.factor + j * band + j
            total = precision(work, order, n, t, last[-j])
            for k in range(first, j):
                total -= own[-k] * other[-k]
            if j < i:
                own[-j] = total * other[-j]
                r[i] -= own[-j] * r[j]
        own[-i] = 1 / sqrt(max(total, 0) + RIDGE * work.row[0])
        r[i] *= own[-i]

    cdef double sd = sqrt(variance)
    for i in range(count - 1, -1, -1):
        t = last[-i]
        total = r[i] + sd * random_sign(slot + t, round)
        j = i + 1
        while j < count and t - last[-j] <= order:
            total -= work.factor[j * band + j - i] * r[j]
            j += 1
        r[i] = clip(total * work.factor[i * band], FARTHEST_DRAW)
        x[t] = clip(fit.mean + fit.scale * r[i], LARGEST * SCALE)
    return 0
