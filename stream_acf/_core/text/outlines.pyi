from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

PAIRS: int
MEMBERS: int
STRING: int
FRACTION: int
INTEGER: int
LONG_INTEGER: int

def outlines(
    lines: list[str], style: int
) -> tuple[list[bytes], NDArray[np.int64], list[str], NDArray[np.int64]]: ...
def filled(
    values: list[str],
    which: NDArray[np.int64],
    starts: NDArray[np.int64],
    plans: list[list[str | int] | None],
) -> list[str]: ...
def alike(
    lines: list[str], first: int, between: list[str], targets: list[bytearray | None]
) -> int: ...
def numbered(cells: Sequence[object]) -> tuple[NDArray[np.int64], list[str]]: ...
