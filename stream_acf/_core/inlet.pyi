from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.clean.cleaner import Cleaning
from stream_acf._core.differences import Differences
from stream_acf._core.quantities import Converter
from stream_acf._core.time_grid import Clock

def as_floats(xs: Any) -> NDArray[np.float64]: ...
def logarithms(samples: NDArray[np.float64]) -> NDArray[np.float64]: ...

class Relay:
    monitor: Any
    is_health: bool
    leeway: int

class Inlet:
    correlogram: Any
    scales: Any
    rhythm: Any
    clock: Clock | None
    before: Any
    after: Any
    evidence: Any
    block_size: int
    converter: Converter | None
    differences: Differences | None
    cleaning: Cleaning | None
    raw_listeners: tuple[Callable[[int, NDArray[np.float64]], object], ...]
    listeners: tuple[Callable[[int, NDArray[np.float64]], object], ...]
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
    def take_many(self, readings: NDArray[np.float64]) -> None: ...
    def take_slots(
        self, size: int, filled: NDArray[np.int64], values: NDArray[np.float64]
    ) -> None: ...
    def read_many(
        self, readings: NDArray[np.float64], times: NDArray[np.float64], step: float
    ) -> None: ...
    def take_released(self) -> None: ...
    def record(self, values: NDArray[np.float64]) -> None: ...
    def update_evidence(self) -> None: ...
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
