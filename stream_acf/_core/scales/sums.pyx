"""The lag sums of one series of block means.

A `Correlogram`'s table would take four times the memory, and a stream has two of these for each
power of two. One shift serves all lags here, and follows the mean.
"""

from libc.math cimport exp2, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset

from stream_acf._core.acf.store cimport fill_gaps, leading_gaps
from stream_acf._core.dispatch cimport MARGIN, TINY, Moments, Spread, allocate, simd
from stream_acf._core.stored cimport field, stored_count, stored_number, to_array

cdef enum:
    BEFORE = MOST_LAGS + MARGIN
    ROW = BEFORE + CHUNK + MOST_LAGS + MARGIN  # One array of the scratch, with its margins.

# Not a constant, which GCC would clear with `rep stos`: that took a tenth of the time.
cdef size_t MARGIN_BYTES = MARGIN * sizeof(double)


cdef inline Py_ssize_t size_of(Py_ssize_t nlags) noexcept nogil:
    return 3 * (nlags + 1) + 4 * nlags


cdef int create(Sums *sums, Py_ssize_t nlags) except -1 nogil:
    sums.products = <double *>calloc(size_of(nlags), sizeof(double))
    if sums.products == NULL:
        with gil:
            raise MemoryError("no memory for another level of lag sums")
    sums.nlags, sums.count, sums.shift, sums.squares = nlags, 0, 0, 0
    sums.cross = sums.products + nlags + 1
    sums.pairs = sums.cross + nlags + 1
    sums.head = sums.pairs + nlags + 1
    sums.head_weights = sums.head + nlags
    sums.tail = sums.head_weights + nlags
    sums.tail_weights = sums.tail + nlags
    fill_gaps(sums.head, nlags)
    fill_gaps(sums.tail, nlags)
    return 0


cdef int copy_into(Sums *sums, const Sums *source, Py_ssize_t nlags) except -1 nogil:
    """Create a copy of `source`, up to `nlags`."""
    cdef size_t row = (nlags + 1) * sizeof(double), edge = nlags * sizeof(double)
    create(sums, nlags)
    sums.count, sums.shift, sums.squares = source.count, source.shift, source.squares
    memcpy(sums.products, source.products, row)
    memcpy(sums.cross, source.cross, row)
    memcpy(sums.pairs, source.pairs, row)
    memcpy(sums.head, source.head, edge)
    memcpy(sums.head_weights, source.head_weights, edge)
    memcpy(sums.tail, source.tail + source.nlags - nlags, edge)
    memcpy(sums.tail_weights, source.tail_weights + source.nlags - nlags, edge)
    return 0


cdef void destroy(Sums *sums) noexcept nogil:
    free(sums.products)
    sums.products = NULL


cdef double *new_scratch() except NULL nogil:
    """Work space for `add`. Free it with `release`."""
    cdef double *scratch = allocate(5 * ROW)
    cdef Py_ssize_t row
    for row in range(5):
        memset(scratch + row * ROW, 0, BEFORE * sizeof(double))
    return scratch


cdef void recentre(Sums *sums, double shift) noexcept nogil:
    cdef Py_ssize_t j
    cdef double step = shift - sums.shift
    cdef double *products = sums.products
    cdef double *cross = sums.cross
    cdef const double *pairs = sums.pairs
    for j in range(min(sums.count, <int64_t>sums.nlags + 1)):  # Further lags have no pair.
        products[j] += step * (step * pairs[j] - cross[j])
        cross[j] -= 2 * step * pairs[j]
    sums.shift = shift


cdef void translate(Sums *sums, double step) noexcept nogil:
    """Add `step` to every value."""
    cdef Py_ssize_t j
    for j in range(sums.nlags):
        sums.head[j] += step
        sums.tail[j] += step
    sums.shift += step


cdef void decay(Sums *sums, double factor) noexcept nogil:
    cdef Py_ssize_t j
    if factor < 1:
        for j in range(3 * (sums.nlags + 1)):
            sums.products[j] = sums.products[j] * factor if abs(sums.products[j]) * factor > TINY else 0
        sums.squares = sums.squares * factor * factor if sums.squares * factor * factor > TINY else 0


