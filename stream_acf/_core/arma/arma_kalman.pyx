# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The exact Kalman filter of an ARMA model: the loop of ResidualFilter.

It shares nothing with ar_kalman.pyx, whose state is the latest samples and so cannot hold MA terms.
"""

cimport cython
from libc.math cimport NAN, fabs, isfinite, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport load_array, stored_count, to_array

import sys

import numpy as np

cdef enum:
    MOST_STEPS = 256  # Longer outages are crossed by a power of the transition matrix.

cdef int64_t FOR_EVER = 1LL << 60  # Gaps that no model remembers across.
cdef double SETTLED = 1e-13  # An excess that counts as none: a little above its own rounding errors.
cdef double TINY = 1e-290  # Residuals of a stuck sensor stop here, short of the denormals.


@cython.final
cdef class Innovations:
    """``x[t] = state[0]``, and ``state <- T state + theta e`` with ``(T s)[i] = phi[i] s[0] + s[i+1]``.

    `state` is the forecast for the next slot. Its error has the covariance ``theta theta' + excess``,
    in innovation variances. `excess` fades as samples come; once it is zero, a step costs O(size).
    Gaps are only counted, and crossed at the next sample, so that skipping them equals pushing them.
    """

    cdef double mean
    cdef Py_ssize_t size, cells
    cdef double[::1] phi, theta, state, gain  # Each ends with a spare zero.
    cdef double[:, ::1] excess, stationary  # With a spare row and column of zeros.
    cdef bint settled
    cdef int64_t gaps

    def __cinit__(self, double mean, phi, theta, stationary):
        """`stationary` is the excess when nothing is known."""
        self.mean, self.size, self.cells = mean, len(phi), (len(phi) + 1) * (len(phi) + 1)
        if not self.size or np.shape(theta) != (self.size,) or np.shape(stationary) != (self.size,) * 2:
            raise ValueError("phi, theta and the covariance must have one size")
        self.phi, self.theta, self.stationary = [np.pad(v, (0, 1)) for v in (phi, theta, stationary)]
        self.state, self.gain = np.zeros((2, self.size + 1))
        self.excess = np.empty_like(self.stationary)
        self.forget()

    cpdef void forget(self) noexcept:
        memset(&self.state[0], 0, self.size * sizeof(double))
        memcpy(&self.excess[0, 0], &self.stationary[0, 0], self.cells * sizeof(double))
        self.settled, self.gaps = False, 0

    cdef inline double step(self, double x) except? -1:
        if isnan(x):
            self.gaps = min(self.gaps + 1, FOR_EVER)
            return NAN
        if self.gaps:
            self.cross()
        cdef Py_ssize_t i
        cdef double value = x - self.mean, error = value - self.state[0]
        cdef double spread = 1
        cdef double *gain = &self.theta[0]
        if fabs(error) < TINY:
            error = 0
        if not self.settled:
            spread, gain = self.observe(), &self.gain[0]
        for i in range(self.size):
            self.state[i] = self.phi[i] * value + self.state[i + 1] + gain[i + 1] * error
        if not (isfinite(error) and isfinite(spread)):
            self.forget()
            return NAN
        return error if spread == 1 else error / sqrt(spread)

    cdef double observe(self) noexcept:
        """Set the gain, move the excess past a sample, and return the variance of its forecast."""
        cdef Py_ssize_t i, j
        cdef double spread = 1 + max(self.excess[0, 0], 0.0), largest = 0
        for i in range(1, self.size):
            self.gain[i] = (self.theta[i] + self.excess[0, i]) / spread
        for i in range(self.size):
            for j in range(i, self.size):
                self.excess[i, j] = self.excess[j, i] = (
                    self.excess[i + 1, j + 1] + self.theta[i + 1] * self.theta[j + 1]
                    - spread * self.gain[i + 1] * self.gain[j + 1]
                )
            largest = max(largest, self.excess[i, i])
        if largest < SETTLED:
            memset(&self.excess[0, 0], 0, self.cells * sizeof(double))
            self.settled = True
        return spread

    cdef void miss(self) noexcept:
        """Move past one gap: ``excess <- T (excess + theta theta') T'``."""
        cdef Py_ssize_t i, j
        cdef double forecast = self.state[0], spread = 1 + self.excess[0, 0]
        for i in range(1, self.size):
            self.gain[i] = self.theta[i] + self.excess[0, i]
        for i in range(self.size):
            self.state[i] = self.phi[i] * forecast + self.state[i + 1]
            for j in range(i, self.size):
                self.excess[i, j] = self.excess[j, i] = (
                    self.excess[i + 1, j + 1] + self.theta[i + 1] * self.theta[j + 1]
                    + self.phi[i] * (spread * self.phi[j] + self.gain[j + 1])
                    + self.phi[j] * self.gain[i + 1]
                )

    cdef int cross(self) except -1:
        cdef int64_t count = self.gaps
        if count == FOR_EVER:
            self.forget()
        elif count > MOST_STEPS:
            self.cross_at_once(count)
        else:
            for _ in range(count):
                self.miss()
        self.settled, self.gaps = False, 0
        return 0

    cdef int cross_at_once(self, int64_t count) except -1:
        state, excess, stationary = map(np.asarray, (self.state, self.excess, self.stationary))
        transition = np.eye(self.size + 1, k=1)
        transition[:, 0] = self.phi
        with np.errstate(all="ignore"):
            power = np.linalg.matrix_power(transition, count)
            moved = power @ state, stationary + power @ (excess - stationary) @ power.T
        if np.isfinite(moved[0]).all() and np.isfinite(moved[1]).all():
            state[:], excess[:] = moved
        else:
            self.forget()
        return 0

    def push(self, x):
        cdef double residual = self.step(sample(x))
        return to_array(&residual, 1)

    def run(self, double[::1] series not None):
        """Replace a series, with NaN for its gaps, by its residuals."""
        cdef Py_ssize_t i
        for i in range(series.shape[0]):
            series[i] = self.step(series[i])

    def next_state(self):
        """Return the forecast of the state at the next slot after the latest sample."""
        return to_array(&self.state[0], self.size)

    def skip(self, count):
        self.gaps = min(self.gaps + count, FOR_EVER)

    def export(self):
        return {
            "gaps": self.gaps,
            "settled": bool(self.settled),
            "forecast": to_array(&self.state[0], self.size),
            "doubt": np.asarray(self.excess)[: self.size, : self.size].flatten(),
        }

    def restore(self, state):
        cdef double finite = sys.float_info.max
        cdef double[:, ::1] excess = np.empty((self.size, self.size))
        self.gaps = stored_count(state, "gaps", FOR_EVER)
        load_array(state, "forecast", &self.state[0], self.size, -finite, finite)
        load_array(state, "doubt", &excess[0, 0], self.size * self.size, -finite, finite)
        self.excess[: self.size, : self.size] = excess
        self.settled = state["settled"] is True
