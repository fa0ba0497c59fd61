# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The residuals of a baseline's AR model."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t

from stream_acf._core.arma.ar_kalman cimport ArKalmanFilter, Autoregression
from stream_acf._core.dispatch cimport LARGEST, clip
from stream_acf._core.stored cimport load_array, stored_count, stored_number, to_array

import sys

import numpy as np

# A fit leaves nothing for the cycle collector to track. Or thousands of them would set off its
# full passes, each as long as twenty rows of their group. A view of an array is in no cycle.
cdef extern from *:
    """
    #define untrack(view) PyObject_GC_UnTrack((view).memview)
    """
    void untrack(double[::1] view)
    void PyObject_GC_UnTrack(PyObject *)

cdef enum:
    MOST_ORDER = 256
    OUTAGE = 32  # A run of gaps this much longer than the order restarts the filter.

HIGHEST_ORDER = MOST_ORDER

# In innovation variances:
cdef double UNKNOWN = 1e8  # The variance of a value about which nothing is known.
cdef double VAGUE = 1e4  # A forecast this uncertain gives no residual.
cdef double OUTLIER = 36
cdef double SATURATION = 16
cdef double FARTHEST = 1e100  # In innovation sd. Keeps squares finite.
cdef double FINITE = sys.float_info.max


@cython.final
@cython.no_gc
cdef class Predictor:
    """The residuals of an AR model of (x - mean) / scale, which stay white across gaps and spikes."""

    def __cinit__(self, double mean, double scale, coefficients):
        # White noise is AR(1) with a zero coefficient, which saves the loops a special case.
        self.order = max(len(coefficients), 1)
        if self.order > MOST_ORDER:
            raise ValueError(f"the AR order must be at most {MOST_ORDER}, got {self.order}")
        cdef Autoregression model = Autoregression(self.order)
        polynomial = np.asarray(model.polynomial)
        polynomial[1 : len(coefficients) + 1] = coefficients
        polynomial[1:] *= -1
        model.order, model.variance = self.order, UNKNOWN
        self.mean, self.scale, self.variance = mean, scale, 1
        self.filter = ArKalmanFilter(model)
        self.filter.forget()
        PyObject_GC_UnTrack(<PyObject *>self.filter)
        untrack(model.polynomial)
        untrack(self.filter.values)
        untrack(self.filter.covariance)
        untrack(self.filter.gain)
        untrack(self.filter.link)

    cdef double step(self, double x, bint changed) noexcept nogil:
        """Take a sample, and return its residual: NaN if there is none to trust."""
        self.filter.predict()
        cdef double spread = self.filter.spread, value = clip((x - self.mean) / self.scale, FARTHEST)
        cdef double residual = (value - self.filter.forecast) / sqrt(spread)
        cdef double squared_error = residual * residual / self.variance
        self.gaps, self.innovation = 0, residual if spread <= VAGUE else NAN
        if not fabs(residual) <= 1e20 * FARTHEST:
            self.filter.forget()
            self.innovation = NAN
            return NAN
        self.outliers = max(0.95 * self.outliers, 1e-9) + (squared_error > OUTLIER)
        if squared_error > OUTLIER and self.outliers < 2.5:
            # A spike or a real jump? Leave the slot open, and the next samples settle which.
            self.filter.spread = min(spread * squared_error, UNKNOWN)
            self.filter.miss()
            return NAN
        self.filter.observe(value)
        if spread > VAGUE:
            return NAN
        # Saturate, or the first residuals after a jump would inflate the scale and hide the rest.
        residual /= sqrt(1 + squared_error / SATURATION)
        if changed:
            self.variance = max(self.variance * (1 + (min(squared_error, 9.0) - 1) / 200), 1e-60)
        return residual

    cdef void advance(self, int64_t count) noexcept nogil:
        while count and self.gaps < self.order + OUTAGE:
            count -= 1
            self.gaps += 1
            self.filter.predict()
            self.filter.miss()
            if self.gaps == self.order + OUTAGE:
                self.filter.forget()

    cdef void shift(self, double step) noexcept nogil:
        """Move the model's mean."""
        self.mean = clip(self.mean + step, 2 * LARGEST)
        self.filter.forget()

    @property
    def coefficients(self):
        return -np.asarray(self.filter.model.polynomial)[1:]

    def clone(self):
        """Return a predictor with the same model that has taken nothing."""
        return Predictor(self.mean, self.scale, self.coefficients)

    def run(self, const double[::1] series not None, bint raw=False):
        """Take a series with NaN for its gaps, and return its residuals; `raw` ones keep their spikes."""
        cdef double[::1] residuals = np.full(series.shape[0], NAN)
        cdef Py_ssize_t i
        for i in range(series.shape[0]):
            if isnan(series[i]):
                self.advance(1)
            else:
                residuals[i] = self.step(series[i], i == 0 or series[i] != series[i - 1])
                if raw:
                    residuals[i] = self.innovation
        return np.asarray(residuals)

    cdef dict export(self):
        return {
            "mean": self.mean, "scale": self.scale, "variance": self.variance,
            "strain": self.outliers, "gaps": self.gaps, "unsure": self.filter.unsure,
            "coefficients": self.coefficients,
            "values": to_array(&self.filter.values[0], self.order),
            "covariance": to_array(&self.filter.covariance[0], self.order * self.order),
        }


cdef Predictor restored_predictor(state):
    cdef Predictor new = Predictor(
        stored_number(state, "mean", -2 * LARGEST, 2 * LARGEST),
        stored_number(state, "scale", 5e-324, FINITE),
        state["coefficients"],
    )
    new.variance = stored_number(state, "variance", 1e-60, FINITE)
    new.outliers = stored_number(state, "strain", 0, 21)
    new.gaps = stored_count(state, "gaps", new.order + OUTAGE)
    new.filter.unsure = stored_count(state, "unsure", new.order)
    if len(state["coefficients"]) != new.order or not np.isfinite(state["coefficients"]).all():
        raise ValueError(f"coefficients must hold {new.order} finite numbers")
    load_array(state, "values", &new.filter.values[0], new.order, -FINITE, FINITE)
    load_array(state, "covariance", &new.filter.covariance[0], new.order * new.order, -FINITE, FINITE)
    return new
