"""Estimate an ARMA model, and the covariance of its parameters, from a snapshot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma import levinson
from stream_acf._core.arma.finite_predictor import Criterion
from stream_acf._core.arma.levinson import gap_inflation
from stream_acf._util import checks
from stream_acf.correlogram import snapshot_of
from stream_acf.modelling._correlations import correlations, estimator, usable_order
from stream_acf.modelling._form import Form
from stream_acf.modelling.candidates import Candidate
from stream_acf.modelling.model import ARMAModel
from stream_acf.snapshot import Snapshot, units_of

__all__ = ["fit"]

Array = NDArray[np.float64]
_Lags = int | Iterable[int] | Iterable[Iterable[int]]

_MOST_PARAMETERS = 500
_MOST_STEPS = 200  # of one descent
_CHANCE_GAIN = 8  # What a needless pair of roots rarely adds to twice the log-likelihood.
_USUAL_LAGS = 20  # as in a Correlogram
_LAGS_PER_REACH = 4  # An MA term needs an AR model several times as long. A round figure.

# These are fitted to simulations with 5% and 20% gaps; `benchmarks/fitting.py` checks them.
# Filling a share g of the slots widens a parameter's sd by about (1 - g) to minus this power.
_DRAW_POWERS = {"ar": 1.0, "ma": 2.0}
# The draws come from a short AR model, which misses the slow tail of an MA root of modulus 1 / r.
# That biases the root by about _DRAW_BIAS g r⁴.
_DRAW_BIAS = 0.7
_HARMLESS_BIAS = 0.5  # In standard errors: a 95% interval still covers 92%.
# Once pairwise gaps widen the PACF's scatter this much, MA estimates are far from Gaussian.
_MOST_WIDENING = 1.7


def fit(
    snapshot: Snapshot | Iterable[object],
    ar: _Lags | Candidate = 1,
    ma: _Lags = 0,
    *,
    nlags: int | None = None,
) -> ARMAModel:
    """Estimate an AR, MA, ARMA or multiplicative subset model, from the autocovariances alone.

    It picks the stationary and invertible model whose one-step forecast from the last `nlags`
    values has the least mean squared error on the data. The autocovariances are those of Burg's AR
    model, which the ends of the series do not bias, so AR(p) is Burg's estimate. A snapshot that
    does not know its ends gives its own, and AR(p) is Yule-Walker's.

    The model is ``ar(B) (x[t] - mean) = ma(B) e[t]``, where B is the lag operator. The error is
    ``a' Γ a``, where a is the error filter of the model's forecast and Γ the Toeplitz matrix of the
    autocovariances. Gauss-Newton steps minimise it from several starts, among them Hannan and
    Rissanen's estimate.

    Parameters
    ----------
    snapshot
        The data: a series, as `Correlogram.update_many` takes it, or a snapshot. With MA terms,
        give a snapshot several times as many lags as the model reaches.
    ar, ma
        An order: 2 is ``1 - φ1 B - φ2 B²``. Or the lags of a subset model: ``(1, 6)`` is
        ``1 - φ1 B - φ6 B⁶``. Or factors to multiply: ``[(1, 3), (12,)]`` is
        ``(1 - φ1 B - φ3 B³)(1 - φ12 B¹²)``. MA terms have plus signs, and a pure MA model needs
        ``ar=0``: the airline model, after ``Difference(1, 12)``, is ``ar=0, ma=[(1,), (12,)]``, or
        ``(1 + θ1 B)(1 + θ12 B¹²)``. A `Candidate` in place of `ar` gives both, as in
        ``fit(snapshot, identify(snapshot).candidates[0])``.
    nlags
        For a series, the lags to use: by default 20, or four times as many as the model reaches.

    Returns
    -------
    ARMAModel
        Its `status` says whether the estimates can be trusted, or why they are NaN.

    Raises
    ------
    ValueError
        If the degrees of the two polynomials add up to more than `nlags`, there are more than
        500 parameters, or `ma` is given beside a `Candidate`.

    References
    ----------
    Burg, J. P. (1975). *Maximum Entropy Spectral Analysis*. PhD thesis, Stanford University.

    Hannan, E. J. and Rissanen, J. (1982). Recursive estimation of mixed autoregressive-moving
    average order. *Biometrika* 69, 81-94.

    Examples
    --------
    >>> model = fit(Snapshot.from_acvf([1.25, 0.5, 0, 0, 0], n=1000), ar=0, ma=1)
    >>> model.ma.round(3), round(model.sigma2, 3), round(model.standard_errors["ma1"], 3)
    (array([1. , 0.5]), 1.0, 0.029)
    """
    if isinstance(ar, Candidate) and Form.parse(0, ma).ma:
        raise ValueError(f"the candidate {ar} gives both ar and ma: leave out ma={ma!r}")
    form = Form.parse(ar.ar, ar.ma) if isinstance(ar, Candidate) else Form.parse(ar, ma)
    if nlags is None and not isinstance(snapshot, Snapshot):
        nlags = min(max(_USUAL_LAGS, _LAGS_PER_REACH * form.reach), checks.MOST_LAGS)
    snapshot = snapshot_of(snapshot, nlags)
    model, units = _best_fit(snapshot, form), units_of(snapshot)
    return model if units is None else replace(model, diff=units.diff, log=units.log)


def _best_fit(snapshot: Snapshot, form: Form) -> ARMAModel:
    _check_size(form, snapshot.nlags)
    if snapshot.status in ("warming_up", "constant"):
        return _undefined(snapshot, form, snapshot.status)
    if form.reach >= snapshot.n:
        return _undefined(snapshot, form, "warming_up")
    wanted = _wanted_order(snapshot, form)
    is_imputed = Coverage(snapshot).is_imputed
    acf, pacf = correlations(snapshot, estimator(snapshot, wanted), wanted)
    model = _fitted(snapshot, form, acf, pacf, is_imputed)
    if is_imputed and model.status == "gaps":
        # The fills miss the slow tail of an MA term, which the observed pairs still hold.
        acf = snapshot.acf()[: wanted + 1]
        of_pairs = _fitted(snapshot, form, acf, levinson.partial_autocorrelations(acf), False)
        return of_pairs if of_pairs.status == "ok" else model
    return model


def _fitted(snapshot: Snapshot, form: Form, acf: Array, pacf: Array, is_imputed: bool) -> ARMAModel:
    order = usable_order(pacf)
    if order < form.reach:
        unobserved = math.isnan(snapshot.acf()[order + 1])
        return _undefined(snapshot, form, "missing_lags" if unobserved else "indefinite")
    criterion = Criterion(form, acf[: order + 1], pacf[: order + 1], max(snapshot.n_effective, 2))
    return _model(snapshot, criterion, minimise(criterion), is_imputed)


def _check_size(form: Form, nlags: int) -> None:
    if form.reach > nlags:
        raise ValueError(
            f"{form} needs a snapshot with at least {form.reach} lags, but nlags is {nlags}"
        )
    if form.size > _MOST_PARAMETERS:
        raise ValueError(
            f"a model can have at most {_MOST_PARAMETERS} parameters, got {form.size}; "
            "Snapshot.ar fits longer AR models"
        )


def _wanted_order(snapshot: Snapshot, form: Form) -> int:
    """Return the number of lags that can tell something about this form."""
    long = min(Coverage(snapshot).usual_order, max(200, 10 * form.reach)) if form.ma else 0
    return max(long, form.reach)


def _model(snapshot: Snapshot, criterion: Criterion, point: Point, is_imputed: bool) -> ARMAModel:
    form, n = criterion.form, criterion.n
    modelled = Coverage(snapshot).modelled if is_imputed else snapshot
    error = modelled.variance * criterion.least_error * (1 + point.excess)
    matrix = covariance(snapshot, criterion, point, is_imputed)
    status = "ok"
    if point.at_edge:
        status, matrix = "boundary", np.full_like(matrix, np.nan)
    elif _is_redundant(criterion, point.values, matrix):
        status = "redundant"
    elif spoiled_by_gaps(snapshot, criterion, point, matrix, is_imputed):
        status, matrix = "gaps", np.full_like(matrix, np.nan)
    return ARMAModel(
        form,
        point.values,
        matrix,
        mean=snapshot.mean,
        sigma2=float(error / point.variance_ratio),
        bic=n * math.log(error) + form.size * math.log(n),
        n=snapshot.n,
        status=status,
    )


def _is_redundant(criterion: Criterion, values: Array, matrix: Array) -> bool:
    """Whether factors come so close to cancelling, or to trading places, that the fit is loose."""
    form, n = criterion.form, criterion.n
    if np.isnan(matrix).any():
        return True
    # In a model of one factor, no parameter has a variance much above 1 / n.
    if len(form.ar + form.ma) > 1 and matrix.diagonal().max() > max(0.2**2, 10 / n):
        return True
    if not (form.ar and form.ma):
        return False
    # An AR root a and an MA root b improve twice the log-likelihood by n |(a - b) / (1 - a b*)|².
    ar_roots, ma_roots = form.inverse_roots(values)
    for period in ar_roots.keys() & ma_roots.keys():
        a, b = np.array(ar_roots[period])[:, np.newaxis], np.array(ma_roots[period])
        if n * np.abs((a - b) / (1 - a * b.conj())).min() ** 2 < _CHANCE_GAIN:
            return True
    return False


def _undefined(snapshot: Snapshot, form: Form, status: str) -> ARMAModel:
    return ARMAModel(
        form,
        np.full(form.size, np.nan),
        np.full((form.size, form.size), np.nan),
        mean=snapshot.mean,
        sigma2=math.nan,
        bic=math.nan,
        n=snapshot.n,
        status=status,
    )


def covariance(snapshot: Snapshot, criterion: Criterion, point: Point, is_imputed: bool) -> Array:
    """Return the covariance matrix; NaN if the data leave some combination of parameters free."""
    information = criterion.products(point.slopes) / (1 + point.excess)
    eigenvalues, vectors = np.linalg.eigh(information)
    if not len(eigenvalues) or eigenvalues[0] <= max(1e-9, 1e-14 * eigenvalues[-1]):
        return np.full_like(information, np.nan)
    inverse = (vectors / eigenvalues) @ vectors.T
    total = inverse
    if is_imputed:
        powers = [_DRAW_POWERS[side] for side, _ in criterion.form.terms()]
        widening = (1 - Coverage(snapshot).pairs_lost()) ** -np.array(powers)
        total = total * np.outer(widening, widening)
    elif Coverage(snapshot).has_gaps:
        error = criterion.least_error * (1 + point.excess)
        total = total + _gap_noise(
            snapshot, criterion, inverse @ _gradient_by_acf(criterion, point) / error
        )
    return np.asarray(total / criterion.n)


def spoiled_by_gaps(
    snapshot: Snapshot, criterion: Criterion, point: Point, matrix: Array, is_imputed: bool
) -> bool:
    """Tell whether gaps put the MA parameters farther off than this covariance says."""
    form = criterion.form
    if not form.ma or not Coverage(snapshot).has_gaps:
        return False
    if not is_imputed:
        pacf = criterion.pacf[: snapshot.ar(method="yule-walker").order + 1]
        return gap_inflation(pacf, Coverage(snapshot).pairs_lost()) > _MOST_WIDENING**2
    moving = [side == "ma" for side, _ in form.terms()]
    radius = np.abs(np.roots(form.polynomials(point.values)[1])).max()
    bias = _DRAW_BIAS * Coverage(snapshot).pairs_lost() * radius**4
    return bool(bias > _HARMLESS_BIAS * np.sqrt(matrix.diagonal()[moving].max()))


def _gradient_by_acf(criterion: Criterion, point: Point) -> Array:
    """Return the derivative of each ``slope' R a`` by the ACF at each lag from 1."""
    slopes, predictor = (np.fft.rfft(v, criterion.length) for v in (point.slopes, point.predictor))
    return 2 * np.fft.irfft((slopes * predictor.conj()).real)[:, 1 : criterion.order + 1]


