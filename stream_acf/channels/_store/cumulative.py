"""The store of the cumulative and exponential modes: sums that are only ever aged and added to."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stream_acf._core.cross.columns import Loops
from stream_acf._core.cross.rows import as_columns
from stream_acf._util.stateful import export, restore
from stream_acf.channels._store.completed import CompletedSeries, Epoch
from stream_acf.channels._store.sums import MOST_SLOTS, Floats, Sums, fading, stored
from stream_acf.correlogram import Correlogram

CHUNK = 1 << 19  # Values to take at once: fewer cost overhead, and more leave the cache.
_LONG_SKIP = 1024  # More gaps than this outlast a block's history and what it looks ahead to.


@dataclass(frozen=True, eq=False)
class CumulativeStore:
    """Slots wait until a block of them, and some more to look ahead, have come; then they settle.

    What is filled when depends on the stream alone, and so not on its chunks or on reads.
    """

    loops: Loops
    channels: tuple[str, ...]
    missing: str
    own: tuple[Correlogram, ...]  # Each channel alone, up to the latest slot. Never updated.
    readings: Sums  # Of the settled slots, as are the next three.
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
        readings, completed = Sums.blank(loops, count), CompletedSeries(loops, count)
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
        outage = Epoch((), Sums.blank(self.loops, 0, count))
        return replace(
            store,
            own=own,
            readings=store.readings + Sums.blank(self.loops, len(own), count),
            completed=store.completed.followed_by(*[outage] * (self.missing == "impute")),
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
        sums = Sums.of(self.loops, raw, gapless=gapless)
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
        readings = Sums.restore(loops, count, state["readings"])
        if state["completed"] is None:
            completed = replace(self.completed, epochs=(Epoch(tuple(range(count)), readings),))
        else:
            completed = self.completed.restored(state["completed"])
        summed = sum(epoch.sums.slots for epoch in completed.epochs)
        if summed != (readings.slots if self.missing == "impute" else 0):
            raise ValueError("its completed series does not match its readings")
        if not 0 <= state["slots"] - readings.slots < loops.block + loops.ahead:
            raise ValueError("its waiting slots do not match its readings")
        own = [{"parameters": parameters, "contents": contents} for contents in state["own"]]
        return replace(
            self,
            own=tuple(restore(Correlogram, each) for each in own),
            readings=readings,
            completed=completed,
            history=stored(state["history"], (count, -1))[:, -loops.history :],
            drawn=stored(state["drawn"], (2, count)),
            waiting=stored(state["waiting"], (count, state["slots"] - readings.slots)),
        )
