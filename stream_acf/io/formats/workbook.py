"""One sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from stream_acf._util.extras import missing_extra
from stream_acf._util.text import counted
from stream_acf.io.base import InputError, ReadOptions, UnsettledError
from stream_acf.io.formats.block import CELLS_A_BLOCK, Block, Column, Contents, check_width
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.header import find_header
from stream_acf.io.sniff.names import distinct

MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_UNPACKED = 2**29
MOST_CELLS = 2**25  # in the rectangle around a sheet's cells, all of which calamine allocates
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TOP_ROWS = 400  # Among these, the names and the first row of data are looked for.
_ADDRESS = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d{1,12})["'][^<>]*+(?<!/)>"""
)
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?=[\s/>])([^<>]*)")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")


def read(stream: IO[bytes], options: ReadOptions, notes: Notes) -> Contents:
    """Read the sheet that --sheet names, or else the visible one with the most numbers."""
    if stream.read(4) == MAGICS[0]:
        _check_archive(stream)
    stream.seek(0)
    with _calamine() as calamine:
        book = calamine.CalamineWorkbook.from_filelike(stream)
        sheet = _chosen(calamine, book, options.sheet, notes)
        check_width(sheet.width)
        # Rows come from the first on, and cells from the first column that is in use.
        top = list(islice(rows := iter(sheet.iter_rows()), sheet.start[0] + _TOP_ROWS))
    names, below, first = _header(top, options, notes)
    if names == [""] * len(names) and len(names) > 1:
        notes.say("no_header", "found no header, so the columns are numbered")
    unique = distinct(names)
    unnamed = frozenset(made for made, name in zip(unique, names, strict=True) if not name)
    blocks = _blocks(chain(top[first - 1 :], rows), unique, first)
    return Contents(blocks, unnamed=unnamed, below=below, by_hand=True, size=sheet.end[0] + 1)


@contextmanager
def _calamine() -> Iterator[Any]:
    """Give python-calamine, and turn its errors into ours."""
    try:
        import python_calamine
    except ImportError:
        raise InputError(missing_extra("a workbook", "excel")) from None
    try:
        yield python_calamine
    except python_calamine.PasswordError:
        raise InputError("the workbook has a password: save a copy without one") from None
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise InputError(f"the workbook cannot be read: {error}") from None


def _check_archive(stream: IO[bytes]) -> None:
    """Refuse what is no workbook, or would fill the memory."""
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
            # A part that is larger than it claims fails its checksum here.
            for part in archive.infolist():
                with archive.open(part) as file:
                    extents = _ods_extents if part.filename == "content.xml" else _xlsx_extents
                    for rows, columns in extents(_whole_tags(file)):
                        _check_extent(rows, columns)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the workbook or archive is damaged or cut short: {error}") from None


def _whole_tags(file: IO[bytes]) -> Iterator[bytes]:
    held = b""
    for piece in iter(partial(file.read, 2**20), b""):
        text, mark, rest = (held + piece).rpartition(b">")
        held = rest[-(2**16) :]
        yield text + mark


