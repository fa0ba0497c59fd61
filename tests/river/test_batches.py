"""The transformers in mini-batches, and for each group."""

import pickle

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from river import compose, linear_model, preprocessing

from stream_acf.river import ACFFeatures, TargetACFFeatures
from tests.river.driving import autoregression, feed

A, Y = autoregression(0.7, 60), autoregression(-0.5, 60, seed=1)
TABLE = {"a": A, "late": [None] * 35 + A[:25], "site": ["north", "south"] * 30}
ROWS = [dict(zip(TABLE, row, strict=True)) for row in zip(*TABLE.values(), strict=True)]
FRAME = pd.DataFrame(TABLE, index=range(100, 160))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_batch_just_learnt_has_the_features_of_each_moment(make):
    singly, batched, expected = ACFFeatures(nlags=2), ACFFeatures(nlags=2), []
    for row in ROWS:
        singly.learn_one(row)
        expected.append(singly.transform_one(row))
    frame = make(TABLE)
    batched.learn_many(frame[:30])
    batched.learn_many(frame[30:])
    found = batched.transform_many(frame[30:])
    assert type(found) is type(frame)
    for name in expected[-1]:
        assert_allclose(found[name], [row.get(name, 0) for row in expected[30:]], atol=1e-12)
    assert batched.transform_one({}) == pytest.approx(expected[-1])


def test_other_rows_get_the_present_features_and_are_not_learnt():
    features = ACFFeatures(nlags=2)
    features.learn_many(FRAME[:50])
    before, found = features.to_bytes(), features.transform_many(FRAME[50:])
    assert found.to_dict("records") == [features.transform_one(row) for row in ROWS[50:]]
    assert list(found.index) == list(FRAME.index[50:])
    assert features.to_bytes() == before


def test_a_pipeline_learns_and_predicts_in_batches():
    union = compose.Select("a") + ACFFeatures("a") + TargetACFFeatures(nlags=1)
    model = union | preprocessing.StandardScaler() | linear_model.LinearRegression()
    target = model[0]["TargetACFFeatures"]
    ys = pd.Series(Y, FRAME.index)
    for start in range(0, 60, 20):
        model.learn_many(FRAME[start : start + 20], ys[start : start + 20])
    assert target.transform_one({}) == pytest.approx(feed(target.clone(), Y).transform_one({}))
    assert_allclose(model.predict_many(FRAME[:3]), [model.predict_one(row) for row in ROWS[:3]])
    union.learn_many(FRAME, ys)
    assert list((compose.Select("a") | target).transform_many(FRAME)) == ["y_acf_1"]


@pytest.mark.parametrize(
    ("options", "batch", "error", "words"),
    [
        ({}, FRAME.assign(a="text"), TypeError, "feature 'a'"),
        ({}, ROWS, TypeError, "expected a pandas"),
        ({"missing": "raise"}, FRAME, ValueError, "'late' has a gap"),
        ({"missing": "raise"}, FRAME[["site"]], ValueError, "'a' is a gap"),
    ],
)
def test_a_bad_batch_changes_nothing(options, batch, error, words):
    features = feed(ACFFeatures(**options), A)
    before = features.to_bytes()
    with pytest.raises(error, match=words):
        features.learn_many(batch)
    assert features.to_bytes() == before


@pytest.mark.parametrize("wrap", [lambda step: step, lambda step: step + compose.Select("a")])
def test_targets_can_be_grouped_by_a_key(wrap):
    model = wrap(TargetACFFeatures(nlags=2) * "site") | linear_model.LinearRegression()
    for row, y in zip(ROWS, Y, strict=True):
        model.learn_one(row, y)
    model = pickle.loads(pickle.dumps(model))
    for row, ys in ((ROWS[0], Y[::2]), (ROWS[1], Y[1::2])):
        expected = feed(TargetACFFeatures(nlags=2), ys).transform_one({})
        found = model.transform_one(row)
        assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert set(model.clone().transform_one(ROWS[0]).values()) <= {0, A[0]}
    assert isinstance(TargetACFFeatures() * compose.Select("a"), compose.TransformerProduct)
