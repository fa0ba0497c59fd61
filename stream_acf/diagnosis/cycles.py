"""Cycles in words, in the user's units."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stream_acf._util.checks import MOST_LAGS
from stream_acf._util.durations import as_flag, figures, in_words

if TYPE_CHECKING:
    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.modelling import Candidate, Identification
    from stream_acf.results import Cycle
    from stream_acf.snapshot import Snapshot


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


_PERIODS_SHOWN = 2  # So many crests show a cycle, and let `identify` judge a season.
_LONGEST_SHORT_MODEL = 4
_MISFIT = 1e-6  # A short model with a p-value below this has not caught the cycle either. Round.
_MOST_PLACES = 8  # Beyond so many places from the point, a number gets an exponent.
# A cycle shapes the models once its variance is this share of the prediction error's. Round.
_LEAST_BESIDE_ERROR = 0.1


class Scales:
    """The cycles and the mean of a feed whose slots are `step` long.

    A stored feed may keep no long lags. Then `cycles` is None, and `error` is the snapshot's. A
    `flat` sensor has no cycles.
    """

    def __init__(
        self, feed: Feed, snapshot: Snapshot, step: Duration | None, *, flat: bool = False
    ) -> None:
        self._snapshot, self._step = snapshot, step
        self._window = feed.parameters["window_size"]
        scales = feed.scales() if feed.finds_cycles else None
        widest = snapshot if scales is None else scales
        self.cycles = None if scales is None else [] if flat else scales.cycles()
        self._mean, self.error = widest.mean, widest.mean_error()

    def brief(self) -> str:
        """Return the cycles for the closing table."""
        return brief(self.cycles or [], self._step)

    def lines(self) -> str:
        """Return a line for each cycle."""
        if self.cycles is None:
            return "unknown: the checkpoint was made without them"
        lines = [
            phrase(cycle, self._step)
            + (f"; {self._remedy(cycle)}" if self._is_hidden(cycle) else "")
            for cycle in self.cycles
        ]
        return "\n".join(lines) or ("none found" if self._snapshot.variance > 0 else "")

    def mean(self) -> str:
        """Return the error of the mean, or why it is unknown."""
        error = self.error
        if not self._snapshot.variance > 0:
            return ""
        if not error.standard_error > 0:
            return f"Its error is unknown. {error.reason}"
        mean, size, lower, upper = (
            _rounded(value, error.standard_error)
            for value in (self._mean, error.standard_error, error.lower, error.upper)
        )
        worth = figures(error.effective_size, 2)
        return (
            f"{mean} with a standard error of {size} (95%: {lower} to {upper});"
            f" correlation time {in_words(error.correlation_time, self._step)},"
            f" worth {worth} independent sample{'s' * (worth != '1')}"
        )

    def verdict(self, found: Identification) -> tuple[str, str]:
        """Return the model in a few words and in full, unless it only imitates a hidden cycle."""
        if (cycle := self._imitated(found)) is None:
            return found.summary, str(found)
        lags = self._flag(cycle)
        return (
            "cycle beyond the lags" + (f": --nlags {lags}" if lags else ""),
            f"None is suggested. The cycle of {in_words(cycle.period, self._step)} reaches beyond"
            f" lag {self._snapshot.nlags}, and a model would only imitate it;"
            f" {self._remedy(cycle)}.",
        )

    def _imitated(self, found: Identification) -> Cycle | None:
        if not found.candidates or found.needs_differencing:
            return None
        best = found.candidates[0]
        if _reach(best) <= _LONGEST_SHORT_MODEL and not best.pvalue < _MISFIT:
            return None
        snapshot = self._snapshot
        least = _LEAST_BESIDE_ERROR * snapshot.ar(method="burg").sigma2 / snapshot.variance
        hidden = [c for c in self.cycles or () if self._is_hidden(c) and not c.share < least]
        return next((c for c in hidden if round(c.period) != found.seasonal_period), None)

    def _is_hidden(self, cycle: Cycle) -> bool:
        return round(cycle.period) >= self._snapshot.nlags  # A crest needs a lag after it.

    def _flag(self, cycle: Cycle) -> str | None:
        """Return the value of --nlags that shows a cycle, if there is one."""
        lags = _PERIODS_SHOWN * cycle.period
        # Rounding up can add a half.
        if 1.5 * lags >= min(MOST_LAGS, self._window or math.inf):
            return None
        return as_flag(lags, self._step)

    def _remedy(self, cycle: Cycle) -> str:
        if lags := self._flag(cycle):
            return f"--nlags {lags} would show it in the charts"
        return "it is too long for --nlags at this step"


def _reach(model: Candidate) -> int:
    """Return the last lag of the longer side."""
    return max(s if isinstance(s, int) else sum(map(max, s)) for s in (model.ar, model.ma))


def _rounded(value: float, error: float) -> str:
    """Return a value down to the second figure of its error."""
    last = math.floor(math.log10(error)) - 1
    if abs(last) <= _MOST_PLACES:
        return f"{round(value, -last):z.{max(-last, 0)}f}"
    return f"{value:.{math.floor(math.log10(max(abs(value), error))) - last}e}"
