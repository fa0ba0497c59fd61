"""Cycles in the user's units: in words, as JSON, and beside the lags that the charts show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stream_acf._util.checks import MOST_LAGS
from stream_acf._util.durations import as_flag, figures, in_words
from stream_acf._util.json_values import finite_or_none

if TYPE_CHECKING:
    from stream_acf._util.durations import Duration
    from stream_acf.results import Cycle
    from stream_acf.snapshot import Snapshot

_PERIODS_SHOWN = 2  # So many crests show a cycle, and let `identify` judge a season.


def phrase(cycle: Cycle, step: Duration | None) -> str:
    """Return all that is known of a cycle."""
    period = in_words(cycle.period, step)
    share = f"with {figures(100 * min(cycle.share, 1), 2)}% of the variance"
    if cycle.steady:
        return f"a steady cycle of {period}, {share}"
    periods = figures(cycle.persistence, 2)
    return f"rings at {period}, dying away in {periods} period{'s' * (periods != '1')}, {share}"


def brief(cycles: list[Cycle], step: Duration | None, more: str = " +{}") -> str:
    """Return the strongest cycle for a table's cell, and how many more there are."""
    if not cycles:
        return ""
    first, *others = cycles
    more = more.format(len(others)) if others else ""
    return f"{'' if first.steady else 'rings '}{in_words(first.period, step)}{more}"


def fields(cycle: Cycle, step: Duration | None) -> dict[str, Any]:
    """Return a cycle for JSON."""
    return {
        "period": cycle.period,
        "seconds": None if step is None else cycle.period * step.seconds,
        "share": cycle.share,
        "persistence": finite_or_none(cycle.persistence),
        "steady": cycle.steady,
    }


@dataclass(frozen=True)
class Reach:
    """Which cycles a snapshot's lags show, and how to show the others."""

    snapshot: Snapshot
    step: Duration | None
    window: int | None

    def hides(self, cycle: Cycle) -> bool:
        """Tell whether the cycle lies beyond the lags. A crest needs a lag after it."""
        return round(cycle.period) >= self.snapshot.nlags

    def flag(self, cycle: Cycle) -> str | None:
        """Return the value of --nlags that shows a cycle, if there is one."""
        lags = _PERIODS_SHOWN * cycle.period
        # Rounding up can add a half.
        if 1.5 * lags >= min(MOST_LAGS, self.window or math.inf):
            return None
        return as_flag(lags, self.step)

    def remedy(self, cycle: Cycle) -> str:
        """Say how to show a cycle."""
        if lags := self.flag(cycle):
            return f"--nlags {lags} would show it in the charts"
        return "it is too long for --nlags at this step"
