"""The CCF from the lag sums of several channels, and sums that move on row by row to keep it current.

The six sums are those of `channels._sums.Table`. Each channel's own snapshot says whether it varies,
and gives its edges and the diagonal.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, sqrt

from stream_acf._core.acf.snapshot_base cimport Estimate, outer_edges
from stream_acf._core.acf.store cimport Store
from stream_acf._core.acf.weights cimport Weights, weights_for
from stream_acf._core.dispatch cimport LARGEST, READ_ACF, SCALE, TINY, allocate, release
from stream_acf._core.impute.stores cimport new_store

import numpy as np

cnp.import_array()

cdef enum:
    PAIRS, LATER, EARLIER, LATER_ENERGY, EARLIER_ENERGY, PRODUCTS, SUMS

# Pairs with less energy than this, in variances each, are lost in the rounding of spikes that both
# channels have and that this lag leaves unpaired. They keep their ordinary CCF, which is about 0.
cdef double ON_THE_MEAN = 1e-12
# Such spikes also pull both means away from all the pairs, which then seem to agree. That is taken
# to be so where the pairs have under 1% of their usual energy, 2, and most of it is their offset.
cdef double LITTLE_ENERGY = 0.02
# Running sums are made anew once this many times a channel's energy has passed through them, which
# leaves them about 13 digits.
cdef double WEAR = 256


cdef struct Table:
    # The lags of sum s for the channels i and j start at values[s] + i down[s] + j across[s].
    double *values[<int>SUMS]
    Py_ssize_t[<int>SUMS] down, across
    Py_ssize_t step  # It holds the lags 0, step, 2 step and so on, ...
    Py_ssize_t width  # ... which are so many.


cdef struct Channel:
    double weight, offset  # Σw, and the mean less the shift
    double scale           # 1 / sqrt(Σ w (x - mean)²); NaN unless the channel varies
    bint has_gaps
    double *edges          # for each lag k from 1: the share of its energy in the first k slots; then in the last


cdef inline double *data(array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef inline double *lags(const Table *table, int index, Py_ssize_t i, Py_ssize_t j) noexcept:
    return table.values[index] + i * table.down[index] + j * table.across[index]


cdef inline double within_one(double value) noexcept:
    """Unlike `clip`, this keeps NaN."""
    return 1 if value > 1 else -1 if value < -1 else value


cdef void describe(const Table *table, Py_ssize_t i, Estimate snapshot, Channel *channel) noexcept:
    cdef double total = lags(table, LATER, i, i)[0]
    channel.weight = lags(table, PAIRS, i, i)[0]
    channel.offset = total / max(channel.weight, TINY)
    channel.scale = NAN
    if snapshot.totals.variance > 0:
        channel.scale = 1 / sqrt(lags(table, PRODUCTS, i, i)[0] - channel.offset * total)
    channel.has_gaps = snapshot._pairwise and snapshot.totals.present < snapshot.totals.slots


cdef int sum_edges(Estimate snapshot, double *edges) except -1:
    cdef Py_ssize_t k, side, nlags = snapshot.lags
    cdef double total, square
    outer_edges(snapshot.rows, nlags, &snapshot.totals, snapshot._half_life or INFINITY, edges)
    for side in range(2):
        total = 0
        for k in range(side * nlags, (side + 1) * nlags):
            square = edges[k] * edges[k]
            total += square if square > 0 else 0
            edges[k] = total
    return 0


cdef bint correlate_pair(const Table *table, Py_ssize_t i, Py_ssize_t j, const Channel *now,
                         const Channel *before, Weights weights, double *out, Py_ssize_t stride) noexcept:
    """Write the CCF of two channels, and tell whether the pairs at some lag have little energy."""
    cdef const double *pairs = lags(table, PAIRS, i, j)
    cdef const double *later = lags(table, LATER, i, j)
    cdef const double *earlier = lags(table, EARLIER, i, j)
    cdef const double *later_energy = lags(table, LATER_ENERGY, i, j)
    cdef const double *earlier_energy = lags(table, EARLIER_ENERGY, i, j)
    cdef const double *products = lags(table, PRODUCTS, i, j)
    cdef const double *taper = weights.taper
    cdef double up = now.offset, across = before.offset, p, q, value, energy, offset, share
    cdef double per_p = now.scale * sqrt(now.weight), per_q = before.scale * sqrt(before.weight)  # 1 / sd
    cdef double weight = sqrt(now.weight) * sqrt(before.weight)
    cdef bint little = False, corrected = now.has_gaps or before.has_gaps
    cdef Py_ssize_t k, lag
    for k in range(table.width):
        lag, p = k * table.step, later[k] - up * pairs[k]
        value = taper[lag] * (products[k] - up * earlier[k] - across * p) * now.scale * before.scale
        if corrected:
            # (S / E) F, where F counts each channel from its first reading to its last.
            q = earlier[k] - across * pairs[k]
            energy = (later_energy[k] - up * (later[k] + p)) * per_p * per_p
            energy += (earlier_energy[k] - across * (earlier[k] + q)) * per_q * per_q * taper[lag] * taper[lag]
            p, q = p * per_p, taper[lag] * q * per_q
            offset = p * p + q * q
            little |= pairs[k] > 0 and energy <= LITTLE_ENERGY * pairs[k]
            if energy > (LITTLE_ENERGY if offset > energy * pairs[k] / 2 else ON_THE_MEAN) * pairs[k]:
                share = 2 - now.edges[lag - 1] - before.edges[weights.nlags + lag - 1] if k else 2
                value *= weight / energy * share
        out[k * stride] = (within_one(value) if k else value) if pairs[k] > 0 else NAN
    return little


cdef bint correlate(const Table *table, Weights weights, list snapshots, Channel *channels,
                    double *out) except -1:
    """Write the CCF as [k, i, j], and describe the channels. Tell whether any pairs have little energy."""
    cdef Py_ssize_t i, j, k, d = len(snapshots), nlags = weights.nlags
    cdef bint little = False, has_gaps = False
    cdef Estimate snapshot
    for i in range(d):
        describe(table, i, snapshots[i], channels + i)
        has_gaps |= channels[i].has_gaps
    cdef double *edges = allocate(2 * d * nlags)
    try:
        for i in range(d if has_gaps else 0):
            channels[i].edges = edges + 2 * i * nlags
            sum_edges(snapshots[i], channels[i].edges)
        for i in range(d):
            for j in range(i):
                little |= correlate_pair(table, i, j, channels + i, channels + j, weights, out + i * d + j, d * d)
                little |= correlate_pair(table, j, i, channels + j, channels + i, weights, out + j * d + i, d * d)
                out[i * d + j] = out[j * d + i] = within_one((out[i * d + j] + out[j * d + i]) / 2)
            snapshot = snapshots[i]
            for k in range(table.width):
                out[(k * d + i) * d + i] = snapshot.rows[READ_ACF * snapshot.width + k * table.step]
    finally:
        release(edges)
    return little


cdef list point_at(Table *table, sums, Py_ssize_t d, Py_ssize_t nlags, Py_ssize_t step):
    """Return the six sums as arrays, which the table now describes. An axis of length 1 serves all channels."""
    cdef list arrays = [np.ascontiguousarray(each, float) for each in sums]
    cdef Py_ssize_t index, rows, columns, length, width = nlags // step + 1
    table.step, table.width = step, width
    for index in range(SUMS):
        rows, columns, length = arrays[index].shape
        if length != width or rows not in (1, d) or columns not in (1, d):
            raise ValueError("the lag sums do not match the channels")
        table.values[index] = data(arrays[index])
        table.down[index], table.across[index] = columns * width if rows > 1 else 0, width if columns > 1 else 0
    return arrays


def correlations(sums, snapshots):
    """Return the CCF as [k, i, j], from a `Table` and each channel's own snapshot."""
    cdef Estimate first = snapshots[0]
    cdef Py_ssize_t d = len(snapshots)
    cdef Table table
    arrays = point_at(&table, sums, d, first.lags, 1)
    ccf, channels = np.empty((first.lags + 1, d, d)), np.empty(d * sizeof(Channel), np.uint8)
    correlate(&table, weights_for(first.lags, first._half_life), list(snapshots), <Channel *>data(channels), data(ccf))
    return ccf


