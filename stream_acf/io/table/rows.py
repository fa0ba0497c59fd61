"""From whole lines to rows of times, keys and values, with an account of every other line."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.keys import counting_sort
from stream_acf._core.text.numerals import DATE, EMPTY, TEXT, ZONED
from stream_acf._time.durations import DAY
from stream_acf.io.base import Flags, Floats, InputError, ReadOptions, only_rows
from stream_acf.io.formats.block import Block, cells_of, check_width
from stream_acf.io.formats.json_lines import unescaped
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.across import times_across
from stream_acf.io.sniff.decimals import Decimals
from stream_acf.io.sniff.names import same_form
from stream_acf.io.sniff.times import CONVINCING, ORDERS
from stream_acf.io.sniff.wrapping import unwrap
from stream_acf.io.table.layout import KEY_JOINT, Layout
from stream_acf.io.text.cells import Cells, is_number, is_time, read_word, split
from stream_acf.io.text.decoding import GARBLED
from stream_acf.io.text.words import is_comment, is_missing, is_summary
from stream_acf.io.timestamps import offsets_of, seconds_of

MOST_KEYS = 100_000

PERIODS = {"clock": DAY, "mm:ss": 3600.0}  # The seconds after which such times repeat.


@dataclass(frozen=True)
class Rows:
    """Rows of a table. `values` has a row for each of the layout's `columns`."""

    values: Floats
    times: Floats | None
    keys: NDArray[np.int64] | None  # places in `RowParser.keys`
    offsets: Floats | None = None  # from UTC; None if no time has one

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def __getitem__(self, rows: slice | NDArray[Any]) -> Rows:
        return only_rows(self, rows)

    def by_key(self) -> tuple[Rows, list[tuple[int, int, int]]]:
        """Return the rows in order of key, and each key with its start and end among them.

        A table without keys has the one key 0.
        """
        if self.keys is None or not len(self):
            return self, [(0, 0, len(self))]
        order, counts = counting_sort(self.keys)
        keys = np.flatnonzero(counts)
        ends = counts[keys].cumsum().tolist()
        spans = list(zip(keys.tolist(), [0, *ends[:-1]], ends, strict=True))
        return replace(self, keys=None)[order], spans


def joined(parts: Sequence[Rows]) -> Rows:
    """Join rows. Those from before a JSON field first came have gaps there."""
    if len(parts) == 1:
        return parts[0]
    values = np.full((max(len(part.values) for part in parts), sum(map(len, parts))), np.nan)
    start = 0
    for part in parts:
        values[: len(part.values), start : start + len(part)] = part.values
        start += len(part)
    times = [part.times for part in parts if part.times is not None]
    keys = [part.keys for part in parts if part.keys is not None]
    offsets = None
    if any(part.offsets is not None for part in parts):
        own = (np.full(len(it), np.nan) if it.offsets is None else it.offsets for it in parts)
        offsets = np.concatenate([*own])
    return Rows(
        values,
        np.concatenate(times) if times else None,
        np.concatenate(keys) if keys else None,
        offsets,
    )


@dataclass
class Timeline:
    """Counts the midnights that times of day pass, and notices dates that change their form."""

    _clock: float = math.nan  # the latest time of day
    _turns: float = 0.0
    _other_order: int = 0  # dates that fit only another order
    _zoned: bool | None = None

    def times(self, cells: Cells, layout: Layout, notes: Notes) -> Floats:
        """Return the seconds since 1970 of each row, or NaN."""
        times = seconds_of(cells, layout.time)
        column, unit = layout.time[0]
        if unit in PERIODS:
            self._unwrap(times, PERIODS[unit], notes)
        elif unit == "date":
            self._check_order(cells, column, layout.date_order)
            self._check_zones(cells.kinds[column], notes)
        return times

    def _unwrap(self, times: Floats, period: float, notes: Notes) -> None:
        known = np.flatnonzero(np.isfinite(times))
        if not len(known):
            return
        changes = np.diff(times[known], prepend=self._clock)
        # A jump forward is a gap, but one of nearly a whole period is a small step back.
        turns = (changes < -period / 2).astype(int) - (changes > 0.9 * period)
        turns[(np.abs(changes) > period) | (times[known] >= period)] = 0  # Such times are elapsed.
        if turns.any():
            notes.say(
                "times_without_dates",
                "the times have no dates; they are taken to run on through midnight",
            )
        self._clock = float(times[known[-1]])
        times[known] += (self._turns + turns.cumsum()) * period
        self._turns += float(turns.sum())

    def _check_order(self, cells: Cells, column: int, order: str | None) -> None:
        for row in np.flatnonzero(cells.kinds[column] == TEXT).tolist() if order else ():
            word = cells.word(column, row)
            self._other_order += read_word(word, ())[0] in (DATE, ZONED)
            if self._other_order >= CONVINCING:
                raise InputError(
                    f"the date {quote(word)} on line {cells.lines[row]} cannot be read "
                    f"{ORDERS[order or '']}, as the lines before it were: see --date-order"
                )

    def _check_zones(self, kinds: NDArray[np.uint8], notes: Notes) -> None:
        zoned = kinds[is_time(kinds)] == ZONED
        if len(zoned):
            self._zoned = bool(zoned[0]) if self._zoned is None else self._zoned
            if (zoned != self._zoned).any():
                notes.say(
                    "mixed_offsets", "only some times have an offset; the others are taken as UTC"
                )


