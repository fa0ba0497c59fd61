import numpy as np
from numpy.typing import NDArray

def from_series(series: NDArray[np.float64], max_order: int) -> NDArray[np.float64]: ...
