"""Whatever holds rows of many series, as 2-D arrays of floats."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from stream_acf._core.fleet.accumulator import as_row
from stream_acf._util import frames
from stream_acf._util.rows import Rows, refusing_gaps, row_chunks

# Lag products between two looks for Ctrl-C: about a tenth of a second.
_CHUNK = 1 << 30


def parts(data: Any, n_series: int, nlags: int, refuse_gaps: bool) -> Iterator[Rows]:
    """Return the rows, a chunk at a time."""
    size = max(_CHUNK // (n_series * max(nlags, 32)), 1)
    data = table(data) if frames.is_frame(data) else data
    chunks = row_chunks(data, n_series, "series", size, partial(_stacked, n_series))
    aligned = (np.require(rows, float, ["C", "A"]) for rows in chunks)
    return refusing_gaps(aligned, lambda column: f"series {column}") if refuse_gaps else aligned


def table(frame: Any) -> Any:
    """Return a frame's columns, without those of times, as one array."""
    if frames.backend_of(frame) == "pandas" and all(
        isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(frame.dtypes)
    ):
        return frame.to_numpy()  # Taking a wide frame apart would cost more than its sums.
    columns = list(frames.float_columns(frame).values())
    return np.array(columns).T if columns else np.empty((len(frame), 0))


def _stacked(n_series: int, rows: Iterator[Any], count: int, start: int) -> Rows:
    converted = []
    for at, row in enumerate(islice(rows, count), start):
        try:
            converted.append(as_row(row, n_series))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at row {at}: {error}") from None
    return np.array(converted).reshape(-1, n_series)
