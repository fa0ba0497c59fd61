# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The peaks of one level's spectrum: the roots of its AR model that stand out, and their crests in its ACF."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MIN
from libc.math cimport M_PI, atan2, atanh, cos, exp, fabs, log, pow, sin, sqrt

from stream_acf._core.arma.levinson cimport step_up
from stream_acf._core.dispatch cimport simd
from stream_acf._core.rhythm.bins cimport select
from stream_acf._core.scales.level cimport Level
from stream_acf._core.scales.sums cimport MOST_LAGS

from operator import attrgetter

from stream_acf._core.arma.levinson import autocorrelations, best_order, error_variances

cnp.import_array()

# The constants of this module were set on simulations; benchmarks/cycles.py gives the rates.
cdef enum:
    # A level answers for periods of so many blocks (level 0, from 2), seen so many times.
    SHORTEST = 4
    LONGEST = 16
    FEWEST_PERIODS = 6
    FEWEST_BLOCKS = 32
    FLANK_POINTS = 9
    STEADY_SWINGS = 4
    MOST_ITERATIONS = 100  # Simple roots take about ten.

cdef double LEAST_OBSERVED = 0.5  # Of the blocks. The lines that bridge more would have peaks of their own.
# A peak's log height is taken above the spectrum from so many times its frequency to so many, and at the
# same fractions of it. It must exceed the floor by so many standard errors.
cdef double NEAR_FLANK = 1.2, FAR_FLANK = 2, LEAST_HEIGHT = 0.7, LEAST_SCORE = 4
cdef double LEAST_SHARE = 1e-5  # A soil probe at a metre's depth has 1e-4 of its variance in the day.
# The ACF must rise to a crest at the period and fall from it, each by so many standard errors and by this
# share of what the model has.
cdef double LEAST_CREST_SCORE = 3, LEAST_CREST = 0.7
cdef double LEAST_LATE_SCORE = 1.5  # Or else all of its later swings must, each by so many.
cdef double LEAST_RESPONSE = 0.5  # Near a period of 2, whole lags miss some of the swings between them.
# A cycle is steady if it lasts so many periods. Noise shortens that estimate, so it also is if its later
# swings, of which there are at least STEADY_SWINGS, keep this share of the earlier ones.
cdef double STEADY_PERIODS = 5, STEADY_CRESTS = 0.75
cdef double SETTLED = 1e-10  # A root that moves less is then exact to rounding. One this near the axis is real.
cdef object SHARE = attrgetter("share")


@cython.final
@cython.no_gc
cdef class Peak:
    """A pair of roots of a level's AR model. The period is in slots, the block `size` too."""

    cdef readonly double period, share, persistence, score, size
    cdef readonly bint has_crest, steady

    cpdef bint is_same(self, Peak other):
        """Whether two periods differ by no more than the peaks are wide."""
        return fabs(log(self.period / other.period)) < 0.05 + 0.4 / max(min(self.persistence, other.persistence), 1)


def all_peaks(levels, double variance):
    """Return the peaks of all the levels that have enough blocks."""
    cdef Level level
    cdef double count
    cdef list every = []
    for level in levels:
        count = min(level.observed, level.blocks)
        if count >= FEWEST_BLOCKS and level.observed >= LEAST_OBSERVED * level.blocks:
            every += peaks(level.pacf, level._acvf[0] / variance, count, level.size)
    return every


cpdef list peaks(pacf, double share, double count, double size):
    """Return the peaks that stand out on both sides, of `count` blocks that have this share of the variance."""
    if not 0 < len(pacf) <= MOST_LAGS + 1:
        raise ValueError(f"a level's model has at most {<int>MOST_LAGS} lags")
    cdef Peak peak, first
    found, pairs = [], of_roots(pacf, share, count, size)
    if not pairs:
        return found
    for peak in sorted(pairs, key=SHARE, reverse=True):
        for first in found:
            if peak.is_same(first):
                # On a nearly exact wave, Burg's method splits one line between two roots.
                if peak.persistence > STEADY_PERIODS:
                    first.period = (first.period * first.share + peak.period * peak.share) / (first.share + peak.share)
                    first.share += peak.share
                break
        else:
            found.append(peak)
    cdef const double[::1] acf = autocorrelations(pacf)
    cdef double[<int>MOST_LAGS] changes  # The autocovariances of x[t] - x[t-1], which has lost any drift.
    cdef Py_ssize_t k, lags = max(simd.first_gap(&acf[0], acf.shape[0]) - 1, 0)
    for k in range(lags):
        changes[k] = share * (2 * acf[k] - acf[k + 1] - acf[k - 1 if k else 1])
    for peak in found:
        find_crests(peak, changes, lags, count)
    return found


