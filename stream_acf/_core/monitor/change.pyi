from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.monitor.detector import Detector
from stream_acf._core.monitor.predictor import Predictor

class Baseline(Detector):
    def __init__(
        self,
        nlags: int,
        size: int,
        false_alarm_every: float,
        rebaseline: bool,
        learn: Callable[
            [NDArray[np.int64], NDArray[np.float64]],
            tuple[Predictor, NDArray[np.float64], float] | None,
        ],
    ) -> None: ...
    @property
    def watching(self) -> bool: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def patience(self) -> int: ...
