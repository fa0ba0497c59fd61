"""ARCorrected."""

import pickle

import numpy as np
import pytest
from river import checks, linear_model, neighbors, preprocessing

from stream_acf.river import ARCorrected
from tests.river.driving import autoregression

FEATURE = np.random.default_rng(1).normal(size=1500)


def pipeline():
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


def error_ratio(ys):
    model, alone, errors = ARCorrected(pipeline()), pipeline(), []
    for a, y in zip(FEATURE.tolist(), ys.tolist(), strict=True):
        errors.append([y - model.predict_one({"a": a}), y - alone.predict_one({"a": a})])
        model.learn_one({"a": a}, y)
        if not np.isnan(y):
            alone.learn_one({"a": a}, y)
    assert model.regressor.predict_one({"a": 1}) == alone.predict_one({"a": 1})
    corrected, plain = np.nanmean(np.abs(errors[500:]), axis=0)
    return corrected / plain


@pytest.mark.parametrize("gaps", [slice(0), slice(None, None, 11)], ids=["whole", "gaps"])
def test_it_takes_out_what_the_errors_foretell(gaps):
    ys = 2 * FEATURE + autoregression(0.9, len(FEATURE))
    ys[gaps] = np.nan
    assert error_ratio(ys) < 0.6


@pytest.mark.parametrize("offset", [0, 100])
def test_it_costs_little_on_white_errors_even_after_a_slow_start(offset):
    assert error_ratio(offset + 2 * FEATURE + autoregression(0, len(FEATURE))) < 1.02


def test_it_passes_rivers_checks():
    checks.check_estimator(ARCorrected(pipeline()))


def test_a_pickle_goes_on_and_a_clone_starts_afresh():
    model = ARCorrected(neighbors.KNNRegressor())
    for time in range(60):
        model.learn_one({"a": FEATURE[time]}, time)
    assert pickle.loads(pickle.dumps(model)).predict_one({"a": 0}) == model.predict_one({"a": 0})
    assert model.clone().predict_one({"a": 0}) == neighbors.KNNRegressor().predict_one({"a": 0})


def test_it_refuses_what_is_no_regressor():
    with pytest.raises(TypeError, match="river regressor"):
        ARCorrected(preprocessing.StandardScaler())
