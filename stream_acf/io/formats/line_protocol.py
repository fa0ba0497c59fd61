r"""InfluxDB's line protocol: ``measurement,tag=text field=1.5,other=2i 1710288000000000000``.

>>> [(it.series, it.fields) for it in points(r"air,room=big\ lab temp=20.5,open=t")]
[('air,room=big lab', {'temp': 20.5, 'open': 1.0})]
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_acf._core.text.numerals import ZONED
from stream_acf._core.text.outlines import PAIRS, numbered, outlines
from stream_acf._time.timestamps import epoch_unit
from stream_acf.io.formats.block import Block, Column
from stream_acf.io.formats.stream import (
    LongStream,
    long_block,
    marked,
    places_of,
    series_name,
    spread,
)
from stream_acf.io.notes import quote
from stream_acf.io.timestamps import UNITS, to_seconds

_NAME = r"(?:[^\\,= ]|\\.)++"
_VALUE = (
    r'"(?:[^\\"]|\\.)*+"|-?\d++[iu]|[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?'
    r"|[Tt]rue|TRUE|[Ff]alse|FALSE|[tTfF]|(?i:nan|[-+]?inf)"
)
_FIELD = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"((?:[^\\, ]|\\.)++)((?:,{_NAME}=(?:[^\\, ]|\\.)++)*) ++({_FIELD}(?:,{_FIELD})*)"
    r"(?: ++(-?\d{1,19}))?",
    re.ASCII | re.DOTALL,
)
_TAGS = re.compile(rf",({_NAME})=((?:[^\\, ]|\\.)++)")
_FIELDS = re.compile(rf"({_NAME})=({_VALUE})(?:,|$)", re.ASCII | re.DOTALL)
# A comment, or a line whose strings may hold line breaks.
# These use atomic groups, since before Python 3.11.5 a possessive repeat loses its place when one
# of its alternatives fails midway.
_STRING_START = r'="(?>(?:[^\\"]|\\.)*)'
_LOGICAL_LINE = re.compile(rf'#[^\n]*|(?=\S)(?>(?:{_STRING_START}"(?![^,\s])|[^\n])+)', re.DOTALL)
_OPEN_STRING = re.compile(rf'(?>(?:{_STRING_START}"|(?!=").)*){_STRING_START}', re.DOTALL)
_LONGEST_POINT = 2**16  # characters, which is InfluxDB's limit on a string
_ESCAPE = re.compile(r"\\([,= \\])")
_MOST_PLANS = 2**16  # Beyond so many outlines they are learnt afresh, which bounds the memory.
_NO_PLACE = -1


class _Reading(NamedTuple):
    """A field of a line. Its stamp and its value are at a place among the line's, or are given."""

    name: str
    stamp_at: int
    value_at: int
    stamp: float
    value: float


class Point(NamedTuple):
    """One line. A true field is 1, and a false one 0."""

    measurement: str
    tags: Mapping[str, str]
    fields: dict[str, float | str]
    stamp: int | None  # in a precision that the line does not state

    @property
    def series(self) -> str:
        """The measurement and its tags."""
        return series_name(self.measurement, self.tags)

    def time(self, unit: str | None = None) -> float | None:
        """Return the seconds since 1970. Without a `unit`, the stamp's size shows it."""
        if self.stamp is None:
            return None
        return float(to_seconds(np.array([float(self.stamp)]), unit or epoch_unit(self.stamp))[0])


def parse(line: str) -> Point | None:
    """Return the point on a line, or None if it is not line protocol."""
    match = _LINE.fullmatch(line.strip())
    if not match or match[1].startswith("#"):
        return None
    fields = {_plain(name): _value(text) for name, text in _FIELDS.findall(match[3])}
    return Point(_plain(match[1]), _tags(match[2]), fields, int(match[4]) if match[4] else None)


def points(payload: str) -> list[Point]:
    """Return the points on one line or many; none unless every line is line protocol."""
    found = [parse(line) for line in _LOGICAL_LINE.findall(payload) if line[0] != "#"]
    return list(filter(None, found)) if all(found) else []


