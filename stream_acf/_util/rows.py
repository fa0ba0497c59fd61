"""Whatever holds rows of several series, as 2-D arrays of floats."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]
# Converts the next rows of an iterator, at most so many. The last argument numbers the first.
Stack = Callable[[Iterator[Any], int, int], Rows]

_OBJECT_COST = 16  # A number takes about this many times the room as a Python object in a row.


def row_chunks(data: Any, width: int, noun: str, size: int, stack: Stack) -> Iterator[Rows]:
    """Yield an array or an iterable of rows, at most `size` rows at a time.

    Each of the `width` columns is a `noun`. `stack` converts whatever is not a numeric array.
    """
    if hasattr(data, "__array__"):
        data = np.asarray(data) if isinstance(data, np.matrix) else np.asanyarray(data)
        if data.shape != (0,) and data.shape[1:] != (width,):
            raise ValueError(
                f"expected an array of shape (rows, {width}), with a column for each {noun}, "
                f"got {data.shape}"
            )
        if data.dtype.kind in "fiub" and data.itemsize <= 8:
            for start in range(0, len(data), size):
                part = data[start : start + size].astype(float, copy=False)
                yield np.asarray(part.filled(np.nan) if hasattr(part, "mask") else part)
            return
    elif isinstance(data, str | bytes | Set | Mapping) or not isinstance(data, Iterable):
        raise TypeError(
            f"expected a 2-D array, a frame or rows, got {type(data).__name__} {reprlib.repr(data)}"
        )
    rows, start = iter(data), 0
    while len(part := stack(rows, size // _OBJECT_COST + 1, start)):
        yield part
        start += len(part)
