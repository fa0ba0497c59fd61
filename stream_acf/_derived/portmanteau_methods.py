"""The methods of a `Snapshot` that test for white noise.

They import what they need when called, so that ``import stream_acf`` stays quick.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from stream_acf._core.acf.snapshot_base import Estimate
from stream_acf._util import checks

if TYPE_CHECKING:
    from stream_acf.results import Portmanteau, PortmanteauTable

_TABLE_LAGS = (6, 12, 18)


class PortmanteauMethods(Estimate):
    """A part of `Snapshot`."""

    __slots__ = ()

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
        from stream_acf._derived.statistics import portmanteau

        lags = self.nlags if lags is None else checks.integer("lags", lags, 1, self.nlags)
        return portmanteau(self, lags, checks.integer("model_df", model_df, 0), ljung=ljung)
