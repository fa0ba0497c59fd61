"""The models of ARForecaster that know of seasons and regressors, fitted to its latest slots."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.arma.subset_ar import SubsetModel, least_squares

Array = NDArray[np.float64]
Row = dict[str, float]

VALUE, EXPECTED, REGRESSORS = range(3)  # The columns of a table of slots.

MOST_REGRESSORS = 50  # A fit takes time as the square of their number.
_LARGEST = 1e150
_NUMBERS: tuple[type[Any], ...] = (float, int, numbers.Real, np.bool_)
_SHORT_LAGS = (1, 2, 3, 4)
_AROUND = (0, 1, -1, 2)  # A product of a seasonal and a short factor has these lags.
_MULTIPLES = (1, 2, 7, 3, 6, 8)  # Seven days may matter before a week has shown itself.
_ROWS_PER_TERM = 4
_FEWEST_ROWS = 12
# A regressor may well be of no use at all, so a term of it stays only if its squared t statistic is
# this large, which is about the 0.5% level.
_LEAST_SCORE_OF_A_REGRESSOR = 8.0
_ROUNDS = 2  # of Cochrane and Orcutt's method. A third changed nothing on Victoria's demand.


def next_row(before: Row, x: Mapping[Any, Any] | None) -> Row:
    """Return the regressors of a slot: those of the slot `before`, and then any new ones.

    A regressor that is None or NaN keeps its value. So does one that is left out, unless it was 1:
    river's one-hot encoders leave out their zeros. What is no number, such as a date, is ignored.
    """
    if x is None:
        return before
    if not hasattr(x, "items"):
        raise TypeError(f"x must be a dict of features or None, got {type(x).__name__}")
    row = {name: when_absent(value) for name, value in before.items()}
    for key, value in x.items():
        name = str(key)
        if isinstance(value, _NUMBERS) and -_LARGEST <= value <= _LARGEST:
            row[name] = float(value)
        elif name in before:
            row[name] = before[name]
    return row


def when_absent(value: float) -> float:
    """Return what a regressor with this value is taken for in a slot that leaves it out."""
    return 0.0 if value == 1 else value


def subset_models(table: Array, periods: tuple[float, ...]) -> list[SubsetModel | None]:
    """Fit the series, and its departures from the profile: first without regressors, then with.

    A model is None where there is no season, no regressor of use, or too little data.
    """
    models: list[SubsetModel | None] = [None] * 4
    has_regressors = table.shape[1] > REGRESSORS
    if not (periods or has_regressors):
        return models
    present = ~np.isnan(table[:, VALUE])
    values, lags = table[:, VALUE][present], _lags(periods, _MULTIPLES, present)
    if len(values) < _FEWEST_ROWS or not lags or (low := values.min()) == (high := values.max()):
        return models
    period, (centres, scales) = round(max(periods, default=0)), np.zeros((2, table.shape[1]))
    if has_regressors:
        table = _without_wild_regressors(table)
        columns = np.ascontiguousarray(table.T[EXPECTED:])
        centres[EXPECTED:], scales[EXPECTED:] = columns.mean(1), columns.std(1)

    def fitted(floor: float, tried: list[int], follows_profile: bool) -> tuple[SubsetModel, float]:
        scales[VALUE] = math.log(high) - math.log(low) if floor else high - low
        model = SubsetModel(follows_profile, floor, period, centres, scales)
        return model, model.fit(table, tried)

    # The model that is quickest to fit decides on logarithms.
    near = _lags(periods[:1], _MULTIPLES[:2], present)
    series, error = fitted(0, near, bool(periods))
    if low > 0:
        logarithms, log_error = fitted(low / 2, near, bool(periods))
        # The likelihoods compare once the errors of logarithms are scaled by the geometric mean.
        if log_error * math.exp(np.log(values).sum() / len(values)) < error:
            series = logarithms
    if periods:
        profile, (series, _) = series, fitted(series.floor, lags, False)
        models[:2] = series, profile
        if has_regressors:
            models[3] = _regression(profile, table, near)
    if has_regressors:
        models[2] = _regression(series, table, lags)
    return models


def _without_wild_regressors(table: Array) -> Array:
    """Clip a lone value that lies further from the rest of its regressor than they span."""
    low, high = np.partition(table[:, REGRESSORS:], [1, -2], axis=0)[[1, -2]]
    span = high - low
    return np.hstack([table[:, :REGRESSORS], table[:, REGRESSORS:].clip(low - span, high + span)])


@lru_cache(maxsize=64)
def _ranked_lags(periods: tuple[float, ...], multiples: tuple[int, ...]) -> tuple[int, ...]:
    seasons = [k * period for k in multiples for period in periods[: None if k <= 2 else 1]]
    around = [round(season) + step for season in seasons for step in _AROUND]
    return tuple(dict.fromkeys([*_SHORT_LAGS[:2], *around[:2], *_SHORT_LAGS, *around]))


def _lags(
    periods: tuple[float, ...], multiples: tuple[int, ...], present: NDArray[np.bool_]
) -> list[int]:
    """Return the lags to try, the likeliest first, and as many as the samples can bear."""
    longest = len(present) // 3
    lags = [lag for lag in _ranked_lags(periods, multiples) if 0 < lag <= longest]
    return lags[: np.count_nonzero(present[max(lags, default=0) :]) // _ROWS_PER_TERM]


def _regression(model: SubsetModel, table: Array, lags: list[int]) -> SubsetModel | None:
    """Add the regressors, by least squares on both sides after the AR filter of the departures."""
    rows = max(lags) + np.flatnonzero(~np.isnan(table[max(lags) :, VALUE]))
    design = model.design(table)
    weights, effects = np.zeros(design.shape[1]), np.zeros(len(table))
    used = min(len(weights), len(rows) // _ROWS_PER_TERM)
    sides = np.empty((used + 1, len(table)))
    sides[:used] = design.T[:used]
    for _ in range(_ROUNDS):
        sides[used] = model.run(table, effects) + effects
        weights[:used], _, _ = least_squares(model.filter(sides, rows), _LEAST_SCORE_OF_A_REGRESSOR)
        if not weights.any():
            return None
        model, effects = model.replace(weights=weights), design @ weights
        model.fit(table, lags, effects)
    return model
