"""The standard error of the mean of a correlated series, from its AR model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import accumulate, takewhile
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma import levinson
from stream_acf._core.arma.levinson import gap_inflation
from stream_acf._util.inference import student_critical_value
from stream_acf.results import MeanError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._core.acf.snapshot_base import Estimate

# Beyond the model's order, each lag adds about 4 / n to the variance of log τ. This is the
# one-sided 1% point of their sum, in its sd.
_STILL_GROWING = 2.33
# With fewer independent samples than this, τ is too short by more than the limits allow for.
_FEWEST_EFFECTIVE = 20
_SURE_TERM = 4.0  # The penalty that a chance term overcomes one time in twenty.
_SAMPLES_PER_LAG = 4  # The fewest for each lag that a model may use.

_REASONS = {
    "warming_up": "There are fewer than two samples.",
    "constant": "The series is constant.",
    "no_lags": "There are too few adjacent samples to tell their correlation.",
    "short": "The series wanders, or is short beside its correlation time.",
    "lags": "The correlation reaches beyond the lags; a LogCorrelogram has all the time scales.",
}


@dataclass(frozen=True)
class LongRunVariance:
    """What an AR model says of the mean of the n values that it was fitted to.

    `time` is τ, counted in those values. `plain_time` is the same without the allowances for a
    short series, which would make a long one seem to disagree with it. `growing` says that more
    lags would raise it.
    """

    time: float
    plain_time: float
    n: float
    order: int
    growing: bool

    @classmethod
    def of(cls, pacf: NDArray[np.float64], n: float, inflation: float = 1.0) -> LongRunVariance:
        """Read a PACF whose variance is `inflation` times 1 / n."""
        values = pacf[1 : max(int(n) // _SAMPLES_PER_LAG, 1) + 1].tolist()
        usable = takewhile(lambda value: abs(value) < 1, values)
        log_times = list(accumulate((2 * math.atanh(value) for value in usable), initial=0.0))
        pacf, worth = pacf[: len(log_times)], n / inflation
        order = aic_order(pacf, worth)
        last = len(pacf) - 1
        late = last - last // 2
        growing = log_times[last] - log_times[last // 2] > _STILL_GROWING * math.sqrt(
            4 * late / worth
        )
        # AIC also takes chance terms, and those that shorten τ would make the limits too narrow.
        log_time = max(log_times[order], log_times[levinson.best_order(pacf, worth, _SURE_TERM)])
        # Measuring from the sample mean lowers each coefficient by about 1.5 / n, and τ by 2 τ / n.
        plain_time = math.exp(min(log_times[order], 700))
        time = math.exp(min(log_time + 3 * order / n, 700))
        return cls(time * (1 + 2 * min(time / n, 1)), plain_time, n, order, bool(growing))

    @property
    def df(self) -> float:
        """The degrees of freedom of the standard error: a heuristic that simulation bears out."""
        return max(self.n / (2 * self.order + self.time), 1.0)


def aic_order(pacf: NDArray[np.float64], n: float) -> int:
    """Return the AR order with the lowest AIC."""
    return levinson.best_order(pacf, n, 2.0)


def of_snapshot(snapshot: Estimate, alpha: float) -> MeanError:
    """Return `Snapshot.mean_error`."""
    if not snapshot.variance > 0:
        return undefined(snapshot.status)
    coverage, pacf, n = Coverage(snapshot), snapshot.pacf("burg"), snapshot.n_effective
    if math.isnan(pacf[1]) or (coverage.is_sparse and math.isnan(pacf[-1])):
        return undefined("no_lags")
    lost, inflation = coverage.pairs_lost(), 1.0
    if lost and not coverage.is_imputed:
        # The PACF's noise grows with the order, and the first lag shows how smooth the series is.
        inflation = gap_inflation(pacf[:2], lost)
    long_run = LongRunVariance.of(pacf, coverage.n_modelled, inflation)
    # Each other sample is there with the chance 1 - lost, and a sample itself always.
    time = 1 + (long_run.time - 1) * (1 - lost)
    return with_limits(snapshot.mean, snapshot.variance, n, time, long_run.time, long_run, alpha)


def with_limits(
    mean: float,
    variance: float,
    n: float,
    samples_each: float,
    correlation_time: float,
    long_run: LongRunVariance,
    alpha: float,
) -> MeanError:
    """Return the error of a mean of n samples, of which `samples_each` are worth one."""
    size = n / samples_each
    if min(size, n) < _FEWEST_EFFECTIVE:
        return undefined("short")
    if long_run.growing:
        return undefined("lags")
    error = math.sqrt(variance / (size - 1))  # The sample variance lacks that of the mean.
    reach = student_critical_value(long_run.df, alpha) * error
    return MeanError(error, mean - reach, mean + reach, correlation_time, size)


def undefined(cause: str) -> MeanError:
    """Return NaN throughout, with the reason for this cause."""
    return MeanError(math.nan, math.nan, math.nan, math.nan, math.nan, _REASONS[cause])
