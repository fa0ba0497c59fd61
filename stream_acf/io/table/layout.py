"""Everything about a table that its first lines settle."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from stream_acf.io.base import InputError, ReadOptions, UnsettledError
from stream_acf.io.formats import json_lines
from stream_acf.io.notes import Journal, counted, quote
from stream_acf.io.sniff import wrapping
from stream_acf.io.sniff.columns import find_key, find_sensors
from stream_acf.io.sniff.date_order import find_date_order
from stream_acf.io.sniff.decimals import Decimals
from stream_acf.io.sniff.header import Header, content, find_header, read_sample
from stream_acf.io.sniff.names import distinct, find_column
from stream_acf.io.sniff.separators import BLANKS, NONE, find_separator
from stream_acf.io.sniff.times import HALF, UNITS, Parts, find_time, seconds_of
from stream_acf.io.text.cells import DATE_ORDERS, LABEL, MOST_COLUMNS, SKIP, VALUE, Cells, Scanner

_CONTROLS = set(range(32)) - set(b"\t\n")
_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|median|min(imum)?"
    r"|max(imum)?|count|std|end( of \w+)?)[\s:\"]*([,;|\t]|\s\W?\d|$)|\(\d+ rows?\b",
    re.IGNORECASE,
)


def is_summary(line: str) -> bool:
    """Tell whether a line is a total or the like."""
    return bool(_SUMMARY.match(line))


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
    key: int | None = None
    sensors: list[int] = field(default_factory=list)
    empty: list[int] = field(default_factory=list)  # sensors from their first number on

    @property
    def columns(self) -> list[int]:
        """The columns that hold readings, or may."""
        return [*self.sensors, *self.empty]

    @property
    def numeric(self) -> list[int]:
        """The columns whose numbers are read."""
        return [*self.columns, *(column for column, unit in self.time if unit != HALF)]

    def scanner(self, missing: tuple[str, ...], order: str | None = None) -> Scanner:
        """Return a scanner for the columns in use."""
        roles = np.full(len(self.names), SKIP, np.uint8)
        roles[[column for column, _ in self.time]] = LABEL
        roles[self.numeric] = VALUE
        if self.key is not None:
            roles[self.key] = LABEL
        return Scanner(self.separator, roles.tobytes(), missing, order or self.date_order)

    def decimals(self, options: ReadOptions, state: dict[str, Any] | None = None) -> Decimals:
        """Return the judge of decimal marks."""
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
        layout.time = [(column, unit) for column, unit in layout.time]
        layout.names, layout.above = list(map(str, layout.names)), list(map(str, layout.above))
        layout.sensors, layout.empty = list(layout.sensors), list(layout.empty)
        columns = [*layout.numeric, layout.key or 0]
        counts = (layout.first_line, layout.header_line, layout.least_width)
        if not (
            all(type(column) is int and 0 <= column < len(layout.names) for column in columns)
            and all(type(count) is int and 0 <= count < 2**31 for count in counts)
            and all(unit in UNITS for _, unit in layout.time)
            and layout.date_order in DATE_ORDERS
            and ord(layout.separator) < 128
        ):
            raise ValueError("the stored layout of the table is inconsistent")
        return layout


def find_layout(
    sample: bytes,
    options: ReadOptions,
    journal: Journal,
    texts: Callable[[], Iterable[bytes]],
    *,
    complete: bool,
) -> tuple[Layout, Decimals]:
    """Work out the layout from the first lines.

    `texts` gives the text from its start, for the doubts that the sample leaves. Unless that is
    `complete`, more lines may come, and a doubt is not settled by what is likeliest.
    """
    layout, header, cells = _find_shape(sample, options, journal)
    named = [bool(name) for name in header.names]
    decimals = layout.decimals(options)
    if options.key is not None:
        layout.key = find_column("--key", options.key, layout.names)
    if layout.wrapped:
        layout.sensors = [0]
        return layout, decimals
    layout.time = find_time(cells, layout.names, named, options)

    def ahead(text: bytes, order: str | None = None) -> Iterator[Cells]:
        copy = Layout.restored(layout.state())
        return copy.scanner(options.na_values, order).blocks(copy.as_delimited(text, grow=False))

    layout.date_order = options.date_order
    if layout.time and layout.time[0][1] == "date" and not layout.date_order:
        column = layout.time[0][0]
        layout.date_order = find_date_order(
            cells, column, texts(), ahead, journal, complete=complete
        )
    _find_roles(layout, cells, named, options, journal)
    if decimals.in_doubt(cells, layout.numeric):
        for block in (each for text in texts() for each in ahead(text)):
            decimals.observe(block, layout.numeric)
            if not decimals.in_doubt(cells, layout.numeric):
                break
    return layout, decimals


def _find_shape(
    sample: bytes, options: ReadOptions, journal: Journal
) -> tuple[Layout, Header, Cells]:
    """Find the separator and the names, and return the sound rows of the sample too."""
    if not sample.strip():
        raise UnsettledError("the input is empty")
    if len(set(sample[:4096]) & _CONTROLS) > len(_CONTROLS) / 2:
        raise InputError("the input is not text; see --encoding")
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

    cells = content(read_sample(sample, layout.separator, len(layout.names), options.na_values))
    keep = (cells.lines >= layout.first_line) & (cells.widths > 0)
    for row in range(max(len(cells) - 8, 1), len(cells)):
        keep[row] &= not is_summary(cells.line(row))
    cells = cells.only(keep)
    if not len(cells):
        raise UnsettledError("the input has no rows of data")
    if not layout.json:
        _settle_widths(layout, header, cells, options, journal)
    return layout, header, cells


def _settle_widths(
    layout: Layout, header: Header, cells: Cells, options: ReadOptions, journal: Journal
) -> None:
    if titles := len(header.above) - bool(header.line):
        names = f", under the names on line {header.line}" if header.line else ""
        skipped = counted(titles, "line")
        journal.say(f"the data starts on line {header.first_line}{names}; skipped {skipped}")
    elif len(layout.names) == 1 and re.match(r"[-+.]?\d", layout.names[0]):
        journal.say(f"line {header.line} ({quote(layout.names[0])}) is taken as the column's name")
    if wrapping.is_wrapped(cells, header, layout.separator, options):
        layout.wrapped, layout.names = True, ["value"]
        journal.say("read the numbers line by line as one series (see --no-wrapped)")
        return
    if (
        not header.line
        and layout.separator == ","
        and not options.separator
        and not options.decimal
    ):
        wrapping.refuse_split_decimals(cells)
    if not header.line and len(layout.names) > 1:
        journal.say("found no header, so the columns are numbered")
    # Some programs leave out a row's last cells if they are empty. Otherwise a short row was cut.
    used = max(
        [int(np.median(cells.filled)), *(at + 1 for at, it in enumerate(header.names) if it)]
    )
    ragged = np.sum(cells.widths < used) > max(0.1 * len(cells), 2) and layout.separator != BLANKS
    layout.least_width = 1 if ragged or layout.separator == NONE else min(used, len(layout.names))


def _find_roles(
    layout: Layout, cells: Cells, named: list[bool], options: ReadOptions, journal: Journal
) -> None:
    names = layout.names
    taken = {layout.key, *(column for column, _ in layout.time)}
    free = [column for column in range(len(names)) if column not in taken]
    if layout.key in dict(layout.time):
        raise InputError(f"--key {quote(options.key or '')} is the time column: see --time")
    if layout.key is None:
        times = seconds_of(cells, layout.time) if layout.time else None
        unasked = [column for column in free if names[column] not in options.columns]
        layout.key = find_key(cells, names, times, unasked)
        if layout.key is not None:
            free.remove(layout.key)
            journal.say(f"the column {quote(names[layout.key])} names each row's sensor (--key)")
    keyed = layout.key is not None
    layout.sensors, layout.empty = find_sensors(
        cells, names, named, free, options, journal, keyed=keyed
    )
    if layout.time:
        parts = " and ".join(f"{quote(names[at])} ({UNITS[unit]})" for at, unit in layout.time)
        guessed = layout.time[0][1] not in ("date", "clock") and not options.time_unit
        journal.say(f"time column: {parts}{'; see --time-unit' if guessed else ''}")
    elif options.time is None:
        unused = "; --step needs one (see --time)" if options.step else ""
        journal.say(f"found no time column, so the rows are taken as evenly spaced{unused}")
