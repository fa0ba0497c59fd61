"""What a time grid returns: consecutive slots, in which a long gap takes no memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat
from typing import TYPE_CHECKING, Any, overload

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

__all__ = ["Samples"]

_LONG_GAP = 4096  # A gap of this many slots is skipped, and a shorter one is written as NaNs.
_LONGEST_RUN = 1 << 20  # A run with gaps spans about this many slots at most, to bound memory.


class Samples(Sequence[float]):
    """The slots that a `TimeGrid` releases: a read-only sequence of floats, NaN at gaps.

    A long gap takes no memory until ``np.asarray`` or ``list`` spells it out.

    Parameters
    ----------
    size
        The number of slots.
    positions
        The slots that hold a value, counted from 0, in rising order.
    values
        The value at each of `positions`.

    Examples
    --------
    >>> from stream_acf import TimeGrid
    >>> grid = TimeGrid("1s")
    >>> samples = grid.push_many([1.0, 2.0, 3.0], [0, 10**8, 10**8 + 1])
    >>> len(samples), samples[0], samples[1]
    (100000001, 1.0, nan)
    >>> list(samples.runs())
    [(0, array([1.])), (99999999, array([2.]))]
    """

    __slots__ = ("_positions", "_size", "_values")

    def __init__(
        self, size: int, positions: NDArray[np.int64], values: NDArray[np.float64]
    ) -> None:
        self._size, self._positions, self._values = size, positions, values

    def runs(self) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """Split the slots at long gaps, so that those need not be spelt out.

        Yields
        ------
        gap : int
            The length of a long gap, or 0, for `skip`.
        values : numpy.ndarray
            The slots after it, with NaN at short gaps, for `update_many`.
        """
        if len(self._values) == self._size:
            yield 0, self._values
            return
        if self._size <= _LONG_GAP:
            yield 0, self._between(0, self._size)
            return
        at = self._positions
        borders = np.flatnonzero((np.diff(at) > _LONG_GAP) | (np.diff(at // _LONGEST_RUN) > 0)) + 1
        done = 0
        for first, last in pairwise([0, *borders, len(at)] if len(at) else []):
            start = int(at[first])
            gap = start - done if start - done >= _LONG_GAP else 0
            yield gap, self._between(done + gap, done := int(at[last - 1]) + 1)
        if self._size - done >= _LONG_GAP:
            yield self._size - done, np.empty(0)
        elif done < self._size:
            yield 0, self._between(done, self._size)

    def tolist(self) -> list[float]:
        """Spell out every slot, long gaps included.

        Returns
        -------
        list of float
            NaN at gaps.
        """
        return list(self)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[float]:
        for gap, values in self.runs():
            yield from repeat(math.nan, gap)
            yield from values.tolist()

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> list[float]: ...
    def __getitem__(self, index: int | slice) -> float | list[float]:
        chosen = range(self._size)[index]
        if isinstance(chosen, range):
            return [self[position] for position in chosen]
        return float(self._between(chosen, chosen + 1)[0])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._between(0, self._size), dtype=dtype)

    def __repr__(self) -> str:
        more = f", ... {self._size - 8:,} more" if self._size > 8 else ""
        return f"Samples([{', '.join(map(repr, self[:8]))}{more}])"

    def _between(self, start: int, stop: int) -> NDArray[np.float64]:
        first, last = self._positions.searchsorted([start, stop])
        slots = np.full(stop - start, np.nan)
        slots[self._positions[first:last] - start] = self._values[first:last]
        return slots
