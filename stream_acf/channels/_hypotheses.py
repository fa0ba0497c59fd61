"""The tests of whiteness, independence and Granger causality, and the prewhitened response."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.inference import chi_square_test
from stream_acf.channels._bands import critical_correlation, observed_pairs
from stream_acf.channels._filling_bias import FillingBias
from stream_acf.channels._regression import (
    EXACT,
    MOST_TERMS,
    Array,
    Lagged,
    Selection,
    UndefinedError,
    cholesky,
    highest_order,
    require,
    scaled,
    unusable,
)
from stream_acf.channels.results import CrossTest, Response

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments


# Lags on each side of a model's own, from which a lost reading is interpolated.
_MARGIN = 4
# A noncentrality of this many standard deviations of χ² lifts a level of 5% to about 6%.
_HARMLESS_BIAS = 0.05
# The noncentrality that filling may cause, over its estimate: twice the bias, to be safe in
# the cases of benchmarks/channels.py.
_BIAS_MARGIN = 4.0
# With more bias than is harmless, only a p-value below this is given.
_BEYOND_DOUBT = 1e-3
# A root within this many times 1 / rows of 1 counts as a unit root. A random walk's estimate is
# within 14 in 95% of runs, and the plain F test rejects 7% up to about 20.
_NEAR_UNIT = 25
_SHORT = 500  # Fewer rows count as so many, or every slow channel would pass for a random walk.

# Up to this order each lag uses every row that it can. The later ones share the last one's rows.
_OWN_ROWS = 64


def undefined(error: UndefinedError) -> CrossTest:
    """Return a test that could not be made."""
    return CrossTest(math.nan, math.nan, 0, reason=str(error))


def _chi_square(statistic: float, df: int, reason: str = "") -> CrossTest:
    return CrossTest(statistic, chi_square_test(statistic, df).pvalue, df, reason=reason)


def portmanteau(selection: Selection, lags: int, model_df: int) -> CrossTest:
    """Return Hosking's test on the selected channels, from their readings alone."""
    moments, rows = selection.moments, selection.lagged(0).rows
    if lags <= model_df:
        raise UndefinedError(f"{lags} lags leave nothing to test beyond an order of {model_df}")
    if rows < 2 * lags:
        raise UndefinedError(f"{rows:.0f} rows are too few for {lags} lags")
    paired, slots = observed_pairs(moments)
    paired, ccf = (
        each[: lags + 1, selection.kept][..., selection.kept] for each in (paired, moments.ccf)
    )
    if np.isnan(ccf).any():
        raise UndefinedError("some lags have no pair of readings")
    # Scaled so, white noise's entries vary as without gaps, and covary as those of lag 0 say.
    root = np.linalg.inv(cholesky(ccf[0] * scaled(paired[0], paired[0], paired[0])))
    ccf = ccf * np.sqrt(paired)
    squares, k = ((root @ ccf[1:] @ root.T) ** 2).sum((1, 2)), np.arange(1, lags + 1)
    # The share of a lag's variance that its lost pairs and its faded weights leave.
    kept = moments.decay**k * (1 - k / slots if moments.decay == 1 else 1)
    df = len(root) ** 2 * (lags - model_df)
    return _chi_square(float(slots * np.sum(squares / kept)), df, selection.reason)