cdef void fade(Sums *sums, double factor) noexcept nogil:
    """Multiply every weight c so far by `factor`."""
    cdef Py_ssize_t j
    decay(sums, factor * factor)
    for j in range(sums.nlags):
        sums.head_weights[j] *= factor
        sums.tail_weights[j] *= factor


cdef inline double centred(double value, double weight, double shift) noexcept nogil:
    return weight * (value - shift) if weight > 0 else 0


cdef void add(Sums *sums, const double *v, const double *c, Py_ssize_t n, double rate,
              double *scratch) noexcept nogil:
    """Append n values; without `c`, none is a gap and all weigh 1. `rate` is half-lives a block."""
    cdef Py_ssize_t j
    cdef double *earlier = scratch + BEFORE
    cdef double *later = earlier + ROW
    if n == 0:
        return
    if sums.pairs[0] == 0 and leading_gaps(v, n) < n:
        recentre(sums, v[leading_gaps(v, n)])
    for j in range(4):
        memset(earlier + j * ROW + n, 0, MARGIN_BYTES)
    if c == NULL and rate == 0 and sums.pairs[0] == sums.count:
        add_plainly(sums, v, n, earlier, later, scratch + 4 * ROW)
    else:
        add_weighted(sums, v, c, n, rate, earlier, later, scratch + 4 * ROW)
    keep_edges(sums, v, c, v + n, c if c == NULL else c + n, n)


cdef void add_plainly(Sums *sums, const double *v, Py_ssize_t n, double *earlier, double *later,
                      double *out) noexcept nogil:
    """With every weight 1, only the products need a pass for each lag."""
    cdef Py_ssize_t j, nlags = sums.nlags, context = min(sums.count, nlags)
    cdef Spread spread
    simd.spread(v, n, sums.shift, &spread)
    cdef double old = sums.shift
    recentre(sums, old + (sums.cross[0] / 2 + spread.sum) / (sums.pairs[0] + n))
    simd.affine(v, n, sums.shift, 1, earlier)
    memcpy(later, earlier, n * sizeof(double))
    memset(earlier - nlags, 0, (nlags - context) * sizeof(double))
    for j in range(1, context + 1):
        earlier[-j] = centred(sums.tail[nlags - j], sums.tail_weights[nlags - j], sums.shift)
    correlate(later, earlier, n, nlags, out, sums.products)
    cdef double late = spread.sum - n * (sums.shift - old), early = late
    for j in range(min(nlags + 1, n + context)):
        sums.cross[j] += late + early
        sums.pairs[j] += n - max(j - context, 0)
        if j >= context:  # At the next lag, this value has no partner.
            late -= later[j - context]
        early += earlier[-1 - j] - earlier[n - 1 - j] if j < nlags else 0
    sums.squares += n


cdef void add_weighted(Sums *sums, const double *v, const double *c, Py_ssize_t n, double rate,
                       double *earlier, double *later, double *out) noexcept nogil:
    cdef Py_ssize_t j, nlags = sums.nlags
    cdef double *earlier_weights = later + ROW
    cdef double *later_weights = earlier_weights + ROW
    cdef double weight = 1, step = exp2(-rate)
    for j in range(n):
        earlier_weights[j] = 1 if c == NULL else c[j]
    if rate:
        for j in range(n - 1, -1, -1):
            later_weights[j] = weight * earlier_weights[j]
            weight *= step
    else:
        memcpy(later_weights, earlier_weights, n * sizeof(double))
    decay(sums, exp2(-n * rate))

    cdef Moments moments
    simd.centre(v, later_weights, n, sums.shift, earlier, later, &moments)
    if moments.weight > 0:
        recentre(sums, sums.shift + (sums.cross[0] / 2 + moments.sum) / (sums.pairs[0] + moments.weight))
        simd.centre(v, later_weights, n, sums.shift, earlier, later, &moments)
    simd.multiply(earlier, earlier_weights, n, earlier)
    for j in range(1, nlags + 1):
        earlier_weights[-j] = sums.tail_weights[nlags - j]
        earlier[-j] = centred(sums.tail[nlags - j], earlier_weights[-j], sums.shift)
    correlate(later, earlier, n, nlags, out, sums.products)
    correlate(later, earlier_weights, n, nlags, out, sums.cross)
    correlate(later_weights, earlier, n, nlags, out, sums.cross)
    correlate(later_weights, earlier_weights, n, nlags, out, sums.pairs)
    simd.multiply(later_weights, earlier_weights, n, later)
    sums.squares += simd.dot(later, later, n)


