"""How far chance takes each entry of the CCF, PACF and IACF matrices from zero."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._util.inference import critical_value
from stream_acf.channels import _var
from stream_acf.channels._filling_bias import FillingBias
from stream_acf.channels._regression import Array, Selection, UndefinedError, never_adjacent
from stream_acf.theory.spectral import grid_size, transform

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments
    from stream_acf.snapshot import Snapshot

# Enough frequencies to resolve a pole at 0.999.
_FREQUENCIES = 8192
# The loss to the means is worked out on at most so many slots. Beyond, it is slight.
_LONGEST_SPAN = 8192
# The padding of the ends is ignored where it moves a PACF by less than this share of its band. The
# band keeps the same share at least. Set on the smooth channels of benchmarks/channels.py.
_SLIGHT = 0.25


def critical_correlation(alpha: float, df: Array | float) -> Array:
    """Return the |r| that chance exceeds with probability alpha, by Student's t."""
    from scipy.special import stdtrit

    t = stdtrit(df, alpha / 2)
    return np.asarray(abs(t) / np.sqrt(t * t + df))


def _own_pacf(snapshot: Snapshot) -> Array:
    """Return Burg's PACF up to AIC's order, whose model extends the ACF beyond the last lag."""
    pacf = snapshot.pacf("burg")[: int(snapshot.n_effective / 4) + 1 if snapshot.n else 1]
    pacf = np.append(1.0, pacf[1:][np.logical_and.accumulate(abs(pacf[1:]) < 1)])
    return pacf[: levinson.best_order(pacf, snapshot.n_effective, 2) + 1]


def _gain(pacf: Array, size: int) -> Array:
    return np.maximum(abs(transform(levinson.ar_polynomial(pacf), size)) ** 2, 1e-200)


def _bartlett_sums(models: list[Array], order: int) -> Array:
    """Return ``Σ acf_i[h] acf_j[h]`` over all h, for what each channel's AR(order) fit leaves."""
    size = grid_size(max(_FREQUENCIES, 8 * max(map(len, models))))
    spectra = np.array([_gain(pacf[: order + 1], size) / _gain(pacf, size) for pacf in models])
    weights = np.full(spectra.shape[1], 2 / size)
    weights[[0, -1]] /= 2
    spectra /= (spectra @ weights)[:, None]
    return np.asarray((spectra * weights) @ spectra.T)


def _centred_sums(models: list[Array], decay: float, slots: int) -> Array:
    """Return n times the variance of each correlation, about the means and with the weights w.

    This is Dutilleul's (1993) ``tr(A R_i A R_j) / (tr(A R_i) tr(A R_j))``, where ``A = diag(w) -
    w wᵀ`` and R is a channel's autocorrelation matrix. For short memories it is Bartlett's sum.
    """
    span = min(max(slots, 2), _LONGEST_SPAN)
    size = grid_size(max(4 * span, _FREQUENCIES, 8 * max(map(len, models))))
    w = decay ** np.arange(float(span))
    w /= w.sum()
    acf = np.fft.irfft([1 / _gain(pacf, size) for pacf in models])
    acf /= acf[:, :1]
    transformed = np.fft.rfft(w, size)
    with_mean = np.fft.irfft(np.fft.rfft(acf) * transformed)[:, :span]
    of_mean = with_mean @ w
    products = (acf * np.fft.irfft(abs(transformed) ** 2)) @ acf.T
    products += np.outer(of_mean, of_mean) - 2 * (with_mean * w) @ with_mean.T
    left = np.maximum(1 - of_mean, 1e-6)
    return np.asarray(np.maximum(products, 1e-12) / np.outer(left, left) / (w @ w))


def _limit(alpha: float, variance: Array) -> Array:
    """Return the band of a correlation with this variance, as if from so many independent rows."""
    return critical_correlation(alpha, np.maximum(1 / variance - 1, 1))


