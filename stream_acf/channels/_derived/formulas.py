"""Formulas of vector autoregressions, from the coefficients A and the noise covariance V."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stream_acf.channels._derived.regression import EXACT, Array, scaled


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


def coherence(coefficients: Array, covariance: Array, size: int, *, partial: bool) -> Array:
    """Return ``|f[i, j]|² / (f[i, i] f[j, j])`` at the frequencies ``j / size``, up to 0.5.

    f is the spectrum, or for the partial coherence its inverse.
    """
    a = _whitening(coefficients, covariance)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(size // 2 + 1) / size, np.arange(len(a))))
    transfer = np.tensordot(waves, a, 1)
    root = transfer.transpose(0, 2, 1) if partial else np.linalg.inv(transfer)
    root = root / np.linalg.norm(root, axis=2, keepdims=True)
    return np.asarray(np.minimum(abs(root @ root.conj().transpose(0, 2, 1)) ** 2, 1))
