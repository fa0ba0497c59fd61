import numpy as np
from numpy.typing import NDArray

def draw_gaps(
    series: NDArray[np.float64], pacf: NDArray[np.float64], variance: float, slot: int
) -> None: ...
