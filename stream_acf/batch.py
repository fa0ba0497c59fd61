"""Rolling results over a series that is already in memory."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from stream_acf._core.acf.rolling import sweep
from stream_acf._core.arma.estimators import METHODS
from stream_acf._time.timed import as_slots
from stream_acf._util import checks

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

__all__ = ["rolling"]


def rolling(
    xs: Iterable[object],
    nlags: int,
    window_size: int,
    *,
    step: int = 1,
    of: str = "acf",
    missing: str = "impute",
    method: str = "auto",
) -> NDArray[np.float64]:
    """Return the ACF, PACF or IACF of each full window of a series.

    Row i is what a `Correlogram` with this window gives after ``i * step + window_size`` slots.
    A series shorter than the window gives no rows. `rolling_frame` labels the rows.

    Parameters
    ----------
    xs
        The samples, as `Correlogram.update_many` takes them. If they have times, a missing row is
        a gap, and the windows count slots and not rows.
    nlags
        The largest lag, from 1 to 100,000.
    window_size
        The slots in each window: more than `nlags`, at most 10**8.
    step
        The slots from the start of one window to the start of the next.
    of
        "acf", "pacf" or "iacf".
    missing
        "impute" or "pairwise", as in `Correlogram`.
    method
        "auto", "yule-walker" or "burg", as in `Snapshot.pacf`. The ACF is the same under all.

    Returns
    -------
    numpy.ndarray
        One row for each window and one column for each lag from 0. Row i covers
        ``xs[i * step : i * step + window_size]``. What is undefined is NaN.

    Examples
    --------
    >>> rolling([1, 2, 3, 4, 1, 4, 1, 4], nlags=1, window_size=4, step=4)
    array([[ 1.  ,  0.25],
           [ 1.  , -0.75]])
    """
    nlags = checks.integer("nlags", nlags, 1, checks.MOST_LAGS)
    window_size = checks.window_size(window_size, nlags)
    step = checks.integer("step", step, 1, 2**62)
    of = checks.choice("of", of, checks.FUNCTIONS)
    impute = checks.choice("missing", missing, ("impute", "pairwise")) == "impute"
    method = checks.choice("method", method, METHODS)
    return sweep(as_slots(xs), nlags, window_size, step, of, impute, method)
