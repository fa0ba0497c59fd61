"""Least squares among the lags of several channels, and which channels can enter it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.channels._moments import CrossMoments


Array: TypeAlias = "NDArray[np.float64]"

# A share of its variance below which what is left of a channel counts as rounding.
EXACT = 1e-10
# Added to the unit diagonal, so that exact copies can be factorised. It acts as independent noise.
_RIDGES = (1e-12, 1e-11, 1e-9, 1e-7)
# The side of the largest matrix that is factorised: 134 MB, and about a second.
MOST_TERMS = 4096

# An order is considered only with so many rows for each coefficient of an equation. With fewer,
# the IACF's band is too wide.
_ROWS_PER_TERM = 10
# A channel stays out of the joint model if it would cost the others more than half their rows.
_LEAST_SHARED = 0.5
_NEVER_ADJACENT = "is never read in two slots in a row, so its model is unknown: use longer slots"


class UndefinedError(Exception):
    """The data do not define a result. The message is the reason that the result will carry."""


def cholesky(matrix: Array) -> Array:
    """Return the lower factor of a matrix with a diagonal near 1, though it be singular."""
    for ridge in _RIDGES:
        try:
            return np.asarray(np.linalg.cholesky(matrix + ridge * np.eye(len(matrix))), float)
        except np.linalg.LinAlgError:
            continue
    raise UndefinedError("rounding leaves too few digits")


def scaled(matrices: Array, left: Array, right: Array) -> Array:
    """Divide entry [i, j] by ``sqrt(left[i, i] right[j, j])``."""
    return np.asarray(matrices / np.outer(np.sqrt(np.diag(left)), np.sqrt(np.diag(right))))


@dataclass(frozen=True)
class Lagged:
    """The covariances of ``(x[t], ..., x[t-order])``, each channel divided by its `scale`.

    `blocks` has the axes (lag, channel, lag, channel), `means` (lag, channel), and `rows` is the
    effective number of rows behind them.
    """

    blocks: Array
    means: Array
    scale: Array
    rows: float

    @classmethod
    def of(cls, moments: CrossMoments, order: int, channels: Sequence[int]) -> Lagged:
        """Return those of the channels at these positions, or raise `UndefinedError`."""
        count = len(channels)
        if (order + 1) * count > MOST_TERMS:
            raise UndefinedError(f"{count} channels at order {order} exceed {MOST_TERMS:,} terms")
        gram = moments.gram(order, channels)
        if gram.reason:
            raise UndefinedError(gram.reason)
        variances = np.diag(gram.matrix).reshape(order + 1, count)
        if not ((variances > 0) & (variances < math.inf)).all():
            raise UndefinedError("a channel is constant over the slots that they share")
        scale = np.sqrt(variances.max(0))
        blocks = gram.matrix.reshape(order + 1, count, order + 1, count) / scale
        return cls(blocks / scale[:, None, None], gram.means, scale, gram.rows)

    @property
    def order(self) -> int:
        return len(self.blocks) - 1

    @property
    def count(self) -> int:
        return len(self.scale)

    @property
    def matrix(self) -> Array:
        """The same with the index ``lag * count + channel``."""
        return self.blocks.reshape(len(self.blocks) * self.count, -1)

    def only(self, channels: Sequence[int]) -> Lagged:
        """Return those of some of the channels, by their place here, on the same rows."""
        kept = list(channels)
        blocks = self.blocks[:, kept][..., kept]
        return Lagged(blocks, self.means[:, kept], self.scale[kept], self.rows)

    def lags(self, first: int, last: int) -> Lagged:
        """Return those of the lags from `first` to `last`, which then count from 0."""
        part = slice(first, last + 1)
        return Lagged(self.blocks[part, :, part], self.means[part], self.scale, self.rows)

    def _blockwise_factor(self) -> Array:
        """Return Cholesky's factor, in blocks, of the lags 1 to `order` and then lag 0."""
        d = self.count
        return cholesky(np.roll(self.matrix, (-d, -d), (0, 1))).reshape(self.blocks.shape)

    def partial_correlations(self) -> Array:
        """Return the correlations of x[t] with x[t-k], given the lags between, for each k."""
        factor, first = self._blockwise_factor(), self.blocks[0, :, 0]
        values = [scaled(first, first, first)]
        for lag, forward in enumerate(self.residual_covariances[:-1]):
            root = factor[lag, :, lag]
            values.append(scaled(factor[-1, :, lag] @ root.T, forward, root @ root.T))
        return np.array(values)

    @cached_property
    def residual_covariances(self) -> Array:
        """V at each order from 0 on, all on the same rows."""
        parts = self._blockwise_factor()[-1].transpose(1, 0, 2)
        return np.cumsum((parts @ parts.transpose(0, 2, 1))[::-1], axis=0)[::-1]

    def best_order(self, equation: int | None = None) -> int:
        """Return the order with the least BIC: of all the equations, or of one channel's."""
        left = self.residual_covariances
        if equation is not None:
            left = left[:, [equation]][..., [equation]]
        penalty = np.arange(len(left)) * self.count * left.shape[1] * math.log(self.rows)
        return int(np.argmin(self.rows * np.linalg.slogdet(left)[1] + penalty))

    def fit(self) -> tuple[Array, Array]:
        """Return the coefficients, of shape (order, d, d), and the residual covariance."""
        d, matrix = self.count, self.matrix
        try:
            weights = np.asarray(np.linalg.solve(matrix[d:, d:], matrix[d:, :d]).T, float)
        except np.linalg.LinAlgError:
            raise UndefinedError("some lags are exact combinations of others") from None
        left = matrix[:d, :d] - weights @ matrix[d:, :d]
        return weights.reshape(d, self.order, d).transpose(1, 0, 2), (left + left.T) / 2

    def whitening_filter(self, channel: int, most: int) -> Array:
        """Return ``(1, -φ1, ..., -φp)`` of a channel's own AR model, with BIC's p up to `most`."""
        own = self.only([channel]).lags(0, most)
        return np.append(1.0, -own.lags(0, own.best_order()).fit()[0].ravel())

    def filtered_ccf(self, now: int, earlier: int, filters: tuple[Array, Array]) -> Array:
        """Return the CCF of two channels, each filtered by its own, at every lag that is left."""
        first, second = filters
        a, b = len(first), len(second)
        products = np.correlate(first @ self.blocks[:a, now, :, earlier], second)
        variances = (
            first @ self.blocks[:a, now, :a, now] @ first,
            second @ self.blocks[:b, earlier, :b, earlier] @ second,
        )
        if min(variances) < EXACT:
            raise UndefinedError("a channel's own past predicts it exactly")
        return np.asarray(products / math.sqrt(variances[0] * variances[1]))

    def stepwise(self, cause: int, effect: int, given: Sequence[int] = ()) -> Array:
        """Return the partial correlation of ``effect[t]`` with ``cause[t-k]``, for each k.

        It is given the older lags of the cause, and the past of the effect and of `given`. So it is
        zero, and independent from lag to lag, until the cause's first coefficient that is not.
        """
        lags = np.arange(self.order, -1, -1) * self.count
        known = [lags[:-1] + channel for channel in (effect, *given)]
        terms = np.concatenate([*known, lags + cause, [effect]])
        last = cholesky(self.matrix[terms][:, terms])[-1, ::-1][: self.order + 2]
        return np.asarray((last / np.sqrt(np.cumsum(last**2)))[1:])


