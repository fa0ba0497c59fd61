"""Whether 1.234 and 1,234 are a little more than one, or more than a thousand."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import COMMA, EMPTY, MAYBE_COMMA, MAYBE_POINT, POINT
from stream_acf.io.base import InputError, ReadOptions, UnsettledError
from stream_acf.io.notes import Notes, quote
from stream_acf.io.text.cells import Cells, split

if TYPE_CHECKING:
    from stream_acf.io.table.layout import Layout

_FIX = "give --decimal point or --decimal comma"
_POINT, _COMMA = 1, -1


@dataclass
class Decimals:
    """Reads a number that has two readings as the other numbers of its column, or file, suggest.

    Every other number has one reading, whatever its mark. So has a point in a layout's `stored`
    columns: it shows nothing about how text is written.
    """

    _options: ReadOptions
    # By column: how many more numbers had a decimal point than a comma, and the mark assumed.
    _lead: dict[int, int] = field(default_factory=dict)
    _used: dict[int, int] = field(default_factory=dict)

    @property
    def _given(self) -> int:
        return {".": _POINT, ",": _COMMA}.get(self._options.decimal or "", 0)

    def is_ambiguous(self, cells: Cells, layout: Layout) -> bool:
        """Tell whether these rows have a number whose reading later rows may settle."""
        if self._given or any(self._lead.values()):
            return False
        kinds = _written(cells, layout)
        return MAYBE_COMMA in kinds or (MAYBE_POINT in kinds and layout.separator in ";\t|")

    def observe(self, cells: Cells, layout: Layout) -> None:
        """Count the numbers that show their decimal mark."""
        kinds = _written(cells, layout)
        leads = np.count_nonzero(kinds == POINT, axis=1) - np.count_nonzero(kinds == COMMA, axis=1)
        for column, lead in zip(layout.numeric, leads.tolist(), strict=True):
            self._lead[column] = self._lead.get(column, 0) + lead

    def settle(self, cells: Cells, layout: Layout, notes: Notes) -> None:
        """Give the numbers with two readings their value, in place."""
        self.observe(cells, layout)
        overall = sum(self._lead.values())
        kinds = _written(cells, layout)
        ambiguous = ((kinds == MAYBE_POINT) | (kinds == MAYBE_COMMA)).any(axis=1)
        for column, own, has_ambiguous in zip(
            layout.numeric, kinds, ambiguous.tolist(), strict=True
        ):
            if has_ambiguous or column in self._used:
                mark = self._mark(cells, column, own, overall, layout.separator, notes)
                grouped = own == (MAYBE_COMMA if mark == _POINT else MAYBE_POINT)
                if grouped.any():
                    cells.values[column, grouped] = np.round(1000 * cells.values[column, grouped])
                    example = "1,234" if mark == _POINT else "1.234"
                    notes.say(
                        "thousands", f"numbers such as {example} are read as 1234 (see --decimal)"
                    )
        if (self._given or overall) < 0:
            notes.say("decimal_mark", "the decimal mark is a comma")

    def _mark(
        self,
        cells: Cells,
        column: int,
        kinds: NDArray[np.uint8],
        overall: int,
        separator: str,
        notes: Notes,
    ) -> int:
        used = self._used.get(column, 0)
        mark = int(np.sign(self._given or self._lead[column] or used or overall))
        if not mark:
            mark = _assumed(cells, column, kinds, separator, notes)
        if used and mark != used:
            row = int(np.argmax(kinds == (POINT if mark == _POINT else COMMA)))
            raise InputError(
                f"{_place(cells, column, row, separator)} has another decimal mark "
                f"than the lines before it were read with: {_FIX}"
            )
        self._used[column] = mark
        return mark


def _assumed(
    cells: Cells, column: int, kinds: NDArray[np.uint8], separator: str, notes: Notes
) -> int:
    if MAYBE_COMMA not in kinds:
        if separator == ";":
            notes.say(
                "decimal_mark_assumed",
                "assumed that the point in 1.234 is the decimal mark (see --decimal)",
            )
        return _POINT
    if separator == ";" and MAYBE_POINT not in kinds:
        notes.say(
            "decimal_mark_assumed",
            "assumed that the comma in 1,234 is the decimal mark (see --decimal)",
        )
        return _COMMA
    row = int(np.argmax(kinds == MAYBE_COMMA))
    raise UnsettledError(
        f"{_place(cells, column, row, separator)} is ambiguous: its comma may "
        f"mark decimals or thousands; {_FIX}",
        tell=True,
    )


def _place(cells: Cells, column: int, row: int, separator: str) -> str:
    """Quote only the number: the row may be converted text, which the user has never seen."""
    line = cells.line(row)
    written = split(line.encode(), separator)
    return f"line {cells.lines[row]} ({quote(written[column] if column < len(written) else line)})"


def _written(cells: Cells, layout: Layout) -> NDArray[np.uint8]:
    """Return the kinds of the numeric columns' cells, but for the stored fractions."""
    kinds = cells.kinds[layout.numeric]
    if layout.stored:
        pointed = (kinds == POINT) | (kinds == MAYBE_POINT)
        kinds[pointed & np.isin(layout.numeric, layout.stored)[:, None]] = EMPTY
    return kinds