def _xlsx_extents(pieces: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    """Yield the last row and column so far that have a cell with content."""
    rows = columns = 0
    for piece in pieces:
        if found := _ADDRESS.findall(piece):
            letters, digits = map(set, zip(*found, strict=True))
            for name in letters:
                place = sum((it - 64) * 26**at for at, it in enumerate(name.upper()[:9][::-1]))
                columns = max(columns, place)
            rows = max(rows, *map(int, digits))
            yield rows, columns


def _ods_extents(pieces: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    """Do the same for OpenDocument, in which one tag may stand for many rows or cells."""
    row = column = rows = columns = 0
    for piece in pieces:
        for kind, attributes in _ODS_TAG.findall(piece):
            repeats = b"repeated" in attributes and _REPEATS.search(attributes)
            count = int(repeats[1]) if repeats else 1
            if kind == b"-cell":
                column += count
                if b"value" in attributes:
                    rows, columns = max(rows, row), max(columns, column)
            else:
                row, column = row + count if kind else 0, 0
        yield rows, columns


def _check_extent(rows: int, columns: int) -> None:
    """Refuse a few cells that lie so far apart that the space between them fills the memory."""
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"a sheet spans {rows:,} rows and {columns:,} columns; the limit is {MOST_CELLS:,} "
            "cells: save the sheet as CSV"
        )


def _chosen(calamine: Any, book: Any, wanted: str | None, notes: Notes) -> Any:
    names: list[str] = book.sheet_names
    if wanted is not None:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        numbered = [name for at, name in enumerate(names, 1) if str(at) == wanted]
        candidates = [wanted] if wanted in names else (alike or numbered)[:1]
        if not candidates:
            raise InputError(
                f"--sheet {quote(wanted)}: no such sheet; the sheets are {listing(names)}"
            )
    else:
        candidates = [
            each.name
            for each in book.sheets_metadata
            if each.typ == calamine.SheetTypeEnum.WorkSheet
            and each.visible == calamine.SheetVisibleEnum.Visible
        ]
    best, most = None, -1
    for name in candidates:
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        if sheet.start is not None and (count := _rows_of_numbers(sheet)) > most:
            best, most = sheet, count
    if best is None:
        raise InputError(
            f"the sheet {quote(candidates[0])} is empty" if wanted else "the workbook is empty"
        )
    others = [name for name in names if name != best.name]
    choice = f"; --sheet takes another: {listing(others)}" if others and not wanted else ""
    notes.say("sheet", f"read the sheet {quote(best.name)}{choice}")
    return best


def _rows_of_numbers(sheet: Any) -> int:
    """Count the first rows that have a number, even as text. Long sheets tie."""
    return sum(
        any(type(it) in (int, float) or re.fullmatch(r"-?[\d.,]+", str(it)) for it in row)
        for row in islice(sheet.iter_rows(), sheet.start[0] + 10 * _TOP_ROWS)
    )


def _header(
    top: list[list[Any]], options: ReadOptions, notes: Notes
) -> tuple[list[str], list[list[str]], int]:
    """Return the names, the rows under them, and the number of the first row of data.

    A sheet does not declare them, so they are guessed from how its top looks, as in any table.
    """
    width = len(top[0])
    columns = [Column.of(row) for row in top]
    shown = [
        [" ".join(it.text(at).replace('"', "'").split()) for at in range(width)] for it in columns
    ]
    text = "".join("\t".join(row) + "\n" for row in shown).encode(errors="replace")
    try:
        header = find_header(text, "\t", options.na_values)
    except UnsettledError:
        raise InputError("the sheet has no rows of numbers: see --sheet") from None
    line, first = header.line, header.first_line
    kinds = [{type(cell) for cell in row if cell != ""} for row in top[first - 1 : first + 1]]
    if not line and len(kinds) == 2 and kinds[0] == {str} and kinds[1] - {str}:
        line, first = first, first + 1  # Names such as 101, which are stored as text.
    if skipped := sum(any(row) for row in shown[: first - 1]) - bool(line):
        under = f", under the names in row {line}" if line else ""
        notes.say(
            "header", f"the data starts in row {first}{under}; skipped {counted(skipped, 'row')}"
        )
    names = [" ".join(columns[line - 1].text(at).split()) if line else "" for at in range(width)]
    return names, header.below, first


def _blocks(rows: Iterator[list[Any]], names: list[str], line: int) -> Iterator[Block]:
    while True:
        with _calamine():
            batch = list(islice(rows, max(CELLS_A_BLOCK // len(names), 1)))
        if not batch:
            return
        columns = dict(zip(names, map(Column.of, zip(*batch, strict=True)), strict=True))
        yield Block(columns, np.arange(line, line := line + len(batch)))
