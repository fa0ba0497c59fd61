import numpy as np
from numpy.typing import NDArray

class Peak:
    period: float
    share: float
    persistence: float
    score: float
    size: float
    has_crest: bool
    steady: bool
    def is_same(self, other: Peak) -> bool: ...

def peaks(pacf: NDArray[np.float64], share: float, count: float, size: float) -> list[Peak]: ...
