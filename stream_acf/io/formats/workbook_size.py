"""Refuses a workbook that would fill the memory, before calamine opens it.

calamine allocates the whole rectangle around a sheet's cells, and copies a shared string into each
cell that has it. It cannot be stopped, and aborts the process if the memory runs out.
"""

from __future__ import annotations

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO

from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError
from stream_acf.io.notes import listing

MOST_UNPACKED = 2**29
MOST_CELLS = 2**25
# Any sheet may have this many cells and bytes of text, which take about 130 and 100 MB.
_FREE_CELLS, _FREE_TEXT = 2**21, 2**25
# A larger one may have this much for each cell that is written. Chosen by judgement.
_CELLS_FOR_EACH, _TEXT_FOR_EACH = 20, 100

_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ADDRESS = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d{1,12})["'][^<>]*+(?<!/)>"""
)
_SHARED = re.compile(rb"""\st=["']s["'][^<>]*+>\s*<(?:\w+:)?v>\s*(\d{1,12})""")
_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?=[\s/>])([^<>]*)")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")

# The records of an .xls file. A cell's starts with its row and its column.
_START, _STRINGS, _CONTINUED, _SHARED_CELL, _RUN_OF_CELLS = 0x809, 0xFC, 0x3C, 0xFD, 0xBD
_CELLS = {0x6, 0xD6, 0x203, 0x204, 0x205, 0x27E, _SHARED_CELL, _RUN_OF_CELLS}
_PASSWORD = 0x2F


@dataclass
class _Size:
    """What calamine would hold, as far as the workbook has been looked through."""

    rows: int = 0  # of the rectangle around the cells of the current sheet
    columns: int = 0
    earlier: int = 0  # cells of other sheets, if the format makes it load them all
    written: int = 0  # cells
    text: int = 0  # bytes

    def next_sheet(self) -> None:
        self.check()
        self.earlier, self.rows, self.columns = self.earlier + self.rows * self.columns, 0, 0

    def check(self) -> None:
        cells = self.earlier + self.rows * self.columns
        if cells > (most := min(max(_FREE_CELLS, _CELLS_FOR_EACH * self.written), MOST_CELLS)):
            raise InputError(
                f"a sheet spans {self.rows:,} rows and {self.columns:,} columns; the limit for "
                f"this workbook is {most:,} cells: delete stray cells, or save the sheet as CSV"
            )
        if self.text > (most := _FREE_TEXT + _TEXT_FOR_EACH * self.written):
            raise InputError(
                f"the cells repeat {self.text >> 20:,} MiB of text; the limit for this workbook "
                f"is {most >> 20:,} MiB: delete the column of long text"
            )


def check_archive(stream: IO[bytes]) -> None:
    """Refuse a zip archive that is no workbook, or is too large."""
    try:
        with zipfile.ZipFile(stream) as archive:
            if _MAIN_PARTS.isdisjoint(names := archive.namelist()):
                raise InputError(
                    f"the input is a zip archive of {listing(names)}, not a workbook: unpack it"
                )
            if (size := sum(part.file_size for part in archive.infolist())) > MOST_UNPACKED:
                raise InputError(
                    f"the workbook unpacks to {size >> 20:,} MiB; the limit is "
                    f"{MOST_UNPACKED >> 20} MiB: save the sheet as CSV"
                )
            lengths: list[int] = []
            # A part that is larger than it claims fails its checksum here.
            for name in sorted(names, key=lambda name: not _holds_strings(name)):
                with archive.open(name) as file:
                    if _holds_strings(name):
                        lengths = _string_lengths(_whole_tags(file))
                    elif name == "content.xml":
                        _ods_size(_whole_tags(file)).check()
                    else:
                        _xlsx_size(_whole_tags(file), lengths).check()
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the workbook or archive is damaged or cut short: {error}") from None


def _holds_strings(name: str) -> bool:
    return name.lower().endswith("sharedstrings.xml")


def _whole_tags(file: IO[bytes]) -> Iterator[bytes]:
    held = b""
    for piece in iter(partial(file.read, 2**20), b""):
        text = held + piece
        end = text.rfind(b">") + 1
        end = end if len(text) - end < 2**16 else len(text)
        held = text[end:]
        yield text[:end]


def _string_lengths(pieces: Iterator[bytes]) -> list[int]:
    lengths = [0]
    for piece in pieces:
        first, *others = map(len, _STRING_END.split(piece))
        lengths[-1] += first
        lengths += others
    return lengths


