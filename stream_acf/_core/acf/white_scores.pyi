from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

FEWEST_SAMPLES: int
BLOCK: int

class ClippedSums:
    _nlags: int
    _model_df: int
    _seen: int
    _half_life: float | None
    _sums: tuple[Any, ...]
    _held: list[tuple[int, NDArray[np.float64]]]
    _previous: NDArray[np.float64]
    _previous_size: int
    _most_effective: float
    _origin: float
    _scale: float
    _kurtosis: float
    _fit_variance: float
    def __init__(self, nlags: int, half_life: float | None = None, model_df: int = 0) -> None: ...
    def take(self, gap: int, slots: NDArray[np.float64]) -> None: ...
    def copy(self) -> Self: ...
    def _standardised(self) -> tuple[list[float], float]: ...

def permutation_scores(
    totals: NDArray[np.float64], pairs: NDArray[np.float64], n: float, kurtosis: float
) -> tuple[list[float], float]: ...
