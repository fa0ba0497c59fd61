from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class Criterion:
    form: Any
    acf: _Array
    pacf: _Array
    n: float
    least_error: float
    order: int
    length: int
    def __init__(self, form: Any, acf: _Array, pacf: _Array, n: float) -> None: ...
    def products(self, rows: _Array) -> _Array: ...
    def at(self, values: _Array) -> tuple[float, float, _Array, _Array, float, bool] | None: ...
    def lowest_from(
        self, values: _Array, most_steps: int, least_expected: float, least_gained: float
    ) -> _Array: ...
