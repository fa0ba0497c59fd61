"""The lag sums of one block of samples.

Only the products need a pass per lag. Each other sum is the block's total less what the edges and
the gaps leave unpaired. A lag to which that subtraction, or the FFT, leaves too few digits is
summed again pair by pair.
"""

from libc.math cimport exp2, isnan, rint
from libc.string cimport memcpy, memset

from stream_acf._core.acf.fft_products cimport lag_products, row_length
from stream_acf._core.dispatch cimport *

# A lag keeps its fast sums while it holds this share of what they were computed from.
cdef double TRUSTED_SHARE = 1.0 / 4096

cdef enum:
    GUESSES = 8  # The mean of so many samples is almost never too far from that of their block.


cdef struct Work:
    const double *w    # the weight of each slot; 1 at the end of the block
    double *centred    # x - shift, zero at gaps
    double *weighted   # w (x - shift), zero at gaps and outside the block
    double *spare      # two more arrays of that shape
    double *other
    double *row        # a row of lags with a margin
    const double *upcoming
    ptrdiff_t *gaps
    Moments total
    bint fourier


cdef inline void clear(double *x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    if stop > start:
        memset(x + start, 0, (stop - start) * sizeof(double))


cdef inline void clear_outside(Weights weights, double *x, Py_ssize_t start, Py_ssize_t stop,
                               Py_ssize_t n) noexcept nogil:
    clear(x, -weights.width - MARGIN, start)
    clear(x, max(start, stop), n + weights.width + MARGIN)


cdef int sum_block(Weights weights, Block block, const double *table, BlockSums *result) except -1 nogil:
    """Sum the block's pairs, as exactly as `table` needs them; but see `seems_whole`. The caller releases the memory."""
    cdef Py_ssize_t k, n = block.n, width = weights.width, reach = width + MARGIN
    cdef Py_ssize_t length = padded(n) + 2 * reach
    cdef Py_ssize_t size = SUM_ROWS * width + reach + 5 * length
    if size + LANES <= SMALL_BLOCK:
        result.sums = &result.small[0] + (-(<size_t>&result.small[0] // 8) % LANES)
    else:
        if result.memory == NULL or result.capacity < size:
            release(result.memory)
            result.memory = NULL  # In case there is no more to be had.
            result.memory, result.capacity = allocate(size), size
        result.sums = result.memory
    result.present, result.noise = 0, 0
    cdef double *sums = result.sums
    clear(sums, 0, SUM_ROWS * width)

    cdef Work work
    work.w = (weights.ones if block.seems_whole else weights.newest) - n
    work.upcoming = block.x if block.upcoming == NULL else block.upcoming
    work.row = sums + SUM_ROWS * width
    work.centred = work.row + 2 * reach
    work.weighted = work.centred + length
    work.spare = work.weighted + length
    work.other = work.spare + length
    work.gaps = <ptrdiff_t *>(work.other + length - reach)
    work.fourier = weights.fourier and <double>n * weights.nlags > 100 * (n + 4 * row_length(weights.nlags))

    cdef Py_ssize_t slots = block.context + n
    if (not weights.weighted and block.border >= n
            and (block.seems_whole or simd.first_gap(block.x - block.context, slots) == slots)
            and sum_whole(weights, block, &work, result)):
        repair(weights, block, &work, n, table, result)
        return 0
    if block.seems_whole:
        return 0
    cdef double shift = centre(block, &work)
    if isnan(shift):
        return 0
    cdef Moments before
    simd.centre(block.x - block.context, work.w - block.context, block.context, shift,
                work.centred - block.context, work.spare - block.context, &before)
    clear_outside(weights, work.centred, -block.context, n, n)
    clear_outside(weights, work.weighted, 0, n, n)
    result.present = n - <Py_ssize_t>work.total.gaps
    result.noise = work.total.energy + before.energy
    for k in range(width):
        sums[SHIFT * width + k] = shift

    cdef double gaps = work.total.gaps + before.gaps, weight = work.total.weight
    if block.border < n or gaps * max(weights.nlags if work.fourier else 0, 512) > 256 * n:
        sum_densely(weights, block, &work, sums)
    else:
        correlate_from_one(weights, &work, work.weighted, work.centred, n, sums + PRODUCTS * width,
                           not weights.weighted)
        sums[PRODUCTS * width] = work.total.energy
        sum_edges(weights, block, &work, sums)
        if gaps:
            subtract_gaps(weights, block, &work, sums)
            if weights.weighted:  # The gaps' weight has passed through EARLIER, and left its rounding.
                weight = 1 / max(1 - weights.decay, 1.0 / n)
    repair(weights, block, &work, weight, table, result)
    return 0


cdef bint sum_whole(Weights weights, Block block, Work *work, BlockSums *result) except -1 nogil:
    """Sum a block without weights in one pass over its samples, and tell whether that has worked.

    It has not if there is a gap, or if a few of the samples gave a poor guess at their mean.
    """
    cdef Py_ssize_t k, n = block.n, width = weights.width
    cdef double shift = 0
    cdef double *centred = work.centred
    cdef Moments before
    for k in range(GUESSES):  # Starting from a sample makes the sums of a constant block exactly zero.
        shift += block.x[(2 * k + 1) * n // (2 * GUESSES)] - block.x[0]
    shift = block.x[0] + shift / <double>GUESSES
    simd.centre(block.x - block.context, NULL, block.context, shift, centred - block.context,
                centred - block.context, &before)
    clear_outside(weights, centred, -block.context, n, n)
    if work.fourier:
        simd.centre(block.x, NULL, n, shift, centred, centred, &work.total)
        lag_products(centred, centred, n, weights.nlags, True, weights.roots, work.row)
    else:
        simd.centre_products(block.x, n, shift, centred, weights.nlags, work.upcoming, &work.total, work.row)
    if not is_centred(&work.total) or isnan(before.sum):
        return False
    result.present, result.noise, work.row[0] = n, work.total.energy + before.energy, work.total.energy
    for k in range(width):
        result.sums[SHIFT * width + k] = shift
    memcpy(result.sums + PRODUCTS * width, work.row, (weights.nlags + 1) * sizeof(double))
    sum_edges(weights, block, work, result.sums)
    return True


cdef inline bint is_centred(const Moments *total) noexcept nogil:
    """Whether the mean holds so little of the energy that it costs the sums at most two bits."""
    return total.sum / total.weight * total.sum <= 0.75 * total.energy


cdef double centre(Block block, Work *work) noexcept nogil:
    """Centre the block near its mean and return the shift, NaN if all of it is gaps."""
    cdef Py_ssize_t last = block.n - 1
    while last > 0 and isnan(block.x[last]):
        last -= 1
    # Starting from a sample makes the sums of a constant block exactly zero.
    cdef double shift = block.x[last]
    simd.centre(block.x, work.w, block.n, shift, work.centred, work.weighted, &work.total)
    if work.total.weight > 0 and not is_centred(&work.total):
        shift += work.total.sum / work.total.weight
        simd.centre(block.x, work.w, block.n, shift, work.centred, work.weighted, &work.total)
    return shift


cdef int correlate(Weights weights, Work *work, const double *later, const double *earlier, Py_ssize_t n,
                   double *out) except -1 nogil:
    """out[k] = Σ later[t] earlier[t - k]"""
    correlate_from_one(weights, work, later, earlier, n, out, False)
    out[0] = simd.dot(later, earlier, n)
    return 0


cdef int correlate_from_one(Weights weights, Work *work, const double *later, const double *earlier,
                            Py_ssize_t n, double *out, bint same) except -1 nogil:
    """The same for k >= 1. `same` says that the two series are equal within the block."""
    if work.fourier:
        lag_products(later, earlier, n, weights.nlags, same, weights.roots, out)
    else:
        simd.lag_products(later, earlier, n, weights.nlags, work.upcoming, work.row)
        memcpy(out + 1, work.row + 1, weights.nlags * sizeof(double))
    return 0


cdef void sum_edges(Weights weights, Block block, Work *work, double *sums) noexcept nogil:
    """Fill in every sum but the products, as if each sample that is in reach had its partner."""
    cdef Py_ssize_t k, t, n = block.n, width = weights.width
    cdef const double *w = work.w
    cdef const double *d = work.centred
    cdef Py_ssize_t lags = min(weights.nlags + 1, n + block.context)
    cdef double weight = work.total.weight, squares = work.total.squares, total = work.total.sum
    cdef double energy = work.total.energy, earlier_energy = energy
    for k in range(lags):
        t = k - 1 - block.context  # From this lag on, x[t] has no slot to pair with.
        if t >= 0 and not isnan(block.x[t]):
            weight -= w[t]
            squares -= w[t] * w[t]
            total -= w[t] * d[t]
            energy -= w[t] * d[t] * d[t]
        if k:
            earlier_energy += w[-k] * d[-k] * d[-k] - w[n - k] * d[n - k] * d[n - k]
        sums[PAIRS * width + k] = weight
        sums[SQUARES * width + k] = squares
        sums[LATER * width + k] = total
        sums[ENERGY * width + k] = energy + earlier_energy

    # Σ w[t] d[t - k] goes from the last lag down, where each step damps the rounding.
    cdef double earlier = work.total.sum
    if weights.weighted or n < 4 * weights.nlags:
        earlier = simd.dot(w, d - weights.nlags, n)
    else:
        earlier += simd.dot(w, d - weights.nlags, weights.nlags) - simd.dot(w, d + n - weights.nlags, weights.nlags)
    cdef double decay = weights.decay, oldest = decay * w[0]
    for k in range(weights.nlags, 0, -1):
        sums[EARLIER * width + k] = earlier if k < lags else 0
        earlier = decay * earlier + (d[n - k] - oldest * d[-k])
    sums[EARLIER * width] = work.total.sum


cdef void subtract_gaps(Weights weights, Block block, Work *work, double *sums) noexcept nogil:
    """Take out of the edge sums the samples whose partner is a gap."""
    cdef Py_ssize_t k, first = 0, n = block.n, width = weights.width
    cdef Py_ssize_t count = simd.find_gaps(block.x, -block.context, n, work.gaps)
    while first < count and work.gaps[first] < 0:
        first += 1

    cdef double *terms = work.spare
    clear_outside(weights, terms, 0, n, n)
    subtract_later(weights, work, work.weighted, count, n, sums + LATER * width)
    simd.multiply(work.weighted, work.centred, n, terms)
    subtract_later(weights, work, terms, count, n, sums + ENERGY * width)
    simd.mask(block.x, work.w, n, terms)
    subtract_later(weights, work, terms, count, n, sums + PAIRS * width)
    if weights.weighted:
        simd.multiply(terms, terms, n, terms)
        subtract_later(weights, work, terms, count, n, sums + SQUARES * width)
    else:
        memcpy(sums + SQUARES * width, sums + PAIRS * width, width * sizeof(double))

    # Looking back from a gap, the row comes out last lag first.
    simd.gather(work.centred - weights.nlags, work.gaps + first, work.w, count - first, width, work.row)
    for k in range(weights.nlags + 1):
        sums[EARLIER * width + k] -= work.row[weights.nlags - k]
    simd.multiply(work.centred - width, work.centred - width, width + n, terms - width)
    simd.gather(terms - weights.nlags, work.gaps + first, work.w, count - first, width, work.row)
    for k in range(weights.nlags + 1):
        sums[ENERGY * width + k] -= weights.fading[k] * work.row[weights.nlags - k]


cdef inline void subtract_later(Weights weights, Work *work, const double *terms, Py_ssize_t count,
                                Py_ssize_t n, double *out) noexcept nogil:
    """out[k] -= Σ terms[gap + k]"""
    cdef Py_ssize_t k
    simd.gather(terms, work.gaps, weights.ones - n, count, weights.width, work.row)
    for k in range(weights.nlags + 1):
        out[k] -= work.row[k]


cdef int sum_densely(Weights weights, Block block, Work *work, double *sums) except -1 nogil:
    """Compute each sum as a lag product of its own: for many gaps, and across a border."""
    cdef Py_ssize_t k, n = block.n, width = weights.width
    cdef Py_ssize_t start = -block.context, stop = min(block.border, n)
    cdef double *later = work.spare
    cdef double *earlier = work.other
    cdef double *energy = sums + ENERGY * width
    clear_outside(weights, later, 0, n, n)
    simd.multiply(work.weighted, work.centred, n, later)
    clear_outside(weights, work.centred, start, stop, n)
    clear_outside(weights, earlier, start, stop, n)
    simd.mask(block.x + start, weights.ones - n + start, stop - start, earlier + start)

    correlate(weights, work, work.weighted, work.centred, n, sums + PRODUCTS * width)
    correlate(weights, work, work.weighted, earlier, n, sums + LATER * width)
    correlate(weights, work, later, earlier, n, energy)
    simd.mask(block.x, work.w, n, later)
    correlate(weights, work, later, work.centred, n, sums + EARLIER * width)
    correlate(weights, work, later, earlier, n, sums + PAIRS * width)
    if weights.weighted:
        simd.multiply(later, later, n, work.weighted)
        correlate(weights, work, work.weighted, earlier, n, sums + SQUARES * width)
    else:
        for k in range(width):
            sums[PAIRS * width + k] = sums[SQUARES * width + k] = rint(sums[PAIRS * width + k])
    simd.multiply(work.centred + start, work.centred + start, stop - start, earlier + start)
    correlate(weights, work, later, earlier, n, work.weighted - width)
    for k in range(weights.nlags + 1):
        energy[k] += weights.fading[k] * work.weighted[k - width]
    return 0


cdef void repair(Weights weights, Block block, Work *work, double weight, const double *table,
                 BlockSums *result) noexcept nogil:
    """Sum again the lags that, with what the table holds, are small beside the rounding.

    `weight` is about that of all the terms which the fast sums have held.
    """
    cdef Py_ssize_t k, row, width = weights.width
    cdef double *sums = result.sums
    cdef double decay = exp2(-block.n * weights.rate) if weights.weighted else 1, pairs, energy, offset
    cdef double least_energy = TRUSTED_SHARE * result.noise
    cdef double least_pairs = TRUSTED_SHARE * weight if weights.weighted else 0
    for k in range(weights.nlags + 1):
        pairs = sums[PAIRS * width + k]
        energy = decay * table[ENERGY * width + k]
        if pairs == 0 and not weights.weighted:
            for row in range(PAIRS, SUM_ROWS):
                sums[row * width + k] = 0
            continue
        if energy < least_energy and pairs > 0:  # A lower bound on the energy about the lag's mean.
            offset = abs(sums[LATER * width + k]) + weights.fading[k] * abs(sums[EARLIER * width + k])
            energy += sums[ENERGY * width + k] - offset / (pairs * (1 + weights.fading[k])) * offset
        if energy < least_energy or pairs + decay * table[PAIRS * width + k] < least_pairs:
            sum_pairs(weights, block, work.w, k, sums + k)


cdef void sum_pairs(Weights weights, Block block, const double *w, Py_ssize_t k,
                    double *column) noexcept nogil:
    """The sums of lag k straight from their definition, about the mean of its own pairs."""
    cdef const double *x = block.x
    cdef Py_ssize_t t, row, width = weights.width
    cdef Py_ssize_t start = max(0, k - block.context), stop = min(block.n, k + block.border)
    cdef double shift = 0, p, q
    cdef double[<int>SUM_ROWS] sums
    clear(sums, 0, SUM_ROWS)
    for t in range(stop - 1, start - 1, -1):
        if not isnan(x[t] + x[t - k]):
            if sums[PAIRS] == 0:
                shift = x[t]
            sums[PAIRS] += w[t]
            sums[LATER] += w[t] * (x[t] - shift)
    if sums[PAIRS] > 0:
        sums[SHIFT] = shift + sums[LATER] / sums[PAIRS]
        sums[LATER] = 0
        for t in range(start, stop):
            p, q = x[t] - sums[SHIFT], x[t - k] - sums[SHIFT]
            if not isnan(p + q):
                sums[SQUARES] += w[t] * w[t]
                sums[LATER] += w[t] * p
                sums[EARLIER] += w[t] * q
                sums[ENERGY] += w[t] * (p * p + weights.fading[k] * q * q)
                sums[PRODUCTS] += w[t] * p * q
    for row in range(SUM_ROWS):
        column[row * width] = sums[row]
