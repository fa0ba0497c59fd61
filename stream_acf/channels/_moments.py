"""What a `CrossCorrelogram` hands to its snapshot: second moments, and the series that gives them.

That series has its short gaps filled. It is a row of epochs, in each of which the same channels are
in. A set of channels takes the epochs that have all of them and joins those that touch, so others'
outages cost it nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby, pairwise
from operator import add
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._core.cross.columns import UNIT, Loops
from stream_acf._util import checks
from stream_acf.channels._sums import CrossSums, Floats, Table, fading, joint_mean
from stream_acf.storage import record

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

# The epochs hold at most so many sums between them (32 MB), within these bounds on their number.
_BUDGET = 1 << 22
_FEWEST_EPOCHS, _MOST_EPOCHS = 8, 256
_HORIZON = 64  # Half-lives after which a slot no longer counts, as in a Correlogram.
# A variance below this share of the sums that it came from has fewer than five digits.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Gram:
    """The least-squares moments of ``z[t] = (x[t], x[t-1], ..., x[t-order])`` for m channels.

    The rows are those t at which all of z[t] is in the completed series, weighted by ``w[t]``. No
    zero padding enters, and the constant term is already partialled out.

    Attributes
    ----------
    matrix
        ``Σ w (z - means)(z - means)ᵀ / Σ w``, in the channels' units. Index ``lag * m + channel``.
        A constant channel has zeros.
    means
        The weighted mean of each entry of z, of shape (order + 1, m).
    rows
        The effective number of rows, ``(Σw)² / Σw²``: ``n - order`` without weights or outages.
    reason
        Why `matrix` and `means` are NaN and `rows` is 0; None if they are defined.
    """

    matrix: NDArray[np.float64]
    means: NDArray[np.float64]
    rows: float
    reason: str | None = None

    @classmethod
    def undefined(cls, order: int, count: int, reason: str) -> Gram:
        size = (order + 1) * count
        return cls(np.full((size, size), np.nan), np.full((order + 1, count), np.nan), 0.0, reason)


@record
@dataclass(frozen=True, eq=False)
class CrossMoments:
    """The moments of d channels. In arrays, ``[k, i, j]`` pairs i now with j k slots earlier.

    Under ``missing="impute"`` the completed series has each channel's runs of up to 64 gaps filled
    by that channel's own draw. Longer runs, and the slots before a channel's first reading and
    after its last, stay out. A set of channels then uses the slots at which all of *them* are in,
    whatever the others do. The other policies fill nothing.

    Attributes
    ----------
    channels, nlags, missing
        The accumulator's parameters.
    decay
        λ, the weight of a slot beside the next; 1 without a half-life.
    slots
        The slots in view.
    n_effective
        The largest of the channels' own. For a model, use `Gram.rows`.
    count, weight, mean
        Of each channel's readings: their number, Σw and weighted mean (NaN if there is none).
    filled
        For each channel, the weighted share of its completed series that is drawn.
    ccvf, ccf
        From the readings alone, corrected for gaps as `missing` says; (nlags + 1, d, d). NaN where
        there is no pair, and for a channel that is warming up. A constant one has `ccvf` 0 and
        `ccf` NaN.
    pairs
        Σ w[t] over the observed pairs: without a half-life, their number.
    snapshots
        Each channel's own results.
    """

    channels: tuple[str, ...]
    nlags: int
    missing: str
    decay: float
    slots: int
    n_effective: float
    count: NDArray[np.int64]
    weight: NDArray[np.float64]
    mean: NDArray[np.float64]
    filled: NDArray[np.float64]
    ccvf: NDArray[np.float64]
    ccf: NDArray[np.float64]
    pairs: NDArray[np.float64]
    snapshots: Sequence[Snapshot]
    completed: CompletedSeries

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def gram(self, order: int, channels: Sequence[int] | None = None) -> Gram:
        """Return the least-squares moments of these channels (by position; all by default).

        They are undefined if the channels share too few slots, if one has gaps that the policy
        does not fill, or if rounding leaves too few digits.
        """
        if not 0 <= order <= self.nlags:
            raise ValueError(f"order must be from 0 to {self.nlags}, got {order}")
        return self.completed.gram(order, self._chosen(channels))

    def completed_ccvf(self, channels: Sequence[int] | None = None) -> NDArray[np.float64]:
        """Return Yule-Walker's lag covariances of these channels, (nlags + 1, m, m).

        They cover the slots that the channels share in the completed series, padded with zeros, so
        they are non-negative definite; NaN if there is none. With gaps that the policy does not
        fill they are `ccvf`, which under "pairwise" may be indefinite.
        """
        chosen = self._chosen(channels)
        if self.missing != "impute" and (self.count[list(chosen)] < self.slots).any():
            return self.ccvf[:, chosen][:, :, chosen]
        return self.completed.ccvf(chosen)

    def _chosen(self, channels: Sequence[int] | None) -> tuple[int, ...]:
        return tuple(range(len(self.channels)) if channels is None else map(int, channels))


@record
class Epoch(NamedTuple):
    """Consecutive slots, and the gapless sums of the channels that are in throughout."""

    channels: tuple[int, ...]
    sums: CrossSums

    def only(self, channels: tuple[int, ...]) -> CrossSums:
        return self.sums.select([self.channels.index(channel) for channel in channels])

    def joined(self, later: Epoch) -> Epoch:
        shared = tuple(sorted(set(self.channels) & set(later.channels)))
        return Epoch(shared, self.only(shared) + later.only(shared))


@record
@dataclass(frozen=True, eq=False)
class CompletedSeries:
    """`reasons` says why a channel is in no epoch, where the user can change that."""

    loops: Loops
    count: int
    epochs: tuple[Epoch, ...] = ()
    reasons: dict[int, str] | None = None

    @property
    def most_epochs(self) -> int:
        fitting = _BUDGET // ((self.loops.nlags + 1) * self.count**2)
        return min(max(fitting, _FEWEST_EPOCHS), _MOST_EPOCHS)

    def followed_by(self, *later: Epoch) -> CompletedSeries:
        epochs = list(self.epochs)
        for epoch in later:
            if epochs and epochs[-1].channels == epoch.channels:
                epochs[-1] = epochs[-1].joined(epoch)
            elif epoch.sums.slots:
                if len(epochs) >= self.most_epochs:
                    at = self._cheapest_join(epochs)
                    epochs[at : at + 2] = [epochs[at].joined(epochs[at + 1])]
                epochs.append(epoch)
        return replace(self, epochs=tuple(epochs))

    def extended(self, x: Floats) -> CompletedSeries:
        """Return the series followed by these completed columns, which have NaN where out."""
        out = np.isnan(x)
        borders = 1 + np.flatnonzero((out[:, 1:] != out[:, :-1]).any(axis=0))
        series = self
        for start, stop in pairwise([0, *borders.tolist(), x.shape[1]]):
            channels = np.flatnonzero(~out[:, start])
            sums = CrossSums.of(
                self.loops, np.ascontiguousarray(x[channels, start:stop]), gapless=True
            )
            series = series.followed_by(Epoch(tuple(channels.tolist()), sums))
        return series

    def _cheapest_join(self, epochs: list[Epoch]) -> int:
        """Return the first of the two neighbours that lose least by keeping what they share."""
        slots = np.array([epoch.sums.slots for epoch in epochs], float)
        weights = _weight(slots, self.loops.rate) * np.exp2(
            (slots.cumsum() - slots.sum()) * self.loops.rate
        )
        sets = [set(epoch.channels) for epoch in epochs]
        lost = np.array([(len(a - b), len(b - a)) for a, b in pairwise(sets)])
        return int(np.argmin(lost[:, 0] * weights[:-1] + lost[:, 1] * weights[1:]))

    def _runs(self, channels: tuple[int, ...], shortest: int) -> tuple[list[CrossSums], list[int]]:
        """Return the unbroken runs that the channels share, and their ages beside the latest."""
        runs, ages, age = [], [], sum(epoch.sums.slots for epoch in self.epochs)
        wanted = set(channels)
        for shared, group in groupby(self.epochs, lambda epoch: wanted.issubset(epoch.channels)):
            epochs = list(group)
            slots = sum(epoch.sums.slots for epoch in epochs)
            age -= slots
            if shared and slots >= shortest and age * self.loops.rate <= _HORIZON:
                runs.append(reduce(add, (epoch.only(channels) for epoch in epochs)))
                ages.append(age)
        return runs, [age - ages[-1] for age in ages]

    def ccvf(self, channels: tuple[int, ...]) -> Floats:
        runs, ages = self._runs(channels, 1)
        if not runs:
            return np.full((self.loops.nlags + 1, len(channels), len(channels)), np.nan)
        with np.errstate(all="ignore"):
            whole = _pooled(runs, ages)
            products = whole.table.moved(whole.offset).products / whole.weight[0]
            ccvf: Floats = np.moveaxis(products * taper(self.loops), 2, 0) / UNIT**2
        return ccvf

    def gram(self, order: int, channels: tuple[int, ...]) -> Gram:
        count, rate = len(channels), self.loops.rate
        for channel in channels:
            if self.reasons and channel in self.reasons:
                return Gram.undefined(order, count, self.reasons[channel])
        runs, ages = self._runs(channels, order + 1)
        lengths = np.array([run.slots - order for run in runs], float)
        if lengths.sum() < 2:
            return Gram.undefined(order, count, "the channels share too few slots")
        if 2.0 ** (-order * rate) < _ROUNDING:
            return Gram.undefined(order, count, f"the half-life is too short for {order} lags")

        with np.errstate(all="ignore"):
            whole = _pooled(runs, ages)
            sums = _without_edges(whole, runs, ages, order)
            weight = sums[0, -1, 0, -1]
            means = sums[:, :-1, 0, -1] / weight
            size = means.size
            matrix = sums[:, :-1, :, :-1].reshape(size, size) / weight - np.outer(means, means)
            summed = np.outer(np.exp2(np.arange(order + 1) * rate), whole.own(whole.table.products))
            if not (matrix.diagonal() >= _ROUNDING * summed.ravel() / weight).all():
                reason = "a channel varies only in its first or last slots, or they dwarf the rest"
                return Gram.undefined(order, count, reason)
            faded = np.exp2(-rate * np.array(ages))
            rows = (faded @ _weight(lengths, rate)) ** 2 / (faded**2 @ _weight(lengths, 2 * rate))
            matrix = (matrix + matrix.T) / (2 * UNIT**2)
            return Gram(matrix, (whole.shift + means) / UNIT, float(rows))

    def export(self) -> list[dict[str, Any]]:
        return [{"channels": list(e.channels), "sums": e.sums.export()} for e in self.epochs]

    def restored(self, state: list[dict[str, Any]]) -> CompletedSeries:
        if len(state) > _MOST_EPOCHS:
            raise ValueError("its completed series has too many parts")
        epochs = []
        for epoch in state:
            channels = [checks.integer("channel", c, 0, self.count - 1) for c in epoch["channels"]]
            if channels != sorted(set(channels)):
                raise ValueError("its channels are out of order")
            sums = CrossSums.restore(self.loops, len(channels), epoch["sums"])
            epochs.append(Epoch(tuple(channels), sums))
        return replace(self, epochs=tuple(epochs))


def taper(loops: Loops) -> Floats:
    """Return ``λ^(k/2)``, which turns a pair's weight ``w[t]`` into ``sqrt(w[t] w[t-k])``."""
    factors: Floats = np.exp2(np.arange(loops.nlags + 1) * (-loops.rate / 2))
    return factors


