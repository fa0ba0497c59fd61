"""Snapshots as terminal text. Nothing here is ever parsed as Rich markup."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rich.console import Console
from rich.text import Text

from stream_acf._util.checks import FUNCTIONS
from stream_acf.diagnosis.wording import lag_spans

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._functions import Functions

_SCALES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_BESIDE_A_BAR = 9  # Columns for the value, its star, the axis and the space between panels.
_MOST_REACH = 16
_ALPHA = 0.05


class _Glyphs(NamedTuple):
    full: str
    left_tip: str
    right_tip: str
    axis: str
    band: str
    plus_minus: str


_UNICODE = _Glyphs("█", "▐", "▌", "│", "·", "±")
_ASCII = _Glyphs("#", "-", "-", "|", ".", "+-")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit with 1.


def console(*, stderr: bool = False) -> Console:
    """Return a console that prints strings as they are; plain when piped or under NO_COLOR."""
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def can_draw(output: Console) -> bool:
    """Return whether the console's encoding has the block characters."""
    try:
        "".join(_UNICODE).encode(output.encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def chart(
    functions: Functions,
    width: int = 80,
    *,
    rows: int = 50,
    ascii_only: bool = False,
    styled: bool = True,
) -> Text:
    """Draw the ACF, PACF and IACF side by side: two lines of heading and at most `rows` more.

    With more lags than rows, a later row covers several lags and shows the strongest. Rows that
    need not be `styled` are quicker.
    """
    spans = lag_spans(functions.snapshot.nlags, rows)
    labels = [f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]
    margin = max(3, *map(len, labels))
    reach = min(max(((width - margin) // 3 - _BESIDE_A_BAR) // 2, 1), _MOST_REACH)
    panels = [
        _Panel.of(functions, of, spans, reach, _ASCII if ascii_only else _UNICODE)
        for of in FUNCTIONS
    ]
    lines = [
        Text.assemble(" " * margin, *(panel.title() for panel in panels)),
        Text.assemble("lag".rjust(margin), *(panel.ruler() for panel in panels), style="dim"),
    ]
    plain = []
    for label, span in zip(labels, spans, strict=True):
        pieces = [(label.rjust(margin), "")]
        for panel in panels:
            pieces += panel.row(span)
        if styled:
            lines.append(Text.assemble(*pieces))
        else:
            plain.append("".join([words for words, _ in pieces]).rstrip())
    if plain:
        lines.append(Text("\n".join(plain)))
    for line in lines:
        line.rstrip()
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


@dataclass(frozen=True)
class _Panel:
    """One function's column of bars, which reach `reach` cells from the axis at ±`scale`."""

    name: str
    values: NDArray[np.float64]
    bands: dict[int, NDArray[np.float64]]  # by the number of lags in a row
    scale: float
    reach: int
    glyphs: _Glyphs

    @classmethod
    def of(
        cls, functions: Functions, function: str, spans: list[range], reach: int, glyphs: _Glyphs
    ) -> _Panel:
        snapshot, values = functions.snapshot, functions[function]
        # The strongest of several lags needs a wider band, or noise would star most rows.
        sizes = {1, *map(len, spans)}
        bands = {size: snapshot.band(function, alpha=_ALPHA / size) for size in sizes}
        largest = np.fmax.reduce(np.abs([*values[1:], bands[1][1]]))
        scale = next((scale for scale in _SCALES if largest <= scale), 1.0)
        return cls(function.upper(), values, bands, scale, reach, glyphs)

    def title(self) -> Text:
        width, first = 2 * self.reach + 1, self.bands[1][1]
        band = f"band {self.glyphs.plus_minus}{first:.2g}"
        band = band if first > 0 and len(band) <= width else ""
        return Text.assemble((f"{self.name:>7} ", "bold"), (band.center(width), "dim"))

    def ruler(self) -> str:
        low, high = f"-{self.scale:g}", f"{self.scale:g}"
        if len(low) > self.reach:
            low = high = ""
        return f"{'':8}{low:<{self.reach}}0{high:>{self.reach}}"

    def row(self, span: range) -> tuple[tuple[str, str], ...]:
        """Return the pieces of a row, each with its style."""
        lag = span[0]
        if len(span) > 1:
            lag = span[int(np.fmax(np.abs(self.values[lag : span.stop]), -1).argmax())]
        value, band = float(self.values[lag]), float(self.bands[len(span)][lag])
        if math.isnan(value):
            blank = " " * self.reach
            return ((f"{'n/a':>7} {blank}{self.glyphs.axis}{blank}", "dim"),)
        outside = abs(value) > band
        figure = f"{value:z7.{2 if self.scale > 0.1 else 3}f}{'*' if outside else ' '}"
        colour = ("cyan" if value > 0 else "magenta") if outside else "dim"
        left, left_rest = self._side(-value, band, self.glyphs.left_tip)
        right, right_rest = self._side(value, band, self.glyphs.right_tip)
        return (
            (figure, "" if outside else "dim"),
            (left_rest[::-1], "yellow"),
            (left[::-1], colour),
            (self.glyphs.axis, "dim"),
            (right, colour),
            (right_rest, "yellow"),
        )

    def _side(self, value: float, band: float, tip: str) -> tuple[str, str]:
        """Return the bar and the cells beyond it, from the axis outwards."""
        cells = self.reach / self.scale
        halves = round(2 * min(value * cells, self.reach)) if value > 0 else 0
        dotted = (round(band * cells) or 1) if band > 0 else 0
        return _bar(halves, dotted, self.reach, self.glyphs, tip)


@lru_cache(maxsize=1024)
def _bar(halves: int, dotted: int, reach: int, glyphs: _Glyphs, tip: str) -> tuple[str, str]:
    bar = glyphs.full * (halves // 2) + tip * (halves % 2)
    return bar, (glyphs.band * min(dotted, reach)).ljust(reach)[len(bar) :]
