"""Least squares among the lags of several channels, from their Gram matrix alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.channels._moments import CrossMoments

Array: TypeAlias = "NDArray[np.float64]"

# A share of its variance below which what is left of a channel counts as rounding.
EXACT = 1e-10
# Added to the unit diagonal, so that exact copies can be factorised. It acts as independent noise.
_RIDGES = (1e-12, 1e-11, 1e-9, 1e-7)
# The side of the largest matrix that is factorised: 134 MB, and about a second.
MOST_TERMS = 4096


class UndefinedError(Exception):
    """The data do not define a result. The message is the reason that the result will carry."""


def cholesky(matrix: Array) -> Array:
    """Return the lower factor of a matrix with a diagonal near 1, though it be singular."""
    for ridge in _RIDGES:
        try:
            return np.asarray(np.linalg.cholesky(matrix + ridge * np.eye(len(matrix))), float)
        except np.linalg.LinAlgError:
            continue
    raise UndefinedError("rounding leaves too few digits")


def scaled(matrices: Array, left: Array, right: Array) -> Array:
    """Divide entry [i, j] by ``sqrt(left[i, i] right[j, j])``."""
    return np.asarray(matrices / np.outer(np.sqrt(np.diag(left)), np.sqrt(np.diag(right))))


@dataclass(frozen=True)
class Lagged:
    """The covariances of ``(x[t], ..., x[t-order])``, each channel divided by its `scale`.

    `blocks` has the axes (lag, channel, lag, channel), `means` (lag, channel), and `rows` is the
    effective number of rows behind them.
    """

    blocks: Array
    means: Array
    scale: Array
    rows: float

    @classmethod
    def of(cls, moments: CrossMoments, order: int, channels: Sequence[int]) -> Lagged:
        """Return those of the channels at these positions, or raise `UndefinedError`."""
        count = len(channels)
        if (order + 1) * count > MOST_TERMS:
            raise UndefinedError(f"{count} channels at order {order} exceed {MOST_TERMS:,} terms")
        gram = moments.gram(order, channels)
        if gram.reason:
            raise UndefinedError(gram.reason)
        variances = np.diag(gram.matrix).reshape(order + 1, count)
        if not ((variances > 0) & (variances < math.inf)).all():
            raise UndefinedError("a channel is constant over the slots that they share")
        scale = np.sqrt(variances.max(0))
        blocks = gram.matrix.reshape(order + 1, count, order + 1, count) / scale
        return cls(blocks / scale[:, None, None], gram.means, scale, gram.rows)

    @property
    def order(self) -> int:
        return len(self.blocks) - 1

    @property
    def count(self) -> int:
        return len(self.scale)

    @property
    def matrix(self) -> Array:
        """The same with the index ``lag * count + channel``."""
        return self.blocks.reshape(len(self.blocks) * self.count, -1)

    def only(self, channels: Sequence[int]) -> Lagged:
        """Return those of some of the channels, by their place here, on the same rows."""
        kept = list(channels)
        blocks = self.blocks[:, kept][..., kept]
        return Lagged(blocks, self.means[:, kept], self.scale[kept], self.rows)

    def lags(self, first: int, last: int) -> Lagged:
        """Return those of the lags from `first` to `last`, which then count from 0."""
        part = slice(first, last + 1)
        return Lagged(self.blocks[part, :, part], self.means[part], self.scale, self.rows)

    def _blockwise_factor(self) -> Array:
        """Return Cholesky's factor, in blocks, of the lags 1 to `order` and then lag 0."""
        d = self.count
        return cholesky(np.roll(self.matrix, (-d, -d), (0, 1))).reshape(self.blocks.shape)

    def partial_correlations(self) -> Array:
        """Return the correlations of x[t] with x[t-k], given the lags between, for each k."""
        factor, first = self._blockwise_factor(), self.blocks[0, :, 0]
        values = [scaled(first, first, first)]
        for lag, forward in enumerate(self.residual_covariances[:-1]):
            root = factor[lag, :, lag]
            values.append(scaled(factor[-1, :, lag] @ root.T, forward, root @ root.T))
        return np.array(values)

    @cached_property
    def residual_covariances(self) -> Array:
        """V at each order from 0 on, all on the same rows."""
        parts = self._blockwise_factor()[-1].transpose(1, 0, 2)
        return np.cumsum((parts @ parts.transpose(0, 2, 1))[::-1], axis=0)[::-1]

    def best_order(self, equation: int | None = None) -> int:
        """Return the order with the least BIC: of all the equations, or of one channel's."""
        left = self.residual_covariances
        if equation is not None:
            left = left[:, [equation]][..., [equation]]
        penalty = np.arange(len(left)) * self.count * left.shape[1] * math.log(self.rows)
        return int(np.argmin(self.rows * np.linalg.slogdet(left)[1] + penalty))

    def fit(self) -> tuple[Array, Array]:
        """Return the coefficients, of shape (order, d, d), and the residual covariance."""
        d, matrix = self.count, self.matrix
        try:
            weights = np.asarray(np.linalg.solve(matrix[d:, d:], matrix[d:, :d]).T, float)
        except np.linalg.LinAlgError:
            raise UndefinedError("some lags are exact combinations of others") from None
        left = matrix[:d, :d] - weights @ matrix[d:, :d]
        return weights.reshape(d, self.order, d).transpose(1, 0, 2), (left + left.T) / 2

    def whitening_filter(self, channel: int, most: int) -> Array:
        """Return ``(1, -φ1, ..., -φp)`` of a channel's own AR model, with BIC's p up to `most`."""
        own = self.only([channel]).lags(0, most)
        return np.append(1.0, -own.lags(0, own.best_order()).fit()[0].ravel())

    def filtered_ccf(self, now: int, earlier: int, filters: tuple[Array, Array]) -> Array:
        """Return the CCF of two channels, each filtered by its own, at every lag that is left."""
        first, second = filters
        a, b = len(first), len(second)
        products = np.correlate(first @ self.blocks[:a, now, :, earlier], second)
        variances = (
            first @ self.blocks[:a, now, :a, now] @ first,
            second @ self.blocks[:b, earlier, :b, earlier] @ second,
        )
        if min(variances) < EXACT:
            raise UndefinedError("a channel's own past predicts it exactly")
        return np.asarray(products / math.sqrt(variances[0] * variances[1]))

    def stepwise(self, cause: int, effect: int, given: Sequence[int] = ()) -> Array:
        """Return the partial correlation of ``effect[t]`` with ``cause[t-k]``, for each k.

        It is given the older lags of the cause, and the past of the effect and of `given`. So it is
        zero, and independent from lag to lag, until the cause's first coefficient that is not.
        """
        lags = np.arange(self.order, -1, -1) * self.count
        known = [lags[:-1] + channel for channel in (effect, *given)]
        terms = np.concatenate([*known, lags + cause, [effect]])
        last = cholesky(self.matrix[terms][:, terms])[-1, ::-1][: self.order + 2]
        return np.asarray((last / np.sqrt(np.cumsum(last**2)))[1:])