cdef inline void correlate(const double *later, const double *earlier, Py_ssize_t n, Py_ssize_t nlags,
                           double *out, double *total) noexcept nogil:
    cdef Py_ssize_t j
    simd.lag_products(later, earlier, n, nlags, later, out)
    total[0] += simd.dot(later, earlier, n)
    for j in range(1, nlags + 1):
        total[j] += out[j]


cdef void keep_edges(Sums *sums, const double *head, const double *head_weights, const double *end,
                     const double *end_weights, int64_t count) noexcept nogil:
    """Count so many values, which start at `head` and stop before `end`. NULL weights are all 1."""
    cdef Py_ssize_t j, nlags = sums.nlags, fresh = min(count, nlags), kept = nlags - fresh
    for j in range(min(fresh, nlags - min(sums.count, nlags))):
        sums.head[sums.count + j] = head[j]
        sums.head_weights[sums.count + j] = 1 if head_weights == NULL else head_weights[j]
    memmove(sums.tail, sums.tail + fresh, kept * sizeof(double))
    memmove(sums.tail_weights, sums.tail_weights + fresh, kept * sizeof(double))
    for j in range(fresh):
        sums.tail[kept + j] = end[j - fresh]
        sums.tail_weights[kept + j] = 1 if end_weights == NULL else end_weights[j - fresh]
    sums.count += count


cdef void join(Sums *sums, Sums *later, double rate) noexcept nogil:
    """Append another series, with the pairs that cross the border. `later` is recentred."""
    cdef Py_ssize_t j, t, nlags = sums.nlags
    cdef double weight = sums.pairs[0] * exp2(-later.count * rate), d, c, d0, c0
    # The shift moves by less from the heavier side, where a rounding error would count for more.
    cdef double shift = sums.shift if weight > later.pairs[0] else later.shift
    if weight > 0 and later.pairs[0] > 0:
        shift += (weight * (sums.shift - shift) + later.pairs[0] * (later.shift - shift)) / (weight + later.pairs[0])
    decay(sums, exp2(-later.count * rate))
    recentre(sums, shift)
    recentre(later, shift)
    for j in range(3 * (nlags + 1)):
        sums.products[j] += later.products[j]
    sums.squares += later.squares
    for t in range(min(later.count, nlags)):
        c = later.head_weights[t] * exp2((t + 1 - later.count) * rate)
        d = centred(later.head[t], c, shift)
        for j in range(t + 1, nlags + 1):
            c0 = sums.tail_weights[nlags + t - j]
            d0 = centred(sums.tail[nlags + t - j], c0, shift)
            sums.products[j] += d * d0
            sums.cross[j] += d * c0 + c * d0
            sums.pairs[j] += c * c0
    keep_edges(sums, later.head, later.head_weights, later.tail + nlags, later.tail_weights + nlags,
               later.count)


cdef object export(const Sums *sums):
    if sums.products == NULL:
        return None
    return {
        "count": sums.count, "shift": sums.shift, "squares": sums.squares,
        "rows": to_array(sums.products, size_of(sums.nlags)),
    }


cdef int restore(Sums *sums, Py_ssize_t nlags, dict state) except -1:
    cdef Py_ssize_t j
    cdef const double *rows = field(state, "rows", size_of(nlags))
    for j in range(3 * (nlags + 1)):
        if not isfinite(rows[j]):
            raise ValueError("the lag sums must be finite")
    create(sums, nlags)
    memcpy(sums.products, rows, size_of(nlags) * sizeof(double))
    sums.count = stored_count(state, "count")
    sums.shift = stored_number(state, "shift", -1e300, 1e300)
    sums.squares = stored_number(state, "squares", 0, 1e300)
    return 0