@dataclass
class RowParser:
    """Reads the lines or typed columns of a table whose layout is known.

    Keys beyond the limit are ignored.
    """

    layout: Layout
    _decimals: Decimals
    options: ReadOptions
    _notes: Notes
    keys: list[str] = field(default_factory=list)
    _timeline: Timeline = field(default_factory=Timeline)
    _numeric_keys: set[int] = field(default_factory=set)  # those that have had a number
    _numeric_columns: set[int] = field(default_factory=set)
    _held: bytes = b""  # a row whose quoted cell is still open
    _line: int = 1
    _rotated: bool = False
    _blanks: int = 0  # blank lines that count only if data follows

    def __post_init__(self) -> None:
        self.excess: str | None = None  # The message, once there are too many keys.
        # The place of each key, under its composed Unicode form and as it has been written.
        self._places = {same_form(key): at for at, key in enumerate(self.keys)}
        self._places.update((key, at) for at, key in enumerate(self.keys))
        self._numeric_columns.update(self.layout.sensors)
        marks = (read_word(word, ()) for word in self.options.na_values)
        self._missing_numbers = [value for kind, value in marks if EMPTY < kind < DATE]
        fits = 0 <= self._blanks < self._line and self._held[-1:] in b"\n"
        if not (fits and self.layout.is_consistent()):
            raise ValueError("the stored layout or position of the table is inconsistent")

    def parse(self, text: bytes, *, final: bool = False) -> Iterator[Rows]:
        """Yield the rows of these whole lines."""
        layout = self.layout
        for cells in self._blocks(text, final):
            if not self._rotated:
                cells = cells.only(cells.lines >= layout.first_line)
            cells = data_rows(cells, layout, self.keys, self._notes)
            gaps, cells = self._without_blanks(cells)
            if gaps:
                yield Rows(np.broadcast_to(np.nan, (len(layout.columns), gaps)), None, None)
            if len(cells) and len(rows := self._rows_of(cells)):
                yield rows

    def take(self, blocks: Iterable[Block], *, by_hand: bool = False) -> Iterator[Rows]:
        """Yield the rows of typed columns. Without times, an empty one keeps its slot."""
        layout, options = self.layout, self.options
        for block in blocks:
            known = set(layout.names)
            if not (options.columns or layout.across or block.columns.keys() <= known):
                layout.names += [name for name in block.columns if name not in known]
                layout.empty.extend(range(len(known), len(layout.names)))
                check_width(len(layout.names))
            layout.note_stored(block)
            scanner = layout.scanner(options.na_values)
            cells: Cells = cells_of(block, layout.names, scanner, flags=bool(options.columns))
            if by_hand:
                cells = data_rows(cells, layout, self.keys, self._notes)
            if layout.time or layout.keys or options.blank_lines == "skip":
                cells = cells.only(cells.filled > 0)
            elif by_hand:
                self._notes.tally("empty_rows", cells.lines[cells.filled == 0].tolist())
            if len(cells) and len(rows := self._rows_of(cells)):
                yield rows

    def restart(self) -> None:
        """Begin a new file, which may or may not repeat the header."""
        self._line, self._rotated, self._blanks = 1, True, 0

    def _blocks(self, text: bytes, final: bool) -> Iterator[Cells]:
        layout, missing = self.layout, self.options.na_values
        if layout.wrapped:
            values, lines = unwrap(text, layout.separator, self._line)
            self._line += text.count(b"\n")
            numbers = np.array(lines, np.int64)
            for cells in replace(layout.scanner(missing), separator="\n").blocks(values, 0):
                yield replace(cells, lines=numbers[cells.lines])
            return
        for piece in layout.as_delimited(text, grow=not self.options.columns):
            piece, end = self._held + piece, 0
            for cells in layout.scanner(missing).blocks(piece, self._line, final=final):
                end, self._line = cells.end, cells.next_line
                yield cells
            self._held = piece[end:]

    def _without_blanks(self, cells: Cells) -> tuple[int, Cells]:
        """Drop blank lines, or keep as gaps those that data follows. Count those held till now."""
        blank, choice = cells.filled == 0, self.options.blank_lines
        if self.layout.time or self.layout.keys or choice == "skip":
            return 0, cells.only(~blank)
        if blank.all():
            self._blanks += len(cells)
            return 0, cells.only(~blank)
        after = int(np.argmin(blank[::-1]))
        inner = np.arange(len(cells)) < len(cells) - after
        held, self._blanks = self._blanks, after
        if choice == "gap":
            return held, cells.only(inner)
        first = int(cells.lines[0])
        for lines in (range(first - held, first), cells.lines[blank & inner].tolist()):
            self._notes.tally("empty_lines", lines)
        return 0, cells.only(~blank)

    def _rows_of(self, cells: Cells) -> Rows:
        layout, columns = self.layout, self.layout.columns
        broken = misshapen(cells, layout)
        self._blank_out(cells, broken)
        self._decimals.settle(cells, layout, self._notes)
        numbers = is_number(cells.kinds[columns])
        garbled = self._unread(cells, numbers)
        keys = times = offsets = None
        ignored = np.zeros(len(cells), bool)
        if layout.keys:
            places, words = _key_words(cells, layout.keys)
            keys = self._keys(places, words, broken)
            # A column of words such as "on" and "off" does not make its rows garbled.
            self._numeric_keys.update(_distinct(keys[numbers.any(axis=0)]))
            if garbled.any():
                garbled &= np.isin(keys, list(self._numeric_keys))
            garbled |= keys < 0
            if self.excess:
                ignored = (keys < 0) & (places >= 0)
        if layout.time:
            times = self._timeline.times(cells, layout, self._notes)
            offsets = offsets_of(cells, layout.time, times)
            garbled |= np.isnan(times)
        self._report(cells, (garbled & ~ignored) | broken)
        rows = Rows(np.where(numbers, cells.values[columns], np.nan), times, keys, offsets)
        rows = rows if keys is None or (keys >= 0).all() else rows[keys >= 0]
        return _unfolded(rows, layout) if layout.across else rows

    def _blank_out(self, cells: Cells, broken: Flags) -> None:
        """Empty the cells of broken rows and those that --na-values names."""
        columns = self.layout.columns
        kinds = cells.kinds[columns]
        kinds[:, broken] = EMPTY
        if self._missing_numbers:
            kinds[np.isin(cells.values[columns], self._missing_numbers) & is_number(kinds)] = EMPTY
        cells.kinds[columns] = kinds
        for column, _ in self.layout.time:  # The last cell of a broken row may be cut short.
            cells.kinds[column, broken & (cells.widths <= column + 1)] = EMPTY

    def _unread(self, cells: Cells, numbers: Flags) -> Flags:
        """Tell which rows have something else in a column that has had numbers."""
        columns = np.array(self.layout.columns, int)
        self._numeric_columns.update(columns[numbers.any(axis=1)].tolist())
        return np.asarray(
            (cells.kinds[sorted(self._numeric_columns & {*columns})] >= DATE).any(axis=0)
        )

    def _keys(
        self, places: NDArray[np.int64], words: list[str], broken: Flags
    ) -> NDArray[np.int64]:
        """Number each row's key; -1 where there is none, or a garbled line may have made it up."""
        # The words are those of every column, and most of them may be times or values.
        numbers = np.full(len(words) + 1, -1, np.int64)
        used = np.flatnonzero(np.bincount(places + 1)[1:])
        known = map(self._places.get, map(words.__getitem__, used.tolist()), repeat(-1))
        numbers[used] = np.fromiter(known, np.int64, len(used))
        unknown = places[(numbers[places] < 0) & (places >= 0) & ~broken]
        new = list(dict.fromkeys(unknown.tolist()))
        numbers[new] = [self._place_of(words[place]) for place in new]
        return numbers[places]

    def _place_of(self, key: str) -> int:
        """Add a key, unless a known one differs from it only in its Unicode form."""
        place = self._places.get(plain := same_form(key), -1)
        if place < 0 and len(self.keys) < MOST_KEYS:
            place = self._places[plain] = self._places[key] = len(self.keys)
            self.keys.append(key)
        elif place < 0 and not self.excess:
            name = listing(self.layout.names[at] for at in self.layout.keys)
            self.excess = f"the key {name} names more than {MOST_KEYS:,} sensors"
        return place

    def _report(self, cells: Cells, garbled: Flags) -> None:
        if garbled.any():
            first = cells.line(int(np.argmax(garbled)))
            said = f"is {quote(first.removeprefix(GARBLED))}"
            if self.layout.json and not first.startswith(GARBLED):  # The user never wrote this row.
                said = "has " + listing(map(unescaped, first.split("\t")))
            lines = np.unique(cells.lines[garbled]).tolist()
            self._notes.tally("garbled_lines", lines, f"the first {said}")