def _xlsx_size(pieces: Iterator[bytes], lengths: list[int]) -> _Size:
    size, long_strings = _Size(), max(lengths, default=0) > _TEXT_FOR_EACH
    for piece in pieces:
        if found := _ADDRESS.findall(piece):
            letters, digits = map(set, zip(*found, strict=True))
            for name in letters:
                place = sum((it - 64) * 26**at for at, it in enumerate(name.upper()[:9][::-1]))
                size.columns = max(size.columns, place)
            size.rows = max(size.rows, *map(int, digits))
            size.written += len(found)
        if long_strings:
            places = map(int, _SHARED.findall(piece))
            size.text += sum(lengths[at] for at in places if at < len(lengths))
    return size


def _ods_size(pieces: Iterator[bytes]) -> _Size:
    """Measure OpenDocument, in which one tag may stand for many rows or cells."""
    size, row, column, height, copies = _Size(), 0, 0, 1, 0
    for piece in pieces:
        parts = _ODS_TAG.split(piece)
        size.text += copies * len(parts[0])
        for kind, attributes, content in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            repeats = b"repeated" in attributes and _REPEATS.search(attributes)
            count, copies = int(repeats[1]) if repeats else 1, 0
            if kind == b"-cell":
                column += count
                if b"value" in attributes:
                    size.rows, size.columns = max(size.rows, row), max(size.columns, column)
                    size.written, copies = size.written + 1, count * height - 1
                    size.text += copies * (
                        len(content) + len(attributes) * (b"string-v" in attributes)
                    )
            elif kind:
                row, column, height = row + count, 0, count
            else:
                size.next_sheet()
                row = column = 0
    return size


def check_xls(stream: IO[bytes]) -> None:
    """Refuse a workbook of Excel 97 to 2003 that is too large."""
    try:
        import olefile
    except ImportError:
        raise InputError(missing_extra("a workbook", "excel")) from None
    try:
        container = olefile.OleFileIO(stream)
        for name in filter(container.exists, ("Workbook", "Book")):
            _xls_size(container.openstream(name).read()).check()
    except InputError:
        raise
    except Exception as error:  # olefile lets many kinds of error through on a damaged file.
        raise InputError(f"the workbook is damaged or cut short: {error}") from None


def _xls_size(data: bytes) -> _Size:
    size, at, strings, previous = _Size(), 0, list[bytes](), 0
    lengths: list[int] = []
    unpack, padded = struct.Struct("<4H2xI").unpack_from, data + bytes(16)
    while at + 4 <= len(data):
        kind, length, row, column, string = unpack(padded, at)
        at += 4 + length
        if kind in _CELLS:
            count = length // 6 - 1 if kind == _RUN_OF_CELLS else 1
            size.rows, size.columns = max(size.rows, row + 1), max(size.columns, column + count)
            size.written += count
            if kind == _SHARED_CELL and string < len(lengths):
                size.text += lengths[string]
        elif kind == _STRINGS or (kind == _CONTINUED and previous == _STRINGS):
            strings.append(data[at - length : at])
            kind = _STRINGS
        elif kind == _START:
            size.next_sheet()
            lengths = lengths or list(_xls_string_lengths(strings))
        elif kind == _PASSWORD:  # The rest is encrypted, and calamine will say so.
            break
        previous = kind
    return size


def _xls_string_lengths(records: list[bytes]) -> Iterator[int]:
    """Yield the characters of each shared string. One may run on through several records."""
    rest = iter(records)
    data, at = next(rest, b""), 8
    while True:
        while at >= len(data):
            at -= len(data)
            if not (data := next(rest, b"")):
                return
        count, flags, runs = struct.unpack_from("<HBH", data[at : at + 5].ljust(5))
        at += 3 + (2 if flags & 8 else 0)
        extra = 4 * runs if flags & 8 else 0
        if flags & 4:
            extra, at = extra + int.from_bytes(data[at : at + 4], "little"), at + 4
        yield count
        width = 1 + (flags & 1)
        while (left := count - (len(data) - at) // width) > 0:
            if not (data := next(rest, b"")):
                return
            count, width, at = (
                left,
                1 + (data[0] & 1),
                1,
            )  # Each record says anew how wide they are.
        at += count * width + extra
