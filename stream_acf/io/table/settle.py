"""The layout of a table of text, from the guesses that `sniff` makes about it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from stream_acf._core.text.numerals import TEXT
from stream_acf.io.base import ReadOptions, UnsettledError
from stream_acf.io.formats import json_lines
from stream_acf.io.notes import Notes, counted, quote
from stream_acf.io.sniff import wrapping
from stream_acf.io.sniff.decimals import Decimals
from stream_acf.io.sniff.foreign import refuse_foreign
from stream_acf.io.sniff.header import Header, content, find_header, read_sample, without_marks
from stream_acf.io.sniff.keys import is_constant, key_candidates
from stream_acf.io.sniff.names import distinct, find_columns, names_key
from stream_acf.io.sniff.separators import BLANKS, NONE, find_separator
from stream_acf.io.sniff.settings import may_be_settings
from stream_acf.io.sniff.stacks import later_series
from stream_acf.io.sniff.times import find_time
from stream_acf.io.sniff.times.date_order import find_date_order
from stream_acf.io.sniff.times.dotted import find_dotted_clocks
from stream_acf.io.table.layout import Layout
from stream_acf.io.table.roles import find_roles, free_columns
from stream_acf.io.text.cells import Cells
from stream_acf.io.text.comments import is_summary
from stream_acf.io.timestamps import seconds_of


def find_layout(
    sample: bytes,
    options: ReadOptions,
    notes: Notes,
    texts: Callable[[], Iterable[bytes]],
    *,
    complete: bool,
) -> tuple[Layout, Decimals]:
    """Work out the layout from the first lines.

    `texts` gives the text from its start, for what the sample leaves ambiguous. Unless that is
    `complete`, more lines may come, so an ambiguity is not settled by what is likeliest.
    """
    layout, header, cells = _find_shape(sample, options, notes)
    named = [bool(name) for name in header.names]
    decimals = layout.decimals(options)
    if options.key is not None:
        layout.keys = find_columns("--key", options.key, layout.names)
        layout.unsaid = [""] * len(layout.keys)
    if layout.wrapped:
        layout.sensors = [0]
        return layout, decimals
    if options.time != "none" and (
        dotted := find_dotted_clocks(cells, layout.names, layout.separator)
    ):
        layout.dotted, starts = dotted, cells.starts
        cells = _read_rows(cells.text, layout, options)
        cells = without_marks(cells.only(np.isin(cells.starts, starts)))
    layout.time = find_time(cells, layout.names, named, options, header.below)
    layout.dotted = [column for column in layout.dotted if column in dict(layout.time)]

    def ahead(text: bytes, order: str | None = None) -> Iterator[Cells]:
        copy = Layout.restored(layout.state())
        return copy.scanner(options.na_values, order).blocks(copy.as_delimited(text, grow=False))

    layout.date_order = options.date_order
    if layout.time and layout.time[0][1] == "date" and not layout.date_order:
        column = layout.time[0][0]
        layout.date_order = find_date_order(cells, column, texts(), ahead, notes, complete=complete)
    rows = cells if layout.keys else _with_later_series(layout, cells, sample, texts, options)
    find_roles(layout, rows, named, options, notes)
    if not (complete or layout.json or layout.time or layout.keys) and may_be_settings(cells):
        raise UnsettledError("the first lines may be settings, and not readings")
    if decimals.is_ambiguous(cells, layout.numeric):
        for block in (each for text in texts() for each in ahead(text)):
            decimals.observe(block, layout.numeric)
            if not decimals.is_ambiguous(cells, layout.numeric):
                break
    return layout, decimals


def _find_shape(sample: bytes, options: ReadOptions, notes: Notes) -> tuple[Layout, Header, Cells]:
    """Find the separator and the names, and return the data rows of the sample too."""
    if not sample.strip():
        raise UnsettledError("the input is empty")
    refuse_foreign(sample)
    if json_lines.is_json(sample):
        layout = Layout("\t", [], json=True)
        sample = layout.as_delimited(sample, grow=False)
        header = Header(
            [it if not it.startswith("column ") else "" for it in layout.names], 0, 1, []
        )
        if not layout.names:
            raise UnsettledError("the JSON records have no fields")
    else:
        separator = find_separator(sample, options)
        header = find_header(sample, separator, options.na_values)
        names = distinct(header.names)
        layout = Layout(separator, names, header.first_line, header.above, header.line)

    cells = _read_rows(sample, layout, options)
    keep = (cells.lines >= layout.first_line) & (cells.widths > 0)
    for row in range(max(len(cells) - 8, 1), len(cells)):
        keep[row] &= not is_summary(cells.line(row))
    cells = without_marks(cells.only(keep))
    if not len(cells):
        raise UnsettledError("the input has no rows of data")
    if not layout.json:
        _settle_widths(layout, header, cells, options, notes)
    return layout, header, cells


def _read_rows(text: bytes, layout: Layout, options: ReadOptions) -> Cells:
    width, dotted = len(layout.names), tuple(layout.dotted)
    return content(read_sample(text, layout.separator, width, options.na_values, dotted))


def _settle_widths(
    layout: Layout, header: Header, cells: Cells, options: ReadOptions, notes: Notes
) -> None:
    if titles := len(header.above) - bool(header.line):
        names = f", under the names on line {header.line}" if header.line else ""
        skipped = counted(titles, "line")
        notes.say(f"the data starts on line {header.first_line}{names}; skipped {skipped}")
    elif len(layout.names) == 1 and re.match(r"[-+.]?\d", layout.names[0]):
        notes.say(f"line {header.line} ({quote(layout.names[0])}) is taken as the column's name")
    if wrapping.is_wrapped(cells, header, layout.separator, options):
        layout.wrapped, layout.names = True, ["value"]
        notes.say("read the numbers line by line as one series (see --no-wrapped)")
        return
    if (
        not header.line
        and layout.separator == ","
        and not options.separator
        and not options.decimal
    ):
        wrapping.refuse_split_decimals(cells)
    if not header.line and len(layout.names) > 1:
        notes.say("found no header, so the columns are numbered")
    # Some programs leave out a row's last cells if they are empty. Otherwise a short row was cut.
    used = max(
        [int(np.median(cells.filled)), *(at + 1 for at, it in enumerate(header.names) if it)]
    )
    ragged = np.sum(cells.widths < used) > max(0.1 * len(cells), 2) and layout.separator != BLANKS
    layout.least_width = 1 if ragged or layout.separator == NONE else min(used, len(layout.names))


def _with_later_series(
    layout: Layout,
    cells: Cells,
    sample: bytes,
    texts: Callable[[], Iterable[bytes]],
    options: ReadOptions,
) -> Cells:
    """Add rows from further on, if a column that could be a key has not varied yet."""
    names = layout.names
    candidates = key_candidates(cells, names, free_columns(layout, options.columns))
    constant = [at for at in candidates if is_constant(cells, at)]
    sure = len(candidates) == 1 and TEXT in cells.kinds[candidates[0]]
    if not layout.time or not constant or (sure and names_key(names[constant[0]])):
        return cells
    probe = replace(Layout.restored(layout.state()), time=[], dotted=[], keys=constant)
    scanner = probe.scanner(())
    first = scanner.block(cells.text, cells.starts[0], 1, 1)
    later = b"".join(
        later_series(
            {at: first.word(at, 0) for at in constant},
            sample,
            texts(),
            lambda text: scanner.blocks(probe.as_delimited(text, grow=False)),
        )
    )
    if not later:
        return cells
    text = cells.text[: cells.end] + later
    both = without_marks(_read_rows(text, layout, options))
    timed = np.isfinite(seconds_of(both, layout.time))
    return both.only(np.where(both.starts < cells.end, np.isin(both.starts, cells.starts), timed))
