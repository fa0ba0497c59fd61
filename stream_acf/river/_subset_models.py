"""The models of ARForecaster that know of seasons and regressors, fitted to its latest slots."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.arma.subset_ar import SubsetModel, backward_elimination

Array = NDArray[np.float64]

VALUE, EXPECTED, REGRESSORS = range(3)  # The columns of a table of slots.

_SHORT_LAGS = (1, 2, 3, 4)
_AROUND = (0, 1, -1, 2)  # A product of a seasonal and a short factor has these lags.
_MULTIPLES = (1, 2, 7, 3, 6, 8)  # Seven days may matter before a week has shown itself.
_ROWS_PER_TERM = 4
_FEWEST_ROWS = 12
# A term stays if its squared t statistic is this large: for a lag by AIC, and for a regressor,
# which may well be of no use at all, at about the 0.5% level.
_LEAST_SCORE_OF_A_LAG = 2.0
_LEAST_SCORE_OF_A_REGRESSOR = 8.0
_MOST_GROWTH = 2.5  # of an impulse response when the time doubles: a little over a straight line's
_SHORTEST_RESPONSE = 25
_NEARLY_ALL = 0.99  # With fewer gaps than this leaves, it hardly matters how they are filled.
_ROUNDS = 2  # of Cochrane and Orcutt's method. A third changed nothing on Victoria's demand.
# The weight of a row halves so many times from the newest to the oldest. On half of M4's hourly
# series and on Victoria's demand, that beat equal weights by a few percent.
_HALVINGS = 3


def subset_models(table: Array, periods: Sequence[float]) -> list[SubsetModel | None]:
    """Fit the series, and its departures from the profile: first without regressors, then with.

    A model is None where there is no season, no regressor of use, or too little data.
    """
    table = _without_wild_regressors(table)
    values = table[~np.isnan(table[:, VALUE]), VALUE]
    has_regressors = table.shape[1] > REGRESSORS
    if not (periods or has_regressors) or len(values) < _FEWEST_ROWS or not np.ptp(values):
        return [None] * 4
    centres, scales = np.zeros((2, table.shape[1]))
    centres[EXPECTED:], scales[EXPECTED:] = table[:, EXPECTED:].mean(0), table[:, EXPECTED:].std(0)
    scales[VALUE] = np.ptp(values)
    start = SubsetModel(False, 0, round(max(periods, default=0)), centres, scales)
    lags = _lags(periods, _MULTIPLES, table)
    if not lags:
        return [None] * 4

    series, error = _autoregression(start, table, lags)
    if values.min() > 0:
        scales[VALUE] = np.ptp(np.log(values))
        of_logarithms = start.replace(floor=values.min() / 2, scales=scales)
        logarithms, log_error = _autoregression(of_logarithms, table, lags)
        # The likelihoods compare once the errors of logarithms are scaled by the geometric mean.
        if log_error * math.exp(np.log(values).mean()) < error:
            start, series = of_logarithms, logarithms
    models: list[SubsetModel | None] = [None] * 4
    if periods:
        near = _lags(periods[:1], _MULTIPLES[:2], table)
        profile = start.replace(follows_profile=True)
        profile, _ = _autoregression(profile, table, near)
        models[:2] = series, profile
        if has_regressors:
            models[3] = _regression(profile, table, near)
    if has_regressors:
        models[2] = _regression(series, table, lags)
    return models


def _without_wild_regressors(table: Array) -> Array:
    """Clip a lone value that lies further from the rest of its regressor than they span."""
    if table.shape[1] == REGRESSORS or len(table) < _FEWEST_ROWS:
        return table
    low, high = np.partition(table[:, REGRESSORS:], [1, -2], axis=0)[[1, -2]]
    span = high - low
    return np.hstack([table[:, :REGRESSORS], table[:, REGRESSORS:].clip(low - span, high + span)])


def _lags(periods: Sequence[float], multiples: Sequence[int], table: Array) -> list[int]:
    """Return the lags to try, the likeliest first, and as many as the samples can bear."""
    seasons = [k * period for k in multiples for period in periods[: None if k <= 2 else 1]]
    around = [round(season) + step for season in seasons for step in _AROUND]
    ranked = dict.fromkeys([*_SHORT_LAGS[:2], *around[:2], *_SHORT_LAGS, *around])
    lags = [lag for lag in ranked if 0 < lag <= len(table) // 3]
    rows = np.count_nonzero(~np.isnan(table[max(lags, default=0) :, VALUE]))
    return lags[: rows // _ROWS_PER_TERM]


def _least_squares(data: Array, least_score: float) -> tuple[Array, Array, float]:
    """Regress the last row of `data` on the others, and overwrite it. Later columns weigh more.

    Return the coefficients, the mean of each row, and the errors' root mean square.
    """
    count = data.shape[1]
    weights = np.exp2(np.arange(count) * (_HALVINGS / count))
    weights /= weights.sum()
    means = data @ weights
    data -= means[:, np.newaxis]
    data *= np.sqrt(weights)
    gram = data @ data.T
    sizes = np.sqrt(gram.diagonal())
    sizes[sizes == 0] = 1
    coefficients, squares = backward_elimination(gram / sizes / sizes[:, None], count, least_score)
    return coefficients * sizes[-1] / sizes[:-1], means, math.sqrt(squares) * sizes[-1]


def _lagged(series: Array, lags: list[int], table: Array) -> Array:
    """Stack a series at each lag, for the slots that have a sample and all of those lags."""
    reach, size = max(lags), len(table)
    stacked = np.array([series[reach - lag : size - lag] for lag in lags])
    present = ~np.isnan(table[reach:, VALUE])
    return stacked if present.all() else stacked[:, present]


def _autoregression(model: SubsetModel, table: Array, lags: list[int]) -> tuple[SubsetModel, float]:
    """Return the model with its departures fitted anew, and the size of its errors."""
    tried, present = np.array(lags), ~np.isnan(table[:, VALUE])
    # The second fit has its gaps filled by the first.
    for _ in range(2 if present.mean() < _NEARLY_ALL else 1):
        data = _lagged(model.run(table, len(table)), [*lags, 0], table)
        found, means, error = _least_squares(data, _LEAST_SCORE_OF_A_LAG)
        kept = found != 0
        model = model.with_lags(tried[kept], found[kept], means[-1] - found @ means[:-1])
        # A model whose forecasts explode is damped, by the same factor for each slot.
        half = 2 * max(*lags, _SHORTEST_RESPONSE)
        early, late = np.abs(model.response(2 * half)).reshape(2, half).max(axis=1)
        if late > _MOST_GROWTH * early:
            found *= (early / late) ** (tried / half)
            model = model.with_lags(tried[kept], found[kept], means[-1] - found @ means[:-1])
    return model, error


def _regression(model: SubsetModel, table: Array, lags: list[int]) -> SubsetModel | None:
    """Add the regressors, by least squares on both sides after the AR filter of the departures."""
    rows = max(lags) + np.flatnonzero(~np.isnan(table[max(lags) :, VALUE]))
    design = model.design(table)
    weights = np.zeros(design.shape[1])
    used = min(len(weights), len(rows) // _ROWS_PER_TERM)
    for _ in range(_ROUNDS):
        sides = np.c_[design[:, :used], model.run(table, len(table)) + design @ weights]
        filtered = model.filter(sides, rows).T
        weights[:used], _, _ = _least_squares(filtered, _LEAST_SCORE_OF_A_REGRESSOR)
        if not weights.any():
            return None
        model, _ = _autoregression(model.replace(weights=weights), table, lags)
    return model
