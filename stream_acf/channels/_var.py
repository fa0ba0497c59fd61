"""The vector autoregression of the selected channels, and what follows from it.

A stands for its coefficients and V for the covariance of its noise.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_acf._util.inference import critical_value
from stream_acf.channels._regression import EXACT, Array, Selection, UndefinedError, scaled
from stream_acf.channels.results import Coherence, VARModel

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments


def whittle(ccf: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield A, V and the partial lag correlation of each order, while V and U stay definite."""
    forward = backward = ccf[:0]
    v = u = partial = ccf[0]
    for order in range(1, len(ccf) + 1):
        if not all(np.isfinite(m).all() and np.linalg.eigvalsh(m)[0] > EXACT for m in (v, u)):
            return
        yield forward, v, partial
        if order < len(ccf):
            excess = ccf[order] - (forward @ ccf[order - 1 : 0 : -1]).sum(0)
            a, b = np.linalg.solve(u, excess.T).T, np.linalg.solve(v, excess).T
            partial = scaled(excess, v, u)
            forward, backward = (
                np.concatenate([forward - a @ backward[::-1], [a]]),
                np.concatenate([backward - b @ forward[::-1], [b]]),
            )
            v, u = v - a @ excess.T, u - b @ excess


def _whitening(coefficients: Array, covariance: Array) -> Array:
    """Return the filter ``V^(-1/2) (I, -A[1], ..., -A[p])``, whose output has unit covariance."""
    polynomial = np.concatenate([np.eye(len(covariance))[None], -coefficients])
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)) @ polynomial)


def inverse_correlations(coefficients: Array, covariance: Array) -> Array:
    """Return ``Σ a[j]ᵀ V⁻¹ a[j+k]`` for k from 0 to p, scaled to a unit diagonal at lag 0."""
    a = _whitening(coefficients, covariance)
    flat, d = a.reshape(-1, len(covariance)), len(covariance)
    sums = np.array([flat[: len(flat) - k * d].T @ flat[k * d :] for k in range(len(a))])
    return scaled(sums, sums[0], sums[0])


def inverse_correlation_variance(coefficients: Array, covariance: Array, past: Array) -> Array:
    """Return n times the variance of each of those whose true value is 0, by the delta method.

    `past` is the covariance of the regressors. The estimates of A have the covariance
    ``V ⊗ past⁻¹ / n``, and V is Wishart and independent of them.
    """
    a = _whitening(coefficients, covariance)
    size, d = len(a), len(covariance)
    flat = np.hstack(list(a))
    w = flat.T @ flat
    # Lag 0 has no coefficient. There, and in one more product below, V's error takes its place.
    q = np.zeros_like(w)
    q[d:, d:] = np.linalg.inv(past)
    w, q = w.reshape(size, d, size, d), q.reshape(size, d, size, d)
    own_w, own_q = (np.einsum("aibi->iab", each) for each in (w, q))
    variance = np.empty((size, d, d))
    for k in range(size):
        early, late = slice(size - k), slice(k, size)
        w0, q0 = (each[:, early, early].reshape(d, -1) for each in (own_w, own_q))
        w1, q1 = (each[:, late, late].reshape(d, -1) for each in (own_w, own_q))
        crossed = (2 * q + w)[early, :, late]
        variance[k] = (q0 + w0) @ w1.T + w0 @ q1.T
        variance[k] += np.einsum("aibj,ajbi->ij", crossed, w[late, :, early])
    diagonal = np.einsum("iaa->i", own_w)
    return np.asarray(variance / np.outer(diagonal, diagonal))


