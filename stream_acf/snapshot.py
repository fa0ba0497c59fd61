"""The immutable result of a correlogram. Everything is derived on demand.

Methods load what they need when called, so that importing a correlogram stays quick.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from stream_acf import _derived
from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.acf.snapshot_base import Estimate
from stream_acf._core.arma.estimators import METHODS
from stream_acf._util import checks
from stream_acf._util.extras import missing_extra
from stream_acf.storage import Stateful

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray

    from stream_acf._derived.units import Units
    from stream_acf.results import (
        ARModel,
        Forecast,
        Interval,
        MeanError,
        Portmanteau,
        PortmanteauTable,
        Spectrum,
    )

__all__ = ["Snapshot"]

_TABLE_LAGS = (6, 12, 18)
_Order = TypeVar("_Order")


class Snapshot(Estimate, Stateful):
    """The autocorrelation structure of a stream at one moment.

    `Correlogram.get` and `from_acvf` make one. It is immutable: later updates do not change it, and
    every lag array is a new float64 array of length ``nlags + 1``, indexed by lag. What is
    undefined is NaN, never an exception, and `status` says why.

    `to_bytes` and `from_bytes` save and restore it. In Jupyter it shows as a plot and a table of
    its three functions, which need neither matplotlib nor pandas. Beyond 2,000 lags that shows the
    ACF alone, and neither it nor the `repr` includes `doubts`.

    Examples
    --------
    >>> snapshot = Snapshot.from_acvf([4.0, 2.0, 1.0], n=100)
    >>> snapshot.acf()
    array([1.  , 0.5 , 0.25])
    >>> snapshot.pacf()
    array([1. , 0.5, 0. ])
    >>> snapshot.iacf(order=1)
    array([ 1. , -0.4,  0. ])
    >>> snapshot.ar()
    ARModel(order=1, coefficients=array([0.5]), sigma2=3.0)
    """

    __slots__ = ("_units",)  # Set only by `with_units`, since compiled code makes snapshots.
    _units: Units
    _KIND = "Snapshot"

    @classmethod
    def from_acvf(cls, acvf: ArrayLike, n: int) -> Self:
        """Make the snapshot of `n` samples, without gaps, that have these autocovariances.

        Parameters
        ----------
        acvf
            Autocovariances computed elsewhere, from lag 0 to at least lag 1, with the divisor n.
        n
            The number of samples behind them.

        Returns
        -------
        Snapshot
            Its mean is unknown, so NaN. So are the ends of its series, so Burg's method gives
            Yule-Walker's estimates.

        Raises
        ------
        ValueError
            If `acvf` is not a 1-D series of numbers, is infinite, or does not start with a
            variance.
        """
        values = np.array(acvf)
        if values.ndim != 1 or values.dtype.kind not in "fiu":
            raise ValueError(f"acvf must be a 1-D series of numbers, got {acvf!r:.80}")
        values = values.astype(float)
        nlags = checks.integer("the last lag of acvf", len(values) - 1, 1, checks.MOST_LAGS)
        n = checks.integer("n", n, 1, 2**62)
        if not 0 <= values[0] < math.inf or np.isinf(values).any():
            raise ValueError(f"acvf must be finite and start with a variance, got {values[:5]}")
        pairs = np.where(np.isnan(values), 0.0, np.maximum(n - np.arange(nlags + 1.0), 0.0))
        acf = np.where(pairs > 0, values / (values[0] or math.nan), np.nan)
        return cls._restore(
            {
                "nlags": nlags,
                "half_life": None,
                "pairwise": False,
                "condition": "warming_up" if n < 2 else "ok" if values[0] else "constant",
                "slots": n,
                "present": n,
                "mean": math.nan,
                "variance": values[0],
                "acf": acf,
                "products": acf,
                "pairs": pairs,
                "squares": pairs,
                "ends": None,
                "completed": None,
                "units": None,
            }
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence for each limit of the data, or chosen option, that spoils `pacf` and `iacf`.

        Empty when there is none. ``to_dict(method=...)`` has those of another method.
        """
        return _derived.doubts.doubts(self)

    def acvf(self, adjusted: bool = False) -> NDArray[np.float64]:
        """Return the autocovariances.

        Without gaps or weights, ``acvf[k] = Σ (x[t] - mean) (x[t-k] - mean) / n``.

        Parameters
        ----------
        adjusted
            Divide each lag by its own number of pairs instead of by n.

        Returns
        -------
        numpy.ndarray
            ``acf(adjusted) * variance``, at lags 0 to `nlags`; 0 for a constant series.

        References
        ----------
        Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd ed.
        Springer.
        """
        if self.variance == 0:
            return np.where(self._row("pairs") > 0, 0.0, np.nan)
        return self.acf(adjusted) * self.variance

    def pairs(self) -> NDArray[np.float64]:
        """Count the observed pairs at each lag.

        Returns
        -------
        numpy.ndarray
            The counts at lags 0 to `nlags`; with `half_life`, ``Σ sqrt(w[t] w[t-k])``.
        """
        return self._row("pairs") * np.sqrt(Coverage(self).fading())

    def band(
        self,
        of: str = "acf",
        *,
        alpha: float = 0.05,
        method: str = "white",
        simultaneous: bool = False,
    ) -> NDArray[np.float64]:
        """Return the half-width, at each lag, of the band about zero that holds chance values.

        Without gaps or weights it is ``z / sqrt(n)`` for "white", and
        ``z sqrt((1 + 2 Σ r[j]²) / n)`` over ``0 < j < k`` for "bartlett", where r is the function
        and z the normal quantile.

        Parameters
        ----------
        of
            "acf", "pacf" or "iacf".
        alpha
            The chance of leaving the band under the null hypothesis.
        method
            "white": the series is white noise. "bartlett": the function is zero from this lag
            on, and as observed before it. For the PACF the two are the same.
        simultaneous
            Whether `alpha` is the chance that any lag leaves the band, rather than each.

        Returns
        -------
        numpy.ndarray
            The half-widths at lags 0 to `nlags`; NaN unless the variance is positive.

        References
        ----------
        Bartlett, M. S. (1946). On the theoretical specification and sampling properties of
        autocorrelated time-series. *Supplement to the Journal of the Royal Statistical Society* 8,
        27-41.
        """
        checks.choice("of", of, checks.FUNCTIONS)
        checks.choice("method", method, ("white", "bartlett"))
        alpha = checks.real("alpha", alpha, 0, 1)
        return _derived.statistics.band(
            self, of, alpha, bartlett=method == "bartlett", simultaneous=simultaneous
        )

    def iacf(
        self,
        order: int | str | None = None,
        *,
        method: str = "auto",
        window: str | None = None,
        bandwidth: int | None = None,
    ) -> NDArray[np.float64]:
        """Return the inverse autocorrelations: the ACF of the reciprocal of the spectrum.

        Parameters
        ----------
        order
            The order p of the AR model; ``min(nlags, n // 2)`` by default. The method may stand
            here instead, as it does in `pacf`: ``iacf("burg")``.
        method
            "auto", "yule-walker" or "burg", as in `pacf`: ``Σ a[j] a[j+k] / Σ a[j]²``, for that
            method's ``a = (1, -φ1, ..., -φp)``. "ar" is SAS's and Cleveland's autoregressive
            estimate, and so Yule-Walker's. "spectral": from the spectrum smoothed by a lag window;
            NaN unless that spectrum is positive.
        window
            For "spectral": "parzen" (the default), "bartlett" or "daniell".
        bandwidth
            The lag at which Parzen's or Bartlett's window reaches zero, with the default of
            `order`. For Daniell's, the p of a mean over ``2p + 1`` Fourier frequencies.

        Returns
        -------
        numpy.ndarray
            The values at lags 0 to `nlags`. Those of an AR model are 0 beyond its order.

        Raises
        ------
        ValueError
            If `order` is given with "spectral", or `window` or `bandwidth` without it.

        References
        ----------
        Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their
        applications. *Technometrics* 14, 277-293.
        """
        order, method = _order_and_method(order, method, "spectral")
        if _is_spectral(method, order, window, bandwidth):
            from stream_acf.theory.spectral import spectral_iacf

            return spectral_iacf(
                _derived.statistics.windowed_acf(self, window, bandwidth), self.nlags
            )
        return _derived.statistics.function(self, "iacf", method, self._order(order))

    def iacf_by_order(
        self, orders: Iterable[int] | str | None = None, *, method: str = "auto"
    ) -> dict[int, NDArray[np.float64]]:
        """Return the IACF from each of several AR orders. Trust the values that stay put.

        Parameters
        ----------
        orders
            By default a quarter, half, three quarters and all of the default order of `iacf`.
        method
            As in `iacf`, but not "spectral".

        Returns
        -------
        dict
            From each order to its IACF.
        """
        orders, method = _order_and_method(orders, method)
        if orders is None:
            orders = [math.ceil(self._usual_order() * quarters / 4) for quarters in (1, 2, 3, 4)]
        if not isinstance(orders, Iterable):
            raise TypeError(f"orders must be a sequence of integers, got {orders!r}")
        return {
            checks.integer("order", order, 0, self.nlags): self.iacf(order, method=method)
            for order in orders
        }

    def iacf_interval(
        self,
        order: int | str | None = None,
        *,
        alpha: float = 0.05,
        simultaneous: bool = False,
        method: str = "auto",
    ) -> Interval:
        """Return confidence limits about ``iacf(order)``, from Cleveland's covariance.

        The limits are ``iacf[k] ± z sqrt(V[k, k])``, with V as in `theory.iacf_covariance`, widened
        for gaps and weights. They take the series to be autoregressive of at most that order.

        Parameters
        ----------
        order
            As in `iacf`.
        alpha
            The chance that the limits miss the true value.
        simultaneous
            Whether `alpha` is the chance that they miss at any lag, rather than at each.
        method
            As in `iacf`, but not "spectral".

        Returns
        -------
        Interval
            The lower and upper limit at each lag. Beyond the order both are 0.

        References
        ----------
        Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their
        applications. *Technometrics* 14, 277-293.
        """
        from stream_acf.theory.covariance import interval

        order, method = _order_and_method(order, method)
        order = self._order(order)
        variance = _derived.statistics.iacf_variance(self, self.ar(order, method=method))
        return interval(
            self.iacf(order, method=method), variance, alpha, order if simultaneous else 1
        )

    def spectrum(
        self,
        order: int | str | None = None,
        *,
        method: str = "auto",
        window: str | None = None,
        bandwidth: int | None = None,
        points: int | None = None,
    ) -> Spectrum:
        """Return the spectral density that `iacf` inverts, given the same arguments.

        For an AR model with the polynomial a it is ``sigma2 / |a(exp(-2πi f))|²``. For a lag window
        w it is ``acvf[0] + 2 Σ w[k] acvf[k] cos(2π k f)``, and NaN where that is negative.

        Parameters
        ----------
        order, method, window, bandwidth
            As in `iacf`.
        points
            The number of frequencies; by default at least 513, and four for each lag.

        Returns
        -------
        Spectrum
            The frequencies, from 0 to 0.5 cycles per sample, and the two-sided density at each.
            White noise has its variance as its density.

        References
        ----------
        Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd ed.
        Springer.
        """
        from stream_acf.results import Spectrum
        from stream_acf.theory.spectral import cosine_sum, grid_size, transform

        order, method = _order_and_method(order, method, "spectral")
        size = grid_size(8 * self.nlags)
        if points is not None:
            size = 2 * (checks.integer("points", points, 2, 10**7) - 1)
        if _is_spectral(method, order, window, bandwidth):
            density = Coverage(self).modelled.variance * cosine_sum(
                _derived.statistics.windowed_acf(self, window, bandwidth), size
            )
            density[density < 0] = np.nan
        else:
            model = self.ar(self._order(order), method=method)
            with np.errstate(divide="ignore", invalid="ignore"):
                density = np.divide(model.sigma2, abs(transform(model.polynomial, size)) ** 2)
        return Spectrum(np.arange(len(density)) / size, density)

    def ar(self, order: int | str | None = None, *, method: str = "auto") -> ARModel:
        """Fit an autoregression.

        The coefficients follow from the PACF by the Levinson-Durbin recursion, and
        ``sigma2 = variance Π (1 - pacf[k]²)`` over the lags 1 to p.

        Parameters
        ----------
        order
            The order p, from 0 to `nlags`. By default the one up to ``min(nlags, n // 2)`` that
            minimises BIC, ``n log(sigma2) + p log(n)``, with `n_effective` for n.
        method
            "auto", "yule-walker" or "burg", as in `pacf`. It may stand in place of `order`.

        Returns
        -------
        ARModel
            With NaN for `sigma2` and the coefficients if the data do not define it.

        References
        ----------
        Durbin, J. (1960). The fitting of time-series models. *Review of the International
        Statistical Institute* 28, 233-244.

        Burg, J. P. (1975). *Maximum Entropy Spectral Analysis*. PhD thesis, Stanford University.

        Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6, 461-464.
        """
        order, method = _order_and_method(order, method)
        return _derived.statistics.ar_model(
            self, None if order is None else checks.integer("order", order, 0, self.nlags), method
        )

    def _order(self, order: int | None) -> int:
        return (
            self._usual_order() if order is None else checks.integer("order", order, 0, self.nlags)
        )

    def ljung_box(self, lags: int | None = None, *, model_df: int = 0) -> Portmanteau:
        """Test for white noise with ``Q = n (n + 2) Σ acf[k]² / (n - k)``.

        Parameters
        ----------
        lags
            The last lag in the sum; `nlags` by default. Lags with no observed pair are left out.
        model_df
            For residuals, the number of AR and MA parameters that were fitted.

        Returns
        -------
        Portmanteau
            Q, its p-value and its degrees of freedom.

        References
        ----------
        Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
        *Biometrika* 65, 297-303.
        """
        return self._portmanteau(lags, model_df, ljung=True)

    def ljung_box_table(
        self, lags: Iterable[int] = _TABLE_LAGS, *, model_df: int = 0
    ) -> PortmanteauTable:
        """Run `ljung_box` up to each of several lags.

        Parameters
        ----------
        lags
            The last lag of each test. Of the default ones, those beyond `nlags` become `nlags`.
        model_df
            As in `ljung_box`. A test with no degree of freedom left has NaN as its p-value.

        Returns
        -------
        PortmanteauTable
            A mapping from each lag to its test, which prints as a table.
        """
        from stream_acf.results import PortmanteauTable

        if lags is _TABLE_LAGS:
            lags = [min(lag, self.nlags) for lag in lags]
        if isinstance(lags, str | bytes) or not isinstance(lags, Iterable):
            raise TypeError(f"lags must be a sequence of integers, got {lags!r}")
        checked = [checks.integer("lags", lag, 1, self.nlags) for lag in lags]
        if not checked:
            raise ValueError("lags must hold at least one lag")
        return PortmanteauTable({lag: self.ljung_box(lag, model_df=model_df) for lag in checked})

    def box_pierce(self, lags: int | None = None, *, model_df: int = 0) -> Portmanteau:
        """Test for white noise with ``Q = n Σ acf[k]²``.

        It is `ljung_box` without the correction for small samples.

        Parameters
        ----------
        lags, model_df
            As in `ljung_box`.

        Returns
        -------
        Portmanteau
            Q, its p-value and its degrees of freedom.

        References
        ----------
        Box, G. E. P. and Pierce, D. A. (1970). Distribution of residual autocorrelations in
        autoregressive-integrated moving average time series models. *Journal of the American
        Statistical Association* 65, 1509-1526.
        """
        return self._portmanteau(lags, model_df, ljung=False)

    def _portmanteau(self, lags: int | None, model_df: int, *, ljung: bool) -> Portmanteau:
        lags = self.nlags if lags is None else checks.integer("lags", lags, 1, self.nlags)
        return _derived.statistics.portmanteau(
            self, lags, checks.integer("model_df", model_df, 0), ljung=ljung
        )

    def forecast(self, horizon: int, *, alpha: float = 0.05) -> Forecast:
        """Forecast the slots after the latest, with prediction limits.

        The model is Burg's autoregression about `mean`, of the order p with the lowest AICc. The
        Kalman filter carries it across gaps, so the limits widen after trailing gaps too. The
        limits allow for the error and the bias of the fit, which matter most far ahead of a short,
        persistent series.

        The forecasts return to the mean in view. For a series that trends or shifts its level,
        use a window or a half-life, or `Diagnosis.forecast`, which also uses cycles.

        A snapshot from `analyse` forecasts the readings themselves, with their times: it undoes the
        differences and the logarithms.

        Parameters
        ----------
        horizon
            The number of slots, from 1 to 1,000,000.
        alpha
            The chance that a value falls outside its limits, if the errors are normal.

        Returns
        -------
        Forecast
            NaN, with a `reason`, below two samples, or if the snapshot does not know its latest
            ones, as after `from_acvf`. A constant series has its value as both limits.

        References
        ----------
        Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in small
        samples. *Biometrika* 76, 297-307.

        Examples
        --------
        >>> from stream_acf import Correlogram
        >>> correlogram = Correlogram(nlags=4)
        >>> correlogram.update_many([1, 2, 6] * 30 + [1, None])
        >>> correlogram.get().forecast(3).mean.round(1)
        array([6., 1., 2.])
        """
        asked = _derived.forecast.checked_horizon(horizon), checks.real("alpha", alpha, 0, 1)
        units = units_of(self)
        if units is None:
            return _derived.forecast.forecast_of(self, *asked)
        return units.finish(_derived.forecast.forecast_of(self, *asked, units.levels, units.diff))

    def harris_index(self, delay: int) -> float:
        """Return the least variance that a controller could reach, over the actual one.

        The series is a control loop's error. No controller can undo a disturbance within the
        loop's delay, so the least variance is that of a forecast's error so many slots ahead. The
        model is that of `forecast`. A steady offset does not count: see `mean` for that.

        Parameters
        ----------
        delay
            The slots from a move of the controller to its first effect on the measurement, from 1
            to 1,000,000. It is 1 for a loop without dead time.

        Returns
        -------
        float
            From 0 to 1. Near 1, no tuning can lower the variance. NaN for a constant series, for
            one that is shorter than `delay`, or if `status` says that the PACF is undefined.

        References
        ----------
        Harris, T. J. (1989). Assessment of control loop performance. *Canadian Journal of Chemical
        Engineering* 67, 856-861.

        Examples
        --------
        >>> snapshot = Snapshot.from_acvf([1.0, 0.8, 0.64], n=1000)
        >>> round(snapshot.harris_index(1), 2), round(snapshot.harris_index(3), 2)
        (0.36, 0.74)
        """
        return _derived.forecast.harris_index(self, checks.integer("delay", delay, 1, 10**6))

    def mean_error(self, alpha: float = 0.05) -> MeanError:
        """Return the error of `mean`, allowing for the correlation of the samples.

        Burg's AR model, of the order p that AIC picks, extends the ACF beyond `nlags`:

            τ = Π (1 + pacf[k]) / (1 - pacf[k]),  k <= p
            standard error² = variance τ / (n - τ)

        The limits use Student's t with ``n / (2p + τ)`` degrees of freedom.

        Parameters
        ----------
        alpha
            The chance that the limits miss the true mean.

        Returns
        -------
        MeanError
            NaN, with a `reason`, if τ still grows with the lags, or the series is short beside τ.
            `LogSnapshot.mean_error` also sees slow drift under noise.

        References
        ----------
        Heidelberger, P. and Welch, P. D. (1981). A spectral method for confidence interval
        generation and run length control in simulations. *Communications of the ACM*, 24(4).
        """
        return _derived.mean_error.of_snapshot(self, checks.real("alpha", alpha, 0, 1))

    def to_dict(self, *, method: str = "auto") -> dict[str, Any]:
        """Return the main results as plain values that JSON can hold, with None for NaN.

        Parameters
        ----------
        method
            That of the PACF and the IACF: "auto", "yule-walker" or "burg", as in `pacf`.

        Returns
        -------
        dict
            With the keys n, n_missing, n_effective, status, mean, variance, acf, pacf, iacf,
            ljung_box (statistic, pvalue and df), method and doubts. The method is the one that was
            used, and "auto" only for a mixture of the two.
        """
        checks.choice("method", method, METHODS)
        return _derived.display.as_dict(self, method, _derived.doubts.doubts(self, method))

    def to_frame(self, *, method: str = "auto") -> pd.DataFrame:
        """Return the four functions as a pandas table.

        Parameters
        ----------
        method
            As in `to_dict`.

        Returns
        -------
        pandas.DataFrame
            A row for each lag, and the columns acvf, acf, pacf and iacf.

        Raises
        ------
        ImportError
            Without pandas, which the `pandas` extra installs.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(missing_extra("Snapshot.to_frame", "pandas")) from error
        return pd.DataFrame(
            {
                "acvf": self.acvf(),
                **{of: _derived.statistics.function(self, of, method) for of in checks.FUNCTIONS},
            },
            index=pd.RangeIndex(self.nlags + 1, name="lag"),
        )

    def __repr__(self) -> str:
        return _derived.display.one_line(self)

    def _repr_html_(self) -> str:
        return _derived.display.html(self)

    def _export(self) -> dict[str, Any]:
        units = units_of(self)
        return super()._export() | {"units": units and units.state()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        snapshot = super()._restore(state)
        if state["units"] is not None:
            snapshot._units = _derived.units.Units.restored(state["units"])
        return snapshot


def units_of(snapshot: Snapshot) -> Units | None:
    """Return how a snapshot's series was made from the readings, if it has been told."""
    return getattr(snapshot, "_units", None)


def with_units(snapshot: Snapshot, units: Units) -> Snapshot:
    """Tell a snapshot that nobody else holds how its series was made from the readings."""
    snapshot._units = units
    return snapshot


def _order_and_method(order: _Order | str, method: str, *more: str) -> tuple[_Order | None, str]:
    """Take a method that stands in the order's place, and check it."""
    if isinstance(order, str) and (method != "auto" or order not in (*METHODS, "ar", *more)):
        raise TypeError(f"order must be an integer, or the method if none is given, got {order!r}")
    if isinstance(order, str):
        return _order_and_method(None, order, *more)
    method = checks.choice("method", method, (*METHODS, "ar", *more))
    return order, "yule-walker" if method == "ar" else method


def _is_spectral(method: str, order: object, window: object, bandwidth: object) -> bool:
    """Check that the options given belong to the method."""
    spectral = method == "spectral"
    if spectral and order is not None:
        raise ValueError("order is for an AR model; method='spectral' takes window and bandwidth")
    if not spectral and (window is not None or bandwidth is not None):
        raise ValueError("window and bandwidth need method='spectral'")
    return spectral
