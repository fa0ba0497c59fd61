"""A river forecaster, and the evaluation of any forecaster's one-step errors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from river import metrics, time_series

from stream_acf._core.arma import levinson
from stream_acf._core.arma.ar_forecast import Combination
from stream_acf._core.samples import as_sample
from stream_acf._derived.forecast import HIGHEST_ORDER, checked_horizon, forecasting_pacf
from stream_acf._util import checks, frames
from stream_acf._util.timed import as_slots
from stream_acf._util.warn import warn_user
from stream_acf.correlogram import Correlogram
from stream_acf.river._adapter import Adapter, restored_like, zero_if_undefined
from stream_acf.river.metric import LjungBox
from stream_acf.storage import export

__all__ = ["ARForecaster", "evaluate_one_step"]

_Metric = TypeVar("_Metric", bound=metrics.base.Metric)

# The models are fitted again once this share of the samples in view is new, within these limits.
# A fit takes as long as about a hundred samples do.
_NEW_SHARE = 1 / 8
_FEWEST_BETWEEN_FITS = 4
_MOST_BETWEEN_FITS = 128


class ARForecaster(Adapter, time_series.base.Forecaster):
    """Forecasts a series from its own past. It needs no order, differencing, scaling or rate.

    It keeps a correlogram of the levels and one of the changes, and fits to each the model of
    `stream_acf.Snapshot.forecast`. The forecast is a weighted mean of four: the model of the
    levels, that of the changes with and without a drift, and "no change". So it follows random
    walks, trends and shifts of level too. A gap takes its slot and is forecast across.

    Parameters
    ----------
    nlags
        The highest order, from 1 to 2,048. To follow a season, make it longer than the season.
    window_size, half_life
        As in `stream_acf.Correlogram`: the past that the models are fitted to.

    Notes
    -----
    A forecast weighs ``1 / L⁴``, where L sums its squared one-step errors with a memory of 30
    samples, and less if it has long been the worse. The models are fitted again when an eighth of
    the samples in view are new, but after at least 4 samples and at most 128.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. *Operational Research
    Quarterly* 20, 451-468.

    Examples
    --------
    >>> forecaster = ARForecaster()
    >>> for time in range(200):
    ...     forecaster.learn_one(time + 10 * (time % 2))
    >>> [round(y) for y in forecaster.forecast(3)]
    [200, 211, 202]
    """

    _KIND = "ARForecaster"
    _PARAMETERS = ("nlags", "window_size", "half_life")

    def __init__(
        self, nlags: int = 20, window_size: int | None = None, half_life: float | None = None
    ) -> None:
        self.nlags = checks.integer("nlags", nlags, 1, HIGHEST_ORDER)
        self._levels = Correlogram(
            nlags, window_size=window_size, half_life=half_life, missing="impute"
        )
        self._changes = self._levels.clone()
        self.window_size = self._levels.window_size
        self.half_life = self._levels.half_life
        self._combination = Combination(self.nlags)
        self._latest = math.nan
        self._until_fit = _FEWEST_BETWEEN_FITS

    def learn_one(self, y: object, x: Mapping[Any, object] | None = None) -> None:
        """Take one slot.

        Parameters
        ----------
        y
            A sample or gap, as `stream_acf.Correlogram.update` takes it.
        x
            Not used.
        """
        value = as_sample(y)
        self._levels.update(value)
        self._changes.update(value - self._latest)
        self._combination.update(value)
        self._latest = value
        if not math.isnan(value):
            self._until_fit -= 1
            if self._until_fit <= 0:
                self._fit()

    def forecast(self, horizon: int, xs: object = None) -> list[float]:
        """Forecast the slots after the latest.

        Parameters
        ----------
        horizon
            Their number, from 1 to 1,000,000.
        xs
            Not used.

        Returns
        -------
        list of float
            Never NaN: 0.0 before the first sample, as in river's own forecasters.
        """
        return self._combination.forecast(checked_horizon(horizon))

    def _fit(self) -> None:
        levels, changes = self._levels.get(), self._changes.get()
        self._combination.set_models(
            levinson.ar_polynomial(forecasting_pacf(levels)).tolist(),
            levels.mean if math.isfinite(levels.mean) else self._latest,
            levinson.ar_polynomial(forecasting_pacf(changes)).tolist(),
            zero_if_undefined(changes.mean),
        )
        due = int(levels.n_effective * _NEW_SHARE)
        self._until_fit = min(max(due, _FEWEST_BETWEEN_FITS), _MOST_BETWEEN_FITS)

    def _export_contents(self) -> dict[str, Any]:
        for correlogram in (self._levels, self._changes):
            correlogram._shed()  # A copy sums its window afresh, and should round as this one does.
        return {
            "levels": export(self._levels),
            "changes": export(self._changes),
            "combination": self._combination.export(),
            "latest": self._latest,
            "until_fit": self._until_fit,
        }

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._levels = restored_like(self._levels, contents["levels"])
        self._changes = restored_like(self._changes, contents["changes"])
        self._combination.restore(contents["combination"])
        self._latest = as_sample(contents["latest"])
        self._until_fit = checks.integer("until_fit", contents["until_fit"], 0, _MOST_BETWEEN_FITS)


def evaluate_one_step(
    dataset: Iterable[Any], model: Any, metric: _Metric, *, grace_period: int = 30
) -> _Metric:
    """Score a forecaster's one-step errors: forecast each value, score it, and then learn it.

    Use it for `LjungBox`. In river's `time_series.evaluate`, "+1" is two steps ahead, and those
    errors are correlated even for a perfect model.

    Parameters
    ----------
    dataset
        Pairs ``(x, y)``, as river's datasets yield them, or the values y alone.
    model
        A river forecaster, or a pipeline that ends in one. It learns every value; a gap, as NaN.
    metric
        A regression metric, or a sum such as ``metrics.RMSE() + LjungBox()``. A gap keeps its slot
        in a `LjungBox`, and the other metrics do not see it.
    grace_period
        How many of the first values are learnt without being scored.

    Returns
    -------
    river.metrics.base.Metric
        `metric` itself, updated.

    Examples
    --------
    >>> round(evaluate_one_step(range(100), ARForecaster(), metrics.MAE()).get(), 3)
    0.0
    """
    grace_period = checks.integer("grace_period", grace_period, 0)
    if not hasattr(model, "forecast"):
        raise TypeError(
            f"model must be a forecaster, got {type(model).__name__}: "
            "for a regressor, use river.evaluate.progressive_val_score"
        )
    parts = list(metric) if isinstance(metric, metrics.base.Metrics) else [metric]
    if frames.time_index(dataset) is not None:
        dataset = as_slots(dataset)
    failures = 0
    for slot, item in enumerate(dataset):
        x, y = item if isinstance(item, tuple) else (None, item)
        value = as_sample(y)
        if slot >= grace_period:
            [forecast] = model.forecast(horizon=1, xs=None if x is None else [x])
            failures += math.isnan(as_sample(forecast)) and not math.isnan(value)
            for part in parts:
                if isinstance(part, LjungBox) or not math.isnan(value):
                    part.update(value, forecast)
        model.learn_one(y=value, x=x)
    if failures:
        warn_user(
            f"{failures:,} forecasts were NaN or infinite, and LjungBox takes their errors for "
            "gaps: the model has diverged, or cannot learn a gap (river's own forecasters cannot)"
        )
    return metric
