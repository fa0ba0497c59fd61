"""The whiteness of a model's residuals, as a river metric."""

from __future__ import annotations

import math
from typing import Any, NoReturn

from river import metrics
from scipy.special.cython_special import chdtrc  # Without the microsecond that a ufunc takes.

from stream_acf._core.samples import as_sample
from stream_acf._util import checks
from stream_acf.correlogram import Correlogram
from stream_acf.river._adapter import Adapter, restored_like, without_filling
from stream_acf.storage import export

__all__ = ["LjungBox"]


class LjungBox(Adapter, metrics.base.RegressionMetric):
    """The p-value of the Ljung-Box test that the residuals ``y_true - y_pred`` are white noise.

    A small value says that past errors predict the next one. It is NaN while the test is
    undefined, because 0.0 would read as a rejection.

    Parameters
    ----------
    nlags
        The last lag tested.
    window_size
        Test the last `window_size` residuals only. Use this instead of `river.utils.Rolling`.
    model_df
        The number of AR and MA parameters that the model fits; less than `nlags`.
    missing
        As in `stream_acf.Correlogram`.

    Notes
    -----
    Without gaps the statistic is ``Q = n (n + 2) Σ acf[k]² / (n - k)`` over lags 1 to `nlags`,
    against χ² with ``nlags - model_df`` degrees of freedom. The p-value holds for one look at
    one-step errors of constant variance. To look after every sample, use `WhitenessDetector`.
    To check a forecaster, use `evaluate_one_step`. The errors of river's `evaluate.evaluate` are
    two or more steps ahead, so they overlap, and the test rejects even a perfect model.

    References
    ----------
    Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
    *Biometrika* 65, 297-303.

    Examples
    --------
    >>> from river import metrics
    >>> both = metrics.MAE() + LjungBox(nlags=2)
    >>> for y in range(10):
    ...     both.update(y, 4.5)
    >>> both
    MAE: 2.5
    LjungBox: 0.010668
    """

    _KIND = "LjungBox"

    def __init__(
        self,
        nlags: int = 10,
        window_size: int | None = None,
        model_df: int = 0,
        missing: str = "impute",
    ) -> None:
        self._residuals = Correlogram(
            nlags, window_size=window_size, missing=without_filling(missing)
        )
        self.missing = missing
        self.nlags = self._residuals.nlags
        self.window_size = self._residuals.window_size
        self.model_df = checks.integer("model_df", model_df, 0, self.nlags - 1)

    @property
    def bigger_is_better(self) -> bool:
        """True: a large p-value finds no correlation left."""
        return True

    @property
    def works_with_weights(self) -> bool:
        """False: every residual fills one time slot."""
        return False

    def update(self, y_true: object, y_pred: object, w: float = 1.0) -> None:
        """Take one residual.

        Parameters
        ----------
        y_true, y_pred
            The target and its forecast. If either is a gap, so is the residual.
        w
            Accepted and ignored.
        """
        self._residuals.update(as_sample(y_true) - as_sample(y_pred))

    def revert(self, y_true: object, y_pred: object, w: float = 1.0) -> NoReturn:
        """Refuse to take a residual back: its value does not say where in the series it was.

        Parameters
        ----------
        y_true, y_pred, w
            As in `update`.

        Raises
        ------
        NotImplementedError
            Always, so `utils.Rolling` and `utils.TimeRolling` fail when a sample expires.
        """
        raise NotImplementedError(
            "LjungBox cannot revert a residual, because their order matters: "
            "use LjungBox(window_size=...) instead of utils.Rolling or utils.TimeRolling"
        )

    def get(self) -> float:
        """Run the test.

        Returns
        -------
        float
            The p-value, or NaN while the test is undefined.
        """
        statistic, tested, _ = self._residuals.get()._portmanteau_sum(self.nlags, True)
        df = tested - self.model_df
        return float(chdtrc(float(df), statistic)) if df >= 1 else math.nan

    def is_better_than(self, other: metrics.base.BaseMetric[float]) -> bool:
        """Compare with another metric.

        Parameters
        ----------
        other
            A metric whose `get` gives a p-value.

        Returns
        -------
        bool
            Whether this p-value is the larger one. Any p-value is better than NaN.
        """
        own, others = self.get(), other.get()
        return own > others or (math.isnan(others) and not math.isnan(own))

    def _export_contents(self) -> dict[str, Any]:
        return {"residuals": export(self._residuals)}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._residuals = restored_like(self._residuals, contents["residuals"], self.missing)
