import numpy as np
from numpy.typing import NDArray

def from_series(series: NDArray[np.float64], max_order: int) -> NDArray[np.float64]: ...
def from_sums(
    acf: NDArray[np.float64], edges: NDArray[np.float64], last_segment: int
) -> NDArray[np.float64]: ...
