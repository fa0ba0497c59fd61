"""The forecasts of an ARMA model of a series' differences."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import ndtri

from stream_acf._derived.forecast import undefined
from stream_acf.modelling.residuals import ResidualFilter, expected_next
from stream_acf.results import Forecast

Array = NDArray[np.float64]

_MISFIT = 3  # Residuals so many times the size of the model's own are those of another series.


def forecast_levels(
    stage: ResidualFilter,
    sigma2: float,
    levels: Array,
    diff: tuple[int, ...],
    horizon: int,
    alpha: float,
) -> Forecast:
    """Forecast `levels`, whose differences at some lags follow the model of a new filter."""
    difference = np.ones(1)
    for lag in diff:
        difference = np.pad(difference, (0, lag)) - np.pad(difference, (lag, 0))
    order, seen = len(difference) - 1, np.flatnonzero(~np.isnan(levels))
    if not len(seen) or seen[-1] - seen[0] + 1 < order:
        return undefined(horizon, "The series has too few samples to forecast from.")
    trail, past = len(levels) - 1 - seen[-1], levels[seen[0] : seen[-1] + 1].copy()
    residuals = _filtered(stage, past, difference) if order else stage.push_many(past)

    changes = expected_next(stage, trail + horizon)
    # The state of the sum is what the latest levels add to each of the next ones.
    state = -np.convolve(past[len(past) - order :], difference)[order:] if order else None
    mean = changes if state is None else lfilter([1], difference, changes, zi=state)[0]
    response = lfilter(stage.ma, np.convolve(stage.ar, difference), np.eye(1, len(mean))[0])
    reach = -ndtri(alpha / 2) * np.sqrt(sigma2 * np.cumsum(response**2))

    reason, sizes = "", abs(residuals[~np.isnan(residuals)])
    if len(sizes) and np.median(sizes) > _MISFIT * math.sqrt(sigma2):
        reason = (
            "The model's errors on this series are far larger than in its fit. If it was fitted "
            "to differences or logarithms, pass diff or log."
        )
    return Forecast(mean[trail:], (mean - reach)[trail:], (mean + reach)[trail:], reason)


def _filtered(stage: ResidualFilter, levels: Array, difference: Array) -> Array:
    """Return the residuals of the differences, and fill each gap in `levels` with its forecast."""
    order, gaps = len(difference) - 1, np.flatnonzero(np.isnan(levels))
    # The first differences start from these, which nothing can forecast.
    seen = np.flatnonzero(~np.isnan(levels))
    levels[gaps[gaps < order]] = np.interp(gaps[gaps < order], seen, levels[seen])
    residuals, start = [np.empty(0)], order
    for stop in [*gaps[gaps >= order], len(levels)]:
        if start < stop:
            changes = np.convolve(levels[start - order : stop], difference, "valid")
            residuals.append(stage.push_many(changes))
        if stop < len(levels):
            [change] = expected_next(stage, 1)
            levels[stop] = change - difference[:0:-1] @ levels[stop - order : stop]
            stage.push(change)
        start = stop + 1
    return np.concatenate(residuals)
