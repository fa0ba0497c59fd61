"""How to read one table, and how the role of each of its columns is found."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.text.numerals import EMPTY, POINT, TEXT, WHOLE
from stream_acf._core.text.tokenizer import LABEL, SKIP, VALUE
from stream_acf.io.base import Flags, InputError, ReadOptions, UnsettledError
from stream_acf.io.formats import json_lines
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.across import find_across
from stream_acf.io.sniff.columns import find_sensors
from stream_acf.io.sniff.decimals import Decimals
from stream_acf.io.sniff.header import margin_of
from stream_acf.io.sniff.keys import (
    crowded_ids,
    find_keys,
    has_words,
    ids_of_keys,
    is_constant,
    key_candidates,
    quantity_keys,
)
from stream_acf.io.sniff.names import find_columns, names_key, names_quantity, names_series
from stream_acf.io.sniff.times import decimal_years, find_date_order, find_time
from stream_acf.io.text.cells import DATE_ORDERS, Cells, Scanner
from stream_acf.io.text.words import MISSING_MARKS
from stream_acf.io.timestamps import UNITS, WORDS, Parts, seconds_of

if TYPE_CHECKING:
    from stream_acf.io.formats.block import Block
    from stream_acf.io.table.samples import Sample

_ROWS_OF_EACH = 500  # of a later series. Chosen by judgement: ample to show a clash, and quick.
_IDS_FOLLOWED = 30
_LONGEST_ROUND = 60  # Seconds to poll the sensors of the first rows in turn. Chosen by judgement.
# Three rounds of as many sensors as there may be. If the rows do not share their times, the ids are
# likely to number them, and a tenth of that is looked through.
_MOST_ROWS_FOR_IDS = 300_000
KEY_JOINT = "\x1f"  # Between the words of a key that has several columns.


@dataclass
class Layout:
    """How to read the lines of one table. Columns are counted from 0, and lines from 1."""

    separator: str
    names: list[str]
    first_line: int = 1
    above: list[str] = field(default_factory=list)
    header_line: int = 0
    json: bool = False
    wrapped: bool = False  # one series, several values a line
    least_width: int = 1  # A row with fewer cells is garbled.
    time: Parts = field(default_factory=list)
    date_order: str | None = None
    dotted: list[int] = field(default_factory=list)  # the parts of the time that are like 18.30.00
    keys: list[int] = field(default_factory=list)
    # For each key, a word that is left out of the sensors' names because the first rows all had it.
    unsaid: list[str] = field(default_factory=list)
    sensors: list[int] = field(default_factory=list)
    empty: list[int] = field(default_factory=list)  # sensors from their first number on
    # If the `sensors` are the times of one series: how far each lies from the time of its row.
    across: list[float] = field(default_factory=list)
    stored: list[int] = field(default_factory=list)  # those with fractions that were never text

    @property
    def columns(self) -> list[int]:
        """The columns that hold readings, or may."""
        return [*self.sensors, *self.empty]

    @property
    def numeric(self) -> list[int]:
        """The columns whose numbers are read."""
        return [*self.columns, *(column for column, unit in self.time if unit not in WORDS)]

    def scanner(self, missing: tuple[str, ...], order: str | None = None) -> Scanner:
        """Return a scanner for the columns in use."""
        roles = np.full(len(self.names), SKIP, np.uint8)
        roles[[column for column, _ in self.time]] = LABEL
        roles[self.numeric] = VALUE
        roles[self.keys] = LABEL
        missing, order = (*missing, *MISSING_MARKS), order or self.date_order
        return Scanner(self.separator, roles.tobytes(), missing, order, tuple(self.dotted))

    def note_stored(self, block: Block) -> None:
        """Remember which columns of a block hold fractions as numbers, and not as text."""
        stored = {name for name, column in block.columns.items() if POINT in column.kinds}
        self.stored[:] = {*self.stored, *(at for at, it in enumerate(self.names) if it in stored)}

    def as_delimited(self, text: bytes, *, grow: bool) -> Iterator[bytes]:
        """Convert JSON Lines, piece by piece; if `grow`, a new field becomes a sensor."""
        known = len(self.names)
        for piece in json_lines.flatten(text, self.names, self.stored) if self.json else [text]:
            if grow and not self.across:
                self.empty.extend(range(known, known := len(self.names)))
            yield piece

    def is_consistent(self) -> bool:
        """Tell whether a layout that was stored is one."""
        columns = [*self.numeric, *dict(self.time), *self.keys, *self.dotted, *self.stored, 0]
        return (
            all(0 <= column < len(self.names) for column in columns)
            and min(self.first_line, self.header_line, self.least_width) >= 0
            and all(unit in UNITS for _, unit in self.time)
            and len(self.unsaid) == len(self.keys)
            and (not self.across or bool(self.time and len(self.across) == len(self.columns)))
            and self.date_order in DATE_ORDERS
            and ord(self.separator) < 128
        )


def find_layout(
    sample: Sample[Any], options: ReadOptions, notes: Notes, *, complete: bool
) -> tuple[Layout, Decimals]:
    """Find the role of each column from the first rows, and read on for what they leave open.

    Unless the input is `complete`, more may come, so a doubt is not settled by what is likeliest.
    """
    layout, cells = sample.layout, sample.cells
    decimals = Decimals(options)
    if options.key is not None:
        layout.keys = find_columns("--key", options.key, layout.names)
        layout.unsaid = [""] * len(layout.keys)
    if layout.wrapped:
        layout.sensors = [0]
        return layout, decimals
    layout.time = find_time(cells, layout.names, sample.named, options, sample.below)
    layout.dotted = [column for column in layout.dotted if column in dict(layout.time)]

    def scan(piece: Any, order: str | None = None) -> Iterable[Cells]:
        return sample.scan(piece, layout, options.na_values, order)

    layout.date_order = options.date_order
    if layout.time and layout.time[0][1] == "date" and not layout.date_order:
        layout.date_order = find_date_order(
            cells, layout.time[0][0], sample.ahead(), scan, notes, complete=complete
        )
    rows = _with_later_series(sample, options)
    # The roles in a long table are no guesses, and its columns are not the user's.
    told = Notes() if sample.long and layout.time else notes
    if layout.keys:
        _complete_keys(layout, rows, options, told)
    else:
        _find_keys(layout, _of_some_sensors(sample, options) or rows, options, told)
    _find_roles(layout, rows, sample.named, options, told)
    if not (complete or layout.time or layout.keys) and sample.may_be_settings:
        raise UnsettledError("the first lines may be settings, and not readings")
    if decimals.is_ambiguous(cells, layout):
        for block in (each for piece in sample.ahead() for each in scan(piece)):
            decimals.observe(block, layout)
            if not decimals.is_ambiguous(cells, layout):
                break
    return layout, decimals


def _with_later_series(sample: Sample[Any], options: ReadOptions) -> Cells:
    """Add rows from further on, if a column that could be a key has not varied yet.

    Series may be stacked one under another, so that the first rows show only one of them.
    """
    layout, cells = sample.layout, sample.cells
    candidates = key_candidates(cells, layout.names, _free_columns(layout, options.columns))
    if layout.keys:
        candidates = [at for at in candidates if names_quantity(layout.names[at])]
    constant = [at for at in candidates if is_constant(cells, at)]
    sure = not layout.keys and len(candidates) == 1 and has_words(cells, candidates[0])
    if not layout.time or not constant or (sure and names_key(layout.names[constant[0]])):
        return cells
    probe = _probe(layout, cells, constant)
    words = {at: cells.word(at, 0) or f"{cells.values[at, 0]:.0f}" for at in constant}
    later, wanted = [], 0
    for piece in sample.beyond():
        if not wanted and sample.lacks_others(piece, words.values()):
            continue
        for block in sample.scan(piece, probe, (), None):
            take = np.arange(len(block)) < wanted
            wanted = max(wanted - len(block), 0)
            for column in list(words):
                others = (block.kinds[column] != EMPTY) & ~_among(block, column, cells, slice(1))
                if len(rows := np.flatnonzero(others)):
                    take[rows[0] : rows[0] + _ROWS_OF_EACH] = True
                    wanted = max(wanted, rows[0] + _ROWS_OF_EACH - len(block))
                    # A stray line, such as a repeated header, does not end the search.
                    if len(rows) >= _ROWS_OF_EACH:
                        del words[column]
            if take.any():
                later.append(sample.pick(block, take))
        if not words and not wanted:
            break
    return sample.extended(later) if later else cells


def _of_some_sensors(sample: Sample[Any], options: ReadOptions) -> Cells | None:
    """Follow a few ids through the input, if there are too many for the first rows to repeat them.

    Return their rows, if these show that the ids are keys.
    """
    layout, cells = sample.layout, sample.cells
    free = _free_columns(layout, options.columns)
    column = crowded_ids(cells, layout.names, free) if layout.time else None
    if column is None:
        return None
    times = np.unique(seconds_of(cells, layout.time))
    shared, rising = len(times) <= len(cells) / 2, (np.diff(cells.values[column]) > 0).all()
    if rising and not shared and times[-1] - times[0] > _LONGEST_ROUND:
        return None  # The ids number the rows.
    left = _MOST_ROWS_FOR_IDS if shared else _MOST_ROWS_FOR_IDS // 10
    probe, followed = _probe(layout, cells, [column]), slice(1, 1 + _IDS_FOLLOWED)
    picked, count = [], 0
    for block in (each for piece in sample.ahead() for each in sample.scan(piece, probe, (), None)):
        if (take := _among(block, column, cells, followed)).any():
            picked.append(sample.pick(block, take))
        count, left = count + int(take.sum()), left - len(block)
        if left <= 0 or count >= _IDS_FOLLOWED**2:
            break
    if count < 2 * _IDS_FOLLOWED:
        return None
    rows = sample.cells_in(picked)
    keys = find_keys(rows, layout.names, seconds_of(rows, layout.time), free)
    return rows if column in keys else None


def _probe(layout: Layout, cells: Cells, columns: list[int]) -> Layout:
    """Return a layout that reads only these columns, as values if the first rows have numbers."""
    numeric = [at for at in columns if WHOLE in cells.kinds[at]]
    labels = [at for at in columns if at not in numeric]
    return replace(layout, time=[], dotted=[], sensors=numeric, keys=labels)


def _among(block: Cells, column: int, cells: Cells, rows: slice) -> Flags:
    """Tell which rows of a block have one of the words or numbers that some first rows have."""
    words = {cells.word(column, row) for row in range(len(cells))[rows]}
    numbers = cells.values[column, rows][cells.kinds[column, rows] == WHOLE]
    places, values = [at for at, it in enumerate(block.words) if it in words], block.values[column]
    return np.where(block.kinds[column] == TEXT, np.isin(values, places), np.isin(values, numbers))


def _find_roles(
    layout: Layout, cells: Cells, named: list[bool], options: ReadOptions, notes: Notes
) -> None:
    """Find the sensors, once the layout has its names, its time and its keys."""
    names = layout.names
    if clash := set(layout.keys) & set(dict(layout.time)):
        raise InputError(f"--key {quote(names[min(clash)])} is the time column: see --time")
    free, keyed = _free_columns(layout), bool(layout.keys)

    def leave_out(columns: list[int], reason: str) -> None:
        notes.left_out([names[at] for at in columns], reason, "--column")
        free[:] = [at for at in free if at not in columns]

    if not options.columns:
        leave_out([] if any(named) else [*range(margin_of(cells))], "settings")
        if keyed and len(ids := ids_of_keys(cells, names, layout.keys, free)) < len(free):
            leave_out(ids, "id")
        leave_out(decimal_years(cells, layout.time, free), "time")
    if across := {} if options.columns else find_across(cells, names, layout.time, free):
        layout.sensors, layout.across = list(across), list(across.values())
        first, last = (quote(names[layout.sensors[at]]) for at in (0, -1))
        others = [names[at] for at in free if at not in across and cells.kinds[at].any()]
        rest = f", and left out {listing(others)}" if others else ""
        notes.say("across", f"read the columns {first} to {last} as one series{rest}; see --column")
    else:
        layout.sensors, layout.empty = find_sensors(
            cells, names, named, free, options, notes, keyed=keyed
        )
    if layout.time:
        parts = " and ".join(f"{quote(names[at])} ({UNITS[unit]})" for at, unit in layout.time)
        guessed = layout.time[0][1] not in ("date", "clock") and not options.time_unit
        notes.say("time", f"time column: {parts}{'; see --time-unit' if guessed else ''}")
    elif options.time is None:
        unused = "; --step needs one (see --time)" if options.step else ""
        notes.say(
            "no_time", f"found no time column, so the rows are taken as evenly spaced{unused}"
        )


def _free_columns(layout: Layout, asked: tuple[str, ...] = ()) -> list[int]:
    """Return the columns that have no role yet, but for those asked for as sensors."""
    taken = {*layout.keys, *dict(layout.time)}
    return [at for at, name in enumerate(layout.names) if at not in taken and name not in asked]


def _complete_keys(layout: Layout, cells: Cells, options: ReadOptions, notes: Notes) -> None:
    """Keep different quantities apart, whatever --key names."""
    times = seconds_of(cells, layout.time) if layout.time else None
    free = _free_columns(layout, options.columns)
    if more := quantity_keys(cells, layout.names, times, layout.keys, free):
        shown = listing(layout.names[at] for at in more)
        notes.say("key", f"added {shown} to --key, to keep the quantities apart")
        layout.keys, layout.unsaid = layout.keys + more, layout.unsaid + [""] * len(more)


def _find_keys(layout: Layout, cells: Cells, options: ReadOptions, notes: Notes) -> None:
    names, free = layout.names, _free_columns(layout, options.columns)
    keys = find_keys(cells, names, seconds_of(cells, layout.time) if layout.time else None, free)
    if not keys:
        return
    shown = listing(names[at] for at in keys)
    subject = f"column {shown} names" if len(keys) == 1 else f"columns {shown} name"
    notes.say("key", f"the {subject} each row's sensor (--key)")
    # A device or a quantity that first comes in a later row must not join another's series.
    unsaid = {
        at: cells.word(at, 0)
        for at in free
        if at not in keys
        and names_series(names[at])
        and has_words(cells, at)
        and is_constant(cells, at)
    }
    layout.keys = sorted([*keys, *unsaid])
    layout.unsaid = [unsaid.get(at, "") for at in layout.keys]
