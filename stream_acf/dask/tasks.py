"""What runs on the workers. No task changes its inputs, so Dask may run any of them again."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._core.inlet import logarithms
from stream_acf._core.samples import as_samples
from stream_acf._time.ordering import enclosed_strays
from stream_acf._time.time_axis import TimeAxis
from stream_acf._time.timestamps import as_times
from stream_acf.dask.summary import Stretch, Summary
from stream_acf.feed import Feed, FeedGroup

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Piece(NamedTuple):
    """The summary of one key's rows from `start` to `end`: times, or the numbers of partitions."""

    start: float
    end: float
    partitions: int
    summary: Any  # a Summary, or with times a Stretch


Pieces = dict[Hashable, list[Piece]]
Spans = dict[Hashable, list[tuple[float, float]]]


@dataclass(frozen=True)
class Job:
    """The columns to use, a feed with the step, and what to fill. Without `key` the key is None."""

    template: Feed
    empty: Summary
    column: Hashable
    time: Hashable
    key: Hashable

    def earliest(self, partition: Any) -> dict[Hashable, float]:
        """Return the first time of each key that has a slot."""
        axis, times = self._axis(), self._times(partition)
        assert axis is not None
        return {
            key: times[rows].min(where=_have_slots(axis, times[rows]), initial=np.inf)
            for key, rows in self._keys(partition)
        }

    def lengths(self, partition: Any) -> dict[Hashable, int]:
        """Return the number of rows of each key."""
        return {
            key: len(partition if isinstance(rows, slice) else rows)
            for key, rows in self._keys(partition)
        }

    def summarise(
        self, partition: Any, index: int, starts: list[dict[Hashable, int]] | None
    ) -> Pieces:
        """Summarise a partition whose rows, like the partitions, are in time order."""
        values = partition if self.column is None else partition[self.column]
        pieces = {}
        for key, rows in self._keys(partition):
            summary = self.empty.at(starts[index][key] if starts else 0)
            own = values if key is None else values.iloc[rows]
            summary.update_many(logarithms(as_samples(own)) if self.template.log else own)
            pieces[key] = [Piece(index, index, 1, summary)]
        return pieces

    def summarise_timed(self, partition: Any, origins: dict[Hashable, float]) -> Pieces:
        """Summarise a partition whose rows are in any order."""
        axis = self._axis()
        assert axis is not None
        all_values, all_times = self._values(partition), self._times(partition)
        pieces = {}
        for key, rows in self._keys(partition):
            values, times = all_values[rows], all_times[rows]
            if not (kept := _have_slots(axis, times)).all():
                values, times = values[kept], times[kept]
                if not len(times):
                    continue
            if (times[1:] < times[:-1]).any():
                in_time = np.argsort(times, kind="stable")
                values, times = values[in_time], times[in_time]
            slots = axis.slots_of(times, origins[key]) - _first_slot(axis, origins[key])
            stretch = Stretch.of(slots, values, self.empty)
            pieces[key] = [Piece(times[0], times[-1], 1, stretch)]
        return pieces

    def correlograms(self, pieces: Pieces) -> Any:
        """Return the result from the root of the tree."""
        found = {key: self._whole(piece).parts[0] for key, [piece] in pieces.items()}
        if self.key is None:
            return found.get(None, self.empty.at(0).parts[0])
        return found

    def group(self, pieces: Pieces, origins: dict[Hashable, float], max_keys: int) -> FeedGroup:
        """Return a group of feeds that go on where each key's history ends."""
        group, axis = FeedGroup(self.template, max_keys=max_keys), self._axis()
        for key, [piece] in pieces.items():
            feed = group.feed(str(self.column if self.key is None else key))
            until = None
            if axis:
                last = _first_slot(axis, origins[key]) + piece.summary.last.slot
                until = axis.time_of_slot(last, origins[key])
            history, *scales = self._whole(piece).parts
            feed.backfill(history, until, scales=scales[0] if scales else None)
        return group

    def _values(self, partition: Any) -> NDArray[np.float64]:
        if self.empty.channels is None:
            values = as_samples(partition[self.column])
            return logarithms(values) if self.template.log else values
        return np.column_stack([as_samples(partition[name]) for name in self.empty.channels])

    def _whole(self, piece: Piece) -> Summary:
        whole: Summary = piece.summary if self.time is None else piece.summary.whole()
        return whole

    def _axis(self) -> TimeAxis | None:
        return TimeAxis.of(self.template.parameters["step"])

    def _keys(self, partition: Any) -> Iterator[tuple[Hashable, slice | NDArray[np.intp]]]:
        if self.key is None:
            yield from [(None, slice(None))] if len(partition) else []
            return
        keys = partition[self.key]
        if keys.isna().any():
            raise ValueError(f"column {self.key!r} has a row without a key: drop or fill it")
        for key, rows in keys.groupby(keys, sort=False, observed=True).indices.items():
            yield key.item() if isinstance(key, np.number | np.bool_) else key, rows

    def _times(self, partition: Any) -> NDArray[np.float64]:
        axis = self._axis()
        local = axis is not None and axis.local
        times, _ = as_times(partition.get(self.time, partition.index), local=local)
        if np.isnan(times).any():
            raise ValueError(f"column {self.time!r} has a row without a time: drop or fill it")
        return times


