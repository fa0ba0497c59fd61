"""The immutable result of a correlogram. Everything is derived on demand.

Methods import what they need when called, so that ``import stream_acf`` stays quick.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._core.acf.snapshot_base import Estimate
from stream_acf._core.arma import levinson
from stream_acf._util import checks
from stream_acf._util.extras import missing_extra
from stream_acf._util.stateful import Stateful

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray

    from stream_acf.results import ARModel, Interval, Portmanteau, Spectrum

__all__ = ["Snapshot"]

# The estimator behind each `method` of the IACF and the spectrum that inverts an AR model.
_AR_METHODS = {"ar": "yule-walker", "yule-walker": "yule-walker", "burg": "burg"}


class Snapshot(Estimate, Stateful):
    """The autocorrelation structure of a stream at one moment.

    Every lag array is a new float64 array of length ``nlags + 1``, indexed by lag. What is
    undefined is NaN, and `status` says why.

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

        `acvf` starts at lag 0 and has the divisor n. The mean is unknown, so it is NaN.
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
        """A sentence for each thing that spoils `pacf()` and `iacf()`, and what cures it.

        Empty when there is none. ``to_dict(method="burg")`` has those of Burg's estimates.
        """
        from stream_acf._doubts import doubts

        return doubts(self)

    def acvf(self, adjusted: bool = False) -> NDArray[np.float64]:
        """Return the autocovariances; `adjusted` is as in `acf`."""
        if self.variance == 0:
            return np.where(self._row("pairs") > 0, 0.0, np.nan)
        return self.acf(adjusted) * self.variance

    def pairs(self) -> NDArray[np.float64]:
        """Count the observed pairs at each lag; with weights, ``Σ sqrt(w[t] w[t-k])``."""
        from stream_acf._coverage import Coverage

        sampling = Coverage(self).sampling()
        return sampling.pairs * np.sqrt(sampling.fading())

    def iacf(
        self,
        order: int | None = None,
        *,
        method: str = "ar",
        window: str | None = None,
        bandwidth: int | None = None,
    ) -> NDArray[np.float64]:
        """Return the inverse autocorrelations: the ACF of the reciprocal of the spectrum.

        Parameters
        ----------
        order
            The order p of the AR model; ``min(nlags, n // 2)`` by default.
        method
            "ar": ``Σ a[j] a[j+k] / Σ a[j]²``, with Yule-Walker's ``a = (1, -φ1, ..., -φp)``.
            "burg": the same with Burg's. "spectral": from the spectrum smoothed by a lag window;
            NaN unless that spectrum is positive.
        window
            For "spectral": "parzen" (the default), "bartlett" or "daniell".
        bandwidth
            The lag at which Parzen's or Bartlett's window reaches zero, with the default of
            `order`. For Daniell's, the p of a mean over ``2p + 1`` Fourier frequencies.
        """
        if _is_spectral(method, order, window, bandwidth):
            from stream_acf._numerics.spectral import spectral_iacf
            from stream_acf._statistics import windowed_acf

            return spectral_iacf(windowed_acf(self, window, bandwidth), self.nlags)
        pacf = self.pacf(_AR_METHODS[method])
        return levinson.inverse_autocorrelations(pacf[: self._order(order) + 1], self.nlags)

    def iacf_by_order(
        self, orders: Iterable[int] | None = None, *, method: str = "ar"
    ) -> dict[int, NDArray[np.float64]]:
        """Return the IACF from each of several AR orders. Trust the values that stay put.

        By default the orders are the default of `iacf` and a quarter, half and 3/4 of it.
        `method` is "ar" or "burg".
        """
        checks.choice("method", method, _AR_METHODS)
        if orders is None:
            orders = [math.ceil(self._usual_order() * quarters / 4) for quarters in (1, 2, 3, 4)]
        if not isinstance(orders, Iterable):
            raise TypeError(f"orders must be a sequence of integers, got {orders!r}")
        return {self._lag("order", order, 0): self.iacf(order, method=method) for order in orders}

    def iacf_interval(
        self,
        order: int | None = None,
        *,
        alpha: float = 0.05,
        simultaneous: bool = False,
        method: str = "ar",
    ) -> Interval:
        """Return confidence limits about ``iacf(order)``, from Cleveland's covariance.

        They take the series to be autoregressive of at most that order, so beyond it both are 0.
        `alpha` and `simultaneous` are as in `band`, and `method` is "ar" or "burg".
        """
        from stream_acf._numerics.covariance import interval
        from stream_acf._statistics import iacf_variance

        order = self._order(order)
        estimator = _AR_METHODS[checks.choice("method", method, _AR_METHODS)]
        variance = iacf_variance(self, self.ar(order, method=estimator))
        return interval(
            self.iacf(order, method=method), variance, alpha, order if simultaneous else 1
        )

    def spectrum(
        self,
        order: int | None = None,
        *,
        method: str = "ar",
        window: str | None = None,
        bandwidth: int | None = None,
        points: int | None = None,
    ) -> Spectrum:
        """Return the spectral density that `iacf` inverts, given the same arguments.

        The `points` frequencies run from 0 to 0.5 cycles per sample; by default there are at
        least 513, and four for each lag. White noise has its variance as its density.
        """
        from stream_acf._coverage import Coverage
        from stream_acf._numerics.spectral import cosine_sum, grid_size, transform
        from stream_acf._statistics import windowed_acf
        from stream_acf.results import Spectrum

        size = grid_size(8 * self.nlags)
        if points is not None:
            size = 2 * (checks.integer("points", points, 2, 10**7) - 1)
        if _is_spectral(method, order, window, bandwidth):
            density = Coverage(self).modelled.variance * cosine_sum(
                windowed_acf(self, window, bandwidth), size
            )
            density[density < 0] = np.nan
        else:
            model = self.ar(self._order(order), method=_AR_METHODS[method])
            with np.errstate(divide="ignore", invalid="ignore"):
                density = np.divide(model.sigma2, abs(transform(model.polynomial, size)) ** 2)
        return Spectrum(np.arange(len(density)) / size, density)

    def ar(self, order: int | None = None, *, method: str = "yule-walker") -> ARModel:
        """Return the AR model of this order, or of the order that minimises BIC.

        `method` is "yule-walker" or "burg", as in `pacf`.
        """
        from stream_acf._statistics import ar_model

        return ar_model(self, None if order is None else self._lag("order", order, 0), method)

    def band(
        self,
        of: str = "acf",
        *,
        alpha: float = 0.05,
        method: str = "white",
        simultaneous: bool = False,
    ) -> NDArray[np.float64]:
        """Return the half-width, at each lag, of the band about zero that holds chance values.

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
        """
        from stream_acf._statistics import band

        checks.choice("of", of, checks.FUNCTIONS)
        checks.choice("method", method, ("white", "bartlett"))
        alpha = checks.real("alpha", alpha, 0, 1)
        return band(self, of, alpha, bartlett=method == "bartlett", simultaneous=simultaneous)

    def ljung_box(self, lags: int | None = None, *, model_df: int = 0) -> Portmanteau:
        """Test for white noise with ``Q = n (n + 2) Σ acf[k]² / (n - k)``.

        Parameters
        ----------
        lags
            The last lag in the sum; `nlags` by default. Lags with no observed pair are left out.
        model_df
            For residuals, the number of AR and MA parameters that were fitted.
        """
        return self._portmanteau(lags, model_df, ljung=True)

    def box_pierce(self, lags: int | None = None, *, model_df: int = 0) -> Portmanteau:
        """Test for white noise with ``Q = n Σ acf[k]²``; the arguments are as in `ljung_box`."""
        return self._portmanteau(lags, model_df, ljung=False)

    def to_dict(self, *, method: str = "yule-walker") -> dict[str, Any]:
        """Return the main results as plain values that JSON can hold, with None for NaN.

        `method` is that of the PACF and the IACF: "yule-walker", "burg", or "auto" for the first
        unless the ends of the series bias it.
        """
        from stream_acf._display import as_dict
        from stream_acf._doubts import doubts
        from stream_acf._estimators import resolve

        method = resolve(self, method)
        return as_dict(self, method, doubts(self, method))

    def to_frame(self, *, method: str = "yule-walker") -> pd.DataFrame:
        """Return a pandas table with a row per lag and the columns acvf, acf, pacf and iacf.

        `method` is as in `to_dict`.
        """
        from stream_acf._estimators import resolve
        from stream_acf._statistics import function

        method = resolve(self, method)
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(missing_extra("Snapshot.to_frame", "pandas")) from error
        return pd.DataFrame(
            {"acvf": self.acvf(), **{of: function(self, of, method) for of in checks.FUNCTIONS}},
            index=pd.RangeIndex(self.nlags + 1, name="lag"),
        )

    def __repr__(self) -> str:
        from stream_acf._display import one_line

        return one_line(self)

    def _repr_html_(self) -> str:
        from stream_acf._display import html_table

        return html_table(self)

    def _lag(self, name: str, value: int, least: int) -> int:
        return checks.integer(name, value, least, self.nlags)

    def _order(self, order: int | None) -> int:
        return self._usual_order() if order is None else self._lag("order", order, 0)

    def _portmanteau(self, lags: int | None, model_df: int, *, ljung: bool) -> Portmanteau:
        from stream_acf._statistics import portmanteau

        lags = self.nlags if lags is None else self._lag("lags", lags, 1)
        return portmanteau(self, lags, checks.integer("model_df", model_df, 0), ljung=ljung)


def _is_spectral(method: str, order: object, window: object, bandwidth: object) -> bool:
    """Check that the options given belong to the method."""
    spectral = checks.choice("method", method, (*_AR_METHODS, "spectral")) == "spectral"
    if spectral and order is not None:
        raise ValueError(
            "order is for method='ar' or 'burg'; method='spectral' takes window and bandwidth"
        )
    if not spectral and (window is not None or bandwidth is not None):
        raise ValueError("window and bandwidth need method='spectral'")
    return spectral
