"""Series that are stacked one under another, so that the first rows show only one of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.text.numerals import TEXT
from stream_acf.io.text.cells import Cells

if TYPE_CHECKING:
    from numpy.typing import NDArray

ROWS_OF_EACH = 500  # Chosen by judgement: ample to show a clash, and quick to search.


def later_series(
    words: dict[int, str],
    sample: bytes,
    texts: Iterable[bytes],
    scan: Callable[[bytes], Iterable[Cells]],
) -> Iterator[bytes]:
    """Yield the lines from where each of these columns first has another word than in the sample.

    `texts` is the text from its start, and `scan` reads those columns as labels.
    """
    words, skip, wanted = dict(words), sample.count(b"\n"), 0
    marks = {column: _as_written(word, sample) for column, word in words.items()}
    for whole in texts:
        text = whole.split(b"\n", skip)[-1] if skip else whole
        skip = max(skip - whole.count(b"\n"), 0) if skip else 0
        # Counting is much quicker than splitting the lines, and nearly always enough.
        lines, padded = text.count(b"\n"), b"\n" + text
        if not wanted and all(padded.count(marks[at]) >= lines for at in words):
            continue
        for cells in scan(text):
            take = np.arange(len(cells)) < wanted
            wanted = max(wanted - len(cells), 0)
            for column in list(words):
                if len(rows := _others(cells, column, words[column])):
                    take[rows[0] : rows[0] + ROWS_OF_EACH] = True
                    wanted = max(wanted, rows[0] + ROWS_OF_EACH - len(cells))
                    # A stray line, such as a repeated header, does not end the search.
                    if len(rows) >= ROWS_OF_EACH:
                        del words[column]
            ends = [*cells.starts[1:], cells.end]
            yield from (cells.text[cells.starts[at] : ends[at]] for at in np.flatnonzero(take))
        if not words and not wanted:
            return


def _as_written(word: str, sample: bytes) -> bytes:
    """Return a word with the characters around it, or else something that no text holds."""
    last = sample[sample.rfind(b"\n", 0, -1) :]
    found = re.search(rb"[^\w.-]%b[^\w.-]" % re.escape(word.encode(errors="replace")), last)
    return found[0] if found else b"\r"


def _others(cells: Cells, column: int, word: str) -> NDArray[np.intp]:
    place = cells.words.index(word) if word in cells.words else -1
    return np.flatnonzero((cells.kinds[column] == TEXT) & (cells.values[column] != place))
