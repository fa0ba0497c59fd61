"""LabVIEW measurement files (.lvm): a header, then segments that may each have a header too."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from stream_acf._core.text.numerals import EMPTY, TEXT
from stream_acf._core.text.tokenizer import VALUE
from stream_acf.io.base import Floats, UnsettledError
from stream_acf.io.formats.block import Block, Column, check_width
from stream_acf.io.formats.stream import LongStream, long_block
from stream_acf.io.notes import quote
from stream_acf.io.sniff.names import distinct
from stream_acf.io.text.cells import Cells, Scanner, is_number, is_time, read_word

_TAGS = ("Channels", "Samples", "Date", "Time", "X_Dimension", "X0", "Delta_X")
_TAG_LINE = re.compile(r"\*\*\*|(?!NaN|Inf)[A-Za-z]")
_ESCAPE = re.compile(r"\\([01][0-9A-F]|2C|5C)")
# Delta_X is written with six decimals, so a segment may seem to end this share too late or early.
_DRIFT = 0.01
# A smaller Delta_X has an exponent and seven digits, while X is still rounded to six decimals.
_EXACT_BELOW, _ROUNDING = 1e-4, 6e-7


@dataclass
class _Axis:
    """The times of a channel, which run on although X may start again in each segment."""

    start: float = 0.0  # X0
    delta: float = 1.0
    clock: float = math.nan  # the segment's date and time
    first_clock: float = math.nan  # the date and time at which the time was 0
    offset: float = 0.0  # from X to the time
    last: float = math.nan  # the latest X
    span: float = 0.0  # the samples since X last started again
    fresh: float = 1.0  # whether a header has come since

    def times(self, x: Floats, *, counted: bool) -> Floats:
        """Return the time at each X, which is `counted` if it comes from X0 and Delta_X."""
        times = np.full(len(x), np.nan)
        known = np.flatnonzero(np.isfinite(x))
        before = np.concatenate([[self.last], x[known]])[:-1]
        restarts = (x[known] < before) & (x[known] <= self.start + self.delta / 2)
        for run in np.split(known, np.flatnonzero(restarts[1:]) + 1) if len(known) else ():
            first = float(x[run[0]])
            if self.fresh or (first < self.last and first <= self.start + self.delta / 2):
                self._begin(first, counted)
            times[run] = x[run] + self.offset
            self.last, self.span = float(x[run[-1]]), self.span + len(run)
        return times

    def _begin(self, x: float, counted: bool) -> None:
        previous = self.last + self.offset
        if math.isnan(previous):
            self.first_clock = self.clock - x
        elif counted or x <= self.last:
            time = x + self.offset if x > self.start - self.delta and x > self.last else math.nan
            if math.isnan(time) and self.fresh:
                time = self.clock - self.first_clock
            follows = previous + self.delta
            near = abs(time - follows) < self.delta * (1 + _DRIFT * self.span) and self.span > 1
            self.offset = (time if time > previous and not near else follows) - x
        self.span = self.fresh = 0.0


@dataclass
class Labview(LongStream):
    """Reads each channel as a sensor, with times in seconds."""

    _separator: str = "\t"
    _tags: dict[str, list[str]] = field(default_factory=dict)
    _names: list[str] = field(default_factory=list)
    _axes: dict[str, _Axis] = field(default_factory=dict)
    _row: int = 0  # within the segment
    _special: bool = False  # whether the lines are those of a block to skip

    def __post_init__(self) -> None:
        has_axes = self._axes.keys() >= self._channels().keys()
        if not has_axes or self._separator not in ("\t", ",", ";"):
            raise ValueError("the stored channels are inconsistent")

    @staticmethod
    def matches(lines: list[str]) -> bool:
        return lines[0].lstrip('"').startswith("LabVIEW Measurement")

    def check(self) -> None:
        if not self._axes:
            raise UnsettledError(
                "the LabVIEW file has no line of channel names, which begins X_Value"
            )
        super().check()

    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        start = 0
        for at in [*(at for at, line in enumerate(lines) if _TAG_LINE.match(line)), len(lines)]:
            if start < at and self._names and not self._special:
                yield from self._data(lines[start:at], first + start)
            if at < len(lines) and not self._tag(lines[at]):
                yield from self._data([f"?{lines[at]}"], first + at)
            start = at + 1

    def _tag(self, line: str) -> bool:
        """Take a line of a header, and tell whether it was one."""
        if line.startswith(("***Start_Special", "***End_Special")):
            self._special = line.startswith("***Start")
            return True
        if mark := re.match(r"(?:LabVIEW Measurement|Separator|Channels|X_Value)([\t,;])", line):
            self._separator = mark[1]
        tag, *cells = (cell.strip() for cell in line.split(self._separator))
        check_width(len(cells))
        if self._special:
            return True
        if tag == "X_Value":
            self._begin([tag, *cells])
        elif tag in (*_TAGS, "LabVIEW Measurement", "Notes") or "_" in tag or not self._names:
            self._names = [] if tag in ("Channels", "LabVIEW Measurement") else self._names
            if tag in _TAGS:
                self._tags[tag] = ["", *cells]
        else:
            return False
        return True

    def _channels(self) -> dict[str, tuple[int, int]]:
        """Return each channel's column, and the column of its X values."""
        found, x = [], 0
        for at, name in enumerate(self._names):
            if name == "X_Value":
                x = at
            else:
                found.append((_ESCAPE.sub(lambda code: chr(int(code[1], 16)), name), at, x))
        names = distinct([name for name, _, _ in found])
        return {name: (at, x) for name, (_, at, x) in zip(names, found, strict=True)}

    def _begin(self, names: list[str]) -> None:
        while names[-1] == "":
            names.pop()
        self._names, self._row = names[:-1] if names[-1] == "Comment" else names, 0
        for name, (column, x) in self._channels().items():
            axis = self._axes.setdefault(name, _Axis())
            check_width(len(self._axes))
            # With a column of X for each channel, its facts stand above that column.
            date, time, dimension, start, delta = (
                self._fact(tag, column) or self._fact(tag, x + (not x)) for tag in _TAGS[2:]
            )
            kind, clock = read_word(f"{date} {time.replace(',', '.')[:15]}", (), "ymd")
            axis.clock = clock if is_time(np.array([kind], np.uint8))[0] else math.nan
            axis.start, axis.delta, axis.fresh = _number(start, 0), _number(delta, 0) or 1, 1
            if dimension not in ("", "Time"):
                self._notes.warn(
                    "not_a_time_axis", f"the X axis is {quote(dimension)}, but is read as time"
                )

    def _fact(self, tag: str, column: int) -> str:
        return "".join(self._tags.get(tag, [])[column : column + 1])

    def _data(self, lines: list[str], first: int) -> Iterator[Block]:
        channels = {
            name: place for name, place in self._channels().items() if self._name("", {}, name)
        }
        text = "\n".join([*lines, ""]).replace('"', "'")  # Nothing here is quoted.
        if self._separator != ",":
            text = text.replace(",", ".")  # Nor are digits grouped.
        scanner = Scanner(self._separator, bytes([VALUE]) * len(self._names))
        for cells in scanner.blocks(text.encode(), first):
            if len(cells := cells.only(cells.filled > 0)) and channels:
                yield self._block(cells, channels, lines, first)

    def _block(
        self, cells: Cells, channels: dict[str, tuple[int, int]], lines: list[str], first: int
    ) -> Block:
        numbers = np.where(is_number(cells.kinds), cells.values, np.nan)
        rows = self._row + np.arange(len(cells))
        self._row += len(cells)
        times, values, keep = (np.zeros((len(cells), len(channels))) for _ in range(3))
        for at, (name, (column, x)) in enumerate(channels.items()):
            axis, unwritten = self._axes[name], cells.kinds[x] == EMPTY
            counted = not x and bool(unwritten.any())
            samples = self._fact("Samples", column) or self._fact("Samples", x + (not x))
            # A channel that is shorter than the others ends in empty cells.
            ended = unwritten & (cells.kinds[column] == EMPTY) & (rows >= _number(samples, 0))
            ended &= bool(x) or len(set(filter(None, self._tags.get("Samples", [])))) > 1
            place = np.where(unwritten, axis.start + rows * axis.delta, numbers[x])
            if 0 < axis.delta < _EXACT_BELOW:  # Undo the rounding of X.
                exact = axis.start + np.round((place - axis.start) / axis.delta) * axis.delta
                place = np.where(np.abs(place - exact) < _ROUNDING, exact, place)
            times[:, at] = axis.times(np.where(ended, np.nan, place), counted=counted)
            values[:, at], keep[:, at] = numbers[column], ~ended
        odd = cells.lines[(cells.kinds == TEXT).any(axis=0)].tolist()
        row, channel = np.nonzero(keep)
        return long_block(
            cells.lines[row],
            Column.of_numbers(times[row, channel]),
            Column.of_words(channel, list(channels)),
            Column.of_numbers(values[row, channel]),
            {line: lines[line - first].removeprefix("?") for line in odd},
            "X_Value",
        )


def _number(text: str, default: float) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return default
    return value if not value or 1e-18 < abs(value) < 1e18 else default
