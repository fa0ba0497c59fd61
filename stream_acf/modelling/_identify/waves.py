"""Finding the period of a wave in the ACF that does not die away, as a daily cycle leaves.

The thresholds are not derived. They were chosen by eye, on simulations such as those of
`benchmarks/identification.py`. Those for a wave on a drift were also chosen while looking at NAB's
office temperature and at a soil logger's file, so success on those two is no independent test.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.snapshot import Snapshot

    _Lags = NDArray[np.intp] | int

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
_COARSE_POINTS, _FINE_POINTS, _GRIDS = 300, 21, 3


def wave_period(snapshot: Snapshot, usable: UsableCorrelations) -> int | None:
    """Return the period of a wave about zero, or else of one added to a slow decay."""
    crest, fitted = _about_zero(snapshot, usable), _on_a_drift(snapshot, usable)
    acf = snapshot.acf()
    crest, fitted = (each if each and _is_shown(acf, each) else None for each in (crest, fitted))
    if crest and fitted and abs(crest - fitted) < _SAME_PERIOD * crest:
        return fitted  # It is the same wave, and the fit has used all of its crests.
    return crest or fitted


def _about_zero(snapshot: Snapshot, usable: UsableCorrelations) -> int | None:
    lags = slice(usable.max_lag + 1)
    acf, level = usable.acf, snapshot.acf(adjusted=True)[lags]
    below = np.flatnonzero(acf < -snapshot.band(simultaneous=True)[lags])
    if not len(below) or acf[1] < _LEAST_LAG_ONE:
        return None
    level[: below[0]] = 0.0
    if not level.max() > 0:
        return None
    period = _first_crest(level)
    band = snapshot.band(method="bartlett")[period]
    if not SHORTEST_PERIOD <= period < usable.max_lag or acf[period] <= _LEAST_CREST_BANDS * band:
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


def _on_a_drift(snapshot: Snapshot, usable: UsableCorrelations) -> int | None:
    """Look for the wave in the ACF of the changes over a sixth of each possible period.

    Those changes keep a cycle and lose a drift. No model is involved, so this may use lags at
    which gaps have left the PACF undefined.
    """
    n, lost = snapshot.n_effective, usable.pairs_lost
    level = snapshot.acf(adjusted=True)[: int(n) // 2 + 1]
    level = level[: np.append(np.isnan(level), True).argmax()]
    periods = np.arange(SHORTEST_PERIOD + 1, len(level))
    spans = np.maximum(periods // _SPANS_PER_PERIOD, 1)
    in_view = 3 * periods // 2 + spans < len(level)
    periods, spans = periods[in_view], spans[in_view]
    trough, crest, second_trough = (
        _acf_of_changes(level, spans, halves * periods // 2) for halves in (1, 2, 3)
    )
    # Scattered gaps leave each lag other pairs, which roughens the ACF of a smooth series.
    roughness = _ROUGHNESS * lost / (1 - lost) / _variance_of_changes(level, spans)
    noise = _LEAST_SIZE * np.sqrt((periods + roughness**2) / n)
    found = np.flatnonzero(
        (crest > noise) & (trough < -noise) & (second_trough < _LASTING * trough)
    )
    if not len(found):
        return None
    least, span = int(periods[found[0]]), int(spans[found[0]])
    lags = np.arange(min(len(level) - span, _FITTED_CYCLES * least))
    changes = _acf_of_changes(level, span, lags)
    cycle = _best_cosine(changes, least)
    period, double = round(cycle), round(2 * cycle)
    if double < len(changes) and changes[period] + noise[found[0]] < changes[double]:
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


def _variance_of_changes(acf: NDArray[np.float64], span: _Lags) -> NDArray[np.float64]:
    variance = 2 * (acf[0] - acf[span])
    return np.asarray(np.where(variance > 0, variance, np.nan))


def _acf_of_changes(acf: NDArray[np.float64], span: _Lags, lags: _Lags) -> NDArray[np.float64]:
    """Return the autocorrelation of x[t] - x[t - span] at these lags; NaN where it has none."""
    covariance = 2 * acf[lags] - acf[np.abs(lags - span)] - acf[lags + span]
    return np.asarray(covariance / _variance_of_changes(acf, span))


def _best_cosine(acf: NDArray[np.float64], least: int) -> float:
    """Return the period whose cosine fits best, given the shortest that shows a wave."""
    lags = np.arange(least // 2, len(acf))

    def fit(period: float) -> float:
        cosine = np.cos(2 * np.pi / period * lags)
        return float(acf[lags] @ cosine / np.linalg.norm(cosine))

    grid = np.geomspace(max(least / _MOST_OVERSHOOT, 2), _MOST_SHORTFALL * least, _COARSE_POINTS)
    for _ in range(_GRIDS):
        best, step = float(max(grid, key=fit)), np.diff(grid).max()
        grid = np.linspace(best - step, best + step, _FINE_POINTS)
    return best
