"""What every picture needs: axes, ticks, and titles in fonts that can show them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from stream_acf._util.text import printable

ROW = (10.0, 2.8)  # A row of three panels, in inches.
AS_WRITTEN: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(
    ax: Axes | Iterable[Axes] | None, count: int, size: tuple[float, float], rows: int = 1
) -> list[Axes]:
    """Return the one or `count` Axes given, or `count` new ones in a figure of this size."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").subplots(rows, count // rows)
    panels = list(np.ravel(np.array(list(ax) if isinstance(ax, Iterable) else [ax], dtype=object)))
    if not all(isinstance(panel, Axes) for panel in panels):
        raise TypeError(f"ax must be matplotlib Axes, got {ax!r:.80}")
    if len(panels) not in (1, count):
        wanted = f"one Axes or {count}" if count > 1 else "one Axes"
        raise ValueError(f"ax must be {wanted}, got {len(panels)}")
    return panels


def lag_ticks() -> MaxNLocator:
    """Return a locator of round, whole lags."""
    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def headline(figure: Figure | SubFigure, title: str, **font: Any) -> None:
    """Put a title over a whole row, where its length cannot push the panels apart."""
    figure.suptitle(printable(title), x=0.01, ha="left", **AS_WRITTEN, **font)


def with_fonts(name: str) -> tuple[str, list[str]]:
    """Find installed fonts that cover a name, and spell out the characters that none has."""
    families, lacking = ["DejaVu Sans"], {letter for letter in name if not letter.isascii()}
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: font.name != families[0]) if lacking else ():
        if lacking and font.style == "normal" and not font.name.startswith(("Last Resort", "cm")):
            has = font_manager.get_font(font.fname).get_char_index
            if found := {letter for letter in lacking if has(ord(letter))}:
                families.append(font.name)
                lacking -= found
    spelled = {ord(letter): letter.encode("unicode_escape").decode() for letter in lacking}
    return name.translate(spelled), families


def finish(panel: Axes, title: str | None) -> Figure:
    """Give the panel its title, and return the figure that it is in."""
    if title is not None:
        panel.set_title(printable(str(title)), loc="left", **AS_WRITTEN)
    figure: Figure = panel.figure.figure
    return figure
