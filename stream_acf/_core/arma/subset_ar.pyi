from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

class SubsetModel:
    def __init__(
        self,
        follows_profile: bool,
        floor: float,
        period: int,
        centres: ArrayLike,
        scales: ArrayLike,
        weights: ArrayLike = ...,
        lags: ArrayLike = ...,
        coefficients: ArrayLike = ...,
        intercept: float = ...,
    ) -> None: ...
    def export(self) -> dict[str, Any]: ...
    def replace(self, **changes: object) -> SubsetModel: ...
    def with_lags(
        self, lags: ArrayLike, coefficients: ArrayLike, intercept: float
    ) -> SubsetModel: ...
    def filter(
        self, columns: NDArray[np.float64], rows: NDArray[np.intp]
    ) -> NDArray[np.float64]: ...
    def run(self, table: NDArray[np.float64], size: int) -> NDArray[np.float64]: ...
    def design(self, table: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def response(self, horizon: int) -> NDArray[np.float64]: ...

def backward_elimination(
    gram: NDArray[np.float64], rows: int, least_score: float
) -> tuple[NDArray[np.float64], float]: ...
