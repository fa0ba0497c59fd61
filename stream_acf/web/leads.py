"""Who leads whom, in the form that the page takes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from stream_acf._time.durations import in_words
from stream_acf._util.text import printable

if TYPE_CHECKING:
    from stream_acf.leadlag.results import LeadLag

_MOST_LEADS = 200
_NO_LEAD = "No lead was found in which this sensor takes part."


def labelled_lines(entries: Iterable[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    """Return each of the terminal's labels that has any words, with their lines."""
    return [(label, list(map(printable, words.split("\n")))) for label, words in entries if words]


def all_leads(findings: LeadLag, prefix: str = "") -> dict[str, Any]:
    """Return who leads whom, among the sensors whose names follow `prefix`."""
    entries = dict(findings.entries())
    nothing = entries.pop("Leads", "")
    entries.pop("Indirect", None)
    if (more := len(findings.leads) - _MOST_LEADS) > 0:
        entries["Not shown"] = f"{more:,} weaker or indirect leads, which --json lists"
    return {
        "prefix": printable(prefix),
        "none": "" if findings.leads else nothing,
        "entries": labelled_lines(entries.items()),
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
    found = all_leads(own, prefix)
    if not (own.leads or own.reason):
        found["none"] = "This sensor was not compared." if own.left_out else _NO_LEAD
    return {"leads": found}
