"""Finding the period of a wave in the ACF that does not die away, as a daily cycle leaves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.snapshot import Snapshot

    _Lags = NDArray[np.intp] | int

SHORTEST_PERIOD = 3
# A crest at least this share of the trough before it has not died away.
_UNDAMPED = 0.95
_BROAD_CREST = 20
# On a drift: the least depth of the second trough, as a share of the first's.
_LASTING = 0.75
# On a drift: the least size of a crest or trough, in units of sqrt(period / n).
_CLEAR = 1.5
# The scatter that gaps add to a second difference of the ACF, in units of their odds / sqrt(n).
_ROUGHNESS = 5.0


def wave_period(snapshot: Snapshot, usable: UsableCorrelations) -> int | None:
    """Return the period of a wave about zero, or else of one that rides on a slow decay."""
    crest, fitted = _about_zero(snapshot, usable), _on_a_drift(snapshot, usable)
    if crest and fitted and abs(crest - fitted) < 0.1 * crest:
        return fitted  # It is the same wave, and the fit has used all of its crests.
    return crest or fitted


def _about_zero(snapshot: Snapshot, usable: UsableCorrelations) -> int | None:
    lags = slice(usable.max_lag + 1)
    acf, level = usable.acf, snapshot.acf(adjusted=True)[lags]
    below = np.flatnonzero(acf < -snapshot.band(simultaneous=True)[lags])
    if not len(below) or acf[1] < -0.6:  # A wave of period 3 or more has acf[1] >= -0.5.
        return None
    level[: below[0]] = 0.0
    if not level.max() > 0:
        return None
    period = _first_crest(level)
    band = snapshot.band(method="bartlett")[period]
    if not SHORTEST_PERIOD <= period < usable.max_lag or acf[period] <= 1.5 * band:
        return None
    return period if level[period] >= -_UNDAMPED * level[:period].min() else None


def _first_crest(level: NDArray[np.float64]) -> int:
    """Return the first crest that is about as high as any, since its multiples are crests too."""
    near = int(np.argmax(level >= 0.8 * level.max()))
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
    spans = np.maximum(periods // 6, 1)
    in_view = 3 * periods // 2 + spans < len(level)
    periods, spans = periods[in_view], spans[in_view]
    trough, crest, second_trough = (
        _acf_of_changes(level, spans, halves * periods // 2) for halves in (1, 2, 3)
    )
    # Scattered gaps leave each lag other pairs, which roughens the ACF of a smooth series.
    roughness = _ROUGHNESS * lost / (1 - lost) / _variance_of_changes(level, spans)
    noise = _CLEAR * np.sqrt((periods + roughness**2) / n)
    found = np.flatnonzero(
        (crest > noise) & (trough < -noise) & (second_trough < _LASTING * trough)
    )
    if not len(found):
        return None
    least, span = int(periods[found[0]]), int(spans[found[0]])
    lags = np.arange(min(len(level) - span, 6 * least))
    changes = _acf_of_changes(level, span, lags)
    cycle = _best_cosine(changes, least)
    period, double = round(cycle), round(2 * cycle)
    if double < len(changes) and changes[period] + noise[found[0]] < changes[double]:
        return double  # Each cycle has two unequal humps.
    return period if period >= SHORTEST_PERIOD else None


def _variance_of_changes(acf: NDArray[np.float64], span: _Lags) -> NDArray[np.float64]:
    variance = 2 * (acf[0] - acf[span])
    return np.asarray(np.where(variance > 0, variance, np.nan))


def _acf_of_changes(acf: NDArray[np.float64], span: _Lags, lags: _Lags) -> NDArray[np.float64]:
    """Return the autocorrelation of x[t] - x[t - span] at these lags; NaN where it has none."""
    covariance = 2 * acf[lags] - acf[np.abs(lags - span)] - acf[lags + span]
    return np.asarray(covariance / _variance_of_changes(acf, span))


def _best_cosine(acf: NDArray[np.float64], least: int) -> float:
    """Return the period whose cosine fits best, given the least that shows troughs and a crest.

    That may be a little short of the period, or near three or five times a faint one.
    """
    lags = np.arange(least // 2, len(acf))

    def fit(period: float) -> float:
        cosine = np.cos(2 * np.pi / period * lags)
        return float(acf[lags] @ cosine / np.linalg.norm(cosine))

    grid = np.geomspace(max(least / 5, 2), 1.5 * least, 300)
    for _ in range(3):
        best, step = float(max(grid, key=fit)), np.diff(grid).max()
        grid = np.linspace(best - step, best + step, 21)
    return best
