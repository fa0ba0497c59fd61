"""A frame, a series or an array in memory, as the typed columns that a file would give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf._core.text.numerals import DATE, ZONED
from stream_acf._time.timeline import TimedRows
from stream_acf._time.timestamps import as_times, offsets_of
from stream_acf._util import frames
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats.block import CELLS_A_BLOCK, Block, Column, Contents, check_width, part

_TIME, _VALUE = "time", "value"  # The names of an index and of a series that have none.


def contents(data: Any, options: ReadOptions) -> tuple[Contents, ReadOptions]:
    """Return the columns, and the options with what the types of the data have settled."""
    if isinstance(data, Mapping):
        data = frames.aligned(data)
    given = _named_columns(data)
    named = {str(name): column for name, column in given.items()}
    if len(named) < len(given):
        raise InputError("two columns have names that are spelt the same")
    check_width(len(named))
    has_roles = frames.is_frame(data) or isinstance(data, Mapping)
    if not has_roles and not options.columns:
        options = replace(options, columns=tuple(named))
    if options.time is None and (index := frames.time_index(data)) is not None:
        name = _TIME
        while name in named:
            name += "_"
        named, options = {name: index, **named}, replace(options, time=name)
    elif options.time is None and not has_roles:
        options = replace(options, time="none")
    columns = {name: _column(column) for name, column in named.items()}
    if len(sizes := {len(column.kinds) for column in columns.values()}) > 1:
        raise InputError(f"the columns have different lengths: {sorted(sizes)}")
    if not (size := max(sizes, default=0)):
        raise InputError("the input has no readings")
    whole, rows = Block(columns, np.arange(1, size + 1)), max(CELLS_A_BLOCK // len(columns), 1)
    blocks = (part(whole, slice(start, start + rows)) for start in range(0, size, rows))
    return Contents(blocks, size=size), options


def _named_columns(data: Any) -> Mapping[Any, Any]:
    if frames.is_frame(data):
        return _index_levels(data) | frames.columns(data)
    if isinstance(data, Mapping):
        return data
    if not isinstance(data, Iterable) or isinstance(data, bytes):
        raise TypeError(
            f"expected a path, a Table, a frame, a series or an array, got {data!r:.80}"
        )
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return {at: as_samples(data[:, at]) for at in range(data.shape[1])}
    name = getattr(data, "name", None)
    return {_VALUE if name in (None, "") else name: as_samples(data)}


def _index_levels(frame: Any) -> dict[Any, Any]:
    """Return the named levels of a pandas index that is not the time: they may be keys or years."""
    if frames.backend_of(frame) != "pandas" or frames.time_index(frame) is not None:
        return {}
    return {name: frame.index.get_level_values(name) for name in frame.index.names if name}


def _column(cells: Any) -> Column:
    if frames.holds_times(cells) or (isinstance(cells, np.ndarray) and cells.dtype.kind in "Mm"):
        # The rows' own seconds follow the wall clock if they are days or months in a time zone.
        rows, seconds = TimedRows(cells), as_times(cells)[0].copy()
        if rows.aware and rows.seconds is rows.utc:
            return Column.of_times(seconds, ZONED, offsets_of(cells, seconds))
        seconds[rows.order] = rows.seconds
        return Column.of_times(seconds, DATE)
    try:
        values = as_samples(cells)
    except (TypeError, ValueError):
        values = None
    if values is not None and not (np.abs(values) > 2**53).any():  # A longer one may be a key.
        return Column.of_numbers(values)
    if frames.backend_of(cells) == "pandas":
        cells = cells.astype(object).where(cells.notna(), None)
    elif frames.backend_of(cells):
        cells = frames.wrapped(cells).to_list()
    return Column.of(list(cells))
