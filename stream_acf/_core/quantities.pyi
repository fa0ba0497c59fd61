import numpy as np
from numpy.typing import NDArray

LONGEST_HOLD: int

class Converter:
    memory: list[float]
    def push_many(self, slots: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def skip(self, count: int) -> tuple[int, float]: ...

class Unwrapper(Converter):
    def __init__(self, turn: float) -> None: ...

class Holder(Converter): ...

class Increments(Converter):
    falls: list[tuple[int, str]]
    has_reset: bool
