import numpy as np
from numpy.typing import NDArray

def even_swings(values: NDArray[np.float64]) -> tuple[int, list[int]] | None: ...
