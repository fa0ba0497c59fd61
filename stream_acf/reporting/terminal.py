"""The report as a person reads it: a page for each sensor."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich.text import Text

from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import health, wording
from stream_acf.reporting import render

if TYPE_CHECKING:
    from rich.console import Console

    from stream_acf.diagnosis import Diagnosis, Incident
    from stream_acf.reporting.report import Report
    from stream_acf.snapshot import Snapshot

_PIPED_WIDTH, _LEAST_WIDTH, _MOST_WIDTH = 80, 40, 120
_MOST_INCIDENTS = 10
_COLUMNS = ("sensor", "health", "samples", "ACF(1)", "cycle", "model")
_RIGHT_ALIGNED = ("samples", "ACF(1)")

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # as `map` is


class Layout:
    """Lays out diagnoses for a console; without one, as plain text of the usual width."""

    def __init__(self, console: Console | None = None) -> None:
        self._ascii_only = console is not None and not render.can_draw(console)
        self._styled = console is not None and bool(console.color_system)
        self._width = _PIPED_WIDTH
        if console and console.is_terminal:
            self._width = min(max(console.width, _LEAST_WIDTH), _MOST_WIDTH)

    def blocks(self, report: Report, prefix: str = "", each: Mapper = map) -> Iterator[list[Text]]:
        """Yield a page for each sensor; then a line for each, the incidents, and who leads whom."""
        diagnoses = list(report.values())
        rows = []

        def lay_out(found: Diagnosis) -> tuple[list[Text], list[Text]]:
            page = [self._heading(printable(prefix + found.name)), *self._page(found)]
            return page, self._cells(found)

        for page, cells in each(lay_out, diagnoses):
            rows.append(cells)
            yield page
        if len(diagnoses) > 1:
            yield [self._heading("Summary"), *self._summary(diagnoses, rows)]
            if report.incidents:
                yield [self._heading("Incidents"), *self._incidents(report.incidents)]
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
                margin = label.ljust(wording.MARGIN)
                yield Text.assemble((margin, "bold"), line) if self._styled else Text(margin + line)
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

    def _summary(self, diagnoses: Sequence[Diagnosis], rows: list[list[Text]]) -> Iterator[Text]:
        """Yield a table with the sensors that need a look first, and the gravest first of all.

        A row is never cut: a terminal wraps it. Rich's own table takes a millisecond for each.
        """
        ranked = sorted(range(len(rows)), key=lambda at: health.urgency(diagnoses[at].health))
        table = [[Text(name, "dim") for name in _COLUMNS], *(rows[at] for at in ranked)]
        for name, cells in zip(_COLUMNS, zip(*table, strict=True), strict=True):
            width = max(cell.cell_len for cell in cells)
            for cell in cells:
                pad = cell.pad_left if name in _RIGHT_ALIGNED else cell.pad_right
                pad(width - cell.cell_len)
        for row in table:
            line = Text("  ").join(row)
            line.rstrip()
            yield line
        if diagnoses[ranked[0]].health.needs_a_look:
            yield Text("! needs a look; the gravest come first.", "dim")

    def _cells(self, found: Diagnosis) -> list[Text]:
        name, first = Text(printable(found.name)), found.snapshot.acf()[1]
        name.truncate(self._width // 3, overflow="crop" if self._ascii_only else "ellipsis")
        state = Text(health.brief(found.health))
        if found.health.needs_a_look:
            state = Text(f"! {state}", "bold red" if health.open_faults(found.health) else "yellow")
        return [
            name,
            state,
            Text(f"{found.snapshot.n:,}"),
            Text("n/a" if math.isnan(first) else f"{first:z.2f}"),
            Text(wording.cycle_cell(found) or "-"),
            Text(wording.model_cell(found)),
        ]

    def _incidents(self, incidents: Sequence[Incident]) -> Iterator[Text]:
        paragraphs = [f"- {incident}" for incident in incidents[:_MOST_INCIDENTS]]
        if (more := len(incidents) - _MOST_INCIDENTS) > 0:
            paragraphs.append(f"And {counted(more, 'lesser incident')}.")
        for paragraph in paragraphs:
            yield from map(Text, _wrapped(paragraph, self._width))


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
