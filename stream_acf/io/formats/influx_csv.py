"""InfluxDB's annotated CSV: the answer to a Flux query, in one table or several."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from stream_acf._core.text.outlines import alike, numbered
from stream_acf.io.base import InputError
from stream_acf.io.formats.block import Block, Column, Lines
from stream_acf.io.formats.stream import LongStream, long_block, spread
from stream_acf.io.notes import quote
from stream_acf.io.text.cells import is_number, read_word
from stream_acf.io.text.words import is_summary

_HEADER = re.compile(r'(?:"")?([,;\t]?)"?result"?([,;\t])"?table"?\2')
_ERROR = re.compile(r'(?:"")?[,;\t]?"?error"?(?:[,;\t]"?reference"?)?[,;\t]*')
_ANNOTATIONS = ("#group", "#datatype", "#default")
_NUMERIC = ("double", "long", "unsignedLong", "boolean")
_FLAGS = {"true": "1", "false": "0"}
_NOT_DATA = ("", "result", "table", "_start", "_stop", "_time", "_measurement", "_field")
_MOST_LINES_IN_CELL = 100


class _Records:
    """The records of some lines: each one's time, and the values of its sensors in turn."""

    def __init__(self) -> None:
        self.times, self.values = bytearray(), bytearray()
        self.runs: list[tuple[int, int, int]] = []  # first line, lines, place among `_sensors`
        self._sensors: dict[tuple[str, ...], int] = {}

    def add(self, line: int, time: str, sensors: tuple[str, ...], values: list[str]) -> None:
        for target, cells in ((self.times, [time]), (self.values, values)):
            for cell in cells:
                target += cell.replace("\n", " ").encode() + b"\n"
        self.runs.append((line, 1, self._sensors.setdefault(sensors, len(self._sensors))))

    def block(self, garbled: dict[int, str], time_name: str) -> Block:
        firsts, counts, which = np.array(self.runs).T
        lines = np.arange(counts.sum()) + (firsts + counts - counts.cumsum()).repeat(counts)
        records, own = spread(np.array([*map(len, self._sensors)]), which.repeat(counts))
        places, names = numbered([*chain.from_iterable(self._sensors)])
        times = Lines(bytes(self.times)).column(records)
        values = Lines(bytes(self.values)).column(np.arange(len(records)))
        series = Column.of_words(places[own], names)
        return long_block(lines[records], times, series, values, garbled, time_name)


@dataclass
class InfluxCsv(LongStream):
    """Reads `_value`, or in a pivoted table each column of numbers, as a sensor."""

    _separator: str = ","
    _annotations: list[list[str]] = field(default_factory=list)
    _names: list[str] = field(default_factory=list)
    _first: list[str] = field(default_factory=list)  # the first record under these names
    _open: str = ""  # lines whose quoted cell goes on

    def __post_init__(self) -> None:
        if self._separator not in (",", ";", "\t"):
            raise ValueError("the stored separator is unknown")
        self._plan = self._planned() if self._first else None

    @staticmethod
    def matches(lines: list[str]) -> bool:
        rest = (line for line in lines[:12] if not line.lstrip('"').startswith("#"))
        header = _HEADER.match(line := next(rest, ""))
        if _ERROR.fullmatch(line):  # A table of readings could have these names too.
            message = next(rest, "").lstrip(',;\t"')
            return lines[0].startswith(_ANNOTATIONS) or (len(lines) <= 2 and _is_prose(message))
        return bool(header and (lines[0].startswith(_ANNOTATIONS) or "_time" in line))

    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        records, at = _Records(), 0
        garbled: dict[int, str] = {}
        while at < len(lines):
            number, line, self._open = first + at, self._open + lines[at], ""
            at, before = at + 1, len(records.runs)
            if self._is_open(line):
                self._open = line + "\n"
            elif line.strip(",;\t ") and not self._take(line, number, records):
                garbled[number] = line
                records.add(number, "", ("",), [""])
            elif self._plan and len(records.runs) > before and '"' not in line:
                at += self._plan.add_alike(lines, at, self._separator, records)
        if records.values:
            yield records.block(garbled, self._plan.time_name if self._plan else "_time")

    def _is_open(self, line: str) -> bool:
        """Tell whether a quoted cell goes on. A line like a record ends it: the quote was stray."""
        if not line.count('"') % 2:
            return False
        last = line.rpartition("\n")[2]
        whole = last.count(self._separator) >= len(self._names) - 1 and "\n" in line
        return not whole and line.count("\n") < _MOST_LINES_IN_CELL

    def _cells(self, line: str) -> list[str]:
        try:
            if '"' in line:
                return next(csv.reader([line], delimiter=self._separator, strict=True))
        except csv.Error:
            return []
        return line.split(self._separator)

    def _take(self, line: str, number: int, records: _Records) -> bool:
        """Add the readings of a line, and tell whether it could be read."""
        if line.startswith(("#", '"#')):
            if mark := re.match(rf'"?({"|".join(_ANNOTATIONS)})"?([,;\t])', line):
                self._separator = mark[2]
                if self._names:
                    self._annotations, self._names, self._first, self._plan = [], [], [], None
                self._annotations = [*self._annotations[-2:], self._cells(line)]
            return True
        if "table" in line and (header := _HEADER.match(line)):
            self._separator = header[2]
            self._annotations = [] if self._names else self._annotations
            self._names, self._first, self._plan = self._cells(line), [], None
            return True
        if _ERROR.fullmatch(line):
            self._names, self._first, self._plan = ["error"], [], None
            return True
        cells = self._cells(line)
        if "error" in self._names[:2] and "table" not in self._names:
            message = max(cells or [line], key=len)
            raise InputError(f"InfluxDB reports an error on line {number}: {quote(message, 300)}")
        if not cells or len(cells) != len(self._names):
            return False
        if cells[0] and not self._names[0] and is_summary(line):
            self._notes.tally("summary_lines", [number])
            return True
        if self._plan is None:
            self._first = cells
            self._plan = self._planned()
        return self._plan.add(cells, number, records)

    def _planned(self) -> _Plan:
        notes = {
            row[0]: dict(zip(self._names, row, strict=False)) for row in self._annotations if row
        }
        first = dict(zip(self._names, self._first, strict=True))
        types = notes.get("#datatype") or {name: _guessed_type(it) for name, it in first.items()}
        data = [name for name in self._names if name not in _NOT_DATA]
        group = notes.get("#group", {})
        fields = [it for it in data if types.get(it) in _NUMERIC and group.get(it) != "true"]
        if "_value" in data:
            fields = ["_value", *(fields if "_field" not in first and group else [])]
        times = [self._options.time or "", "_time", "time", "_stop"]
        time = next((name for name in times if name and name in first), None)
        # Without a group key, the other columns of a pivoted table may be tags or string fields.
        tags = [
            name
            for name in data
            if name not in (*fields, time)
            and not types.get(name, "").startswith("dateTime")
            and (group.get(name) == "true" or "_field" in first or not group)
        ]
        self._notes.left_out([it for it in data if it not in (*fields, *tags, time)], "not numbers")
        defaults = notes.get("#default", {})
        return _Plan(self._name, self._names, defaults, time, tags, [*dict.fromkeys(fields)])


