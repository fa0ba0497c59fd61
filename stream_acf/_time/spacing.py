"""The step and the origin that suit a sample of times with jitter, gaps and duplicates.

The commands and the library share these rules.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.moments import mean_resultant
from stream_acf._time.durations import DAY, Duration, duration
from stream_acf._time.time_axis import MONDAY, TimeAxis, WorkingDays, is_weekend

if TYPE_CHECKING:
    from numpy.typing import NDArray

# When a date begins and ends in the farthest zones, in seconds from its midnight in UTC.
_EARLIEST, _LATEST = -14 * 3600, 36 * 3600
# The significance level for empty weekends. Two of them can reach it, and one cannot.
_CHANCE = 1e-3
_LONGEST = 10**6  # days; only a faulty time makes a longer span
_ROUNDING_ERRORS = 4  # The shortest step, in roundings of a time in seconds: 1 µs today.
_DRIFT = 0.05  # Rows whose clock is off by a larger share keep to another step.
_ORIGIN_SAMPLE = 4096  # So many times show where the slots lie as well as all of them do.
# Of more times than this, a sample is judged. Its places are the multiples of the golden ratio,
# which are spread evenly and keep to no period.
_MANY_TIMES = 8192
_SAMPLE = np.sort(np.arange(1024) * (5**0.5 - 1) / 2 % 1)
_NEARLY_BEST = 0.9  # A rounder step is preferred if it fits this share as well as the best.
_SIXTIETHS = (1, 2, 5, 10, 15, 20, 30, 60)
_ROUND_COUNTS = {1: _SIXTIETHS, 60: _SIXTIETHS, 3600.0: (1, 2, 3, 4, 6, 12, 24)}


class NoStepError(ValueError):
    """The times show no step. The message gives the cause; the caller adds the cure."""


def intervals(series: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return the times from each reading to the next later one of the same sensor."""
    if len(series) == 1 and ((gaps := np.diff(series[0])) > 0).all():
        return gaps
    times = np.concatenate([np.zeros(0), *series])
    owners = np.repeat(np.arange(len(series)), [len(each) for each in series])
    own = owners[1:] == owners[:-1]
    if not (times[1:] >= times[:-1])[own].all():
        times = times[np.lexsort((times, owners))]
    own &= (times[1:] != times[:-1]) & ~np.isnan(times[:-1])
    return np.asarray(times[1:][own] - times[:-1][own])


