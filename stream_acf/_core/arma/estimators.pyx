"""The PACF by Yule-Walker's method, by Burg's, or by "auto", which moves from one to the other.

Yule-Walker pads a series with its mean. That does no harm to an ordinary series, but the two jumps
outweigh the innovations of a smooth one. With d the largest distance between the two PACFs, in
widths of the 95% band, "auto" gives Burg's the weight ``clip(d - 1, 0, 1)``. Any mixture of two sets
of reflection coefficients is a valid PACF. This one has no jumps, and stays within a band of Burg's.
"""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.string cimport memcpy

from stream_acf._core.acf.store cimport join_by_lines
from stream_acf._core.arma.burg cimport burg_reflections
from stream_acf._core.arma.levinson cimport reflections
from stream_acf._core.dispatch cimport allocate, release, simd

METHODS = ("auto", "yule-walker", "burg")

cdef enum:
    SMALL = 256  # Work arrays up to this long live on the stack.

cdef extern from "arma.h" nogil:
    const double BAND "SACF_BAND"
    double per_band "sacf_per_band"(Py_ssize_t lag, double n) noexcept
    double in_bands "sacf_in_bands"(double bound, double n) noexcept
    double distance_bound "sacf_distance_bound"(const double *pacf, const double *edges, Py_ssize_t nlags,
                                                double n) noexcept


cdef Method method_named(object name) except *:
    if not (isinstance(name, str) and name in METHODS):
        raise ValueError(f"method must be one of 'auto', 'yule-walker', 'burg', got {name!r}")
    return <Method><int>METHODS.index(name)


cdef int estimate(const Series *series, Method method, double *pacf, Outcome *outcome) except -1 nogil:
    """Fill in the PACF at lags 0 to `nlags`. Without edges every method gives Yule-Walker's."""
    outcome.burg_weight, outcome.reached = 0, series.nlags
    if method == BURG and series.rows:
        outcome.burg_weight, outcome.reached = 1, burg(series, pacf)
        return 0
    cdef double bound = INFINITY
    if series.rows > 2:
        # Only the two ends of the view are padded with zeros, as they would be without outages.
        pad(pacf, burg_reflections(series.acf, series.nlags, series.edges, series.rows - 2, series.nlags, pacf),
            series, 0)
    elif reflections(series.acf, series.nlags, pacf) == series.nlags and method == AUTO and series.rows:
        bound = in_bands(simd.rough_bound(pacf, series.edges, series.nlags), series.n)
        if bound > 1:
            bound = distance_bound(pacf, series.edges, series.nlags, series.n)
    if method == AUTO and series.rows and bound > 1:
        blend(series, bound, pacf, outcome)
    return 0


cdef int blend(const Series *series, double bound, double *pacf, Outcome *outcome) except -1 nogil:
    """Move Yule-Walker's PACF towards Burg's. Of two that end early, take the one that goes further."""
    cdef double[<int>SMALL] stack
    cdef double *memory = allocate(series.nlags + 1) if series.nlags >= SMALL else NULL
    cdef double *other = &stack[0] if memory == NULL else memory
    cdef double distance = 0, weight
    cdef Py_ssize_t k, reached
    try:
        reached = burg(series, other)
        for k in range(1, series.nlags + 1):
            if isnan(pacf[k]) != isnan(other[k]):
                distance = INFINITY if isnan(pacf[k]) else 0
                break
            weight = fabs(pacf[k] - other[k]) * per_band(k, series.n)
            distance = weight if weight > distance else distance
        weight = min(min(distance * sqrt(series.n) / BAND, bound) - 1, 1.0)
        if weight > 0:
            outcome.burg_weight, outcome.reached = weight, reached
            for k in range(1, series.nlags + 1):
                pacf[k] = other[k] if weight == 1 else pacf[k] + weight * (other[k] - pacf[k])
    finally:
        release(memory)
    return 0


cdef Py_ssize_t burg(const Series *series, double *pacf) except -1 nogil:
    """Fill in Burg's PACF, and return the last order that it reaches."""
    cdef Py_ssize_t reached, nlags = series.nlags
    if not series.pairwise:
        reached = burg_reflections(series.acf, nlags, series.edges, series.rows, series.last_segment, pacf)
        return pad(pacf, reached, series, 0)
    cdef double *edges = allocate(3 * nlags + 1)
    cdef double *acf = edges + 2 * nlags
    try:
        close_gaps(series, edges, acf)
        return pad(pacf, burg_reflections(acf, nlags, edges, 2, series.last_segment, pacf), series, NAN)
    finally:
        release(edges)


cdef void close_gaps(const Series *series, double *edges, double *acf) noexcept nogil:
    """A pairwise ACF and its edges as they would be if straight lines filled the edges' gaps."""
    cdef Py_ssize_t i, k, nlags = series.nlags
    cdef double before = 1, after = 1  # F[k] / S[0], the share of the energy that lag k pairs up
    memcpy(edges, series.edges, 2 * nlags * sizeof(double))
    for i in range(2):
        if isnan(edges[i * nlags]):  # Only a damaged snapshot has an end that is no sample.
            edges[i * nlags] = 0
        join_by_lines(edges + i * nlags, nlags)
    acf[0] = series.acf[0]
    for k in range(nlags):
        for i in range(2):
            after -= edges[i * nlags + k] ** 2 / 2
            if not isnan(series.edges[i * nlags + k]):
                before -= edges[i * nlags + k] ** 2 / 2
        acf[k + 1] = series.acf[k + 1] * (after / before if before > 0 else 1)


cdef Py_ssize_t pad(double *pacf, Py_ssize_t reached, const Series *series, double rest) noexcept nogil:
    """Put `rest` after the order reached, and NaN from the first lag without a pair."""
    cdef Py_ssize_t k
    for k in range(reached + 1, series.nlags + 1):
        pacf[k] = rest
    mask(series.acf, series.nlags, pacf)
    return reached


cdef void mask(const double *acf, Py_ssize_t nlags, double *pacf) noexcept nogil:
    """Blank a PACF from the first lag that has no pair."""
    cdef Py_ssize_t k
    for k in range(simd.first_gap(acf, nlags + 1), nlags + 1):
        pacf[k] = NAN
