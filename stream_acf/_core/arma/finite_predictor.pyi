import numpy as np
from numpy.typing import NDArray

class Forecaster:
    def __init__(self, ar: list[tuple[int, ...]], ma: list[tuple[int, ...]]) -> None: ...
    def predictors(
        self, rows: NDArray[np.float64], order: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
