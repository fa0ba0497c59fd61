"""Box and Jenkins's prewhitened response of one channel to another."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.channels._derived.bands import critical_correlation
from stream_acf.channels._derived.filling_bias import FillingBias
from stream_acf.channels._derived.regression import EXACT, MOST_TERMS, Array, Lagged, UndefinedError
from stream_acf.channels._derived.selection import highest_order, require, unusable
from stream_acf.channels.results import Response

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments

# Up to this order each lag uses every row that it can. The later ones share the last one's rows.
_OWN_ROWS = 64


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
