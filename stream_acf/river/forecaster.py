"""A river forecaster, and the evaluation of any forecaster's one-step errors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from itertools import islice
from statistics import median
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from river import metrics, time_series

from stream_acf._core.arma import levinson
from stream_acf._core.arma.ar_forecast import Combination
from stream_acf._core.arma.ensemble import Ensemble
from stream_acf._core.samples import as_sample
from stream_acf._derived.forecast import HIGHEST_ORDER, checked_horizon, forecasting_pacf
from stream_acf._time.timed import as_slots
from stream_acf._util import checks, frames
from stream_acf._util.inference import student_critical_value
from stream_acf._util.warn import warn_user
from stream_acf.correlogram import Correlogram
from stream_acf.results import Interval
from stream_acf.rhythms import Rhythm
from stream_acf.river._adapter import Adapter, restored_like, zero_if_undefined
from stream_acf.river._subset_models import (
    EXPECTED,
    MOST_REGRESSORS,
    REGRESSORS,
    VALUE,
    Row,
    next_row,
    subset_models,
    when_absent,
)
from stream_acf.river.metric import LjungBox
from stream_acf.storage import export

__all__ = ["ARForecaster", "evaluate_one_step"]

_Metric = TypeVar("_Metric", bound=metrics.base.Metric)
_Features = Iterable[Mapping[Any, object] | None] | None

# The models are fitted again once this share of the samples in view is new, within these limits.
# A fit takes as long as about thirty samples do. Beside a season, these models have little weight.
_NEW_SHARE, _NEW_SHARE_WITH_A_SEASON = 1 / 8, 1 / 2
_FEWEST_BETWEEN_FITS = 4
_MOST_BETWEEN_FITS = 128
_USUAL_LAGS = 20
# The subset models see so many of the longest cycle, within these numbers of slots. They are fitted
# so many times as those pass. The effect of weather changes faster than a season's shape.
_CYCLES_KEPT, _FEWEST_KEPT, _MOST_KEPT = 24, 2048, 16_384
_FITS, _FITS_WITH_REGRESSORS = 3, 16
_HALF_LIVES_KEPT = 3
_FIRST_SAMPLES = 12  # Until then there is no usual error by which to tell a wild reading.
_SHORTEST_TRIAL, _LONGEST_TRIAL = 24, 4096
_WILD = 10  # A first reading is wild if it lies this many ranges of the others from them.
_LASTING = 0.25  # A suspect reading was real if the next one departs by this share as much.
_UNUSUAL = 5  # Standard deviations. Such a regressor may be the cause of a suspect reading.
_JUMPS_REMEMBERED = 3
_ABSURD = 100  # Ranges of the series. So large a jump is not followed until it has lasted.


class ARForecaster(Adapter, time_series.base.Forecaster):
    """Forecasts a series from its own past and from regressors, with nothing to tune.

    The forecast is a weighted mean, in which the models with the smaller recent errors weigh more:

    - Autoregressions of the levels and of the changes, and "no change". These follow random walks,
      trends and shifts of level.
    - Once it has found a season, an autoregression on the lags around each period, and one of the
      departures from the season's profile. They take logarithms if those fit better.
    - With regressors, the last two again, as regressions with autoregressive errors. A regressor
      may act with a delay, and along a curve.

    A gap takes its slot and is forecast across. A lone wild reading is taken as a gap.

    Parameters
    ----------
    nlags
        The highest order of the first models, from 1 to 2,048. If you give it, no season is sought.
    window_size, half_life
        As in `stream_acf.Correlogram`: the past that the models are fitted to.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. *Operational Research
    Quarterly* 20, 451-468.

    Cochrane, D. and Orcutt, G. H. (1949). Application of least squares regression to relationships
    containing auto-correlated error terms. *Journal of the American Statistical Association* 44,
    32-61.

    Examples
    --------
    >>> forecaster = ARForecaster()
    >>> for time in range(200):
    ...     forecaster.learn_one(time + 10 * (time % 2))
    >>> [round(y) for y in forecaster.forecast(3)]
    [200, 211, 202]
    """

    _KIND = "ARForecaster"

    def __init__(
        self,
        nlags: int | None = None,
        window_size: int | None = None,
        half_life: float | None = None,
    ) -> None:
        self.nlags = None if nlags is None else checks.integer("nlags", nlags, 1, HIGHEST_ORDER)
        self._levels = Correlogram(
            self.nlags or _USUAL_LAGS, window_size=window_size, half_life=half_life
        )
        self.window_size = self._levels.window_size
        self.half_life = self._levels.half_life
        self._rhythm = Rhythm() if nlags is None else None
        self._regressors: Row = {}  # Those of the latest slot.
        self._suspect: float | None = None  # A reading that waits for the next, to be judged.
        self._persistence = 1.0  # The share of the latest suspects that were real.
        self._is_screened = False
        self._start(np.empty((0, REGRESSORS)))

    def learn_one(self, y: object, x: Mapping[Any, object] | None = None) -> None:
        """Take one slot.

        Parameters
        ----------
        y
            A sample or gap, as `stream_acf.Correlogram.update` takes it.
        x
            The regressors of this slot. The first 50 that are numbers or bools are used. One that
            is None, NaN or left out keeps its last value, except that a 1 left out becomes 0.
        """
        if x is not None or self._suspect is not None:
            y = as_sample(y)  # Bad input must raise before anything changes.
            row = self._regressors if x is None else self._next_row(x)
            if self._suspect is not None:
                self._settle(y, row)
            if len(row) > len(self._regressors):
                self._add_regressors(row)
            self._regressors = row
        taken = self._ensemble.update(y, self._regressors)
        if taken:
            self._fit()
        elif taken is not None:
            self._suspect = as_sample(y)
            if self._has_unusual_regressor():
                self._release(self._suspect)

    def forecast(self, horizon: int, xs: _Features = None) -> list[float]:
        """Forecast the slots after the latest.

        Parameters
        ----------
        horizon
            Their number, from 1 to 1,000,000.
        xs
            The regressors of each. Without them, the forecast rests on the series alone.

        Returns
        -------
        list of float
            Never NaN: 0.0 before the first sample, as in river's own forecasters. A series that
            has often been 0, and never less, is not forecast below 0.
        """
        horizon = checked_horizon(horizon)
        rows = None if xs is None else self._future_rows(horizon, xs)
        if self._suspect is None:
            values = self._ensemble.forecast(horizon, rows)
        else:
            expected, *values = self._ensemble.forecast(horizon + 1, rows)
            jump, seen = self._suspect - expected, self._ensemble.table[:, VALUE]
            if abs(jump) < _ABSURD * np.nanmax(abs(seen - expected), initial=0):
                response = self._combination.response(horizon + 1)[1:]
                values = (values + self._persistence * jump * response).tolist()
        return [max(value, 0.0) for value in values] if self._ensemble.zeros > 1 else values

    def forecast_interval(
        self, horizon: int, xs: _Features = None, alpha: float = 0.05
    ) -> Interval:
        """Return prediction limits around `forecast`.

        They come from the models' one-step errors over about the last 100 samples, and from how
        each model carries an error forward. The regressors are taken to be known exactly.

        Parameters
        ----------
        horizon, xs
            As in `forecast`.
        alpha
            The chance that a value falls outside its limits, if the errors are normal.

        Returns
        -------
        stream_acf.Interval
            The arrays ``lower, upper``. They are infinite for the first three samples.
        """
        alpha = checks.real("alpha", alpha, 0, 1)
        xs = None if xs is None else list(xs)
        values, held = np.array(self.forecast(horizon, xs)), self._suspect is not None
        rows = None if xs is None else self._future_rows(horizon, xs)
        variances, errors = self._ensemble.variances(len(values) + held, rows)
        reach = student_critical_value(errors, alpha) * np.sqrt(variances[held:])
        return Interval(
            np.maximum(values - reach, 0 if self._ensemble.zeros > 1 else -np.inf), values + reach
        )

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """Copy the parameters, as river does.

        Parameters
        ----------
        new_params, include_attributes
            As in `river.base.Base.clone`.

        Returns
        -------
        ARForecaster
            A new one of this class.
        """
        clone: Self = super().clone(new_params)
        if include_attributes:  # River would copy them one by one, but they share their parts.
            kept, parameters = vars(deepcopy(self)), self._get_params()
            vars(clone).update({name: kept[name] for name in kept if name not in parameters})
        return clone

    def _next_row(self, x: Mapping[Any, object]) -> Row:
        row = next_row(self._regressors, x)
        return row if len(row) <= MOST_REGRESSORS else dict(islice(row.items(), MOST_REGRESSORS))

    def _future_rows(self, horizon: int, xs: Iterable[Any]) -> list[list[float]] | None:
        """Return the regressors of a suspect reading, if there is one, and of the future."""
        if not self._regressors:
            return None
        rows = [self._regressors]
        for x in islice(xs, horizon):
            rows.append(next_row(rows[-1], x))
        if len(rows) <= horizon:
            raise ValueError(f"xs must have the regressors of {horizon} slots, got {len(rows) - 1}")
        return [list(row.values()) for row in rows[self._suspect is None :]]

    def _settle(self, following: float, row: Row) -> None:
        """Learn the suspect reading: as a gap, unless the following one bears it out."""
        assert self._suspect is not None
        expected = self._ensemble.forecast(2, self._future_rows(1, [row]))
        share = (following - expected[1]) / ((self._suspect - expected[0]) or math.nan)
        has_lasted = abs(share) > _LASTING
        self._persistence += (has_lasted - self._persistence) / _JUMPS_REMEMBERED
        self._release(self._suspect if has_lasted else math.nan)

    def _release(self, value: float) -> None:
        """Learn this for the suspect. The rhythm gets the reading, which may be a regular pulse."""
        assert self._suspect is not None
        reading, self._suspect = self._suspect, None
        self._ensemble.impose(value, list(self._regressors.values()))
        if self._ensemble.pass_on(reading):
            self._fit()

    def _has_unusual_regressor(self) -> bool:
        past = self._ensemble.table[:, REGRESSORS:]
        if not past.size:
            return False
        distances = abs(list(self._regressors.values()) - past.mean(axis=0))
        return bool(np.any(distances > _UNUSUAL * past.std(axis=0)))

    def _add_regressors(self, row: Row) -> None:
        new = {name: when_absent(row[name]) for name in row if name not in self._regressors}
        self._regressors = self._regressors | new
        table = self._ensemble.table
        self._fit_subset_models(np.c_[table, np.tile([*new.values()], (len(table), 1))])

    def _start(self, table: NDArray[np.float64]) -> None:
        """Forget all but the rhythm, and learn these slots."""
        self._levels, self._changes = self._levels.clone(), self._levels.clone()
        self._combination = Combination(self._levels.nlags)
        self._ensemble = Ensemble(self._combination, self._rhythm, self._levels, self._changes)
        self._ensemble.until_fit = _FEWEST_BETWEEN_FITS
        self._ensemble.arrange(table[:0], len(table) + _FIRST_SAMPLES, [None] * 4, _SHORTEST_TRIAL)
        for value, _, *regressors in table.tolist():
            self._ensemble.impose(value, regressors)
            self._fit()

    def _fit(self) -> None:
        """Fit the models that are due."""
        if self._ensemble.until_fit <= 0:
            self._fit_plain_models()
        if self._ensemble.is_stale:
            self._fit_subset_models(self._ensemble.table)

    def _fit_plain_models(self) -> None:
        levels, changes = self._levels.get(), self._changes.get()
        self._combination.set_models(
            levinson.ar_polynomial(forecasting_pacf(levels)).tolist(),
            levels.mean if math.isfinite(levels.mean) else self._ensemble.latest,
            levinson.ar_polynomial(forecasting_pacf(changes)).tolist(),
            zero_if_undefined(changes.mean),
        )
        has_season = self._rhythm is not None and self._rhythm.period
        due = int(levels.n_effective * (_NEW_SHARE_WITH_A_SEASON if has_season else _NEW_SHARE))
        self._ensemble.until_fit = min(max(due, _FEWEST_BETWEEN_FITS), _MOST_BETWEEN_FITS)

    def _fit_subset_models(self, table: NDArray[np.float64]) -> None:
        rhythm = self._rhythm
        periods = () if rhythm is None else rhythm.periods
        is_reseeded = rhythm is not None and rhythm.seedings != self._ensemble.seedings
        kept = min(
            max(_CYCLES_KEPT * max(periods, default=0), _FEWEST_KEPT),
            self.window_size or _MOST_KEPT,
            _HALF_LIVES_KEPT * (self.half_life or _MOST_KEPT),
            _MOST_KEPT,
        )
        table = table[-max(int(kept), _FIRST_SAMPLES) :]
        present = (~np.isnan(table[:, VALUE])).nonzero()[0]
        if not self._is_screened and len(present) >= _FIRST_SAMPLES:
            self._screen(table)
            present = np.flatnonzero(~np.isnan(table[:, VALUE]))
        table = table[present[0] if len(present) else len(table) :].copy()
        if is_reseeded and rhythm is not None:
            table[:, EXPECTED] = rhythm.ahead(len(table), -len(table))[0] if periods else 0
        trial = min(max(round(min(periods, default=0)), _SHORTEST_TRIAL), _LONGEST_TRIAL)
        # With no model to fit, the table only needs more room.
        fits = _FITS_WITH_REGRESSORS if self._regressors else _FITS if periods else 1
        room = max(len(present) // fits, _FIRST_SAMPLES)
        self._ensemble.arrange(table, room, subset_models(table, periods), trial)

    def _screen(self, table: NDArray[np.float64]) -> None:
        """Start again without a wild one among the first readings, which nothing could judge."""
        self._is_screened, values = True, table[:, VALUE]
        ordered = sorted(values[~np.isnan(values)].tolist())
        middle = median(ordered)
        farthest = ordered.pop(0 if middle - ordered[0] > ordered[-1] - middle else -1)
        if 0 < _WILD * (ordered[-1] - ordered[0]) < abs(farthest - middle):
            values[values == farthest] = np.nan
            self._start(table)

    def _export_contents(self) -> dict[str, Any]:
        for correlogram in (self._levels, self._changes):
            correlogram._shed()  # A copy sums its window afresh, and should round as this one does.
        return {
            "levels": export(self._levels),
            "changes": export(self._changes),
            "combination": self._combination.export(),
            "latest": self._ensemble.latest,
            "until_fit": self._ensemble.until_fit,
            "rhythm": None if self._rhythm is None else self._rhythm.state(),
            "ensemble": self._ensemble.export(),
            "regressors": [list(item) for item in self._regressors.items()],
            "suspect": self._suspect,
            "persistence": self._persistence,
            "screened": self._is_screened,
        }

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._levels = restored_like(self._levels, contents["levels"])
        self._changes = restored_like(self._changes, contents["changes"])
        self._combination.restore(contents["combination"])
        if self._rhythm is not None:
            self._rhythm = Rhythm.from_state(contents["rhythm"])
        self._regressors = next_row({}, dict(contents["regressors"]))
        self._ensemble = Ensemble(self._combination, self._rhythm, self._levels, self._changes)
        self._ensemble.restore(contents["ensemble"], len(self._regressors))
        self._ensemble.latest = as_sample(contents["latest"])
        self._ensemble.until_fit = checks.integer(
            "until_fit", contents["until_fit"], 0, _MOST_BETWEEN_FITS
        )
        self._suspect = None if contents["suspect"] is None else as_sample(contents["suspect"])
        self._persistence = min(max(as_sample(contents["persistence"]), 0), 1)
        self._is_screened = checks.flag("screened", contents["screened"])


def evaluate_one_step(
    dataset: Iterable[Any], model: Any, metric: _Metric, *, grace_period: int = 30
) -> _Metric:
    """Score a forecaster's one-step errors: forecast each value, score it, and then learn it.

    Use it for `LjungBox`. In river's `evaluate.evaluate`, "+1" is two steps ahead, and those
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
