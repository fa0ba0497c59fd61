"""Which character separates the cells."""

from __future__ import annotations

import re
from collections import Counter

from stream_acf._core.text.numerals import EMPTY, TEXT
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.text.cells import read_word, split

NONE, BLANKS = "\n", " "
NAMES = {"\t": "tab", BLANKS: "space", NONE: "none"}

_CANDIDATES = ("\t", ";", "|", ",", BLANKS, NONE)
_DECLARED = re.compile(rb'"?sep=([\t -!#-~])"?[,;\t]*\n', re.IGNORECASE)
_COMMENT = re.compile(rb"#(?![,;\t|])")
_MOST_LINES, _MOST_BYTES = 40, 2**14


def find_separator(sample: bytes, options: ReadOptions) -> str:
    """Return the separator under which the most digits become values."""
    if options.separator is not None:
        return _given(options.separator)
    if declared := _DECLARED.match(sample):
        return declared[1].decode()
    lines = [line for line in sample.split(b"\n") if line.strip() and not _COMMENT.match(line)]
    count = max(min(_MOST_LINES, _MOST_BYTES * len(lines) // (len(sample) + 1)), 2)
    spread = lines[:: -max(len(lines) // count, 1)]
    top = [line for line in lines[:_MOST_LINES] if len(line) < _MOST_BYTES]
    candidates = [each for each in _CANDIDATES if each.encode() in sample] or [NONE]
    if options.decimal == "," and b'"' not in sample:
        candidates = [each for each in candidates if each != ","]
    scores = {each: _digits_read(spread, each) for each in candidates}
    most = max(digits for digits, _ in scores.values())
    best = [each for each in candidates if scores[each][0] >= 0.9 * most]
    if len(best) > 1:
        best = [each for each in best if _has_header(top, each, scores[each][1])] or best
    best = [each for each in best if scores[each][1] > 1 or each == NONE] or best
    return best[0]


def _given(name: str) -> str:
    named = {word: character for character, word in NAMES.items()} | {"\\t": "\t"}
    separator = named.get(name.lower(), name)
    if len(separator) != 1 or not separator.isascii() or separator == '"':
        raise InputError(f"--separator must be one character, tab, space or none, got {name!r}")
    return separator


def _digits_read(lines: list[bytes], separator: str) -> tuple[int, int]:
    """Return the digits in the values of lines of the usual width, and that width."""
    digits: Counter[int] = Counter()
    for line in lines:
        cells = split(line, separator)
        values = "".join(cell for cell in cells if read_word(cell, ())[0] not in (EMPTY, TEXT))
        digits[len(cells)] += sum(map(str.isdigit, values))
    if not digits:
        return 0, 1
    width, usual = digits.most_common(1)[0]
    # Rows may leave out their last cells, but blanks and decimal commas also vary the width.
    return (usual if separator in (BLANKS, ",") and width <= 2 else digits.total()), width


def _has_header(lines: list[bytes], separator: str, width: int) -> bool:
    """Tell whether a line of as many words as there are columns comes just before the values."""
    found = False
    for line in lines:
        cells = split(line, separator)
        if len(cells) == width and any(read_word(c, ())[0] not in (EMPTY, TEXT) for c in cells):
            return found
        found = len(cells) == width or (found and width > 1)
    return False
