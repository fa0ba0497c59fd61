"""How large an array of correlograms may be."""

from __future__ import annotations

from typing import Any

from stream_acf._core.fleet.accumulator import TILE
from stream_acf._util import checks

MOST_LAGS = 1000  # There is no FFT across series, and a merge takes nlags² steps for each.
MOST_SUMS = 5 * 10**7  # Series times lags: 2 to 9 GB.
MOST_SAMPLES = 10**9  # Series times the window: 9 GB.
MOST_IMPUTED = 3 * 10**6  # Series that each keep the history for a first gap: 9 GB.


def lanes(n_series: int) -> int:
    """Return the number of series, rounded up to whole tiles."""
    return -(-n_series // TILE) * TILE


def shape(n_series: Any, nlags: Any) -> tuple[int, int]:
    """Check the numbers of series and of lags."""
    n_series = checks.integer("n_series", n_series, 1)
    nlags = checks.integer("nlags", nlags, 1, MOST_LAGS)
    if n_series * (nlags + 1) > MOST_SUMS:
        raise ValueError(
            f"n_series * (nlags + 1) must be at most {MOST_SUMS:,}, got {n_series:,} series and "
            f"{nlags} lags: split the series over several arrays"
        )
    return n_series, nlags


def check_window(n_series: int, window_size: int | None) -> None:
    """Refuse windows that together hold too many samples."""
    if window_size is not None and lanes(n_series) * window_size > MOST_SAMPLES:
        raise ValueError(
            f"n_series * window_size must be at most {MOST_SAMPLES:,}, got {n_series:,} series and "
            f"a window of {window_size:,}: a half_life needs no samples"
        )


def check_imputed(n_series: int) -> None:
    """Refuse more series than can each keep a history, outside a window."""
    if n_series > MOST_IMPUTED:
        raise ValueError(
            f"n_series must be at most {MOST_IMPUTED:,} under missing='impute', got {n_series:,}: "
            "split the series over several arrays, or pass missing='pairwise'"
        )
