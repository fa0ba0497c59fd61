from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

BLOCK_SIZES: tuple[int, ...]

class Past:
    def blocks(self, level: int) -> NDArray[np.float64]: ...
    def load(self, levels: Sequence[NDArray[np.float64]], slots: int) -> None: ...
