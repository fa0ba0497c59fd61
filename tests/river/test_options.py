"""The adapters' `missing` and `method`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_acf import Correlogram
from stream_acf.river import ACF, IACF, PACF, ACFFeatures, LjungBox, TargetACFFeatures
from tests.river.driving import feed, read

SERIES = np.random.default_rng(0).normal(size=300).cumsum()
GAPPY = np.where(np.arange(300) % 11 == 5, np.nan, SERIES)
WITH_METHOD = [PACF, IACF, ACFFeatures, TargetACFFeatures]


def snapshot(series, **options):
    correlogram = Correlogram(2, **options)
    correlogram.update_many(series)
    return correlogram.get()


def assert_adapters_give(series, pacf, iacf, suffix, **options):
    for statistic, expected in ((PACF(2, **options), pacf), (IACF(2, 2, **options), iacf)):
        statistic.update_many(series)
        assert statistic.get() == pytest.approx(expected[2], abs=1e-9)
        assert statistic.name.endswith(f"_2{suffix}")
    for cls in (ACFFeatures, TargetACFFeatures):
        features = cls(nlags=2, of=("pacf", "iacf"), **options)
        for y in series:
            features.learn_one(*([{"y": y}] if cls is ACFFeatures else [{}, y]))
        found = features.transform_one({})
        assert list(found) == [f"y_{of}_{lag}{suffix}" for of in ("pacf", "iacf") for lag in (1, 2)]
        assert_allclose(list(found.values()), [*pacf[1:], *iacf[1:]], rtol=0, atol=1e-9)


@pytest.mark.parametrize("missing", ["pairwise", "impute", "conservative", "drop"])
def test_missing_is_that_of_a_correlogram(missing):
    expected = snapshot(GAPPY, missing=missing)
    suffix = "" if missing == "impute" else f"_{missing}"
    assert_adapters_give(GAPPY, expected.pacf(), expected.iacf(2), suffix, missing=missing)
    acf, metric = ACF(2, missing=missing), LjungBox(2, missing=missing)
    for x in GAPPY:
        acf.update(x)
        metric.update(x, 0)
    assert (acf.name, acf.get()) == (f"acf_2{suffix}", pytest.approx(expected.acf()[2]))
    assert metric.get() == pytest.approx(expected.ljung_box().pvalue, rel=1e-6, abs=0)


def test_burg_is_that_of_a_snapshot():
    expected = snapshot(SERIES)
    pacf, iacf = expected.pacf(method="burg"), expected.iacf(2, method="burg")
    assert abs(pacf[1] - expected.pacf()[1]) > 1e-4
    assert_adapters_give(SERIES, pacf, iacf, "_burg", method="burg")


@pytest.mark.parametrize("cls", [ACF, LjungBox, *WITH_METHOD])
def test_missing_survives_a_clone_and_a_pickle(cls):
    adapter = feed(cls(missing="drop"), GAPPY.tolist())
    opened = pickle.loads(pickle.dumps(adapter))
    assert (adapter.clone().missing, opened.missing) == ("drop", "drop")
    assert_allclose(read(opened), read(adapter), rtol=1e-12)


@pytest.mark.parametrize("cls", WITH_METHOD)
def test_the_method_is_checked_and_kept(cls):
    adapter = cls(method="burg")
    assert adapter.clone().method == cls.from_bytes(adapter.to_bytes()).method == "burg"
    with pytest.raises(ValueError, match="method must be one of"):
        cls(method="mle")


@pytest.mark.parametrize(
    ("on", "row"),
    [(None, {"a": 1}), (None, {"a": 1, "b": None}), (None, {"a": 1, "b": 2, "c": 3}), ("b", {})],
)
def test_a_refused_gap_changes_no_series(on, row):
    features = ACFFeatures(on, missing="raise")
    for x in SERIES:
        features.learn_one({"a": x, "b": -x})
    before = features.to_bytes()
    with pytest.raises(ValueError, match=r"feature '[bc]'.*missing='raise'"):
        features.learn_one(row)
    assert features.to_bytes() == before


def test_the_defaults_are_those_of_a_correlogram_and_end_no_name():
    wave = np.where(np.isnan(GAPPY), np.nan, np.sin(np.arange(300) / 30 + 1) + SERIES / 1000)
    expected = snapshot(wave)
    assert abs(expected.pacf()[2] - expected.pacf("yule-walker")[2]) > 0.3
    assert_adapters_give(wave, expected.pacf(), expected.iacf(2), "")


@pytest.mark.parametrize("cls", [ACF, LjungBox, ACFFeatures, TargetACFFeatures])
def test_what_reads_only_the_acf_keeps_nothing_to_fill_gaps_with(cls):
    default, pairwise = (feed(each, GAPPY.tolist()) for each in (cls(), cls(missing="pairwise")))
    assert default.missing == "impute"
    assert read(default) == read(pairwise)
    assert len(default.to_bytes()) <= len(pairwise.to_bytes())


@pytest.mark.parametrize("cls", [ACF, PACF, IACF])
@pytest.mark.parametrize(
    ("series", "reason"),
    [([], "fewer than two"), ([3] * 50, "constant"), ([1, None, 2, None] * 20, "no pair")],
)
def test_an_undefined_statistic_says_so(cls, series, reason):
    statistic = feed(cls(), series)
    assert statistic.get() == 0
    assert reason in statistic.reason
    assert repr(statistic) == f"{cls.__name__}: undefined ({statistic.reason})"
    assert feed(cls(), SERIES.tolist()).reason is None
