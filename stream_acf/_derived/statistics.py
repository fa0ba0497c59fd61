"""What a snapshot derives from its correlations. `Snapshot` has checked the arguments."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma import levinson
from stream_acf._core.arma.levinson import gap_inflation
from stream_acf._util import checks
from stream_acf._util.inference import chi_square_test, critical_value
from stream_acf.results import ARModel, Portmanteau
from stream_acf.theory import covariance, spectral

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._core.acf.snapshot_base import Estimate

_FEEDBACK = 4  # Set so that the intervals of benchmarks/covariances.py hold with 20% gaps.


def function(
    snapshot: Estimate, of: str, method: str = "auto", order: int | None = None
) -> NDArray[np.float64]:
    """Return the "acf", the "pacf", or the "iacf" of this order or else the usual one."""
    if of == "acf":
        return snapshot.acf()
    pacf = snapshot.pacf(method)
    if of == "pacf":
        return pacf
    order = snapshot._usual_order() if order is None else order
    return levinson.inverse_autocorrelations(pacf[: order + 1], snapshot.nlags)


def ar_model(snapshot: Estimate, order: int | None, method: str) -> ARModel:
    """Return the AR model of this order, or of the order that minimises BIC."""
    pacf = snapshot.pacf(method)
    coverage = Coverage(snapshot)
    if order is None:
        n = max(coverage.n_modelled, 2.0)
        order = levinson.best_order(pacf[: coverage.usual_order + 1], n, math.log(n))
    pacf = pacf[: order + 1]
    sigma2 = float(levinson.error_variances(pacf)[-1]) * coverage.modelled.variance
    return ARModel(order, -levinson.ar_polynomial(pacf)[1:], sigma2)


def band(
    snapshot: Estimate,
    of: str,
    alpha: float = 0.05,
    *,
    bartlett: bool = False,
    simultaneous: bool = False,
) -> NDArray[np.float64]:
    """Return the half-width at each lag of the band about zero."""
    if not snapshot.variance > 0:
        return np.full(snapshot.nlags + 1, np.nan)
    coverage = Coverage(snapshot)
    if of == "acf" or not coverage.is_imputed:
        variance = coverage.null_variance(of, coverage.is_pairwise)
    else:
        variance = coverage.imputed_variance()
    if bartlett and of != "pacf":
        variance += covariance.cutoff_excess(function(snapshot, of)) / snapshot.n_effective
    return critical_value(alpha, snapshot.nlags if simultaneous else 1) * np.sqrt(variance)


def iacf_variance(snapshot: Estimate, model: ARModel) -> NDArray[np.float64]:
    """Return the variance at each lag of the IACF of an AR model of this snapshot."""
    variance = np.zeros(snapshot.nlags + 1)
    if not model.sigma2 > 0:
        return variance
    coverage, lags = Coverage(snapshot), slice(model.order + 1)
    # Filling leaves the error of the pairs lost, but the recursion does not amplify it.
    amplified = not coverage.is_imputed
    white = coverage.null_variance("iacf" if amplified else "acf", coverage.is_pairwise)
    odds, relative = coverage.span / snapshot.n - 1, covariance.cleveland_variance(model.polynomial)
    if odds and amplified:
        # `white` already has the factor (1 + odds)² by which gaps inflate white noise.
        relative = (relative + covariance.gap_variance(model.polynomial, odds)) / (1 + odds) ** 2
    elif not amplified:
        # Fills lean on a model of the same readings, the more so the larger the IACF.
        iacf = np.correlate(model.polynomial, model.polynomial, "full")
        leaning = float(iacf @ iacf) / iacf.max() ** 2 - 1
        filled = coverage.share_imputed()
        relative = relative * (1 + _FEEDBACK * leaning * filled / (1 - filled))
    variance[lags] = white[lags] * relative
    return variance


def gap_widening(snapshot: Estimate, method: str, most: int = checks.MOST_LAGS) -> float:
    """Return the factor by which gaps widen the PACF's scatter beyond that of white noise.

    It is judged by the AR model that BIC picks, cut to the order `most`.
    """
    coverage = Coverage(snapshot)
    if coverage.is_imputed or not (lost := coverage.pairs_lost()):
        return 1.0
    order = min(ar_model(snapshot, None, method).order, most)
    return math.sqrt(gap_inflation(snapshot.pacf(method)[: order + 1], lost))


def windowed_acf(
    snapshot: Estimate, window: str | None, bandwidth: int | None
) -> NDArray[np.float64]:
    """Return the ACF of the modelled series, times a lag window."""
    coverage = Coverage(snapshot)
    weighted = coverage.is_weighted and snapshot.variance > 0
    slots = round(snapshot.n_effective) if weighted else coverage.span
    acf = (
        levinson.autocorrelations(snapshot.pacf("yule-walker"))
        if coverage.is_imputed
        else snapshot.acf()
    )
    return spectral.windowed(acf, slots, window, bandwidth)


def portmanteau(
    snapshot: Estimate, lags: int, model_df: int = 0, *, ljung: bool = True
) -> Portmanteau:
    """Return Ljung and Box's test of lags 1 to `lags`, or else Box and Pierce's."""
    statistic, tested, spread = snapshot._portmanteau_sum(lags, ljung)
    return chi_square_test(statistic, tested - model_df, spread)
