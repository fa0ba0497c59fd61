"""What the first lines of a file show, and a reading of it may have passed over."""

from __future__ import annotations

import re

from stream_acf.io.sniff.foreign import MOSTLY, last_lines
from stream_acf.io.text.decoding import text_of

_LONGEST_TURN = 6  # rows; the words of a week or a year repeat more slowly
_FEWEST_TURNS = 5  # Fewer may be chance.

_TIME = re.compile(r"[^\s,;|\"]*(\d{1,2}:\d\d:\d\d|\d{4}[-/]\d\d[-/]\d\d)[^\s,;|\"]*")
_WORD = re.compile(r"[^\W\d_]{2,}")
_PERIODS_AND_STATES = re.compile(
    r"(?i)(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
    r"|[ap]m|spring|summer|autumn|fall|winter|day|night|morning|evening"
    r"|on|off|true|false|yes|no|open|closed|nan?|null|none"
)


def time_in_lines(sample: bytes) -> str | None:
    """Return an example, if most lines hold a date or a time of day, and these differ."""
    lines = last_lines(sample)
    found = [[match[0] for match in _TIME.finditer(line)] for line in lines]
    found = [each for each in found if each]
    varied = len(set(map(tuple, found))) > 2
    return found[0][0] if varied and len(found) >= MOSTLY * len(lines) else None


def labels_in_turn(sample: bytes) -> list[str]:
    """Return the words that tell the lines apart, if they come round in a strict order."""
    words = [_WORD.findall(line) for line in last_lines(sample)]
    for turn in range(2, min(_LONGEST_TURN, len(words) // _FEWEST_TURNS) + 1):
        if words[turn:] == words[:-turn]:
            rows = [set(each) for each in words[:turn]]
            labels = sorted(set.union(*rows) - set.intersection(*rows))
            if len(labels) > 1 and not any(map(_PERIODS_AND_STATES.fullmatch, labels)):
                return labels
    return []


def first_cells(sample: bytes) -> list[str]:
    """Return the cells of the first line, which may have been taken for data or for a title."""
    return [cell.strip('" ') for cell in re.split("[,;\t]", text_of(sample.partition(b"\n")[0]))]
