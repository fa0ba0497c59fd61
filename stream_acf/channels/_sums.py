"""The lag sums of consecutive slots of several channels, and how two of them join."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from stream_acf._core.cross.columns import Loops
from stream_acf._util import checks
from stream_acf.storage import record

if TYPE_CHECKING:
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.float64]"

MOST_SLOTS = 2**62
LARGEST = 1e150
_NEGLIGIBLE = 1e-285  # A weight below this counts as 0, before it turns denormal.

record(Loops)  # A pickled CrossSnapshot holds one.


@record
class Table(NamedTuple):
    """Sums over the observed pairs, as ``[i, j, k]``, each weighted by the later slot's ``w[t]``.

    p is ``x[i, t]`` and q is ``x[j, t - k]``, each scaled and less its channel's shift. An axis on
    which a sum does not depend has length 1, so without gaps only `products` is large.
    """

    pairs: Floats  # Σ w
    later: Floats  # Σ w p
    earlier: Floats  # Σ w q
    later_energy: Floats  # Σ w p²
    earlier_energy: Floats  # Σ w q²
    products: Floats  # Σ w p q

    def moved(self, step: Floats) -> Table:
        """Return the sums about shifts that are higher by `step`."""
        up, across = step[:, None, None], step[None, :, None]
        later, earlier = self.later - up * self.pairs, self.earlier - across * self.pairs
        return Table(
            self.pairs,
            later,
            earlier,
            self.later_energy - up * (self.later + later),
            self.earlier_energy - across * (self.earlier + earlier),
            self.products - up * self.earlier - across * later,
        )

    def times(self, factor: float) -> Table:
        return self if factor == 1 else Table(*(factor * sums for sums in self))

    def plus(self, other: Table) -> Table:
        return Table(*map(np.add, self, other))


@record
@dataclass(frozen=True, eq=False)
class CrossSums:
    """The table of `slots` slots, whose last has weight 1, and their first and last `nlags`."""

    loops: Loops
    slots: int
    shift: Floats  # Near each channel's mean, so that the sums keep their digits.
    table: Table
    head: Floats  # One row for each channel, as the samples came.
    tail: Floats

    @classmethod
    def blank(cls, loops: Loops, count: int, slots: int = 0) -> CrossSums:
        """Return the sums of nothing but gaps, in `count` channels."""
        zeros = np.zeros((1, 1, loops.nlags + 1))
        edge = np.full((count, min(slots, loops.nlags)), np.nan)
        return cls(loops, slots, np.zeros(count), Table(*[zeros] * 6), edge, edge)

    @classmethod
    def of(cls, loops: Loops, x: Floats, *, gapless: bool) -> CrossSums:
        """Return the sums of these columns."""
        if not x.size:
            return cls.blank(loops, *x.shape)
        shift = loops.means(x)
        table = Table(*loops.sums(x, shift)) if gapless else _masked(loops, x, shift)
        head, tail = x[:, : loops.nlags].copy(), x[:, -loops.nlags :].copy()
        return cls(loops, x.shape[1], shift, table, head, tail)

    def own(self, sums: Floats) -> Floats:
        """Return each channel's entry with itself at lag 0."""
        return (sums[:, :, 0] + np.zeros((len(self.shift),) * 2)).diagonal()

    @property
    def weight(self) -> Floats:
        return self.own(self.table.pairs)

    @property
    def offset(self) -> Floats:
        """Each channel's mean, less its shift."""
        return self.own(self.table.later) / np.maximum(self.weight, _NEGLIGIBLE)

    def about(self, shift: Floats, age: int) -> Table:
        """Return the table about another shift, as it weighs `age` slots later."""
        return self.table.times(fading(self.loops, age)).moved(shift - self.shift)

    def select(self, channels: Sequence[int]) -> CrossSums:
        """Return the sums of some of the channels, by position."""
        chosen = list(channels)
        if chosen == list(range(len(self.shift))):
            return self
        if not chosen:
            return CrossSums.blank(self.loops, 0, self.slots)
        table = Table(*(_take(sums, chosen, chosen) for sums in self.table))
        head, tail = self.head[chosen], self.tail[chosen]
        return CrossSums(self.loops, self.slots, self.shift[chosen], table, head, tail)

    def __add__(self, later: CrossSums) -> CrossSums:
        loops, slots = self.loops, self.slots + later.slots
        if not (self.slots and later.slots):
            return self if self.slots else later
        if not len(self.shift):
            return CrossSums.blank(loops, 0, slots)
        with np.errstate(all="ignore"):  # Only sums from a damaged state can overflow.
            shift = joint_mean([self, later], [later.slots, 0])
            # Neither side has the pairs that begin before the border and end after it.
            edges = np.concatenate([self.tail, later.head], axis=1)
            across = _masked(loops, np.ascontiguousarray(edges), shift, self.tail.shape[1])
            across = across.times(fading(loops, later.slots - later.head.shape[1]))
            table = self.about(shift, later.slots).plus(across).plus(later.about(shift, 0))
        head = np.concatenate([self.head, later.head], axis=1)[:, : loops.nlags]
        tail = np.concatenate([self.tail, later.tail], axis=1)[:, -loops.nlags :]
        return CrossSums(loops, slots, shift, table, head, tail)

    def export(self) -> dict[str, Any]:
        return {
            "slots": self.slots,
            "shift": self.shift,
            "shapes": [list(sums.shape[:2]) for sums in self.table],
            "table": [sums.ravel() for sums in self.table],
            "head": self.head.ravel(),
            "tail": self.tail.ravel(),
        }

    @classmethod
    def restore(cls, loops: Loops, count: int, state: dict[str, Any]) -> CrossSums:
        slots = checks.integer("slots", state["slots"], 0, MOST_SLOTS)
        table = []
        for values, (rows, columns) in zip(state["table"], state["shapes"], strict=True):
            if not {rows, columns} <= {1, max(count, 1)}:
                raise ValueError("its lag sums do not match its channels")
            table.append(stored(values, (rows, columns, loops.nlags + 1), largest=np.inf))
        if not all(np.isfinite(sums).all() for sums in [state["shift"], *table]):
            raise ValueError("the lag sums must be finite")
        edge = count, min(slots, loops.nlags)
        head, tail = stored(state["head"], edge), stored(state["tail"], edge)
        return cls(loops, slots, stored(state["shift"], (count,)), Table(*table), head, tail)


