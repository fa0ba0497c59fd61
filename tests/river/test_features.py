"""The transformers, alone and in river's pipelines."""

import datetime
import math
import pickle

import numpy as np
import pytest
from river import base, checks, compose, evaluate, linear_model, metrics, preprocessing

from stream_acf import Correlogram
from stream_acf.river import ACFFeatures, TargetACFFeatures
from tests.river.driving import autoregression, feed

A, B = autoregression(0.7, 120), autoregression(-0.4, 120, seed=1)


class Recorder(base.Regressor):
    """The last step of a pipeline, which keeps the rows that reach it."""

    def __init__(self):
        self.learnt, self.asked = [], []

    def learn_one(self, x, y):
        self.learnt.append(x)

    def predict_one(self, x):
        self.asked.append(x)
        return 0.0


def learn(features, rows):
    for row in rows:
        features.learn_one(row)
    return features


def expected(name, series, nlags=2):
    correlogram = Correlogram(nlags)
    correlogram.update_many(series)
    acf = np.nan_to_num(correlogram.get().acf())
    return {f"{name}_acf_{lag}": acf[lag] for lag in range(1, nlags + 1)}


@pytest.mark.parametrize(
    "transformer",
    [
        ACFFeatures(),
        ACFFeatures(["gallup", "absent"], of=("acf", "pacf", "iacf"), window_size=30),
        TargetACFFeatures(),
        TargetACFFeatures(of="pacf", half_life=20),
    ],
    ids=str,
)
def test_passes_rivers_own_checks(transformer):
    checks.check_estimator(transformer)


def test_names_and_values_of_each_function():
    features = feed(ACFFeatures("a", 2, ("pacf", "acf", "iacf"), window_size=50), A)
    correlogram = Correlogram(2)
    correlogram.update_many(A[-50:])
    assert features.transform_one({}) == pytest.approx(
        {
            f"a_{of}_{lag}_window_50": getattr(correlogram.get(), of)()[lag]
            for of in ("acf", "pacf", "iacf")
            for lag in (1, 2)
        }
    )


@pytest.mark.parametrize("on", [None, ["a", "b"], ("b", "a")])
def test_absent_keys_are_gaps_before_and_after_a_series_starts(on):
    late = [None] * 30 + B[30:70] + [None] * 5 + B[75:]
    rows = [{"a": a} | ({} if b is None else {"b": b}) for a, b in zip(A, late, strict=True)]
    result = learn(ACFFeatures(on, nlags=2), rows).transform_one({})
    assert result == pytest.approx(expected("a", A) | expected("b", late), abs=1e-12)


def test_keys_without_numbers_are_left_out():
    others = {"site": "north", "time": datetime.date(2020, 1, 1), "tags": [1], "note": math.nan}
    features = learn(ACFFeatures(nlags=2), [{"a": a, **others} for a in A])
    features.learn_one({"a": 1, "note": "text in a column that began with NaN"})
    assert features.transform_one(others) == pytest.approx(expected("a", [*A, 1]))


def test_features_are_zero_before_any_data_and_asking_stores_nothing():
    assert ACFFeatures("a", nlags=1).transform_one({"b": 1}) == {"a_acf_1": 0.0}
    features = ACFFeatures(nlags=1)
    assert features.transform_one({"b": 1, "c": "text"}) == {"b_acf_1": 0.0}
    assert features.transform_one({}) == {}


def test_the_order_of_keys_changes_nothing():
    forward = learn(ACFFeatures(), [{"a": a, 2: b} for a, b in zip(A, B, strict=True)])
    backward = learn(ACFFeatures(), [{2: b, "a": a} for a, b in zip(A, B, strict=True)])
    assert list(forward.transform_one({}).items()) == list(backward.transform_one({}).items())
    assert forward.to_bytes() == backward.to_bytes()


