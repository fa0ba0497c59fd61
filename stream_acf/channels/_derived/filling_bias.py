"""How filling each channel on its own disturbs the covariances between channels.

A draw keeps what the channel's neighbouring readings say of the lost one, and replaces the rest by
noise that no other channel shares. To first order that filters the channel wherever it meets
another. A statistic's bias is estimated by applying the filter once more and seeing how it moves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.channels._derived.regression import Array, Lagged, cholesky

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments


def refilled(moments: CrossMoments, channels: Sequence[int], lagged: Lagged) -> Lagged | None:
    """Return the channels' `lagged` after as many gaps again; None if none of them has a draw."""
    if not moments.filled[list(channels)].any():
        return None
    own = np.einsum("aibi->iab", lagged.blocks)
    filters = np.array(
        [
            _expected_filter(block, moments.filled[channel], _run_length(moments, channel))
            for block, channel in zip(own, channels, strict=True)
        ]
    )
    pairs = filters[:, None] @ lagged.blocks.transpose(1, 3, 0, 2) @ filters.transpose(0, 2, 1)
    pairs[np.diag_indices(lagged.count)] = own
    return replace(lagged, blocks=np.ascontiguousarray(pairs.transpose(2, 0, 3, 1)))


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
