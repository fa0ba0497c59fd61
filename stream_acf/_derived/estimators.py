"""The choice between Yule-Walker's and Burg's estimates of the PACF and the IACF."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._derived.coverage import Coverage
from stream_acf._derived.statistics import band, last_defined
from stream_acf._util import checks

if TYPE_CHECKING:
    from stream_acf._core.acf.snapshot_base import Estimate


METHODS = ("auto", "yule-walker", "burg")

# Beyond one lag for so many samples, Yule-Walker's shrinkage and Burg's scatter part the two
# estimates whatever the ends are. `benchmarks/gaps.py` checks it.
_SAMPLES_PER_LAG = 8
# At those lags the band of n unweighted samples is at least 1.96 √(7/8n), unless gaps count as
# zeros. Most distances are far less, and the band takes longer to work out than they do.
_BELOW_ANY_BAND = 1.5


def resolve(snapshot: Estimate, method: str) -> str:
    """Resolve "auto", and name Yule-Walker where Burg's method would fall back on it."""
    if checks.choice("method", method, METHODS) == "auto":
        burg = ends_bias(snapshot) > 0 and (
            last_defined(snapshot.pacf("burg")) >= last_defined(snapshot.pacf())
        )
    else:
        burg = method == "burg" and (Coverage(snapshot).has_edges or not snapshot.variance > 0)
    return "burg" if burg else "yule-walker"


def reliable_lags(snapshot: Estimate) -> slice:
    """Return the lags that are short enough for two estimates of the PACF to be compared."""
    return slice(1, int(min(snapshot.n, snapshot.n_effective)) // _SAMPLES_PER_LAG + 1)


def ends_bias(snapshot: Estimate) -> float:
    """Return how far Yule-Walker's PACF is from Burg's where that exceeds its band; else 0."""
    coverage = Coverage(snapshot)
    if not coverage.has_edges:
        return 0.0
    lags = reliable_lags(snapshot)
    distance = np.abs(snapshot.pacf()[lags] - snapshot.pacf("burg")[lags])
    bounded = not coverage.is_weighted and (coverage.is_pairwise or not coverage.has_gaps)
    if bounded and distance.dot(distance) * coverage.modelled.n < _BELOW_ANY_BAND**2:
        return 0.0
    return float(distance[distance > band(snapshot, "pacf")[lags]].max(initial=0))
