"""Learning where the values of an outline go, by parsing a line with a mark for each."""

from __future__ import annotations

import re
from collections.abc import Iterable

from stream_acf._core.text.outlines import FRACTION, LONG_INTEGER, STRING

_HOLE = re.compile(b"%c.|[%c-%c]" % (LONG_INTEGER, STRING, LONG_INTEGER), re.DOTALL)
_FIRST_MARK = 731_000  # Any number does that is unlike the flags, which are read as 0 and 1.


def marked(outline: bytes) -> tuple[str, list[str]]:
    """Return a line with this outline, and the distinct numerals that stand for its values."""
    marks: list[str] = []

    def mark(hole: re.Match[bytes]) -> bytes:
        marks.append(f"{_FIRST_MARK + len(marks)}{'.5' if hole[0][0] == FRACTION else ''}")
        return (f'"{marks[-1]}"' if hole[0][0] == STRING else marks[-1]).encode()

    return _HOLE.sub(mark, outline).decode(), marks


def places_of(parsed: Iterable[object], marks: Iterable[object]) -> list[int | None] | None:
    """Return which mark each parsed value is, if any; None unless each mark is there just once."""
    known = {mark: place for place, mark in enumerate(marks)}
    places = [known.get(value) for value in parsed]
    found = sorted(place for place in places if place is not None)
    return places if found == list(range(len(known))) else None
