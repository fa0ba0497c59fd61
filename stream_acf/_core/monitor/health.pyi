from collections.abc import Callable
from typing import Any

from stream_acf._core.monitor.detector import Detector

class Health(Detector):
    def __init__(
        self,
        nlags: int,
        size: int,
        false_alarm_every: float,
        learn: Callable[..., Any],
        explain: Callable[..., dict[str, Any]],
    ) -> None: ...
    @property
    def watching(self) -> bool: ...
    def push(self, x: object) -> Any: ...
    def rewind(self) -> None: ...
    def episodes(self) -> list[dict[str, Any]]: ...
