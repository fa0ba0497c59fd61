"""What a snapshot can support: which correlations, how many lags and how many samples' worth."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma import levinson
from stream_acf._core.arma.model_search import SMALLEST_SHARE
from stream_acf._derived.statistics import gap_widening
from stream_acf._util.inference import critical_value, student_critical_value

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

# The chance that noise puts a term at any one of the lags searched.
_FALSE_LAG_CHANCE = 0.02
# A term in line costs at least this share of what the scatter asks of a picked one. Below a half,
# a needless lag 1 would be the cheaper way to lag 2.
_LEAST_IN_LINE = 0.65
# The scatter is estimated as if so many more lags had that of a steady variance. Set on the noises
# in benchmarks/identification.py.
_PRIOR_LAGS = 2
_FEWEST_DF = 12  # With fewer, Student's t would allow for far more scatter than is ever believed.


class UsableCorrelations(NamedTuple):
    """The ACF and PACF over the lags that can be trusted.

    Attributes
    ----------
    n
        The length of a series without gaps or weights that would say as much.
    gap_widening
        The factor by which gaps widen the PACF's scatter beyond that of white noise.
    pairs_lost
        The share of samples whose predecessor is a gap.
    lag_penalty, chosen_lag_penalty
        The penalty for a term whose lag follows from those before it, and for a lag picked from
        all, which must leave a simultaneous band.
    scatter
        How many times more the correlations scatter about the best model than they would in noise
        of a steady variance.
    """

    acf: NDArray[np.float64]
    pacf: NDArray[np.float64]
    n: float
    gap_widening: float
    pairs_lost: float
    lag_penalty: float
    chosen_lag_penalty: float
    scatter: float = 0.0

    @classmethod
    def of(cls, snapshot: Snapshot, method: str) -> UsableCorrelations:
        """Gather those of a snapshot whose variance is positive."""
        acf, pacf = correlations(snapshot, method)
        defined = usable_order(pacf)
        if snapshot.status == "indefinite":
            defined = (defined + 1) // 2  # The PACF swings wildly well before it fails.
        max_lag = max(min(defined, int(snapshot.n_effective) // 2), 0)
        lost = Coverage(snapshot).pairs_lost() if max_lag else 0.0
        widening = gap_widening(snapshot, method, max_lag)
        n = max(snapshot.n_effective * (1 - lost) / widening**2, 2.0)
        penalty, z = steady_penalty(n), critical_value(_FALSE_LAG_CHANCE, max(max_lag, 1))
        lags = slice(max_lag + 1)
        return cls(acf[lags], pacf[lags], n, widening, lost, penalty, max(penalty, z**2))

    @property
    def max_lag(self) -> int:
        """The last lag that a model may use."""
        return len(self.acf) - 1

    def with_scatter(self, misfit: float, df: int) -> UsableCorrelations:
        """Let the deviance that the best model leaves unexplained set the scale of chance.

        Changing variance widens the scatter of the correlations at many lags at once. Lag sums
        cannot measure the change, but they show the scatter, and a real term must stand out.
        """
        scatter = (misfit + _PRIOR_LAGS) / (df := df + _PRIOR_LAGS)
        z = critical_value(_FALSE_LAG_CHANCE, max(self.max_lag, 1))
        # The square of the simultaneous band, by Student's t for an estimated scatter.
        t = student_critical_value(max(df, _FEWEST_DF), math.erfc(z / math.sqrt(2)))
        band = scatter * t**2
        in_line = max(steady_penalty(self.n) * max(scatter, 1.0), _LEAST_IN_LINE * band)
        return self._replace(
            lag_penalty=in_line, chosen_lag_penalty=max(in_line, z**2, band), scatter=scatter
        )


def steady_penalty(n: float) -> float:
    """Return BIC's penalty for a term, in noise of a steady variance."""
    return max(math.log(n), 4.0)


def usable_order(pacf: NDArray[np.float64]) -> int:
    """Return the last order that is defined, and leaves more error than rounding does."""
    return int(np.count_nonzero(levinson.error_variances(pacf) > SMALLEST_SHARE)) - 1


def estimator(snapshot: Snapshot, order: int) -> str:
    """Return "burg", unless the snapshot has no edges or Yule-Walker gets nearer to this order.

    That happens with an exact formula such as a sine wave, and with pairwise gaps.
    """
    if not Coverage(snapshot).has_edges:
        return "yule-walker"
    reach = usable_order(snapshot.pacf("burg")[: order + 1])
    falls_short = reach < order and reach < usable_order(snapshot.pacf("yule-walker")[: order + 1])
    return "yule-walker" if falls_short else "burg"


def correlations(
    snapshot: Snapshot, method: str, order: int | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the ACF and the PACF that models are fitted to: each determines the other."""
    lags = slice(None if order is None else order + 1)
    pacf = snapshot.pacf(method)[lags]
    if method == "yule-walker" and not Coverage(snapshot).is_imputed:
        return snapshot.acf()[lags], pacf
    return levinson.autocorrelations(pacf), pacf
