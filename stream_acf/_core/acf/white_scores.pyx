# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The arithmetic of the robust tests of white noise. `WhitenessCheck` has the formulas."""

cimport numpy as cnp
from libc.math cimport INFINITY, M_LN2, NAN, isnan, sqrt
from libc.stdint cimport int64_t

from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.dispatch cimport READ_PAIRS, READ_PRODUCTS, READ_SQUARES, Spread, clip, simd
from stream_acf._core.stored cimport to_array

import numpy as np

cnp.import_array()

cpdef enum:
    FEWEST_SAMPLES = 4  # The variance of a lag's sum involves four different samples.
    BLOCK = 1 << 12  # samples that are held and clipped together; a feed may hold them, in 32 kB

cdef enum:
    MOST_HELD = 1 << 16  # slots; a series that is nearly all gaps makes do with fewer samples

cdef double ROUNDING = 1e-9  # A variance below this, for scores of variance 1, is zero.
cdef double LARGEST = 1e70  # in scales; a correlogram takes the square of its square
# A lower estimate of v[k] is more often chance than true. Set by benchmarks/checks.py.
cdef double LEAST_INFLATION = 0.5
cdef object NOTHING = np.empty(0)
cdef tuple FIELDS = (
    "_nlags", "_half_life", "_model_df", "_most_effective", "_sums", "_held", "_samples_held", "_slots_held",
    "_seen", "_origin", "_scale", "_previous", "_previous_size", "_kurtosis", "_fit_variance",
)


