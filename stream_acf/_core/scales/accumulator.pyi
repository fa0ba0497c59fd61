from typing import Any

from stream_acf._core.acf.intake import Intake

class LogAccumulator(Intake):
    def __init__(
        self, depth: int, window_size: int | None, half_life: float | None, start: int
    ) -> None: ...
    @property
    def start(self) -> int: ...
    def _read(self) -> dict[str, Any]: ...
