"""What the first readings of a table or of a topic say about the order and the spacing of times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time import spacing
from stream_acf._time.durations import DAY, WORKING_DAY, duration
from stream_acf._time.spacing import Weekdays, choose_origin, choose_step, intervals
from stream_acf._time.time_axis import WorkingDays
from stream_acf.io.base import Floats, OutOfOrderError, ReadOptions, UnsettledError
from stream_acf.io.notes import Notes

if TYPE_CHECKING:
    from stream_acf.io.table.rows import Rows

_FIX = "give --step (such as --step 5min), or --time none to take the rows as evenly spaced"
_FEWEST_UNEVEN = 30  # Fewer intervals that show no step may be a misreading, or yet show one.

WORKING_DAYS = (
    "step: 1bd, since weekends have no readings: Friday is next to Monday, and a reading on a "
    "weekend would be left out (--step 1d keeps every day)"
)
UNDECIDED = "the weekends will show whether the step is 1d or 1bd (or give --step)"


class Spacing:
    """The first times of some sensors: a series for each, in the order in which they came."""

    def __init__(self, series: Sequence[Floats]) -> None:
        self._series = series
        borders = np.cumsum([len(times) for times in series[:-1]], dtype=int) - 1
        self._changes = np.delete(np.diff(np.concatenate([np.zeros(0), *series])), borders)
        self.intervals = intervals(series)

    @classmethod
    def of(cls, rows: Rows) -> Spacing:
        """Take the times of a table's rows, key by key."""
        dated = rows[:0] if rows.times is None else rows[np.isfinite(rows.times)]
        grouped, spans = dated.by_key()
        times = np.zeros(0) if grouped.times is None else grouped.times
        return cls([times[start:end] for _, start, end in spans if end > start])

    @property
    def newest_first(self) -> bool:
        """Whether the times mostly fall."""
        return bool(np.sum(self._changes < 0) > 3 * np.sum(self._changes > 0))

    @property
    def shuffled(self) -> bool:
        """Whether the times often fall, and by far."""
        back = -self._changes[self._changes < 0]
        many = len(back) > max(len(self._changes) / 4, 10)
        return bool(many and np.median(back) > 10 * np.median(self.intervals))

    @property
    def may_hide_keys(self) -> bool:
        """Whether rows share their times, and have had too few to show each sensor twice."""
        shared = np.sum(self._changes == 0) > len(self._changes) / 4
        return bool(shared and len(self.intervals) < 2 * len(self._series))

    @cached_property
    def week(self) -> Weekdays:
        """How the times lie in the week. There must be some."""
        return Weekdays(np.concatenate(self._series))

    @cached_property
    def daily(self) -> bool:
        """Whether the times keep to a step of one day."""
        if not len(self.intervals) or np.median(self.intervals) < DAY / 2:
            return False
        try:
            return find_step(self._series) == "1d"
        except UnsettledError:
            return False

    def open_question(self, step: str | None) -> str | None:
        """Say what later rows have yet to show about working days, if `step` is what was given."""
        if step is None:
            return UNDECIDED if self.daily and self.week.undecided else None
        if self._series and duration("--step", step).working and not self.week.shows_zone:
            return "a week of times will show in which zone the working days lie"
        return None

    def settle(self, options: ReadOptions, notes: Notes) -> tuple[str, float | None]:
        """Return the step and the origin."""
        if not self._series:
            raise UnsettledError("none of the times can be read: see --time and --date-order")
        if self.shuffled:
            raise OutOfOrderError(
                "the rows are not in order of time: sort them, name the column of sensor names "
                "with --key, or give --time none"
            )
        step, even = (options.step, True) if options.step else self._step()
        if not options.step and step == "1bd":
            notes.say("step", WORKING_DAYS)
            calendar = WorkingDays(1, self.week.origin)
            days = intervals([calendar.positions(times) for times in self._series])
            if warning := poor_fit(days * WORKING_DAY, step):
                notes.warn("irregular_times", warning)
        elif not options.step and even:
            notes.say("step", f"step: {step}, inferred from the times (see --step)")
            if warning := poor_fit(self._intervals_at(duration("step", step).seconds), step):
                notes.warn("irregular_times", warning)
        if not options.step and np.sum(self._changes == 0) > len(self._changes) / 4:
            notes.say(
                "shared_times",
                "many rows share their time, and are averaged: give --key if they are different "
                "sensors, or --time none if the times are coarser than the readings",
            )
        return step, choose_origin(self._series, str(duration("--step", step)))

    def _step(self) -> tuple[str, bool]:
        """Return the step of all sensors or else of the busiest, and whether they keep to it."""
        if len(self.intervals) < _FEWEST_UNEVEN:
            return find_step(self._series, choose_step), True
        for series in (self._series, [max(self._series, key=len)]):
            with suppress(spacing.NoStepError):
                return choose_step(series), True
        return spacing.step_of_uneven(self.intervals), False

    def _intervals_at(self, step: float) -> Floats:
        """Return the intervals of the first sensors that keep to a step, or of all if none does."""
        own = [gaps for times in self._series[:100] if len(gaps := intervals([times]))]
        alike = [gaps for gaps in own if np.median(gaps) < 1.5 * step]
        return np.concatenate(alike) if alike else self.intervals


def find_step(
    series: Sequence[Floats],
    rule: Callable[[Sequence[Floats]], str] = spacing.find_step,
) -> str:
    """Return the step that `rule` finds in these sensors' times, or say that there is none."""
    try:
        return rule(series)
    except spacing.NoStepError as error:
        gaps = intervals(series)
        if not len(gaps) and len(series) > 2 and len(np.unique(np.concatenate(series))) > 1:
            raise UnsettledError(
                f"each of {len(series):,} sensors has a single time, so the key seems to name "
                "rows, not sensors: name another column with --key, or remove that one"
            ) from None
        raise UnsettledError(f"{error}: {_FIX}") from None


def poor_fit(gaps: Floats, step: str) -> str | None:
    """Return a warning if these intervals leave many slots empty, not counting one outage."""
    if (share := spacing.empty_share(gaps, step)) is None:
        return None
    return (
        f"the times are irregular: a step of {step} leaves about "
        f"{share:.0%} of the first slots empty; give a longer --step to "
        "average the readings, or --quantity state if a value is only written when it changes"
    )
