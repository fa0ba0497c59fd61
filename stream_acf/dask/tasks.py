"""What runs on the workers. No task changes its inputs, so Dask may run any of them again."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf._util.time_axis import TimeAxis
from stream_acf._util.timestamps import as_times
from stream_acf.correlogram import Correlogram
from stream_acf.dask.stretch import Stretch
from stream_acf.feed import Feed, FeedGroup

if TYPE_CHECKING:
    from numpy.typing import NDArray

CORRELOGRAM_PARAMETERS = ("nlags", "window_size", "half_life", "missing")


class Piece(NamedTuple):
    """The summary of one key's rows from `start` to `end`: times, or the numbers of partitions."""

    start: float
    end: float
    partitions: int
    summary: Any  # a Correlogram, or with times a Stretch


Pieces = dict[Hashable, list[Piece]]
Spans = dict[Hashable, list[tuple[float, float]]]


@dataclass(frozen=True)
class Job:
    """The columns to use, and a feed that holds the parameters. Without `key` the key is None."""

    template: Feed
    column: Hashable
    time: Hashable
    key: Hashable

    def earliest(self, partition: Any) -> dict[Hashable, float]:
        """Return the first time of each key."""
        times = self._times(partition)
        return {key: times[rows].min() for key, rows in self._keys(partition)}

    def summarise(self, partition: Any, index: int) -> Pieces:
        """Summarise a partition whose rows, like the partitions, are in time order."""
        values = partition if self.column is None else partition[self.column]
        pieces, empty = {}, self._empty()
        for key, rows in self._keys(partition):
            correlogram = empty.clone()
            correlogram.update_many(values if key is None else values.iloc[rows])
            pieces[key] = [Piece(index, index, 1, correlogram)]
        return pieces

    def summarise_timed(self, partition: Any, origins: dict[Hashable, float]) -> Pieces:
        """Summarise a partition whose rows are in any order."""
        axis, empty = self._axis(), self._empty()
        assert axis is not None
        all_values, all_times = as_samples(partition[self.column]), self._times(partition)
        pieces = {}
        for key, rows in self._keys(partition):
            values, times = all_values[rows], all_times[rows]
            if (weekend := axis.on_weekend(times)).any():
                values, times = values[~weekend], times[~weekend]
                if not len(times):
                    continue
            if (times[1:] < times[:-1]).any():
                in_time = np.argsort(times, kind="stable")
                values, times = values[in_time], times[in_time]
            slots = axis.slots_of(times, origins[key])
            stretch = Stretch.of(slots, values, empty)
            pieces[key] = [Piece(times[0], times[-1], 1, stretch)]
        return pieces

    def correlograms(self, pieces: Pieces) -> Correlogram | dict[Hashable, Correlogram]:
        """Return the result from the root of the tree."""
        found = {
            key: piece.summary if self.time is None else piece.summary.whole()
            for key, [piece] in pieces.items()
        }
        if self.key is None:
            return found.get(None) or self._empty()
        return found

    def group(self, pieces: Pieces, origins: dict[Hashable, float], max_keys: int) -> FeedGroup:
        """Return a group of feeds that go on where each key's history ends."""
        group, axis = FeedGroup(self.template, max_keys=max_keys), self._axis()
        for key, [piece] in pieces.items():
            feed = group.feed(str(self.column if self.key is None else key))
            if axis:
                until = axis.time_of_slot(piece.summary.last.slot, origins[key])
                feed.backfill(piece.summary.whole(), until)
            else:
                feed.backfill(piece.summary)
        return group

    def _empty(self) -> Correlogram:
        parameters = self.template.parameters
        return Correlogram(**{name: parameters[name] for name in CORRELOGRAM_PARAMETERS})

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
