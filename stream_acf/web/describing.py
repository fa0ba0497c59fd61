"""A diagnosis, in the form that the page takes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf import __version__
from stream_acf._util.durations import in_words
from stream_acf._util.json_values import finite_or_none
from stream_acf._util.text import printable
from stream_acf.diagnosis import health, wording
from stream_acf.diagnosis.events import STATES
from stream_acf.web import charts, content

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis, Health
    from stream_acf.feed import Feed
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.monitors import Event
    from stream_acf.web.history import History

MADE_BY = f"stream-acf {__version__}"


_MOST_LEADS = 200
_FLAT = "Nothing is drawn: the value stands still, so its correlations mean nothing."
_NO_LEAD = "No lead was found in which this sensor takes part."


def title(source: str) -> str:
    """Name an input without its folder or its login, since others will see the page."""
    if re.match(r"\w+://", source):
        return printable(re.sub(r"//.*@", "//", source, flags=re.DOTALL).partition("?")[0])
    return "standard input" if source == "-" else printable(Path(source).name or source)


def tone(verdict: Health) -> str:
    """Return how a page marks a sensor's health: one of `content.TONES`."""
    if verdict.needs_a_look:
        return "look" if health.open_faults(verdict) else "past"
    return "ok" if verdict.state == "ok" else "unknown"


def summary(found: Diagnosis, history: History | None) -> dict[str, Any]:
    """Return the figures of a sensor's line in the overview. It sorts by the period and p-value."""
    step, whiteness = found.setup.slot, found.whiteness
    return {
        "cycle": wording.cycle_cell(found, more=", and {} more"),
        "period": found.cycles[0].period * (step.seconds if step else 1) if found.cycles else None,
        "whiteness": "" if whiteness.is_void else whiteness.summary,
        "pvalue": finite_or_none(whiteness.pvalue),
        "spark": charts.spark(history, log=found.setup.log),
    }


def episode(verdict: Health, event: Event) -> content.Episode:
    """Return the episode that an event ends or, if it is still open, began."""
    stop = event.index + 1 if event.ended else None
    return content.Episode(event.onset, stop, STATES[event.kind], health.sentence(verdict, event))


def detail(
    found: Diagnosis,
    health_lines: Iterable[str],
    episodes: Iterable[content.Episode],
    feed: Feed,
    history: History | None,
) -> content.Detail:
    """Return a sensor's own page."""
    step, functions = found.setup.slot, found.functions
    entries = dict([*wording.opening(found), *wording.analysis(found)])
    entries["Health"] = "\n".join(health_lines)
    no_charts = _FLAT if found.health.is_flat else ""
    if not (no_charts or functions.snapshot.variance > 0):
        no_charts = f"Undefined: {functions.why_undefined()}."
    cycles = [
        content.MarkedCycle(
            each.period,
            f"{'cycle of' if each.steady else 'about'} {in_words(each.period, step)}",
        )
        for each in found.cycles or ()
    ]
    return content.Detail(
        list(entries.items()),
        sorted(episodes, key=lambda each: each.start),
        functions,
        no_charts,
        cycles,
        feed,
        step,
        history,
        functions.asked,
    )


def leads(findings: LeadLag, prefix: str = "") -> dict[str, Any]:
    """Return who leads whom, among the sensors whose names follow `prefix`."""
    entries = dict(findings.entries())
    nothing = entries.pop("Leads", "")
    entries.pop("Indirect", None)
    if (more := len(findings.leads) - _MOST_LEADS) > 0:
        entries["Not shown"] = f"{more:,} weaker or indirect leads, which --json lists"
    return {
        "prefix": printable(prefix),
        "none": "" if findings.leads else nothing,
        "entries": content.entries(list(entries.items())),
        "leads": [
            {
                "leader": printable(prefix + timed.lead.leader),
                "follower": printable(prefix + timed.lead.follower),
                "delay": in_words(timed.slots, findings.step),
                "strength": round(timed.lead.strength, 2),
                "direct": timed.lead.direct,
                "words": printable(findings.sentence(timed)),
            }
            for timed in findings.leads[:_MOST_LEADS]
        ],
    }


def own_leads(findings: LeadLag | None, name: str, prefix: str = "") -> dict[str, Any]:
    """Return what --cross adds to a sensor's own page, saved or live."""
    if findings is None:
        return {}
    own = replace(
        findings,
        leads=[each for each in findings.leads if name in (each.lead.leader, each.lead.follower)],
        left_out={each: why for each, why in findings.left_out.items() if each == name},
        apart=[pair for pair in findings.apart if name in pair],
        unresolved=[pair for pair in findings.unresolved if name in pair],
        undecided={pair: why for pair, why in findings.undecided.items() if name in pair},
    )
    found = leads(own, prefix)
    if not (own.leads or own.reason):
        found["none"] = "This sensor was not compared." if own.left_out else _NO_LEAD
    return {"leads": found}
