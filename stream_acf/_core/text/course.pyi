from array import array

import numpy as np
from numpy.typing import NDArray

def append_part(
    buffer: array[float], values: NDArray[np.float64], start: int, stop: int
) -> None: ...

class Course:
    values: NDArray[np.float64]
    times: NDArray[np.float64] | None
    low: float
    high: float
    rises: int
    falls: int
    onward: int
    shortest: float
    longest: float
    def __init__(
        self,
        values: NDArray[np.float64] | array[float],
        times: NDArray[np.float64] | array[float] | None,
    ) -> None: ...
