"""Who leads whom at one moment, in words and as JSON."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from stream_acf._time.durations import as_flag, in_words
from stream_acf._util.text import counted, printable

if TYPE_CHECKING:
    from stream_acf._time.durations import Duration
    from stream_acf.channels.results import Lead
    from stream_acf.channels.snapshot import CrossSnapshot
    from stream_acf.notes import Note

_MOST_DIRECT, _MOST_INDIRECT, _MOST_NAMES = 12, 4, 4


class TimedLead(NamedTuple):
    """A lead, and its delay in slots of the input's step, which may have a fraction."""

    lead: Lead
    slots: float


class Scope(NamedTuple):
    """What was compared at a step of `factor` slots: up to `reach` rows of delay, over `rows`."""

    snapshot: CrossSnapshot
    factor: int
    slowest: tuple[str, ...]  # The sensors that cannot be compared at a shorter step.
    rows: int
    reach: int


@dataclass
class LeadLag:
    """The leads among all sensors, and what could not be told."""

    step: Duration | None
    leads: list[TimedLead] = field(default_factory=list)  # Direct first, then by strength.
    scopes: list[Scope] = field(default_factory=list)  # By rising step.
    reason: str = ""  # Why nothing at all can be told.
    left_out: dict[str, str] = field(default_factory=dict)  # Why, after the sensor's name.
    apart: list[tuple[str, str]] = field(default_factory=list)  # Pairs that share too little time.
    unresolved: list[tuple[str, str]] = field(default_factory=list)  # Pairs too close to order.
    notes: list[Note] = field(default_factory=list)
    undecided: dict[tuple[str, str], str] = field(default_factory=dict)  # Other pairs, and why.

    def sentence(self, timed: TimedLead) -> str:
        """Return a lead in words and units of time."""
        delay: Any = timed.slots
        return replace(timed.lead, delay=delay).describe(str(self.step) if self.step else None)

    def fields(self, name: str) -> dict[str, Any]:
        """Return what --cross adds to a sensor's JSON."""
        own = self.left_out.get(name)
        return {
            "leads": [self._record(each) for each in self.leads if each.lead.leader == name],
            "follows": [self._record(each) for each in self.leads if each.lead.follower == name],
            "cross": {
                "reason": f"{name} {own}" if own else self.reason,
                "apart": _partners(name, self.apart),
                "unresolved": _partners(name, self.unresolved),
                "undecided": {
                    other: why
                    for pair, why in self.undecided.items()
                    for other in _partners(name, [pair])
                },
                "doubts": [note.text for note in self.notes],
            },
        }

    def entries(self) -> list[tuple[str, str]]:
        """Return labels, each with a few lines of words, however many sensors there are."""
        direct = [each for each in self.leads if each.lead.direct]
        indirect = [each for each in self.leads if not each.lead.direct]
        nothing = f"Cannot tell: {self.reason}." if self.reason else ""
        if not (self.leads or nothing):
            nothing = "No sensor leads another by more than chance explains."
            if self.undecided:
                nothing = "None was found, but some pairs are unclear."
        entries = {
            "Leads": [nothing] if nothing else self._listed(direct, _MOST_DIRECT),
            "Indirect": self._listed(indirect, _MOST_INDIRECT),
            "Unclear": self._unclear(),
            "Left out": self._left_out(),
            "Doubt": [note.text for note in self.notes],
            "Compared": [] if self.reason else map(self._scope, self.scopes),
        }
        told = ((label, "\n".join(map(printable, lines))) for label, lines in entries.items())
        return [(label, words) for label, words in told if words]

    def _record(self, timed: TimedLead) -> dict[str, Any]:
        return timed.lead.to_dict() | {
            "delay": math.floor(timed.slots + 0.5),
            "seconds": None if self.step is None else timed.slots * self.step.seconds,
            "message": self.sentence(timed),
        }

    def _listed(self, leads: Sequence[TimedLead], most: int) -> Iterator[str]:
        yield from (f"- {self.sentence(each)}" for each in leads[:most])
        if len(leads) > most:
            yield f"and {len(leads) - most:,} weaker; --json lists them all"

    def _unclear(self) -> Iterator[str]:
        if self.unresolved:
            yield (
                f"{_pairs(self.unresolved)}: they move together, but are not read at the same "
                "moments, and that may be all that puts one first"
            )
        if self.apart and not self.reason:
            yield f"{_pairs(self.apart)}: their stretches in common are too short"
        for why in dict.fromkeys(self.undecided.values()):
            pairs = [pair for pair, each in self.undecided.items() if each == why]
            yield f"{_pairs(pairs)}: {why}"

    def _left_out(self) -> Iterator[str]:
        names = defaultdict(list)
        for name, why in self.left_out.items():
            names[why].append(name)
        for why, alike in names.items():
            yield f"{_some(alike)}: each {why}" if len(alike) > 1 else f"{alike[0]} {why}"

    def _scope(self, scope: Scope) -> str:
        who = counted(len(scope.snapshot.channels), "sensor")
        if scope.factor > 1:
            who = f"{_some(scope.slowest)} and any faster sensors"
        rows = counted(scope.rows, "slot")
        if self.step or scope.factor > 1:
            rows += f" of {in_words(scope.factor, self.step)}"
        words = f"{who} over {rows}, for delays up to "
        words += in_words(scope.reach * scope.factor, self.step)
        nlags = scope.snapshot.nlags
        if scope.reach == nlags and scope is self.scopes[0] and not self.leads:
            words += f"; --nlags {as_flag(5 * nlags, self.step)} looks further"
        return words


def _partners(name: str, pairs: Sequence[tuple[str, str]]) -> list[str]:
    return [b if a == name else a for a, b in pairs if name in (a, b)]


def _some(names: Sequence[str], joint: str = ", ") -> str:
    more = len(names) - _MOST_NAMES
    return joint.join([*names[:_MOST_NAMES], f"and {more:,} more"] if more > 0 else names)


def _pairs(pairs: Sequence[tuple[str, str]]) -> str:
    return _some([f"{a} and {b}" for a, b in pairs], "; ")
