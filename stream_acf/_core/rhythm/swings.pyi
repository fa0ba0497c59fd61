import numpy as np
from numpy.typing import NDArray

def even_swings(
    blocks: NDArray[np.float64],
) -> tuple[NDArray[np.float64], int, list[int]] | None: ...
