from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

SMALLEST_SHARE: float

class Trial:
    ar: tuple[tuple[int, ...], ...]
    ma: tuple[tuple[int, ...], ...]
    size: int
    reach: int
    coefficients: dict[tuple[str, int], float]
    score: float
    misfit: float
    df: int

class Search:
    lag_penalty: float
    chosen_lag_penalty: float
    def __init__(self, acf: NDArray[np.float64], pacf: NDArray[np.float64], n: float) -> None: ...
    def best_subset(self) -> dict[int, float]: ...
    def ranked(
        self, subset: tuple[int, ...], ar_order: int, periods: Iterable[int]
    ) -> list[Trial]: ...
