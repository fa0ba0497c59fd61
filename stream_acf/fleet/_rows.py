"""Whatever holds rows of many series, as 2-D arrays of floats."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.fleet.accumulator import as_row, first_gap
from stream_acf._util import frames

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Rows = NDArray[np.float64]

# Lag products between two looks for Ctrl-C: about a tenth of a second.
_CHUNK = 1 << 30


def parts(data: Any, n_series: int, nlags: int, refuse_gaps: bool) -> Iterator[Rows]:
    """Yield the rows, a chunk at a time."""
    start = 0
    for rows in _chunks(data, n_series, max(_CHUNK // (n_series * max(nlags, 32)), 1)):
        if refuse_gaps and (at := first_gap(rows)) < rows.size:
            raise ValueError(
                f"at row {start + at // n_series}: series {at % n_series} has a gap, "
                "and missing='raise'"
            )
        yield rows
        start += len(rows)


def _chunks(data: Any, n_series: int, size: int) -> Iterator[Rows]:
    if frames.is_frame(data):
        data = table(data)
    if hasattr(data, "__array__"):
        return _of_array(np.asanyarray(data), n_series, size)
    if isinstance(data, str | bytes | Set | Mapping) or not isinstance(data, Iterable):
        raise TypeError(
            f"expected a 2-D array, a frame or rows, got {type(data).__name__} {reprlib.repr(data)}"
        )
    return _of_rows(iter(data), n_series, size // 8 + 1)


def table(frame: Any) -> Any:
    """Return a frame's columns, without those of times, as one array."""
    if frames.backend_of(frame) == "pandas" and all(
        isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(frame.dtypes)
    ):
        return frame.to_numpy()  # Taking a wide frame apart would cost more than its sums.
    columns = list(frames.float_columns(frame).values())
    return np.array(columns).T if columns else np.empty((len(frame), 0))


def _of_array(array: Any, n_series: int, size: int) -> Iterator[Rows]:
    if array.shape != (0,) and array.shape[1:] != (n_series,):
        raise ValueError(
            f"expected the shape (rows, {n_series}), with a column for each series, "
            f"got {array.shape}"
        )
    for start in range(0, len(array), size):
        part = array[start : start + size]
        if isinstance(part, np.matrix):
            part = np.asarray(part)
        if type(part) is np.ndarray and part.dtype.kind in "fiub" and part.itemsize <= 8:
            yield np.require(part, float, ["C", "A"])
        else:
            yield _stacked(part, n_series, start)


def _of_rows(rows: Iterator[Any], n_series: int, size: int) -> Iterator[Rows]:
    start = 0
    while len(part := _stacked(islice(rows, size), n_series, start)):
        yield part
        start += len(part)


def _stacked(rows: Iterable[Any], n_series: int, start: int) -> Rows:
    converted = []
    for at, row in enumerate(rows, start):
        try:
            converted.append(as_row(row, n_series))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at row {at}: {error}") from None
    return np.array(converted).reshape(-1, n_series)
