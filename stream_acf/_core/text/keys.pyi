import numpy as np
from numpy.typing import NDArray

def counting_sort(keys: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]: ...
