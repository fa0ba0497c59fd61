"""What a store gives to one entry of the CCF, so that a read only sums the rows since."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stream_acf.channels._store.cumulative import CumulativeStore
from stream_acf.channels._store.sums import Floats, fading
from stream_acf.channels._store.window import WindowStore

_LONGEST_WINDOW = 1 << 16  # A longer one takes more time to sum than to read in full.


class Entry(NamedTuple):
    """The arguments of `RowIntake._correlation`, for two channels and a lag."""

    store: CumulativeStore | WindowStore
    now: int
    earlier: int
    lag: int
    decay: float
    window: int  # 0 if there is none.
    rows: Floats  # Of the two channels: the window's, or else those that new ones pair with.
    # Σw, and the pairs' Σw and Σwpq; then for each channel its shift, Σwx, Σwx² and the pairs' Σwx.
    sums: Floats


def entry(store: CumulativeStore | WindowStore, now: int, earlier: int, lag: int) -> Entry:
    """Prepare the entry. Its sums are NaN where only a full read will do, as after a gap."""
    pair, sums = [now, earlier], np.zeros(11)
    if isinstance(store, WindowStore):
        if store.size > _LONGEST_WINDOW:
            return Entry(store, now, earlier, lag, 1, 0, np.empty((0, 2)), sums + np.nan)
        return Entry(store, now, earlier, lag, 1, store.size, store.columns(pair), sums)
    readings = store.view().readings.select(pair)
    table = readings.table
    pairs, first, second, _, _, products = (np.broadcast_to(t[..., lag], (2, 2)) for t in table)
    sums[:3] = readings.weight[0], pairs[0, 1], products[0, 1]
    own = readings.shift, readings.own(table.later), readings.own(table.products)
    sums[3:] = np.column_stack([*own, [first[0, 1], second[0, 1]]]).ravel()
    if any(store.own[at].get().n < store.slots for at in pair):
        sums[:] = np.nan
    return Entry(store, now, earlier, lag, fading(store.loops, 1), 0, readings.tail.T.copy(), sums)
