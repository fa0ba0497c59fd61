import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def robust_means(rows: _Array, gain: float, far: float) -> tuple[_Array, _Array]: ...
def spreads_about(rows: _Array, means: _Array, kept: float) -> _Array: ...
