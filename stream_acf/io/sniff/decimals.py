"""Whether 1.234 and 1,234 are a little more than one, or more than a thousand."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.text.numerals import COMMA, EMPTY, MAYBE_COMMA, MAYBE_POINT, POINT
from stream_acf.io.base import InputError, UnsettledError
from stream_acf.io.notes import Notes, quote
from stream_acf.io.text.cells import Cells

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FIX = "give --decimal point or --decimal comma"
_POINT, _COMMA = 1, -1


class Decimals:
    """Reads a number that has two readings as the other numbers of its column, or file, suggest.

    Every other number has one reading, whatever its mark. So has a point in the `stored` columns,
    which the caller keeps up to date: it shows nothing about how text is written.
    """

    def __init__(
        self,
        given: str | None,
        separator: str,
        stored: list[int],
        state: dict[str, Any] | None = None,
    ):
        self._given = {".": _POINT, ",": _COMMA}.get(given or "", 0)
        self._separator, self._stored = separator, stored
        # By column: how many more numbers had a decimal point than a comma, and the mark assumed.
        self._lead: dict[int, int] = {int(at): int(n) for at, n in state["lead"]} if state else {}
        self._used: dict[int, int] = {int(at): int(n) for at, n in state["used"]} if state else {}

    def is_ambiguous(self, cells: Cells, columns: list[int]) -> bool:
        """Tell whether these rows have a number whose reading later rows may settle."""
        if self._given or any(self._lead.values()):
            return False
        kinds = self._written(cells, columns)
        return MAYBE_COMMA in kinds or (MAYBE_POINT in kinds and self._separator in ";\t|")

    def observe(self, cells: Cells, columns: list[int]) -> None:
        """Count the numbers that show their decimal mark."""
        kinds = self._written(cells, columns)
        leads = np.count_nonzero(kinds == POINT, axis=1) - np.count_nonzero(kinds == COMMA, axis=1)
        for column, lead in zip(columns, leads.tolist(), strict=True):
            self._lead[column] = self._lead.get(column, 0) + lead

    def settle(self, cells: Cells, columns: list[int], notes: Notes) -> None:
        """Give the numbers with two readings their value, in place."""
        self.observe(cells, columns)
        overall = sum(self._lead.values())
        kinds = self._written(cells, columns)
        ambiguous = ((kinds == MAYBE_POINT) | (kinds == MAYBE_COMMA)).any(axis=1)
        for column, own, has_ambiguous in zip(columns, kinds, ambiguous.tolist(), strict=True):
            if has_ambiguous or column in self._used:
                mark = self._mark(cells, column, own, overall, notes)
                grouped = own == (MAYBE_COMMA if mark == _POINT else MAYBE_POINT)
                if grouped.any():
                    cells.values[column, grouped] = np.round(1000 * cells.values[column, grouped])
                    example = "1,234" if mark == _POINT else "1.234"
                    notes.say(
                        "thousands", f"numbers such as {example} are read as 1234 (see --decimal)"
                    )
        if (self._given or overall) < 0:
            notes.say("decimal_mark", "the decimal mark is a comma")

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {"lead": [*map(list, self._lead.items())], "used": [*map(list, self._used.items())]}

    def _written(self, cells: Cells, columns: list[int]) -> NDArray[np.uint8]:
        """Return the kinds of the cells, but for the stored fractions."""
        kinds = cells.kinds[columns]
        if self._stored:
            pointed = (kinds == POINT) | (kinds == MAYBE_POINT)
            kinds[pointed & np.isin(columns, self._stored)[:, None]] = EMPTY
        return kinds

    def _mark(
        self, cells: Cells, column: int, kinds: NDArray[np.uint8], overall: int, notes: Notes
    ) -> int:
        used = self._used.get(column, 0)
        mark = int(np.sign(self._given or self._lead[column] or used or overall))
        if not mark:
            mark = self._assumed(cells, kinds, notes)
        if used and mark != used:
            row = int(np.argmax(kinds == (POINT if mark == _POINT else COMMA)))
            raise InputError(
                f"line {cells.lines[row]} ({quote(cells.line(row))}) has another decimal mark "
                f"than the lines before it were read with: {_FIX}"
            )
        self._used[column] = mark
        return mark

    def _assumed(self, cells: Cells, kinds: NDArray[np.uint8], notes: Notes) -> int:
        if MAYBE_COMMA not in kinds:
            if self._separator == ";":
                notes.say(
                    "decimal_mark_assumed",
                    "assumed that the point in 1.234 is the decimal mark (see --decimal)",
                )
            return _POINT
        if self._separator == ";" and MAYBE_POINT not in kinds:
            notes.say(
                "decimal_mark_assumed",
                "assumed that the comma in 1,234 is the decimal mark (see --decimal)",
            )
            return _COMMA
        row = int(np.argmax(kinds == MAYBE_COMMA))
        raise UnsettledError(
            f"line {cells.lines[row]} ({quote(cells.line(row))}) is ambiguous: its comma may "
            f"mark decimals or thousands; {_FIX}",
            tell=True,
        )
