"""One level of a log correlogram, as its snapshot holds it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.arma import burg
from stream_acf._core.scales.cascade import LAGS_PER_LEVEL

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MODEL_LAGS = 2 * LAGS_PER_LEVEL
_BLOCKS_PER_LAG = 4  # The fewest for each lag of a model.
_SHAPES = {
    "products": LAGS_PER_LEVEL + 1,
    "pairs": LAGS_PER_LEVEL + 1,
    "acvf": _MODEL_LAGS + 1,
    "edges": 2 * _MODEL_LAGS,
}


@dataclass(frozen=True, eq=False)
class Level:
    """The means of blocks of `size` slots.

    `products` and `pairs` are the lag sums of the readings, about the mean of them all. `acvf` and
    `edges` describe the series in which lines bridge the empty blocks. `observed` and `blocks`
    count the blocks of the two; with weights, they are effective numbers.
    """

    size: int
    products: NDArray[np.float64]
    pairs: NDArray[np.float64]
    acvf: NDArray[np.float64]
    edges: NDArray[np.float64]
    observed: float
    blocks: float

    @classmethod
    def restored(cls, size: int, state: dict[str, Any]) -> Level:
        rows = [np.array(state[name], float).reshape(length) for name, length in _SHAPES.items()]
        observed, blocks = float(state["observed"]), float(state["blocks"])
        if not (0 <= observed < 2**63 and 0 <= blocks < 2**63):
            raise ValueError("its counts of blocks are impossible")
        return cls(size, rows[0], rows[1], rows[2], rows[3], observed, blocks)

    def export(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_SHAPES, "observed", "blocks")}

    @cached_property
    def pacf(self) -> NDArray[np.float64]:
        """Burg's, as far as the number of blocks and rounding allow."""
        order = min(_MODEL_LAGS, int(min(self.observed, self.blocks)) // _BLOCKS_PER_LAG)
        if not (order and self.acvf[0] > 0):
            return np.ones(1)
        edges = self.edges.reshape(2, _MODEL_LAGS)[:, :order]
        return burg.from_sums(self.acvf[: order + 1] / self.acvf[0], edges, order)
