from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.sentinels import Sentinels

FEWEST: int
FEWEST_RISES: int
LEAST_SAMPLE: int
MOST_RESETS: float
MOST_OF_TURN: float
NO_SLOT: tuple[float, float, float, float]

def count_finite(values: NDArray[np.float64]) -> int: ...
def finite_rows(values: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.intp]: ...

class Course:
    values: NDArray[np.float64]
    times: NDArray[np.float64] | None
    first: float
    low: float
    high: float
    count: int
    rises: int
    falls: int
    onward: int
    shortest: float
    longest: float
    def __init__(
        self,
        values: NDArray[np.float64] | array[float],
        times: NDArray[np.float64] | array[float] | None,
    ) -> None: ...
    def is_uneven(self) -> bool: ...
    def mostly_rises(self) -> bool: ...
    def fits(self, turn: float) -> bool: ...
    def spans(self, turn: float) -> bool: ...
    def is_plain(self) -> bool: ...

class Column:
    size: int
    seen: int
    due: int
    blanks: int
    sentinels: Sentinels
    on_change: bool
    is_plain: bool
    def __init__(
        self,
        size: int,
        values: array[float],
        times: array[float],
        sentinels: Sentinels,
        meaning: object,
        on_change: bool = False,
        open_slot: tuple[float, ...] = ...,
        seen: int = 0,
        due: int = 1,
        blanks: int = 0,
    ) -> None: ...
    def keep(self, readings: Any, start: int, stop: int) -> None: ...
    def course(self) -> Course: ...
    def advance(
        self, readings: Any, start: int, screens: bool
    ) -> tuple[int, NDArray[np.float64]]: ...
    def put_off(self, course: Course) -> None: ...