@pytest.mark.parametrize("key", [0, "", ("pump", 1), datetime.date(2020, 1, 1), None, "$f8", "é"])
@pytest.mark.parametrize("chosen", [False, True])
def test_any_key_works_and_survives_a_pickle(key, chosen):
    features = learn(ACFFeatures([key] if chosen else None, 2), [{key: a} for a in A[:60]])
    features = learn(pickle.loads(pickle.dumps(features)), [{key: a} for a in A[60:]])
    assert features.transform_one({}) == pytest.approx(expected(key, A))


def test_on_zero_is_a_key():
    features = learn(ACFFeatures(0, 2), [{0: a, 1: b} for a, b in zip(A, B, strict=True)])
    assert features.transform_one({}) == pytest.approx(expected(0, A))


@pytest.mark.parametrize(
    ("row", "error", "message"),
    [
        ({"a": 1.0, "new": 2.0, "b": "n/a"}, TypeError, "feature 'b'.*'n/a'"),
        ({"a": 1.0, 1: 2.0, "1": 3.0}, ValueError, "two keys of the row read '1'"),
        ([1.0, 2.0], TypeError, "expected a dict"),
    ],
)
def test_a_bad_row_changes_no_series(row, error, message):
    features = learn(ACFFeatures(), [{"a": a, "b": b} for a, b in zip(A, B, strict=True)])
    before = features.to_bytes()
    with pytest.raises(error, match=message):
        features.learn_one(row)
    assert features.to_bytes() == before


@pytest.mark.parametrize("parameters", [{"on": []}, {"of": ()}, {"of": "acvf"}], ids=str)
def test_impossible_parameters(parameters):
    with pytest.raises(ValueError, match=f"^{next(iter(parameters))} must"):
        ACFFeatures(**parameters)


@pytest.mark.parametrize("cls", [ACFFeatures, TargetACFFeatures])
def test_the_caller_may_change_the_result(cls):
    features = feed(cls(), A)
    features.transform_one({}).clear()
    assert len(features.transform_one({})) == 5


@pytest.mark.parametrize("in_union", [False, True])
def test_a_pipeline_is_trained_on_features_of_earlier_targets_only(in_union):
    step, recorder = TargetACFFeatures(nlags=2), Recorder()
    pipeline = (step + compose.Select() if in_union else step) | recorder
    evaluate.progressive_val_score([({"raw": 1}, y) for y in A], pipeline, metrics.MAE())
    assert recorder.learnt == recorder.asked
    assert recorder.learnt == [pytest.approx(expected("y", A[:time])) for time in range(len(A))]


def test_a_pipeline_learns_each_input_once_and_before_it_transforms():
    recorder = Recorder()
    pipeline = ACFFeatures(nlags=2) | recorder
    evaluate.progressive_val_score([({"a": a}, 0.0) for a in A], pipeline, metrics.MAE())
    assert recorder.asked[-1] == pytest.approx(expected("a", A[:-1]))
    assert recorder.learnt[-1] == pytest.approx(expected("a", A))


def test_windows_do_not_clash_in_a_union():
    union = feed(ACFFeatures(nlags=1), A) + ACFFeatures(nlags=1, window_size=9)
    assert union.transform_one({"a": 1}) == pytest.approx(
        expected("a", A, 1) | {"a_acf_1_window_9": 0.0}
    )


def test_one_transformer_per_group():
    grouped = ACFFeatures("a", nlags=2) * "site"
    for a, b in zip(A, B, strict=True):
        learn(grouped, [{"site": "north", "a": a}, {"site": "south", "a": b}])
    assert grouped.transform_one({"site": "south"}) == pytest.approx(expected("a", B))


def test_gaps_and_a_stuck_sensor_leave_predictions_finite():
    readings = [None] * 5 + A + [3.0] * 40 + [math.nan] * 40 + B
    every = ("acf", "pacf", "iacf")
    model = (
        ACFFeatures(of=every, window_size=20) + TargetACFFeatures(of=every, window_size=20)
        | preprocessing.StandardScaler()
        | linear_model.LinearRegression()
    )
    rows = [({"a": a}, float(time // 50)) for time, a in enumerate(readings)]
    assert math.isfinite(evaluate.progressive_val_score(rows, model, metrics.MAE()).get())
