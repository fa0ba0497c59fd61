"""Whether nearly all of a sensor's readings in view repeat one value."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.feed.recent import RecentSlots, view_length

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Set by judgement. A coarse sensor repeats itself too, but at several values.
_NEARLY_ALL = 0.99
_FEWEST = 20  # readings
_HALF_LIVES = 10  # Older readings have a thousandth of the weight.
_MOST_VALUES = 8  # in the tally; one that fills nearly every batch is among them


@dataclass(frozen=True)
class Flat:
    """So many of the `readings` equal `value`, as did the one before."""

    value: float
    repeats: int
    readings: int


class Repeats:
    """Tallies a feed's readings. It keeps them only if the feed forgets, and as far as it sees."""

    def __init__(self, window: int | None, half_life: float | None) -> None:
        self._windowed = window is not None
        length = view_length(window, half_life, _HALF_LIVES)
        self._recent = None if length is None else RecentSlots(length=length)
        self._tally: Counter[float] = Counter()
        self._readings, self._last = 0, math.nan

    def add(self, values: NDArray[np.float64]) -> None:
        """Take the next readings, none of which is a gap."""
        if not len(values):
            return
        self._readings += len(values)
        if self._recent:
            return self._recent.take(0, values)
        value, repeats = _commonest(values, self._last)
        self._last = values[-1]
        if repeats:
            self._tally[value] += repeats
            if len(self._tally) > _MOST_VALUES:
                del self._tally[self._tally.most_common()[-1][0]]

    def flat(self, in_view: int) -> Flat | None:
        """Return the repeats, if they are nearly all of the readings behind `in_view` samples."""
        if self._recent:
            values = np.concatenate([np.empty(0), *(run for _, run in self._recent)])
            if self._windowed:
                values = values[max(len(values) - in_view, 0) :]
            (value, repeats), readings = _commonest(values, math.nan), len(values)
        elif self._tally:
            (value, repeats), readings = self._tally.most_common(1)[0], self._readings
        else:
            return None
        if readings < _FEWEST or repeats < _NEARLY_ALL * (readings - 1):
            return None
        return Flat(value, repeats, readings)


def _commonest(values: NDArray[np.float64], before: float) -> tuple[float, int]:
    """Return the value that most of the repeats have, if one does, and how many have it."""
    repeated = values[values == np.append(before, values[:-1])]
    if not (count := len(repeated)):
        return math.nan, 0
    value = float(np.partition(repeated, count // 2)[count // 2])
    return value, int(np.count_nonzero(repeated == value))
