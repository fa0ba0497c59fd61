import numpy as np
from numpy.typing import NDArray

CYCLES_IN_ACF: float

def even_swings(
    blocks: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64], int, float] | None: ...
