"""Levinson-Durbin: from an ACF to the PACF, the AR polynomial and the inverse ACF."""

cimport numpy as cnp
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, isnan, log
from libc.string cimport memcpy, memset

from stream_acf._core.dispatch cimport (
    LANES, MARGIN, allocate, check_interrupt, padded, release, simd,
)

import numpy as np

cnp.import_array()

cdef enum:
    SMALL = 256  # Work arrays up to this long live on the stack.
    PATIENCE = 1024  # Orders between two looks for Ctrl-C.


cdef Py_ssize_t reflections(const double *acf, Py_ssize_t nlags, double *pacf) except -1 nogil:
    """Fill in the PACF, NaN from the first order that fails, and return the last that holds."""
    cdef Py_ssize_t k, order = 0, stop = 0, length = padded(nlags + 1) + 2 * LANES
    cdef double[<int>(SMALL + LANES)] stack
    cdef double *memory = allocate(2 * length) if 2 * length > SMALL else NULL
    cdef double *forward = &stack[0] + (-(<size_t>&stack[0] // 8) % LANES) if memory == NULL else memory
    memset(forward, 0, 2 * length * sizeof(double))
    memcpy(forward, acf + 1, nlags * sizeof(double))
    memcpy(forward + length, acf, (nlags + 1) * sizeof(double))
    try:
        while order == stop < nlags:
            if order:
                check_interrupt()
            stop = min(nlags, order + PATIENCE)
            order = simd.reflect(forward, forward + length, nlags, order + 1, stop, pacf)
    finally:
        release(memory)
    pacf[0] = 1 if acf[0] > 0 else NAN
    for k in range(order + 1, nlags + 1):
        pacf[k] = NAN
    return order


cdef inline void raise_order(double *a, Py_ssize_t p, double reflection) noexcept nogil:
    """a[j] -= reflection a[p - j] for 0 < j < p: Levinson's step from order p - 1 to p."""
    cdef Py_ssize_t j
    cdef double low, high
    for j in range(1, p // 2 + 1):
        low, high = a[j], a[p - j]
        a[j], a[p - j] = low - reflection * high, high - reflection * low


cdef int step_up(const double *pacf, Py_ssize_t order, double *polynomial) except -1 nogil:
    """The polynomial (1, -φ1, ..., -φp) that has these reflection coefficients."""
    cdef Py_ssize_t p
    polynomial[0] = 1
    for p in range(1, order + 1):
        raise_order(polynomial, p, pacf[p])
        polynomial[p] = -pacf[p]
        if p % PATIENCE == 0:
            check_interrupt()
    return 0


cdef double step_down(double *polynomial, Py_ssize_t order) noexcept nogil:
    """Replace a polynomial by its PACF, and return the largest |PACF|: below 1 if it is stable."""
    cdef Py_ssize_t p, j
    cdef double low, high, reflection, share, largest = 0
    for p in range(order, 0, -1):
        reflection = polynomial[p] = -polynomial[p]
        if not fabs(reflection) < 1:
            return 1
        if reflection == 0:
            continue
        largest = max(largest, fabs(reflection))
        share = (1 - reflection) * (1 + reflection)
        for j in range(1, p // 2 + 1):
            low, high = polynomial[j], polynomial[p - j]
            polynomial[j] = (low + reflection * high) / share
            polynomial[p - j] = (high + reflection * low) / share
    return largest


cdef void autocovariances(const double *pacf, Py_ssize_t order, Py_ssize_t nlags, double *acvf,
                          double *phi) noexcept nogil:
    """The ACVF of the AR model with this PACF and unit innovations. `phi` is work space."""
    cdef Py_ssize_t k
    cdef double variance = 1
    for k in range(1, order + 1):
        variance /= (1 - pacf[k]) * (1 + pacf[k])
    covariances_from(pacf, order, nlags, variance, acvf, phi)


cdef void covariances_from(const double *pacf, Py_ssize_t order, Py_ssize_t nlags, double variance,
                           double *acvf, double *phi) noexcept nogil:
    cdef Py_ssize_t k, j
    cdef double total, error = variance
    acvf[0] = variance
    for k in range(1, nlags + 1):
        total = 0
        for j in range(1, min(k - 1, order) + 1):
            total += phi[j] * acvf[k - j]
        if k <= order:
            total += pacf[k] * error
            error *= (1 - pacf[k]) * (1 + pacf[k])
            raise_order(phi, k, pacf[k])
            phi[k] = pacf[k]
        acvf[k] = total


cdef int invert(const double *pacf, Py_ssize_t order, Py_ssize_t nlags, double *iacf) except -1 nogil:
    """iacf[k] = Σ a[j] a[j+k] / Σ a[j]², for the polynomial a of that order; NaN if it has none."""
    cdef Py_ssize_t k, length = padded(order + 1) + MARGIN
    if isnan(pacf[order]):
        for k in range(nlags + 1):
            iacf[k] = NAN
        return 0
    cdef double *memory = allocate(3 * length + MARGIN)
    cdef double *polynomial = memory + length + MARGIN
    cdef double *products = polynomial + length
    cdef double total
    memset(memory, 0, (2 * length + MARGIN) * sizeof(double))
    try:
        step_up(pacf, order, polynomial)
        simd.lag_products(polynomial, polynomial, order + 1, order, polynomial, products)
        products[0] = total = simd.dot(polynomial, polynomial, order + 1)
        for k in range(nlags + 1):
            iacf[k] = products[k] / total if k <= order else 0
    finally:
        release(memory)
    return 0


cdef inline double *data(array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef object lag_array(values):
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(
        values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_DEFAULT | cnp.NPY_ARRAY_ENSURECOPY | cnp.NPY_ARRAY_FORCECAST
    )
    if array.ndim != 1 or not len(array):
        raise ValueError(f"expected one value per lag from 0, got shape {np.shape(array)}")
    return array


def partial_autocorrelations(acvf):
    """Return the PACF of an ACVF or ACF, NaN from the first order that is not defined."""
    values = lag_array(acvf)
    pacf = np.empty(len(values))
    reflections(data(values), len(values) - 1, data(pacf))
    return pacf


def autocorrelations(pacf):
    """Return the ACF that has this PACF: NaN from a lag at which that is NaN or ±1."""
    values = lag_array(pacf)
    cdef Py_ssize_t k, order = 0, size = len(values)
    cdef double *pacfs = data(values)
    while order + 1 < size and fabs(pacfs[order + 1]) < 1:
        order += 1
    acf, work = np.empty(size), np.empty(size)
    covariances_from(pacfs, order, order, 1, data(acf), data(work))
    for k in range(size):
        data(acf)[k] = data(acf)[k] * pacfs[0] if k <= order else NAN
    return acf


def ar_polynomial(pacf):
    """Return (1, -φ1, ..., -φp) for the PACF at lags 0 to p."""
    values = lag_array(pacf)
    polynomial = np.empty(len(values))
    step_up(data(values), len(values) - 1, data(polynomial))
    return polynomial


def error_variances(pacf):
    """Return the prediction error variance of each order from 0, as a share of the variance."""
    values = lag_array(pacf)
    cdef double *share = data(values)
    cdef Py_ssize_t k
    for k in range(1, len(values)):
        share[k] = share[k - 1] * ((1 - share[k]) * (1 + share[k]))
    return values


def best_order(pacf, double n, double penalty):
    """Return the order p, before any NaN, that minimises ``n log(error variance) + penalty p``."""
    shares = error_variances(pacf)
    cdef double score, best = INFINITY
    cdef Py_ssize_t k, order = 0
    for k in range(simd.first_gap(data(shares), len(shares))):
        score = n * log(max(data(shares)[k], DBL_MIN)) + penalty * k
        if score < best:
            best, order = score, k
    return order


def gap_inflation(pacf, double lost):
    """Return a pairwise PACF's variance with scattered gaps, over that of white noise with as many.

    A gap acts as added noise, which matters most where the spectrum s is low. With a share g
    of gaps and s averaging 1, the ratio is the mean over frequency of (1 - g + g / s)².
    """
    return float(gap_inflations(pacf, lost, len(pacf) - 1)[0])


def gap_inflations(pacf, double lost, Py_ssize_t first=0):
    """Return the same for the AR model of each order from `first` on."""
    values = lag_array(pacf)
    cdef Py_ssize_t p, order = len(values) - 1, length = padded(order + 1) + MARGIN
    result, memory = np.ones(order + 1), np.zeros(3 * length)
    cdef double *polynomial = data(memory) + length
    cdef double *products = polynomial + length
    cdef double reflection, total, added, share = 1
    polynomial[0] = 1
    for p in range(order + 1 if lost else 0):
        if p:
            reflection = data(values)[p]
            raise_order(polynomial, p, reflection)
            polynomial[p], share = -reflection, share * ((1 - reflection) * (1 + reflection))
        if p >= first:
            total = simd.dot(polynomial, polynomial, p + 1)
            added = min(lost * total / max(share, 1e-100), 1e100)
            simd.lag_products(polynomial, polynomial, p + 1, p, polynomial, products)
            simd.affine(products + 1, p, 0, added / total, products + 1)  # The IACF, times `added`.
            data(result)[p] = (1 - lost + added) * (1 - lost + added) + 2 * simd.dot(products + 1, products + 1, p)
        check_interrupt()
    return result[first:]


def from_polynomial(polynomial):
    """Return the PACF at lags 1 to p of an AR polynomial; None if a root has ``|z| <= 1``."""
    values = lag_array(polynomial)
    return values[1:] if step_down(data(values), len(values) - 1) < 1 else None


def last_defined(function):
    """Return the last lag before the first NaN."""
    values = lag_array(function)
    return simd.first_gap(data(values), len(values)) - 1


def inverse_autocorrelations(pacf, Py_ssize_t nlags):
    """Return the IACF at lags 0 to nlags of the AR model that has the PACF at lags 0 to p."""
    values = lag_array(pacf)
    iacf = np.empty(max(nlags + 1, 1))
    invert(data(values), len(values) - 1, nlags, data(iacf))
    return iacf
