"""How filling each channel on its own disturbs the covariances between channels.

A draw keeps what the channel's neighbouring readings say of the lost one, and replaces the rest by
noise that no other channel shares. To first order that filters the channel wherever it meets
another. A statistic's bias is estimated by undoing that filter and seeing how it moves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.channels._regression import EXACT, Array, Lagged, UndefinedError, cholesky

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments

# Statistics are erratic next to a singular matrix, so this much more must leave it definite too.
_HEADROOM = 1.25
_LEAST_UNDONE = 1e-6


class FillingBias:
    """The bias that the filled gaps of some channels give any statistic of their `Lagged`."""

    def __init__(self, moments: CrossMoments, channels: Sequence[int], lagged: Lagged) -> None:
        self._lagged, self._undone, self._share = lagged, lagged, 1.0
        if not moments.filled[list(channels)].any():
            return
        own = np.einsum("aibi->iab", lagged.blocks)
        filters = [
            _expected_filter(block, moments.filled[channel], _run_length(moments, channel))
            for block, channel in zip(own, channels, strict=True)
        ]
        inverse = np.linalg.pinv(filters)
        pairs = inverse[:, None] @ lagged.blocks.transpose(1, 3, 0, 2) @ inverse.transpose(0, 2, 1)
        pairs[np.diag_indices(lagged.count)] = own
        change = pairs.transpose(2, 0, 3, 1) - lagged.blocks
        # Undoing all of it may leave covariances that no series has. Then undo a part, and scale.
        while not _is_definite(lagged.blocks + _HEADROOM * self._share * change):
            self._share /= 2
            if self._share < _LEAST_UNDONE:
                raise UndefinedError("the filled gaps outweigh what the channels leave unexplained")
        self._undone = replace(lagged, blocks=lagged.blocks + self._share * change)

    @property
    def share(self) -> float:
        """The part of the filling that could be undone. The rest of the bias is extrapolated."""
        return self._share

    def of(self, statistic: Callable[[Lagged], Array]) -> Array | float:
        """Return the statistic, less what it would have been without gaps."""
        if self._undone is self._lagged:
            return 0.0
        return (statistic(self._lagged) - statistic(self._undone)) / self._share


def _is_definite(blocks: Array) -> bool:
    matrix = blocks.reshape(len(blocks) * blocks.shape[1], -1)
    try:
        np.linalg.cholesky(matrix + EXACT * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _run_length(moments: CrossMoments, channel: int) -> float:
    """Return the mean length of a channel's filled runs. Each run costs one pair at lag 1."""
    weight, share = moments.weight[channel], moments.filled[channel]
    runs = weight - moments.pairs[1, channel, channel] - (moments.decay == 1)
    drawn = weight * share / max(1 - share, 1e-9)
    return float(np.clip(drawn / max(runs, 1e-9), 1, 1e6))


def _expected_filter(covariance: Array, share: float, run: float) -> Array:
    """Return M such that the filled lags have the expectation ``M x``, given the true lags x."""
    size = len(covariance)
    lost = np.zeros((size, size))
    if share:
        root = np.linalg.inv(cholesky(covariance))
        precision, short = root.T @ root, math.floor(run)
        lost += (short + 1 - run) * _unexplained(precision, short)
        lost += (run - short) * _unexplained(precision, short + 1)
    return np.asarray(np.eye(size) - share * lost)


def _unexplained(precision: Array, run: int) -> Array:
    """Return the map from x to what its other lags cannot tell of each, in a run of this length."""
    size = len(precision)
    if run >= size:
        return np.eye(size)
    places = np.arange(size - run + 1)[:, None] + np.arange(run)
    residuals = np.linalg.solve(precision[places[..., None], places[:, None]], precision[places])
    total = np.zeros((size, size))
    for offset in range(run):
        total[places[:, offset]] += residuals[:, offset]
    return np.asarray(total / np.bincount(places.ravel())[:, None])
