"""From typed columns to rows, with the roles of the columns found as in any table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from stream_acf._core.text.numerals import EMPTY
from stream_acf._core.text.tokenizer import LABEL, VALUE
from stream_acf.io.base import ReadOptions, UnsettledError
from stream_acf.io.formats.block import Block, Contents, cells_of, check_width, merged, part
from stream_acf.io.formats.stream import declared
from stream_acf.io.notes import Notes
from stream_acf.io.sniff.header import without_marks
from stream_acf.io.sniff.keys import ROWS_OF_EACH, is_constant, key_candidates
from stream_acf.io.sniff.names import find_columns
from stream_acf.io.sniff.times import find_date_order, find_time
from stream_acf.io.table.layout import Layout, find_roles
from stream_acf.io.table.rows import RowParser, Rows, data_rows
from stream_acf.io.text.cells import Cells, Scanner
from stream_acf.io.text.words import is_summary

_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 2**21


class TypedParser(RowParser):
    """Reads blocks whose layout is known."""

    def take(self, blocks: Iterable[Block], *, by_hand: bool = False) -> Iterator[Rows]:
        """Yield the rows. Without times, an empty one keeps its slot."""
        layout, options = self.layout, self._options
        for block in blocks:
            known = set(layout.names)
            if not options.columns and len(layout.names) != len(known | block.columns.keys()):
                layout.names += [name for name in block.columns if name not in known]
                layout.empty.extend(range(len(known), len(layout.names)))
                check_width(len(layout.names))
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


def typed_parser(
    contents: Contents,
    ahead: Callable[[], Iterable[Block]],
    options: ReadOptions,
    notes: Notes,
    parser_notes: Notes,
    *,
    complete: bool,
) -> TypedParser:
    """Settle the layout. `ahead` gives the first blocks, as often as it is called."""
    sample = list(contents.sample) or _first_rows(ahead())
    if not sample:
        raise UnsettledError("the input has no rows of data")
    if contents.long:
        options = declared(options, sample)
    names = list(dict.fromkeys(name for block in sample for name in block.columns))
    named = [name not in contents.unnamed for name in names]
    layout = Layout("\t", names, header_line=1)
    cells = _sample_cells(sample, options, by_hand=contents.by_hand)
    if options.key is not None:
        layout.keys = find_columns("--key", options.key, names)
        layout.unsaid = [""] * len(layout.keys)
    layout.time = find_time(cells, names, named, options, list(contents.below))
    layout.date_order = options.date_order

    def scan(block: Block, order: str | None = None) -> list[Cells]:
        return [cells_of(block, names, layout.scanner(options.na_values, order))]

    if layout.time and layout.time[0][1] == "date" and not layout.date_order:
        column = layout.time[0][0]
        layout.date_order = find_date_order(cells, column, ahead(), scan, notes, complete=complete)
    rows = cells
    if layout.time and not layout.keys and (later := _later_series(layout, cells, ahead())):
        rows = _sample_cells([*sample, *later], options, by_hand=contents.by_hand, names=names)
    # The roles in a long table are no guesses, and its columns are not the user's.
    find_roles(layout, rows, named, options, Notes() if contents.long and layout.time else notes)
    decimals = layout.decimals(options if contents.by_hand else typed_options(options))
    return TypedParser(layout, decimals, options, parser_notes)


def typed_options(options: ReadOptions) -> ReadOptions:
    """Return the flags for what a program wrote, which does not group digits as in 1.234."""
    return replace(options, decimal=options.decimal or ".")


def _first_rows(blocks: Iterable[Block]) -> list[Block]:
    """Return the first rows, from the first on that is not empty."""
    sample: list[Block] = []
    count = 0
    for block in blocks:
        used = np.any([column.kinds != EMPTY for column in block.columns.values()], axis=0)
        if not used.any():
            continue
        wanted = min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(block.columns)) - count
        start = int(np.argmax(used))
        sample.append(part(block, slice(start, start + max(wanted, 1))))
        count += len(sample[-1])
        if len(sample[-1]) >= wanted:
            break
    return sample


def _sample_cells(
    sample: list[Block], options: ReadOptions, *, by_hand: bool, names: list[str] | None = None
) -> Cells:
    block = merged(sample)
    names = names or list(block.columns)
    check_width(len(names))
    cells = cells_of(block, names, Scanner("\t", bytes([VALUE]) * len(names), options.na_values))
    cells.values.clip(-1e150, 1e150, out=cells.values)  # so that sums cannot overflow
    keep = (cells.filled > 0) & (cells.widths > 0)
    for row in range(max(len(cells) - 8, 1), len(cells)) if by_hand else ():
        keep[row] &= not is_summary(cells.line(row))
    if not keep.any():
        raise UnsettledError("the input has no rows of data")
    return without_marks(cells.only(keep))


def _later_series(layout: Layout, cells: Cells, blocks: Iterable[Block]) -> list[Block]:
    """Return rows from where each column that could be a key first varies, if not in the sample."""
    free = [at for at in range(len(layout.names)) if at not in dict(layout.time)]
    candidates = key_candidates(cells, layout.names, free)
    waiting = [layout.names[at] for at in candidates if is_constant(cells, at)]
    first: dict[str, str] = {}
    later = []
    for block in blocks if waiting else ():
        for name in list(waiting):
            labels = cells_of(block, [name], Scanner("\t", bytes([LABEL])))
            if not len(rows := np.flatnonzero(labels.filled)):
                continue
            word = first.setdefault(name, labels.word(0, rows[0]))
            place = labels.words.index(word) if word in labels.words else -1
            if len(others := rows[labels.values[0, rows] != place]):
                later.append(part(block, slice(others[0], others[0] + ROWS_OF_EACH)))
                waiting.remove(name)
        if not waiting:
            break
    return list({int(block.lines[0]): block for block in later}.values())
