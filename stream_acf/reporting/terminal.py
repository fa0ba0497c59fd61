"""The report as a person reads it: a page for each sensor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import health, wording

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.reporting.render import Screen
    from stream_acf.reporting.report import Report

_MOST_INCIDENTS = 10
_LEFT_ALIGNED = ("sensor", "health", "cycle", "model")

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # as `map` is


def blocks(report: Report, screen: Screen, prefix: str = "", each: Mapper = map) -> Iterator[str]:
    """Yield a page for each sensor; then a line for each, the incidents, and who leads whom."""
    diagnoses, rows = list(report.values()), []

    def block(title: str, lines: Iterable[str]) -> str:
        return "\n".join([screen.heading(title), *lines])

    def lay_out(found: Diagnosis) -> tuple[str, dict[str, str]]:
        return block(printable(prefix + found.name), _page(found, screen)), _row(found, screen)

    for page, row in each(lay_out, diagnoses):
        rows.append(row)
        yield page
    if len(diagnoses) > 1:
        ranked = sorted(range(len(rows)), key=lambda at: health.urgency(diagnoses[at].health))
        table = screen.table([rows[at] for at in ranked], _LEFT_ALIGNED)
        if diagnoses[ranked[0]].health.needs_a_look:
            table.append(screen.paint("! needs a look; the gravest come first.", "dim"))
        yield block("Summary", table)
        if items := [f"- {incident}" for incident in report.incidents[:_MOST_INCIDENTS]]:
            if more := len(report.incidents) - len(items):
                items.append(f"And {counted(more, 'lesser incident')}.")
            yield block("Incidents", (line for item in items for line in screen.paragraph(item)))
    if leads := diagnoses[0].provenance.leads:
        yield block("Who leads whom", screen.entries(leads.entries()))


def _page(found: Diagnosis, screen: Screen) -> Iterator[str]:
    yield from screen.entries(wording.opening(found))
    yield ""
    if not found.health.is_flat and found.snapshot.variance > 0:
        yield from (chart := screen.chart(found.functions))
        legend = "* is outside the 95% band of white noise, which the dots show."
        if len(chart[2:]) < found.snapshot.nlags:
            legend += " A row of several lags shows the strongest, against a band widened to match."
        yield from screen.paragraph(legend, "dim")
        yield ""
    yield from screen.entries(wording.analysis(found))


def _row(found: Diagnosis, screen: Screen) -> dict[str, str]:
    state, first = health.brief(found.health), found.snapshot.acf()[1]
    if found.health.needs_a_look:
        style = "bold red" if health.open_faults(found.health) else "yellow"
        state = screen.paint(f"! {state}", style)
    return {
        "sensor": screen.name(found.name, screen.width // 3),
        "health": state,
        "samples": f"{found.snapshot.n:,}",
        "ACF(1)": "n/a" if math.isnan(first) else f"{first:z.2f}",
        "cycle": wording.cycle_cell(found) or "-",
        "model": wording.model_cell(found),
    }
