"""The command line's picture with a matrix of panels above the sensors' rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes

from stream_acf._drawing.sheet import Part, sheet
from stream_acf._functions import Functions

# A title, the number of rows and of columns, and what draws in the panels.
Matrix = tuple[str, int, Callable[[list[Axes]], object]]


def cross_sheet(
    matrices: Sequence[Matrix], sensors: Sequence[tuple[str, Functions]], kind: str
) -> bytes:
    """Return a file like `sheet`'s that opens with the matrices."""
    return sheet(sensors, kind, [_part(*matrix) for matrix in matrices])


def _part(title: str, size: int, fill: Callable[[list[Axes]], object]) -> Part:
    return Part(title, 1.5 + 1.35 * size, lambda row: fill(list(row.subplots(size, size).flat)))