def _weight(slots: Floats, rate: float) -> Floats:
    """Return Σw over so many slots in a row."""
    decay = -math.log(2) * rate
    return np.expm1(decay * slots) / math.expm1(decay) if rate else slots


def _pooled(runs: list[CrossSums], ages: list[int]) -> CrossSums:
    """Return the last run with the table of all, in which no pair crosses from one to another."""
    shift = joint_mean(runs, ages)
    tables = (run.about(shift, age) for run, age in zip(runs, ages, strict=True))
    return replace(runs[-1], shift=shift, table=reduce(Table.plus, tables))


def _without_edges(whole: CrossSums, runs: list[CrossSums], ages: list[int], order: int) -> Floats:
    """Return ``Σ w[t] x[i, t - a] x[j, t - b]`` as ``[a, i, b, j]``, from t = order in each run.

    A last channel of ones is added. The row a = 0 is the lag sums less their first terms. Each
    further row is the one before moved by a slot, which loses a term at the tail and gains one at
    the head.
    """
    loops, table, count, size = whole.loops, whole.table, len(whole.shift), order + 1
    first = np.empty((count + 1, count + 1, size))
    first[:-1, :-1], first[-1, -1] = table.products[..., :size], table.pairs[0, 0, :size]
    first[:-1, -1], first[-1, :-1] = table.later[:, 0, :size], table.earlier[0, :, :size]
    sums = np.empty((size, count + 1, size, count + 1))
    sums[0] = first.swapaxes(1, 2)

    # Both edges run backwards in time, as the lags do: [run, lag, channel].
    heads, tails = edges = np.ones((2, len(runs), order, count + 1))
    for at, run in enumerate(runs):
        for edge, x in zip(edges, (run.head[:, :order], run.tail[:, ::-1][:, :order]), strict=True):
            edge[at, :, :-1] = x.T * UNIT - whole.shift
    heads = heads[:, ::-1]
    at_tail = np.array([fading(loops, age) for age in ages])
    at_head = at_tail * [fading(loops, run.slots - 1 - order) for run in runs]  # w[order]
    for a in range(order):
        weighted = heads[:, a] * (at_head * fading(loops, a + 1))[:, None]
        sums[0, :, : order - a] -= np.tensordot(weighted, heads[:, a:], (0, 0))
    for a in range(order):
        lost = np.tensordot(tails[:, a] * at_tail[:, None], tails[:, a:], (0, 0))
        gained = np.tensordot(heads[:, a] * at_head[:, None], heads[:, a:], (0, 0))
        sums[a + 1, :, a + 1 :] = (sums[a, :, a:-1] - lost) / fading(loops, 1) + gained
    for a in range(order):
        sums[a + 1 :, :, a] = sums[a, :, a + 1 :].transpose(1, 2, 0)
    return sums
