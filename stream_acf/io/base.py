"""What every source of readings takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from stream_acf._time.durations import duration
from stream_acf._util import checks
from stream_acf.stages.quantity import QUANTITIES

if TYPE_CHECKING:
    from stream_acf.notes import Note

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
_Table = TypeVar("_Table")

KINDS = (*QUANTITIES, "none")  # of --quantity
CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "time_unit": ("s", "ms", "us", "ns", "min", "h", "d", "excel"),
    "decimal": ("point", "comma", ".", ","),
    "blank_lines": ("skip", "gap"),
}


def only_rows(table: _Table, rows: slice | NDArray[Any]) -> _Table:
    """Return a dataclass with some rows of each of its arrays, whose last axis they are."""
    fields = vars(table).values()
    return type(table)(*[it[..., rows] if type(it) is np.ndarray else it for it in fields])


class InputError(ValueError):
    """Input that cannot be read, or could be read in two ways. The message says what to do."""


class UnsettledError(InputError):
    """An ambiguity that more lines may settle. With `tell`, a live reader says why it waits."""

    def __init__(self, message: str, *, tell: bool = False) -> None:
        super().__init__(message)
        self.tell = tell


class OutOfOrderError(InputError):
    """Rows that can only be read once all have come."""


@dataclass(frozen=True)
class ReadOptions:
    """The flags that say how to read a source, from the command line or from Python."""

    columns: tuple[str, ...] = ()
    key: str | None = None
    time: str | None = None  # "none" takes the rows as evenly spaced.
    step: str | None = None
    na_values: tuple[str, ...] = ()
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "." or ","
    separator: str | None = None  # one character, "tab" or "space"
    encoding: str | None = None
    time_unit: str | None = None  # of times that are plain numbers
    blank_lines: str | None = None  # "skip" or "gap", in a table without times
    wrapped: bool | None = None  # whether the lines hold one series, several values each
    sheet: str | None = None  # of a workbook: its name, or its number from 1
    quantity: tuple[str, ...] = ()  # each is NAME=KIND, or a KIND for every sensor
    keep_codes: bool | None = None  # whether -9999 and its like are numbers

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            object.__setattr__(self, name, _as_flag(name, value))


def _as_flag(name: str, value: Any) -> Any:
    """Check an option, and give it the form in which the command line has it."""
    if name == "quantity":
        pairs = map("{0[0]}={0[1]}".format, value.items()) if isinstance(value, Mapping) else value
        given = _as_flag("columns", pairs)
        for each in given:
            checks.choice("the KIND of --quantity NAME=KIND", each.rpartition("=")[2], KINDS)
        return given
    if name in ("columns", "na_values"):
        many = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(map(str, value if many else [] if value is None else [value]))
    if value is None:
        return None
    if name in ("wrapped", "keep_codes"):
        return checks.flag(name, value)
    if name == "step":
        parsed = duration(name, value)
        return value if isinstance(value, str) else str(parsed)
    if name in CHOICES:
        value = checks.choice(name, value, CHOICES[name])
        return {"point": ".", "comma": ","}.get(value, value)
    if name in ("key", "time") and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return str(value)


@dataclass(frozen=True)
class Account:
    """What became of the lines of a whole file."""

    rows: int = 0
    garbled: int = 0
    skipped: int = 0  # lines above the first row
    sample: bytes = b""  # the first lines, if the layout was guessed from them


@dataclass
class Readings:
    """A stretch of one sensor's readings, in their order of arrival. Nobody changes it."""

    name: str
    values: Floats  # NaN where a value is missing or garbled
    times: Floats | None  # seconds since 1970; None if the source has no step
    offsets: Floats | None = None  # from UTC, as the times were written
    quantity: str = "level"  # as `Feed` takes it
    held: bool = False  # whether they are written on change, although they are no "state"
    own_rows: bool = False  # whether a missing value says "unavailable", and not "unchanged"
    anew: bool = False  # whether they replace all that the sensor has had so far
    step: str | None = None  # the sensor's own, if it does not keep to that of its source
    origin: float | None = None  # the time of one of its own slots
    uneven: bool = False  # whether its times keep to no step, so that this one only suits them

    def part(self, start: int, stop: int | None) -> Readings:
        """Return a slice of the readings."""
        return only_rows(self, slice(start, stop))

    def but(self, **changes: Any) -> Readings:
        """Do as `dataclasses.replace`, which takes several times as long."""
        return Readings(**vars(self) | changes)


class Reader(ABC):
    """Makes readings of a finished file, of lines as they come, or of messages."""

    step: str | None = None  # Given or inferred, before the first readings. None without times.
    origin: float | None = None  # the time of one slot, if the first reading is a poor guide

    @abstractmethod
    def pop_notes(self) -> list[Note]:
        """Return the assumptions and faults that have not been returned before."""

    def account(self) -> Account:
        """Say what has become of the lines in this run, if the input has lines."""
        return Account()
