"""The report as a person reads it: a page for each sensor."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from stream_acf._util.text import printable
from stream_acf.diagnosis import health, wording
from stream_acf.reporting import render

if TYPE_CHECKING:
    from rich.console import Console

    from stream_acf.diagnosis import Diagnosis, Health
    from stream_acf.snapshot import Snapshot

_PIPED_WIDTH, _LEAST_WIDTH, _MOST_WIDTH = 80, 40, 120
_MARKS = {"!": "needs a look", "?": "had episodes that have ended"}
_STYLES = {"!": "bold red", "?": "yellow"}


class Layout:
    """Lays out diagnoses for a console; without one, as plain text of the usual width."""

    def __init__(self, console: Console | None = None) -> None:
        self._ascii_only = console is not None and not render.can_draw(console)
        self._styled = console is not None and bool(console.color_system)
        self._width = _PIPED_WIDTH
        if console and console.is_terminal:
            self._width = min(max(console.width, _LEAST_WIDTH), _MOST_WIDTH)

    def blocks(self, diagnoses: Sequence[Diagnosis], prefix: str = "") -> Iterator[list[Text]]:
        """Yield a page for each sensor of an input; then a line for each, and who leads whom."""
        for found in diagnoses:
            yield [self._heading(printable(prefix + found.name)), *self._page(found)]
        if len(diagnoses) > 1:
            yield [self._heading("Summary"), *self._summary(diagnoses)]
        if leads := diagnoses[0].provenance.leads:
            yield [self._heading("Who leads whom"), *self._entries(leads.entries())]

    def _heading(self, name: str) -> Text:
        heading = Text.assemble((name, "bold"))
        if (room := self._width - heading.cell_len - 1) > 0:
            heading.append(" " + ("-" if self._ascii_only else "─") * room, "dim")
        return heading

    def _entry(self, label: str, words: str) -> Iterator[Text]:
        for paragraph in words.splitlines():
            for line in _wrapped(paragraph, self._width - wording.MARGIN):
                yield Text.assemble((label.ljust(wording.MARGIN), "bold"), line)
                label = ""

    def _entries(self, entries: Iterable[tuple[str, str]]) -> Iterator[Text]:
        for label, words in entries:
            yield from self._entry(label, words)

    def _page(self, found: Diagnosis) -> Iterator[Text]:
        yield from self._entries(wording.opening(found))
        yield Text()
        if not found.health.is_flat and found.snapshot.variance > 0:
            yield render.chart(
                found.functions, self._width, ascii_only=self._ascii_only, styled=self._styled
            )
            for line in textwrap.wrap(_legend(found.snapshot), self._width):
                yield Text(line, "dim")
            yield Text()
        yield from self._entries(wording.analysis(found))

    def _summary(self, diagnoses: Sequence[Diagnosis]) -> Iterator[Text]:
        names = [Text(printable(found.name)) for found in diagnoses]
        states = [_state(found.health) for found in diagnoses]
        cycles = [wording.cycle_cell(found) for found in diagnoses]
        room = min(max(len("sensor"), *(name.cell_len for name in names)), self._width // 3)
        wide, well = _column("cycle", cycles), _column("  health", states)
        yield Text(
            f"{'sensor':{room}}{'    health':{well}.{well}}{'samples':>11}{'ACF(1)':>8}"
            f"  {'cycle':{wide}.{wide}}model",
            "dim",
        )
        for found, line, state, cycle in zip(diagnoses, names, states, cycles, strict=True):
            snapshot, model = found.snapshot, wording.model_cell(found)
            first = snapshot.acf()[1]
            line.truncate(room, overflow="crop" if self._ascii_only else "ellipsis", pad=True)
            line.append(f"{'  ' + state:{well}.{well}}", _STYLES.get(_mark(found.health)))
            figure = "n/a" if math.isnan(first) else f"{first:z.2f}"
            yield line.append(f"{snapshot.n:11,}{figure:>8}  {cycle or '-':{wide}.{wide}}{model}")
        marks = {_mark(found.health) for found in diagnoses}
        if legend := "; ".join(
            f"{mark} {words}" for mark, words in _MARKS.items() if mark in marks
        ):
            yield from (Text(line, "dim") for line in _wrapped(f"{legend}.", self._width))


def _mark(verdict: Health) -> str:
    if verdict.needs_a_look:
        return "!"
    return "?" if verdict.ended else " "


def _state(verdict: Health) -> str:
    return "" if verdict.state is None else f"{_mark(verdict)} {health.brief(verdict)}"


def _column(heading: str, cells: list[str]) -> int:
    """Return the width of a column with its padding; 0 if there is nothing in it."""
    longest = max(map(len, cells))
    return max(longest, len(heading)) + 2 if longest else 0


def _wrapped(paragraph: str, width: int) -> list[str]:
    if len(paragraph) <= width:  # Most lines fit, and textwrap is slow.
        return [paragraph]
    indent = "  " if paragraph.startswith("- ") else ""
    return textwrap.wrap(paragraph, width, break_on_hyphens=False, subsequent_indent=indent)


def _legend(snapshot: Snapshot) -> str:
    legend = "* is outside the 95% band of white noise, which the dots show."
    if len(wording.lag_spans(snapshot.nlags)) < snapshot.nlags:
        legend += " A row of several lags shows the strongest, against a band widened to match."
    return legend
