import numpy as np
from numpy.typing import ArrayLike, NDArray

def sweep(
    xs: ArrayLike, nlags: int, size: int, step: int, of: str, impute: bool, method: str
) -> NDArray[np.float64]: ...
