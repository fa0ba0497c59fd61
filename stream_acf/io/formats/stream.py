"""What formats have in common that come line by line, or that name the series of each reading."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from stream_acf.io.base import ReadOptions, UnsettledError
from stream_acf.io.formats.block import Block, Column, check_width
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.text.cells import MOST_COLUMNS

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SERIES, _VALUE = "series", "value"
_UNSPECIFIC = ("", "value", "_value", "gauge", "counter")  # fields that any measurement may have


class Stream(ABC):
    """Turns whole lines into blocks. The rows do not depend on how the lines are grouped."""

    long: ClassVar[bool] = True  # as in `Contents`

    def __init__(
        self, options: ReadOptions, notes: Notes, state: dict[str, Any] | None = None
    ) -> None:
        self._options, self._notes = options, notes
        self._line = 1 if state is None else int(state["line"])
        if not 0 < self._line < 2**40:
            raise ValueError("the stored line number is out of range")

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

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {"line": self._line, **copy.deepcopy(self._memory())}

    @abstractmethod
    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        """Yield the rows of lines, which are numbered from `first`."""

    @abstractmethod
    def _memory(self) -> dict[str, Any]:
        """Return what the subclass adds to the state."""


def series_name(measurement: str, tags: Mapping[str, str]) -> str:
    """Name a series as line protocol does, with its tags sorted and nothing escaped."""
    pairs = (f"{key}={value}" for key, value in sorted(tags.items()) if value)
    return ",".join(filter(None, [measurement, *pairs]))


class LongTable:
    """Names the series. --column picks fields, and --key the tags that make a name.

    With --key, the measurement is left out of a name only if the field says what is measured, and
    no other measurement had that field first; or if it is known that there is but `one_metric`.
    """

    def __init__(
        self, options: ReadOptions, state: dict[str, Any] | None = None, *, one_metric: bool = False
    ) -> None:
        self._columns = {name.casefold(): name for name in options.columns}
        self._keys = options.key.split(",") if options.key else []
        owners = [] if one_metric else [[field, ""] for field in _UNSPECIFIC]
        state = state or {"fields": [], "tags": [], "found": [], "owners": owners}
        self._owners = {str(field): str(measurement) for field, measurement in state["owners"]}
        self._fields = dict.fromkeys(map(str, state["fields"]))
        self._tags = dict.fromkeys(map(str, state["tags"]))
        self._found = set(map(str, state["found"]))

    def name(self, measurement: str, tags: Mapping[str, str], field: str) -> str | None:
        """Return the name of a sensor, or None if --column leaves it out."""
        if self._keys:
            if len(self._tags) < MOST_COLUMNS:
                self._tags.update(dict.fromkeys(tags))
            series = ",".join(tags[key] for key in self._keys if tags.get(key))
            parts = [series, field]
            if self._owners.get(field, measurement) != measurement and measurement:
                parts = [series, measurement, "" if field in _UNSPECIFIC else field]
        else:
            parts = [series_name(measurement, tags), field]
        name = ".".join(filter(None, parts)) or _VALUE
        if self._columns:
            if len(self._fields) < MOST_COLUMNS:
                self._fields[field or measurement or name] = None
            found = self._columns.keys() & {each.casefold() for each in (field, measurement, name)}
            self._found |= found
            if not found:
                return None
        if self._keys and field not in self._owners:
            self._owners[field] = measurement
            check_width(len(self._owners))
        return name

    def check(self) -> None:
        """Raise `UnsettledError` if a flag names a field or a tag that has not come."""
        for folded, name in self._columns.items():
            if folded not in self._found:
                raise _absent("--column", name, "field", self._fields)
        for key in self._keys:
            if key not in self._tags:
                raise _absent("--key", key, "tag", self._tags)

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {
            "fields": [*self._fields],
            "tags": [*self._tags],
            "found": sorted(self._found),
            "owners": [*map(list, self._owners.items())],
        }


def _absent(flag: str, name: str, noun: str, known: Mapping[str, None]) -> UnsettledError:
    others = f"the {noun}s are {listing(known)}" if known else "there are none"
    return UnsettledError(f"{flag} {quote(name)}: no such {noun}; {others}", tell=True)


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
