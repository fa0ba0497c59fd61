"""The large-sample covariance of a fit's parameters."""

from __future__ import annotations

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._derived.coverage import Coverage
from stream_acf._util.inference import gap_inflation
from stream_acf.modelling._minimise import Array, Criterion, Point
from stream_acf.snapshot import Snapshot

# These are fitted to simulations with 5% and 20% gaps; `benchmarks/fitting.py` checks them.
# Filling a share g of the slots widens a parameter's sd by about (1 - g) to minus this power.
_DRAW_POWERS = {"ar": 1.0, "ma": 2.0}
# The draws come from a short AR model, which misses the slow tail of an MA root of modulus 1 / r.
# That biases the root by about _DRAW_BIAS g r⁴.
_DRAW_BIAS = 0.7
_HARMLESS_BIAS = 0.5  # In standard errors: a 95% interval still covers 92%.
# Once pairwise gaps widen the PACF's scatter this much, MA estimates are far from Gaussian.
_MOST_WIDENING = 1.7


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
    kept = np.minimum(Coverage(snapshot).sampling().kept(), 1)
    kept = kept[1 : order + 1]
    acf = _extended(criterion)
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


def _extended(criterion: Criterion) -> Array:
    """Continue the ACF to twice its length, by its own AR model."""
    order = criterion.order
    coefficients = -levinson.ar_polynomial(criterion.pacf)[:0:-1]
    acf = np.pad(criterion.acf, (0, order))
    for lag in range(order + 1, 2 * order + 1):
        acf[lag] = coefficients @ acf[lag - order : lag]
    return acf


def _toeplitz_times(column: Array, rows: Array) -> Array:
    kernel = np.concatenate([column[:0:-1], column])
    return np.array([np.convolve(kernel, row, "valid") for row in rows])
