"""A sensor's slots, kept for the pictures in a bounded amount of memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stream_acf.stages.recent import RecentSlots
from stream_acf.web import envelope

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stream_acf.feed import Feed
    from stream_acf.stages.recent import Run, Spool
    from stream_acf.web.envelope import Buckets

_SHARED_SLOTS = 2**22  # 32 MB
_LEAST_SLOTS, _MOST_SLOTS = 2**8, 2**17
_SLOTS_PER_BUCKET = 64  # The thinned past takes a ninth of the memory of the whole slots.
_LEAST_BUCKETS = 16


@dataclass(frozen=True)
class History:
    """Slots `first` to `stop`. `runs` has all from `whole` on, and `older` the rest, thinned."""

    first: int
    whole: int
    stop: int
    runs: Callable[[], Iterable[Run]]
    older: Buckets


class MemoryBudget:
    """How many slots each of a growing number of sensors may hold in memory."""

    def __init__(self) -> None:
        self._sensors = 0
        self.slots = _MOST_SLOTS

    def admit(self) -> None:
        """Share the room with one more sensor."""
        self._sensors += 1
        self.slots = min(max(_SHARED_SLOTS // self._sensors, _LEAST_SLOTS), _MOST_SLOTS)


class Recorder:
    """Takes the slots from number `first` on. When its room is full, the older half must go.

    It goes to the `store`, if there is one. Otherwise it is thinned.
    """

    def __init__(self, room: MemoryBudget, first: int = 0, store: Spool | None = None) -> None:
        room.admit()
        self._room, self._store = room, store
        self._first = self._whole = first
        self._recent = RecentSlots(first)
        self._stored: list[tuple[int, int, int]] = []  # slot, place, count
        self._older = envelope.EMPTY

    @classmethod
    def listening_to(cls, feed: Feed, room: MemoryBudget, store: Spool | None = None) -> Recorder:
        """Return a recorder of a feed's slots from now on, before its differences and cleaner."""
        recorder = cls(room, feed.next_slot, store)
        feed.on_slots(recorder.take, raw=True)
        return recorder

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take so many gaps, and then these slots."""
        self._recent.take(gap, values)
        if self._recent.size > self._room.slots:
            self._make_room()

    def history(self) -> History:
        """Return the slots so far. Those that come later leave it as it is."""
        store, stored, held = self._store, self._stored.copy(), list(self._recent.runs())

        def runs() -> Iterator[Run]:
            if store is not None:
                yield from ((slot, store.read(place, count)) for slot, place, count in stored)
            yield from held

        return History(self._first, self._whole, self._recent.stop, runs, self._older)

    def _make_room(self) -> None:
        leaving = self._recent.shrink(self._room.slots // 2)
        if self._store is not None:
            self._stored += [(slot, self._store.write(run), len(run)) for slot, run in leaving]
            return
        self._whole = self._recent.start
        buckets = max(self._room.slots // _SLOTS_PER_BUCKET, _LEAST_BUCKETS)
        width = envelope.width_for(self._whole - self._first, buckets)
        self._older = envelope.thinned(leaving, width, self._older)
