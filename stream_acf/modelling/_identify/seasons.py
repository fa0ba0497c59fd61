"""Finding a seasonal period, from a wave in the ACF or from the lags of the best model.

The thresholds are not derived. They were chosen by eye, on simulations such as those of
`benchmarks/identification.py`, and while looking at NAB's office temperature and at a soil logger's
file, so success on those two is no independent test.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.modelling._identify.search import TIE
from stream_acf.modelling._identify.waves import SHORTEST_PERIOD

if TYPE_CHECKING:
    from collections.abc import Mapping

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.modelling._identify.scoring import Trial
    from stream_acf.snapshot import Snapshot

# A model with more terms is approximating something else, such as a sine wave, and its lags mean
# little. A round figure.
_MOST_TERMS = 8
# The least rise of the PACF at a seasonal lag over its neighbours, however long the series. By eye,
# to refuse the AR terms that only approximate the daily cycle of those two files.
_LEAST_SEASONAL_PACF = 0.08
# So many of the strongest late lags are tried as periods. Each costs a search.
_MOST_SUSPECTED = 2
# The model's period beats the wave's if 1 - acf there is below this share of that at the wave's.
# A round figure.
_CLEARLY_CLOSER = 0.8
# Failing that, it wins if its ACF is above this share of the wave's, in a model of so few terms.
# Round figures.
_LEAST_SHARE_OF_WAVE = 0.5
_FEW_TERMS = 3
# The ACF is climbing if it has risen at each of so many last lags. By eye.
_CLIMB = 3
# At the end of a climb, a PACF spike must be so many times the usual least. By eye, on cycles of 21
# to 100 slots at 20 lags.
_SPIKE_AT_THE_END = 1.5
# A trough deeper than this share of the climb's top belongs to a cycle. By eye, likewise.
_TROUGH = 0.4
# A short model that leaves more scatter than this does not explain a wave away. A round figure.
_POOR_FIT = 3.0
# The lags beside a notch are less than this share of its depth. A wave of period 6 has 0.5.
_NOTCH_FLANK = 0.45
# A quarter of the period away, it is less than this share. A wave has 0.71.
_NOTCH_FOOT = 0.6
# The least correlation of the changes a period apart that makes up for a crest. A round figure.
_TILTED_CREST = 0.5


def suspected_periods(
    usable: UsableCorrelations, subset: Mapping[int, float], wave: int | None
) -> list[int]:
    """Return the lags worth trying as the period of a seasonal factor."""
    late = [lag for lag in subset if lag >= SHORTEST_PERIOD]
    strongest = sorted(late, key=lambda lag: -abs(subset[lag]))[:_MOST_SUSPECTED]
    return sorted({*strongest, *([wave] if wave and wave <= usable.max_lag else [])})


def seasonal_period(
    snapshot: Snapshot, usable: UsableCorrelations, trials: list[Trial], wave: int | None
) -> int | None:
    """Return the period that the best trial or the wave shows."""
    best = trials[0]
    if wave and wave > usable.max_lag:
        return wave  # No model could reach it.
    if best.form.reach <= 2 and best.coefficients and usable.scatter > _POOR_FIT:
        return wave
    if best.form.reach <= 2:
        # An AR(2) with complex roots gives a slowly damped wave, which is no season.
        return None if best.coefficients.get(("ar", 2), 0.0) < 0 or not best.coefficients else wave
    period = _period_of(usable, best)
    plain = min(trial.score for trial in trials if _period_of(usable, trial) is None)
    if period is None or plain < best.score + TIE or best.form.size > _MOST_TERMS:
        return wave
    if not _acf_shows(snapshot, usable, period):
        return wave
    if _factor_period(best) is None and not _stands_out(usable, best, period):
        return wave
    if best.form.size > _FEW_TERMS and _is_flank(usable, period):
        return wave
    if wave is None or 1 - usable.acf[period] < _CLEARLY_CLOSER * (1 - usable.acf[wave]):
        return period  # The series repeats better at this lag than at the wave's.
    # Noise can lift a later crest above the first, or move a crest by one lag.
    repeats = usable.acf[period] > _LEAST_SHARE_OF_WAVE * usable.acf[wave]
    return period if repeats and best.form.size <= _FEW_TERMS else wave


def _acf_shows(snapshot: Snapshot, usable: UsableCorrelations, lag: int) -> bool:
    """Whether the ACF has a crest or a notch at this lag, and is clear of chance there.

    A model also takes late terms to imitate a bend in the ACF, or a cycle beyond its lags.
    """
    acf = snapshot.acf()[: usable.max_lag + 1]
    if abs(acf[lag]) < math.sqrt(usable.steady_penalty / usable.n):
        return False
    # Noise can move the top of a crest by one lag.
    flanks = (acf[lag - 1 : lag - 3 : -1], acf[lag + 1 : lag + 3])
    if acf[lag] > 0 and all(acf[lag] > min(f[0], f.mean()) for f in flanks if len(f)):
        return True
    if lag == usable.max_lag:  # Only a step from the lag before can show a notch here.
        return bool(acf[lag] < 0 and abs(acf[lag - 1]) < -_NOTCH_FLANK * acf[lag])
    # The ACF of the changes, from lag 1. It shows a crest that a steep decay has tilted.
    changes = -np.diff(acf, 2) / (2 * (1 - acf[1]))
    sharp = changes[lag - 1]
    if acf[lag] > 0 and sharp > _TILTED_CREST and sharp == changes[1:].max():
        return True
    # The trough of a wave, at half its period, is round or wide. A seasonal term leaves a point.
    is_pointed = (changes[lag - 2 : lag + 1 : 2] > _NOTCH_FLANK * sharp).all()
    away = max(lag // 4, 2)
    is_narrow = acf[lag] > 0 or (acf[lag - away :: 2 * away][:2] > _NOTCH_FOOT * acf[lag]).all()
    return bool(acf[lag] < min(acf[lag - 1], acf[lag + 1]) and is_pointed and is_narrow)


def _period_of(usable: UsableCorrelations, trial: Trial) -> int | None:
    return _factor_period(trial) or _lone_lag(usable, trial)


def _factor_period(trial: Trial) -> int | None:
    for lags in trial.form.ar + trial.form.ma:
        if lags[0] >= SHORTEST_PERIOD and all(lag % lags[0] == 0 for lag in lags):
            return lags[0]
    return None


def _lone_lag(usable: UsableCorrelations, trial: Trial) -> int | None:
    """Return the isolated lag of a subset model at which the ACF is largest, if any."""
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
    least = _least_spike(usable)
    around = max(float(usable.pacf[lag - 2 : lag + 3 : 4].mean()), 0.0)
    return bool(usable.pacf[lag] - around > least and usable.acf[lag] > usable.acf[lag - 1])


def _is_flank(usable: UsableCorrelations, lag: int) -> bool:
    """Whether the lag is only on the way up to a crest beyond the last lag.

    A long model cut off there puts what later lags would have explained into its last term.
    """
    climb = usable.acf[max(lag - _CLIMB, 0) :]
    if not (np.diff(climb) > 0).all():
        return False
    if lag < usable.max_lag:
        return True
    # Nothing shows a fall after the last lag. A seasonal term gives a spike and no trough before.
    spike = usable.pacf[lag] - max(float(usable.pacf[lag - _CLIMB : lag - 1].max()), 0.0)
    trough = usable.acf[:lag].min() < -_TROUGH * usable.acf[lag]
    return bool(trough or spike < _SPIKE_AT_THE_END * _least_spike(usable))


def _least_spike(usable: UsableCorrelations) -> float:
    return max(math.sqrt(usable.chosen_lag_penalty / usable.n), _LEAST_SEASONAL_PACF)
