from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

def chunks(
    xs: Iterable[object], size: int, consecutive: bool = True
) -> Iterator[NDArray[np.float64]]: ...
def as_sample(x: object) -> float: ...
def as_samples(xs: Iterable[object], consecutive: bool = False) -> NDArray[np.float64]: ...
