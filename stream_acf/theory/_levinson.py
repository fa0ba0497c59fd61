"""The Yule-Walker equations, solved by the compiled Levinson-Durbin recursion."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._util import checks
from stream_acf.storage import record
from stream_acf.theory import arguments

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


@record
class YuleWalker(NamedTuple):
    """The solution of the Yule-Walker equations of order p.

    Attributes
    ----------
    ar
        The polynomial ``(1, -φ[1], ..., -φ[p])``.
    pacf
        The partial autocorrelations at lags 0 to p.
    variances
        The prediction error variance of each order from 0 to p.

    Examples
    --------
    >>> solution = levinson_durbin([4, 2])
    >>> solution.coefficients, solution.sigma2
    (array([0.5]), 3.0)
    """

    ar: NDArray[np.float64]
    pacf: NDArray[np.float64]
    variances: NDArray[np.float64]

    @property
    def coefficients(self) -> NDArray[np.float64]:
        """φ[1] to φ[p] in ``x[t] = Σ φ[j] x[t-j] + e[t]``."""
        return -self.ar[1:]

    @property
    def sigma2(self) -> float:
        """The prediction error variance of order p."""
        return float(self.variances[-1])


def levinson_durbin(acvf: ArrayLike, order: int | None = None) -> YuleWalker:
    """Solve the Yule-Walker equations for autocovariances, or autocorrelations, from lag 0.

    They are ``acvf[k] = Σ φ[j] acvf[|k-j|]``, for k and j from 1 to p.

    Parameters
    ----------
    acvf
        The sequence, from lag 0.
    order
        The order p; the last lag by default.

    Returns
    -------
    YuleWalker
        The polynomial, the PACF and the error variances. They are NaN from the first order at which
        the sequence is NaN or is not non-negative definite.

    Raises
    ------
    ValueError
        If `acvf` is infinite, or starts with a negative number.

    References
    ----------
    Durbin, J. (1960). The fitting of time-series models. *Review of the International Statistical
    Institute* 28, 233-244.

    Examples
    --------
    >>> ar, pacf, variances = levinson_durbin([4, 2, 1])
    >>> pacf, variances
    (array([1. , 0.5, 0. ]), array([4., 3., 3.]))
    """
    values = arguments.numbers("acvf", acvf, finite=False)
    if values[0] < 0 or np.isinf(values).any():
        raise ValueError(f"acvf must be finite and start with a variance, got {values[:5]}")
    if order is not None:
        values = values[: checks.integer("order", order, 0, len(values) - 1) + 1]
    pacf = levinson.partial_autocorrelations(values / (values[0] or np.nan))
    variances = values[0] * levinson.error_variances(pacf)
    return YuleWalker(levinson.ar_polynomial(pacf), pacf, variances)
