"""What the page is told. `describing` puts a diagnosis into these forms."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from stream_acf._util.text import printable
from stream_acf.web import charts

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.web.history import History

# How a state is marked, from the most pressing on: it needs a look, it had episodes that have
# ended, it cannot be judged, or it is fine.
TONES = ("look", "past", "unknown", "ok")
MOST_EPISODES = 200

_UNSEEN = (
    "The check does not see a slow rise or fall, a brief spike, or most faults that were there from"
    " the start, so look at the trace too."
)


class State(NamedTuple):
    """A sensor's state in a word or two, and its latest event with a time to sort by."""

    tone: str
    words: str
    event: str = ""
    event_time: float | None = None


class Episode(NamedTuple):
    """Something that happened from one slot to another; `stop` is None while it lasts."""

    start: int
    stop: int | None
    name: str
    words: str


class MarkedCycle(NamedTuple):
    """A cycle's period in slots, and that period in words."""

    period: float
    words: str


@dataclass(frozen=True)
class Detail:
    """A sensor's own page. `entries` are the terminal's labels, each with its lines.

    If the functions describe nothing, `no_charts` says why.
    """

    entries: Sequence[tuple[str, str]]
    episodes: Sequence[Episode]
    functions: Functions
    no_charts: str
    cycles: Sequence[MarkedCycle]
    feed: Feed
    step: Duration | None
    history: History | None
    method: str

    def to_dict(self, budget: charts.Budget) -> dict[str, Any]:
        """Return the plain values."""
        feed, step = self.feed, self.step
        timeline = charts.timeline(self.history, feed, step, budget, method=self.method)
        if len(self.episodes) > MOST_EPISODES and "notes" in timeline:
            timeline["notes"].append(f"Only the latest {MOST_EPISODES} episodes are marked.")
        found = {
            "entries": entries(self.entries),
            "scope": charts.scope(feed, step),
            "unseen": _UNSEEN if feed.health == "ok" and not self.no_charts else "",
            "episodes": [each._asdict() for each in self.episodes[-MOST_EPISODES:]],
            "timeline": timeline,
        }
        if self.no_charts:
            return found | {name: {"reason": self.no_charts} for name in ("functions", "scales")}
        scales: dict[str, Any] = {"reason": "The checkpoint was made without long lags."}
        if feed.finds_cycles:
            scales = charts.long_lags(feed.scales(), [each.period for each in self.cycles], step)
            scales["cycles"] = [each._asdict() for each in self.cycles]
        return found | {"functions": charts.correlograms(self.functions, step), "scales": scales}


def row(name: str, state: State) -> dict[str, Any]:
    """Return a sensor's line in the overview, but for its figures."""
    return {
        "name": printable(name),
        "tone": state.tone,
        "state": state.words,
        "event": state.event,
        "eventTime": state.event_time,
    }


def entries(labelled: Sequence[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    """Return each label that has any words, with their lines."""
    return [(label, list(map(printable, words.split("\n")))) for label, words in labelled if words]


def encoded(values: object) -> bytes:
    """Return plain values as JSON, in ASCII."""
    return json.dumps(values, allow_nan=False, separators=(",", ":")).encode()
