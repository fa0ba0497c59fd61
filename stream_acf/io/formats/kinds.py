"""The table of formats that describe themselves, each known by how its input begins."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, NamedTuple

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats import json_document, parquet, workbook
from stream_acf.io.formats.block import Contents
from stream_acf.io.formats.influx_csv import InfluxCsv
from stream_acf.io.formats.labelled import Labelled
from stream_acf.io.formats.labview import Labview
from stream_acf.io.formats.line_protocol import LineProtocol
from stream_acf.io.formats.stream import Stream
from stream_acf.io.notes import Notes
from stream_acf.io.text.decoding import LONGEST_LINE
from stream_acf.storage import MAGIC

_MOST_LINES = 400  # that a signature looks at


class Format(NamedTuple):
    """A format, with one of three kinds of reader."""

    name: str  # Checkpoints store it, so it must not change.
    description: str  # What a message calls it.
    magic: tuple[bytes, ...] = ()
    file: Callable[[IO[bytes], ReadOptions, Notes], Contents] | None = None
    document: Callable[[Iterable[str], ReadOptions, Notes], Contents] | None = None
    stream: type[Stream] | None = None

    def refusal(self) -> InputError:
        """Return the error for a watch of a format that must be read whole."""
        return InputError(f"{self.description} cannot be followed; use stream-acf report")


PARQUET = Format("parquet", "a Parquet file", (parquet.MAGIC, b"PAR1\x19"), file=parquet.read)
FOLDER = Format("folder", "a directory")
WORKBOOK = Format("workbook", "a workbook or zip archive", workbook.MAGICS, file=workbook.read)
CHECKPOINT = Format("checkpoint", "a checkpoint", tuple(MAGIC + bytes([n]) for n in range(9)))
JSON = Format("json", "a JSON document", document=json_document.read)
FORMATS = {
    each.name: each
    for each in (
        PARQUET,
        WORKBOOK,
        CHECKPOINT,
        JSON,
        Format("labview", "a LabVIEW measurement file", stream=Labview),
        Format("influx-csv", "InfluxDB's annotated CSV", stream=InfluxCsv),
        Format("line-protocol", "InfluxDB's line protocol", stream=LineProtocol),
        Format("labelled", "labelled values", stream=Labelled),
    )
}


def binary_format(start: bytes) -> Format | None:
    """Return the format that begins with these bytes, unless it is text."""
    return next((each for each in FORMATS.values() if start.startswith(each.magic)), None)


def format_of_file(path: Path) -> Format | None:
    """Return the format of a regular file that has no lines, or of a folder."""
    if path.is_dir():
        return FOLDER
    try:
        if not path.is_file():  # A look into a pipe would take its bytes.
            return None
        with path.open("rb") as file:
            start = file.read(LONGEST_LINE)
    except OSError:
        return None
    endless = len(start) == LONGEST_LINE and b"\n" not in start and b"\r" not in start
    return binary_format(start) or (text_format(start, ReadOptions()) if endless else None)


def text_format(head: bytes, options: ReadOptions) -> Format | None:
    """Return the format of decoded text; None for a plain table and for JSON Lines."""
    text = head.decode(errors="replace")  # A head may end within a character.
    if json_document.matches(text):
        return JSON
    lines = [line for line in text.split("\n", _MOST_LINES)[:-1] if line.strip()]
    if not lines or options.separator:  # That flag asks for a plain table.
        return None
    return next((it for it in FORMATS.values() if it.stream and it.stream.matches(lines)), None)


def check_sheet(found: Format | None, options: ReadOptions) -> None:
    """Refuse --sheet for what has no sheets."""
    if options.sheet is not None and found is not WORKBOOK:
        raise InputError("--sheet is for workbooks, and the input is none")
