"""The report as a person reads it: a page for each sensor."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from rich.text import Text

from stream_acf.diagnosis.wording import Words
from stream_acf.reporting import render

if TYPE_CHECKING:
    from stream_acf.snapshot import Snapshot

_MARGIN = 11
_PIPED_WIDTH, _LEAST_WIDTH, _MOST_WIDTH = 80, 40, 120
_MARKS = {"!": "needs a look", "?": "had episodes that have ended"}
_STYLES = {"!": "bold red", "?": "yellow"}


class _Row(NamedTuple):
    """A sensor's line in the closing table."""

    name: str
    health: str
    snapshot: Snapshot
    cycle: str
    model: str


class Printer:
    """Prints the sensors of one file after another."""

    def __init__(self, *, name_files: bool) -> None:
        self._name_files = name_files
        self._console = render.console()
        self._ascii_only = not render.can_draw(self._console)
        self._width = _PIPED_WIDTH
        if self._console.is_terminal:
            self._width = min(max(self._console.width, _LEAST_WIDTH), _MOST_WIDTH)

    def print(self, path: str, described: Iterable[Words]) -> None:
        """Print a page for each sensor and, if there are several, a line for each at the end."""
        rows, findings = [], None
        for words in described:
            sensor, findings = words.sensor, words.sensor.cross
            name = render.text(f"{path}: {sensor.name}" if self._name_files else sensor.name)
            self._show([self._heading(name), *self._page(words)])
            brief = words.verdict.brief(), words.functions.snapshot, words.cycle, words.model
            rows.append(_Row(render.text(sensor.name), *brief))
        if len(rows) > 1:
            self._show([self._heading("Summary"), *self._summary(rows)])
        if findings:
            self._show([self._heading("Who leads whom"), *self._entries(findings.entries())])

    def _show(self, lines: list[Text]) -> None:
        if self._console.color_system:
            self._console.print(Text("\n").join([*lines, Text()]), soft_wrap=True)
        else:  # Rich would take longer to lay out plain text than the analysis takes.
            print(*(line.plain for line in lines), sep="\n", end="\n\n", flush=True)

    def _heading(self, name: str) -> Text:
        heading = Text.assemble((name, "bold"))
        if (room := self._width - heading.cell_len - 1) > 0:
            heading.append(" " + ("-" if self._ascii_only else "─") * room, "dim")
        return heading

    def _entry(self, label: str, words: str) -> Iterator[Text]:
        for paragraph in words.splitlines():
            for line in _wrapped(paragraph, self._width - _MARGIN):
                yield Text.assemble((label.ljust(_MARGIN), "bold"), line)
                label = ""

    def _entries(self, entries: Iterable[tuple[str, str]]) -> Iterator[Text]:
        for label, words in entries:
            yield from self._entry(label, words)

    def _page(self, words: Words) -> Iterator[Text]:
        yield from self._entries(words.opening())
        yield Text()
        functions = words.functions
        if not words.verdict.is_flat and functions.snapshot.variance > 0:
            styled = bool(self._console.color_system)
            yield render.chart(functions, self._width, ascii_only=self._ascii_only, styled=styled)
            for line in textwrap.wrap(_legend(functions.snapshot), self._width):
                yield Text(line, "dim")
            yield Text()
        yield from self._entries(words.analysis())

    def _summary(self, rows: list[_Row]) -> Iterator[Text]:
        room = min(max(len("sensor"), *(Text(row.name).cell_len for row in rows)), self._width // 3)
        wide = _column("cycle", [row.cycle for row in rows])
        well = _column("  health", [row.health for row in rows])
        yield Text(
            f"{'sensor':{room}}{'    health':{well}.{well}}{'samples':>11}{'ACF(1)':>8}"
            f"  {'cycle':{wide}.{wide}}model",
            "dim",
        )
        for name, health, snapshot, cycle, model in rows:
            line, first = Text(name), snapshot.acf()[1]
            line.truncate(room, overflow="crop" if self._ascii_only else "ellipsis", pad=True)
            line.append(f"{'  ' + health:{well}.{well}}", _STYLES.get(health[:1]))
            figure = "n/a" if math.isnan(first) else f"{first:z.2f}"
            yield line.append(f"{snapshot.n:11,}{figure:>8}  {cycle or '-':{wide}.{wide}}{model}")
        marks = {row.health[:1] for row in rows}
        if legend := "; ".join(
            f"{mark} {words}" for mark, words in _MARKS.items() if mark in marks
        ):
            yield from (Text(line, "dim") for line in _wrapped(f"{legend}.", self._width))


def _column(heading: str, cells: list[str]) -> int:
    """Return the width of a column with its padding; 0 if there is nothing in it."""
    longest = max(map(len, cells))
    return max(longest, len(heading)) + 2 if longest else 0


def _wrapped(paragraph: str, width: int) -> list[str]:
    if len(paragraph) <= width:  # Most lines fit, and textwrap is slow.
        return [paragraph]
    indent = "  " * paragraph.startswith("- ")
    return textwrap.wrap(paragraph, width, break_on_hyphens=False, subsequent_indent=indent)


def _legend(snapshot: Snapshot) -> str:
    legend = "* is outside the 95% band of white noise, which the dots show."
    if len(render.lag_spans(snapshot.nlags)) < snapshot.nlags:
        legend += " A row of several lags shows the strongest, against a band widened to match."
    return legend
