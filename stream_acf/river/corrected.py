"""A river regressor whose errors are forecast."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from river import base

from stream_acf._core.samples import as_sample
from stream_acf.river.forecaster import ARForecaster

__all__ = ["ARCorrected"]

# A learner's first errors are far larger than its later ones, and more alike, so they must fade.
_HALF_LIFE = 1000
# The forecasts are judged over so many rows. A shorter memory is too noisy on white errors.
_MEMORY = 200
_SIZE_MEMORY, _LARGEST_RATIO = 20, 3


class ARCorrected(base.Wrapper[base.Regressor], base.Regressor):
    """A regressor's prediction, plus the forecast of its error.

    It helps where the rows come in order of time and the regressor's errors are not white, which
    `LjungBox` tests. An `ARForecaster` learns those errors. Its forecast is scaled down as far
    as it has lately been of no use, so that it does little harm where they are white.

    Parameters
    ----------
    regressor
        Any river regressor, or a pipeline that ends in one. It learns as it would alone.

    Notes
    -----
    The correction is for the row after the last one learnt. If the targets come late, it is stale.

    Examples
    --------
    >>> from river import dummy, stats
    >>> model = ARCorrected(dummy.StatisticRegressor(stats.Mean()))
    >>> for time in range(300):
    ...     model.learn_one({}, 10 * (time % 2))
    >>> round(model.regressor.predict_one({})), round(model.predict_one({}))
    (5, 0)
    """

    def __init__(self, regressor: base.Regressor) -> None:
        if not (hasattr(regressor, "learn_one") and hasattr(regressor, "predict_one")):
            raise TypeError(f"regressor must be a river regressor, got {type(regressor).__name__}")
        self.regressor = regressor
        self._errors = ARForecaster(half_life=_HALF_LIFE)
        self._forecast = 0.0  # Of the next error.
        # For the regression of the errors on their forecasts.
        self._products = self._squares = self._size = 0.0

    @property
    def _wrapped_model(self) -> base.Regressor:
        return self.regressor

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import linear_model, preprocessing

        yield {"regressor": preprocessing.StandardScaler() | linear_model.LinearRegression()}

    def learn_one(self, x: dict[Any, Any], y: Any, **kwargs: Any) -> None:
        """Take one row.

        Parameters
        ----------
        x
            Its features.
        y
            Its target. None or NaN is a gap: it keeps its slot, and the regressor never sees it.
        **kwargs
            Passed to the regressor's `learn_one`.
        """
        target = as_sample(y)
        error = as_sample(target - as_sample(self.regressor.predict_one(x)))
        if not math.isnan(target):
            self.regressor.learn_one(x, y, **kwargs)
        if (size := math.hypot(error, self._forecast)) > 0:
            # Each row is taken relative to the size of the latest, so that large ones do not rule.
            scale = max(self._size, size / _LARGEST_RATIO)
            forecast = self._forecast / scale
            self._products += (forecast * error / scale - self._products) / _MEMORY
            self._squares += (forecast * forecast - self._squares) / _MEMORY
            self._size = scale + (size - scale) / _SIZE_MEMORY
        self._errors.learn_one(error)
        [self._forecast] = self._errors.forecast(1)

    def predict_one(self, x: dict[Any, Any], **kwargs: Any) -> Any:
        """Predict the target of the next row.

        Parameters
        ----------
        x
            Its features.
        **kwargs
            Passed to the regressor's `predict_one`.

        Returns
        -------
        float
            The corrected prediction, or None if the regressor has none.
        """
        prediction = self.regressor.predict_one(x, **kwargs)
        if prediction is None or not self._squares:
            return prediction
        return prediction + min(max(self._products / self._squares, 0), 1) * self._forecast