def observed_pairs(moments: CrossMoments) -> tuple[Array, float]:
    """Return the share of each entry's pairs that gaps left, and the effective number of slots."""
    ages = np.maximum(moments.slots - np.arange(moments.nlags + 1.0), 0)[:, None, None]
    decay = moments.decay
    possible = ages if decay == 1 else -np.expm1(ages * np.log(decay)) / (1 - decay)
    slots = possible[0].item() * (1 + decay) / (1 + decay**moments.slots)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(moments.pairs > 0, moments.pairs / possible, np.nan), slots


def ccf_band(moments: CrossMoments, alpha: float) -> Array:
    """Return Bartlett's band for independent channels, and on the diagonal each one's own."""
    models = [_own_pacf(snapshot) for snapshot in moments.snapshots]
    paired, slots = observed_pairs(moments)
    with np.errstate(divide="ignore", invalid="ignore"):
        sums = _centred_sums(models, moments.decay, moments.slots)
        # Scattered gaps add their own noise. In a long outage they take whole stretches away.
        joined = np.diag(moments.pairs[1]) / moments.weight
        shared = np.diag(paired[0])
        lasting = np.nan_to_num(np.clip((joined - shared) / (1 - shared), 0, 1))
        lasting = np.maximum.outer(lasting, lasting)
        gap_sums = np.fmin(sums, (1 + lasting) / (1 - lasting))
        band = _limit(alpha, (sums + gap_sums * np.maximum(1 / paired - 1, 0)) / slots)
        if moments.missing == "conservative":
            band *= paired / np.sqrt(np.outer(shared, shared))
    band *= _var.fading(moments)
    band[:, never_adjacent(moments)] = band[..., never_adjacent(moments)] = np.nan
    for at, snapshot in enumerate(moments.snapshots):
        band[:, at, at] = snapshot.band("acf", alpha=alpha)
    return np.where(np.isnan(moments.ccf), np.nan, band)


def pacf_band(selection: Selection, alpha: float, method: str) -> Array:
    """Return the same for what is left of independent channels once the lags between are fitted."""
    moments, count = selection.moments, len(selection.kept)
    band = np.empty((moments.nlags + 1, count, count))
    if count:
        rows = moments.gram(0, selection.kept).rows
        models = [_own_pacf(moments.snapshots[at]) for at in selection.kept]
        band[:] = _limit(alpha, np.array(1 / rows))
        sums = _centred_sums(models, moments.decay, moments.slots)
        for lag in range(min(max(map(len, models)) + 1, len(band))):
            if lag > 1:
                sums = _bartlett_sums(models, lag - 1)
            np.fill_diagonal(sums, 1)
            band[lag] = _limit(alpha, sums / rows)
        np.fill_diagonal(band[0], 0)
    band = selection.spread(band)
    values, weight = _var.pacf(selection, method)
    if weight == 1:
        return band
    # The band moves with what the padding adds, so that an entry leaves it if least squares' does.
    fading = weight + (1 - weight) * _var.fading(moments)
    band = band * fading
    added = np.sign(values) * (values - _var.pacf(selection, "least-squares").values * fading)
    matters = (abs(added) > _SLIGHT * band) & (band > 0)
    return np.where(matters, np.maximum(band + added, _SLIGHT * band), band)


def iacf_band(selection: Selection, order: int, alpha: float) -> Array:
    """Return the delta method's band, plus the bias from filled gaps; NaN beyond the order."""
    moments, count = selection.moments, len(selection.kept)
    band = np.full((moments.nlags + 1, count, count), np.nan)
    try:
        lagged = selection.lagged(order)
        model = lagged.fit()
        variance = _var.inverse_correlation_variance(*model, lagged.matrix[count:, count:])
        errors = np.sqrt(np.maximum(variance, 0) / (lagged.rows - count * order - 1))
        bias = FillingBias(moments, selection.kept, lagged).of(
            lambda each: _var.inverse_correlations(*each.fit())
        )
        bias = np.maximum(np.sign(_var.inverse_correlations(*model)) * bias, 0)
        # Near the critical value of |z + bias|, both for a small bias and for a large one.
        z = critical_value(alpha)
        widths = np.minimum(z * np.hypot(errors, bias), z * errors + bias)
    except UndefinedError:
        return selection.spread(band)
    np.fill_diagonal(widths[0], 0)
    band[: order + 1] = widths
    return selection.spread(band)