def independence(moments: CrossMoments, pair: tuple[int, int], lags: int | None) -> CrossTest:
    """Return Haugh's test, with every lag on the same rows."""
    require(moments, unusable(moments), pair)
    reach = highest_order(moments, 2 * Lagged.of(moments, 0, pair).rows, 1)
    lagged = Lagged.of(moments, min(reach, 1024), pair)
    if lagged.rows < 10:
        raise UndefinedError(f"{lagged.rows:.0f} rows are too few")
    a, b = (lagged.whitening_filter(at, (lagged.order + 1) // 2) for at in (0, 1))
    left = lagged.order + 1 - max(len(a), len(b))
    if lags is not None and lags > left:
        raise UndefinedError(f"only {left} lags are left after prewhitening")
    lags = left if lags is None else lags
    ccf = np.append(
        lagged.filtered_ccf(0, 1, (a, b))[: lags + 1],
        lagged.filtered_ccf(1, 0, (b, a))[1 : lags + 1],
    )
    return _chi_square(float(lagged.rows * ccf @ ccf), len(ccf))


def _scores(lagged: Lagged, cause: int, effect: int, tested: int) -> Array:
    """Return what each of the cause's first lags adds to all else, in residual deviations."""
    lags = np.arange(1, lagged.order + 1) * lagged.count
    others = [lags + channel for channel in range(lagged.count) if channel != cause]
    terms = np.concatenate([*others, np.roll(lags, -tested) + cause, [effect]])
    last = cholesky(lagged.matrix[terms][:, terms])[-1]
    return np.asarray(last[-1 - tested : -1] / last[-1])


def _unit_roots(lagged: Lagged, channel: int) -> int:
    """Return how often a channel is integrated, or nearly so: 0, 1 or 2."""
    roots = np.roots(lagged.whitening_filter(channel, lagged.order))
    return min(int((abs(roots - 1) < _NEAR_UNIT / max(lagged.rows, _SHORT)).sum()), 2)


def granger(selection: Selection, pair: tuple[int, int], order: int | None) -> CrossTest:
    """Return the F test that the first of the pair helps to predict the second."""
    from scipy.special import fdtrc

    moments = selection.moments
    require(moments, selection.reasons, pair)
    cause, effect = map(selection.kept.index, pair)
    spare = 0
    if order is None:
        # With many channels, BIC's penalty would hide a long delay between two of them.
        widest = selection.lagged(selection.order)
        order = max(1, widest.best_order(), widest.only([cause, effect]).best_order())
        # Toda and Yamamoto's lags, which are fitted and not tested, keep the level on random walks.
        spare = min(_unit_roots(widest, cause), moments.nlags - order)
    lagged = selection.lagged(order + spare)
    df = lagged.rows - lagged.count * lagged.order - 1
    statistic = float(np.sum(_scores(lagged, cause, effect, order) ** 2)) * df / order
    bias = df * _filling_bias(selection, cause, effect, lagged.order, order)
    if bias <= _HARMLESS_BIAS * math.sqrt(2 * order):
        return CrossTest(statistic, float(fdtrc(order, df, statistic)), order, df, selection.reason)
    from scipy.stats import ncf  # Slow to import, and seldom needed.

    if (pvalue := float(ncf.sf(statistic, order, df, _BIAS_MARGIN * bias))) < _BEYOND_DOUBT:
        return CrossTest(statistic, pvalue, order, df, selection.reason)
    reason = "the channels are linked, so their filled gaps could feign an effect of this size"
    return CrossTest(statistic, math.nan, order, df, reason)


def _filling_bias(selection: Selection, cause: int, effect: int, order: int, tested: int) -> float:
    """Return the noncentrality, per row, that filled gaps give the test."""
    moments = selection.moments
    if not moments.filled[list(selection.kept)].any():
        return 0.0
    wide = Lagged.of(moments, max(order, min(order + 2 * _MARGIN, selection.order)), selection.kept)
    first = (wide.order - order) // 2
    shifts = FillingBias(moments, selection.kept, wide).of(
        lambda each: _scores(each.lags(first, first + order), cause, effect, tested)
    )
    return float(np.sum(shifts**2))


def response(
    moments: CrossMoments, pair: tuple[int, int], order: int | None, alpha: float
) -> Response:
    """Return the response of the second of the pair to the first."""
    source, target = (moments.channels[at] for at in pair)
    try:
        require(moments, unusable(moments), pair)
        if order is None:
            most = highest_order(moments, Lagged.of(moments, 0, pair).rows, 1)
            order = Lagged.of(moments, min(most, moments.nlags // 2), pair[:1]).best_order()
        ccf, weights, band = _prewhitened(moments, pair, order, alpha)
    except UndefinedError as error:
        blank = np.full(moments.nlags + 1 - (order or 0), np.nan)
        return Response(source, target, blank, blank, blank, None, order or 0, str(error))
    outside = np.flatnonzero(abs(ccf) > band)
    reason = "the last lags have too few rows" if np.isnan(ccf).any() else ""
    delay = int(outside[0]) if len(outside) else None
    return Response(source, target, ccf, weights, band, delay, order, reason)


def _prewhitened(
    moments: CrossMoments, pair: tuple[int, int], order: int, alpha: float
) -> tuple[Array, Array, Array]:
    lagged = functools.lru_cache(1)(lambda order: Lagged.of(moments, order, pair))
    base, size = lagged(order), order + 1
    if base.rows < 2 * order + 10:
        raise UndefinedError(f"{base.rows:.0f} rows are too few")
    a = np.append(1.0, -base.only([0]).fit()[0].ravel())
    variances = np.einsum("a,aibi,b->i", a, base.blocks, a)
    if variances.min() < EXACT:
        raise UndefinedError("the input's filter leaves nothing of a channel")
    deviations = np.sqrt(variances)

    last = max(order, min(moments.nlags, int(base.rows / 2), MOST_TERMS // 2 - 1))
    ccf, band = np.full((2, moments.nlags + 1 - order), np.nan)
    count = last + 1 - order
    for lag in range(count):
        wide = lagged(order + lag if order + lag <= _OWN_ROWS else last)
        product = a @ wide.blocks[:size, 1, lag : lag + size, 0] @ a
        # Every lag is taken about the means of the whole filtered series, as a sample CCF is.
        shifts = [
            a @ (wide.means[first : first + size, at] - base.means[:, at]) / base.scale[at]
            for at, first in ((0, lag), (1, 0))
        ]
        product = product * np.prod(wide.scale / base.scale) + shifts[0] * shifts[1]
        share = wide.rows / base.rows
        ccf[lag] = share * product / np.prod(deviations)
        each = -math.expm1(math.log1p(-alpha) / count)
        band[lag] = share * critical_correlation(each, max(wide.rows - 2, 1))
    bias = FillingBias(moments, pair, lagged(last)).of(lambda each: each.filtered_ccf(1, 0, (a, a)))
    band[:count] += np.maximum(np.sign(ccf[:count]) * bias, 0)
    ccf = np.clip(ccf, -1, 1)
    return ccf, ccf * (deviations[1] / deviations[0]) * (base.scale[1] / base.scale[0]), band
