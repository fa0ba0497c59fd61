"""Cycles in words, in the user's units."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stream_acf._util.time_units import figures, in_words

if TYPE_CHECKING:
    from stream_acf._util.durations import Duration
    from stream_acf.results import Cycle


def phrase(cycle: Cycle, step: Duration | None) -> str:
    """Return all that is known of a cycle."""
    period = in_words(cycle.period, step)
    share = f"with {figures(100 * min(cycle.share, 1), 2)}% of the variance"
    if cycle.steady:
        return f"a steady cycle of {period}, {share}"
    periods = figures(cycle.persistence, 2)
    return f"rings at {period}, dying away in {periods} period{'s' * (periods != '1')}, {share}"


def brief(cycles: list[Cycle], step: Duration | None) -> str:
    """Return the strongest cycle for a table's cell, and how many more there are."""
    if not cycles:
        return ""
    first, *others = cycles
    more = f" +{len(others)}" if others else ""
    return f"{'' if first.steady else 'rings '}{in_words(first.period, step)}{more}"
