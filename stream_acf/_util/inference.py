"""How the sample ACF of white noise scatters, with gaps and with weights."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf.results import Portmanteau

if TYPE_CHECKING:
    from numpy.typing import NDArray


# On white noise, the draws of missing="impute" scatter the PACF and the IACF only at the lags that
# their AR models happen to include, and AIC seldom goes far. Lag k has the share
# _DRAWN_EXCESS exp(-(k - 1) / _DRAWN_LAGS) of the variance that the lost pairs add to the ACF.
# Both are fitted to simulations of 300 to 5,000 slots with 5% to 50% gaps.
_DRAWN_EXCESS = 1.4
_DRAWN_LAGS = 4.0
# The excess comes from a model that was fitted to the very samples that the PACF is of. With
# weights it has also seen faded ones, and half is left at this effective size. Fitted likewise.
_DRAWN_SIZE = 400.0


def chi_square_test(statistic: float, df: int, spread: float = 1.0) -> Portmanteau:
    """Refer `statistic / spread` to χ² with `df / spread` degrees of freedom."""
    from scipy.special import chdtrc

    pvalue = float(chdtrc(df / spread, statistic / spread)) if df >= 1 else math.nan
    return Portmanteau(statistic, pvalue, df)


def gap_inflation(pacf: NDArray[np.float64], lost: float) -> float:
    """Return a pairwise PACF's variance with scattered gaps, over that of white noise with as many.

    A gap acts as added noise, which matters most where the spectrum s is low. With a share g
    of gaps and s averaging 1, the ratio is the mean over frequency of (1 - g + g / s)².
    """
    if not lost:
        return 1.0
    polynomial = levinson.ar_polynomial(pacf)
    iacf = levinson.inverse_autocorrelations(pacf, len(pacf))
    share = max(levinson.error_variances(pacf)[-1], 1e-100)
    added = min(lost * float(polynomial @ polynomial / share), 1e100)
    return (1 - lost + added) ** 2 + 2 * added**2 * float(iacf[1:] @ iacf[1:])


def critical_value(alpha: float, count: int = 1) -> float:
    """Return the z that one of `count` independent |normal| values exceeds with chance alpha."""
    from scipy.special import ndtri

    return -float(ndtri(-math.expm1(math.log1p(-alpha) / count) / 2))


@dataclass(frozen=True)
class Sampling:
    """Which pairs were observed. Each pair has the weight w of its later member."""

    slots: int  # from the first sample to the last
    half_life: float | None
    pairs: NDArray[np.float64]  # Σ w, per lag
    squares: NDArray[np.float64]  # Σ w², per lag
    n_effective: float

    def fading(self) -> NDArray[np.float64]:
        """Return λ^k."""
        return np.exp2(-np.arange(len(self.pairs)) / (self.half_life or math.inf))

    def kept(self) -> NDArray[np.float64]:
        """Return the share of each lag's pairs that gaps have left, beside that of the samples."""
        return self._observed_share(self.pairs, 1)

    def _observed_share(self, sums: NDArray[np.float64], power: int) -> NDArray[np.float64]:
        """Return Σ w^power over the observed pairs, over the same for all pairs of slots.

        It is scaled to 1 at lag 0, so that it is 1 everywhere without gaps.
        """
        possible = np.maximum(self.slots - np.arange(len(sums), dtype=float), 1.0)
        if self.half_life is not None:
            possible = np.expm1(-possible * (power * math.log(2) / self.half_life))
        share = np.where(sums > 0, sums / possible, np.nan)
        return np.asarray(share / share[0])

    def null_variance(self, of: str, pairwise: bool) -> NDArray[np.float64]:
        """Return the variance of each lag for white noise: 1/n without gaps or weights."""
        usual = self.fading() / (self.n_effective + (0 if self.half_life is None else 2))
        variance = usual * self._observed_share(self.squares, 2)
        variance[0] = 0.0
        if not pairwise:
            return variance
        variance /= self.kept() ** 2
        # The pairwise correction adds noise that no series could have produced, and the
        # recursion amplifies it. The 4 is from a second-order expansion, the 5 from simulation.
        excess = np.cumsum(np.fmax(variance - usual, 0.0))
        if of == "pacf":
            variance[1:] *= 1 + 4 * excess[:-1]
        elif of == "iacf":
            variance *= (1 + 5 * excess[-1]) ** 2
        return variance

    def imputed_variance(self, completed: Sampling) -> NDArray[np.float64]:
        """Return the same for the PACF and the IACF of the series that completes this one."""
        observed, whole = (each.null_variance("acf", True) for each in (self, completed))
        share = _DRAWN_EXCESS * np.exp((1 - np.arange(len(whole))) / _DRAWN_LAGS)
        if self.half_life is not None:
            share *= completed.n_effective / (completed.n_effective + _DRAWN_SIZE)
        return np.asarray(whole + share * np.maximum(observed - whole, 0))
