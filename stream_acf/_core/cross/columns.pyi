from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

UNIT: float

class Loops:
    nlags: int
    block: int
    history: int
    ahead: int
    rate: float
    half_life: float | None
    def __init__(self, nlags: int, half_life: float | None) -> None: ...
    def means(self, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def sums(
        self,
        x: NDArray[np.float64],
        shift: NDArray[np.float64],
        masks: Sequence[int] | None = None,
        border: int = 0,
    ) -> list[NDArray[np.float64]]: ...
    def complete(
        self, x: NDArray[np.float64], start: int, stop: int, slot: int, salt: int
    ) -> None: ...
