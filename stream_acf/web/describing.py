"""The command line's results, in the form that the page takes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf import __version__
from stream_acf._util.durations import in_words
from stream_acf._util.text import printable
from stream_acf.diagnosis import events as health
from stream_acf.web import content

if TYPE_CHECKING:
    from stream_acf._util.durations import Duration
    from stream_acf.diagnosis.whiteness import Whiteness
    from stream_acf.diagnosis.wording import Words
    from stream_acf.feed import Feed
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.monitors import Event
    from stream_acf.settings import Settings
    from stream_acf.web.history import History

MADE_BY = f"stream-acf {__version__}"
UNTESTED = ("", math.nan)  # The whiteness of a stuck sensor.

_MOST_LEADS = 200
_FLAT = "Nothing is drawn: the sensor is stuck, or nearly so, and its correlations mean nothing."
_NO_LEAD = "No lead was found in which this sensor takes part."
_WHITE = {True: "consistent with white noise", False: "not white noise", None: "cannot be tested"}


def title(source: str) -> str:
    """Name an input without its folder or its login, since others will see the page."""
    if re.match(r"\w+://", source):
        return printable(re.sub(r"//.*@", "//", source, flags=re.DOTALL).partition("?")[0])
    return "standard input" if source == "-" else printable(Path(source).name or source)


def whiteness(tests: Whiteness) -> tuple[str, float]:
    """Return the verdict, and the p-value that it rests on."""
    return _WHITE[tests.is_white], (tests.robust or tests.plain).pvalue


def episode(event: Event, feed: Feed, step: Duration | None, *, log: bool) -> content.Episode:
    """Return the episode that an event ends or, if it is still open, began."""
    words = health.sentence(event, feed, step, log=log)
    stop = event.index + 1 if event.ended else None
    return content.Episode(event.onset, stop, health.STATES[event.kind], words)


def detail(
    words: Words,
    entries: Iterable[tuple[str, str]],
    episodes: Iterable[content.Episode],
    feed: Feed,
    settings: Settings,
    history: History | None,
) -> content.Detail:
    """Return a sensor's own page."""
    step, functions = settings.slot_length(feed), words.functions
    no_charts = _FLAT if words.verdict.is_flat else ""
    if not (no_charts or functions.snapshot.variance > 0):
        no_charts = f"Undefined: {functions.why_undefined()}."
    cycles = [
        content.MarkedCycle(
            each.period,
            f"{'cycle of' if each.steady else 'rings at'} {in_words(each.period, step)}",
        )
        for each in words.scales.cycles or ()
    ]
    return content.Detail(
        list(entries),
        sorted(episodes, key=lambda each: each.start),
        functions,
        no_charts,
        cycles,
        feed,
        step,
        history,
        settings.method,
        settings.log,
    )


def leads(findings: LeadLag, prefix: str = "") -> dict[str, Any]:
    """Return who leads whom, among the sensors whose names follow `prefix`."""
    entries = dict(findings.entries())
    nothing = entries.pop("Leads", "") * (not findings.leads)
    entries.pop("Indirect", None)
    if (more := len(findings.leads) - _MOST_LEADS) > 0:
        entries["Not shown"] = f"{more:,} weaker or indirect leads, which --json lists"
    return {
        "prefix": printable(prefix),
        "none": nothing,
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
