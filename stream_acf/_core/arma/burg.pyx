# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Burg's method, on a stretch of samples or on lag sums.

It minimises the forward and backward prediction errors that lie wholly within the data. So it is
always stationary, and has none of the bias that padding with zeros gives Yule-Walker.
"""

from libc.math cimport fabs, isnan, log
from libc.stdint cimport int64_t

from stream_acf._core.dispatch cimport Spread, Stage, check_interrupt, simd

import numpy as np

cdef enum:
    ROWS_PER_ORDER = 4  # The fewest prediction errors for each coefficient.
    WORK_BETWEEN_LOOKS = 1 << 24  # Multiplications between two looks for Ctrl-C.

cdef double SMALLEST_SHARE = 1e-14  # Of the variance, that a model can leave unexplained.
# Gaps have hidden a spike if the next order keeps most of the rows, but little of their mean square.
cdef double MOST_ROWS = 0.6
cdef double LEAST_SEEN = 0.125
# Lag sums hold about 15 digits. An error energy below this share of their size has two at most.
cdef double ROUNDING = 1e-13


cdef Fit fit_series(const double *series, Py_ssize_t count, Py_ssize_t max_order, double *pacf,
                    double *work) noexcept nogil:
    """Fit the order with the lowest AICc, leaving out the errors that span a gap (NaN).

    `work` has room for 2 count values.
    """
    cdef Fit fit = Fit(order=0, mean=0, reach=-1, scale=1, share=1, innovation=0, representative=max_order)
    cdef double *forward = work
    cdef double *backward = work + count
    standardise(series, count, forward, backward, &fit)
    if not fit.reach > 0:
        return fit
    cdef Stage stage
    simd.lattice_sums(forward, backward, count, &stage)
    fit.innovation = stage.cross / stage.rows
    cdef double kept, gain = 0, best = 0, share = 1, error = fit.innovation, rows = stage.rows
    cdef Py_ssize_t order
    for order in range(1, max_order + 1):
        # backward[t] pairs with forward[t + order].
        simd.lattice_sums(forward + order, backward, count - order, &stage)
        if stage.rows < ROWS_PER_ORDER * order or not stage.energy > 0 or share < SMALLEST_SHARE:
            break
        if stage.rows > MOST_ROWS * rows and stage.energy / (2 * stage.rows) < LEAST_SEEN * error:
            fit.representative = min(fit.representative, order - 1)
        pacf[order] = 2 * stage.cross / stage.energy
        simd.lattice_step(forward + order, backward, count - order, pacf[order])
        kept = max(1 - pacf[order] * pacf[order], 0.1 * SMALLEST_SHARE)
        share *= kept
        error, rows = kept * stage.energy / (2 * stage.rows), stage.rows
        gain -= stage.rows * log(kept) + 2.0 * stage.rows / (stage.rows - order - 1)
        if gain > best:
            best, fit.order, fit.share, fit.innovation = gain, order, share, error
    return fit


cdef void standardise(const double *series, Py_ssize_t count, double *forward, double *backward,
                      Fit *fit) noexcept nogil:
    """Set the mean, reach and scale, and load the errors of order 0."""
    cdef Py_ssize_t t, first = 0
    while first < count and isnan(series[first]):
        first += 1
    if first == count:
        return
    cdef Spread spread
    simd.spread(series, count, series[first], &spread)
    fit.mean, fit.reach = series[first] + spread.sum / spread.count, spread.reach
    fit.scale = 2 * max(fit.reach, 1e-300)
    simd.affine(series, count, fit.mean, 1 / fit.scale, forward)
    simd.affine(series, count, fit.mean, 1 / fit.scale, backward)


def from_sums(const double[::1] acf not None, const double[:, :] edges not None, int64_t last_segment):
    """Return Burg's PACF of a series in segments, up to the last order that rounding leaves.

    The lag sums give the errors of the series padded with zeros. Each row of `edges` gives the
    errors that reach into the padding, to be taken out again: it holds the first `nlags` centred
    values of a segment, or the last in reverse, in units in which all squares add up to 1.
    Without rows the result is Yule-Walker's. NaN counts as 0.

    The last row is the tail of a segment of `last_segment` slots. Only that segment may be shorter
    than `nlags`; the errors that reach past both of its ends are then taken out once, by its head.
    """
    cdef Py_ssize_t i, t, m, work = 0, p = acf.shape[0] - 1, rows = edges.shape[0]
    if edges.shape[1] != p:
        raise ValueError(f"an edge must hold {p} values, got {edges.shape[1]}")
    # The same filter runs along the edges, a unit impulse, and the ACF from lag -p to p. Time t is
    # at index p + t. At order m, forward[p + t] pairs with backward[p + t - 1 - m].
    signals = np.zeros((rows + 2, 2 * p + 1))
    cdef double[:, ::1] forward = signals
    for i in range(rows):
        for t in range(p):
            forward[i, p + t] = 0 if isnan(edges[i, t]) else edges[i, t]
    forward[rows, p] = 1
    for t in range(p + 1):
        forward[rows + 1, p + t] = forward[rows + 1, p - t] = 0 if isnan(acf[t]) else acf[t]
    cdef double[:, ::1] backward = signals.copy()
    cdef const double *polynomial = &forward[rows, p]
    result = np.empty(p + 1)
    cdef double[::1] pacf = result
    pacf[0] = 1
    cdef double energy, cross, floor
    cdef Stage stage
    with nogil:
        m = 0
        while m < p:
            energy = 2 * simd.dot(polynomial, &forward[rows + 1, p], m + 1)
            cross = simd.dot(polynomial, &backward[rows + 1, p - 1 - m], m + 1)
            for i in range(rows):
                simd.lattice_sums(&forward[i, p], &backward[i, p - 1 - m],
                                  min(m + 1, last_segment) if i == rows - 1 else m + 1, &stage)
                energy -= stage.energy
                cross -= stage.cross
            floor = ROUNDING * simd.dot(polynomial, polynomial, m + 1)
            if not (energy > floor and energy + floor > 2 * fabs(cross)):
                break
            pacf[m + 1] = max(-1, min(1, 2 * cross / energy))
            for i in range(rows):
                simd.lattice_step(&forward[i, p], &backward[i, p - 1 - m], p, pacf[m + 1])
            simd.lattice_step(&forward[rows, p], &backward[rows, p - 1 - m], m + 2, pacf[m + 1])
            simd.lattice_step(&forward[rows + 1, m + 1], &backward[rows + 1, 0], 2 * p - m, pacf[m + 1])
            m += 1
            work += (rows + 4) * p
            if work > WORK_BETWEEN_LOOKS:
                work = check_interrupt()
    return result[: m + 1]
