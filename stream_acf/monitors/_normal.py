"""What a SensorMonitor takes from its baseline as normal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.monitor.faults import CONTRASTS
from stream_acf._core.monitor.predictor import Predictor
from stream_acf.monitors._baseline import (
    MOST_TOLERANCE,
    fit_baseline,
    on_grid,
    quantile,
    running_median,
)
from stream_acf.monitors._structure import autocorrelations

_Array = NDArray[np.float64]

_FREQUENCIES = 2048
_FEWEST_RESIDUALS = 10
# The first model stays, so an unlucky one would raise episode after episode at ChangeMonitor's.
_TOLERANCE_FACTOR = 1.4
_SPIKES = 0.03  # The share of the changes that may be too large to count in full.


@dataclass(frozen=True)
class Normal:
    """The fields that the compiled rules start from. Sizes are in innovation sd."""

    predictor: Predictor
    residuals: _Array
    tolerance: float
    acfs: _Array
    square: float
    absolute: float
    least_square: float
    least_step: float
    contrasts: list[float]


def learn(
    nlags: int, slots: NDArray[np.int64], values: _Array, stuck_run: float
) -> Normal | NDArray[np.bool_]:
    """Return what is normal; or if these samples cannot tell, which of them to keep."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    lengths = np.diff(starts, append=len(values))
    if lengths.max() >= stuck_run:  # It came before the usual length of a run was known.
        return np.repeat(lengths < stuck_run, lengths)
    newer_half = np.arange(len(values)) >= len(values) // 2
    if (fit := fit_baseline(nlags, None, slots, values)) is None:
        return newer_half
    predictor, residuals, tolerance = fit
    order = len(predictor.coefficients)
    innovations = predictor.clone().run(on_grid(slots, values, order), raw=True)
    innovations = np.append(np.zeros(5), innovations[~np.isnan(innovations)])
    medians = running_median(innovations, 5)
    changes = np.abs(innovations[5:] - medians[:-1])
    if np.count_nonzero(changes) < _FEWEST_RESIDUALS:
        return newer_half
    changes = np.minimum(changes, min(2 * quantile(changes, 1 - _SPIKES), 1e50))
    # A model predicts its own baseline better than what follows.
    changes *= len(values) / (len(values) - order)
    resolution = min(float(np.abs(np.diff(values[starts])).min()) / predictor.scale, 1e50)
    return Normal(
        predictor,
        residuals,
        min(_TOLERANCE_FACTOR * tolerance, MOST_TOLERANCE),
        autocorrelations(slots, values, nlags).ravel(),
        square=max(float(np.mean(changes**2)), 1e-100),
        absolute=max(float(np.mean(changes)), 1e-50),
        # A coarse sensor that flickers by its last digit has neither grown noisy nor moved.
        least_square=resolution**2,
        least_step=max(1.0, 1.5 * resolution),
        contrasts=_variances_of_contrasts(predictor.coefficients),
    )


def _variances_of_contrasts(coefficients: _Array) -> list[float]:
    """Return the model's variance of each mean of recent samples less that of earlier ones."""
    model = _power(np.append(1, -coefficients))
    return list(np.mean(_gains() / np.maximum(model, 1e-60), axis=1))


@cache
def _gains() -> _Array:
    return np.array([_power(np.repeat([1 / new, -1 / old], [new, old])) for new, old in CONTRASTS])


def _power(weights: _Array) -> _Array:
    return np.abs(np.fft.rfft(weights, 2 * _FREQUENCIES)[1:]) ** 2