def _gap_noise(snapshot: Snapshot, criterion: Criterion, weights: Array) -> Array:
    """Return n times the covariance that gaps add to ``weights @ acf[1:]``.

    A pair moves the pairwise ACF by ``u = y[t] y[t-k] - acf[k] (y[t]² + y[t-k]²) / 2``. If slots
    are kept at random with chance s, the loss of single slots adds ``(1 - s) var(Σ u)``, over the
    pairs that hold one slot, and the loss of pairs adds ``(1 - s)² / s var(u)``. Both are Gaussian
    moments here. s is the share of pairs kept, so that outages count for less than scattered gaps.
    """
    order = criterion.order
    kept = np.minimum(Coverage(snapshot).kept(), 1)
    kept = kept[1 : order + 1]
    acf = levinson.autocorrelations(np.pad(criterion.pacf, (0, order)))  # by its own AR model
    near = acf[1 : order + 1]
    alone = weights * (1 - kept) / np.sqrt(kept) * (1 - near**2)
    # Σ u = y[0] (cross @ y) + squares @ y², over the slots from -order to order.
    side = weights * np.sqrt(1 - kept)
    cross = np.hstack([side[:, ::-1], np.zeros((len(side), 1)), side])
    centre = np.concatenate([near[::-1], [1], near])
    squares = -cross * centre / 2
    squares[:, order] = -side @ near
    spread, mean = _toeplitz_times(acf, cross), cross @ centre
    mixed = 2 * (spread * centre) @ squares.T
    shared = spread @ cross.T + np.outer(mean, mean) + mixed + mixed.T
    shared += 2 * _toeplitz_times(acf**2, squares) @ squares.T
    return np.asarray(shared + alone @ alone.T)


def _toeplitz_times(column: Array, rows: Array) -> Array:
    kernel = np.concatenate([column[:0:-1], column])
    return np.array([np.convolve(kernel, row, "valid") for row in rows])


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
