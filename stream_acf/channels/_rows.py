"""The names of the channels, and rows or named columns as arrays in the channels' order."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import islice
from typing import Any

import numpy as np

from stream_acf._core.cross.rows import MOST_CHANNELS, as_rows
from stream_acf._core.samples import chunks, refusing_gaps
from stream_acf._util import frames
from stream_acf._util.rows import row_chunks
from stream_acf.channels._stores import CHUNK
from stream_acf.channels._sums import LARGEST, Floats


def names(channels: Any) -> tuple[str, ...]:
    """Check the names of the channels."""
    if isinstance(channels, str | bytes | Set) or not isinstance(channels, Iterable):
        raise TypeError(f"channels must be a list of names, got {reprlib.repr(channels)}")
    found = tuple(islice(channels, MOST_CHANNELS + 1))
    if not 0 < len(found) <= MOST_CHANNELS:
        raise ValueError(
            f"expected 1 to {MOST_CHANNELS} channels, got {'more' if found else 'none'}"
        )
    for at, name in enumerate(found):
        if not isinstance(name, str):
            raise TypeError(f"a channel's name must be text, got {reprlib.repr(name)}")
        if name in found[:at]:
            raise ValueError(f"the channel {reprlib.repr(name)} is named twice")
    return tuple(map(str, found))


def parts(data: Any, channels: tuple[str, ...], missing: str) -> Iterator[Floats]:
    """Return the rows, a chunk at a time, as the policy for gaps leaves them."""
    found = _chunks(data, channels, CHUNK // len(channels))
    if missing == "raise":
        return refusing_gaps(
            found, lambda row, at, _: f"at row {row}: channel {channels[at]!r} has"
        )
    if missing == "drop":
        return filter(len, (rows[(np.abs(rows) <= LARGEST).all(axis=1)] for rows in found))
    return found


def table(frame: Any, channels: tuple[str, ...]) -> Floats:
    """Return the channels' columns as one array."""
    return np.concatenate([np.empty((0, len(channels))), *_chunks(frame, channels, CHUNK)])


def _chunks(data: Any, channels: tuple[str, ...], size: int) -> Iterator[Floats]:
    if frames.is_frame(data):
        data = frames.columns(data)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        return _by_name(data, channels, size)

    def stack(rows: Iterator[Any], count: int, start: int) -> Floats:
        return as_rows(rows, count, channels, start)

    return row_chunks(data, len(channels), "channel", size, stack)


def _by_name(columns: Mapping[Any, Any], channels: tuple[str, ...], size: int) -> Iterator[Floats]:
    for name in channels:
        if name not in columns:
            raise ValueError(f"no column is named {name!r}: got {reprlib.repr(list(columns))}")
    streams = [_column(columns[name], name, size) for name in channels]
    while True:
        part = [next(stream, np.empty(0)) for stream in streams]
        if len({len(values) for values in part}) > 1:
            raise ValueError("the columns differ in length")
        if not len(part[0]):
            return
        yield np.array(part).T


def _column(values: Any, name: str, size: int) -> Iterator[Floats]:
    try:
        yield from chunks(values, size)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"channel {name!r}: {error}") from None
