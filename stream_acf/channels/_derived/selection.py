"""Which channels can enter a model, and why the others cannot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.channels._derived.regression import (
    EXACT,
    MOST_TERMS,
    Array,
    Lagged,
    UndefinedError,
    cholesky,
)

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments

# An order is considered only with so many rows for each coefficient of an equation. With fewer,
# the IACF's band is too wide.
_ROWS_PER_TERM = 10
# A channel stays out of the joint model if it would cost the others more than half their rows.
_LEAST_SHARED = 0.5
_NEVER_ADJACENT = "is never read in two slots in a row, so its model is unknown: use longer slots"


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
