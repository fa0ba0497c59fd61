"""One series written several values to a line, as textbooks print them."""

from __future__ import annotations

from stream_acf.io.sniff.separators import BLANKS
from stream_acf.io.text.comments import is_comment


def unwrap(text: bytes, separator: str, line: int) -> tuple[bytes, list[int]]:
    """Put each value on a line of its own, and return the number of the line that it was on."""
    values: list[bytes] = []
    lines: list[int] = []
    for number, row in enumerate(text.split(b"\n")[:-1], line):
        if not is_comment(row.decode("latin-1")):
            mark = separator.encode()
            cells = (
                row.split() if separator == BLANKS else row.strip().removesuffix(mark).split(mark)
            )
            cells = [cell.strip().strip(b'"').replace(b'"', b"'") or b"nan" for cell in cells]
            values += cells if row.strip() else []
            lines += [number] * (len(values) - len(lines))
    return b"".join(value + b"\n" for value in values), lines
