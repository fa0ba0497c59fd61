"""One lag of the ACF, PACF or IACF, as a river statistic."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from river import stats

from stream_acf._functions import Functions
from stream_acf._util import checks
from stream_acf.correlogram import Correlogram
from stream_acf.river._adapter import (
    NamedAdapter,
    checked_method,
    estimate,
    restored_like,
    without_filling,
    zero_if_undefined,
)
from stream_acf.storage import export

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

__all__ = ["ACF", "IACF", "PACF"]

_DEFAULT_ORDER = 20  # That of `Correlogram().get().iacf()`.


class _LagStatistic(NamedAdapter, stats.base.Univariate):
    """It has no `revert`: `utils.TimeRolling` reverts out of arrival order, and order matters."""

    _PARAMETERS: ClassVar[tuple[str, ...]] = ("lag", "window_size", "half_life", "missing")
    _NEEDS_FILLING: ClassVar[bool] = True

    def __init__(
        self,
        lag: int = 1,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        super().__init__()
        self.lag = checks.integer("lag", lag, 1, checks.MOST_LAGS)
        if window_size is not None:
            window_size = checks.integer("window_size", window_size, 2, checks.LARGEST_WINDOW)
            if window_size <= self.lag:
                raise ValueError(f"window_size must be larger than lag ({lag}), got {window_size}")
        self.window_size = window_size
        policy = missing if self._NEEDS_FILLING else without_filling(missing)
        self._correlogram = Correlogram(
            self._nlags(), window_size=window_size, half_life=half_life, missing=policy
        )
        self.missing = missing
        self.half_life = self._correlogram.half_life

    @property
    def name(self) -> str:
        """The label that `Agg` puts in a feature's name, such as ``acf_1_window_500``.

        A `missing` or `method` other than the default ends it: ``pacf_2_window_500_burg``.
        """
        choices = [
            getattr(self, name) for name in ("missing", "method") if name in self._PARAMETERS
        ]
        return self._label() + self._suffix(self.window_size, self.half_life, *choices)

    @property
    def reason(self) -> str | None:
        """Why the statistic is undefined, so that the 0.0 of `get` is no estimate; or None."""
        snapshot = self._correlogram.get()
        if not math.isnan(self._function(snapshot)[self.lag]):
            return None
        return Functions(snapshot, self._method()).why_undefined()

    def update(self, x: object) -> None:
        """Take one slot.

        Parameters
        ----------
        x
            A sample or gap, as `stream_acf.Correlogram.update` takes it.
        """
        self._correlogram.update(x)

    def update_many(self, xs: Iterable[object]) -> None:
        """Take consecutive slots: all of them or, on an error, none.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of samples and gaps.
        """
        self._correlogram.update_many(xs)

    def get(self) -> float:
        """Return the statistic.

        Returns
        -------
        float
            The value at `lag`. Where `reason` says that there is none it is 0.0, as in river's own
            statistics, because one NaN would spoil the weights of a model for good.
        """
        return zero_if_undefined(float(self._function(self._correlogram.get())[self.lag]))

    def __repr__(self) -> str:
        reason = self.reason
        return f"{type(self).__name__}: undefined ({reason})" if reason else super().__repr__()

    @abstractmethod
    def _function(self, snapshot: Snapshot) -> NDArray[np.float64]: ...

    def _nlags(self) -> int:
        return self.lag

    def _method(self) -> str:
        return "auto"

    def _label(self) -> str:
        return f"{self._KIND.lower()}_{self.lag}"

    def _export_contents(self) -> dict[str, Any]:
        return {"correlogram": export(self._correlogram)}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._correlogram = restored_like(self._correlogram, contents["correlogram"], self.missing)


class ACF(_LagStatistic):
    """The autocorrelation at one lag; 0.0 where it is undefined.

    Parameters
    ----------
    lag
        From 1 to 100,000.
    window_size, half_life
        As in `stream_acf.Correlogram`. There is no `revert`, so use these instead of
        `river.utils.Rolling` and `TimeRolling`.
    missing
        As in `stream_acf.Correlogram`.

    Notes
    -----
    Without gaps or weights it is ``Σ (x[t] - m) (x[t-lag] - m) / Σ (x[t] - m)²``, where m is the
    mean in view. River's `AutoCorr` is a different statistic.

    References
    ----------
    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd edition,
    section 7.2. Springer.

    Examples
    --------
    >>> acf = ACF(lag=1)
    >>> for x in range(10):
    ...     acf.update(x)
    >>> acf
    ACF: 0.7
    """

    _KIND = "ACF"
    _NEEDS_FILLING = False

    def _function(self, snapshot: Snapshot) -> NDArray[np.float64]:
        return snapshot.acf()


class PACF(_LagStatistic):
    """The partial autocorrelation at one lag; 0.0 where it is undefined.

    Parameters
    ----------
    lag
        From 1 to 100,000.
    window_size, half_life
        As in `stream_acf.Correlogram`. There is no `revert`, so use these instead of
        `river.utils.Rolling` and `TimeRolling`.
    missing
        As in `stream_acf.Correlogram`.
    method
        "auto", "yule-walker" or "burg".

    Notes
    -----
    It is the last coefficient of the AR model of order `lag`, as in `stream_acf.Snapshot.pacf`.

    References
    ----------
    Durbin, J. (1960). The fitting of time-series models. *Review of the International Statistical
    Institute* 28, 233-244.

    Examples
    --------
    >>> pacf = PACF(lag=2, window_size=10)
    >>> pacf.update_many(range(100))
    >>> pacf.name, round(pacf.get(), 3)
    ('pacf_2_window_10', -0.153)
    """

    _KIND = "PACF"
    _PARAMETERS = ("lag", "window_size", "half_life", "missing", "method")

    def __init__(
        self,
        lag: int = 1,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
        method: str = "auto",
    ) -> None:
        self.method = checked_method(method)
        super().__init__(lag, window_size, half_life, missing)

    def _function(self, snapshot: Snapshot) -> NDArray[np.float64]:
        return estimate(snapshot, "pacf", self.method)

    def _method(self) -> str:
        return self.method


class IACF(_LagStatistic):
    """The inverse autocorrelation at one lag; 0.0 where it is undefined.

    Parameters
    ----------
    lag
        From 1 to 100,000.
    order
        The order of the AR model that is inverted; the IACF is zero at the lags beyond it. By
        default ``max(lag, 20)``, but at most half the samples in view.
    window_size, half_life
        As in `stream_acf.Correlogram`. There is no `revert`, so use these instead of
        `river.utils.Rolling` and `TimeRolling`.
    missing
        As in `stream_acf.Correlogram`.
    method
        How the AR model is estimated: "auto", "yule-walker" or "burg".

    Notes
    -----
    With ``a = (1, -φ1, ..., -φp)`` from the AR model, it is ``Σ a[j] a[j+lag] / Σ a[j]²``.

    References
    ----------
    Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their applications.
    *Technometrics* 14, 277-293.

    Examples
    --------
    >>> iacf = IACF(lag=1, order=1)
    >>> iacf.update_many(range(10))
    >>> round(iacf.get(), 3)  # -0.7 / (1 + 0.7²)
    -0.47
    """

    _KIND = "IACF"
    _PARAMETERS = ("lag", "order", "window_size", "half_life", "missing", "method")

    def __init__(
        self,
        lag: int = 1,
        order: int | None = None,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
        method: str = "auto",
    ) -> None:
        self.method = checked_method(method)
        self.order = None if order is None else checks.integer("order", order, 1, checks.MOST_LAGS)
        super().__init__(lag, window_size, half_life, missing)

    def _function(self, snapshot: Snapshot) -> NDArray[np.float64]:
        return estimate(snapshot, "iacf", self.method, self.order)

    def _method(self) -> str:
        return self.method

    def _nlags(self) -> int:
        if self.order is None:
            usual = (
                min(_DEFAULT_ORDER, self.window_size // 2) if self.window_size else _DEFAULT_ORDER
            )
            return max(self.lag, usual)
        if self.window_size is not None and self.window_size <= self.order:
            raise ValueError(
                f"window_size must be larger than order ({self.order}), got {self.window_size}"
            )
        return max(self.lag, self.order)

    def _label(self) -> str:
        return super()._label() + ("" if self.order is None else f"_order_{self.order}")