def _have_slots(axis: TimeAxis, times: NDArray[np.float64]) -> NDArray[np.bool_]:
    return ~(axis.on_weekend(times) | enclosed_strays(times))


def _first_slot(axis: TimeAxis, earliest: float) -> int:
    return int(axis.slots_of(np.array([earliest]), earliest)[0])


def starts(*lengths: dict[Hashable, int]) -> list[dict[Hashable, int]]:
    """Return, for each partition, how many rows each of its keys has in those before it."""
    before: Counter[Hashable] = Counter()
    found = []
    for partition in lengths:
        found.append({key: before[key] for key in partition})
        before.update(partition)
    return found


def least(*times: dict[Hashable, float]) -> dict[Hashable, float]:
    """Return the earliest of each key's times."""
    return {key: min(found) for key, found in _gathered(times).items()}


def spans(leaf: Pieces) -> dict[Hashable, tuple[float, float]]:
    """Return the first and last time of each key in one partition."""
    return {key: (piece.start, piece.end) for key, [piece] in leaf.items()}


def order(*spans: dict[Hashable, tuple[float, float]]) -> Spans:
    """Sort each key's spans, and refuse any that overlap."""
    ordered = {key: sorted(found) for key, found in _gathered(spans).items()}
    for key, found in ordered.items():
        for (_, end), (start, _) in pairwise(found):
            if start < end:
                whose = "" if key is None else f" for key {key!r}"
                first, last = (np.datetime64(round(time * 1000), "ms") for time in (start, end))
                raise ValueError(
                    f"two partitions overlap in time{whose}: one starts at {first}, before the "
                    f"other ends at {last}. Sort the data by time, with sort_values or set_index"
                )
    return ordered


def merge(ordered: Spans | None, *branches: Pieces) -> Pieces:
    """Join each key's pieces, except across a partition in another branch. Without `ordered`
    there is none: the partitions have no times, or this is the root."""
    merged: Pieces = {}
    for key, found in _gathered(branches).items():
        first, *others = sorted(chain(*found), key=lambda piece: (piece.start, piece.end))
        merged[key] = joined = [first]
        for piece in others:
            last = joined[-1]
            if ordered is None or _neighbours(last, piece, ordered[key]):
                joined[-1] = Piece(
                    last.start,
                    piece.end,
                    last.partitions + piece.partitions,
                    last.summary + piece.summary,
                )
            else:
                joined.append(piece)
    return merged


def _neighbours(earlier: Piece, later: Piece, spans: list[tuple[float, float]]) -> bool:
    """Whether two pieces hold all the partitions that lie in the time that they cover together."""
    first = bisect_left(spans, earlier.start, key=lambda span: span[0])
    stop = bisect_right(spans, later.end, key=lambda span: span[1])
    return stop - first == earlier.partitions + later.partitions


def _gathered(dicts: Iterable[dict[Hashable, Any]]) -> dict[Hashable, list[Any]]:
    gathered = defaultdict(list)
    for each in dicts:
        for key, value in each.items():
            gathered[key].append(value)
    return gathered
