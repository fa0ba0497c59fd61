"""The report as a person reads it: a page for each sensor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import health, wording
from stream_acf.diagnosis.sensor import AT_ONCE, work_out

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.reporting.render import Screen
    from stream_acf.reporting.report import Report

_MOST_INCIDENTS = 10
_FEWEST_GROUPS = 256
_LEFT_ALIGNED = ("sensor", "health", "cycle", "model")

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # as `map` is


def blocks(report: Report, screen: Screen, prefix: str = "", each: Mapper = map) -> Iterator[str]:
    """Yield a page for each sensor; then a line for each, the incidents, and who leads whom."""
    diagnoses, rows = list(report.values()), []

    def block(title: str, lines: Iterable[str]) -> str:
        return "\n".join([screen.heading(title), *lines])

    def lay_out(some: Sequence[Diagnosis]) -> list[tuple[str, dict[str, str]]]:
        work_out(some, "whiteness", "model", "mean_error", "notes")
        charts = [_chart(found, screen) for found in some]
        return [
            (block(printable(prefix + it.name), _page(it, chart, screen)), _row(it, screen))
            for it, chart in zip(some, charts, strict=True)
        ]

    for page, row in chain.from_iterable(each(lay_out, _in_groups(diagnoses))):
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


def _in_groups(diagnoses: list[Diagnosis]) -> list[list[Diagnosis]]:
    """Return groups to `work_out` together, but enough of them for every core."""
    size = min(max(len(diagnoses) // _FEWEST_GROUPS, 1), AT_ONCE)
    return [diagnoses[at : at + size] for at in range(0, len(diagnoses), size)]


def _page(found: Diagnosis, chart: list[str], screen: Screen) -> Iterator[str]:
    yield from screen.entries(wording.opening(found))
    yield ""
    yield from chart
    yield from screen.entries(wording.analysis(found))


def _chart(found: Diagnosis, screen: Screen) -> list[str]:
    if found.health.is_flat or not found.snapshot.variance > 0:
        return []
    chart = screen.chart(found.functions)
    legend = "* is outside the 95% band of white noise, which the dots show."
    if len(chart[2:]) < found.snapshot.nlags:
        legend += " A row of several lags shows the strongest, against a band widened to match."
    return [*chart, *screen.paragraph(legend, "dim"), ""]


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
