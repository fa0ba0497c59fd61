"""From the first lines of a table to its layout, and a parser for its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from stream_acf._core.text.numerals import EMPTY
from stream_acf.io.base import OutOfOrderError, ReadOptions, UnsettledError
from stream_acf.io.formats import kinds
from stream_acf.io.formats.block import Block, Contents
from stream_acf.io.formats.json_lines import MANY_FIELDS, count_fields
from stream_acf.io.formats.stream import declared
from stream_acf.io.notes import Notes
from stream_acf.io.sniff.spacing import Spacing
from stream_acf.io.state import state_of
from stream_acf.io.table.layout import Layout, find_layout
from stream_acf.io.table.rows import RowParser, Rows, joined
from stream_acf.io.table.samples import SAMPLE_ROWS, TextSample, TypedSample, head_of
from stream_acf.io.text.decoding import first_lines
from stream_acf.notes import Note

_TEXTS_AHEAD = 16  # 16 MiB of JSON Lines, in which more fields are looked for

_Texts = Callable[[], Iterable[bytes]]  # gives whole lines, from the start of the input


def open_text(
    found: kinds.Format | None,
    ahead: _Texts,
    texts: Iterable[bytes],
    options: ReadOptions,
    guesses: Notes,
    notes: Notes,
    *,
    complete: bool,
) -> tuple[RowParser, Iterator[Rows]]:
    """Settle the layout of any format that comes line by line, and return the rows of `texts`.

    `guesses` takes the notes on the layout, and `notes` those on the rows.
    """
    if found is None:
        sample = TextSample(head_of(ahead()), ahead, options, guesses)
        parser = RowParser(
            *find_layout(sample, options, guesses, complete=complete), options, notes
        )

        def rows() -> Iterator[Rows]:
            rest, counted = iter(texts), len(parser.layout.names)
            while (text := next(rest, None)) is not None:
                for each in parser.parse(text):
                    if len(names := parser.layout.names) > counted + MANY_FIELDS:
                        later = list(islice(rest, _TEXTS_AHEAD))
                        counted, rest = count_fields([text, *later], names), chain(later, rest)
                    yield each
            yield from parser.parse(b"", final=True)

        return parser, rows()
    if found.stream is None:
        raise found.refusal()
    guesses.say("format", f"read the input as {found.description}")
    stream = found.stream(options, notes)

    def blocks() -> Iterator[Block]:
        for text in texts:
            yield from stream.read(text)
        yield from stream.read(b"", final=complete)
        stream.check()

    return open_typed(
        Contents(blocks(), long=stream.long), options, guesses, notes, complete=complete
    )


def open_typed(
    contents: Contents, options: ReadOptions, guesses: Notes, notes: Notes, *, complete: bool
) -> tuple[RowParser, Iterator[Rows]]:
    """Do the same for typed columns."""
    sample = TypedSample(contents, options)
    if contents.long:
        timed = bool((sample.cells.kinds[0] != EMPTY).any())
        options = declared(options, sample.layout.names, timed=timed)
    parser = RowParser(*find_layout(sample, options, guesses, complete=complete), options, notes)
    return parser, parser.take(sample.blocks(), by_hand=contents.by_hand)


class Opening(NamedTuple):
    """What the first lines of a stream have settled."""

    parser: dict[str, Any]  # the state of one that has read nothing
    options: ReadOptions  # of the parser
    format: kinds.Format | None
    step: str | None
    origin: float | None
    notes: list[Note]


def opening_of(sample: bytes, options: ReadOptions, *, complete: bool) -> Opening | None:
    """Settle the layout and the step, unless more lines are to come and are needed."""
    draft, on_rows = Notes(), Notes()
    found = kinds.text_format(first_lines(sample, SAMPLE_ROWS), options)
    trial, rows = open_text(
        found, lambda: [sample], [sample], options, draft, on_rows, complete=complete
    )
    # The trial uses up its parser, and the lines are read again once the layout is trusted.
    unused, layout = state_of(trial), deepcopy(trial.layout)
    parts, step, origin = list(rows), None, None
    count, garbled = sum(map(len, parts)), on_rows.count("garbled_lines")
    if layout.wrapped and options.wrapped is None:  # One line cannot show that it is no row.
        count = min(count, sample.count(b"\n") - layout.first_line + 1)
    # Rows that are mostly garbled may be the prose above the table.
    if not complete and (count < _rows_needed(layout) or 2 * garbled > count):
        return None
    if layout.time and parts:
        spacing = Spacing.of(joined(parts))
        if not complete and not _shows_step(spacing, options):
            return None
        if not complete and spacing.may_hide_keys and _has_unused(layout):
            return None
        if spacing.newest_first:
            raise OutOfOrderError(
                "the rows are newest first, so they must be read as a finished file: use "
                "`report`, or watch the file without --follow and --checkpoint"
            )
        if not complete and (question := spacing.open_question(options.step)):
            raise UnsettledError(question, tell=True)
        step, origin = spacing.settle(options, draft)
    return Opening(unused, trial.options, found, step, origin, draft.pop())


def _shows_step(spacing: Spacing, options: ReadOptions) -> bool:
    gaps = spacing.intervals
    if spacing.newest_first and len(gaps) < 30:
        return False
    if options.step or len(gaps) >= 30 or (spacing.daily and spacing.week.working):
        return True
    return len(gaps) >= 4 and bool(np.ptp(gaps) < 0.1 * gaps.min())


def _rows_needed(layout: Layout) -> int:
    """Return how many rows to see before the layout is trusted.

    Three are enough, unless more could reveal a header or a key, or show that a column that
    looks like a row counter is a sensor.
    """
    if layout.json or layout.header_line:
        return 8 if _has_unused(layout) else 3
    return 3 if len(layout.names) == 1 else 20 if _has_unused(layout) else 8


def _has_unused(layout: Layout) -> bool:
    return len(layout.numeric) + len(layout.keys) < len(layout.names)
