"""The methods of a `Snapshot` that fit an AR model or a spectrum, and invert it.

They import what they need when called, so that ``import stream_acf`` stays quick.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from stream_acf._core.acf.snapshot_base import Estimate
from stream_acf._core.arma import levinson
from stream_acf._core.arma.estimators import METHODS
from stream_acf._util import checks

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import ARModel, Interval, Spectrum


_Order = TypeVar("_Order")


class ModelMethods(Estimate):
    """A part of `Snapshot`."""

    __slots__ = ()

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
            from stream_acf._derived.statistics import windowed_acf
            from stream_acf._numerics.spectral import spectral_iacf

            return spectral_iacf(windowed_acf(self, window, bandwidth), self.nlags)
        pacf = self.pacf(method)
        return levinson.inverse_autocorrelations(pacf[: self._order(order) + 1], self.nlags)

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
        from stream_acf._derived.statistics import iacf_variance
        from stream_acf._numerics.covariance import interval

        order, method = _order_and_method(order, method)
        order = self._order(order)
        variance = iacf_variance(self, self.ar(order, method=method))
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
        from stream_acf._derived.coverage import Coverage
        from stream_acf._derived.statistics import windowed_acf
        from stream_acf._numerics.spectral import cosine_sum, grid_size, transform
        from stream_acf.results import Spectrum

        order, method = _order_and_method(order, method, "spectral")
        size = grid_size(8 * self.nlags)
        if points is not None:
            size = 2 * (checks.integer("points", points, 2, 10**7) - 1)
        if _is_spectral(method, order, window, bandwidth):
            density = Coverage(self).modelled.variance * cosine_sum(
                windowed_acf(self, window, bandwidth), size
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
        from stream_acf._derived.statistics import ar_model

        order, method = _order_and_method(order, method)
        return ar_model(
            self, None if order is None else checks.integer("order", order, 0, self.nlags), method
        )

    def _order(self, order: int | None) -> int:
        return (
            self._usual_order() if order is None else checks.integer("order", order, 0, self.nlags)
        )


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
