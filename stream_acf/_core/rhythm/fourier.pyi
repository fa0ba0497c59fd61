import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def cosine_fits(acf: _Array, first: int, periods: _Array) -> tuple[_Array, _Array]: ...