@dataclass
class LineProtocol(LongStream):
    """Reads each field that is not a string as a sensor."""

    _unit: str | None = None
    _held: list[str] = field(default_factory=list)  # lines whose string is still open

    def __post_init__(self) -> None:
        self._unit = self._unit or self._options.time_unit
        if self._unit not in (None, *UNITS):
            raise ValueError("the stored precision is unknown")
        self._plans: dict[bytes, list[_Reading] | None] = {}  # None where lines differ otherwise.

    @staticmethod
    def matches(lines: list[str]) -> bool:
        lines = [line for line in _joined(lines, final=True)[0] if not _is_remark(line)]
        points = [point for point in map(parse, lines) if point and _is_named(point.measurement)]
        # Without tags or stamps, "Outside temp=3" is as well a labelled value.
        sure = any(point.tags or point.stamp is not None for point in points)
        return sure and 2 * len(points) > len(lines)

    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        first -= len(self._held)
        lines, self._held = _joined(self._held + lines, final=final)
        shapes, which, numerals, starts = outlines(lines, PAIRS)
        if len(self._plans) > _MOST_PLANS:
            self._plans.clear()
        plans = [self._plans.get(shape) for shape in shapes]
        garbled: dict[int, str] = {}
        for at in np.flatnonzero(np.array([it is None for it in plans], bool)[which]).tolist():
            if plans[kind := which[at]] is not None:
                continue
            point = parse(lines[at])
            if point is None and _is_remark(lines[at]):
                own = []
            elif point is None or not self._fits(point.stamp):
                garbled[first + at] = lines[at]
                own = [_Reading("", _NO_PLACE, _NO_PLACE, math.nan, math.nan)]
            else:
                own = self._readings(point)
                if (shape := shapes[kind]) not in self._plans:
                    plans[kind] = self._plans[shape] = self._plan(shape)
            which[at] = len(plans)
            plans.append(own)
        if readings := [reading for plan in plans for reading in plan or ()]:
            sizes = np.array([len(plan or ()) for plan in plans])
            rows, own_rows = spread(sizes, which)
            names, *columns = zip(*readings, strict=True)
            stamp_at, value_at, stamps, values = (np.array(it, float)[own_rows] for it in columns)
            numbers = np.array([*map(float, numerals), math.nan])
            for places, given in ((stamp_at, stamps), (value_at, values)):
                taken = numbers[starts[rows] + places.astype(int)]
                np.copyto(given, taken, where=places != _NO_PLACE)
            times = Column.of_times(to_seconds(stamps, self._unit or "s"), ZONED)
            places, words = numbered(names)
            series = Column.of_words(places[own_rows], words)
            yield long_block(first + rows, times, series, Column.of_numbers(values), garbled)

    def _readings(self, point: Point) -> list[_Reading]:
        found, stamp = [], math.nan if point.stamp is None else point.stamp
        for key, value in point.fields.items():
            if isinstance(value, str):
                self._notes.say(
                    "columns_left_out", f"left out the field {quote(key)} (not numbers)"
                )
            elif name := self._name(point.measurement, point.tags, key):
                found.append(_Reading(name, _NO_PLACE, _NO_PLACE, stamp, value))
        return found

    def _plan(self, outline: bytes) -> list[_Reading] | None:
        """Return the readings of all lines with an outline, if only their numbers differ."""
        line, marks = marked(outline)
        point = parse(line)
        parsed = [] if point is None else [point.stamp, *point.fields.values()]
        if point is None or places_of(parsed, map(float, marks)) is None:
            return None
        places = {float(mark): place for place, mark in enumerate(marks)}
        return [
            _Reading(name, places.get(stamp, _NO_PLACE), places.get(value, _NO_PLACE), stamp, value)
            for name, _, _, stamp, value in self._readings(point)
        ]

    def _fits(self, stamp: int | None) -> bool:
        """Settle the precision on the first stamp. One of another length was probably cut."""
        if stamp is None or self._options.time_unit:
            return True
        if self._unit is None:
            self._unit = epoch_unit(stamp)
            self._notes.say(
                "time_unit", f"the stamps are taken as {UNITS[self._unit]} (see --time-unit)"
            )
        return epoch_unit(stamp) == self._unit


def _joined(lines: list[str], *, final: bool) -> tuple[list[str], list[str]]:
    """Move the lines that a string runs across into its first. Also return those that wait.

    A line that was only cut stays alone, since the next one is a point in itself.
    """
    lines, stop = lines.copy(), 0
    for start in [at for at, line in enumerate(lines) if '="' in line]:
        text = lines[start]
        is_closed = text.count('"') % 2 == 0 and "\\" not in text
        if start < stop or is_closed or _is_remark(text) or parse(text):
            continue
        stop, is_open = start + 1, bool(_OPEN_STRING.fullmatch(text))
        while is_open and len(text) <= _LONGEST_POINT:
            if stop == len(lines):
                return (lines, []) if final else (lines[:start], lines[start:])
            if (point := parse(line := lines[stop])) and (point.tags or point.stamp is not None):
                break
            text, stop = f"{text} {line}", stop + 1
            is_open = '"' not in line or bool(_OPEN_STRING.fullmatch(text))
        if not is_open and parse(text):
            lines[start:stop] = [text, *[""] * (stop - start - 1)]
    return lines, []


def _is_remark(line: str) -> bool:
    """Recognise comments, and the statement that opens an export."""
    return line.lstrip()[:1] in ("", "#") or line.startswith("CREATE DATABASE ")


def _is_named(measurement: str) -> bool:
    """Tell a measurement from the time or the first pair of a line of labelled values."""
    return not re.search(r"^[\[\d][-\d:./TZ+\]]*$|=|:$", measurement)


@lru_cache(maxsize=1024)
def _tags(text: str) -> Mapping[str, str]:
    return {_plain(key): _plain(value) for key, value in _TAGS.findall(text)}


def _plain(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _value(text: str) -> float | str:
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    if text[0] in "tTfF":
        return float(text[0] in "tT")
    value = float(text.rstrip("iu"))
    return value if math.isfinite(value) else math.nan
