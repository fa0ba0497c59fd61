"""Reading a store: its moments and, far more quickly after each of many rows, its CCF alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stream_acf._core.cross.correlations import RunningSums, correlations
from stream_acf._core.cross.rows import as_columns
from stream_acf.channels._moments import CompletedSeries, CrossMoments, Epoch
from stream_acf.channels._stores import CumulativeStore, WindowStore
from stream_acf.channels._sums import CrossSums, Floats, fading
from stream_acf.storage import export

_LONGEST_WINDOW = 1 << 16  # Running sums would hold a longer one twice more, and be slow to start.
# A full read costs as much as moving the running sums by so many rows, and so many sums more.
_ROWS_A_READ, _SUMS_A_READ = 16, 100_000


class Tracker:
    """Gives the CCF of some channels from running sums, while reads follow each other closely.

    It has every `step`-th lag.
    """

    def __init__(self, channels: list[int], nlags: int, step: int = 1) -> None:
        self._channels, self._step = channels, step
        self._most_rows = _ROWS_A_READ + _SUMS_A_READ // (len(channels) ** 2 * (nlags // step + 1))
        self._running: RunningSums | None = None
        self._last_rows: Floats = np.empty((0, 0))

    def ccf(self, store: CumulativeStore | WindowStore, rows: Floats) -> Floats | None:
        """Return the CCF of a store and its buffered rows, or None if a full read is as quick."""
        running, last = self._running, self._last_rows
        self._last_rows = rows
        if running is not None and (ccf := running.ccf(rows, self._most_rows)) is not None:
            return ccf
        self._running = None
        if rows.base is last.base:
            is_close = 0 < len(rows) - len(last) <= self._most_rows
        else:
            is_close = running is not None and running.is_used
        if not is_close or (isinstance(store, WindowStore) and store.size > _LONGEST_WINDOW):
            return None
        running = self._started(store, rows)
        ccf = running.ccf(rows, 0)
        self._running = running
        return ccf

    def _started(self, store: CumulativeStore | WindowStore, rows: Floats) -> RunningSums:
        chosen, step = self._channels, self._step
        if isinstance(store, WindowStore):
            x = as_columns(store.columns(chosen).T, rows[:, chosen])[0][:, -store.size :]
            sums = CrossSums.of(store.blank.loops, x, gapless=not np.isnan(x).any())
            return RunningSums(rows, chosen, x, sums, store.size, _corrects(store.blank), step)
        x = as_columns(store.waiting[chosen], rows[:, chosen])[0]
        later = CrossSums.of(store.loops, x, gapless=not np.isnan(x).any())
        sums = store.readings.select(chosen) + later
        own = [export(store.own[at])["contents"] for at in chosen]
        return RunningSums(rows, chosen, sums.tail, sums, own, _corrects(store), step)


class Reading:
    """A store and its buffered rows at one moment. Each result is worked out when first needed."""

    __slots__ = ("_ccf", "_moments", "_rows", "_store", "_tracker")

    def __init__(
        self, tracker: Tracker, store: CumulativeStore | WindowStore, rows: Floats
    ) -> None:
        self._tracker, self._store, self._rows = tracker, store, rows
        self._ccf: Floats | None = None
        self._moments: CrossMoments | None = None

    @property
    def ccf(self) -> Floats:
        if self._ccf is None:
            ccf = self._tracker.ccf(self._store, self._rows)
            self._ccf = self.moments().ccf if ccf is None else ccf
        return self._ccf

    def moments(self) -> CrossMoments:
        if self._moments is None:
            store = self._store.extended(self._rows) if len(self._rows) else self._store
            self._moments = _moments(store.view(), self._ccf)
            self._ccf = self._moments.ccf
        return self._moments


def _corrects(store: CumulativeStore) -> bool:
    """Tell whether the CCF is corrected for the pairs that gaps have cost."""
    return store.missing in ("pairwise", "impute")


def _moments(store: CumulativeStore, ccf: Floats | None) -> CrossMoments:
    """Read a store in which no slot waits, and whose CCF may be known."""
    snapshots = tuple(correlogram.get() for correlogram in store.own)
    count = np.array([snapshot.n for snapshot in snapshots], np.int64)
    sd = np.array([math.sqrt(abs(snapshot.variance)) for snapshot in snapshots])
    ccf = correlations(store.readings.table, snapshots) if ccf is None else ccf
    pairs = np.broadcast_to(np.moveaxis(store.readings.table.pairs, 2, 0), ccf.shape).copy()
    with np.errstate(all="ignore"):
        scale = np.outer(sd, sd)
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
        ccvf=ccvf,
        ccf=ccf,
        pairs=pairs,
        snapshots=snapshots,
        completed=_completed(store, count.tolist()),
    )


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
