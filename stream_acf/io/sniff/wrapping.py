"""Files without a header whose cells may not be columns: one series, or decimal commas."""

from __future__ import annotations

import re

import numpy as np

from stream_acf._core.text.numerals import EMPTY
from stream_acf.io.base import ReadOptions, UnsettledError
from stream_acf.io.notes import quote
from stream_acf.io.sniff.header import BLANKS, Header
from stream_acf.io.text.cells import Cells, is_number
from stream_acf.io.text.words import is_comment

_SPLIT_DECIMAL = re.compile(r"\s*[-+]?\d+(,\d+)?\s*")


def is_wrapped(cells: Cells, header: Header, separator: str, options: ReadOptions) -> bool:
    """Tell whether the lines hold one series, as textbooks print them, rather than a row each."""
    if options.wrapped is not None:
        return options.wrapped
    width = len(cells.kinds)
    numbers = is_number(cells.kinds)
    if header.line or width < 4 or not (numbers | (cells.kinds == EMPTY)).all():
        return False
    if len(cells) == 1:
        return True
    if separator != BLANKS or options.columns or options.key or options.time not in (None, "none"):
        return False
    full = cells.values[:, numbers.all(axis=0)]
    if full.shape[1] >= 8:
        along, down = np.abs(np.diff(full, axis=0)).mean(), np.abs(np.diff(full, axis=1)).mean()
        around = np.abs(full[0, 1:] - full[-1, :-1]).mean()
        if max(along, around) < 0.7 * down:  # Each line runs on into the next.
            return True
        if down < 0.7 * along:
            return False
    if header.above or cells.widths[-1] < width:
        raise UnsettledError(
            f"line {cells.lines[0]} has {width} numbers and no names: give --wrapped if the lines "
            "hold one series, or --no-wrapped if they are rows of several sensors"
        )
    return False


def refuse_split_decimals(cells: Cells) -> None:
    """Refuse lines such as 20,5, which are two whole numbers or one with a decimal comma."""
    lines = [cells.line(row) for row in range(min(len(cells), 200))]
    if len(cells.kinds) == 2 and all(map(_SPLIT_DECIMAL.fullmatch, lines)):
        changes = np.diff(cells.values[0, : len(lines)])
        if not ((changes > 0).all() or (changes < 0).all()):
            raise UnsettledError(
                f"line {cells.lines[0]} ({quote(lines[0])}) is ambiguous: give --decimal comma if "
                "it is one number, or --separator , if it is two",
                tell=True,
            )


def unwrap(text: bytes, separator: str, line: int) -> tuple[bytes, list[int]]:
    """Put each value on a line of its own, and return the number of the line that it was on."""
    values: list[bytes] = []
    lines: list[int] = []
    for number, row in enumerate(text.split(b"\n")[:-1], line):
        if not is_comment(row.decode()):
            mark = separator.encode()
            cells = (
                row.split() if separator == BLANKS else row.strip().removesuffix(mark).split(mark)
            )
            cells = [cell.strip().strip(b'"').replace(b'"', b"'") or b"nan" for cell in cells]
            values += cells if row.strip() else []
            lines += [number] * (len(values) - len(lines))
    return b"".join(value + b"\n" for value in values), lines
