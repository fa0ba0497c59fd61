"""Whether a series needs differencing, or has had too much.

The thresholds are not derived. They were chosen by eye, on simulations such as those of
`benchmarks/identification.py`, which reports how often each rule errs.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._core.arma.model_search import Trial
    from stream_acf.modelling._correlations import UsableCorrelations

# With fewer lags, the IACF of any negative MA term looks like that of a needless difference.
FEWEST_INVERSE_LAGS = 3
# The ACF of a random walk of n samples, summed over all lags, is rarely below n over this.
_SAMPLES_PER_ACF_SUM = 11.0
# However short the series, the sum must exceed that of AR(1) with φ = 0.5.
_LEAST_ACF_SUM = 3.0
# A seasonal random walk of c cycles has c (1 - acf[period]) near 2; this allows twice as much.
_SEASONAL_WALK = 4.0
# The least acf[period] of a seasonal random walk, which matters for few cycles. A round figure.
_LEAST_SEASONAL_ACF = 0.5
# In simulations, estimates from a few lags put a unit MA root up to about this far from 1.
_NEAR_UNIT_ROOT = 0.11
# The IACF's sum must reach this share of that of differenced white noise. At low orders any
# negative MA term comes close, so there the share starts at 1 and falls by a step for each order.
_LEAST_IACF_SHARE = 0.75
_IACF_SHARE_STEP = 0.025


def differences(
    usable: UsableCorrelations, ar_order: int, period: int | None, n: float
) -> tuple[int, ...]:
    """Return the lags at which a series of n samples should be differenced."""
    if period is None or period > usable.max_lag or not _is_seasonal_random_walk(usable, period, n):
        return (1,) if _is_random_walk(usable, ar_order, n) else ()
    # A seasonal difference removes a wandering level too, so the lags within a season decide.
    return (1, period) if _is_random_walk(usable, period // 2, n) else (period,)


def _log_acf_sum(usable: UsableCorrelations, order: int) -> float:
    """Return the log of the ACF's sum over all lags, both ways, as an AR model extends it.

    That sum is Π (1 + pacf[k]) / (1 - pacf[k]), and 1 for white noise.
    """
    return 2 * sum(map(math.atanh, usable.pacf[1 : order + 1].tolist()))


def _is_random_walk(usable: UsableCorrelations, order: int, n: float) -> bool:
    """Tell whether the level drifts as a random walk's does: its ACF's sum grows with n."""
    longest = max(n / _SAMPLES_PER_ACF_SUM, _LEAST_ACF_SUM)
    return bool(_log_acf_sum(usable, order) > math.log(longest) and usable.acf[1] > 0)


def _is_seasonal_random_walk(usable: UsableCorrelations, period: int, n: float) -> bool:
    """Tell whether the seasonal pattern persists as that of a seasonal random walk does."""
    acf = usable.acf
    stands_out = acf[period] > max(_LEAST_SEASONAL_ACF, acf[(period + 1) // 2])
    return bool(stands_out and n / period * (1 - acf[period]) < _SEASONAL_WALK)


def over_differenced(usable: UsableCorrelations, best: Trial, period: int | None) -> bool:
    """Tell whether the spectrum falls to zero at frequency 0, as a needless difference makes it."""
    # Beyond order sqrt(n), the bias from the ends of the series hides that zero.
    order = min(usable.max_lag, math.isqrt(int(usable.n)))
    if order < FEWEST_INVERSE_LAGS or not best.coefficients:
        return False
    if period and ("ma", period) in best.coefficients:
        # The multiples of the period show a needless seasonal difference in the same way.
        seasonal = usable.acf[::period][: math.isqrt(int(usable.n / period)) + 1]
        if len(seasonal) > 2 and _iacf_decays_slowly(levinson.partial_autocorrelations(seasonal)):
            return True
        order = min(order, period - 1)  # Otherwise the seasonal term adds to the IACF's sum.
    if _iacf_decays_slowly(usable.pacf[: order + 1]):
        return True
    # AR terms mask a zero in the IACF, but the model shows it, unless an AR root cancels it.
    return _has_unit_root(best, "ma") and not _has_unit_root(best, "ar")


def _iacf_decays_slowly(pacf: NDArray[np.float64]) -> bool:
    """Compare the sum of the IACF with that of differenced white noise at the same order."""
    order = len(pacf) - 1
    total = 2 * float(levinson.inverse_autocorrelations(pacf, order).sum()) - 1
    at_unit_root = 1.5 * (order + 1) * (order + 2) / (2 * order + 3)
    return total > max(_LEAST_IACF_SHARE, 1 - _IACF_SHARE_STEP * order) * at_unit_root


def _has_unit_root(trial: Trial, side: str) -> bool:
    """Tell whether the non-seasonal factor on this side is close to having a root at 1."""
    lags = next(iter(getattr(trial, side)), ())
    if not lags or lags[-1] != len(lags):
        return False
    sign = -1 if side == "ar" else 1
    roots = np.roots([1.0, *(sign * trial.coefficients[side, lag] for lag in lags)])
    return bool(np.abs(roots - 1).min() < _NEAR_UNIT_ROOT)
