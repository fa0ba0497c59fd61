"""What follows from one autoregression of all the selected channels."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_acf._util.inference import critical_value
from stream_acf.channels._derived import formulas
from stream_acf.channels._derived.regression import Array, UndefinedError, scaled
from stream_acf.channels._derived.selection import Selection
from stream_acf.channels.results import Coherence, VARModel

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments


def _undefined(selection: Selection, length: int) -> Array:
    d = len(selection.moments.channels)
    return np.full((length, d, d), np.nan)


def _whittle(selection: Selection) -> tuple[Iterator[tuple[Array, Array, Array]], Array]:
    """Return the recursion on the channels divided by their scales, and those."""
    if not selection.kept:
        raise UndefinedError(selection.reason)
    ccvf = selection.moments.completed_ccvf(selection.kept)
    return formulas.whittle(scaled(ccvf, ccvf[0], ccvf[0])), np.sqrt(np.diag(ccvf[0]))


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
        values = formulas.inverse_correlations(*selection.lagged(order).fit())
    except UndefinedError:
        return _undefined(selection, size)
    return selection.spread(np.pad(values, [(0, size - len(values)), (0, 0), (0, 0)]))


def coherence(selection: Selection, order: int, size: int, *, partial: bool) -> Coherence:
    """Return that of the least-squares model, at the frequencies ``j / size``."""
    frequencies = np.arange(size // 2 + 1) / size
    try:
        values = formulas.coherence(*selection.lagged(order).fit(), size, partial=partial)
    except UndefinedError as error:
        return Coherence(frequencies, _undefined(selection, len(frequencies)), str(error))
    return Coherence(frequencies, selection.spread(values), selection.reason)