def _unfolded(rows: Rows, layout: Layout) -> Rows:
    """Give a row to each cell of a table whose time runs along its rows."""
    assert rows.times is not None
    repeated = replace(rows, values=rows.values[:1])[
        np.arange(len(rows)).repeat(len(layout.across))
    ]
    times = times_across(rows.times, layout.across, layout.time)
    return replace(repeated, values=rows.values.T.reshape(1, -1), times=times)[~np.isnan(times)]


def _distinct(keys: NDArray[np.int64]) -> list[int]:
    """Return the distinct keys, which start at -1, without sorting them."""
    found: list[int] = (np.flatnonzero(np.bincount(keys + 1)) - 1).tolist()
    return found


def _key_words(cells: Cells, columns: list[int]) -> tuple[NDArray[np.int64], list[str]]:
    """Return each row's place in a list of keys, or -1 if all its key cells are empty."""
    parts = np.where(cells.kinds[columns] == TEXT, cells.values[columns], -1).astype(np.int64)
    if len(columns) == 1:
        return parts[0], cells.words
    words, places = [*cells.words, ""], np.zeros(len(cells), np.int64)
    for part in parts:
        codes = places * len(words) + part + 1
        _, first, places = np.unique(codes, return_index=True, return_inverse=True)
    keys = [KEY_JOINT.join(words[at] for at in row) for row in parts[:, first].T.tolist()]
    return np.where((parts >= 0).any(axis=0), places, -1), keys


