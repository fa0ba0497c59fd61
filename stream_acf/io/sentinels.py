"""Codes such as -9999 or -200, which loggers write when they have no reading."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

# These are so common that one of them outside the other values is enough, without a repeat.
_NINES = [float(f"{'9' * n}.{'9' * d}") for n in range(2, 11) for d in range(5)]
_LIMITS = [6999, 7777, 7999, 8888, 999.25, 1e10, 1e20, 2**32 - 1, 2**63, 2**64]
_LIMITS += [(2**15 - end) / scale for end in (0, 1) for scale in (1, 10, 100)]
_LIMITS += [2**31, 2**31 - 1, 65535, 6553.5, 655.35]
_WRITTEN = [-127, *(-it for it in _NINES + _LIMITS), *_LIMITS, *(it for it in _NINES if it >= 999)]
_USUAL = frozenset(_WRITTEN + np.array(_WRITTEN, np.float32).tolist())
_HUGE = 9e29  # From here on, all are: 1e30, the 9.9e37 of instruments, the largest floats.
_POWER_ON = 85.0  # what a DS18B20 thermometer reads after a reset
# These are codes if they repeat. Any other positive number may be a limit that a spike reaches.
_ROUND = frozenset(
    [_POWER_ON, 255, 777, 888, 990, 998, 9990, 9998, *_NINES, -100, -200, -777, -888]
)

# Set by judgement, and checked by benchmarks/quantities.py.
_KEPT = 12  # distinct values at each end: the outer ones, and enough within to show their spacing
_OUTER = 3  # A code may lie behind another one and a spike.
_REPEATS = 3  # Two equal spikes happen by chance.
_LEVELS = 8  # With fewer other values, a signal may be a set of states.
_LEVELS_IF_FAR_BELOW = 3  # States are seldom numbered far below zero.
_FAR = 10  # a gap of so many times the others' range, or spacing, needs no other evidence
_IDLE = 0.05  # of the level at which a device runs: the most that idling reads, and its least share
_BULK = 128  # From this many values on, NumPy is quicker than a loop.
_PIECE = 4096  # A stream's readings are compared with the ends in pieces of this length.


class Sentinels:
    """Finds a sensor's `codes` among its lowest and highest distinct values, and their counts.

    A finished file goes through `observe` and then `judge`. A stream goes through `screen`.
    """

    __slots__ = ("_counts", "_high", "_low", "_total", "codes")

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._total, self._low, self._high = 0, math.inf, -math.inf  # Between these, none is kept.
        self._counts: dict[float, int] = {}
        self.codes: tuple[float, ...] = ()
        if state:
            self._total, self.codes = int(state["total"]), tuple(map(float, state["codes"]))
            self._low, self._high = map(float, state["inner"])
            kept, counts = state["kept"].astype(float), state["counts"].astype(int)
            self._counts = dict(zip(kept.tolist(), counts.tolist(), strict=True))

    @property
    def is_constant(self) -> bool:
        """Whether it has seen at most one value."""
        return len(self._counts) < 2

    def observe(self, values: NDArray[np.float64]) -> None:
        """Count these values."""
        self._total += len(values)
        outer = values[(values <= self._low) | (values >= self._high)]
        distinct, counts = np.unique(outer, return_counts=True)
        if len(distinct) > 2 * _KEPT + 2:  # Either end may be infinite.
            ends = np.arange(-_KEPT - 1, _KEPT + 1)
            distinct, counts = distinct[ends], counts[ends]
        for value, count in zip(distinct.tolist(), counts.tolist(), strict=True):
            if math.isfinite(value):
                self._counts[value] = self._counts.get(value, 0) + count
        self._prune()

    def judge(self) -> None:
        """Find the codes among all the values so far."""
        self.codes = tuple(sorted(filter(self._is_code, self._counts)))

    def screen(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Count a stream's next values, and blank those that the ones before show to be codes."""
        found = []
        for start in range(0, len(values), _PIECE):
            piece = values[start : start + _PIECE]
            places: Any = range(len(piece))
            if len(piece) >= _BULK:
                places = np.flatnonzero((piece <= self._low) | (piece >= self._high))
                piece, places = piece[places], places.tolist()
            for at, value in zip(places, piece.tolist(), strict=True):
                if not self._low < value < self._high and self._takes_as_code(value, start + at):
                    found.append(start + at)
        self._total += len(values)
        if found:
            values = values.copy()
            values[found] = np.nan
        return values

    def blanked(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the values with NaN for each code."""
        return np.where(np.isin(values, self.codes), np.nan, values) if self.codes else values

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {
            "total": self._total,
            "codes": list(self.codes),
            "inner": [self._low, self._high],
            "kept": np.array(list(self._counts), float),
            "counts": np.array(list(self._counts.values()), np.int64),
        }

    def _takes_as_code(self, value: float, ahead: int) -> bool:
        if not math.isfinite(value):
            return False
        self._counts[value] = count = self._counts.get(value, 0) + 1
        # A value is judged afresh now and then, since the others may have come nearer to it.
        if _may_be_code(value, count) and (count <= 4 * _REPEATS or not count % 16):
            others = tuple(code for code in self.codes if code != value)
            self.codes = (*others, value) if self._is_code(value, ahead + 1) else others
        if len(self._counts) > 4 * _KEPT:
            self._prune()
        return value in self.codes

    def _prune(self) -> None:
        if len(self._counts) > 2 * _KEPT:
            order = sorted(self._counts)
            for value in order[_KEPT:-_KEPT]:
                del self._counts[value]
            self._low, self._high = order[_KEPT - 1], order[-_KEPT]
            self.codes = tuple(code for code in self.codes if code in self._counts)

    def _is_code(self, value: float, ahead: int = 0) -> bool:
        count = self._counts[value]
        if not _may_be_code(value, count):
            return False
        others = sorted(
            it
            for it, times in self._counts.items()
            if not (it == value or _is_usual(it) or (it in _ROUND and times >= _REPEATS))
        )
        if _is_usual(value):  # A sensor with many values, and all of them huge, has such readings.
            return (bool(others) or len(self._counts) < _LEVELS) and _is_outside(value, others)
        if value > 0:
            others.reverse()
        behind = sum(it < value if value < 0 else it > value for it in others)
        beyond, others = others[:behind], others[behind:]
        if behind >= _OUTER or len(others) < _LEVELS_IF_FAR_BELOW:
            return False
        near, gap = others[0], abs(others[0] - value)
        if beyond and _FAR * abs(beyond[-1] - value) < gap:
            return False  # It is one of a cluster, as on the second level of a signal.
        if value == _POWER_ON and near < 60 and any(it % 1 and not it * 16 % 1 for it in others):
            return gap > abs(others[-1] - near)  # That thermometer counts in sixteenths.
        if count < _REPEATS:
            return False
        if len(others) < _LEVELS:
            return value <= -9 and gap > _FAR * (others[-1] - near)
        far = others[-_OUTER]  # The other end may have its own codes.
        spread = abs(far - near)
        if value < 0 <= near:  # Its sign already sets it apart.
            if not gap > min(spread / 2, _FAR * (others[_LEVELS // 2] - near)):
                return False
        elif gap <= spread:
            return False
        least, most = sorted((abs(near), abs(far)))
        idles = least <= spread and most < _IDLE * abs(value)
        is_switched = idles and count >= _IDLE * (self._total + ahead)
        return value in _ROUND or not is_switched


def _is_usual(value: float) -> bool:
    return value in _USUAL or abs(value) >= _HUGE


def _may_be_code(value: float, count: int) -> bool:
    """Look only at the number. A small fraction below zero is more likely a rail or an offset."""
    if count >= _REPEATS and (value in _ROUND or value <= -9 or (value < 0 and value.is_integer())):
        return True
    return value == _POWER_ON or _is_usual(value)


def _is_outside(value: float, others: list[float]) -> bool:
    """Judge a usual code. A barometer may read 999, and a radio -99, but then others lie near."""
    if not others:
        return value <= -999 or value >= 9999
    low, high = others[0], others[-1]
    if value <= -99 and low >= 0:
        return value <= -999 or low - value > (high - low) / 100
    if len(others) >= _LEVELS:  # So that a spike at the far end does not hide a code.
        low, high = (low, others[-_OUTER]) if value < low else (others[_OUTER - 1], high)
    if low <= value <= high:
        return False
    near = low if value < low else high
    if 0 < value < near:
        return near - value > max(_FAR * (high - low), near / 2)
    return abs(value - near) > max(high - low, abs(near) / 2)
