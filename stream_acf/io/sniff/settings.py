"""An instrument's settings, which it writes above or beside its readings as labels and values."""

from __future__ import annotations

import numpy as np

from stream_acf._core.text.numerals import EMPTY, TEXT
from stream_acf.io.text.cells import Cells

_MOST_SETTINGS = 48  # Chosen by judgement: oscilloscopes write about half as many lines.


def margin_of(cells: Cells) -> int:
    """Return how many columns on the left hold labels and settings, in the first rows only."""
    if cells.kinds[0, 0] != TEXT or len(cells) <= _MOST_SETTINGS:
        return 0
    return int(np.argmax((cells.kinds[:, _MOST_SETTINGS:] != EMPTY).any(axis=1)))


def may_be_settings(cells: Cells) -> bool:
    """Tell whether the few rows so far begin with labels that do not repeat."""
    labels = cells.values[0, cells.kinds[0] == TEXT]
    few = len(cells) <= _MOST_SETTINGS
    return few and len(labels) > 1 and cells.kinds[0, 0] == TEXT and len({*labels}) == len(labels)
