"""Find the model whose predictor does best on the observed autocorrelations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.arma import levinson
from stream_acf._core.arma.finite_predictor import Misfit
from stream_acf.modelling._form import Form

Array = NDArray[np.float64]

_MA_MARGIN = 0.005  # The barrier starts where an MA factor's |PACF| comes this close to 1.


class Point(NamedTuple):
    """A trial model, and the criterion about it."""

    values: Array
    cost: float  # The excess, plus the barrier.
    excess: float  # How much more the predictor errs than the best one, as a share of that.
    gradient: Array  # Half the cost's.
    curvature: Array  # Half the cost's Hessian, by Gauss-Newton.
    predictor: Array
    slopes: Array  # Of the predictor, a row per parameter.
    variance_ratio: float  # The predictor's error variance under the model, over the innovations'.
    at_edge: bool


class Stopping(NamedTuple):
    """When a descent ends."""

    most_steps: int
    least_expected: float  # The fall that the next step must promise, as a share of 1 + cost.
    least_gained: float = 0.0  # The fall that a step with little damping must achieve.


class Criterion:
    """``a' R a``: the error variance, on the data, of the model's predictor a of a fixed order.

    R is the Toeplitz matrix of the ACF. With the Yule-Walker polynomial b and its error variance
    v, ``a' R a = v + (a - b)' R (a - b)``, a least-squares problem.
    """

    def __init__(self, form: Form, acf: Array, pacf: Array, n: float) -> None:
        self.form, self.acf, self.pacf, self.n = form, acf, pacf, n
        self.order = len(acf) - 1
        self.best = levinson.ar_polynomial(pacf)
        self.least_error = float(levinson.error_variances(pacf)[-1])
        self.length = 1 << (2 * self.order).bit_length()
        # A sample ACF keeps AR roots about 1 / n inside the unit circle.
        ar_margin = min(max(0.1 / n, 1e-6), 1e-3)
        self._margins = np.array([ar_margin] * len(form.ar) + [_MA_MARGIN] * len(form.ma))

    @cached_property
    def _misfit(self) -> Misfit:
        ar, ma, acf = list(self.form.ar), list(self.form.ma), np.ascontiguousarray(self.acf)
        return Misfit(ar, ma, acf, self.best, self.least_error, self._margins, self.n)

    @cached_property
    def _weights(self) -> Array:
        # R is the corner of a circulant matrix, which the FFT makes diagonal.
        weights = (2 * np.fft.rfft(self.acf, self.length).real - self.acf[0]) / self.length
        weights[1:-1] *= 2
        return np.repeat(weights / self.least_error, 2)

    def products(self, rows: Array) -> Array:
        """Return ``rows R rows' / v``."""
        spectra = np.fft.rfft(rows, self.length).view(np.float64)
        return np.asarray((spectra * self._weights) @ spectra.T)

    def at(self, values: Array) -> Point | None:
        """Evaluate a model; None unless it is stationary and invertible."""
        fields = self._misfit.at(np.ascontiguousarray(values, float), self.products)
        return fields and Point(*fields)

    def descend(self, point: Point, stopping: Stopping) -> Point:
        """Return the lowest point that a descent from this one reaches."""
        values = self._misfit.descend(point, self.products, *stopping)
        return self.at(values) or point


def minimise(criterion: Criterion) -> Point:
    """Return the lowest of the minima reached from several starts."""
    spare = criterion.order - criterion.form.size
    by_chance = (spare + math.sqrt(2 * spare)) / criterion.n
    enough = min(1e-5 / criterion.n, 1e-9)
    stopping = Stopping(most_steps=200, least_expected=enough * 1e-3, least_gained=enough)
    found: list[Point] = []
    for tried, values in enumerate(_starts(criterion), 1):
        found.append(criterion.descend(_shrink_roots(criterion, values), stopping))
        # Once the misfit is that of chance, a lower minimum could only fit the noise.
        if tried >= 2 and min(point.cost for point in found) <= by_chance:
            break
    # Among equals keep the earliest, which is the least likely to have factors that cancel.
    least = min(point.cost for point in found)
    return next(point for point in found if point.cost <= least + 1e-6 / criterion.n)


def _starts(criterion: Criterion) -> Iterator[Array]:
    form = criterion.form
    yield np.zeros(form.size)
    if not form.ma and len(form.ar) == 1:
        return  # The criterion is quadratic.
    yield _linear_estimate(criterion)
    # The other minima have an AR and an MA root close together, at some peak or dip.
    for angle in (0, 1, 0.5, 0.25, 0.75):
        values = [
            sign * value
            for sign, factors, radius in ((-1, form.ar, 0.9), (1, form.ma, 0.8))
            for factor in factors
            for value in _root_at(radius, math.pi * angle, len(factor))
        ]
        if form.ar and any(values):
            yield np.array(values)


def _root_at(radius: float, angle: float, size: int) -> list[float]:
    """Return `size` coefficients with a root, or a pair, at this angle; zeros if too few."""
    real = angle in (0, math.pi)
    values = [-radius * math.cos(angle)] if real else [-2 * radius * math.cos(angle), radius**2]
    return values + [0.0] * (size - len(values)) if len(values) <= size else [0.0] * size


def _linear_estimate(criterion: Criterion) -> Array:
    """Regress on past values and past residuals of the long AR model (Hannan and Rissanen)."""
    terms = criterion.form.terms()
    rows = np.zeros((len(terms) + 1, criterion.order + 1))
    rows[0, 0] = 1
    for row, (side, lag) in zip(rows[1:], terms, strict=True):
        if side == "ar":
            row[lag] = 1
        else:
            row[lag:] = criterion.best[:-lag]
    table = criterion.products(rows)
    return np.asarray(np.linalg.lstsq(table[1:, 1:], table[0, 1:], rcond=1e-12)[0], float)


def _shrink_roots(criterion: Criterion, values: Array) -> Point:
    """Scale the roots of a start until it is stationary and invertible."""
    lags = np.array([lag for _, lag in criterion.form.terms()])
    shrink = 0.999
    while (point := criterion.at(values)) is None or point.at_edge:
        values = values * shrink**lags
        shrink *= shrink
    return point
