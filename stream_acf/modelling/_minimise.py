"""Find the model whose predictor does best on the observed autocorrelations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.arma import levinson
from stream_acf._core.arma.finite_predictor import Criterion

Array = NDArray[np.float64]

_MOST_STEPS = 200


class Point(NamedTuple):
    """A trial model, and the criterion about it."""

    values: Array
    cost: float  # The excess, plus the barrier.
    excess: float  # How much more the predictor errs than the best one, as a share of that.
    predictor: Array
    slopes: Array  # Of the predictor, a row per parameter.
    variance_ratio: float  # The predictor's error variance under the model, over the innovations'.
    at_edge: bool


def minimise(criterion: Criterion) -> Point:
    """Return the lowest of the minima reached from several starts."""
    if criterion.form.is_plain_ar:
        best = levinson.ar_polynomial(criterion.pacf)
        return Point(-best[1:], 0.0, 0.0, best, -np.eye(len(best))[1:], 1.0, False)
    spare = criterion.order - criterion.form.size
    by_chance = (spare + math.sqrt(2 * spare)) / criterion.n
    enough = min(1e-5 / criterion.n, 1e-9)
    found: list[Point] = []
    for tried, values in enumerate(_starts(criterion), 1):
        start = _shrink_roots(criterion, values)
        lowest = criterion.lowest_from(start.values, _MOST_STEPS, enough * 1e-3, enough)
        found.append(_point(criterion, lowest) or start)
        # Once the misfit is that of chance, a lower minimum could only fit the noise.
        if tried >= 2 and min(point.cost for point in found) <= by_chance:
            break
    # Among equals keep the earliest, which is the least likely to have factors that cancel.
    least = min(point.cost for point in found)
    return next(point for point in found if point.cost <= least + 1e-6 / criterion.n)


def _point(criterion: Criterion, values: Array) -> Point | None:
    """Evaluate a model; None unless it is stationary and invertible."""
    fields = criterion.at(values)
    return fields and Point(values, *fields)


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
    rows[0, 0], best = 1, levinson.ar_polynomial(criterion.pacf)
    for row, (side, lag) in zip(rows[1:], terms, strict=True):
        if side == "ar":
            row[lag] = 1
        else:
            row[lag:] = best[:-lag]
    table = criterion.products(rows)
    return np.array(np.linalg.lstsq(table[1:, 1:], table[0, 1:], rcond=1e-12)[0], float)


def _shrink_roots(criterion: Criterion, values: Array) -> Point:
    """Scale the roots of a start until it is stationary and invertible."""
    lags = np.array([lag for _, lag in criterion.form.terms()])
    shrink = 0.999
    while (point := _point(criterion, values)) is None or point.at_edge:
        values = values * shrink**lags
        shrink *= shrink
    return point
