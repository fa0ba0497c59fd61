from typing import Any

import numpy as np
from numpy.typing import NDArray

LAGS_PER_LEVEL: int

class Level:
    size: int
    order: int
    observed: float
    blocks: float
    variance: float
    products: NDArray[np.float64]
    pairs: NDArray[np.float64]
    acvf: NDArray[np.float64]
    edges: NDArray[np.float64]
    pacf: NDArray[np.float64]
    @staticmethod
    def restored(size: int, state: dict[str, Any]) -> Level: ...
    def export(self) -> dict[str, Any]: ...
