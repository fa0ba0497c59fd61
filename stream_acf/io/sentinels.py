"""Numbers such as -9999, which loggers write when they have no reading."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf.io.notes import Notes, listing

if TYPE_CHECKING:
    from numpy.typing import NDArray

_NINES = [float(f"{'9' * n}.{'9' * d}") for n in range(2, 10) for d in range(4)]
_LIMITS = [6999, 7999, 8888, 32767, 65535, 2**31 - 1, 2**32 - 1, 1e20, 1e30, 9.9e37, 9.91e37]
_USUAL = np.unique(
    [*_NINES, *_LIMITS, *np.negative(_NINES + _LIMITS), -999.25, -32768, -(2**31), -127]
)
_USUAL = _USUAL[(_USUAL < 0) | (_USUAL > 999 - 1e-9)]


class Sentinels:
    """Finds the usual sentinels where they lie far outside a column's other values."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"ranges": [], "seen": [], "told": []}
        # The lowest and the highest other value of each column.
        self._ranges = np.array(state["ranges"], float).reshape(-1, 2)
        self._seen = {(int(at), float(value)) for at, value in state["seen"]}
        self._told = {(int(at), float(value)) for at, value in state["told"]}

    def observe(self, values: NDArray[np.float64], first: int = 0) -> None:
        """Take a row of values for each column from the `first` on."""
        if (new := first + len(values) - len(self._ranges)) > 0:
            self._ranges = np.concatenate([self._ranges, np.full((new, 2), np.nan)])
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        for at in np.flatnonzero((low <= -99) | (high >= 999)):
            found = np.isin(values[at], _USUAL[(low[at] <= _USUAL) & (high[at] >= _USUAL)])
            self._seen.update((first + int(at), it) for it in np.unique(values[at, found]).tolist())
            others = np.where(found, np.nan, values[at])
            low[at], high[at] = np.fmin.reduce(others), np.fmax.reduce(others)
        ranges = self._ranges[first : first + len(values)]
        ranges[:, 0], ranges[:, 1] = np.fmin(ranges[:, 0], low), np.fmax(ranges[:, 1], high)

    def remark(self, names: Iterable[str], notes: Notes) -> None:
        """Point out each sentinel of each column once."""
        found: dict[float, list[str]] = {}
        untold = sorted(self._seen - self._told)
        names = list(names) if untold else []
        for at, value in untold:
            if not 0 <= at < min(len(names), len(self._ranges)):
                continue
            low, high = self._ranges[at].tolist()
            margin = (high - low) / 4
            if not low - margin <= value <= high + margin or value <= -999 < 0 <= low:
                found.setdefault(value, []).append(names[at])
                self._told.add((at, value))
        for value, columns in found.items():
            notes.say(
                f"{value:.12g} in {listing(columns)} looks like a sentinel for a missing value, "
                f"but was read as a number; --na-values={value:.12g} makes it a gap"
            )

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {
            "ranges": self._ranges.ravel().tolist(),
            "seen": [list(each) for each in sorted(self._seen)],
            "told": [list(each) for each in sorted(self._told)],
        }
