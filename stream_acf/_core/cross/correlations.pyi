from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.acf.snapshot_base import Estimate

def correlations(
    table: Sequence[NDArray[np.float64]], snapshots: Sequence[Estimate]
) -> NDArray[np.float64]: ...

class RunningSums:
    @property
    def is_used(self) -> bool: ...
    def __init__(
        self,
        rows: NDArray[np.float64],
        channels: Sequence[int],
        latest: NDArray[np.float64],
        sums: Any,
        own: Sequence[dict[str, Any]] | int,
        pairwise: bool,
        step: int,
    ) -> None: ...
    def ccf(self, rows: NDArray[np.float64], most: int) -> NDArray[np.float64] | None: ...