def squared_coherence(coefficients: Array, covariance: Array, size: int, *, partial: bool) -> Array:
    """Return ``|f[i, j]|² / (f[i, i] f[j, j])`` at the frequencies ``j / size``, up to 0.5.

    f is the spectrum, or for the partial coherence its inverse.
    """
    a = _whitening(coefficients, covariance)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(size // 2 + 1) / size, np.arange(len(a))))
    transfer = np.tensordot(waves, a, 1)
    root = transfer.transpose(0, 2, 1) if partial else np.linalg.inv(transfer)
    root = root / np.linalg.norm(root, axis=2, keepdims=True)
    return np.asarray(np.minimum(abs(root @ root.conj().transpose(0, 2, 1)) ** 2, 1))


def _undefined(selection: Selection, length: int) -> Array:
    d = len(selection.moments.channels)
    return np.full((length, d, d), np.nan)


def _whittle(selection: Selection) -> tuple[Iterator[tuple[Array, Array, Array]], Array]:
    """Return the recursion on the channels divided by their scales, and those."""
    if not selection.kept:
        raise UndefinedError(selection.reason)
    ccvf = selection.moments.completed_ccvf(selection.kept)
    return whittle(scaled(ccvf, ccvf[0], ccvf[0])), np.sqrt(np.diag(ccvf[0]))


def fading(moments: CrossMoments) -> Array:
    """Return the factor by which a half-life shrinks each lag's correlations."""
    return np.asarray(moments.decay ** (np.arange(moments.nlags + 1.0) / 2))[:, None, None]


class Partials(NamedTuple):
    """Partial lag correlations, and the weight of least squares' in them."""

    values: Array
    weight: float

    @property
    def method(self) -> str:
        """The method that they are wholly from, or "auto" for a mixture."""
        return {0.0: "yule-walker", 1.0: "least-squares"}.get(self.weight, "auto")


def pacf(selection: Selection, method: str) -> Partials:
    """Return the partial lag correlations, as far as the data define them.

    "auto" is the rule of `Snapshot.pacf`, with least squares in the place of Burg's method.
    """
    if method != "auto":
        return Partials(_partials(selection, method), float(method == "least-squares"))
    padded, fitted = _partials(selection, "yule-walker"), _partials(selection, "least-squares")
    known = ~np.isnan(fitted)
    if not known[1:].any():
        return Partials(padded, 0.0)
    band = critical_value(0.05) / np.sqrt(selection.moments.gram(0, selection.kept).rows)
    distances = abs(padded - fitted * fading(selection.moments))[1:][known[1:]] / band
    weight = 1.0 if np.isnan(distances).any() else float(np.clip(distances.max() - 1, 0, 1))
    if weight == 1:
        return Partials(fitted, weight)
    return Partials(np.where(known, padded + weight * (fitted - padded), padded), weight)


def _partials(selection: Selection, method: str) -> Array:
    values = _undefined(selection, selection.moments.nlags + 1)
    with contextlib.suppress(UndefinedError):
        if method == "least-squares":
            partials = list(selection.lagged(selection.order).partial_correlations())
        else:
            partials = [partial for _, _, partial in _whittle(selection)[0]]
        for lag, partial in enumerate(partials):
            values[lag] = selection.spread(partial)
    return values


def var(selection: Selection, order: int | None, method: str) -> VARModel:
    """Return the model of this order, or of BIC's, in the channels' units."""
    names = selection.moments.channels
    try:
        if order is None:
            order = selection.lagged(selection.order).best_order()
        if method == "least-squares":
            lagged = selection.lagged(order)
            (coefficients, covariance), scale = lagged.fit(), lagged.scale
        else:
            models, scale = _whittle(selection)
            if (model := next(itertools.islice(models, order, None), None)) is None:
                raise UndefinedError(f"the lag covariances are not definite up to order {order}")
            coefficients, covariance, _ = model
    except UndefinedError as error:
        blank = _undefined(selection, (order or 0) + 1)
        return VARModel(order or 0, blank[1:], blank[0], names, str(error))
    return VARModel(
        order,
        selection.spread(coefficients * scale[:, None] / scale),
        selection.spread(covariance * scale[:, None] * scale),
        names,
        selection.reason,
    )


def iacf(selection: Selection, order: int) -> Array:
    """Return the inverse correlations of the least-squares model, which are 0 beyond its order."""
    size = selection.moments.nlags + 1
    try:
        values = inverse_correlations(*selection.lagged(order).fit())
    except UndefinedError:
        return _undefined(selection, size)
    return selection.spread(np.pad(values, [(0, size - len(values)), (0, 0), (0, 0)]))


def coherence(selection: Selection, order: int, size: int, *, partial: bool) -> Coherence:
    """Return that of the least-squares model, at the frequencies ``j / size``."""
    frequencies = np.arange(size // 2 + 1) / size
    try:
        values = squared_coherence(*selection.lagged(order).fit(), size, partial=partial)
    except UndefinedError as error:
        return Coherence(frequencies, _undefined(selection, len(frequencies)), str(error))
    return Coherence(frequencies, selection.spread(values), selection.reason)
