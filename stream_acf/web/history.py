"""A sensor's slots, kept for the pictures in a bounded amount of memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks
from stream_acf.stages.recent import RecentSlots
from stream_acf.web import envelope

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.feed import Feed
    from stream_acf.stages.recent import Run, Spool
    from stream_acf.web.envelope import Buckets

_SHARED_SLOTS = 2**22  # 32 MB
_LEAST_SLOTS, _MOST_SLOTS = 2**8, 2**17
_SLOTS_PER_BUCKET = 64  # The thinned past takes a thirteenth of the memory of the whole slots.
_LEAST_BUCKETS = 16
# A checkpoint is written often, so it keeps only this share of the whole slots: 2 MB in all.
_STORED_SHARE, _LEAST_STORED = 16, 2**7


@dataclass(frozen=True)
class History:
    """Slots `first` to `stop`. `runs` has all from `whole` on, and `older` the rest, thinned."""

    first: int
    whole: int
    stop: int
    runs: Callable[[], Iterable[Run]]
    older: Buckets

    def buckets(self, width: int) -> Buckets:
        """Return all of it, with the whole slots thinned to this width."""
        return np.concatenate([self.older, envelope.thinned(self.runs(), width)])

    def values_at(self, slots: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the values of some slots: NaN at gaps, and where they are not kept whole."""
        found, first = np.full(slots.shape, np.nan), slots.min()
        for start, values in self.runs():
            if start + len(values) > first:
                inside = (slots >= start) & (slots < start + len(values))
                found[inside] = values[slots[inside] - start]
        return found


class MemoryBudget:
    """How many slots each of a changing number of sensors may hold in memory."""

    def __init__(self) -> None:
        self.slots = _MOST_SLOTS

    def share(self, sensors: int) -> None:
        """Divide the memory among so many sensors."""
        self.slots = min(max(_SHARED_SLOTS // sensors, _LEAST_SLOTS), _MOST_SLOTS)


class Recorder:
    """Takes the slots from number `first` on. When its memory is full, the older half must go.

    It goes to the `store`, if there is one. Otherwise it is thinned.
    """

    def __init__(self, memory: MemoryBudget, first: int = 0, store: Spool | None = None) -> None:
        self._memory, self._store = memory, store
        self.first = self._whole = first
        self._recent = RecentSlots(first)
        self._stored: list[tuple[int, int, int]] = []  # slot, place, count
        self._older = envelope.EMPTY
        # What `state` has thinned, and up to which slot, so that the next call need not.
        self._saved, self._saved_until = envelope.EMPTY, first

    @classmethod
    def listening_to(
        cls,
        feed: Feed,
        memory: MemoryBudget,
        store: Spool | None = None,
        state: dict[str, Any] | None = None,
    ) -> Recorder:
        """Return a recorder of a feed's slots from now on, before its differences and cleaner.

        It goes on from an earlier one's `state`, if that ends where the feed does.
        """
        recorder = cls(memory, feed.next_slot, store)
        if state and state["stop"] == feed.next_slot:
            recorder._resume(state)
        feed.on_slots(recorder.take, raw=True)
        return recorder

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take so many gaps, and then these slots."""
        self._recent.take(gap, values)
        if self._recent.size > self._memory.slots:
            self._make_room()

    def history(self) -> History:
        """Return the slots so far. Those that come later leave it as it is."""
        store, stored, held = self._store, self._stored.copy(), list(self._recent.runs())

        def runs() -> Iterator[Run]:
            if store is not None:
                yield from ((slot, store.read(place, count)) for slot, place, count in stored)
            yield from held

        return History(self.first, self._whole, self._recent.stop, runs, self._older)

    def state(self) -> dict[str, Any]:
        """Return what a checkpoint keeps: the latest slots whole, and the rest thinned."""
        history, kept = self.history(), max(self._memory.slots // _STORED_SHARE, _LEAST_STORED)
        if self._saved_until <= self._whole:
            self._saved, self._saved_until = self._older, self._whole
        start = self._saved_until
        if history.stop - start > kept:  # A quarter more goes, so that few calls have to thin.
            self._saved_until = history.stop - 3 * kept // 4
            width = envelope.width_for(self._saved_until - self.first, kept // 8)
            leaving = _within(history.runs(), start, self._saved_until)
            self._saved = envelope.thinned(leaving, width, self._saved)
        whole = np.full(history.stop - self._saved_until, np.nan)
        for slot, values in _within(history.runs(), self._saved_until, history.stop):
            whole[slot - self._saved_until :][: len(values)] = values
        older = self._saved.tobytes()
        return {"first": self.first, "stop": history.stop, "older": older, "whole": whole}

    def _resume(self, state: dict[str, Any]) -> None:
        whole, older = (
            np.array(state["whole"], float),
            np.frombuffer(state["older"], envelope.BUCKET),
        )
        self._whole = self._saved_until = self._recent.stop - len(whole)
        self.first = checks.integer("first", state["first"], 0, self._whole)
        borders = [self.first, *np.column_stack([older["first"], older["last"]]).flat, self._whole]
        if (np.diff(borders) < 0).any() or not np.isfinite([older["low"], older["high"]]).all():
            raise ValueError("a stored trace is out of order")
        self._older, self._recent = older, RecentSlots(self._whole)
        self._recent.take(0, whole)

    def _make_room(self) -> None:
        leaving = self._recent.shrink(self._memory.slots // 2)
        if self._store is not None:
            self._stored += [(slot, self._store.write(run), len(run)) for slot, run in leaving]
            return
        self._whole = self._recent.start
        buckets = max(self._memory.slots // _SLOTS_PER_BUCKET, _LEAST_BUCKETS)
        width = envelope.width_for(self._whole - self.first, buckets)
        self._older = envelope.thinned(leaving, width, self._older)


def _within(runs: Iterable[Run], start: int, stop: int) -> Iterator[Run]:
    for slot, values in runs:
        if len(part := values[max(start - slot, 0) : max(stop - slot, 0)]):
            yield max(start, slot), part
