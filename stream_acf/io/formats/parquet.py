"""A Parquet file, or a folder of them with Hive's ``name=value`` partitions."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, ZONED
from stream_acf._time.timestamps import PER_SECOND
from stream_acf._util.extras import missing_extra
from stream_acf._util.text import counted
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats.block import CELLS_A_BLOCK, Block, Column, Contents, check_width
from stream_acf.io.notes import Notes, listing
from stream_acf.io.sniff.names import distinct, names_time
from stream_acf.io.text.words import month_of

MAGIC = b"PAR1\x15"
# A pandas period is a count from 1970, here of NumPy's units. Old versions have other letters.
_PERIODS = {"Y": "12M", "A": "12M", "Q": "3M", "W": "7D", "min": "m", "T": "m", "H": "h", "S": "s"}
_PERIODS |= {"L": "ms", "U": "us", "N": "ns"} | {it: it for it in ("M", "D", "h", *PER_SECOND)}
_FREQUENCY = re.compile(rf"\d*({'|'.join(_PERIODS)})(?:-([A-Z]{{3}}))?")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}
_MOST_SAMPLED = 50  # partitions


def read(stream: IO[bytes], options: ReadOptions, notes: Notes) -> Contents:
    """Read one file."""
    with _arrow("the Parquet file") as pa:
        file = pa.parquet.ParquetFile(stream)
        size = file.metadata.num_rows
    return Contents(_blocks(stream, "the Parquet file", 0, options, notes), size=size)


@dataclass(frozen=True)
class _Part:
    """A file of a dataset."""

    path: Path
    partitions: dict[str, str]
    rows: int
    timed: bool  # whether it has a column that may be the time
    span: tuple[float, float] | None  # of that column, if the file records it

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(value for name, value in self.partitions.items() if not _is_period(name))


def read_folder(folder: Path, options: ReadOptions, notes: Notes) -> Contents:
    """Read the files below a folder as one table, in order of time where they record it."""
    parts = [part for part in _parts(folder) if part.rows]
    if not parts:
        raise InputError(f"{folder} is a directory without Parquet data: name the files in it")
    notes.say("format", f"read {counted(len(parts), 'Parquet file')} as one table")
    if all(part.span for part in parts):
        parts.sort(key=lambda part: part.span or ())

    def blocks(part: _Part, done: int, rows: int | None = None) -> Iterator[Block]:
        for block in _blocks(part.path, str(part.path), done, options, notes, rows):
            zeros = np.zeros(len(block), int)
            added = {
                name: Column.of_words(zeros - (not value), [value], labels=not _is_period(name))
                for name, value in part.partitions.items()
                if not (part.timed and _is_period(name)) or name in _asked(options)
            }
            yield replace(block, columns=added | dict(block.columns))

    starts = np.cumsum([0, *(part.rows for part in parts)]).tolist()
    firsts = [*{part.series: part for part in reversed(parts)}.values()][::-1][:_MOST_SAMPLED]
    sample = [next(blocks(it, 0, 2000 // len(firsts))) for it in firsts] if firsts[1:] else []
    every = (block for at, part in enumerate(parts) for block in blocks(part, starts[at]))
    return Contents(every, sample, size=starts[-1])


def _parts(folder: Path) -> Iterator[_Part]:
    """Yield the Parquet files, with the numbers in their names in order."""
    with _arrow(str(folder)) as pa:
        from pyarrow import dataset, fs

        base = folder.absolute().as_posix()
        found = dataset.dataset(base, pa.schema([]), ignore_prefixes=[]).files
        paths = [path for path in found if _is_data(Path(path), base)]
        paths.sort(key=_in_order)
        if not paths:
            return
        _refuse_superseded(found, paths, Path(base))
        # Partitions are read as text, since pyarrow would make 7 of the key 007.
        hive = dataset.FileSystemFactoryOptions(base, dataset.partitioning(flavor="hive"))
        factory = dataset.FileSystemDatasetFactory(
            fs.LocalFileSystem(), paths, dataset.ParquetFileFormat(), hive
        )
        names = factory.inspect_schemas()[-1].names
        schema = pa.schema([(name, pa.string()) for name in names])
        as_text = dataset.partitioning(schema, flavor="hive")
        table = dataset.dataset(paths, schema, partitioning=as_text, partition_base_dir=base)
        for file in table.get_fragments():
            keys = dataset.get_partition_keys(file.partition_expression)
            partitions = {name: keys[name] or "" for name in names if name in keys}
            columns = file.physical_schema
            times = [it for it in columns if pa.types.is_timestamp(it.type)]
            timed = bool(times) or any(
                names_time(it) and not _is_period(it) for it in columns.names
            )
            span = _span(file.metadata, times[0]) if times else None
            yield _Part(Path(file.path), partitions, file.metadata.num_rows, timed, span)


def _refuse_superseded(files: list[str], data: list[str], base: Path) -> None:
    """Refuse a table whose log may say that some of its files are no longer part of it."""
    folders = {part for path in files for part in Path(path).relative_to(base).parts[:-1]}
    kind = next((name for log, name in _LOGS.items() if log in folders), None)
    # Iceberg keeps its log beside the folder "data", which may be the one that was named.
    logs = [Path(path) for path in files if path.endswith(".metadata.json")]
    logs += base.parent.glob("metadata/*.metadata.json") if base.name == "data" else []
    if logs and _current_files(max(logs, key=lambda path: _in_order(str(path)))) != len(data):
        kind = "an Iceberg"
    if kind:
        raise InputError(f"{base} holds {kind} table, which keeps deleted rows: export it first")


def _current_files(log: Path) -> int | None:
    """Return the number of data files in an Iceberg table, unless rows of them were deleted."""
    try:
        table = json.loads(log.read_bytes())
        summaries = {each["snapshot-id"]: each["summary"] for each in table["snapshots"]}
        summary = summaries[table["current-snapshot-id"]]
        return None if int(summary["total-delete-files"]) else int(summary["total-data-files"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def _in_order(path: str) -> str:
    return re.sub(r"\d+", lambda it: it[0].zfill(20), path)


def _is_data(path: Path, base: str) -> bool:
    """Tell Parquet files from notes, and from what writers hide behind a "." or a "_"."""
    *folders, name = path.relative_to(base).parts
    if name[0] in "._" or any(each[0] in "._" and "=" not in each for each in folders):
        return False
    with path.open("rb") as file:  # A damaged file must be an error, and not be passed over.
        return path.suffix == ".parquet" or file.read(4) == MAGIC[:4]


def _span(metadata: Any, time: Any) -> tuple[float, float] | None:
    """Return the first and the last second in a column of times, if the file records them."""
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    facts = [chunk.statistics for chunk in chunks if chunk.path_in_schema == time.name]
    if not facts or not all(it and it.has_min_max and it.physical_type == "INT64" for it in facts):
        return None
    ticks = PER_SECOND[time.type.unit]
    return min(it.min_raw for it in facts) / ticks, max(it.max_raw for it in facts) / ticks


def _is_period(name: str) -> bool:
    """Tell whether a partition is a stretch of time, rather than a sensor."""
    return bool(re.search(r"(?i)(^|_)(year|month|week|day|hour|date|dt|ds|ym)$", name))


def _asked(options: ReadOptions) -> list[str]:
    return [*options.columns, *f"{options.key or ''},{options.time or ''}".split(",")]


@contextmanager
def _arrow(what: str) -> Iterator[Any]:
    """Give pyarrow, and turn its errors into ours."""
    try:
        import pyarrow as pa
        import pyarrow.parquet
    except ImportError:
        raise InputError(missing_extra("Parquet", "parquet")) from None
    try:
        yield pa
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{what} cannot be read: {reason}") from None


def _blocks(
    source: IO[bytes] | Path,
    what: str,
    done: int,
    options: ReadOptions,
    notes: Notes,
    rows: int | None = None,
) -> Iterator[Block]:
    with _arrow(what) as pa, pa.parquet.ParquetFile(source) as file:
        check_width(file.metadata.num_columns)
        schema, asked = file.schema_arrow, _asked(options)
        used = [it.name for it in schema if _is_readable(pa, it) or it.name in filter(None, asked)]
        others = [name for name in schema.names if name not in used]
        notes.left_out(others, "not numbers, times or text")
        if not used:
            raise InputError(f"{what} has no column of numbers, only {listing(others)}")
        index = (schema.pandas_metadata or {}).get("index_columns", ())
        rows = rows or max(CELLS_A_BLOCK // file.metadata.num_columns, 1)
        for batch in file.iter_batches(rows, columns=[*dict.fromkeys(used)], use_threads=False):
            found = [
                each
                for field, array in zip(batch.schema, batch.columns, strict=True)
                for each in _columns(pa, field, array, options, index)
            ]
            names = distinct([name for name, _ in found])
            columns = {name: column for name, (_, column) in zip(names, found, strict=True)}
            yield Block(columns, np.arange(done + 1, (done := done + batch.num_rows) + 1))


def _period(field: Any) -> str | None:
    """Return the frequency of a pandas period, whether or not pandas has registered the type."""
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return str(field.type.freq)
    facts = field.metadata or {}
    if facts.get(b"ARROW:extension:name") != b"pandas.period":
        return None
    return str(json.loads(facts[b"ARROW:extension:metadata"])["freq"])


def _is_readable(pa: Any, field: Any) -> bool:
    types, kind = pa.types, field.type
    if frequency := _period(field):
        return bool(_FREQUENCY.fullmatch(frequency))
    if re.fullmatch(r"__index_level_\d+__", field.name) and types.is_integer(kind):
        return False  # pandas' row numbers
    if types.is_struct(kind):
        plain = b"ARROW:extension:name" not in (field.metadata or {})
        return plain and any(_is_readable(pa, each) for each in kind)
    kind = kind.value_type if types.is_dictionary(kind) else kind
    return types.is_primitive(kind) or types.is_decimal(kind) or _is_text(types, kind)


def _is_text(types: Any, kind: Any) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))


def _columns(
    pa: Any, field: Any, array: Any, options: ReadOptions, index: Sequence[object] = ()
) -> Iterator[tuple[str, Column]]:
    if pa.types.is_struct(field.type):
        for inner, part in zip(field.flatten(), array.flatten(), strict=True):
            if _is_readable(pa, inner):
                yield from _columns(pa, inner, part, options)
    elif frequency := _FREQUENCY.fullmatch(_period(field) or ""):
        counts, known = _integers(pa, getattr(array, "storage", array))
        seconds = _starts(counts, *frequency.groups(""))
        yield field.name, Column.of_times(np.where(known, seconds, np.nan), DATE)
    elif pa.types.is_duration(field.type) and (field.name in index or names_time(field.name)):
        yield field.name, Column.of_times(_column(pa, array, options).values, CLOCK)
    else:
        yield field.name, _column(pa, array, options)


def _starts(counts: Any, letter: str, end: str) -> Any:
    """Return the seconds at which periods start, whose year or week ends with `end`."""
    starts = counts.astype(f"M8[{_PERIODS[letter]}]")
    if letter == "W":  # The week 0 that ends on a Sunday starts ten days before 1970.
        starts = starts + np.timedelta64(_WEEKDAYS.index(end) - 10, "D")
    elif end:
        starts = starts + np.timedelta64(int(month_of(end)) - 12, "M")
    return starts.astype("M8[us]").astype(float) / 1e6


def _column(pa: Any, array: Any, options: ReadOptions) -> Column:
    types = pa.types
    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if types.is_boolean(kind) or _is_text(types, kind):
        coded = array.cast(pa.large_string()).dictionary_encode()
        places, known = _integers(pa, coded.indices)
        return Column.of_words(np.where(known, places, -1), coded.dictionary.to_pylist())
    if types.is_integer(kind):
        exact, known = _integers(pa, array)
        return replace(Column.of_numbers(np.where(known, exact, np.nan)), integers=exact)
    if types.is_floating(kind):
        narrow = np.dtype(f"f{kind.bit_width // 8}")
        raw, known = _buffer(array, narrow)
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.where(known, raw.astype(float), np.nan)
            for text in options.na_values:  # -999.9 in 32 bits is not -999.9 in 64.
                if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", text):
                    values[raw == narrow.type(text)] = np.nan
        return Column.of_numbers(values)
    if types.is_decimal(kind):
        return Column.of([None if it is None else float(it) for it in array.to_pylist()])
    if not types.is_temporal(kind) or types.is_interval(kind):
        cells = [
            it.decode(errors="backslashreplace") if isinstance(it, bytes) else it
            for it in array.to_pylist()
        ]
        return Column.of([None if it is None else str(it) for it in cells])
    array = array.cast(pa.timestamp("s")) if types.is_date(kind) else array
    ticks, known = _integers(pa, array)
    whole, rest = np.divmod(ticks, PER_SECOND[array.type.unit])
    seconds = np.where(known, whole + rest / PER_SECOND[array.type.unit], np.nan)
    if types.is_duration(kind):
        return Column.of_numbers(seconds)
    if getattr(kind, "tz", None):
        return Column.of_times(seconds, ZONED, _offsets(pa, array, ticks))
    return Column.of_times(seconds, CLOCK if types.is_time(kind) else DATE)


def _offsets(pa: Any, array: Any, ticks: Any) -> Any:
    """Return the offsets of times in a zone; those of UTC if this machine does not know it."""
    if array.type.tz != "UTC":
        from pyarrow import compute  # It is slow to load.

        with suppress(pa.ArrowInvalid):
            local, _ = _integers(pa, compute.local_timestamp(array))
            return (local - ticks) / PER_SECOND[array.type.unit]
    return np.zeros(len(ticks))


def _integers(pa: Any, array: Any) -> tuple[Any, Any]:
    letter = "u" if pa.types.is_unsigned_integer(array.type) else "i"
    return _buffer(array, np.dtype(f"{letter}{array.type.bit_width // 8}"))


def _buffer(array: Any, dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """Return the values, and which are not null. `to_numpy` would take time to import pandas."""
    valid, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, dtype, rows.stop)[rows]
    if valid is None:
        return values, np.ones(len(array), bool)
    return values, np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[rows] > 0
