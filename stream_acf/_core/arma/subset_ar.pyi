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
    @property
    def floor(self) -> float: ...
    def export(self) -> dict[str, Any]: ...
    def replace(self, **changes: object) -> SubsetModel: ...
    def fit(
        self, table: NDArray[np.float64], lags: list[int], effects: NDArray[np.float64] | None = ...
    ) -> float: ...
    def filter(
        self, series: NDArray[np.float64], slots: NDArray[np.intp]
    ) -> NDArray[np.float64]: ...
    def run(
        self, table: NDArray[np.float64], effects: NDArray[np.float64]
    ) -> NDArray[np.float64]: ...
    def design(self, table: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def response(self, horizon: int) -> NDArray[np.float64]: ...

def least_squares(
    data: NDArray[np.float64], least_score: float
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]: ...
