# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The AR model behind Cleaner: Burg's, refitted without the samples that stand out."""

cimport cython
from libc.math cimport INFINITY, fabs

from stream_acf._core.arma.burg cimport Fit, fit_series, room_to_fit
from stream_acf._core.arma.levinson cimport step_up
from stream_acf._core.stored cimport load_array, stored_count, stored_number, to_array

import numpy as np

cdef enum:
    FEWEST = 12  # Samples from which a scale can be told.
    FEWEST_CHANGES = 8

cdef double MAD_TO_SD = 1.4826


@cython.final
cdef class RobustAr(Autoregression):
    """Fits series of up to `longest` slots, with NaN for their gaps."""

    def __cinit__(self, Py_ssize_t max_order, Py_ssize_t longest):
        self.resolution, self.pacf = 1e-300, np.zeros(max_order + 1)
        self.errors = np.empty(room_to_fit(longest))

    cdef int fit(self, const double *series, Py_ssize_t count) except -1:
        """Fit the order with the lowest AIC. A series without a sample changes nothing."""
        cdef Fit fit = fit_series(series, count, self.max_order, &self.pacf[0], &self.errors[0])
        if fit.reach < 0:
            return 0
        self.mean, self.order, self.variance = fit.mean, fit.order, min(1 / fit.share, 1e10)
        step_up(&self.pacf[0], self.order, &self.polynomial[0])
        self.resolution = max(1e-7 * fit.reach, 1e-15 * fabs(self.mean), 1e-300)
        self.blend = whitest_blend(&self.polynomial[0], self.order)
        return 0

    cdef double fit_robustly(self, series) except -1:
        """Fit without the samples that stand out, and return the sd of the innovations.

        That is infinite if there are too few samples to tell.
        """
        cdef double[::1] kept = series
        cdef Py_ssize_t present = np.count_nonzero(~np.isnan(series))
        if present < FEWEST:
            self.fit(&kept[0], len(series))
            return INFINITY
        errors = series - np.nanmedian(series)
        cdef double scale = MAD_TO_SD * np.nanmedian(np.abs(errors))
        for _ in range(4):
            kept = np.where(np.abs(errors) > 3 * scale, np.nan, series)
            self.fit(&kept[0], len(series))
            errors = self.residuals(series)
            scale = self.robust_scale(series, errors)
            # Where a gap hides the residual, the distance from the mean must do.
            errors = np.where(np.isnan(errors), (series - self.mean) / self.variance**0.5, errors)
        return scale * (1 + (8.0 + self.order) / present)  # Allows for the errors of a short fit.

    cdef double robust_scale(self, series, values) except -1:
        """The sd of the residuals. Those of repeated samples would shrink it to nothing."""
        sizes = np.abs(values)
        known = ~np.isnan(sizes)
        changed = known & (np.diff(series, prepend=np.nan) != 0)
        sizes = sizes[changed if np.count_nonzero(changed) >= FEWEST_CHANGES else known]
        if not len(sizes):
            return INFINITY
        cdef double rough = max(MAD_TO_SD * np.median(sizes), self.resolution)
        # The median is inefficient; the mean square of what it accepts is not.
        usual = sizes[sizes <= 3.5 * rough] / rough
        return max(rough * np.sqrt(np.mean(usual * usual)), self.resolution)

    cdef object residuals(self, series):
        errors = np.convolve(series - self.mean, self.polynomial[: self.order + 1])[: len(series)]
        errors[: self.order] = np.nan
        return errors

    cdef dict export(self):
        return {
            "order": self.order, "polynomial": to_array(&self.polynomial[0], self.order + 1),
            "mean": self.mean, "variance": self.variance, "resolution": self.resolution,
            "hindsight": self.blend,
        }

    cdef int restore(self, state) except -1:
        self.order = stored_count(state, "order", self.max_order)
        load_array(state, "polynomial", &self.polynomial[0], self.order + 1, -1e100, 1e100)
        self.mean = stored_number(state, "mean", -1e300, 1e300)
        self.variance = stored_number(state, "variance", 1, 1e10)
        self.resolution = stored_number(state, "resolution", 1e-300, 1e300)
        self.blend = stored_number(state, "hindsight", 0, 1)
        return 0


cdef double whitest_blend(const double *a, Py_ssize_t order) noexcept:
    """The weight c for which forecast + c (interpolation - forecast) disturbs the residuals least.

    An interpolated value is filter than a real one and a forecast is rougher, and either can
    raise the order that BIC picks. With g[k] = Σ a[j] a[j+k] and v = 1 / g[0], a replacement
    adds g[k] (v + (1-c)² (1-v) - 2cv) - (1-c) a[k] to the residuals' sum of products at lag k.
    """
    cdef double g, v = 0, gg = 0, ga = 0, aa = 0, c, u, harm, least = INFINITY, best = 1
    cdef Py_ssize_t j, k
    for k in range(order + 1):
        g = 0
        for j in range(order + 1 - k):
            g += a[j] * a[j + k]
        if k:
            gg, ga, aa = gg + g * g, ga + g * a[k], aa + a[k] * a[k]
        else:
            v = 1 / g
    for j in range(11):
        c = j / 10.0
        u = v + (1 - c) * (1 - c) * (1 - v) - 2 * c * v
        harm = u * u * gg - 2 * u * (1 - c) * ga + (1 - c) * (1 - c) * aa
        if harm < least:
            least, best = harm, c
    return best
