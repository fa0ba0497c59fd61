"""What a snapshot can support: which correlations, how many lags and how many samples' worth."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._derived.coverage import Coverage
from stream_acf._derived.statistics import gap_widening
from stream_acf._util.inference import critical_value, student_critical_value

if TYPE_CHECKING:
    from collections.abc import Hashable

    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

# The chance that noise puts a term at any one of the lags searched.
_FALSE_LAG_CHANCE = 0.02
# A term in line costs at least this share of what the scatter asks of a picked one. Below a half,
# a needless lag 1 would be the cheaper way to lag 2.
_LEAST_IN_LINE = 0.65
# An error variance below this share of the variance is rounding error.
SMALLEST_SHARE = 1e-13


@dataclass(frozen=True, eq=False)
class UsableCorrelations:
    """The ACF and PACF over the lags that can be trusted.

    Attributes
    ----------
    n
        The length of a series without gaps or weights that would say as much.
    gap_widening
        The factor by which gaps widen the PACF's scatter beyond that of white noise.
    pairs_lost
        The share of samples whose predecessor is a gap.
    scatter, scatter_df
        How many times more the correlations scatter about the best model than they would in noise
        of a steady variance, and the degrees of freedom of that estimate.
    fits
        The rough fits so far, by form and start. A search at another scatter asks for them again.
    """

    acf: NDArray[np.float64]
    pacf: NDArray[np.float64]
    n: float
    gap_widening: float
    pairs_lost: float
    scatter: float = 0.0
    scatter_df: float = math.inf
    fits: dict[Hashable, tuple[list[float], float]] = field(default_factory=dict)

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
        return cls(
            acf=acf[: max_lag + 1],
            pacf=pacf[: max_lag + 1],
            n=max(snapshot.n_effective * (1 - lost) / widening**2, 2.0),
            gap_widening=widening,
            pairs_lost=lost,
        )

    @property
    def max_lag(self) -> int:
        """The last lag that a model may use."""
        return len(self.acf) - 1

    @cached_property
    def shares(self) -> NDArray[np.float64]:
        """The error variance of each AR order, as a share of the variance."""
        return levinson.error_variances(self.pacf)

    @cached_property
    def steady_penalty(self) -> float:
        """BIC's penalty for a term, in noise of a steady variance."""
        return max(math.log(self.n), 4.0)

    @cached_property
    def lag_penalty(self) -> float:
        """The penalty for a term whose lag follows from those before it."""
        scaled = self.steady_penalty * max(self.scatter, 1.0)
        return max(scaled, _LEAST_IN_LINE * self._beyond_scatter)

    @cached_property
    def chosen_lag_penalty(self) -> float:
        """The penalty for a lag picked from all, which must leave a simultaneous band."""
        return max(self.lag_penalty, self._critical_value**2, self._beyond_scatter)

    @cached_property
    def _critical_value(self) -> float:
        return critical_value(_FALSE_LAG_CHANCE, max(self.max_lag, 1))

    @cached_property
    def _beyond_scatter(self) -> float:
        """The square of the simultaneous band, by Student's t for an estimated scatter."""
        alpha = math.erfc(self._critical_value / math.sqrt(2))
        return self.scatter * student_critical_value(self.scatter_df, alpha) ** 2

    def deviance(self, share: float) -> float:
        """Return -2 log likelihood, relative to white noise, of this share of error variance."""
        return self.n * math.log(max(share, SMALLEST_SHARE))

    def matrix(self, lags: NDArray[np.intp]) -> NDArray[np.float64]:
        """Return the correlations among the samples at these lags."""
        return np.asarray(self.acf[np.abs(lags[:, None] - lags)])


def usable_order(pacf: NDArray[np.float64]) -> int:
    """Return the last order that is defined, and leaves more error than rounding does."""
    return int(np.count_nonzero(levinson.error_variances(pacf) > SMALLEST_SHARE)) - 1


def estimator(snapshot: Snapshot, order: int) -> str:
    """Return "burg", unless the snapshot has no edges or Yule-Walker gets nearer to this order.

    That happens with an exact formula such as a sine wave, and with pairwise gaps.
    """
    methods = ("yule-walker", "burg")
    reach = {method: usable_order(snapshot.pacf(method)[: order + 1]) for method in methods}
    return (
        "burg"
        if Coverage(snapshot).has_edges and reach["burg"] >= reach["yule-walker"]
        else "yule-walker"
    )


def correlations(
    snapshot: Snapshot, method: str, order: int | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the ACF and the PACF that models are fitted to: each determines the other."""
    lags = slice(None if order is None else order + 1)
    pacf = snapshot.pacf(method)[lags]
    if method == "yule-walker" and not Coverage(snapshot).is_imputed:
        return snapshot.acf()[lags], pacf
    return levinson.autocorrelations(pacf), pacf
