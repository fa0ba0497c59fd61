"""What a sensor's steady cycles leave of its latest slots, and the forecast from both."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._derived.forecast import forecast_of, undefined
from stream_acf._derived.units import Units
from stream_acf.correlogram import snapshot_of
from stream_acf.stages import Cleaner, Difference

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.results import Forecast

_FEWEST = 12  # samples
_ROUNDING = 1e-10  # Of the largest reading. An exact cycle leaves less.
_LAGS = 50  # They reach past two days of hourly slots, whose shape the profile follows slowly.
# A level wanders if the record holds fewer of its correlation times than this, as in `identify`.
_FEWEST_SWINGS = 11
_WILD = 3.0  # Ranges of the other readings. Round; normal noise never comes near it.


@dataclass(frozen=True)
class Remainder:
    """The latest slots, prepared as the feed's are, without the cycles of these `periods`."""

    periods: tuple[float, ...]
    slots: NDArray[np.float64]


def remainder_of(found: Diagnosis) -> Remainder | None:
    """Return what the cycles leave; None if the feed's past does not show their shape."""
    survey = found.survey
    if survey is None or (seasonal := survey.seasonal(found.cycles or [])) is None:
        return None
    slots = _without(survey.recent(), seasonal.values)
    if found.setup.diff:
        slots = Difference(*found.setup.diff).push_many(slots)
    if found.setup.clean:
        cleaner = Cleaner()
        slots = np.append(cleaner.push_many(slots), cleaner.flush())
    if np.count_nonzero(~np.isnan(slots)) < _FEWEST:
        return None
    return Remainder(seasonal.periods, slots)


def forecast(found: Diagnosis, horizon: int, alpha: float) -> Forecast:
    """Return `Diagnosis.forecast`."""
    setup, survey = found.setup, found.survey
    units = Units(np.empty(0), setup.diff, setup.log, setup.end, found.zone)
    recent = np.empty(0) if survey is None else survey.recent()
    if survey is None or np.count_nonzero(~np.isnan(recent)) < min(_FEWEST, found.snapshot.n):
        if setup.diff:
            reason = "The feed does not hold the latest levels, which it keeps with cycles=True."
            return units.finish(undefined(horizon, reason))
        return units.finish(forecast_of(found.snapshot, horizon, alpha))

    # A difference at the period has taken the cycle out of `cycles`, and will put it back.
    seasonal = survey.seasonal(found.cycles or [], horizon)
    levels = recent if seasonal is None else _without(recent, seasonal.values[: len(recent)])
    levels = _without_wild(levels)
    diff = setup.diff or ((1,) if _wanders(levels) else ())
    changes = Difference(*diff).push_many(levels)[sum(diff) :] if diff else levels
    rest = forecast_of(snapshot_of(changes, _LAGS), horizon, alpha, levels, diff)
    if seasonal is not None:
        mean, wider = rest.mean + seasonal.values[len(recent) :], seasonal.optimism
        reach = wider * (rest.upper - rest.mean)
        rest = replace(rest, mean=mean, lower=mean - reach, upper=mean + reach)
    if found.quantity == "angle":
        # The slots are unwrapped. Each limit keeps its distance from the direction.
        turn = math.tau if setup.quantity == "radians" else 360.0
        whole = rest.mean // turn * turn
        rest = replace(
            rest, mean=rest.mean - whole, lower=rest.lower - whole, upper=rest.upper - whole
        )
    return units.finish(rest)


def _without(slots: NDArray[np.float64], cycle: NDArray[np.float64]) -> NDArray[np.float64]:
    rest = slots - cycle
    seen = rest[~np.isnan(rest)]
    if len(seen) and np.ptp(seen) < _ROUNDING * np.nanmax(np.abs(slots)):
        return np.where(np.isnan(rest), rest, seen[0])
    return rest


def _without_wild(levels: NDArray[np.float64]) -> NDArray[np.float64]:
    """Make gaps of a reading or two that lie far beyond the range of all the others."""
    ordered = np.sort(levels[~np.isnan(levels)])
    if len(ordered) < _FEWEST or ordered[2] == ordered[-3]:
        return levels
    low, high = ordered[2], ordered[-3]
    margin = _WILD * (high - low)
    return np.where((levels < low - margin) | (levels > high + margin), np.nan, levels)


def _wanders(levels: NDArray[np.float64]) -> bool:
    snapshot = snapshot_of(levels, _LAGS)
    if snapshot.n < _FEWEST or not snapshot.variance > 0:
        return False
    return not snapshot.mean_error().effective_size >= _FEWEST_SWINGS
