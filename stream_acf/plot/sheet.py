"""One file with the correlograms of many sensors, after any matrices of cross-correlations."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from stream_acf._functions import Functions
from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.text import printable
from stream_acf.plot._canvas import ROW, headline, with_fonts
from stream_acf.plot._stems import draw

_ROWS_PER_PAGE = 4
_LONGEST_NAME = 70


# A title, the number of rows and of columns, and what draws in the panels.
Matrix = tuple[str, int, Callable[[list[Axes]], object]]


class _Part(NamedTuple):
    """A row of the picture: its title, its height in inches, and what draws in it."""

    title: str
    height: float
    fill: Callable[[SubFigure], object]


def sheet(
    sensors: Sequence[tuple[str, Functions]], kind: str, matrices: Sequence[Matrix] = ()
) -> bytes:
    """Return a file with a row of panels for each name and its functions, after the matrices.

    A PDF is in pages, and each matrix has its own.
    """
    file, first = io.BytesIO(), [_matrix(*each) for each in matrices]
    rows = [_Part(name, ROW[1], partial(_row, each)) for name, each in sensors]
    if kind != "pdf":
        _page([*first, *rows]).savefig(file, format=kind, dpi=120)
        return file.getvalue()
    from matplotlib.backends.backend_pdf import PdfPages

    with PdfPages(file) as pages:
        for part in first:
            pages.savefig(_page([part]))
        for start in range(0, len(rows), _ROWS_PER_PAGE):
            pages.savefig(_page(rows[start : start + _ROWS_PER_PAGE]))
    return file.getvalue()


def _matrix(title: str, size: int, fill: Callable[[list[Axes]], object]) -> _Part:
    return _Part(title, 1.5 + 1.35 * size, lambda row: fill(list(row.subplots(size, size).flat)))


def _row(functions: Functions, row: SubFigure) -> None:
    draw(row.subplots(1, 3), functions, {of: functions.snapshot.band(of) for of in FUNCTIONS})


def _page(parts: Sequence[_Part]) -> Figure:
    heights = [part.height for part in parts]
    figure = Figure(figsize=(ROW[0], sum(heights)), layout="constrained")
    rows = figure.subfigures(len(parts), squeeze=False, height_ratios=heights)[:, 0]
    for row, part in zip(rows, parts, strict=True):
        part.fill(row)
        name, families = with_fonts(printable(part.title))
        if len(name) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME // 2]}…{name[-_LONGEST_NAME // 2 :]}"
        headline(row, name, family=families)
    return figure
