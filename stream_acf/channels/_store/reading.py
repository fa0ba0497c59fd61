"""From a settled store to the moments that a snapshot reads."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.cross.columns import edges
from stream_acf.channels._moments import CrossMoments
from stream_acf.channels._store.completed import CompletedSeries, Epoch, taper
from stream_acf.channels._store.cumulative import CumulativeStore
from stream_acf.channels._store.sums import Floats, fading
from stream_acf.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Pairs with less energy than this, in variances each, are lost in the rounding of spikes that both
# channels have and that this lag leaves unpaired. They keep their ordinary CCF, which is about 0.
_ON_THE_MEAN = 1e-12
# Such spikes also pull both means away from all the pairs, which then seem to agree. That is taken
# to be so where the pairs have under 1% of their usual energy, 2, and most of it is their offset.
_LITTLE_ENERGY = 0.02


def moments(store: CumulativeStore) -> CrossMoments:
    """Read a store in which no slot waits."""
    snapshots = tuple(correlogram.get() for correlogram in store.own)
    count = np.array([snapshot.n for snapshot in snapshots], np.int64)
    sd = np.sqrt([abs(snapshot.variance) for snapshot in snapshots])
    shape = len(count), len(count), store.loops.nlags + 1
    pairs = np.broadcast_to(store.readings.table.pairs, shape)
    with np.errstate(all="ignore"):
        ccf = _ccf(store, snapshots, sd > 0, count < store.slots)
        ccf = np.where(pairs > 0, ccf, np.nan)
        for i, snapshot in enumerate(snapshots):
            ccf[i, i] = snapshot.acf()
        scale = np.outer(sd, sd)[:, :, None]
        ccvf = np.where((scale == 0) & (pairs > 0), 0, ccf * scale)
        filled = np.where(store.drawn[1] > 0, store.drawn[0] / store.drawn[1], 0)
    return CrossMoments(
        channels=store.channels,
        nlags=store.loops.nlags,
        missing=store.missing,
        decay=fading(store.loops, 1),
        slots=store.slots,
        n_effective=max(snapshot.n_effective for snapshot in snapshots),
        count=count,
        weight=store.readings.weight.copy(),
        mean=np.array([snapshot.mean for snapshot in snapshots]),
        filled=filled,
        ccvf=_by_lag(ccvf),
        ccf=_by_lag(ccf),
        pairs=_by_lag(pairs),
        snapshots=snapshots,
        completed=_completed(store, count.tolist()),
    )


def _ccf(
    store: CumulativeStore,
    snapshots: tuple[Snapshot, ...],
    varies: NDArray[np.bool_],
    has_gaps: NDArray[np.bool_],
) -> Floats:
    sums, tapers = store.readings, taper(store.loops)
    table = sums.table.moved(sums.offset)
    norm = np.where(varies, np.sqrt(sums.own(table.products)), np.nan)
    ccf: Floats = tapers * table.products / norm[:, None, None] / norm[None, :, None]
    if store.missing in ("pairwise", "impute") and has_gaps.any():
        # (S / E) F, where F counts each channel from its first reading to its last.
        weight, variance = sums.weight, norm**2 / sums.weight
        energy = table.later_energy / variance[:, None, None]
        energy = energy + tapers**2 * table.earlier_energy / variance[None, :, None]
        offset = (table.later / np.sqrt(variance)[:, None, None]) ** 2
        offset = offset + (tapers * table.earlier / np.sqrt(variance)[None, :, None]) ** 2
        least = np.where(offset > energy * table.pairs / 2, _LITTLE_ENERGY, _ON_THE_MEAN)
        ends = np.zeros((2, len(norm), len(tapers)))
        for i in np.flatnonzero(varies):
            ends[:, i, 1:] = np.nancumsum(edges(snapshots[i]) ** 2, axis=1)
        share = 2 - ends[0][:, None] - ends[1][None, :]
        corrected = ccf * np.outer(np.sqrt(weight), np.sqrt(weight))[:, :, None] / energy * share
        wanted = np.logical_or.outer(has_gaps, has_gaps)[:, :, None]
        ccf = np.where(wanted & (energy > least * table.pairs), corrected, ccf)
    ccf[:, :, 0] = (ccf[:, :, 0] + ccf[:, :, 0].T) / 2
    return np.clip(ccf, -1, 1)


def _completed(store: CumulativeStore, counts: list[int]) -> CompletedSeries:
    """Where nothing is filled, the completed series is the channels that have no gap."""
    if store.missing == "impute":
        return store.completed
    reasons = {
        i: f"{name!r} has gaps, which missing={store.missing!r} does not fill: use 'impute'"
        for i, name in enumerate(store.channels)
        if counts[i] < store.slots
    }
    whole = tuple(i for i in range(len(counts)) if i not in reasons)
    epoch = Epoch(whole, store.readings.select(whole))
    return replace(store.completed, epochs=(epoch,), reasons=reasons)


def _by_lag(values: Floats) -> Floats:
    return np.moveaxis(values, 2, 0).copy()