cdef list of_roots(reflections, double share, double count, double size):
    # A memoryview would take longer to make than most levels take to dismiss.
    cdef cnp.ndarray array = cnp.PyArray_FROMANY(reflections, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    cdef const double *pacf = <double *>cnp.PyArray_DATA(array)
    cdef Py_ssize_t i, k, order = best_order(reflections, count, 2)  # by AIC
    cdef double[<int>MOST_LAGS + 1] polynomial
    cdef double complex[<int>MOST_LAGS] roots
    cdef double complex root, slope, mirrored, power
    cdef double angle, score, own, widest = 0, error = sqrt(2 * (len(array) - 1) / count)
    cdef Peak peak
    found = []
    # The polynomial's modulus lies between Π(1 - |k|) and Π(1 + |k|), which spares most noise its roots.
    for k in range(1, order + 1):
        widest += 4 * atanh(fabs(pacf[k]))
    if widest < LEAST_HEIGHT + LEAST_SCORE * error:
        return found
    step_up(pacf, order, polynomial)
    find_roots(polynomial, order, roots)
    for i in range(order):
        root = roots[i] if fabs(roots[i].imag) > SETTLED else roots[i].real
        angle = atan2(root.imag, root.real)
        if angle < 2 * M_PI / min(<double>LONGEST, count / FEWEST_PERIODS) or (size > 1 and angle > 2 * M_PI / SHORTEST):
            continue
        score = (height(polynomial, order, angle) - LEAST_HEIGHT) / error
        if not score >= LEAST_SCORE:
            continue
        # The root adds 2 Re(residue root^k) to the autocovariance at lag k.
        value_at(polynomial, order, root, &slope)
        mirrored, power = polynomial[order], 1
        for k in range(order - 1, -1, -1):
            mirrored, power = mirrored * root + polynomial[k], power * root if k else power
        own = (power * reciprocal(slope * mirrored)).real * (2 if root.imag else 1)
        own *= share * <double>error_variances(reflections)[order] / gain(angle, size)
        if own > LEAST_SHARE:
            peak = Peak()
            peak.period, peak.share, peak.score, peak.size = 2 * M_PI / angle * size, own, score, size
            peak.persistence = angle / (2 * M_PI) / max(-log(squared(root)) / 2, 1e-12)
            found.append(peak)
    return found


cdef double height(const double *polynomial, Py_ssize_t order, double angle) noexcept:
    """The log spectrum at an angle, less the mean of its medians on the two flanks."""
    cdef double[<int>FLANK_POINTS] below, above
    cdef double ratio
    for i in range(FLANK_POINTS):
        ratio = NEAR_FLANK * pow(FAR_FLANK / NEAR_FLANK, i / (FLANK_POINTS - 1.0))
        below[i] = inverse_spectrum(polynomial, order, angle / ratio)
        # The spectrum is even about π.
        above[i] = below[i] if angle == M_PI else inverse_spectrum(polynomial, order, min(angle * ratio, M_PI))
    cdef double flanks = log(select(below, FLANK_POINTS, FLANK_POINTS // 2)) + log(select(above, FLANK_POINTS, FLANK_POINTS // 2))
    return flanks / 2 - log(inverse_spectrum(polynomial, order, angle))


cdef void find_crests(Peak peak, const double *changes, Py_ssize_t lags, double count) noexcept:
    """Look for the peak in the ACF, which owes nothing to the model.

    The spectrum of averaged noise has zeros, between which an AR model puts sharp peaks. Their ACF has no
    crest at their period.
    """
    cdef double period = peak.period / peak.size, angle = 2 * M_PI / period, total, distance, response
    cdef double amplitude = peak.share * gain(angle, peak.size) * 4 * sin(angle / 2) * sin(angle / 2)
    cdef double[<int>MOST_LAGS] wave, model, rest, weights, before, swings
    cdef double[<int>MOST_LAGS][<int>MOST_LAGS] contrasts
    cdef Py_ssize_t i, k, turn, found = 0
    for k in range(lags):
        wave[k], before[k] = cos(angle * k), 0
        model[k] = amplitude * wave[k] * exp(-k / period / peak.persistence)
        rest[k] = changes[k] - model[k]
    # Weights average the ACF about each trough and crest, from the first trough on. The contrasts of those
    # give the rise to each crest and the fall from it, as amplitudes of the cosine.
    for turn in range(1, min(<Py_ssize_t>(2 * (lags - 1) / period), lags) + 1):
        total = 0
        for k in range(lags):
            distance = fabs(k - turn * period / 2) / max(period / 4, 1)
            weights[k] = (1 + cos(M_PI * distance)) / 2 if distance < 1 else 0
            total += weights[k]
        for k in range(lags):
            contrasts[found][k], before[k] = weights[k] / total - before[k], weights[k] / total
        response = simd.dot(contrasts[found], wave, lags)
        if turn > 1 and fabs(response) > LEAST_RESPONSE:
            simd.affine(contrasts[found], lags, 0, 1 / response, contrasts[found])
            swings[found] = simd.dot(contrasts[found], changes, lags)
            found += 1
    peak.steady = peak.persistence > STEADY_PERIODS
    if found < 2:
        peak.has_crest, peak.steady = peak.steady, True
        return

    cdef Py_ssize_t half = found // 2 if found // 2 >= STEADY_SWINGS else 0
    cdef double earlier = 0, later = 0
    cdef bint starts_clear = True, ends_clear = half > 0
    for i in range(2):
        starts_clear = starts_clear and is_clear(swings[i], contrasts[i], model, rest, lags, LEAST_CREST_SCORE / sqrt(count))
    # Slow decay tilts the first swings of a faint cycle, but has died away by the last ones.
    for i in range(found - half, found):
        ends_clear = ends_clear and (
            starts_clear or is_clear(swings[i], contrasts[i], model, rest, lags, LEAST_LATE_SCORE / sqrt(count))
        )
        earlier, later = earlier + swings[i - (found - half)], later + swings[i]
    peak.has_crest = starts_clear or ends_clear
    peak.steady = peak.steady or later > STEADY_CRESTS * earlier


cdef bint is_clear(double swing, const double *contrast, const double *model, const double *rest, Py_ssize_t lags,
                   double errors) noexcept:
    """Whether a swing has its share of the model's, and exceeds so many of Bartlett's errors for one sample.

    Those are the errors if the peak were not there, and `rest` were the whole autocovariance.
    """
    cdef double[2 * <int>MOST_LAGS] first, second
    cdef Py_ssize_t k, size = 2 * lags - 1
    cdef double overlap, variance = 0
    for k in range(lags):
        first[lags - 1 - k] = first[lags - 1 + k] = contrast[k]
        second[lags - 1 - k] = second[lags - 1 + k] = rest[k]
    for k in range(size):
        overlap = simd.dot(first, &second[k], size - k)
        variance += overlap * overlap * (1 if k else 0.5)
    return swing > max(LEAST_CREST * simd.dot(contrast, model, lags), errors * sqrt(variance))


cdef inline double gain(double angle, double size) noexcept:
    """The share of a wave's power, at this angle a block, that the block means keep."""
    return pow(sin(angle / 2) / (size * sin(angle / 2 / size)), 2)


cdef void find_roots(const double *polynomial, Py_ssize_t order, double complex *roots) noexcept:
    """Aberth's (1973) iteration: Newton's steps, in which the roots repel each other.

    A search needs the roots at most of its levels, and `numpy.roots` would take longer than all the rest.
    """
    cdef Py_ssize_t i, j, moving = order
    cdef bint[<int>MOST_LAGS] settled
    cdef double complex value, slope, repulsion, step
    for i in range(order):  # Inside the unit circle, like the roots, and not mirrored in the real axis.
        roots[i], settled[i] = 0.9 * on_circle((2 * M_PI * i + 1) / order), False
    for _ in range(MOST_ITERATIONS):
        for i in range(order if moving else 0):
            if settled[i]:
                continue
            value, repulsion = value_at(polynomial, order, roots[i], &slope), 0
            for j in range(order):
                if j != i:
                    repulsion = repulsion + reciprocal(roots[i] - roots[j])
            step = value * reciprocal(slope - value * repulsion)
            roots[i], settled[i] = roots[i] - step, squared(step) < SETTLED * SETTLED
            moving -= settled[i]


cdef inline double complex value_at(const double *polynomial, Py_ssize_t order, double complex z,
                                    double complex *slope) noexcept:
    """Horner's rule, for a polynomial whose first coefficient is that of the highest power."""
    cdef double complex value = polynomial[0], derivative = 0
    for k in range(1, order + 1):
        derivative, value = derivative * z + value, value * z + polynomial[k]
    slope[0] = derivative
    return value


cdef inline double inverse_spectrum(const double *polynomial, Py_ssize_t order, double angle) noexcept:
    cdef double complex slope
    return squared(value_at(polynomial, order, on_circle(angle), &slope)) + DBL_MIN


cdef inline double complex on_circle(double angle) noexcept:
    return cos(angle) + 1j * sin(angle)


cdef inline double squared(double complex z) noexcept:
    return z.real * z.real + z.imag * z.imag


cdef inline double complex reciprocal(double complex z) noexcept:
    """Quicker than C's division, and 0 for 0."""
    return z.conjugate() * (1 / (squared(z) + DBL_MIN))
