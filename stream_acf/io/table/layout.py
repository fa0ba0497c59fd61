"""How to read the lines of one table: its separator, and the role of each column."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from stream_acf._core.text.tokenizer import LABEL, SKIP, VALUE
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats import json_lines
from stream_acf.io.sniff.decimals import Decimals
from stream_acf.io.text.cells import DATE_ORDERS, MOST_COLUMNS, Scanner
from stream_acf.io.text.words import MISSING_MARKS
from stream_acf.io.timestamps import UNITS, WORDS, Parts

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
        state = dict(state)
        if (key := state.pop("key", None)) is not None:  # Older checkpoints have a single key.
            state |= {"keys": [key], "unsaid": [""]}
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
