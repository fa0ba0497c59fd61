"""One lag of the ACF, PACF, IACF or CCF, as a river statistic."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from river import stats

from stream_acf._derived.statistics import function
from stream_acf._functions import Functions
from stream_acf._util import checks
from stream_acf.channels.correlogram import CrossCorrelogram
from stream_acf.correlogram import Correlogram
from stream_acf.river._adapter import (
    NamedAdapter,
    checked_method,
    restored_like,
    without_filling,
    zero_if_undefined,
)
from stream_acf.storage import export

if TYPE_CHECKING:
    from stream_acf.snapshot import Snapshot

__all__ = ["ACF", "CCF", "IACF", "PACF"]

_DEFAULT_ORDER = 20  # That of `Correlogram().get().iacf()`.
_LONGEST_CROSS_LAG = 10_000  # That of a `CrossCorrelogram`.


class _Statistic(NamedAdapter):
    """One lag of a correlogram.

    It has no `revert`: `utils.TimeRolling` reverts out of arrival order, and order matters.
    """

    lag: int

    def __init__(self, correlogram: Any, missing: str) -> None:
        super().__init__()
        self._correlogram, self.missing = correlogram, missing
        self.window_size: int | None = correlogram.window_size
        self.half_life: float | None = correlogram.half_life

    @property
    def name(self) -> str:
        """The label that `Agg` puts in a feature's name, such as ``acf_1_window_500``.

        A `missing` or `method` other than the default ends it: ``pacf_2_window_500_burg``.
        """
        given = self._parameters()
        order = f"_order_{given['order']}" if given.get("order") else ""
        choices = [given[name] for name in ("missing", "method") if name in given]
        suffix = self._suffix(self.window_size, self.half_life, *choices)
        return f"{self._KIND.lower()}_{self.lag}{order}{suffix}"

    def _export_contents(self) -> dict[str, Any]:
        return {"correlogram": export(self._correlogram)}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._correlogram = restored_like(self._correlogram, contents["correlogram"], self.missing)


class _LagStatistic(_Statistic, stats.base.Univariate):
    """The function `_OF` of one series. A subclass may set `method` and `order` first."""

    _OF: ClassVar[str]
    method = "auto"
    order: int | None = None

    def __init__(
        self,
        lag: int = 1,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        self.lag = checks.integer("lag", lag, 1, checks.MOST_LAGS)
        if window_size is not None:
            window_size = checks.integer("window_size", window_size, 2, checks.LARGEST_WINDOW)
            if window_size <= self.lag:
                raise ValueError(f"window_size must be larger than lag ({lag}), got {window_size}")
        policy = without_filling(missing) if self._OF == "acf" else missing
        nlags = self._nlags(window_size)
        super().__init__(
            Correlogram(nlags, window_size=window_size, half_life=half_life, missing=policy),
            missing,
        )

    @property
    def reason(self) -> str | None:
        """Why the statistic is undefined, so that the 0.0 of `get` is no estimate; or None."""
        snapshot = self._correlogram.get()
        if not math.isnan(self._value(snapshot)):
            return None
        return Functions(snapshot, self.method).why_undefined()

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
        return zero_if_undefined(self._value(self._correlogram.get()))

    def __repr__(self) -> str:
        reason = self.reason
        return f"{type(self).__name__}: undefined ({reason})" if reason else super().__repr__()

    def _value(self, snapshot: Snapshot) -> float:
        return function(snapshot, self._OF, self.method, self.order).item(self.lag)

    def _nlags(self, window_size: int | None) -> int:
        return self.lag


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
    _OF = "acf"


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
    _OF = "pacf"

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
    _OF = "iacf"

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

    def _nlags(self, window_size: int | None) -> int:
        if self.order is None:
            usual = min(_DEFAULT_ORDER, window_size // 2) if window_size else _DEFAULT_ORDER
            return max(self.lag, usual)
        if window_size is not None and window_size <= self.order:
            raise ValueError(
                f"window_size must be larger than order ({self.order}), got {window_size}"
            )
        return max(self.lag, self.order)


class CCF(_Statistic, stats.base.Bivariate):
    """The correlation of x with y as it was `lag` slots earlier; 0.0 where it is undefined.

    It is large at a positive lag if y leads x, as in R and statsmodels. Two persistent series
    correlate at every lag by chance: to find a delay, use `stream_acf.CrossSnapshot.leads`.

    Parameters
    ----------
    lag
        From -10,000 to 10,000. At 0 the statistic is river's `PearsonCorr`.
    window_size, half_life
        As in `stream_acf.CrossCorrelogram`. There is no `revert`, so use these instead of
        `river.utils.Rolling` and `TimeRolling`.
    missing
        As in `stream_acf.CrossCorrelogram`.

    Notes
    -----
    Without gaps or weights it is ``Σ a[t] b[t-lag] / sqrt(Σ a[t]² Σ b[t]²)``, where a and b are x
    and y less their means in view. `get` is far slower while a gap is in view.

    References
    ----------
    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd edition,
    section 11.2. Springer.

    Examples
    --------
    >>> ccf = CCF(lag=2)
    >>> valve = [0, 0, 1, 0, 0, 0, 1, 1, 0, 0]
    >>> for flow, opening in zip([0, 0] + valve, valve + [0, 0]):
    ...     ccf.update(flow, opening)
    >>> ccf.name, round(ccf.get(), 2)
    ('ccf_2', 0.94)
    """

    _KIND = "CCF"

    def __init__(
        self,
        lag: int = 1,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        self.lag = checks.integer("lag", lag, -_LONGEST_CROSS_LAG, _LONGEST_CROSS_LAG)
        correlogram = CrossCorrelogram(
            ("x", "y"),
            max(abs(self.lag), 1),
            window_size=window_size,
            half_life=half_life,
            missing=without_filling(missing),
        )
        super().__init__(correlogram, missing)

    def update(self, x: object, y: object) -> None:
        """Take one slot of both series.

        Parameters
        ----------
        x, y
            Each a sample or gap, as `stream_acf.Correlogram.update` takes it.
        """
        self._correlogram.update((x, y))

    def update_many(self, X: Iterable[object], Y: Iterable[object]) -> None:
        """Take consecutive slots: all of them or, on an error, none.

        Parameters
        ----------
        X, Y
            Lists, arrays, Series or iterators of the same length.
        """
        self._correlogram.update_many({"x": X, "y": Y})

    def get(self) -> float:
        """Return the statistic.

        Returns
        -------
        float
            The value at `lag`; 0.0 for too few samples, a constant series or no observed pair.
        """
        lag, read = self.lag, self._correlogram.correlation
        return zero_if_undefined(read(lag, 0, 1) if lag >= 0 else read(-lag, 1, 0))

    def __sizeof__(self) -> int:
        return super().__sizeof__() + len(self._correlogram.to_bytes())
