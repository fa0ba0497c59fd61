"""One sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from stream_acf._util.extras import missing_extra
from stream_acf._util.text import counted
from stream_acf.io.base import InputError, ReadOptions, UnsettledError
from stream_acf.io.formats.block import CELLS_A_BLOCK, Block, Column, Contents, check_width
from stream_acf.io.formats.workbook_size import check_archive, check_xls
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.across import FEWEST_CLOCKS
from stream_acf.io.sniff.header import find_header
from stream_acf.io.sniff.names import distinct

MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOP_ROWS = 400  # Among these, the names and the first row of data are looked for.


def read(stream: IO[bytes], options: ReadOptions, notes: Notes) -> Contents:
    """Read the sheet that --sheet names, or else the visible one with the most numbers."""
    check = check_archive if stream.read(4) == MAGICS[0] else check_xls
    check(stream)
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
    columns = [Column.of(_elapsed(row) if _names_clocks(row) else row) for row in top]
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
    if not line:
        return [""] * width, header.below, first
    names = [" ".join(columns[line - 1].text(at).split()) for at in range(width)]
    if line == header.line and len(header.names) == width:  # Some may come from two rows.
        names = [
            own if shown[line - 1][at] == it else it
            for at, (own, it) in enumerate(zip(names, header.names, strict=True))
        ]
    return names, header.below, first


def _blocks(rows: Iterator[list[Any]], names: list[str], line: int) -> Iterator[Block]:
    clocks: set[str] = set()
    while True:
        with _calamine():
            batch = list(islice(rows, max(CELLS_A_BLOCK // len(names), 1)))
        if not batch:
            return
        columns = {}
        for name, cells in zip(names, zip(*batch, strict=True), strict=True):
            if dt.time in set(map(type, cells)):
                clocks.add(name)
            columns[name] = Column.of(_elapsed(cells) if name in clocks else cells)
        yield Block(columns, np.arange(line, line := line + len(batch)))


def _names_clocks(row: list[Any]) -> bool:
    return sum(type(cell) is dt.time for cell in row) >= FEWEST_CLOCKS


def _elapsed(cells: Sequence[Any]) -> list[Any]:
    """Restore times of 24 hours or more, which calamine gives as the calendar's first days."""
    return [
        _since_day_zero(it) if isinstance(it, dt.date) and it.year < 1908 else it for it in cells
    ]


def _since_day_zero(cell: dt.date) -> dt.timedelta:
    moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    if moment.year >= 1904:  # The calendar of Excel for the Mac starts then.
        return moment - dt.datetime(1904, 1, 1)
    # Excel counts a 29 February in 1900.
    return moment - dt.datetime(1899, 12, 31 if moment < dt.datetime(1900, 3, 1) else 30)