def _sample_of(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the values or, of many, the first and others from all over."""
    return values if len(values) <= _MANY_TIMES else values[(_SAMPLE * len(values)).astype(int)]


def usual_intervals(series: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return `intervals`, but only a sample of them if one sensor has many rising times."""
    if len(series) == 1 and len(times := series[0]) > _MANY_TIMES + 1:
        gaps = _sample_of(times[1:]) - _sample_of(times[:-1])
        if gaps.min() > 0:
            return gaps
    return intervals(series)


def find_step(series: Sequence[NDArray[np.float64]]) -> str:
    """Return the step that these sensors' times keep to, or say that there is none."""
    gaps = usual_intervals(series)
    if not len(gaps):
        raise NoStepError("no sensor has two different times to show the step")
    if (
        gaps.max() > 27 * DAY
        and np.median(gaps) > 27 * DAY
        and (months := _in_months(series, gaps))
    ):
        return f"{months}mo"
    longest = max(series, key=len)
    times = _sample_of(longest)
    times = times if (times[1:] > times[:-1]).all() else _sample_of(np.unique(longest))
    if len(longest) > _MANY_TIMES and len(gaps) == len(_SAMPLE):
        with suppress(NoStepError):
            step = _regular_step(gaps, times)
            # An interval has the jitter of two times, and so shows how well any step could fit.
            best = abs(mean_resultant(gaps, step)) ** 0.5
            if _resultant_length(times, step) > max(_NEARLY_BEST * best, _beyond_chance(times)):
                return str(Duration(step))
        gaps = intervals(series)  # Only all of them give a step that is not round closely enough.
        times = np.unique(longest)
    return str(Duration(_regular_step(gaps, times)))


def _regular_step(gaps: NDArray[np.float64], longest: NDArray[np.float64]) -> float:
    """Return the step in seconds. `longest` has rising times of the sensor with the most."""
    # Where most readings are missing, the step is among the shorter intervals.
    usual = np.sort(gaps)
    guesses = [float(usual[int(share * (len(usual) - 1))]) for share in (0.5, 0.25, 0.1)]
    share_of = {guess: _share_on_grid(usual / guess) for guess in set(guesses)}
    guess = next(it for it in guesses if share_of[it] >= max(share_of.values()) - 0.08)
    step = _rounded(gaps, guess, _sample_of(longest))
    if step < 1e-9 or not (
        _share_on_grid(usual / step) >= 0.7
        or (len(longest) > 20 and _resultant_length(longest, step) > _beyond_chance(longest))
    ):
        low, middle, high = (_spelled(each) for each in np.quantile(gaps, [0.1, 0.5, 0.9]))
        raise NoStepError(
            f"the times have no regular step (most intervals lie between {low} and {high}, "
            f"with a median of {middle})"
        )
    return step


def step_of_uneven(gaps: NDArray[np.float64]) -> str:
    """Return a round step near the usual interval or, if readings come in bursts, near theirs."""
    short, usual = np.quantile(gaps, [0.25, 0.5], method="lower")
    seconds = max(float(short if 4 * short < usual else usual), 1e-9)
    unit = next((it for it in (DAY, 3600, 60) if seconds >= it), 1)
    scale = 10.0 ** math.floor(math.log10(seconds / unit))
    counts = _ROUND_COUNTS[unit] if 1 <= seconds < DAY else [it * scale for it in (1, 2, 5, 10)]
    count = min(counts, key=lambda it: abs(math.log(it * unit / seconds)))
    return str(Duration(float(f"{count:.2g}") * unit))


def empty_share(gaps: NDArray[np.float64], step: str) -> float | None:
    """Return the share of empty slots, if these intervals leave many, not counting one outage."""
    slots = np.sort(np.round(gaps / duration("step", step).seconds))
    empty = np.maximum(slots - 1, 0)
    if 3 * empty[:-1].sum() <= slots[:-1].sum():
        return None
    return float(empty.sum() / slots.sum())


def find_origin(times: NDArray[np.float64], step: str) -> float | None:
    """Return the time of a slot, if the first reading is a poor guide to where the slots lie."""
    length = duration("step", step)
    if length.calendar or len(times) < 8:
        return None
    mean = mean_resultant(_sample_of(times) - times[0], length.size)
    turn = np.angle(mean) / (2 * np.pi)
    if not (abs(mean) >= 0.5 and abs(turn) > 0.05):
        return None
    return float(times[0] + turn * length.size)


def _spelled(seconds: float) -> str:
    unit = next((it for it in (DAY, 3600, 60) if seconds >= 2 * it), 1)
    return str(Duration(float(f"{seconds / unit:.2g}") * unit))


def _in_months(series: Sequence[NDArray[np.float64]], gaps: NDArray[np.float64]) -> int:
    if np.mean(gaps == np.median(gaps)) > 0.8 and np.median(gaps) in DAY * np.array([28, 30, 35]):
        return 0
    months = intervals([Duration(1, calendar=True).positions(times) for times in series])
    months = months[np.isfinite(months)]
    step = round(float(np.quantile(months, 0.25))) if len(months) else 0
    return (
        step if step and np.mean(np.abs(months - step * np.round(months / step)) < 0.2) > 0.8 else 0
    )


def _share_on_grid(steps: NDArray[np.float64]) -> float:
    """Return the share of intervals near a whole number of steps; 0 if few are a single step."""
    whole = np.round(steps)
    near = (np.abs(steps - whole) <= 0.2) & (whole >= 1)
    singles = np.count_nonzero(near & (whole == 1))
    return int(np.count_nonzero(near)) / len(steps) if singles / len(steps) >= 0.2 else 0.0


def _resultant_length(times: NDArray[np.float64], step: float) -> float:
    """Return 1 if the times lie on one grid with this step, and about 0 if they ignore it."""
    return abs(mean_resultant(times - times[0], step))


def _beyond_chance(times: NDArray[np.float64]) -> float:
    """Return a coherence that n random times pass with probability exp(-n c²) = 1/8000."""
    return float(np.clip(3 / np.sqrt(len(times)), 0.4, 0.8))


def _rounded(gaps: NDArray[np.float64], guess: float, times: NDArray[np.float64]) -> float:
    """Return the roundest step that fits the times as well as their mean interval does."""
    single = gaps[np.abs(gaps / guess - 1) < 0.5]
    mean = float(single.mean())
    error = max(3 * float(single.std()) / len(single) ** 0.5, 1e-9 * mean)
    numbers = dict.fromkeys(_round_numbers(mean))
    candidates = [each for each in numbers if abs(each - mean) < 0.1 * mean + error]
    if mean < 1 and len(single) > 2 and np.ptp(single) < 1e-9 * mean:  # an instrument's exact axis
        return next(each for each in candidates if abs(each - mean) <= error)
    fits = [_resultant_length(times, candidates[0])]
    if fits[0] > _NEARLY_BEST:  # No fit is above 1, so the others cannot matter.
        return candidates[0]
    fits += [_resultant_length(times, each) for each in candidates[1:]]
    if max(fits) > _beyond_chance(times):
        least = _NEARLY_BEST * max(fits)
        return next(it for it, fit in zip(candidates, fits, strict=True) if fit > least)
    # The clock drifts or restarts, so only the intervals can tell.
    exact = (each for each in candidates if np.mean(np.abs(single / each - 1) < 1e-4) > 0.8)
    return next(exact, None) or next(each for each in candidates if abs(each - mean) <= error)


def _round_numbers(seconds: float) -> Iterator[float]:
    """Yield lengths near this one, the roundest first."""
    for unit in (DAY, 3600, 900, 300, 60, 10, 5, 1):
        if round(seconds / unit):
            yield float(unit * round(seconds / unit))
    for digits in range(1, 13):
        if digits == 3 and seconds < 0.5:
            yield 1 / round(1 / seconds)
        yield float(f"{seconds:.{digits}g}")


class Weekdays:
    """The days of the week of a sample of times, of all sensors together.

    Times come in UTC, where a working day's reading may lie on a Sunday or a Saturday. So if they
    keep to one time of day, `origin` is that of the working week that fits them, for a `TimeGrid`.
    """

    def __init__(self, times: NDArray[np.float64]) -> None:
        self._times = times = np.unique(times)
        self.origin: float | None = None
        self._daily = len(times) > 1 and bool(np.median(np.diff(times)) > DAY / 2)
        if (self._daily or np.ptp(times) >= 7 * DAY) and (origins := _origins(times)):
            strays = [np.sum(WorkingDays(1, each).on_weekend(times)) for each in origins]
            best = int(np.argmin(strays))
            self.origin = origins[best if 4 * strays[best] < strays[0] else 0]
        self._days = np.unique(WorkingDays(1, self.origin).days(times))

    @property
    def working(self) -> bool:
        """Whether the weekends are empty, and too many for random gaps to have emptied them."""
        return not is_weekend(self._days).any() and self._log_chance() < math.log(_CHANCE)

    @property
    def undecided(self) -> bool:
        """Whether the weekends are empty, but too few to tell."""
        return not (is_weekend(self._days).any() or self.working)

    @property
    def shows_zone(self) -> bool:
        """Whether more times would not change the days that `origin` gives."""
        times = self._times
        return bool(not self._daily or np.ptp(times) > 6.5 * DAY or not (times % DAY).any())

    def _log_chance(self) -> float:
        """Return the log probability that as many random days of their span miss all weekends."""
        first, last = self._days[0], self._days[-1]
        span = first + np.arange(min(last - first + 1, _LONGEST))
        left = len(span) - np.arange(len(self._days))
        return float(np.log1p(-np.count_nonzero(is_weekend(span)) / left).sum())


def _origins(times: NDArray[np.float64]) -> list[float]:
    """Return an origin at the usual time of day, then those of zones where the date differs."""
    mean = mean_resultant(times, DAY)
    if abs(mean) < 0.7:
        return []
    opposite = (np.angle(mean) / (2 * np.pi) + 0.5) * DAY
    usual = float(times[np.argsort((times - opposite) % DAY)[len(times) // 2]] % DAY)
    monday = MONDAY + 7 * DAY + usual
    east = [monday - DAY] if usual - DAY >= _EARLIEST else []
    west = [monday + 5 * DAY] if usual + DAY < _LATEST else []
    return [monday, *east, *west]


def choose_step(series: Sequence[NDArray[np.float64]]) -> str:
    """Return the step of these sensors' times, in working days if their weekends are empty."""
    step = find_step(series)
    return "1bd" if step == "1d" and Weekdays(np.concatenate(series)).working else step


def choose_origin(series: Sequence[NDArray[np.float64]], step: str) -> float | None:
    """Return the origin for a `TimeGrid`, or None where its default will do."""
    if duration("step", step).working:
        return Weekdays(np.concatenate(series)).origin
    return find_origin(series[0], step) if len(series) == 1 else None


def infer_step(series: list[NDArray[np.float64]], cure: str) -> str:
    """Return the step of these sensors' times, or raise a ValueError that ends with the cure."""
    try:
        step = choose_step(series)
    except NoStepError as error:
        cause = error if len(intervals(series)) else "fewer than two times show no step"
        raise NoStepError(f"{cause}: {cure}") from None
    expect_resolved(duration("step", step).seconds, np.concatenate([*map(_sample_of, series)]))
    return step


def expect_resolved(step: float, seconds: NDArray[np.float64]) -> None:
    """Refuse a step that is only the rounding of the times."""
    if step >= _ROUNDING_ERRORS * np.spacing(np.abs(seconds).max(initial=0)):
        return  # The median is slow to find.
    if step < _ROUNDING_ERRORS * np.spacing(abs(np.median(seconds))):
        raise ValueError(
            "the step is too fine for times so far from 1970: subtract the first time from "
            "all, or use .to_numpy() if the rows are evenly spaced"
        )


def step_of_even(head: NDArray[np.float64]) -> str:
    """Return the step of a few rows, on the assumption that none is missing."""
    gaps = np.diff(head)
    if gaps.min() == gaps.max() and 1 <= gaps[0] < 28 * DAY:
        return str(Duration(float(gaps[0])))
    try:
        step = infer_step([head], "")
    except ValueError:
        return str(Duration(max(float(np.quantile(gaps, 0.5, method="lower")), 1e-9)))
    # Without a missing row, one empty weekend is enough to show working days.
    if step == "1d" and gaps.max() > 2 * DAY and is_even(head, axis_for(head, "1bd")):
        return "1bd"
    return step


def axis_for(seconds: NDArray[np.float64], step: str) -> TimeAxis:
    """Return the slots of this step that suit one sensor's sorted times."""
    return TimeAxis(step, choose_origin([seconds[:_ORIGIN_SAMPLE]], step))


def is_even(seconds: NDArray[np.float64], axis: TimeAxis) -> bool:
    """Whether each row follows the last by one step, give or take jitter and a slight drift."""
    positions = axis.scale.positions(seconds)
    drift = abs(positions[-1] - positions[0] - (len(positions) - 1))
    return not uneven(positions).any() and bool(drift < 0.5 + _DRIFT * len(positions))


def uneven(positions: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return whether each row but the last is followed too soon or too late, by half a step."""
    return ~(np.abs(np.diff(positions) - 1) < 0.5)