def unusable(moments: CrossMoments) -> dict[int, str]:
    """Return, by position, why a channel has no correlation with anything."""
    reasons = {}
    for channel, snapshot in enumerate(moments.snapshots):
        if not snapshot.variance > 0:
            few = "has fewer than two readings" if snapshot.n else "has no readings"
            if moments.missing == "drop":
                few += " in the rows that missing='drop' keeps, which have no gap in any channel"
            reasons[channel] = "is constant" if snapshot.status == "constant" else few
    return reasons


def never_adjacent(moments: CrossMoments) -> list[int]:
    """Return the channels with no pair at lag 1. Nothing tells how to fill their gaps."""
    return [at for at, pairs in enumerate(np.diag(moments.pairs[1])) if not pairs > 0]


def sentences(moments: CrossMoments, reasons: Mapping[int, str]) -> str:
    """Join the reasons, each after its channel's name."""
    return "; ".join(f"{moments.channels[at]!r} {reasons[at]}" for at in sorted(reasons))


def require(moments: CrossMoments, reasons: Mapping[int, str], channels: Sequence[int]) -> None:
    """Raise `UndefinedError` if there is a reason against any of the channels."""
    if against := {at: reasons[at] for at in channels if at in reasons}:
        raise UndefinedError(sentences(moments, against))


