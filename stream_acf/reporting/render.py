"""Lines for a terminal: paragraphs, tables and bar charts, for a report and for a watch.

A line is a string, with ANSI codes if it is styled. Nothing here is ever parsed as Rich markup.
Rich is slow to load, so it is imported only where it is needed.
"""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.text import printable
from stream_acf.diagnosis.wording import MARGIN, lag_spans

if TYPE_CHECKING:
    from rich.console import Console

    from stream_acf._functions import Functions

_SCALES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_BESIDE_A_BAR = 9  # Columns for the value, its star, the axis and the space between panels.
_MOST_REACH = 16
_ALPHA = 0.05
_STYLE_CODE = re.compile(r"\x1b\[[\d;]*m")


class _Glyphs(NamedTuple):
    full: str
    left_tip: str
    right_tip: str
    axis: str
    band: str
    plus_minus: str
    rule: str


_UNICODE = _Glyphs("█", "▐", "▌", "│", "·", "±", "─")
_ASCII = _Glyphs("#", "-", "-", "|", ".", "+-", "-")


def console(*, stderr: bool = False) -> Console:
    """Return a console that prints strings as they are; plain when piped or under NO_COLOR."""
    from rich.console import Console

    class Raising(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError  # Rich would exit with 1.

    return Raising(stderr=stderr, markup=False, emoji=False, highlight=False)


def lacks_glyphs(encoding: str | None) -> bool:
    """Tell whether an encoding cannot write the characters of a chart."""
    drawing, encoding = "".join(_UNICODE), encoding or "utf-8"
    return drawing.encode(encoding, "replace").decode(encoding) != drawing


def width_of(line: str) -> int:
    """Return the columns that a line takes."""
    if (plain := _STYLE_CODE.sub("", line)).isascii():
        return len(plain)
    from rich.cells import cell_len

    return cell_len(plain)


class Screen(NamedTuple):
    """What a terminal can show. The default is plain text of the usual width."""

    width: int = 80
    ascii_only: bool = False
    styled: bool = False

    @classmethod
    def of(cls, output: Console) -> Screen:
        """Return the screen of a console, as it is now."""
        return cls(output.width, lacks_glyphs(output.encoding), bool(output.color_system))

    @property
    def glyphs(self) -> _Glyphs:
        """The characters to draw with."""
        return _ASCII if self.ascii_only else _UNICODE

    def paint(self, text: str, style: str) -> str:
        """Return text in one of Rich's styles, such as "bold red"."""
        if not self.styled:
            return text
        from rich.style import Style

        return Style.parse(style).render(text)

    def name(self, name: str, width: int) -> str:
        """Return a sensor's name as text, cut to a width."""
        text, mark = printable(name), "" if self.ascii_only else "…"
        if width_of(text) <= width:
            return text
        from rich.cells import set_cell_size

        return set_cell_size(text, width - len(mark)) + mark

    def heading(self, title: str) -> str:
        """Return a title, and a rule to the right edge."""
        room = self.width - width_of(title) - 1
        rule = f" {self.glyphs.rule * room}" if room > 0 else ""
        return self.paint(title, "bold") + self.paint(rule, "dim")

    def paragraph(self, words: str, style: str = "", *, margin: int = 0) -> list[str]:
        """Return words in lines that leave room for a `margin`. An item of a list hangs."""
        return [self.paint(line, style) for line in _wrapped(words, max(self.width - margin, 1))]

    def entries(self, entries: Iterable[tuple[str, str]]) -> Iterator[str]:
        """Yield each label with its paragraphs beside it."""
        for label, words in entries:
            for paragraph in words.splitlines():
                for line in _wrapped(paragraph, max(self.width - MARGIN, 1)):
                    yield self.paint(label.ljust(MARGIN), "bold") + line
                    label = ""

    def table(self, rows: Sequence[dict[str, str]], left_aligned: Collection[str]) -> list[str]:
        """Return rows of cells below their columns' names. Rich's table takes 1 ms for a row."""
        columns = []
        for name in rows[0]:
            cells = [self.paint(name, "dim"), *(row[name] for row in rows)]
            widths = list(map(width_of, cells))
            widest = max(widths)
            pads = [" " * (widest - width) for width in widths]
            parts = (cells, pads) if name in left_aligned else (pads, cells)
            columns.append(map("".join, zip(*parts, strict=True)))
        return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]

    def chart(self, functions: Functions, rows: int = 50) -> list[str]:
        """Draw the ACF, PACF and IACF side by side: two lines of heading and at most `rows` more.

        With more lags than rows, a later row covers several lags and shows the strongest.
        """
        spans = lag_spans(functions.snapshot.nlags, rows)
        labels = [f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]
        margin = max(3, *map(len, labels))
        reach = min(max(((self.width - margin) // 3 - _BESIDE_A_BAR) // 2, 1), _MOST_REACH)
        lags = [label.rjust(margin) for label in ("", "lag", *labels)]
        lags[1] = self.paint(lags[1], "dim")
        panels = [self._panel(functions, name, spans, reach) for name in FUNCTIONS]
        return ["".join(row).rstrip() for row in zip(lags, *panels, strict=True)]

    def _panel(self, functions: Functions, name: str, spans: list[range], reach: int) -> list[str]:
        """Return one function's column of bars, which reach `reach` cells from the axis."""
        snapshot, values = functions.snapshot, functions[name].tolist()
        # The strongest of several lags needs a wider band, or noise would star most rows.
        sizes = {1, *map(len, spans)}
        bands = {size: snapshot.band(name, alpha=_ALPHA / size).tolist() for size in sizes}
        sizes_of_lags = np.abs(functions[name])
        largest = np.fmax.reduce(sizes_of_lags[1:], initial=(first := bands[1][1]))
        scale = next((scale for scale in _SCALES if largest <= scale), 1.0)
        band = f"band {self.glyphs.plus_minus}{first:.2g}"
        band = band if first > 0 and len(band) <= 2 * reach + 1 else ""
        low, high = (f"-{scale:g}", f"{scale:g}") if len(f"-{scale:g}") <= reach else ("", "")
        lines = [
            self.paint(f"{name.upper():>7} ", "bold")
            + self.paint(band.center(2 * reach + 1), "dim"),
            self.paint(f"{'':8}{low:<{reach}}0{high:>{reach}}", "dim"),
        ]
        halves_in_one, form = 2 * reach / scale, "z7.2f" if scale > 0.1 else "z7.3f"
        bars = _bars(self, reach)
        for span in spans:
            lag = span[0]
            if len(span) > 1:
                lag = span[int(np.fmax(sizes_of_lags[lag : span.stop], -1).argmax())]
            value, limit = values[lag], bands[len(span)][lag]
            if not math.isfinite(value):
                lines.append(self.paint(f"{'n/a':>7} ", "dim") + bars(0, 0, "dim"))
                continue
            dots = (round(limit * halves_in_one / 2) or 1) if limit > 0 else 0
            if abs(value) > limit:
                figure, colour = f"{value:{form}}*", "cyan" if value > 0 else "magenta"
            else:
                figure, colour = self.paint(f"{value:{form}} ", "dim"), "dim"
            lines.append(figure + bars(round(value * halves_in_one), dots, colour))
        return lines


@lru_cache(maxsize=8)
def _bars(screen: Screen, reach: int) -> Callable[[int, int, str], str]:
    return lru_cache(maxsize=1024)(partial(_bar, screen, reach))


def _bar(screen: Screen, reach: int, halves: int, dots: int, colour: str) -> str:
    """Draw a bar of so many half cells, to the left if they are negative, over the band's dots."""
    glyphs, halves = screen.glyphs, min(max(halves, -2 * reach), 2 * reach)
    behind = (glyphs.band * min(dots, reach)).ljust(reach)  # from the axis outwards
    left, right = (
        glyphs.full * (count // 2) + tip * (count % 2) if count > 0 else ""
        for count, tip in ((-halves, glyphs.left_tip), (halves, glyphs.right_tip))
    )
    pieces = (
        (behind[len(left) :][::-1], "yellow"),
        (left[::-1], colour),
        (glyphs.axis, "dim"),
        (right, colour),
        (behind[len(right) :], "yellow"),
    )
    return "".join(screen.paint(*piece) for piece in pieces)


@lru_cache(maxsize=256)  # textwrap is slow, and many sensors have the same words.
def _wrapped(words: str, width: int) -> tuple[str, ...]:
    if len(words) <= width:
        return (words,)
    indent = "  " if words.startswith("- ") else ""
    return tuple(textwrap.wrap(words, width, break_on_hyphens=False, subsequent_indent=indent))
