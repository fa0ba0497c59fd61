# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Loops along the columns of several channels: their lag sums, and the draws that fill their gaps.

Columns hold samples as they came, with NaN at gaps. Shifts and sums are in scaled units.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport exp2, isnan, rint
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from stream_acf._core.acf.fft_products cimport fill_roots, row_length
from stream_acf._core.acf.store cimport fill_gaps, leading_gaps, trailing_gaps
from stream_acf._core.acf.weights cimport Weights, weights_for
from stream_acf._core.dispatch cimport *
from stream_acf._core.impute.completion cimport LONGEST_RUN, Completion, dwarfs, sparse_start
from stream_acf._core.impute.draws cimport impute

import numpy as np

cnp.import_array()

cdef enum:
    TILE = 2048  # Slots that are summed at once. Two columns of them fit the first level of cache.
    FOURIER_TILE = 4096
    SHORTEST_TRANSFORM = 256  # Shorter ones overlap too much, and longer ones make the inverse dear.
    # What the FFT spends on each complex value, in multiply-adds of the direct loop; measured at 2 to
    # 32 channels and 10 to 100 lags.
    TRANSFORM_COST = 60
    PRODUCT_COST = 16
    # The FFT spreads the rounding of its largest value over every lag, so the weights that it sees at
    # once must not differ by more half-lives than this.
    FOURIER_HALF_LIVES = 6
    AHEAD = 128  # The slots after a block that inform its draws: twice the highest order.
    SHORTEST_SEGMENT = 32  # Fewer slots before an outage have no model, and are left out.
    WORK_BETWEEN_LOOKS = 1 << 28  # Multiplications between two looks for Ctrl-C.

UNIT = SCALE


cdef struct Columns:
    const double *first
    Py_ssize_t count, n, stride


cdef struct Tile:
    # Rows of `length` values, each with `reach` before slot 0 and a margin after slot n.
    Py_ssize_t n, reach, length, nlags
    double weight  # of the last slot
    double *row    # a row of lags with a margin
    Py_ssize_t size  # of a transform; 0 if the FFT is ruled out
    const double *roots
    double *spectra  # room for one spectrum, and for those of one row more than there are channels


