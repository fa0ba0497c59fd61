"""Finding a seasonal period, from a lasting wave in the ACF or from the lags of the best model.

The thresholds are not derived. They were chosen by eye, on simulations such as those of
`benchmarks/identification.py`, and while looking at NAB's office temperature and at a soil logger's
file, so success on those two is no independent test.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma.levinson import last_defined
from stream_acf._core.rhythm.fourier import cosine_fits
from stream_acf._derived.statistics import band
from stream_acf.modelling._correlations import steady_penalty
from stream_acf.modelling.candidates import TIE

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import NDArray

    from stream_acf._core.arma.model_search import Trial
    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.snapshot import Snapshot

SHORTEST_PERIOD = 3
# Two estimates of a period within this share of each other are of the same wave. A round figure.
_SAME_PERIOD = 0.1
# The least height of the second crest, as a share of the first. A round figure.
_RETURNING = 0.4

# For a wave about zero.
# A period of 3 or more has acf[1] >= cos(2π/3) = -0.5; the rest allows for noise.
_LEAST_LAG_ONE = -0.6
# The least height of a crest, in half-widths of Bartlett's 95% band: about three standard errors.
_LEAST_CREST_BANDS = 1.5
# The least height of a crest, as a share of the trough before it. A cycle gives 1 and a damped
# AR(2) less; the rest allows for noise.
_UNDAMPED = 0.95
# A crest with this share of the highest is as high, but for noise. A round figure.
_AS_HIGH = 0.8
# A crest wider than so many lags at half its height is placed by its flanks. A round figure.
_BROAD_CREST = 20

# For a wave on a drift.
# Changes are taken over the period divided by this: 2 sin(π/6) = 1, so a sine keeps its amplitude.
_SPANS_PER_PERIOD = 6
# The least depth of the second trough, as a share of the first's. By eye, to refuse damped waves.
_LASTING = 0.75
# The least size of a crest or trough, in units of sqrt(period / n). By eye, to refuse random walks.
_LEAST_SIZE = 1.5
# The scatter that gaps add to a second difference of the ACF, in units of their odds / sqrt(n).
# By eye, to refuse random walks with gaps.
_ROUGHNESS = 5.0
# The cosine is fitted to at most so many of the shortest periods found. A round figure.
_FITTED_CYCLES = 6
# The period is sought from the shortest found over the first of these, to it times the second:
# that may be a little short of the period, or near three or five times a faint one.
_MOST_OVERSHOOT, _MOST_SHORTFALL = 5, 1.5
# The search: a geometric grid with steps under 1%, then finer ones about the best point.
_COARSE, _FINE, _GRIDS = np.linspace(0, 1, 300), np.linspace(-1, 1, 21), 3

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


def wave_period(snapshot: Snapshot, usable: UsableCorrelations) -> int | None:
    """Return the period of a wave about zero, or else of one added to a slow decay."""
    acf, level = snapshot.acf(), snapshot.acf(adjusted=True)
    crest, fitted = _about_zero(snapshot, usable, level), _on_a_drift(snapshot, usable, level)
    crest, fitted = (each if each and _is_shown(acf, each) else None for each in (crest, fitted))
    if crest and fitted and abs(crest - fitted) < _SAME_PERIOD * crest:
        return fitted  # It is the same wave, and the fit has used all of its crests.
    return crest or fitted


def _about_zero(
    snapshot: Snapshot, usable: UsableCorrelations, level: NDArray[np.float64]
) -> int | None:
    acf = usable.acf
    [below] = (acf < -band(snapshot, "acf", simultaneous=True)[: len(acf)]).nonzero()
    if not len(below) or acf[1] < _LEAST_LAG_ONE:
        return None
    level = level[: len(acf)].copy()
    level[: below[0]] = 0.0
    if not level.max() > 0:
        return None
    period = _first_crest(level)
    least = _LEAST_CREST_BANDS * band(snapshot, "acf", bartlett=True)[period]
    if not SHORTEST_PERIOD <= period < usable.max_lag or acf[period] <= least:
        return None
    return period if level[period] >= -_UNDAMPED * level[:period].min() else None


def _first_crest(level: NDArray[np.float64]) -> int:
    """Return the first crest that is about as high as any, since its multiples are crests too."""
    near = int(np.argmax(level >= _AS_HIGH * level.max()))
    low = np.flatnonzero(np.append(level, 0.0) < 0.5 * level.max())
    before, after = int(low[low < near][-1]), int(low[low > near][0])
    if after - before > _BROAD_CREST and after < len(level):
        return (before + after) // 2  # Noise moves a flat top more than it moves the flanks.
    return near + int(np.argmax(level[near:after]))


def _on_a_drift(
    snapshot: Snapshot, usable: UsableCorrelations, level: NDArray[np.float64]
) -> int | None:
    """Look for the wave in the ACF of the changes over a sixth of each possible period.

    Those changes keep a cycle and lose a drift. No model is involved, so this may use lags at
    which gaps have left the PACF undefined.
    """
    n, lost = snapshot.n_effective, usable.pairs_lost
    acf = level[: min(int(n) // 2, last_defined(level)) + 1].tolist()
    for least in range(SHORTEST_PERIOD + 1, len(acf)):
        span = max(least // _SPANS_PER_PERIOD, 1)
        if 3 * least // 2 + span >= len(acf):
            return None
        if not (variance := 2 * (acf[0] - acf[span])) > 0:
            continue
        # Scattered gaps leave each lag other pairs, which roughens the ACF of a smooth series.
        roughness = _ROUGHNESS * lost / (1 - lost) / variance
        noise = _LEAST_SIZE * math.sqrt((least + roughness * roughness) / n)
        if _acf_of_changes(acf, span, least) > noise:
            trough, second = (_acf_of_changes(acf, span, halves * least // 2) for halves in (1, 3))
            if trough < -noise and second < _LASTING * trough:
                break
    else:
        return None
    lags = range(min(len(acf) - span, _FITTED_CYCLES * least))
    changes = np.array([_acf_of_changes(acf, span, lag) for lag in lags])
    cycle = _best_cosine(changes, least)
    period, double = round(cycle), round(2 * cycle)
    if double < len(changes) and changes[period] + noise < changes[double]:
        return double  # Each cycle has two unequal humps.
    return period if period >= SHORTEST_PERIOD else None


def _is_shown(acf: NDArray[np.float64], period: int) -> bool:
    """Whether the ACF itself has a crest at this period, or is a drift that could hide one.

    Changes magnify the overtones of a cycle beyond the lags, whose own ACF swings below zero.
    And the gap between two humps of such a cycle gives one crest, which does not come again.
    """
    if period >= len(acf) or not acf[period] > 0:
        return False
    again = acf[2 * period - 1 : 2 * period + 2]
    if len(again) > 1 and (again < _RETURNING * acf[period]).all():
        return False
    return bool(acf[period] > acf[period // 2] or not (acf[: 2 * period + 1] <= 0).any())


def _acf_of_changes(acf: list[float], span: int, lag: int) -> float:
    """Return the autocorrelation of x[t] - x[t - span]."""
    return (2 * acf[lag] - acf[abs(lag - span)] - acf[lag + span]) / (2 * (acf[0] - acf[span]))


def _best_cosine(acf: NDArray[np.float64], least: int) -> float:
    """Return the period whose cosine fits best, given the shortest that shows a wave."""
    shortest, longest = max(least / _MOST_OVERSHOOT, 2), _MOST_SHORTFALL * least
    grid = shortest * (longest / shortest) ** _COARSE
    for _ in range(_GRIDS):
        products, squares = cosine_fits(acf, least // 2, grid)
        best = float(grid[(products / np.sqrt(squares)).argmax()])
        grid = best + (grid[-1] - grid[-2]) * _FINE
    return best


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
    if best.reach <= 2 and best.coefficients and usable.scatter > _POOR_FIT:
        return wave
    if best.reach <= 2:
        # An AR(2) with complex roots gives a slowly damped wave, which is no season.
        return None if best.coefficients.get(("ar", 2), 0.0) < 0 or not best.coefficients else wave
    period = _period_of(usable, best)
    plain = min(trial.score for trial in trials if _period_of(usable, trial) is None)
    if period is None or plain < best.score + TIE or best.size > _MOST_TERMS:
        return wave
    if not _acf_shows(snapshot, usable, period):
        return wave
    if _factor_period(best) is None and not _stands_out(usable, best, period):
        return wave
    if best.size > _FEW_TERMS and _is_flank(usable, period):
        return wave
    if wave is None or 1 - usable.acf[period] < _CLEARLY_CLOSER * (1 - usable.acf[wave]):
        return period  # The series repeats better at this lag than at the wave's.
    # Noise can lift a later crest above the first, or move a crest by one lag.
    repeats = usable.acf[period] > _LEAST_SHARE_OF_WAVE * usable.acf[wave]
    return period if repeats and best.size <= _FEW_TERMS else wave


def _acf_shows(snapshot: Snapshot, usable: UsableCorrelations, lag: int) -> bool:
    """Whether the ACF has a crest or a notch at this lag, and is clear of chance there.

    A model also takes late terms to imitate a bend in the ACF, or a cycle beyond its lags.
    """
    acf = snapshot.acf()[: usable.max_lag + 1]
    if abs(acf[lag]) < math.sqrt(steady_penalty(usable.n) / usable.n):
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
    for lags in trial.ar + trial.ma:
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
