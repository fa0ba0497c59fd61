"""What a `CrossCorrelogram` hands to its snapshot: second moments, and nothing of their storage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from stream_acf.storage import record

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot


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


class Completed(Protocol):
    """The series with its short gaps filled. `CrossMoments` describes the methods."""

    def gram(self, order: int, channels: tuple[int, ...]) -> Gram: ...
    def ccvf(self, channels: tuple[int, ...]) -> NDArray[np.float64]: ...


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
    completed: Completed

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
