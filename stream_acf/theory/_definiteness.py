"""Whether a sequence can be an autocovariance function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._util import checks
from stream_acf.theory import arguments
from stream_acf.theory.spectral import lowest_density

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def is_nonnegative_definite(
    acvf: ArrayLike, method: str = "toeplitz", *, tolerance: float = 1e-12
) -> bool:
    """Return whether some stationary process has these autocovariances, given from lag 0.

    Parameters
    ----------
    acvf
        Autocovariances or autocorrelations.
    method
        "toeplitz": later lags may be anything, so the test is on the Toeplitz matrix.
        "spectral": later lags are zero, so ``acvf[0] + 2 Σ acvf[k] cos(2π k f)`` must be
        non-negative at every frequency. This is the stricter test.
    tolerance
        How far below zero an eigenvalue or the spectrum may be, as a share of ``Σ |acvf|``.

    Returns
    -------
    bool
        Whether a process can start with these lags; with "spectral", whether it can end with them.

    Examples
    --------
    >>> is_nonnegative_definite([1, 0.6]), is_nonnegative_definite([1, 0.6], "spectral")
    (True, False)
    """
    values = arguments.numbers("acvf", acvf)
    checks.choice("method", method, ("toeplitz", "spectral"))
    if checks.real("tolerance", tolerance) < 0:
        raise ValueError(f"tolerance must not be negative, got {tolerance!r}")
    if values[0] <= 0:
        return not values.any()
    values /= abs(values).max()
    values[0] += tolerance * abs(values).sum()
    if method == "spectral":
        return lowest_density(arguments.trimmed(values)) >= 0
    return not np.isnan(levinson.partial_autocorrelations(values)[-1])