def _is_prose(text: str) -> bool:
    return bool(re.search(r"[^\W\d]\S* \S", text))


def _guessed_type(cell: str) -> str:
    number = is_number(np.array([read_word(cell, ())[0]], np.uint8))[0]
    return "double" if number or cell in ("", *_FLAGS) else "string"


class _Plan:
    """The roles of the columns under one header."""

    def __init__(
        self,
        name: Callable[[str, Mapping[str, str], str], str | None],
        names: list[str],
        defaults: dict[str, str],
        time: str | None,
        tags: list[str],
        fields: list[str],
    ) -> None:
        self.time_name = time or "_time"
        self._name, self._fields = name, sorted((names.index(it), it) for it in fields)
        self._number = names.index("table") if "table" in names else None
        self._time = names.index(time) if time else None
        self._defaults = [
            (at, it) for at, name in enumerate(names) if name and (it := defaults.get(name))
        ]
        own = [name for name in ("result", "table", "_measurement", "_field") if name in names]
        self._labels = {name: names.index(name) for name in (*own, *tags)}
        # With `_start` among the columns, the tables may be windows of one series.
        self._unnamed = "_value" in fields and "_start" not in names
        self._last: list[str] | None = None
        self._varying = sorted({*dict(self._fields), *([] if self._time is None else [self._time])})
        self._sensors: dict[int, str] = {}  # of the last labels, by column
        self._repeats = False  # whether those came twice in a row

    def add(self, cells: list[str], line: int, records: _Records) -> bool:
        """Add the readings of a record, and tell whether it is one: each has a table's number."""
        for at, default in self._defaults:
            cells[at] = cells[at] or default
        if self._number is not None:  # A spreadsheet may have written 0 as 0.0.
            cells[self._number] = number = cells[self._number].strip().removesuffix(".0")
            if not number.isdigit():
                return False
        labels = [cells[at].strip() for at in self._labels.values()]
        self._repeats = labels == self._last
        if not self._repeats:
            self._sensors = self._named(dict(zip(self._labels, labels, strict=True)))
            self._last = labels
        time = "" if self._time is None else cells[self._time]
        values = [_FLAGS.get(cells[at], cells[at]) for at in self._sensors]
        records.add(line, time, tuple(self._sensors.values()), values)
        return True

    def add_alike(self, lines: list[str], at: int, separator: str, records: _Records) -> int:
        """Add and count the records from `at` on that differ from the last only in numbers."""
        if not self._repeats or self._time in (*self._sensors, *self._labels.values()):
            return 0
        cells, targets = lines[at - 1].split(separator), list[bytearray | None]()
        for column in self._varying:
            cells[column], own = "\n", records.values if column in self._sensors else None
            targets.append(records.times if column == self._time else own)
        count = alike(lines, at, separator.join(cells).split("\n"), targets)
        records.times += b"\n" * count if self._time is None else b""
        line, _, sensors = records.runs[-1]
        records.runs.append((line + 1, count, sensors))
        return count

    def _named(self, tags: dict[str, str]) -> dict[int, str]:
        measurement, own = tags.pop("_measurement", ""), tags.pop("_field", "")
        # Without its field, only the number of its table tells one series from another.
        if (number := tags.pop("table", "0")) != "0" and not own and self._unnamed:
            tags["table"] = number
        if tags.get("result") == "_result":  # Any other tells apart the results of one query.
            del tags["result"]
        names = (
            (at, self._name(measurement, tags, (own or name) if name == "_value" else name))
            for at, name in self._fields
        )
        return {at: name for at, name in names if name}
