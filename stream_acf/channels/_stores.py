"""The state of a `CrossCorrelogram`, and how it is read. A change makes a new store.

The cumulative and exponential modes keep sums that are only ever aged and added to. The sliding
mode keeps its rows and sums them at a read, so nothing that has left the window has any effect. A
long window keeps the sums of its slots from the first multiple of `stride` on, and joins them to
fresh sums of the slots before. A read then costs O(√size) slots, averaged over a stride.
"""

from __future__ import annotations

import math
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stream_acf._core.cross.columns import Loops
from stream_acf._core.cross.rows import as_columns
from stream_acf._util import checks
from stream_acf.channels._moments import CompletedSeries, Epoch
from stream_acf.channels._sums import MOST_SLOTS, CrossSums, Floats, fading, stored
from stream_acf.correlogram import Correlogram
from stream_acf.storage import export, restore

CHUNK = 1 << 19  # Values to take at once: fewer cost overhead, and more leave the cache.
_LONG_SKIP = 1024  # More gaps than this outlast a block's history and what it looks ahead to.

_SHORTEST_STRIDE = 2048  # Summing fewer slots costs less than the join that would save it.
_PIECE = 1 << 16  # Neighbouring pieces are joined up to so many values, to keep their number low.


@dataclass(frozen=True, eq=False)
class CumulativeStore:
    """Slots wait until a block of them, and some more to look ahead, have come; then they settle.

    What is filled when depends on the stream alone, and so not on its chunks or on reads.
    """

    loops: Loops
    channels: tuple[str, ...]
    missing: str
    own: tuple[Correlogram, ...]  # Each channel alone, up to the latest slot. Never updated.
    readings: CrossSums  # Of the settled slots, as are the next three.
    completed: CompletedSeries
    history: Floats  # The latest completed slots, for the models of the next draws.
    drawn: Floats  # Σw over each channel's draws, and over its completed series.
    waiting: Floats
    origin: int = 0  # The number of the first slot, which places the blocks and picks the draws.

    @classmethod
    def empty(
        cls, channels: tuple[str, ...], nlags: int, half_life: float | None, missing: str
    ) -> CumulativeStore:
        loops, count = Loops(nlags, half_life), len(channels)
        own = (Correlogram(nlags, half_life=half_life, missing=missing),) * count
        readings, completed = CrossSums.blank(loops, count), CompletedSeries(loops, count)
        none, drawn = np.empty((count, 0)), np.zeros((2, count))
        return cls(loops, channels, missing, own, readings, completed, none, drawn, none)

    @property
    def slots(self) -> int:
        return self.readings.slots + int(self.waiting.shape[1])

    def view(self) -> CumulativeStore:
        """Return the store with every slot settled, as at the end of the stream."""
        return self._settled(self.waiting, self.waiting.shape[1], np.isnan(self.waiting).any())

    def extended(self, rows: Floats) -> CumulativeStore:
        self._expect_room(len(rows))
        x, gaps = as_columns(self.waiting, rows)
        own = self._copies()
        for correlogram, column in zip(own, x[:, self.waiting.shape[1] :], strict=True):
            correlogram.update_many(column)
        stop = x.shape[1] - self.loops.ahead
        stop -= (self.origin + self.readings.slots + stop) % self.loops.block
        has_gaps = gaps > 0 or np.isnan(self.waiting).any()
        return replace(self._settled(x, max(stop, 0), has_gaps), own=own)

    def skipped(self, count: int) -> CumulativeStore:
        self._expect_room(count)
        fed = min(count, _LONG_SKIP)
        store = self.extended(np.full((fed, len(self.channels)), np.nan))
        if fed == count:
            return store
        store, count = store.view(), count - fed
        own = store._copies()
        for correlogram in own:
            correlogram.skip(count)
        outage = Epoch((), CrossSums.blank(self.loops, 0, count))
        return replace(
            store,
            own=own,
            readings=store.readings + CrossSums.blank(self.loops, len(own), count),
            completed=store.completed.followed_by(*([outage] if self.missing == "impute" else [])),
            drawn=store.drawn * fading(self.loops, count),
        )

    def __add__(self, later: CumulativeStore) -> CumulativeStore:
        """Gaps that touch the border, and have no reading on both sides in their part, stay out."""
        self._expect_room(later.slots)
        if not self.slots:
            return later
        if not later.readings.slots:
            return self.extended(later.waiting.T)
        earlier = self.view()
        return replace(
            later,
            own=tuple(a + b for a, b in zip(self.own, later.own, strict=True)),
            readings=earlier.readings + later.readings,
            completed=earlier.completed.followed_by(*later.completed.epochs),
            drawn=earlier.drawn * fading(self.loops, later.readings.slots) + later.drawn,
            origin=self.origin,
        )

    def _settled(self, x: Floats, stop: int, has_gaps: bool | np.bool_) -> CumulativeStore:
        """Settle the first `stop` slots of the columns x, which start with those that wait."""
        waiting, raw = x[:, stop:].copy(), x[:, :stop]
        if not stop:
            return replace(self, waiting=waiting)
        gapless = not (has_gaps and np.isnan(raw).any())
        sums = CrossSums.of(self.loops, raw, gapless=gapless)
        readings = self.readings + sums
        if self.missing != "impute":
            return replace(self, readings=readings, waiting=waiting)

        every, epochs = tuple(range(len(x))), self.completed.epochs
        drawn = self.drawn * fading(self.loops, stop)
        if gapless:
            filled = raw
            drawn[1] += sums.weight
            # Until the first gap, the completed series is the readings.
            if not epochs or epochs[0].sums is self.readings:
                completed = replace(self.completed, epochs=(Epoch(every, readings),))
            else:
                completed = self.completed.followed_by(Epoch(every, sums))
        else:
            filled = self._filled(x, stop)
            completed = self.completed.extended(filled)
            inside, w = ~np.isnan(filled), np.exp2(np.arange(1 - stop, 1) * self.loops.rate)
            drawn += [[w[mask].sum() for mask in part] for part in (inside & np.isnan(raw), inside)]
        kept = self.loops.history
        history = np.concatenate([self.history, filled[:, -kept:]], axis=1)[:, -kept:]
        return replace(
            self,
            readings=readings,
            completed=completed,
            history=history,
            drawn=drawn,
            waiting=waiting,
        )

    def _filled(self, x: Floats, stop: int) -> Floats:
        start = self.history.shape[1]
        work = np.ascontiguousarray(np.concatenate([self.history, x], axis=1))
        for name, column in zip(self.channels, work, strict=True):
            # Channels that shared their random signs would be correlated by their draws.
            salt = zlib.crc32(name.encode(errors="surrogatepass")) << 32
            slot = self.origin + self.readings.slots
            self.loops.complete(column, start, start + stop, slot, salt)
        return work[:, start : start + stop]

    def _copies(self) -> tuple[Correlogram, ...]:
        return tuple(restore(Correlogram, export(correlogram)) for correlogram in self.own)

    def _expect_room(self, count: int) -> None:
        if count > MOST_SLOTS - self.slots:
            raise ValueError(f"a stream holds at most 2**62 slots; it cannot take {count} more")

    def export(self) -> dict[str, Any]:
        epochs = self.completed.epochs
        shared = bool(epochs) and epochs[0].sums is self.readings
        return {
            "slots": self.slots,
            "own": [export(correlogram)["contents"] for correlogram in self.own],
            "readings": self.readings.export(),
            "completed": None if shared else self.completed.export(),
            "history": self.history.ravel(),
            "drawn": self.drawn.ravel(),
            "waiting": self.waiting.ravel(),
        }

    def restored(self, state: dict[str, Any]) -> CumulativeStore:
        """Return a store with these parameters and the exported contents."""
        loops, count, parameters = self.loops, len(self.channels), self.own[0].parameters
        if [contents["slots"] for contents in state["own"]] != [state["slots"]] * count:
            raise ValueError("its channels do not match its slots")
        readings = CrossSums.restore(loops, count, state["readings"])
        if state["completed"] is None:
            completed = replace(self.completed, epochs=(Epoch(tuple(range(count)), readings),))
        else:
            completed = self.completed.restored(state["completed"])
        summed = sum(epoch.sums.slots for epoch in completed.epochs)
        if summed != (readings.slots if self.missing == "impute" else 0):
            raise ValueError("its completed series does not match its readings")
        if not 0 <= state["slots"] - readings.slots < loops.block + loops.ahead:
            raise ValueError("its waiting slots do not match its readings")
        own = [
            {"parameters": parameters, "contents": each, "timeline": None} for each in state["own"]
        ]
        return replace(
            self,
            own=tuple(restore(Correlogram, each) for each in own),
            readings=readings,
            completed=completed,
            history=stored(state["history"], (count, -1))[:, -loops.history :],
            drawn=stored(state["drawn"], (2, count)),
            waiting=stored(state["waiting"], (count, state["slots"] - readings.slots)),
        )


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
