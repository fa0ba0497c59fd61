from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.arma.ar_forecast import Combination
from stream_acf._core.arma.subset_ar import SubsetModel
from stream_acf._core.rhythm.phases import Phases

_Rows = Sequence[Sequence[float]] | None

class Ensemble:
    size: int
    is_stale: bool
    seedings: int
    zeros: int
    until_fit: int
    latest: float
    table: NDArray[np.float64]
    def __init__(
        self, plain: Combination, rhythm: Phases | None, levels: Any, changes: Any
    ) -> None: ...
    def arrange(
        self,
        table: NDArray[np.float64],
        room: int,
        models: Sequence[SubsetModel | None],
        trial: int,
    ) -> None: ...
    def update(self, y: object, regressors: dict[str, float]) -> bool | None: ...
    def impose(self, value: float, regressors: Sequence[float]) -> None: ...
    def pass_on(self, reading: float) -> bool | None: ...
    def forecast(self, horizon: int, regressors: _Rows) -> list[float]: ...
    def variances(self, horizon: int, regressors: _Rows) -> tuple[NDArray[np.float64], float]: ...
    def export(self) -> dict[str, Any]: ...
    def restore(self, state: dict[str, Any], regressors: int) -> None: ...