def misshapen(cells: Cells, layout: Layout) -> Flags:
    """Tell which rows have too few cells, too many, or a stray quote."""
    short = (cells.widths < layout.least_width) & (cells.filled > 0)
    return short | (cells.filled > len(layout.names))


def data_rows(cells: Cells, layout: Layout, keys: Iterable[str], notes: Notes) -> Cells:
    """Return the rows that hold data, or were meant to."""
    if layout.json:
        return cells
    odd = (cells.kinds[layout.numeric] == TEXT).any(axis=0) | misshapen(cells, layout)
    if layout.time:
        odd |= cells.kinds[layout.time[0][0]] == EMPTY
    # If the first column is not read, a total has no odd cell: look at its first letter instead.
    initials = b"#/`" if layout.time or 0 in layout.numeric else b'#/`TtSsAaMmGg"'
    keep = np.ones(len(cells), bool)
    totals = []
    for row in np.flatnonzero((odd | cells.begin_with(initials)) & (cells.filled > 0)).tolist():
        line = cells.line(row)
        if is_comment(line) or (odd[row] and _is_heading(cells, row, line, layout)):
            keep[row] = False
        elif is_summary(line) and (
            0 not in layout.keys or _is_last(cells, row, keys, bool(odd[row]))
        ):
            keep[row] = False
            totals.append(int(cells.lines[row]))
    notes.tally("summary_lines", totals)
    return cells.only(keep)


def _is_last(cells: Cells, row: int, keys: Iterable[str], odd: bool) -> bool:
    """Tell a total from a sensor that is called "total"."""
    once = np.count_nonzero(cells.values[0] == cells.values[0, row]) == 1
    word = cells.word(0, row)
    return odd and once and not any(word in key.split(KEY_JOINT) for key in keys)


def _is_heading(cells: Cells, row: int, line: str, layout: Layout) -> bool:
    """Recognise titles, rules and the header again; refuse a header that moves the columns."""
    if line in layout.above or not (line.strip("-=+|:_ ") or is_missing(line)):
        return True
    if is_number(cells.kinds[:, row]).any():
        return bool(cells.lines[row] < layout.first_line and misshapen(cells, layout)[row])
    if layout.header_line:
        names = [name.casefold() for name in layout.names]
        words = [word.casefold() for word in split(line.encode(), layout.separator)]
        if words == names:
            return True
        if len(set(words) & set(names)) >= 2 and words != names[: len(words)]:
            raise InputError(
                f"line {cells.lines[row]} ({quote(line)}) is a header with other columns than "
                "the first: read the two parts separately"
            )
    return bool(cells.lines[row] < layout.first_line and TEXT in cells.kinds[:, row])
