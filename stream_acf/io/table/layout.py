"""How to read the lines of one table: its separator, and the role of each column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from stream_acf._core.text.numerals import TEXT
from stream_acf._core.text.tokenizer import LABEL, SKIP, VALUE
from stream_acf._util.text import counted
from stream_acf.io.base import InputError, ReadOptions, UnsettledError
from stream_acf.io.formats import json_lines
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.columns import find_sensors
from stream_acf.io.sniff.decimals import Decimals
from stream_acf.io.sniff.foreign import refuse_foreign
from stream_acf.io.sniff.header import (
    BLANKS,
    NONE,
    Header,
    content,
    find_header,
    find_separator,
    margin_of,
    may_be_settings,
    read_sample,
    without_marks,
)
from stream_acf.io.sniff.keys import (
    find_keys,
    ids_of_keys,
    is_constant,
    key_candidates,
    later_series,
)
from stream_acf.io.sniff.names import distinct, find_columns, names_key, names_series
from stream_acf.io.sniff.times import find_date_order, find_dotted_clocks, find_time
from stream_acf.io.sniff.wrapping import is_wrapped, refuse_split_decimals
from stream_acf.io.text.cells import DATE_ORDERS, MOST_COLUMNS, Cells, Scanner
from stream_acf.io.text.words import MISSING_MARKS, is_summary
from stream_acf.io.timestamps import UNITS, WORDS, Parts, seconds_of

KEY_JOINT = "\x1f"  # Between the words of a key that has several columns.


@dataclass
class Layout:
    """How to read the lines of one table. Columns are counted from 0, and lines from 1."""

    separator: str
    names: list[str]
    first_line: int = 1
    above: list[str] = field(default_factory=list)
    header_line: int = 0
    json: bool = False
    wrapped: bool = False  # one series, several values a line
    least_width: int = 1  # A row with fewer cells is garbled.
    time: Parts = field(default_factory=list)
    date_order: str | None = None
    dotted: list[int] = field(default_factory=list)  # the parts of the time that are like 18.30.00
    keys: list[int] = field(default_factory=list)
    # For each key, a word that is left out of the sensors' names because the first rows all had it.
    unsaid: list[str] = field(default_factory=list)
    sensors: list[int] = field(default_factory=list)
    empty: list[int] = field(default_factory=list)  # sensors from their first number on

    @property
    def columns(self) -> list[int]:
        """The columns that hold readings, or may."""
        return [*self.sensors, *self.empty]

    @property
    def numeric(self) -> list[int]:
        """The columns whose numbers are read."""
        return [*self.columns, *(column for column, unit in self.time if unit not in WORDS)]

    def scanner(self, missing: tuple[str, ...], order: str | None = None) -> Scanner:
        """Return a scanner for the columns in use."""
        roles = np.full(len(self.names), SKIP, np.uint8)
        roles[[column for column, _ in self.time]] = LABEL
        roles[self.numeric] = VALUE
        roles[self.keys] = LABEL
        missing, order = (*missing, *MISSING_MARKS), order or self.date_order
        return Scanner(self.separator, roles.tobytes(), missing, order, tuple(self.dotted))

    def decimals(self, options: ReadOptions, state: dict[str, Any] | None = None) -> Decimals:
        """Return the reader of numbers such as 1,234, whose value depends on the mark."""
        return Decimals(options.decimal or ("." if self.json else None), self.separator, state)

    def as_delimited(self, text: bytes, *, grow: bool) -> bytes:
        """Convert JSON Lines; if `grow`, a new field becomes a sensor."""
        if not self.json:
            return text
        known = len(self.names)
        text = json_lines.flatten(text, self.names)
        if len(self.names) > MOST_COLUMNS:
            raise InputError(f"the input has more fields than the limit of {MOST_COLUMNS:,}")
        if grow:
            self.empty.extend(range(known, len(self.names)))
        return text

    def state(self) -> dict[str, Any]:
        """Return the plain values that `restored` takes."""
        return asdict(self) | {"time": [list(part) for part in self.time]}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Rebuild a layout, and check that it is one."""
        layout = cls(**state)
        layout.keys, layout.unsaid = list(layout.keys), list(map(str, layout.unsaid))
        layout.time = [(column, unit) for column, unit in layout.time]
        layout.names, layout.above = list(map(str, layout.names)), list(map(str, layout.above))
        layout.sensors, layout.empty = list(layout.sensors), list(layout.empty)
        columns = [*layout.numeric, *layout.keys, *layout.dotted, 0]
        counts = (layout.first_line, layout.header_line, layout.least_width)
        if not (
            all(type(column) is int and 0 <= column < len(layout.names) for column in columns)
            and all(type(count) is int and 0 <= count < 2**31 for count in counts)
            and all(unit in UNITS for _, unit in layout.time)
            and len(layout.unsaid) == len(layout.keys)
            and layout.date_order in DATE_ORDERS
            and ord(layout.separator) < 128
        ):
            raise ValueError("the stored layout of the table is inconsistent")
        return layout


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
        notes.say(
            "header", f"the data starts on line {header.first_line}{names}; skipped {skipped}"
        )
    elif len(layout.names) == 1 and re.match(r"[-+.]?\d", layout.names[0]):
        notes.say(
            "header", f"line {header.line} ({quote(layout.names[0])}) is taken as the column's name"
        )
    if is_wrapped(cells, header, layout.separator, options):
        layout.wrapped, layout.names = True, ["value"]
        notes.say("wrapped", "read the numbers line by line as one series (see --no-wrapped)")
        return
    if (
        not header.line
        and layout.separator == ","
        and not options.separator
        and not options.decimal
    ):
        refuse_split_decimals(cells)
    if not header.line and len(layout.names) > 1:
        notes.say("no_header", "found no header, so the columns are numbered")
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


