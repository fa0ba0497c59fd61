import numpy as np
from numpy.typing import NDArray

from stream_acf._core.scales.level import Level

class Peak:
    period: float
    share: float
    persistence: float
    score: float
    size: float
    has_crest: bool
    steady: bool
    def is_same(self, other: Peak) -> bool: ...

def all_peaks(levels: list[Level], variance: float) -> list[Peak]: ...
def peaks(pacf: NDArray[np.float64], share: float, count: float, size: float) -> list[Peak]: ...
