"""Finding a seasonal period, from a wave in the ACF or from the lags of the best model."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stream_acf.modelling._identify.search import TIE
from stream_acf.modelling._identify.waves import SHORTEST_PERIOD

if TYPE_CHECKING:
    from collections.abc import Mapping

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.modelling._identify.scoring import Trial

# A model with more terms is imitating something, such as a sine wave, and its lags mean little.
_MOST_TERMS = 8
_LEAST_SEASONAL_PACF = 0.08


def suspected_periods(
    usable: UsableCorrelations, subset: Mapping[int, float], wave: int | None
) -> list[int]:
    """Return the lags worth trying as the period of a seasonal factor."""
    late = [lag for lag in subset if lag >= SHORTEST_PERIOD]
    strongest = sorted(late, key=lambda lag: -abs(subset[lag]))[:2]
    return sorted({*strongest, *([wave] if wave and wave <= usable.max_lag else [])})


def seasonal_period(
    usable: UsableCorrelations, trials: list[Trial], wave: int | None
) -> int | None:
    """Return the period that the best trial or the wave shows."""
    best = trials[0]
    if wave and wave > usable.max_lag:
        return wave  # No model could reach it.
    if best.form.reach <= 2:
        # AR(2) can ring for a long time, but keeps no phase.
        return None if best.coefficients.get(("ar", 2), 0.0) < 0 or not best.coefficients else wave
    period = _period_of(usable, best)
    plain = min(trial.score for trial in trials if _period_of(usable, trial) is None)
    if period is None or plain < best.score + TIE or best.form.size > _MOST_TERMS:
        return wave
    if _factor_period(best) is None and not _stands_out(usable, best, period):
        return wave
    if wave is None or 1 - usable.acf[period] < 0.8 * (1 - usable.acf[wave]):
        return period  # Any wave is a ripple between the season's crests.
    # Noise can lift a later crest above the first, or tip a crest to the next lag.
    repeats = usable.acf[period] > 0.5 * usable.acf[wave]
    return period if repeats and best.form.size <= 3 else wave


def _period_of(usable: UsableCorrelations, trial: Trial) -> int | None:
    return _factor_period(trial) or _lone_lag(usable, trial)


def _factor_period(trial: Trial) -> int | None:
    for lags in trial.form.ar + trial.form.ma:
        if lags[0] >= SHORTEST_PERIOD and all(lag % lags[0] == 0 for lag in lags):
            return lags[0]
    return None


def _lone_lag(usable: UsableCorrelations, trial: Trial) -> int | None:
    """In one factor with others, a season is a lone lag at which the series repeats itself."""
    lone = [
        lag
        for (side, lag), value in trial.coefficients.items()
        if lag > SHORTEST_PERIOD and (side, lag - 2) not in trial.coefficients
        if side == "ma" or (value > 0 and usable.acf[lag] > 0)
    ]
    return max(lone, key=lambda lag: abs(usable.acf[lag]), default=None)


def _stands_out(usable: UsableCorrelations, trial: Trial, lag: int) -> bool:
    """Tell a seasonal term from an AR term that stands in for many small ones around its lag."""
    if ("ma", lag) in trial.coefficients:
        return True
    least = max(math.sqrt(usable.chosen_lag_penalty / usable.n), _LEAST_SEASONAL_PACF)
    around = max(float(usable.pacf[lag - 2 : lag + 3 : 4].mean()), 0.0)
    return bool(usable.pacf[lag] - around > least and usable.acf[lag] > usable.acf[lag - 1])