def find_roles(
    layout: Layout, cells: Cells, named: list[bool], options: ReadOptions, notes: Notes
) -> None:
    """Find the keys and the sensors, once the layout has its names and its time."""
    names = layout.names
    if clash := set(layout.keys) & set(dict(layout.time)):
        raise InputError(f"--key {quote(names[min(clash)])} is the time column: see --time")
    if not layout.keys:
        _find_keys(layout, cells, options, notes)
    free, keyed = free_columns(layout), bool(layout.keys)
    if not (any(named) or options.columns) and (margin := margin_of(cells)):
        free = [column for column in free if column >= margin]
        notes.say(
            "columns_left_out", f"left out {listing(names[:margin])} (settings); see --column"
        )
    ids = ids_of_keys(cells, names, layout.keys, free) if keyed and not options.columns else []
    if 0 < len(ids) < len(free):
        free = [column for column in free if column not in ids]
        notes.say(
            "columns_left_out", f"left out {listing(names[at] for at in ids)} (id); see --column"
        )
    layout.sensors, layout.empty = find_sensors(
        cells, names, named, free, options, notes, keyed=keyed
    )
    if layout.time:
        parts = " and ".join(f"{quote(names[at])} ({UNITS[unit]})" for at, unit in layout.time)
        guessed = layout.time[0][1] not in ("date", "clock") and not options.time_unit
        notes.say("time", f"time column: {parts}{'; see --time-unit' if guessed else ''}")
    elif options.time is None:
        unused = "; --step needs one (see --time)" if options.step else ""
        notes.say(
            "no_time", f"found no time column, so the rows are taken as evenly spaced{unused}"
        )


def free_columns(layout: Layout, asked: tuple[str, ...] = ()) -> list[int]:
    """Return the columns that have no role yet, but for those asked for as sensors."""
    taken = {*layout.keys, *dict(layout.time)}
    return [at for at, name in enumerate(layout.names) if at not in taken and name not in asked]


def _find_keys(layout: Layout, cells: Cells, options: ReadOptions, notes: Notes) -> None:
    names, free = layout.names, free_columns(layout, options.columns)
    keys = find_keys(cells, names, seconds_of(cells, layout.time) if layout.time else None, free)
    if not keys:
        return
    shown = listing(names[at] for at in keys)
    subject = f"column {shown} names" if len(keys) == 1 else f"columns {shown} name"
    notes.say("key", f"the {subject} each row's sensor (--key)")
    # A device or a quantity that first comes in a later row must not join another's series.
    unsaid = {
        at: cells.word(at, 0)
        for at in free
        if at not in keys and names_series(names[at]) and is_constant(cells, at)
    }
    layout.keys = sorted([*keys, *filter(unsaid.get, unsaid)])
    layout.unsaid = [unsaid.get(at, "") for at in layout.keys]
