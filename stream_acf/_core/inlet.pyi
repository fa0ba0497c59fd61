from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.clean.cleaner import Cleaning
from stream_acf._core.differences import Differences
from stream_acf._core.quantities import Converter
from stream_acf._core.time_grid import Clock

MOST_SINGLY: int

def logarithms(samples: NDArray[np.float64]) -> NDArray[np.float64]: ...

class Inlet:
    correlogram: Any
    scales: Any
    rhythm: Any
    clock: Clock | None
    watch: Callable[[float], None] | None
    converter: Converter | None
    differences: Differences | None
    cleaning: Cleaning | None
    raw_takers: tuple[Callable[[float], None], ...]
    takers: tuple[Callable[[float], None], ...]
    undefined: int
    step: float
    offset: float
    since: float
    takes_naive: bool
    direct: bool
    log: bool
    not_positive: int
    used: int
    invalid: int
    skipped: int
    rows: int
    def learn(self, x: object) -> None: ...
    def read(self, value: float, position: float) -> None: ...
    def read_usual(self, x: object, t: object) -> bool: ...
    def miss(self, count: int) -> None: ...
    def level(self, rows: int) -> None: ...

class Roster:
    rows: int
    @property
    def inlets(self) -> dict[str, Inlet]: ...
    def load(self, row: dict[str, Any]) -> bool: ...
    def deliver(self) -> None: ...
    def deliver_at(self, position: float) -> None: ...
    def level(self) -> None: ...
