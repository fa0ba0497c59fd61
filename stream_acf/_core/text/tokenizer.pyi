from typing import Final

import numpy as np
from numpy.typing import NDArray

SKIP: Final[int]
VALUE: Final[int]
LABEL: Final[int]

def read_cell(cell: bytes, order: int = 0) -> tuple[int, float]: ...
def read_offset(cell: bytes) -> float: ...
def scan(
    text: bytes, start: int, separator: int, roles: bytes, order: int, most_rows: int, final: bool
) -> tuple[
    NDArray[np.float64], NDArray[np.uint8], list[str], NDArray[np.int64], NDArray[np.float64]
]: ...
