"""Lines of labelled values, as serial ports and logs give them: ``Temp: 20.1 C  rh=50%``."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from stream_acf.io.formats.block import Block, blocks_of, check_width
from stream_acf.io.formats.stream import Stream
from stream_acf.io.notes import quote
from stream_acf.io.sniff.names import names_time
from stream_acf.io.text.words import is_comment, is_missing

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M\b)?(?:Z|(?: [A-Z]{3,4})? ?[-+]\d\d:?\d\d)?"
_STAMP = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}(?:[T ]{_CLOCK})?|{_CLOCK}"
_LEAD = re.compile(
    rf"\s*\[?\s*(?P<time>{_STAMP}|\d+(?:\.\d+)?)\]?(?=[\s,;|:>-])(?:\s*->|\s+-\s|:\s)?[\s,;|]*"
    r"(?:\[?(?:INFO|DEBUG)\]?[\s:-]+)?"
)
_END = r"\s*(?:$|[,;|\t])|  "
_KNOWN_UNIT = r"[°º%*][^\s,;|:=]*|deg(?:rees)? ?[CF]?|[mkµuh]?(?:[CFKVAWgms]|Pa|Hz|Wh|bar)|pp[mb]"
_DIGITS = r"(?:\d+(?:[.,]\d+|['’\xa0\u202f]\d{3})*|\.\d+)"
_AMOUNT = (
    rf"(?P<number>\({_DIGITS}\)|[-+−]?{_DIGITS}(?:[eE][-+]?\d+|-(?![^\s,;|]))?|(?i:nan|ovf|-?inf))"
    r"(?![\d:.])"
    rf"(?P<unit>[^\s\d,;|:=.-][^\s,;|:=]*+(?![:=])"
    rf"| (?:{_KNOWN_UNIT}|lu?x|rpm|dBm?|[cmk]m|\w+/\S+?)(?=[\s,;|]|$)(?!\s*[:=])"
    rf"| [^\s\d,;|:=][^\s,;|:=]*(?={_END})(?!\s*[:=]))?"
)
_PAIR = re.compile(
    r">?(?P<name>[^\W\d][^:=,;|\t]{0,60}?)(?!(?<=[-+ ]\d\d):\d\d|(?<= \d):\d\d\b)\s*[:=]\s*"
    rf'(?:(?P<stamp>{_STAMP})(?![\d.])|{_AMOUNT}|"(?P<quoted>[^"]*)"'
    r"|(?P<word>[^\s,;|=]*+)(?!=)(?<!\w:)|(?<=: )(?=\w+[:=]))"  # The last is for a heading.
    r"[\s,;|]*"
)
_AGAIN = re.compile(rf"{_AMOUNT}[\s,;|]*")  # the same reading in another unit
_MOST_REMARKS = 100
_LONGEST_LINE = 2**16


class _Pair(NamedTuple):
    name: str
    cell: str
    unit: str | None  # None unless the cell is a number
    bare: bool  # whether a colon and a space are all that follows the name


def _parse(line: str) -> tuple[str, list[_Pair]]:
    """Return the time that leads a line, and its pairs; none unless they are all of the rest."""
    line = line.strip()
    lead = _LEAD.match(line)
    at, pairs = lead.end() if lead else 0, list[_Pair]()
    while at < len(line) <= _LONGEST_LINE:
        if match := _PAIR.match(line, at):
            name = " ".join(match["name"].split())
            cell = match["number"] or match["stamp"] or match["quoted"] or match["word"] or ""
        elif pairs and pairs[-1].unit and (match := _AGAIN.match(line, at)) and match["unit"]:
            name, cell = pairs[-1].name, match["number"]
        else:
            return "", []
        unit = (match["unit"] or "").strip() if match["number"] else None
        pairs.append(_Pair(name, cell, unit, match[0].rstrip().endswith(":")))
        at = match.end()
    return lead["time"] if lead else "", _under_heading(pairs)


def _under_heading(pairs: list[_Pair]) -> list[_Pair]:
    """Complete the names in "Gyro: X=1 Y=2" and "Gyro X: 1, Y: 2"."""
    if len(pairs) < 2:
        return pairs
    if not pairs[0].cell and pairs[0].bare:
        return [pair._replace(name=f"{pairs[0].name} {pair.name}") for pair in pairs[1:]]
    heading, _, axis = pairs[0].name.rpartition(" ")
    if heading and len(axis) == 1 and all(len(pair.name) == 1 for pair in pairs[1:]):
        return [pairs[0], *(pair._replace(name=f"{heading} {pair.name}") for pair in pairs[1:])]
    return pairs


@dataclass
class Labelled(Stream):
    """Makes a row of each round of names, which may take one line or several."""

    _places: dict[str, int] = field(default_factory=dict)  # the order of the names
    _units: dict[str, str] = field(default_factory=dict)
    # For each name, the first name on the line where it first came.
    _owners: dict[str, str] = field(default_factory=dict)
    _remarks: dict[str, int] = field(default_factory=dict)  # how often each has come
    _row: dict[str, str] = field(default_factory=dict)
    _start: int = 0  # the line on which that open row began
    _rows: int = 0
    _lines: int = 0  # that the rows so far took

    @staticmethod
    def matches(lines: list[str]) -> bool:
        lines = [line for line in lines if _has_content(line)]
        late = [_parse(line)[1] for line in lines[len(lines) // 2 :][-60:]]
        numeric = [{pair.name for pair in pairs if pair.unit is not None} for pairs in late]
        # The details above a table are labelled too, but their names do not come again.
        counts = Counter(name for names in numeric for name in names)
        repeats = sum(any(counts[name] > 1 for name in names) for names in numeric)
        bare = sum(
            not pairs and bool(re.search(r"\d", line))
            for line, pairs in zip(lines[::-1], late[::-1], strict=False)
        )
        return 3 * repeats >= len(late) > 0 and 4 * bare <= repeats

    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        rows: list[tuple[int, dict[str, str]]] = []
        garbled: dict[int, str] = {}
        for number, line in enumerate(lines, first):
            if not _has_content(line):
                continue
            time, pairs = _parse(line)
            if pairs:
                self._add(self._cells(pairs), time, number, rows)
            elif self._is_lost_row(line):
                self._close(rows)
                rows.append((number, {}))
                garbled[number] = line
            else:
                self._notes.tally("unlabelled_lines", [number])
        if final:
            self._close(rows)
        return blocks_of(rows, garbled)

    def _apart(self, pairs: list[_Pair]) -> list[_Pair]:
        """Tell apart the two "rh" of the lines "In: 20 rh: 40" and "Out: 5 rh: 80"."""
        head, own = pairs[0].name, pairs[:1]
        for pair in pairs[1:]:
            owner, longer = self._owners.setdefault(pair.name, head), f"{head} {pair.name}"
            cut = owner.endswith(head) or head.endswith(owner)
            elsewhere = not cut and all(owner != it.name for it in pairs)
            taken = pair.name in self._row and owner in self._row and head not in self._owners
            clash = elsewhere and (taken or longer in self._places)
            own.append(pair._replace(name=longer) if clash else pair)
        check_width(len(self._owners))
        return own

    def _cells(self, pairs: list[_Pair]) -> dict[str, str]:
        cells: dict[str, str] = {}
        for name, cell, unit, _ in self._apart(pairs):
            if unit is not None and not is_missing(cell):
                usual = self._units.setdefault(name, unit)
                if unit != usual and unit:
                    self._notes.say(
                        "mixed_units", f"{quote(name)} comes in several units, each a sensor"
                    )
                if unit and (unit != usual or names_time(name)):
                    name = f"{name} ({unit})"
                elif unit != usual:  # The line was cut, perhaps within the number.
                    cell = f"{cell} without {usual}"
            while name in cells:
                name += "'"
            cells[name] = cell
        return cells

    def _add(
        self, cells: dict[str, str], time: str, line: int, rows: list[tuple[int, dict[str, str]]]
    ) -> None:
        known = self._places.get(next(iter(cells)), len(self._places))
        if any(name in cells or self._places.get(name, -1) > known for name in self._row):
            self._close(rows)
        for name in cells:
            self._places.setdefault(name, len(self._places))
        check_width(len(self._places))
        if not self._row:
            self._start, self._rows = line, self._rows + 1
        lead = "time" if not time.replace(".", "").isdigit() or len(time) >= 10 else "column 1"
        if time and lead not in self._row:
            self._row = {lead: time} | self._row
        self._row |= cells
        self._lines += 1

    def _close(self, rows: list[tuple[int, dict[str, str]]]) -> None:
        if self._row:
            rows.append((self._start, self._row))
        self._row = {}

    def _is_lost_row(self, line: str) -> bool:
        """Tell a fault from a banner, and from a remark that comes with every row."""
        text = re.sub(r"\d+", "0", line)[:80]
        if (count := self._remarks.get(text, 0)) or len(self._remarks) < _MOST_REMARKS:
            self._remarks[text] = count = count + 1
        # If a row takes several lines, the name that is missing from it leaves the gap.
        return 2 * count < self._rows and self._lines < 1.5 * self._rows


def _has_content(line: str) -> bool:
    return bool(line.strip("-=*_+ \t")) and not is_comment(line)
