"""The Ljung-Box metric."""

import datetime
import math
from itertools import pairwise

import numpy as np
import pytest
from river import ensemble, evaluate, forest, linear_model, metrics, time_series, utils
from scipy.stats import chi2

from stream_acf import Correlogram
from stream_acf.river import LjungBox
from tests.river.driving import autoregression, feed

NOISE = autoregression(0.0, 400)


def pvalue(residuals, nlags, model_df=0):
    y, n = np.array(residuals) - np.mean(residuals), len(residuals)
    terms = [(y[k:] @ y[:-k] / (y @ y)) ** 2 / (n - k) for k in range(1, nlags + 1)]
    return chi2.sf(n * (n + 2) * sum(terms), nlags - model_df)


def test_equals_the_definition():
    assert feed(LjungBox(), NOISE).get() == pytest.approx(pvalue(NOISE, 10))
    windowed = feed(LjungBox(6, window_size=100, model_df=2), NOISE)
    assert windowed.get() == pytest.approx(pvalue(NOISE[-100:], 6, model_df=2))


def test_a_gap_on_either_side_keeps_its_slot():
    metric = feed(LjungBox(), NOISE[:50])
    metric.update(None, 1.0)
    metric.update(1.0, math.nan)
    correlogram = Correlogram(10)
    correlogram.update_many([*NOISE[:50], None, None, *NOISE[50:]])
    assert feed(metric, NOISE[50:]).get() == pytest.approx(correlogram.get().ljung_box().pvalue)


@pytest.mark.parametrize("residuals", [[], [1.0], [0.0] * 50])
def test_undefined_is_nan_and_not_a_rejection(residuals):
    assert repr(feed(LjungBox(), residuals)) == "LjungBox: nan"


def test_whiter_is_better_and_undefined_is_worst():
    white, coloured = feed(LjungBox(), NOISE), feed(LjungBox(), autoregression(0.5, 400))
    ranked = [LjungBox(), coloured, white]
    assert white.bigger_is_better
    for i, one in enumerate(ranked):
        assert [one.is_better_than(other) for other in ranked] == [i > j for j in range(3)]


def test_weights_are_accepted_and_declared_unused():
    both = LjungBox() + metrics.MAE()
    for time, residual in enumerate(NOISE):
        both.update(residual, 0.0, 1.0 + time % 3)
    assert both.get()[0] == pytest.approx(pvalue(NOISE, 10))
    assert not both.works_with_weights


def test_progressive_validation_scores_the_one_step_errors():
    series = autoregression(0.8, 300)
    rows = [({"last": last}, y) for last, y in pairwise(series)]
    model, errors = linear_model.LinearRegression(), []
    both = evaluate.progressive_val_score(rows, model.clone(), metrics.MAE() + LjungBox())
    for x, y in rows:
        errors.append(y - model.predict_one(x))
        model.learn_one(x, y)
    assert both.get() == pytest.approx([np.abs(errors).mean(), pvalue(errors, 10)], rel=1e-6, abs=0)
    assert not LjungBox().works_with(linear_model.LogisticRegression())


def test_rolling_wrappers_raise_rather_than_mislead():
    by_count = utils.Rolling(LjungBox, window_size=30)
    for residual in NOISE[:30]:
        by_count.update(residual, 0.0)
    with pytest.raises(NotImplementedError, match="window_size"):
        by_count.update(1.0, 0.0)
    assert by_count.get() == pytest.approx(pvalue(NOISE[:30], 10))

    by_time = utils.TimeRolling(LjungBox, period=datetime.timedelta(days=1))
    by_time.update(1.0, 0.0, t=datetime.datetime(2020, 1, 1))
    with pytest.raises(NotImplementedError, match="window_size"):
        by_time.update(2.0, 0.0, t=datetime.datetime(2020, 1, 3))


def test_a_test_without_degrees_of_freedom_is_refused():
    with pytest.raises(ValueError, match="model_df must be from 0 to 2, got 3"):
        LjungBox(nlags=3, model_df=3)


def test_a_horizon_metric_tests_the_errors_of_each_step():
    metric, coloured = time_series.HorizonMetric(LjungBox()), autoregression(0.2, 400)
    for errors in zip(NOISE, coloured, strict=True):
        metric.update(errors, [0.0, 0.0])
    assert metric.get() == pytest.approx([pvalue(NOISE, 10), pvalue(coloured, 10)])


@pytest.mark.parametrize(
    "residuals", [[], NOISE, list(range(2000))], ids=["none", "white", "trend"]
)
def test_the_value_does_not_depend_on_the_caller(residuals):
    metric = feed(LjungBox(), residuals)
    in_a_forest = {"__name__": forest.ARFRegressor.__module__, "metric": metric}
    np.testing.assert_equal(eval("metric.get()", in_a_forest), metric.get())


@pytest.mark.parametrize(
    "make",
    [
        lambda **kw: forest.ARFRegressor(metric=LjungBox(), **kw),
        lambda **kw: forest.OXTRegressor(track_metric=LjungBox(), **kw),
        lambda **kw: ensemble.SRPRegressor(metric=LjungBox(), **kw),
    ],
)
def test_a_forest_can_track_it(make):
    model, predictions = make(n_models=3, seed=0), []
    for y in NOISE[:60]:
        x = {"a": y, "b": -y}
        model.learn_one(x, 100 + y)
        predictions.append(model.predict_one(x))
    assert all(0 < prediction < 110 for prediction in predictions)
