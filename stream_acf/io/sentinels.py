"""Numbers such as -9999 or -200, which loggers write when they have no reading."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf.io.notes import Notes, listing

if TYPE_CHECKING:
    from numpy.typing import NDArray

# These are so common that one of them outside the other values is enough, without a repeat.
_NINES = [float(f"{'9' * n}.{'9' * d}") for n in range(2, 10) for d in range(4)]
_LIMITS = [6999, 7999, 8888, 32767, 65535, 2**31 - 1, 2**32 - 1, 1e20, 1e30, 9.9e37, 9.91e37]
_USUAL = frozenset(
    [-999.25, -32768, -(2**31), -127]
    + [-each for each in _NINES + _LIMITS]
    + [each for each in _NINES + _LIMITS if each >= 999]
)

# Set by judgement, so that the signals in tests/io/test_sentinels.py fall on their own sides.
_KEPT = 12  # distinct values at each end: the outer ones, and enough within to show their spacing
_OUTER = 3  # A sentinel may lie behind another one and a spike.
_REPEATS = 3  # Two equal spikes happen by chance.
_LEVELS = 8  # With fewer other values, a signal may be a set of states.
_LEVELS_IF_FAR_BELOW = 3  # States are seldom numbered far below zero.
_APART = 3  # a gap of so many times the others' range, which their tails do not leave
_FAR = 10  # the same, for a gap that needs no other evidence
_LEAST_CODE = 9  # A smaller number, unless whole and negative, is more likely a rail or an offset.
_SWITCHED = (-90, 10_000)  # the levels at which a device may run, if it otherwise idles near zero
_IDLE = 0.05  # of such a level: the most that idling reads, and the least share of the time on
_FULL_SCALES = (1023, 4095, 16383)  # where converters of 10, 12 and 14 bits saturate
_BULK = 128  # From this many values on, NumPy is quicker than a loop.


class _Ends:
    """A sensor's lowest and highest distinct values, and how often each came."""

    def __init__(self, place: int, total: int = 0, counts: dict[float, int] | None = None) -> None:
        self.place, self.total, self.counts = place, total, counts or {}
        self._low, self._high = math.inf, -math.inf  # What lies between these is not kept.

    def observe(self, values: NDArray[np.float64]) -> bool:
        """Count these values, and tell whether the verdict on them may have changed."""
        self.total += len(values)
        low, high, counts, changed = self._low, self._high, self.counts, False
        if len(values) < _BULK:
            for value in values.tolist():
                if not low < value < high and math.isfinite(value):
                    counts[value] = count = counts.get(value, 0) + 1
                    changed |= count <= _REPEATS
        else:
            outer = values[(values <= low) | (values >= high)]
            distinct, times = np.unique(outer, return_counts=True)
            if len(distinct) > 2 * _KEPT + 2:  # Either end may be infinite.
                ends = np.arange(-_KEPT - 1, _KEPT + 1)
                distinct, times = distinct[ends], times[ends]
            for value, count in zip(distinct.tolist(), times.tolist(), strict=True):
                if math.isfinite(value):
                    before = counts.get(value, 0)
                    counts[value] = before + count
                    changed |= before < _REPEATS
        if len(counts) > 2 * _KEPT:
            order = sorted(counts)
            for value in order[_KEPT:-_KEPT]:
                del counts[value]
            self._low, self._high = order[_KEPT - 1], order[-_KEPT]
        return changed

    def sentinels(self) -> Iterator[float]:
        """Yield the values that stand apart from the others."""
        if max(self.counts.values(), default=0) < _REPEATS and _USUAL.isdisjoint(self.counts):
            return
        order = sorted(self.counts)
        if usual := _USUAL.intersection(order):
            others = [value for value in order if value not in usual]
            yield from (value for value in sorted(usual) if self._is_outside(value, others))
        for inwards in (order, order[::-1]):
            for at, value in enumerate(inwards[:_OUTER]):
                if self.counts[value] >= _REPEATS and self._stands_apart(inwards, at):
                    yield from (it for it in inwards[: at + 1] if self.counts[it] >= _REPEATS)

    def _is_outside(self, value: float, others: list[float]) -> bool:
        if not others:  # A barometer's first reading may be 999.
            return not 0 < value < 1000 or self.counts[value] >= _REPEATS
        low, high = others[0], others[-1]
        margin = (high - low) / 4
        return not low - margin <= value <= high + margin or value <= -999 < 0 <= low

    def _stands_apart(self, inwards: list[float], at: int) -> bool:
        """Judge one of the values, which are in order from one end."""
        value, others = inwards[at], inwards[at + 1 :]
        if len(others) < _LEVELS_IF_FAR_BELOW:
            return False
        if abs(value) < _LEAST_CODE and not (value < 0 and value.is_integer()):
            return False
        if value in _FULL_SCALES:
            return False
        near, gap = others[0], abs(others[0] - value)
        if at and _FAR * abs(inwards[at - 1] - value) < gap:
            return False  # It is one of a cluster, as on the second level of a signal.
        if len(others) < _LEVELS:
            return value <= -_LEAST_CODE and near - value > _FAR * (others[-1] - near) > 0
        far = others[-_OUTER]  # The other end may have its own sentinels.
        spread = abs(far - near)
        if min(0, near) < value < max(0, near) or self._is_switched_on(value, near, far):
            return False  # On the way to zero lies a device on standby.
        if value < 0 <= near:  # Its sign already sets it apart.
            return gap > min(spread / 2, _FAR * (others[_LEVELS // 2] - near))
        if value < 0 or _is_code(value):
            return gap > spread
        return gap > max(_APART * spread, abs(near))

    def _is_switched_on(self, value: float, near: float, far: float) -> bool:
        least, most = sorted((abs(near), abs(far)))
        idles = least <= abs(far - near) and most < _IDLE * abs(value)
        often = self.counts[value] >= _IDLE * self.total
        return idles and often and _SWITCHED[0] < value < _SWITCHED[1] and not _is_code(value)


def _is_code(value: float) -> bool:
    """Tell whether a number is one digit over and over, as 99.9 and 7777 are, or a full byte."""
    digits = f"{abs(value):.6g}".replace(".", "")
    return (len(digits) > 1 and len(set(digits)) == 1) or value == 2**8 - 1


class Sentinels:
    """Finds the values that repeat exactly, far outside a sensor's other values."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"told": [], "ends": []}
        self._told = {(int(place), float(value)) for place, value in state["told"]}
        self._ends = {
            str(name): _Ends(
                int(place), int(total), dict(zip(map(float, kept), map(int, counts), strict=True))
            )
            for name, place, total, kept, counts in state["ends"]
        }
        self._changed: dict[str, _Ends] = {}

    def observe(self, name: str, values: NDArray[np.float64], place: int) -> None:
        """Take a sensor's values. Sensors with one `place`, such as a column, share a warning."""
        if (ends := self._ends.get(name)) is None:
            ends = self._ends[name] = _Ends(place)
        if ends.observe(values):
            self._changed[name] = ends

    def remark(self, notes: Notes) -> None:
        """Point out each sentinel of each place once."""
        found: dict[float, dict[str, int]] = {}
        for name, ends in self._changed.items():
            for value in ends.sentinels():
                if (ends.place, value) not in self._told:
                    found.setdefault(value, {})[name] = ends.place
        self._changed = {}
        for value, places in found.items():
            self._told.update((place, value) for place in places.values())
            exact = repr(value).removesuffix(".0")
            notes.warn(
                "sentinel",
                f"{exact} in {listing(places)} looks like a sentinel for a missing value, "
                f"but was read as a number; --na-values={exact} makes it a gap",
            )

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {
            "ends": [
                [name, ends.place, ends.total, list(ends.counts), list(ends.counts.values())]
                for name, ends in self._ends.items()
            ],
            "told": [list(each) for each in sorted(self._told)],
        }
