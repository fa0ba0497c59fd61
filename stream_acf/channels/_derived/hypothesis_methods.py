"""The methods of a `CrossSnapshot` that return a `CrossTest`."""

from __future__ import annotations

from stream_acf._util import checks
from stream_acf.channels._derived import hypotheses
from stream_acf.channels._derived.regression import UndefinedError
from stream_acf.channels._derived.selection import Selection
from stream_acf.channels._derived.snapshot_base import SnapshotBase
from stream_acf.channels.results import CrossTest


class HypothesisMethods(SnapshotBase):
    """The tests of Granger causality, independence and whiteness."""

    __slots__ = ()

    def granger(
        self, cause: str | int, effect: str | int, *, order: int | None = None
    ) -> CrossTest:
        """Test that one channel's past adds nothing to all the others' in predicting another.

        ``F = (V_without / V_with - 1) m / p``, on p and ``m = n - p - d p - 1`` degrees of freedom.

        Parameters
        ----------
        cause, effect
            Two channels.
        order
            The lags p. By default BIC's for all the channels or for these two, whichever is more;
            then a cause that is like a random walk gets a further, untested lag (Toda-Yamamoto).

        Returns
        -------
        CrossTest
            Filled gaps in linked channels can feign an effect. The p-value then allows for that,
            and is NaN with a reason unless it is below 0.001.

        References
        ----------
        Granger, C. W. J. (1969). Investigating causal relations by econometric models and
        cross-spectral methods. *Econometrica* 37, 424-438.
        """
        pair, order = self._pair(cause, effect), self._lag("order", order, 1)
        selection = self._selection
        if any(at in selection.reasons for at in pair):
            selection = Selection.of(self._moments, first=pair)
        try:
            return hypotheses.granger(selection, pair, order)
        except UndefinedError as error:
            return hypotheses.undefined(error)

    def independence(self, a: str | int, b: str | int, *, lags: int | None = None) -> CrossTest:
        """Test that two channels are uncorrelated at every lag, with ``n Σ r[k]²`` from -m to m.

        r is their CCF after each has passed its own AR filter.

        Parameters
        ----------
        a, b
            Two channels.
        lags
            m; by default as many as the filters leave.

        Returns
        -------
        CrossTest
            χ² with ``2m + 1`` degrees of freedom.

        References
        ----------
        Haugh, L. D. (1976). Checking the independence of two covariance-stationary time series.
        *Journal of the American Statistical Association* 71, 378-385.
        """
        pair, lags = self._pair(a, b), self._lag("lags", lags, 0)
        try:
            return hypotheses.independence(self._moments, pair, lags)
        except UndefinedError as error:
            return hypotheses.undefined(error)

    def portmanteau(self, lags: int | None = None, *, model_df: int = 0) -> CrossTest:
        """Test for white noise with ``n² Σ tr(C[k]ᵀ C[0]⁻¹ C[k] C[0]⁻¹) / (n - k)``.

        Parameters
        ----------
        lags
            The last lag in the sum; `nlags` by default.
        model_df
            For residuals, the order of the VAR that was fitted.

        Returns
        -------
        CrossTest
            χ² with ``d² (lags - model_df)`` degrees of freedom.

        References
        ----------
        Hosking, J. R. M. (1980). The multivariate portmanteau statistic. *Journal of the American
        Statistical Association* 75, 602-608.
        """
        lags, model_df = self._lag("lags", lags, 1), checks.integer("model_df", model_df, 0)
        try:
            return hypotheses.portmanteau(self._selection, lags or self.nlags, model_df)
        except UndefinedError as error:
            return hypotheses.undefined(error)
