# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The arithmetic of the robust tests of white noise. `WhitenessCheck` has the formulas."""

cimport numpy as cnp
from libc.math cimport NAN, isnan

from stream_acf._core.dispatch cimport Spread, clip, simd

from stream_acf._core.acf.coverage import Coverage

cnp.import_array()

cdef double ROUNDING = 1e-9  # A variance below this, for scores of variance 1, is zero.
cdef double LARGEST = 1e70  # in scales; a correlogram takes the square of its square
# A lower estimate of v[k] is more often chance than true. Set by benchmarks/checks.py.
cdef double LEAST_INFLATION = 0.5


cdef inline cnp.ndarray floats(values):
    """A memoryview would take longer to make than a short series takes to work on."""
    return cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)


cdef inline double *data(cnp.ndarray values) noexcept:
    return <double *>cnp.PyArray_DATA(values)


def first_samples(slots, Py_ssize_t most, Py_ssize_t most_slots):
    """Return the start, the end and the number of at most so many samples, in at most so many slots."""
    cdef cnp.ndarray values = floats(slots)
    cdef const double *x = data(values)
    cdef Py_ssize_t t, start = 0, count, n = min(len(values), most_slots)
    while start < n and isnan(x[start]):
        start += 1
    cdef Py_ssize_t end = start + simd.first_gap(x + start, min(n - start, most))
    count = end - start
    for t in range(end, n):
        if count == most:
            break
        if not isnan(x[t]):
            count, end = count + 1, t + 1
    return start, end, count


def clipped_scores(samples, double low, double high, double origin, double scale):
    """Clip, shift and scale some samples.

    Return them, the part of their centred squares that skewness leaves, and their kurtosis, which is NaN
    if they are all equal.
    """
    cdef cnp.ndarray given = floats(samples)
    cdef cnp.npy_intp t, n = len(given)
    if not n:
        raise ValueError("expected some samples")
    rows = [cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0) for _ in range(3)]
    cdef double *scores = data(rows[0])
    cdef double *squares = data(rows[1])
    cdef double *y = data(rows[2])
    cdef const double *x = data(given)
    cdef Spread spread
    for t in range(n):
        scores[t] = clip((min(max(x[t], low), high) - origin) / scale, LARGEST)
    simd.spread(scores, n, 0, &spread)
    simd.affine(scores, n, spread.sum / n, 1, y)
    simd.multiply(y, y, n, squares)
    cdef double variance = simd.dot(y, y, n) / n
    if not variance > 0:
        return rows[0], rows[1], NAN
    cdef double relative, slope = simd.dot(squares, y, n) / n / variance
    for t in range(n):
        relative = squares[t] / variance
        squares[t] -= slope * y[t]
        y[t] = relative
    return rows[0], rows[1], simd.dot(y, y, n) / n


def inflated_scores(scores, squares, double kurtosis):
    """Return `permutation_scores` from the snapshots of the two series that `clipped_scores` gives."""
    of_scores, of_squares = Coverage(scores), Coverage(squares)
    rows = [floats(of_scores.sums(name)) for name in ("pairs", "squares", "products")]
    rows += [floats(of_squares.sums(name)) for name in ("pairs", "products")]
    if len(rows[0]) != len(rows[3]):
        raise ValueError("the two snapshots must have the same lags")
    cdef const double *w = data(rows[0])
    cdef const double *w2 = data(rows[1])
    cdef double variance = scores.variance, level = <double>squares.mean / variance
    cdef double pairs, inflation, clustering = <double>squares.variance / variance / variance
    cdef Py_ssize_t k
    lags = []
    for k in range(1, len(rows[0])):
        if w2[k] > 0:
            pairs = w[k] * w[k] / w2[k]  # So many pairs of equal weight would say as much.
            inflation = level * level
            if clustering > 0:
                inflation += clustering * mean_product(data(rows[4]), data(rows[3]), k)
            inflation = inflation if inflation > LEAST_INFLATION else LEAST_INFLATION
            lags.append((pairs * mean_product(data(rows[2]), w, k), pairs, inflation))
    return permutation_scores(lags, scores.n_effective, kurtosis)


cdef inline double mean_product(const double *products, const double *pairs, Py_ssize_t lag) noexcept:
    """Over that at lag 0."""
    return products[lag] / pairs[lag] / (products[0] / pairs[0]) if pairs[lag] > 0 else 0


def permutation_scores(lags, double n, double kurtosis):
    """Standardise sums of products of n standard scores, as if they had been shuffled.

    Each lag is its sum, its number of pairs, and the inflation of its variance. Return the squares at
    the lags that can vary, and the variance of their sum beyond that of χ².
    """
    cdef double same = (n - kurtosis) / (n - 1)  # E a² b²
    cdef double linked = (2 * kurtosis - n) / ((n - 1) * (n - 2))  # E a² b c
    cdef double apart = -3 * linked / (n - 3)  # E a b c d
    # About 2 / n of the ordered couples of pairs share a sample. Their part is of order 1/n.
    cdef double couple = apart + 2 * (linked - apart) / n
    cdef double total, pairs, inflation, mean, variance, rarity = 0, most = 1
    squares = []
    for total, pairs, inflation in lags:
        mean, most = pairs / (1 - n), max(most, inflation)
        variance = pairs * (same + (pairs - 1) * couple) - mean * mean
        if variance > ROUNDING:
            squares.append((total - mean) * (total - mean) / (variance * inflation))
            rarity += 1 / pairs
    # To order 1/n. The first part is large when most values are tied, so that the others seldom
    # meet; the second when the lags are many beside the samples that carry the variance.
    cdef double count = len(squares)
    cdef double excess = (kurtosis * kurtosis - 6 * kurtosis + 3) * rarity + 4 * count * (count - 1) / n * most
    return squares, max(excess, 0.0)