def fading(loops: Loops, age: int) -> float:
    """Return the weight of a slot of this age."""
    weight: float = 2.0 ** (-age * loops.rate)
    return weight if weight > _NEGLIGIBLE else 0.0


def joint_mean(parts: Sequence[CrossSums], ages: Sequence[int]) -> Floats:
    """Return the mean of all the parts, reached from the heaviest so that no digit is lost."""
    weights = np.array([p.weight * fading(p.loops, a) for p, a in zip(parts, ages, strict=True)])
    shifts, offsets = np.array([[part.shift, part.offset] for part in parts]).swapaxes(0, 1)
    start: Floats = shifts[weights.argmax(axis=0), np.arange(shifts.shape[1])]
    shares = weights / np.maximum(weights.sum(axis=0), _NEGLIGIBLE)
    steps: Floats = (shares * (shifts - start + offsets)).sum(axis=0)
    return start + steps


def stored(values: Any, shape: tuple[int, ...], largest: float = LARGEST) -> Floats:
    """Return a stored array of floats in its shape, or raise ValueError."""
    if not isinstance(values, np.ndarray) or values.dtype != float:
        raise ValueError("expected an array of floats")
    if (np.abs(values) > largest).any():
        raise ValueError(f"expected values of at most {largest:g}")
    return values.reshape(shape)


def _masked(loops: Loops, x: Floats, shift: Floats, border: int = 0) -> Table:
    """Sum columns that may have gaps. Channels with the same gaps share the sums of their mask."""
    first: dict[bytes, int] = {}
    masks = np.packbits(np.isnan(x), axis=1)
    alike = [first.setdefault(mask.tobytes(), i) for i, mask in enumerate(masks)]
    patterns = list(first.values())
    table = Table(*loops.sums(x, shift, patterns, border))
    if len(patterns) in (1, len(x)):
        return table
    index, every = np.searchsorted(patterns, alike).tolist(), list(range(len(x)))
    axes = [(index, index), *[(every, index), (index, every)] * 2]
    axes.append((every, every))
    return Table(*(_take(sums, *at) for sums, at in zip(table, axes, strict=True)))


def _take(sums: Floats, rows: list[int], columns: list[int]) -> Floats:
    down = np.array(rows if sums.shape[0] > 1 else [0])
    return sums[down[:, None], columns if sums.shape[1] > 1 else [0]]