@cython.final
cdef class RunningSums:
    """The lag sums of some channels, which follow the rows of one buffer of a `RowIntake`.

    It starts from the `CrossSums` up to the last of `rows`, and from the `latest` columns up to there:
    the whole window, or else the last `nlags`. `own` is the size of the window, or else the contents
    of each channel's `Correlogram` before the buffer. Only every `step`-th lag is followed.
    """

    cdef Weights weights
    cdef Table table
    cdef list arrays, stores, snapshots
    cdef object buffer, places, latest, shift, turnover, work, channels
    cdef Py_ssize_t d, window, old  # `latest` has `old` slots, and ends where the buffer's row `first` starts.
    cdef Py_ssize_t first, taken
    cdef bint pairwise
    cdef bint is_sound  # Not while it moves, which keeps other threads out, nor after an interrupt.
    cdef readonly bint is_used  # whether it has taken a row

    def __cinit__(self, rows, places, latest, sums, own, bint pairwise, Py_ssize_t step):
        if step < 1:
            raise ValueError("the step between lags must be positive")
        cdef Py_ssize_t i, d = len(places), nlags = sums.loops.nlags, width = nlags // step + 1
        cdef Estimate snapshot
        cdef Store store
        self.weights, self.pairwise = weights_for(nlags, sums.loops.half_life), pairwise
        self.buffer, self.first, self.taken = rows.base, len(rows), len(rows)
        self.d, self.window = d, own if isinstance(own, int) else 0
        self.places, self.shift = np.arange(rows.shape[1])[list(places)], np.array(sums.shift, float)
        self.latest, self.old = np.ascontiguousarray(latest, float), latest.shape[1]
        if not (len(latest) == len(self.shift) == d and self.buffer.shape[1] == rows.shape[1]):
            raise ValueError("the sums and rows do not match the channels")
        whole = np.empty((SUMS, d, d, width))
        for i in range(SUMS):
            whole[i] = sums.table[i][..., ::step]
        self.arrays = point_at(&self.table, whole, d, nlags, step)
        self.turnover = whole[PRODUCTS, :, :, 0].diagonal().copy()
        self.work, self.channels = np.empty(3 * d * width), np.empty(d * sizeof(Channel), np.uint8)
        self.stores, self.snapshots = [], []
        for i in range(d):
            store = new_store(self.weights, self.window or None, False)
            if not self.window:
                store.absorb(own[i])
            column = self.latest[i] if self.window else np.ascontiguousarray(rows[:, places[i]])
            store.extend(data(column), len(column), False)
            snapshot = Estimate.__new__(Estimate)
            snapshot.prepare(nlags)
            snapshot._half_life = sums.loops.half_life
            self.stores.append(store)
            self.snapshots.append(snapshot)
        self.is_sound = True

    def ccf(self, rows, Py_ssize_t most):
        """Move on to the last of `rows`, and return the CCF there. Return None if they are another
        buffer's, or end before this or more than `most` later, or if rounding has worn the sums."""
        cdef Py_ssize_t i, stop = len(rows)
        if not (self.is_sound and rows.base is self.buffer and self.taken <= stop <= self.taken + most):
            return None
        self.is_sound = False
        while self.taken < stop:
            self.take_row()
        for i in range(self.d):
            (<Estimate>self.snapshots[i]).load(<Store>self.stores[i], self.pairwise)
        cdef cnp.npy_intp[3] shape = [self.table.width, self.d, self.d]
        ccf = cnp.PyArray_EMPTY(3, shape, cnp.NPY_DOUBLE, 0)
        cdef Channel *channels = <Channel *>data(self.channels)
        cdef bint worn = correlate(&self.table, self.weights, self.snapshots, channels, data(ccf))
        for i in range(self.d):
            if (<Estimate>self.snapshots[i]).totals.variance > 0:
                worn |= not data(self.turnover)[i] * channels[i].scale * channels[i].scale <= WEAR
        if worn and self.taken > self.first:
            return None
        self.is_sound, self.is_used = True, self.taken > self.first
        return ccf

    cdef int take_row(self) except -1:
        cdef Py_ssize_t i, k, t = self.old + self.taken - self.first
        cdef double value, decay = self.weights.decay
        cdef double *sums = self.table.values[0]
        for k in range(SUMS * self.d * self.d * self.table.width if self.weights.weighted else 0):
            value = decay * sums[k]
            sums[k] = 0 if fabs(value) < TINY else value
        for i in range(self.d):
            value = self.reading(i, t)
            (<Store>self.stores[i]).extend(&value, 1, False)
            value = value * SCALE - data(self.shift)[i] if fabs(value) <= LARGEST else 0
            data(self.turnover)[i] = decay * data(self.turnover)[i] + value * value
        self.change(t, 1)
        if 0 < self.window <= t:
            self.change(t - self.window, -1)
        self.taken += 1
        return 0

    cdef inline double reading(self, Py_ssize_t i, Py_ssize_t t) noexcept:
        """Channel i at slot t, counted from the first of `latest`."""
        if t < self.old:
            return data(self.latest)[i * self.old + t] if t >= 0 else NAN
        cdef Py_ssize_t place = (<cnp.npy_intp *>data(self.places))[i]
        return data(self.buffer)[(t - self.old + self.first) * cnp.PyArray_DIM(self.buffer, 1) + place]

    cdef void change(self, Py_ssize_t t, int sign) noexcept:
        """Add the pairs that end at slot t or, with the sign -1, subtract those that begin there."""
        cdef Py_ssize_t i, j, k, a, b, count, d = self.d, width = self.table.width
        cdef double value
        # For each channel, at each distance from slot t: 1, the centred value and its square; 0 at gaps.
        cdef double *seen = data(self.work)
        cdef double *centred = seen + d * width
        cdef double *squares = centred + d * width
        for j in range(d):
            for k in range(width):
                value = self.reading(j, t - sign * k * self.table.step)
                seen[j * width + k] = fabs(value) <= LARGEST
                value = value * SCALE - data(self.shift)[j] if fabs(value) <= LARGEST else 0
                centred[j * width + k], squares[j * width + k] = value, value * value
        cdef const Table *table = &self.table
        cdef bint enters = sign > 0
        for i in range(d):
            for j in range(d if seen[i * width] else 0):
                a, b, count = i if enters else j, j if enters else i, 1 if i == j else width
                k, value = j * width, sign * centred[i * width]
                add(lags(table, PAIRS, a, b), sign, seen + k, count)
                add(lags(table, LATER if enters else EARLIER, a, b), value, seen + k, count)
                add(lags(table, EARLIER if enters else LATER, a, b), sign, centred + k, count)
                add(lags(table, LATER_ENERGY if enters else EARLIER_ENERGY, a, b), sign * squares[i * width],
                    seen + k, count)
                add(lags(table, EARLIER_ENERGY if enters else LATER_ENERGY, a, b), sign, squares + k, count)
                add(lags(table, PRODUCTS, a, b), value, centred + k, count)


cdef inline void add(double *sums, double factor, const double *terms, Py_ssize_t count) noexcept:
    cdef Py_ssize_t k
    for k in range(count):
        sums[k] += factor * terms[k]
