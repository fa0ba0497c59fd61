"""The leads of a watch, which are too costly to find again for every reading."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

import click

from stream_acf.leadlag.comparison import MOST_SENSORS, Comparison

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.io.base import Readings
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.watching.plan import WatchPlan

_REST = 9  # Finding the leads takes at most a tenth of the time.


class RecentLeads:
    """A comparison, new or from its stored bytes, and what it last found."""

    def __init__(self, plan: WatchPlan, template: Feed, stored: bytes | None) -> None:
        if template.step is None and plan.kind.load().remote:
            raise click.UsageError("--cross needs times to line up the topics: give --step")
        self._comparison = (
            Comparison(template, plan.settings.read.step)
            if stored is None
            else Comparison.from_bytes(stored)
        )
        self._begun = stored is not None
        self._found: LeadLag | None = None
        self._stale = False
        self._due = -math.inf
        self._told: object = None

    def learn(self, batch: list[Readings]) -> list[tuple[str, str]]:
        """Take readings, and return names with warnings. Only the first batch can be refused."""
        if not self._begun:
            self._comparison.expect_room(batch)
        self._comparison.learn(batch)
        self._begun = self._stale = True
        fault = f"is not compared, since --cross takes {MOST_SENSORS} sensors: see --column"
        return [(each.name, fault) for each in batch if each.name not in self._comparison]

    def get(self) -> LeadLag:
        """Return the leads now, or as they were a moment ago."""
        start = time.monotonic()
        if self._found is None or (self._stale and start >= self._due):
            self._found, self._stale = self._comparison.findings(), False
            end = time.monotonic()
            self._due = end + _REST * (end - start)
        return self._found

    def if_changed(self) -> LeadLag | None:
        """Return the leads, unless they are those of the last call but for their strengths."""
        found = self.get()
        leads = {(lead.leader, lead.follower, lead.delay, lead.direct) for lead, _ in found.leads}
        before, self._told = self._told, (leads, found.reason)
        return None if before == self._told else found

    def conclude(self) -> None:
        """Close the open slots, after which the comparison is unfit for a checkpoint."""
        self._comparison.flush()
        self._found = None

    def to_bytes(self) -> bytes:
        """Return what a checkpoint keeps."""
        return self._comparison.to_bytes()
