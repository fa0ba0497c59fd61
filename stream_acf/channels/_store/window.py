"""The store of the sliding mode. Its rows are the whole state, and a read sums them.

Nothing is ever subtracted, so nothing that has left the window has any effect. A long window keeps
the sums of its slots from the first multiple of `stride` on, and joins them to fresh sums of the
slots before. A read then costs O(√size) slots, averaged over a stride.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stream_acf._util import checks
from stream_acf.channels._store.cumulative import CHUNK, CumulativeStore
from stream_acf.channels._store.sums import MOST_SLOTS, Floats, stored

_SHORTEST_STRIDE = 2048  # Summing fewer slots costs less than the join that would save it.
_PIECE = 1 << 16  # Neighbouring pieces are joined up to so many values, to keep their number low.


class Piece(NamedTuple):
    start: int
    rows: Floats

    @property
    def stop(self) -> int:
        return self.start + len(self.rows)


@dataclass(frozen=True, eq=False)
class WindowStore:
    """Slots are numbered from the start of the stream. Those in no piece are gaps."""

    blank: CumulativeStore
    size: int
    end: int = 0
    pieces: tuple[Piece, ...] = ()
    # A cache that this store shares with its successors: the sums from an anchor on.
    kept: list[CumulativeStore | None] = field(default_factory=lambda: [None])

    @property
    def start(self) -> int:
        return max(self.end - self.size, 0)

    def extended(self, rows: Floats) -> WindowStore:
        store, rows = self.skipped(max(len(rows) - self.size, 0)), rows[-self.size :]
        pieces, new = store.pieces, Piece(store.end, np.array(rows))
        if pieces and pieces[-1].stop == new.start and pieces[-1].rows.size + rows.size <= _PIECE:
            pieces, new = pieces[:-1], Piece(pieces[-1].start, np.vstack([pieces[-1].rows, rows]))
        return replace(store, end=new.stop, pieces=(*pieces, new)).skipped(0)

    def skipped(self, count: int) -> WindowStore:
        end = self.end + count
        if count >= self.size and end > MOST_SLOTS // 2:  # The numbers only pick the draws.
            return WindowStore(self.blank, self.size, self.size)
        first = bisect_right(self.pieces, end - self.size, key=lambda piece: piece.stop)
        return replace(self, end=end, pieces=self.pieces[first:])

    def __add__(self, later: WindowStore) -> WindowStore:
        store, done = self, 0
        for piece in later._between(later.start, later.end):
            store, done = store.skipped(piece.start - done).extended(piece.rows), piece.stop
        return store.skipped(later.end - done)

    def view(self) -> CumulativeStore:
        """Return the settled sums of the slots in the window."""
        stride = max(_SHORTEST_STRIDE, 16 * math.isqrt(self.size), 4 * self.blank.loops.nlags)
        anchor = self.start + stride - self.start % stride
        fresh = replace(self.blank, origin=self.start)
        if not self.start or anchor + stride >= self.end:
            anchor = self.start
        kept = self.kept[0]
        if kept is None or kept.origin != anchor or kept.origin + kept.slots > self.end:
            kept = replace(self.blank, origin=anchor)
        kept = self.kept[0] = self._fed(kept, self.end)
        return (self._fed(fresh, anchor) + kept).view()

    def columns(self, channels: list[int]) -> Floats:
        """Return the rows in the window, of these channels alone."""
        rows = np.full((self.end - self.start, len(channels)), np.nan)
        for piece in self._between(self.start, self.end):
            rows[piece.start - self.start : piece.stop - self.start] = piece.rows[:, channels]
        return rows

    def _fed(self, store: CumulativeStore, stop: int) -> CumulativeStore:
        """Return the store, taken on from its last slot to the one before `stop`."""
        done, step = store.origin + store.slots, CHUNK // len(store.channels)
        for start, rows in self._between(done, stop):
            if start > done:
                store = store.skipped(start - done)
            for at in range(0, len(rows), step):
                store = store.extended(rows[at : at + step])
            done = start + len(rows)
        return store.skipped(stop - done) if stop > done else store

    def _between(self, start: int, stop: int) -> Iterator[Piece]:
        first = bisect_right(self.pieces, start, key=lambda piece: piece.stop)
        for piece in self.pieces[first:]:
            if max(piece.start, start) >= stop:
                break
            rows = piece.rows[max(start - piece.start, 0) : stop - piece.start]
            yield Piece(max(piece.start, start), rows)

    def export(self) -> dict[str, Any]:
        pieces = self._between(self.start, self.end)
        return {
            "slots": self.end,
            "pieces": [{"start": start, "rows": rows.ravel()} for start, rows in pieces],
        }

    def restored(self, state: dict[str, Any]) -> WindowStore:
        """Return a store with these parameters and the exported contents."""
        end, count = (
            checks.integer("slots", state["slots"], 0, MOST_SLOTS),
            len(self.blank.channels),
        )
        pieces, done = [], max(end - self.size, 0)
        for piece in state["pieces"]:
            rows = stored(piece["rows"], (-1, count), largest=np.inf)
            pieces.append(
                Piece(checks.integer("start", piece["start"], done, end - len(rows)), rows)
            )
            done = pieces[-1].stop
        return WindowStore(self.blank, self.size, end, tuple(pieces))