def highest_order(moments: CrossMoments, rows: float, count: int) -> int:
    """Return the highest order that the lags, the rows and the memory allow; at least 1."""
    affordable = min(int(rows / (_ROWS_PER_TERM * count)), MOST_TERMS // count - 1)
    return max(min(moments.nlags, affordable), 1)


@dataclass(frozen=True)
class Selection:
    """The channels of the joint model, by position, and the reason against each of the others."""

    moments: CrossMoments
    kept: tuple[int, ...]
    reasons: Mapping[int, str]
    order: int  # The highest that is considered by default.

    @classmethod
    def of(cls, moments: CrossMoments, first: Sequence[int] = ()) -> Selection:
        """Select them. Of channels that repeat each other, the earlier stays, or one in `first`."""
        reasons = dict.fromkeys(never_adjacent(moments), _NEVER_ADJACENT) | unusable(moments)
        ranked = dict.fromkeys([*first, *range(len(moments.channels))])
        kept, rows = _overlapping(moments, [at for at in ranked if at not in reasons], reasons)
        order = highest_order(moments, rows, max(len(kept), 1))
        try:
            while kept and (found := _determined(moments, kept, order)):
                reasons |= found
                kept = [at for at in kept if at not in found]
                order = highest_order(moments, rows, max(len(kept), 1))
        except UndefinedError as error:
            reasons |= dict.fromkeys(kept, f"has no model: {error}")
            kept = []
        return cls(moments, tuple(sorted(kept)), reasons, order)

    @property
    def reason(self) -> str:
        return sentences(self.moments, self.reasons)

    def lagged(self, order: int) -> Lagged:
        """Return the moments of the kept channels, if they define a model of this order."""
        if not self.kept:
            raise UndefinedError(self.reason)
        lagged = _with_enough_rows(Lagged.of(self.moments, order, self.kept))
        if order > self.order and _residual_shares(lagged).min() < EXACT:
            raise UndefinedError(f"a model of order {order} predicts a channel exactly")
        return lagged

    def spread(self, values: Array) -> Array:
        """Return matrices of the kept channels with NaN rows and columns for the others."""
        d, kept = len(self.moments.channels), np.array(self.kept, int)
        whole = np.full((*values.shape[:-2], d, d), np.nan)
        whole[..., kept[:, None], kept] = values
        return whole


def _with_enough_rows(lagged: Lagged) -> Lagged:
    if lagged.rows < len(lagged.matrix) + 2:
        raise UndefinedError(
            f"{lagged.rows:.0f} rows are too few for {lagged.count} channel(s) "
            f"at order {lagged.order}"
        )
    return lagged


def _overlapping(
    moments: CrossMoments, channels: list[int], reasons: dict[int, str]
) -> tuple[list[int], float]:
    """Return the channels that share most of their slots, and how many; add to `reasons`."""
    if not channels:
        return [], 0.0
    least = _LEAST_SHARED * max(moments.snapshots[at].n_effective for at in channels)
    if (rows := moments.gram(0, channels).rows) >= least:
        return channels, rows
    kept: list[int] = []
    for at in sorted(channels, key=lambda at: -moments.weight[at]):
        gram = moments.gram(0, [*kept, at])
        if gram.reason:
            reasons[at] = f"has no model: {gram.reason}"
        elif kept and gram.rows < _LEAST_SHARED * rows:
            reasons[at] = "shares too few slots with the other channels"
        else:
            kept, rows = [*kept, at], gram.rows
    return [at for at in channels if at in kept], rows


def _residual_shares(lagged: Lagged) -> Array:
    """Return the share of each channel that the past and the channels before it leave open."""
    return np.asarray(np.diag(cholesky(lagged.residual_covariances[-1])) ** 2)


def _repeat(moments: CrossMoments, channels: list[int], matrix: Array) -> dict[int, str]:
    """Return the first channel that combines earlier ones, by their scaled covariances."""
    if not len(repeats := np.flatnonzero(np.diag(cholesky(matrix)) ** 2 < EXACT)):
        return {}
    place = int(repeats[0])
    weights = np.linalg.solve(matrix[:place, :place], matrix[:place, place])
    parts = [repr(moments.channels[channels[at]]) for at in np.flatnonzero(abs(weights) > 1e-4)]
    verb = "repeats" if len(parts) == 1 else "is a linear combination of"
    return {channels[place]: f"{verb} {' and '.join(parts)}"}


def _with_the_same_gaps(moments: CrossMoments, channels: list[int]) -> set[tuple[int, ...]]:
    """Return the groups of filled channels whose readings are at the same slots."""
    pairs = moments.pairs[0]
    same = pairs >= (1 - 1e-12) * np.maximum.outer(np.diag(pairs), np.diag(pairs))
    return {tuple(at for at in channels if same[i, at]) for i in channels if moments.filled[i]}


def _determined(moments: CrossMoments, channels: list[int], order: int) -> dict[int, str]:
    """Return channels that the others or the past determine exactly, or that have no moments."""
    # The draws of two copies differ, so only their readings show what they are.
    for group in map(list, sorted(_with_the_same_gaps(moments, channels))):
        if found := _repeat(moments, group, moments.ccf[0][group][:, group]):
            return found
    gram = moments.gram(order, channels)
    if gram.reason:
        own = {at: moments.gram(order, [at]).reason for at in channels}
        if found := {at: f"has no model: {reason}" for at, reason in own.items() if reason}:
            return found
    if (flat := (np.diag(gram.matrix).reshape(order + 1, -1) == 0).any(0)).any():
        reason = "is constant over the slots that the channels share"
        return {at: reason for at, is_flat in zip(channels, flat, strict=True) if is_flat}
    lagged = _with_enough_rows(Lagged.of(moments, order, channels))
    reason = "follows exactly from earlier values, as a counter or a delayed copy does"
    exact = {channels[at]: reason for at in np.flatnonzero(_residual_shares(lagged) < EXACT)}
    return _repeat(moments, channels, lagged.lags(0, 0).matrix) or exact
