# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Burg's method, on a stretch of samples or on lag sums.

It minimises the forward and backward prediction errors that lie wholly within the data. So it is
always stationary, and has none of the bias that padding with zeros gives Yule-Walker.
"""

from libc.math cimport NAN, isnan, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from stream_acf._core.dispatch cimport (
    LANES, Signals, Spread, Stage, allocate, check_interrupt, padded, release, simd,
)

import numpy as np

cdef enum:
    ROWS_PER_ORDER = 4  # The fewest prediction errors for each coefficient.
    SMALL = 1024  # Work arrays up to this long live on the stack.
    WORK_BETWEEN_LOOKS = 1 << 24  # Multiplications between two looks for Ctrl-C.

cdef double SMALLEST_SHARE = 1e-14  # Of the variance, that a model can leave unexplained.
# Gaps have hidden a spike if the next order keeps most of the rows, but little of their mean square.
cdef double MOST_ROWS = 0.6
cdef double LEAST_SEEN = 0.125


cdef Fit fit_series(const double *series, Py_ssize_t count, Py_ssize_t max_order, double *pacf,
                    double *work) noexcept nogil:
    """Fit the order with the lowest AICc, leaving out the errors that span a gap (NaN).

    `work` has `room_to_fit(count)` values.
    """
    cdef Fit fit = Fit(order=0, mean=0, reach=-1, scale=1, share=1, innovation=0, representative=max_order,
                       cut_short=False)
    cdef Py_ssize_t t, length = padded(count) + LANES
    cdef double *forward = work + (-(<size_t>work // 8) % LANES)
    cdef double *backward = forward + length
    for t in range(count, length):
        forward[t] = backward[t] = NAN
    standardise(series, count, forward, backward, &fit)
    if not fit.reach > 0:
        return fit
    cdef Stage stage
    simd.lattice_sums(forward, backward, count, &stage)
    fit.innovation = stage.cross / stage.rows
    cdef double kept, gain = 0, best = 0, share = 1, error = fit.innovation, rows = stage.rows
    cdef Py_ssize_t order
    for order in range(1, max_order + 1):
        simd.lattice_step(forward, backward, count - order, pacf[order - 1] if order > 1 else 0, &stage)
        if stage.rows < ROWS_PER_ORDER * order or not stage.energy > 0 or share < SMALLEST_SHARE:
            fit.cut_short = stage.rows < ROWS_PER_ORDER * order <= count - order
            break
        if stage.rows > MOST_ROWS * rows and stage.energy / (2 * stage.rows) < LEAST_SEEN * error:
            fit.representative = min(fit.representative, order - 1)
        pacf[order] = 2 * stage.cross / stage.energy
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
    memcpy(backward, forward, count * sizeof(double))


cdef Py_ssize_t burg_reflections(const double *acf, Py_ssize_t nlags, const double *edges,
                                 Py_ssize_t rows, int64_t last_segment, double *pacf) except -1 nogil:
    """Fill in Burg's PACF of a series in segments, and return the last order that rounding leaves.

    The lag sums give the errors of the series padded with zeros. Each row of `edges` gives the
    errors that reach into the padding, to be taken out again: it holds the first `nlags` centred
    values of a segment, or the last in reverse, in units in which all squares add up to 1.
    Without rows the result is Yule-Walker's. NaN counts as 0.

    The last row is the tail of a segment of `last_segment` slots. Only that segment may be shorter
    than `nlags`; the errors that reach past both of its ends are then taken out once, by its head.
    """
    cdef Py_ssize_t i, t, width = padded(nlags + 1), size = (2 * rows + 7) * width + LANES
    cdef double[<int>(SMALL + LANES)] stack
    cdef double *memory = allocate(size) if size > SMALL else NULL
    cdef double *work = &stack[0] + (-(<size_t>&stack[0] // 8) % LANES) if memory == NULL else memory
    memset(work, 0, size * sizeof(double))
    cdef double *edge
    cdef double *step = work + size - LANES
    cdef Signals signals = Signals(nlags, width, rows, min(last_segment, nlags), work, work + 4 * width,
                                   work + 6 * width, step)
    for t in range(width):
        step[-1 - t] = 1
    for t in range(nlags + 1):
        work[width + t] = work[width - t] = 0 if isnan(acf[t]) else acf[t]
    memcpy(work + 2 * width, work, 2 * width * sizeof(double))
    signals.impulse[0] = signals.impulse[width] = pacf[0] = 1
    for i in range(rows):
        edge = signals.first_edge + 2 * i * width
        for t in range(nlags):
            edge[t] = 0 if isnan(edges[i * nlags + t]) else edges[i * nlags + t]
        memcpy(edge + width, edge, nlags * sizeof(double))

    cdef Py_ssize_t order = 0, stop = 0
    try:
        while order == stop < nlags:
            if order:
                check_interrupt()
            stop = min(nlags, order + 1 + <Py_ssize_t>WORK_BETWEEN_LOOKS // size)
            order = simd.burg(&signals, order + 1, stop, pacf)
    finally:
        release(memory)
    return order


def from_series(const double[::1] series not None, Py_ssize_t max_order):
    """Return the PACF of `fit_series` at every order that it reaches, and 0 beyond."""
    cdef double[::1] pacf = np.zeros(max_order + 1), work = np.empty(room_to_fit(series.shape[0]))
    pacf[0] = 1
    fit_series(&series[0], series.shape[0], max_order, &pacf[0], &work[0])
    return np.asarray(pacf)
