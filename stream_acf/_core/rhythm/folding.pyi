import numpy as np
from numpy.typing import NDArray

FEWEST_CYCLES: int
DAYS_IN_WEEK: int

def steady_cycles(
    values: NDArray[np.float64], named: list[float], within: float
) -> list[tuple[float, float, float, float]]: ...
