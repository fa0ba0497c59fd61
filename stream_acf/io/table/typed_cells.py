"""Typed columns as the `Cells` that the guesses and the parser of rows take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.text.numerals import EMPTY, TEXT, WHOLE
from stream_acf._core.text.tokenizer import LABEL, SKIP, VALUE
from stream_acf.io.formats.block import Block, Column
from stream_acf.io.text.cells import Cells, Scanner, read_word

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class TypedCells(Cells):
    """Cells without a text. `starts` holds each row's place in its block."""

    block: Block

    def line(self, row: int) -> str:
        if (text := self.block.garbled.get(int(self.lines[row]))) is not None:
            return text
        place = int(self.starts[row])
        return "\t".join(column.text(place) for column in self.block.columns.values())

    def begin_with(self, characters: bytes) -> NDArray[np.bool_]:
        first = next(iter(self.block.columns.values()))
        initials = tuple(characters.decode())
        found = np.array([*(word.startswith(initials) for word in first.words), False])
        places = np.where(first.kinds == TEXT, first.values, -1).astype(int)
        return np.asarray(found[places[self.starts]])


def cells_of(
    block: Block, names: Sequence[str], scanner: Scanner, *, flags: bool = False
) -> TypedCells:
    """Read columns in the roles that a scanner has. With `flags`, true is 1 and false is 0."""
    values = np.full((len(names), len(block)), np.nan)
    kinds = np.full(values.shape, EMPTY, np.uint8)
    words: list[str] = []
    used = np.zeros(len(block), bool)
    for at, (name, role) in enumerate(zip(names, scanner.roles, strict=True)):
        if (column := block.columns.get(name)) is None:
            continue
        used |= column.kinds != EMPTY
        if role == SKIP:
            continue
        column = _as_labels(column) if role == LABEL else column
        kinds[at], values[at] = column.kinds, column.values
        text = column.kinds == TEXT
        if text.any():
            own_kinds, own_values = np.full(len(column.words), TEXT), np.zeros(len(column.words))
            if role == VALUE and not column.labels:
                own_kinds, own_values = _read(column.words, scanner, flags)
            own_values[own_kinds == TEXT] = len(words) + np.flatnonzero(own_kinds == TEXT)
            places = column.values[text].astype(int)
            kinds[at, text], values[at, text] = own_kinds[places], own_values[places]
            words += column.words
    broken = np.isin(block.lines, list(block.garbled)) & ~used
    widths, filled = np.where(broken, -1, len(names)), (used | broken) * len(names)
    rows = np.arange(len(block))
    return TypedCells(b"", values, kinds, words, rows, block.lines, widths, filled, 0, 0, block)


def part(block: Block, rows: slice) -> Block:
    """Return some rows."""
    columns = {
        name: Column(
            it.kinds[rows],
            it.values[rows],
            it.words,
            None if it.integers is None else it.integers[rows],
            it.labels,
        )
        for name, it in block.columns.items()
    }
    return Block(columns, block.lines[rows], block.garbled)


def merged(blocks: Sequence[Block]) -> Block:
    """Join blocks, with only the words that are in use. Long integers are rounded."""
    columns = {}
    for name in dict.fromkeys(name for block in blocks for name in block.columns):
        own = [it.columns.get(name) or Column.of([None] * len(it)) for it in blocks]
        words: dict[str, int] = {}
        values = [column.values.copy() for column in own]
        for column, places in zip(own, values, strict=True):
            text = column.kinds == TEXT
            old = places[text].astype(int).tolist()
            places[text] = [words.setdefault(column.words[at], len(words)) for at in old]
        kinds = np.concatenate([column.kinds for column in own])
        labels = any(column.labels for column in own)
        columns[name] = Column(kinds, np.concatenate(values), list(words), labels=labels)
    garbled = {line: text for block in blocks for line, text in block.garbled.items()}
    return Block(columns, np.concatenate([block.lines for block in blocks]), garbled)


def _as_labels(column: Column) -> Column:
    """Spell the numbers and the times, once for each distinct one."""
    rows = np.flatnonzero((column.kinds != TEXT) & (column.kinds != EMPTY))
    if not len(rows):
        return column
    exact = column.values if column.integers is None else column.integers
    _, first, inverse = np.unique(exact[rows], return_index=True, return_inverse=True)
    words = {word: at for at, word in enumerate(column.words)}
    spelled = [words.setdefault(column.text(row), len(words)) for row in rows[first].tolist()]
    places = np.where(column.kinds == TEXT, column.values, -1)
    places[rows] = np.array(spelled)[inverse]
    return Column.of_words(places, list(words))


def _read(
    words: Sequence[str], scanner: Scanner, flags: bool
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """Return the kind and the value of each word, as if it stood in a text file."""
    if flags and set(words) <= {"true", "false"}:
        return np.full(len(words), WHOLE, np.uint8), np.array([it == "true" for it in words], float)
    text = "\n".join([*words, ""]).encode(errors="replace")
    if b'"' in text or text.count(b"\n") != len(words):
        read = np.array([read_word(word, scanner.missing, scanner.order) for word in words])
        return read[:, 0].astype(np.uint8), read[:, 1].copy()
    lines = Scanner("\n", bytes([VALUE]), scanner.missing, scanner.order)
    cells = lines.block(text, 0, 1, len(words))
    return cells.kinds[0], cells.values[0]
