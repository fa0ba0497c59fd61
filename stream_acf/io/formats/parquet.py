"""Parquet as CSV text, so that one reader finds the times, keys and counters of both."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import IO, Any

from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError

_CELLS_A_BATCH = 2**17


def as_text(stream: IO[bytes]) -> Iterator[tuple[bytes, float]]:
    """Yield blocks of CSV, each with the share of the rows done. Every double keeps its value."""
    try:
        import pyarrow as pa
        import pyarrow.csv
        import pyarrow.parquet
    except ImportError:
        raise InputError(missing_extra("Parquet", "parquet")) from None

    try:
        file = pyarrow.parquet.ParquetFile(stream)
        names = [each.name for each in file.schema_arrow if _is_flat(pa.types, each.type)]
        rows = max(_CELLS_A_BATCH // max(len(names), 1), 1)
        done = 0
        for batch in file.iter_batches(rows, columns=names, use_threads=False):
            table = pa.table([_plain(pa, column) for column in batch.columns], batch.schema.names)
            text = io.BytesIO()
            pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=not done))
            done += batch.num_rows
            yield text.getvalue(), done / max(file.metadata.num_rows, 1)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"the Parquet file cannot be read: {reason}") from None


def _is_flat(types: Any, kind: Any) -> bool:
    binary = (types.is_binary, types.is_large_binary, types.is_fixed_size_binary)
    return not types.is_nested(kind) and not any(test(kind) for test in binary)


def _plain(pa: Any, column: Any) -> Any:
    """Convert a column to a type whose text has one reading."""
    kind = column.type
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    if pa.types.is_timestamp(kind) and kind.tz:
        return column.cast(pa.timestamp(kind.unit, "UTC"))
    if pa.types.is_duration(kind):
        ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        return pa.array(column.cast(pa.int64()).to_numpy(zero_copy_only=False) / ticks)
    return column
