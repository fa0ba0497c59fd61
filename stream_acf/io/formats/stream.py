"""What formats have in common that come line by line, or that name the series of each reading."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.outlines import FRACTION, LONG_INTEGER, STRING
from stream_acf.io.base import ReadOptions, UnsettledError
from stream_acf.io.formats.block import Block, Column, check_width
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.text.cells import MOST_COLUMNS

_SERIES, _VALUE = "series", "value"
_UNSPECIFIC = ("", "value", "_value", "gauge", "counter")  # fields that any measurement may have
_HOLE = re.compile(b"%c.|[%c-%c]" % (LONG_INTEGER, STRING, LONG_INTEGER), re.DOTALL)
_FIRST_MARK = 731_000  # Any number does that is unlike the flags, which are read as 0 and 1.


@dataclass
class Stream(ABC):
    """Turns whole lines into blocks. The rows do not depend on how the lines are grouped."""

    long: ClassVar[bool] = False  # as in `Contents`

    _options: ReadOptions
    _notes: Notes
    _line: int = 1

    @staticmethod
    @abstractmethod
    def matches(lines: list[str]) -> bool:
        """Tell whether input whose first lines are these, less the blank ones, has this format."""

    def read(self, text: bytes, *, final: bool = False) -> Iterator[Block]:
        """Yield the rows of these whole lines, and if they are `final`, any that were held."""
        lines = text.decode().split("\n")[:-1]
        first, self._line = self._line, self._line + len(lines)
        return self._blocks(lines, first, final)

    def check(self) -> None:  # noqa: B027
        """Raise `UnsettledError` if a flag names what the lines so far have not had."""

    def restart(self) -> None:
        """Begin a new file."""
        self._line = 1

    @abstractmethod
    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        """Yield the rows of lines, which are numbered from `first`."""


def series_name(measurement: str, tags: Mapping[str, str]) -> str:
    """Name a series as line protocol does, with its tags sorted and nothing escaped."""
    pairs = (f"{key}={value}" for key, value in sorted(tags.items()) if value)
    return ",".join(filter(None, [measurement, *pairs]))


@dataclass
class LongTable:
    """Names the series. --column picks fields, and --key the tags that make a name.

    With --key, the measurement is left out of a name only if the field says what is measured, and
    no other measurement had that field first. Give no `owners` if there is only one metric.
    """

    owners: dict[str, str] = field(default_factory=lambda: dict.fromkeys(_UNSPECIFIC, ""))
    # What has come, for a flag that names something else; and what --column has matched.
    _fields: list[str] = field(default_factory=list)
    _tags: list[str] = field(default_factory=list)
    _found: set[str] = field(default_factory=set)

    def name(
        self, measurement: str, tags: Mapping[str, str], field: str, options: ReadOptions
    ) -> str | None:
        """Return the name of a sensor, or None if --column leaves it out."""
        if options.key:
            _remember(tags, self._tags)
            series = ",".join(tags[key] for key in options.key.split(",") if tags.get(key))
            parts = [series, field]
            if self.owners.get(field, measurement) != measurement and measurement:
                parts = [series, measurement, "" if field in _UNSPECIFIC else field]
        else:
            parts = [series_name(measurement, tags), field]
        name = ".".join(filter(None, parts)) or _VALUE
        if options.columns:
            _remember([field or measurement or name], self._fields)
            own = {each.casefold() for each in (field, measurement, name)}
            if not (found := own.intersection(map(str.casefold, options.columns))):
                return None
            self._found |= found
        if options.key and field not in self.owners:
            self.owners[field] = measurement
            check_width(len(self.owners))
        return name

    def check(self, options: ReadOptions) -> None:
        """Raise `UnsettledError` if a flag names a field or a tag that has not come."""
        for name in options.columns:
            if name.casefold() not in self._found:
                raise _absent("--column", name, "field", self._fields)
        for key in options.key.split(",") if options.key else ():
            if key not in self._tags:
                raise _absent("--key", key, "tag", self._tags)


@dataclass
class LongStream(Stream):
    """A format that names the series of each reading."""

    long = True

    _table: LongTable = field(default_factory=LongTable)

    def check(self) -> None:
        self._table.check(self._options)

    def _name(self, measurement: str, tags: Mapping[str, str], field: str) -> str | None:
        return self._table.name(measurement, tags, field, self._options)


def _remember(names: Iterable[str], known: list[str]) -> None:
    known += [name for name in names if len(known) < MOST_COLUMNS and name not in known]


def _absent(flag: str, name: str, noun: str, known: list[str]) -> UnsettledError:
    others = f"the {noun}s are {listing(known)}" if known else "there are none"
    return UnsettledError(f"{flag} {quote(name)}: no such {noun}; {others}", tell=True)


def spread(
    sizes: NDArray[np.int64], which: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each reading's line, and its place among the readings of all plans of these sizes."""
    counts = sizes[which]
    lines = np.repeat(np.arange(len(which)), counts)
    return lines, np.arange(len(lines)) + (sizes.cumsum()[which] - counts.cumsum())[lines]


def long_block(
    lines: NDArray[np.int64],
    times: Column,
    series: Column,
    values: Column,
    garbled: Mapping[int, str] | None = None,
    time_name: str = "time",
) -> Block:
    """Return readings as the rows of a table."""
    columns = {time_name: times, _SERIES: replace(series, labels=True), _VALUE: values}
    return Block(columns, lines, garbled or {})


def declared(options: ReadOptions, names: list[str], *, timed: bool) -> ReadOptions:
    """Return the flags that state the roles of a long table's columns."""
    time = options.time or (names[0] if timed else "none")
    return replace(options, key=_SERIES, columns=(_VALUE,), time=time, time_unit="s")


def marked(outline: bytes) -> tuple[str, list[str]]:
    """Return a line with this outline, and the distinct numerals that stand for its values.

    To parse that line shows where the values of all lines with the outline go.
    """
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
