"""Cycles in the user's units: in words, as JSON, and beside the lags that the charts show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stream_acf._time.durations import as_flag, figures, in_words
from stream_acf._util.checks import MOST_LAGS
from stream_acf._util.json_values import finite_or_none
from stream_acf.rhythms import FEWEST_CYCLES

if TYPE_CHECKING:
    from stream_acf._time.durations import Duration
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.results import Cycle
    from stream_acf.rhythms import Survey
    from stream_acf.scales import LogSnapshot
    from stream_acf.snapshot import Snapshot

_PERIODS_SHOWN = 2  # So many crests show a cycle, and let `identify` judge a season.
MOST_FITTED_LAGS = 2500  # They reach past a week of 5-minute slots.
_FEWEST_SLOTS = 20


def every_cycle(scales: LogSnapshot, survey: Survey | None, is_differenced: bool) -> list[Cycle]:
    """Return a feed's cycles. Its past holds the levels, and says nothing of differences."""
    peaks = scales.cycles()
    if survey is None or not scales.variance > 0:
        return peaks
    return survey.named(peaks) if is_differenced else survey.cycles(peaks)


def fitting_lags(cycles: list[Cycle], snapshot: Snapshot) -> int | None:
    """Return lags that show the main cycle twice, or else once; None if the snapshot's will do."""
    most = min(MOST_FITTED_LAGS, (snapshot.n + snapshot.n_missing) // 2)
    period = next((cycle.period for cycle in cycles if 1.1 * cycle.period < most), 0)
    if round(period) < snapshot.nlags:
        return None
    return min(math.ceil(_PERIODS_SHOWN * period) + 2, most)


def too_short(found: Diagnosis) -> str:
    """Say that no cycle was found for lack of a longer record, if that may be why."""
    snapshot, step = found.snapshot, found.setup.slot
    slots = snapshot.n + snapshot.n_missing
    if found.cycles != [] or not snapshot.variance > 0:
        return ""
    if slots < _FEWEST_SLOTS:
        return "the record is too short to show a cycle"
    if found.whiteness.is_white:
        return ""
    # The ACF of a cycle first falls to 0 at a quarter of its period.
    assert found.scales is not None
    early = found.scales.acf()[found.scales.lags <= slots / FEWEST_CYCLES / 4]
    if (early <= 0).any():
        return ""
    longest = in_words(slots / FEWEST_CYCLES, step)
    return f"the record is too short to show a cycle longer than {longest}, and shows no other"


def phrase(cycle: Cycle, step: Duration | None) -> str:
    """Return all that is known of a cycle."""
    period = in_words(cycle.period, step)
    share = f"with {figures(100 * min(cycle.share, 1), 2)}% of the variance"
    if cycle.steady:
        named = f" (a {cycle.calendar})" if cycle.calendar else ""
        return f"a steady cycle of {period}{named}, {share}"
    periods = figures(cycle.persistence, 2)
    lost = f"loses its phase in {periods} {'period' if periods == '1' else 'periods'}"
    return f"an irregular cycle of about {period}, which {lost}, {share}"


def brief(cycles: list[Cycle], step: Duration | None, more: str = " +{}") -> str:
    """Return the strongest cycle for a table's cell, and how many more there are."""
    if not cycles:
        return ""
    first, *others = cycles
    more = more.format(len(others)) if others else ""
    kind = "" if first.steady else "about "
    return f"{kind}{in_words(first.period, step)}{more}"


def fields(cycle: Cycle, step: Duration | None) -> dict[str, Any]:
    """Return a cycle for JSON."""
    return {
        "period": cycle.period,
        "seconds": None if step is None else cycle.period * step.seconds,
        "share": cycle.share,
        "persistence": finite_or_none(cycle.persistence),
        "steady": cycle.steady,
        "calendar": cycle.calendar,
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
