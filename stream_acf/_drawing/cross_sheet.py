"""The command line's picture with a matrix of panels above the sensors' rows."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure, SubFigure

from stream_acf._drawing.canvas import ROW, headline
from stream_acf._drawing.sheet import _ROWS_PER_PAGE, _page, _with_fonts
from stream_acf._drawing.stems import draw
from stream_acf._functions import Functions
from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.text import printable

# A title, the number of rows and of columns, and what draws in the panels.
Matrix = tuple[str, int, Callable[[list[Axes]], object]]


def cross_sheet(
    matrices: Sequence[Matrix], sensors: Sequence[tuple[str, Functions]], kind: str
) -> bytes:
    """Return a file like `sheet`'s that opens with the matrices; in a PDF, each has a page."""
    file = io.BytesIO()
    if kind != "pdf":
        _figure(matrices, sensors).savefig(file, format=kind, dpi=120)
        return file.getvalue()
    with PdfPages(file) as pages:
        for matrix in matrices:
            pages.savefig(_figure([matrix], []))
        for start in range(0, len(sensors), _ROWS_PER_PAGE):
            pages.savefig(_page(sensors[start : start + _ROWS_PER_PAGE]))
    return file.getvalue()


def _figure(matrices: Sequence[Matrix], sensors: Sequence[tuple[str, Functions]]) -> Figure:
    heights = [1.5 + 1.35 * size for _, size, _ in matrices] + [ROW[1]] * len(sensors)
    figure = Figure(figsize=(ROW[0], sum(heights)), layout="constrained")
    parts = iter(figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    for title, size, fill in matrices:
        fill(list(_titled(next(parts), title).subplots(size, size).flat))
    for name, functions in sensors:
        bands = {of: functions.snapshot.band(of) for of in FUNCTIONS}
        draw(_titled(next(parts), name).subplots(1, 3), functions, bands)
    return figure


def _titled(part: SubFigure, title: str) -> SubFigure:
    title, families = _with_fonts(printable(title))
    headline(part, title, family=families)
    return part
