"""The immutable result of a correlogram. Everything is derived on demand.

Methods import what they need when called, so that ``import stream_acf`` stays quick.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._core.arma.estimators import METHODS
from stream_acf._derived.model_methods import ModelMethods
from stream_acf._derived.portmanteau_methods import PortmanteauMethods
from stream_acf._util import checks
from stream_acf._util.extras import missing_extra
from stream_acf._util.stateful import Stateful

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray

    from stream_acf.results import Forecast, MeanError

__all__ = ["Snapshot"]


class Snapshot(ModelMethods, PortmanteauMethods, Stateful):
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

    __slots__ = ()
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
            }
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence for each limit of the data, or chosen option, that spoils `pacf` and `iacf`.

        Empty when there is none. ``to_dict(method=...)`` has those of another method.
        """
        from stream_acf._derived.doubts import doubts

        return doubts(self)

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
        from stream_acf._derived.coverage import Coverage

        sampling = Coverage(self).sampling()
        return sampling.pairs * np.sqrt(sampling.fading())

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
        from stream_acf._derived.statistics import band

        checks.choice("of", of, checks.FUNCTIONS)
        checks.choice("method", method, ("white", "bartlett"))
        alpha = checks.real("alpha", alpha, 0, 1)
        return band(self, of, alpha, bartlett=method == "bartlett", simultaneous=simultaneous)

    def forecast(self, horizon: int, *, alpha: float = 0.05) -> Forecast:
        """Forecast the slots after the latest, with prediction limits.

        The model is Burg's autoregression about `mean`, of the order p with the lowest AICc. The
        Kalman filter carries it across gaps, so the limits widen after trailing gaps too. The
        limits allow for the error and the bias of the fit, which matter most far ahead of a short,
        persistent series.

        The forecasts return to the mean in view. For a series that trends or shifts its level,
        use a window or a half-life, or `stream_acf.river.ARForecaster`.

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
        from stream_acf._derived.forecast import checked_horizon, forecast

        return forecast(self, checked_horizon(horizon), checks.real("alpha", alpha, 0, 1))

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
        from stream_acf._derived.mean_error import of_snapshot

        return of_snapshot(self, checks.real("alpha", alpha, 0, 1))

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
        from stream_acf._derived.display import as_dict
        from stream_acf._derived.doubts import doubts

        checks.choice("method", method, METHODS)
        return as_dict(self, method, doubts(self, method))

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
        from stream_acf._derived.statistics import function

        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(missing_extra("Snapshot.to_frame", "pandas")) from error
        return pd.DataFrame(
            {"acvf": self.acvf(), **{of: function(self, of, method) for of in checks.FUNCTIONS}},
            index=pd.RangeIndex(self.nlags + 1, name="lag"),
        )

    def __repr__(self) -> str:
        from stream_acf._derived.display import one_line

        return one_line(self)

    def _repr_html_(self) -> str:
        from stream_acf._derived.display import html

        return html(self)
