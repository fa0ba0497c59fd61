from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

def first_samples(
    slots: NDArray[np.float64], most: int, most_slots: int
) -> tuple[int, int, int]: ...
def clipped_scores(
    samples: NDArray[np.float64], low: float, high: float, origin: float, scale: float
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]: ...
def inflated_scores(scores: Any, squares: Any, kurtosis: float) -> tuple[list[float], float]: ...
def permutation_scores(
    lags: Iterable[tuple[float, float, float]], n: float, kurtosis: float
) -> tuple[list[float], float]: ...