cdef class ClippedSums:
    """The lag sums of a series whose extremes are clipped, and those of its squares.

    It takes the series in runs of any length, and holds one block of it at a time. A subclass defines
    `_empty_sums`, which makes the two correlograms, and `_left_by_fit`.
    """

    cdef public Py_ssize_t _nlags, _model_df, _samples_held, _slots_held
    cdef public int64_t _seen
    cdef public object _half_life
    cdef public tuple _sums  # Of the scores and their squares, once needed.
    cdef bint is_own  # Whether no copy has the same two.
    cdef public list _held  # Each is a number of gaps, and the slots after them.
    cdef public object _previous  # The extremes of the block before, ...
    cdef public Py_ssize_t _previous_size  # ... which had so many samples.
    cdef public double _most_effective, _origin, _scale, _kurtosis, _fit_variance

    def __init__(self, nlags, half_life=None, model_df=0):
        self._nlags, self._half_life, self._model_df = nlags, half_life, model_df
        self._most_effective = 2 * <double>half_life / M_LN2 if half_life else INFINITY
        self._sums, self._held, self._previous, self._origin, self._kurtosis = (), [], NOTHING, NAN, 1

    def __reduce__(self):
        twin = self.copy()
        return type(self), (self._nlags,), {name: getattr(twin, name) for name in FIELDS}

    def __setstate__(self, state):
        for name in FIELDS:
            setattr(self, name, state[name])

    def take(self, gap, slots):
        """Take so many gaps, and then these slots, with NaN at the gaps among them."""
        cdef cnp.ndarray values = floats(slots)
        cdef const double *x = data(values)
        cdef Py_ssize_t start, end, samples, n = len(values)
        while n:
            samples = first_samples(x, min(n, <Py_ssize_t>MOST_HELD), BLOCK - self._samples_held, &start, &end)
            self.hold(gap + start, to_array(x + start, end - start), samples)
            gap, x, n = 0, x + end, n - end
        if gap:
            self.hold(gap, NOTHING, 0)

    cpdef ClippedSums copy(self):
        """Return a copy. The correlograms are shared until either has to add to them."""
        cdef ClippedSums twin = ClippedSums.__new__(type(self))
        twin._nlags, twin._half_life, twin._model_df = self._nlags, self._half_life, self._model_df
        twin._sums, twin._held, self.is_own = self._sums, list(self._held), False
        twin._samples_held, twin._slots_held, twin._seen = self._samples_held, self._slots_held, self._seen
        twin._previous, twin._previous_size = self._previous, self._previous_size
        twin._most_effective, twin._origin, twin._scale = self._most_effective, self._origin, self._scale
        twin._kurtosis, twin._fit_variance = self._kurtosis, self._fit_variance
        return twin

    def _standardised(self):
        """End the series. Return the square of each testable lag's z-score, and their sum's excess variance."""
        self.release()
        if not self._sums:
            return [], 0.0
        cdef Estimate scores = self._sums[0].get()
        cdef double n = scores.n_effective
        # About n / kurtosis samples carry the variance, and a correlation takes two.
        if not scores.totals.variance > 0 or n < max(<double>FEWEST_SAMPLES, 1.5 * self._kurtosis):
            return [], 0.0
        return inflated_scores(scores, self._sums[1].get(), n, self._kurtosis)

    cdef int hold(self, gap, values, Py_ssize_t samples) except -1:
        if self._held and not len(self._held[len(self._held) - 1][1]):
            gap += self._held.pop()[0]
        self._held.append((gap, values))
        self._samples_held += samples
        self._slots_held += len(values)
        if self._samples_held == BLOCK or self._slots_held > MOST_HELD:
            self.release()
        return 0

    cdef int release(self) except -1:
        """Clip the block that is held, and add it to the sums."""
        if not self._held:
            return 0
        if not self.is_own:
            shared, self._sums, self.is_own = self._sums, self._empty_sums(), True
            for own, other in zip(self._sums, shared) if shared else ():
                own.merge(other)
        cdef list held = self._held
        cdef Py_ssize_t start = 0, samples = self._samples_held
        self._held, self._samples_held, self._slots_held = [], 0, 0
        slots = np.concatenate([values for _, values in held]) if len(held) > 1 else held[0][1]
        if samples and samples == len(slots):
            both = self.scored(floats(slots))
        else:
            present, both = ~np.isnan(slots), (slots.copy(), slots.copy())
            if samples:
                both[0][present], both[1][present] = self.scored(floats(slots[present]))
        for gap, values in held:
            for at in range(2):
                if gap:
                    self._sums[at].skip(gap)
                self._sums[at].update_many(both[at][start : start + len(values)] if len(held) > 1 else both[at])
            start += len(values)
        return 0

    cdef tuple scored(self, cnp.ndarray samples):
        """Return the clipped samples, and the part of their squares that skewness leaves."""
        cdef Py_ssize_t n = len(samples)
        self._seen += n
        cdef double low, high, kurtosis, share = 1 / sqrt(min(<double>self._seen, self._most_effective))
        # The last block may be too short to have quantiles of its own.
        cdef Py_ssize_t size = self._previous_size + n
        cdef cnp.ndarray ordered = to_array(data(samples), n)
        cnp.PyArray_Sort(ordered, 0, cnp.NPY_QUICKSORT)
        low, high = limits(ordered, self._previous, min(<Py_ssize_t>min(share * size, size), (size - 1) // 4))
        self._previous = extremes(ordered, <Py_ssize_t>min(share * (n + BLOCK), n) + 1)
        self._previous_size = n
        # Shifting keeps the digits of a large offset; scaling keeps fourth powers in range.
        if isnan(self._origin):
            self._origin = min(max(data(samples)[0], low), high)
        cdef double lowest = max(data(ordered)[0], low), highest = min(data(ordered)[n - 1], high)
        if not self._scale:
            self._scale = max(self._origin - min(lowest, high), max(highest, low) - self._origin)
        cdef double weight = <double>n / self._seen, scale = self._scale or 1
        cdef tuple both = clipped_scores(samples, low, high, self._origin, scale, &kurtosis)
        if isnan(kurtosis):
            return both
        self._kurtosis += weight * (kurtosis - self._kurtosis)
        if self._model_df:
            raw = clipped_scores(samples, -INFINITY, INFINITY, self._origin, scale, &kurtosis)[0]
            left = self._left_by_fit(both[0], raw, np.mean((low <= samples) & (samples <= high)))
            self._fit_variance += weight * (<double>left - self._fit_variance)
        return both


cdef inline cnp.ndarray floats(values):
    """A memoryview would take longer to make than a short series takes to work on."""
    return cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)


cdef inline double *data(cnp.ndarray values) noexcept:
    return <double *>cnp.PyArray_DATA(values)


cdef inline cnp.ndarray empty(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef Py_ssize_t first_samples(const double *x, Py_ssize_t n, Py_ssize_t most, Py_ssize_t *start,
                              Py_ssize_t *end) noexcept:
    """Find the start and the end of at most so many samples, and return their number."""
    cdef Py_ssize_t t, count, first = 0
    while first < n and isnan(x[first]):
        first += 1
    count = simd.first_gap(x + first, min(n - first, most))
    start[0], end[0] = first, first + count
    for t in range(first + count, n):
        if count == most:
            break
        if not isnan(x[t]):
            count, end[0] = count + 1, t + 1
    return count


cdef object extremes(ordered, Py_ssize_t count):
    """Return so many of the lowest samples, and of the highest."""
    if len(ordered) <= 2 * count:
        return ordered
    return np.concatenate([ordered[:count], ordered[len(ordered) - count :]])


cdef (double, double) limits(cnp.ndarray ordered, previous, Py_ssize_t count) except *:
    """Return limits at one distance from the median, beyond which at most `count` lie each way.

    Unequal limits would shift the mean of a loud stretch, and that would pass for correlation.
    """
    cdef cnp.ndarray pool = floats(np.sort(np.concatenate([previous, ordered]))) if len(previous) else ordered
    count = min(count, len(pool) - 1)  # A damaged state may have too few.
    cdef double low = data(pool)[count], high = data(pool)[len(pool) - 1 - count]
    cdef double median = min(max(data(ordered)[len(ordered) // 2], low), high)
    cdef double reach = max(high - median, median - low)
    if not reach and len(others := pool[pool != median]):
        # Nearly all are equal, and clipping the others to them would leave nothing to test.
        reach = np.median(np.abs(others - median))
    return median - reach, median + reach


cdef tuple clipped_scores(cnp.ndarray samples, double low, double high, double origin, double scale,
                          double *kurtosis):
    """Clip, shift and scale some samples.

    Return them, and the part of their centred squares that skewness leaves. Their kurtosis is NaN if they
    are all equal.
    """
    cdef Py_ssize_t t, n = len(samples)
    both, scratch = (empty(n), empty(n)), empty(n)
    cdef double *scores = data(both[0])
    cdef double *squares = data(both[1])
    cdef double *y = data(scratch)
    cdef const double *x = data(samples)
    cdef Spread spread
    for t in range(n):
        scores[t] = clip((min(max(x[t], low), high) - origin) / scale, LARGEST)
    simd.spread(scores, n, 0, &spread)
    simd.affine(scores, n, spread.sum / n, 1, y)
    simd.multiply(y, y, n, squares)
    cdef double variance = simd.dot(y, y, n) / n
    kurtosis[0] = NAN
    if not variance > 0:
        return both
    cdef double relative, slope = simd.dot(squares, y, n) / n / variance
    for t in range(n):
        relative = squares[t] / variance
        squares[t] -= slope * y[t]
        y[t] = relative
    kurtosis[0] = simd.dot(y, y, n) / n
    return both


cdef struct Lag:
    double total, pairs, inflation  # The sum of its products, their number, and the inflation of its variance.


cdef tuple inflated_scores(Estimate scores, Estimate squares, double n, double kurtosis):
    """Return the `standard_scores` from the snapshots of the two series that `clipped_scores` gives."""
    if scores.lags != squares.lags:
        raise ValueError("the two snapshots must have the same lags")
    cdef const double *w = scores.rows + READ_PAIRS * scores.width
    cdef const double *w2 = scores.rows + READ_SQUARES * scores.width
    cdef double variance = scores.totals.variance, level = squares.totals.mean / variance
    cdef double pairs, inflation, clustering = squares.totals.variance / variance / variance
    cdef Py_ssize_t k, count = 0
    memory = empty(3 * scores.lags)
    cdef Lag *lags = <Lag *>data(memory)
    for k in range(1, scores.lags + 1):
        if w2[k] > 0:
            pairs = w[k] * w[k] / w2[k]  # So many pairs of equal weight would say as much.
            inflation = level * level
            if clustering > 0:
                inflation += clustering * mean_product(squares, k)
            inflation = inflation if inflation > LEAST_INFLATION else LEAST_INFLATION
            lags[count] = Lag(pairs * mean_product(scores, k), pairs, inflation)
            count += 1
    return standard_scores(lags, count, n, kurtosis)


cdef inline double mean_product(Estimate sums, Py_ssize_t lag) noexcept:
    """Over that at lag 0."""
    cdef const double *products = sums.rows + READ_PRODUCTS * sums.width
    cdef const double *pairs = sums.rows + READ_PAIRS * sums.width
    return products[lag] / pairs[lag] / (products[0] / pairs[0]) if pairs[lag] > 0 else 0


def permutation_scores(totals, pairs, double n, double kurtosis):
    """Return the `standard_scores` of lags whose variance is not inflated."""
    cdef cnp.ndarray lags = floats(np.column_stack([totals, pairs, np.ones(len(pairs))]).ravel())
    return standard_scores(<const Lag *>data(lags), len(lags) // 3, n, kurtosis)


cdef tuple standard_scores(const Lag *lags, Py_ssize_t size, double n, double kurtosis):
    """Standardise sums of products of n standard scores, as if they had been shuffled.

    Return the squares at the lags that can vary, and the variance of their sum beyond that of χ².
    """
    cdef double same = (n - kurtosis) / (n - 1)  # E a² b²
    cdef double linked = (2 * kurtosis - n) / ((n - 1) * (n - 2))  # E a² b c
    cdef double apart = -3 * linked / (n - 3)  # E a b c d
    # About 2 / n of the ordered couples of pairs share a sample. Their part is of order 1/n.
    cdef double couple = apart + 2 * (linked - apart) / n
    cdef double mean, variance, rarity = 0, most = 1
    cdef Lag lag
    squares = []
    for lag in lags[:size]:
        mean, most = lag.pairs / (1 - n), max(most, lag.inflation)
        variance = lag.pairs * (same + (lag.pairs - 1) * couple) - mean * mean
        if variance > ROUNDING:
            squares.append((lag.total - mean) * (lag.total - mean) / (variance * lag.inflation))
            rarity += 1 / lag.pairs
    # To order 1/n. The first part is large when most values are tied, so that the others seldom
    # meet; the second when the lags are many beside the samples that carry the variance.
    cdef double count = len(squares)
    cdef double excess = (kurtosis * kurtosis - 6 * kurtosis + 3) * rarity + 4 * count * (count - 1) / n * most
    return squares, max(excess, 0.0)
