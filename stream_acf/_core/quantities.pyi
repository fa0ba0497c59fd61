from collections.abc import Callable
from typing import Any

LONGEST_HOLD: int
UNAVAILABLE: float

class Converter:
    memory: list[float]
    slots: int
    def skip(self, count: int) -> tuple[int, float]: ...

class Unwrapper(Converter):
    sines: Any
    cosines: Any
    is_signed: bool
    def __init__(self, turn: float, sines: Any, cosines: Any) -> None: ...

class Holder(Converter):
    outages: int

class Increments(Converter):
    has_reset: bool
    def __init__(self, report: Callable[[int, str], None]) -> None: ...
