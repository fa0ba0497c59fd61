from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class Misfit:
    def __init__(
        self,
        ar: list[tuple[int, ...]],
        ma: list[tuple[int, ...]],
        acf: _Array,
        best: _Array,
        least_error: float,
        margins: _Array,
        n: float,
    ) -> None: ...
    def at(
        self, values: _Array, products: Callable[[_Array], _Array]
    ) -> tuple[_Array, float, float, _Array, _Array, _Array, _Array, float, bool] | None: ...
    def descend(
        self,
        point: Any,
        products: Callable[[_Array], _Array],
        most_steps: int,
        least_expected: float,
        least_gained: float,
    ) -> _Array: ...