cdef Columns columns_of(cnp.ndarray x) except *:
    if x.ndim != 2 or cnp.PyArray_TYPE(x) != cnp.NPY_DOUBLE or (x.size and x.shape[1] > 1 and x.strides[1] != 8):
        raise ValueError("expected contiguous columns of floats")
    return Columns(<const double *>cnp.PyArray_DATA(x), x.shape[0], x.shape[1], x.strides[0] // 8)


cdef inline double *data(cnp.ndarray x) noexcept:
    return <double *>cnp.PyArray_DATA(x)


cdef inline void clear(double *x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    if stop > start:
        memset(x + start, 0, (stop - start) * sizeof(double))


cdef void correlate(const Tile *tile, const double *later, Py_ssize_t rows, const double *earlier,
                    Py_ssize_t columns, bint symmetric, double *out) noexcept nogil:
    """out[i, j, k] += weight Σ later[i, t] earlier[j, t - k]; `symmetric` says that lag 0 is."""
    cdef Py_ssize_t i, j, k, width = tile.nlags + 1
    cdef const double *a
    cdef const double *b
    cdef double *sums
    if tile.size and <double>rows * columns * tile.n * width > <double>tile.size * (
        transforms(tile) * (TRANSFORM_COST * (rows + columns) + PRODUCT_COST * rows * columns)
        + TRANSFORM_COST * rows * columns
    ):
        correlate_by_fft(tile, later, rows, earlier, columns, symmetric, out)
        return
    for i in range(rows):
        for j in range(columns):
            a, b, sums = later + i * tile.length, earlier + j * tile.length, out + (i * columns + j) * width
            simd.lag_products(a, b, tile.n, tile.nlags, b + tile.length, tile.row)
            for k in range(1, width):
                sums[k] += tile.weight * tile.row[k]
            if symmetric and j < i:
                sums[0] = out[(j * columns + i) * width]
            else:
                sums[0] += tile.weight * simd.dot(a, b, tile.n)


cdef inline Py_ssize_t transforms(const Tile *tile) noexcept nogil:
    """How many transforms cover a row. Each takes two segments, as its real and imaginary parts."""
    return (tile.n - 1) // (2 * (tile.size - tile.nlags)) + 1


cdef void transform(const Tile *tile, const double *x, Py_ssize_t context, double *spectrum) noexcept nogil:
    """Transform a row's segments, each in a cycle that ends with the `context` slots before it."""
    cdef Py_ssize_t part, count, size = tile.size, hop = size - tile.nlags
    for part in range(2 * transforms(tile)):
        count = max(min(hop, tile.n - part * hop), 0)
        clear(spectrum, count, size)
        if count:
            memcpy(spectrum, x + part * hop, count * sizeof(double))
            memcpy(spectrum + size - context, x + part * hop - context, context * sizeof(double))
        if part % 2:
            simd.forward(spectrum - size, spectrum, size, tile.roots, 0)
        spectrum += size


cdef void correlate_by_fft(const Tile *tile, const double *later, Py_ssize_t rows, const double *earlier,
                           Py_ssize_t columns, bint symmetric, double *out) noexcept nogil:
    """The same by overlap-save. A row is transformed once for all its pairs."""
    cdef Py_ssize_t i, j, k, at, size = tile.size, width = tile.nlags + 1, span = 2 * size * transforms(tile)
    cdef double *total = tile.spectra
    cdef double *own = total + 2 * size
    cdef double *others = own + span
    cdef double *sums
    for j in range(columns):
        transform(tile, earlier + j * tile.length, tile.nlags, others + j * span)
    for i in range(rows):
        transform(tile, later + i * tile.length, 0, own)
        for j in range(columns):
            clear(total, 0, 2 * size)
            for k in range(span // (2 * size)):
                at = 2 * size * k
                simd.cross(own + at, others + j * span + at, others + j * span + at, size, 0, 1.0 / size, total)
            simd.backward(total, total + size, size, tile.roots, 0)
            sums = out + (i * columns + j) * width
            for k in range(width):
                sums[k] += tile.weight * total[k]
            if symmetric and j < i:
                sums[0] = out[(j * columns + i) * width]


@cython.final
cdef class Loops:
    """The loops for one number of lags and one half-life."""

    cdef Weights weights
    cdef Py_ssize_t tile, order, size
    cdef double *roots
    cdef readonly Py_ssize_t nlags, block, history, ahead
    cdef readonly double rate
    cdef readonly object half_life

    def __cinit__(self, Py_ssize_t nlags, half_life):
        self.weights = weights_for(nlags, half_life)
        cdef Completion single = Completion(weights_for(min(nlags, <Py_ssize_t>AHEAD // 2), half_life))
        self.nlags, self.half_life, self.rate = nlags, half_life, self.weights.rate
        self.order, self.block, self.history, self.ahead = single.order, single.block, single.history, AHEAD
        self.tile = min(self.weights.block, <Py_ssize_t>TILE)
        cdef Py_ssize_t size = max(<Py_ssize_t>SHORTEST_TRANSFORM, 4 * row_length(nlags))
        cdef Py_ssize_t step = 2 * (size - nlags), most = min(self.weights.block, max(<Py_ssize_t>FOURIER_TILE, step))
        if most * self.rate > FOURIER_HALF_LIVES:
            most = <Py_ssize_t>(FOURIER_HALF_LIVES / self.rate)
        if most >= step:
            self.tile, self.size, self.roots = most - most % step, size, allocate(2 * size)
            fill_roots(self.roots, size)

    def __dealloc__(self):
        release(self.roots)

    def __reduce__(self):
        return Loops, (self.nlags, self.half_life)

    def means(self, x):
        """The weighted mean of each column; exact for a constant one, and 0 for an empty one."""
        cdef Columns columns = columns_of(x)
        result = np.zeros(columns.count)
        cdef double *means = data(result)
        cdef double *work = allocate(2 * self.tile)
        cdef Py_ssize_t i
        with nogil:
            for i in range(columns.count):
                means[i] = SCALE * self.mean(columns.first + i * columns.stride, columns.n, work)
        release(work)
        return result

    cdef double mean(self, const double *x, Py_ssize_t n, double *work) noexcept nogil:
        cdef Spread spread
        cdef Moments moments
        n -= trailing_gaps(x, n)
        if n == 0:
            return 0
        if not self.weights.weighted:
            simd.spread(x, n, x[n - 1], &spread)
            return x[n - 1] + spread.sum / spread.count
        cdef Py_ssize_t count, stop = n
        cdef double total = 0, weight = 0, factor = 1
        while stop > 0 and factor > TINY:
            count = min(stop, self.tile)
            stop -= count
            simd.centre(x + stop, self.weights.newest - count, count, x[n - 1], work, work + self.tile, &moments)
            total, weight = total + factor * moments.sum, weight + factor * moments.weight
            factor = exp2((stop - n) * self.rate)
        return x[n - 1] + total / weight

    def sums(self, x, const double[::1] shift, masks=None, Py_ssize_t border=0):
        """Return Σ w[t] times 1, p, q, p², q² and pq over the observed pairs, each as [i, j, k].

        Here p is x[i, t] and q is x[j, t - k], each less its shift. `masks` lists one channel for each
        pattern of gaps, and an axis on which only the pattern matters runs over those. Without it
        there must be no gaps. With it, a `border` keeps only the pairs that cross that slot.
        """
        cdef Columns columns = columns_of(x)
        cdef const int64_t[::1] patterns = np.array([0] if masks is None else masks, np.int64)
        cdef Py_ssize_t i, d = columns.count, u = len(patterns), width = self.nlags + 1
        if len(shift) != d or not 0 <= min(patterns) <= max(patterns) < d or not 0 <= border <= columns.n:
            raise ValueError("the shifts, masks or border do not match the columns")
        result = [np.zeros((a, b, width)) for a, b in ((u, u), (d, u), (u, d), (d, u), (u, d), (d, d))]
        cdef double *out[6]
        for i in range(6):
            out[i] = data(result[i])
        cdef bint gapless = masks is None
        cdef Tile tile
        tile.nlags, tile.reach = self.nlags, self.weights.width + MARGIN
        tile.length = (padded(min(self.tile, columns.n)) + tile.reach + MARGIN) | LANES
        cdef Py_ssize_t rows = 2 * d + 1 if gapless else 4 * d + 2 * u + 1
        tile.size, tile.roots, tile.n = self.size, self.roots, min(self.tile, columns.n)
        cdef Py_ssize_t spectra = 2 * tile.size * (1 + (d + 1) * transforms(&tile)) if tile.size else 0
        cdef double *memory = allocate(rows * tile.length + 2 * tile.reach + spectra)
        tile.row, tile.spectra = memory, memory + rows * tile.length + 2 * tile.reach
        cdef Py_ssize_t start = border, work = 0
        try:
            with nogil:
                while start < columns.n:
                    tile.n = min(self.tile, columns.n - start)
                    tile.weight = exp2((start + tile.n - columns.n) * self.rate)
                    if tile.weight > TINY:
                        if gapless:
                            self.add_gapless(&tile, columns, start, &shift[0], memory + 2 * tile.reach, out)
                        else:
                            self.add_masked(&tile, columns, start, border, &shift[0], &patterns[0], u,
                                            memory + 2 * tile.reach, out)
                        work += tile.n * d * d * width
                    start += tile.n
                    if work > WORK_BETWEEN_LOOKS:
                        work = check_interrupt()
                if gapless:
                    self.spread_over_lags(columns, &shift[0], out)
        finally:
            release(memory)
        return result

    cdef void add_gapless(self, const Tile *tile, Columns columns, Py_ssize_t start, const double *shift,
                          double *scratch, double **out) noexcept nogil:
        """Add the products, the later slots' sum at lag 0 and, with weights, the earlier's at the last."""
        cdef Py_ssize_t i, d = columns.count, n = tile.n, nlags = self.nlags, width = nlags + 1
        cdef Py_ssize_t context = min(start, nlags)
        cdef double *earlier = scratch + tile.length
        cdef double *later = earlier + d * tile.length
        cdef const double *w = self.weights.newest - n
        cdef double *q
        cdef double *p
        for i in range(d):
            q, p = earlier + i * tile.length, later + i * tile.length
            simd.affine(columns.first + i * columns.stride + start - context, context + n, shift[i] / SCALE, SCALE,
                        q - context)
            simd.multiply(w, q, n, p)
            keep(tile, q, -context, n)
            keep(tile, p, 0, n)
            out[1][i * width] += tile.weight * simd.dot(w, q, n)
            if self.weights.weighted:
                simd.multiply(w, q - nlags, n, scratch)
                out[2][i * width + nlags] += tile.weight * simd.dot(w, q - nlags, n)
                out[4][i * width + nlags] += tile.weight * simd.dot(scratch, q - nlags, n)
        out[0][0] += tile.weight * (simd.dot(w, self.weights.ones - n, n) if self.weights.weighted else n)
        correlate(tile, later, d, earlier, d, True, out[5])

    cdef void spread_over_lags(self, Columns columns, const double *shift, double **out) noexcept nogil:
        """From one lag to the next, the sums of a gapless stretch differ by one slot at an edge."""
        cdef Py_ssize_t i, k, at, n = columns.n, width = self.nlags + 1
        cdef const double *x
        cdef double w, p, q
        for i in range(columns.count):
            out[3][i * width] = out[5][i * (columns.count + 1) * width]
        for k in range(1, min(width, n)):
            w = exp2((k - n) * self.rate)
            out[0][k] = out[0][k - 1] - w
            for i in range(columns.count):
                at, p = i * width + k, columns.first[i * columns.stride + k - 1] * SCALE - shift[i]
                out[1][at], out[3][at] = out[1][at - 1] - w * p, out[3][at - 1] - w * p * p
        for i in range(columns.count):
            x, at = columns.first + i * columns.stride, i * width
            if self.weights.weighted:  # From the last lag down, each step damps the rounding.
                for k in range(min(self.nlags, n), 0, -1):
                    q = x[n - k] * SCALE - shift[i]
                    out[2][at + k - 1] = self.weights.decay * out[2][at + k] + q
                    out[4][at + k - 1] = self.weights.decay * out[4][at + k] + q * q
            else:
                out[2][at], out[4][at] = out[1][at], out[3][at]
                for k in range(1, min(width, n)):
                    q = x[n - k] * SCALE - shift[i]
                    out[2][at + k], out[4][at + k] = out[2][at + k - 1] - q, out[4][at + k - 1] - q * q

    cdef void add_masked(self, const Tile *tile, Columns columns, Py_ssize_t start, Py_ssize_t border,
                         const double *shift, const int64_t *patterns, Py_ssize_t u, double *scratch,
                         double **out) noexcept nogil:
        """Add each of the six sums as a lag product of its own."""
        cdef Py_ssize_t i, at, d = columns.count, n = tile.n, context = min(start, self.nlags)
        cdef Py_ssize_t stop = max(border - start, -context) if border else n
        cdef double *q = scratch + tile.length
        cdef double *p = q + d * tile.length
        cdef double *q2 = p + d * tile.length
        cdef double *p2 = q2 + d * tile.length
        cdef double *seen = p2 + d * tile.length
        cdef double *w = seen + u * tile.length
        cdef const double *x
        cdef Moments unused
        for i in range(d):
            at, x = i * tile.length, columns.first + i * columns.stride + start
            simd.affine(x - context, context + n, 0, SCALE, scratch - context)
            simd.centre(scratch - context, self.weights.ones - context, context, shift[i], q + at - context,
                        p + at - context, &unused)
            simd.centre(scratch, self.weights.newest - n, n, shift[i], q + at, p + at, &unused)
            simd.multiply(p + at, q + at, n, p2 + at)
            simd.multiply(q + at - context, q + at - context, context + n, q2 + at - context)
            keep(tile, p + at, 0, n)
            keep(tile, p2 + at, 0, n)
            keep(tile, q + at, -context, stop)
            keep(tile, q2 + at, -context, stop)
        for i in range(u):
            at, x = i * tile.length, columns.first + patterns[i] * columns.stride + start
            simd.mask(x, self.weights.newest - n, n, w + at)
            simd.mask(x - context, self.weights.ones - context - n, context + n, seen + at - context)
            keep(tile, w + at, 0, n)
            keep(tile, seen + at, -context, stop)
        # A lag without pairs must count exactly 0. Only whole numbers can be rounded back to that.
        cdef Tile exact = tile[0]
        exact.size = 0 if self.weights.weighted else tile.size
        correlate(&exact, w, u, seen, u, True, out[0])
        for i in range(u * u * (self.nlags + 1) if exact.size else 0):
            out[0][i] = rint(out[0][i])
        correlate(tile, p, d, seen, u, False, out[1])
        correlate(tile, w, u, q, d, False, out[2])
        correlate(tile, p2, d, seen, u, False, out[3])
        correlate(tile, w, u, q2, d, False, out[4])
        correlate(tile, p, d, q, d, True, out[5])

    def complete(self, double[::1] x, Py_ssize_t start, Py_ssize_t stop, uint64_t slot, uint64_t salt):
        """Fill one channel's short gaps from x[start], which is this `slot`, to x[stop - 1], in place.

        What comes before is complete already. Blocks end at multiples of `block`, so that the draws
        do not depend on the chunks. A `salt` gives the channel random signs of its own.
        """
        if not 0 <= start < stop <= len(x):
            raise ValueError("the slots to fill lie outside the column")
        cdef Py_ssize_t end, n = len(x)
        cdef double *work = allocate(self.history + self.block + AHEAD)
        try:
            with nogil:
                while start < stop:
                    end = min(stop, start + self.block - <Py_ssize_t>(slot % self.block))
                    self.complete_block(&x[0], start, end, min(n, end + AHEAD), slot + salt - start, work)
                    start, slot = end, slot + end - start
        finally:
            release(work)

    cdef int complete_block(self, double *x, Py_ssize_t start, Py_ssize_t end, Py_ssize_t n, uint64_t origin,
                            double *work) except -1 nogil:
        """Take the block's segments in turn. Each runs from a reading to the last before an outage.

        One that is too short or too sparse for a model is left out.
        """
        cdef bint fresh = start == 0 or isnan(x[start - 1])
        cdef Py_ssize_t t, stop, run, first, sparse
        while True:
            if fresh:
                start += leading_gaps(x + start, end - start)
            if start >= end:
                return 0
            stop = start
            while True:
                stop += simd.first_gap(x + stop, n - stop)
                run = leading_gaps(x + stop, n - stop)
                if run > LONGEST_RUN or stop + run == n:
                    break
                stop += run
            sparse = sparse_start(x + start, stop - start, fresh)
            if sparse > LONGEST_RUN:
                stop = start + sparse
            if sparse > LONGEST_RUN or fresh and run > LONGEST_RUN and stop - start < SHORTEST_SEGMENT:
                fill_gaps(x + start, min(stop, end) - start)
            elif start + simd.first_gap(x + start, stop - start) < min(stop, end):
                first = max(start - self.history, 0)
                simd.affine(x + first, stop - first, 0, SCALE, work)
                t = first
                if self.weights.weighted and dwarfs(work, start - first, stop - first):
                    t = start
                impute(work + t - first, start - t, stop - t, self.order, origin + start)
                for t in range(start, min(stop, end)):
                    if isnan(x[t]):
                        x[t] = work[t - first] / SCALE
            start, fresh = stop, True


cdef inline void keep(const Tile *tile, double *x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Clear a row outside these slots."""
    clear(x, -tile.reach, start)
    clear(x, stop, tile.n + MARGIN)
