"""The accumulators that a job fills from consecutive slots, and how two such stretches join."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Samples

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import NDArray


@dataclass(frozen=True)
class Summary:
    """A `Correlogram`, a `LogCorrelogram` or both in that order; or a `CrossCorrelogram`."""

    parts: tuple[Any, ...]

    @property
    def needs_start(self) -> bool:
        """Whether a part must know the number of its first slot."""
        return isinstance(self.parts[-1], LogCorrelogram)

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The columns that make up a row, if a slot holds a row and not one value."""
        return getattr(self.parts[0], "channels", None)

    def at(self, start: int) -> Summary:
        """Return an empty summary like this one, whose first slot is `start`."""
        return Summary(
            tuple(
                LogCorrelogram(**part.parameters | {"start": start})
                if isinstance(part, LogCorrelogram)
                else part.clone()
                for part in self.parts
            )
        )

    def copy(self) -> Summary:
        return Summary(tuple(part + part.clone() for part in self.parts))

    def update_many(self, values: Iterable[object]) -> None:
        for part in self.parts:
            part.update_many(values)

    def skip(self, count: int) -> None:
        for part in self.parts:
            part.skip(count)

    def merge(self, later: Summary) -> None:
        for part, other in zip(self.parts, later.parts, strict=True):
            part.merge(other)

    def __add__(self, later: Summary) -> Summary:
        return Summary(tuple(a + b for a, b in zip(self.parts, later.parts, strict=True)))


@dataclass(frozen=True)
class Edge:
    """The first or last slot of a stretch, to which the neighbouring stretch may add readings."""

    slot: int
    total: Any  # A number or, with channels, a row; as is the count.
    count: Any

    @classmethod
    def of(cls, slot: int, values: NDArray[np.float64]) -> Edge:
        return cls(int(slot), np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0))

    @property
    def value(self) -> Any:
        return _mean(self.total, self.count)


@dataclass(frozen=True)
class Stretch:
    """Two edges, which are one if they share a slot, and the slots strictly between them."""

    first: Edge
    between: Summary
    last: Edge

    @classmethod
    def of(cls, slots: NDArray[np.int64], values: NDArray[np.float64], empty: Summary) -> Stretch:
        """Summarise readings or rows in order of their slots; those in one slot are averaged."""
        ends = (slots.searchsorted(slots[0], "right"), slots.searchsorted(slots[-1]))
        first, last = Edge.of(slots[0], values[: ends[0]]), Edge.of(slots[-1], values[ends[1] :])
        positions, means = slots[slice(*ends)] - (first.slot + 1), values[slice(*ends)]
        if not (new := positions[1:] > positions[:-1]).all():
            starts, counts = np.flatnonzero(np.append(True, new)), ~np.isnan(means)
            totals = np.add.reduceat(np.where(counts, means, 0.0), starts)
            means = _mean(totals, np.add.reduceat(counts, starts, dtype=np.int64))
            positions = positions[starts]
        if (is_empty := np.isnan(means) if means.ndim == 1 else np.isnan(means).all(axis=1)).any():
            positions, means = positions[~is_empty], means[~is_empty]
        size = max(last.slot - first.slot - 1, 0)
        between = empty.at(first.slot + 1)
        for gap, run in _runs(size, positions, means):
            between.skip(gap)
            between.update_many(run)
        return cls(first, between, last)

    def __add__(self, later: Stretch) -> Stretch:
        left, right = self.last, later.first
        if left.slot == right.slot:
            left = right = Edge(left.slot, left.total + right.total, left.count + right.count)
        first = left if self.first.slot == left.slot else self.first
        last = right if later.last.slot == right.slot else later.last

        between = self.between.copy()
        if first.slot < left.slot < last.slot:
            between.update_many([left.value])
        if left.slot < right.slot:
            between.skip(right.slot - left.slot - 1)
            if right.slot < last.slot:
                between.update_many([right.value])
        between.merge(later.between)
        return Stretch(first, between, last)

    def whole(self) -> Summary:
        """Return the summary of every slot, the edges included."""
        whole = self.between.at(self.first.slot)
        whole.update_many([self.first.value])
        whole.merge(self.between)
        if self.first.slot < self.last.slot:
            whole.update_many([self.last.value])
        return whole


def _mean(total: Any, count: Any) -> Any:
    return total / np.where(count, count, np.nan)


def _runs(
    size: int, positions: NDArray[np.int64], values: NDArray[np.float64]
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Yield `Samples.runs`, of values or of rows."""
    if values.ndim == 1:
        yield from Samples(size, positions, values).runs()
        return
    rows = np.vstack([values, np.full(values.shape[1], np.nan)])
    for gap, run in Samples(size, positions, np.arange(float(len(values)))).runs():
        yield gap, rows[np.nan_to_num(run, nan=len(values)).astype(np.intp)]
