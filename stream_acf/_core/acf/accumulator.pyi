from typing import Generic, TypeVar

from stream_acf._core.acf.intake import Intake
from stream_acf._core.acf.snapshot_base import Estimate

_Result = TypeVar("_Result", bound=Estimate)

class Accumulator(Intake, Generic[_Result]):
    def __init__(
        self,
        nlags: int,
        window_size: int | None,
        half_life: float | None,
        missing: str,
        result_type: type[_Result],
    ) -> None: ...
    @property
    def nlags(self) -> int: ...
    @property
    def missing(self) -> str: ...
    def get(self) -> _Result: ...
    def _shed(self) -> None: ...

def adopt_methods(cls: type, *names: str) -> None: ...
