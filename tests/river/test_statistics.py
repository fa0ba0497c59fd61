"""ACF, PACF and IACF, alone and inside river's aggregators."""

import datetime

import numpy as np
import pytest
from river import feature_extraction, stats, utils

from stream_acf import Correlogram
from stream_acf.river import ACF, IACF, PACF
from tests.river.driving import autoregression, feed

SERIES = autoregression(0.6, 300)
every_statistic = pytest.mark.parametrize("cls", [ACF, PACF, IACF])


def sample_acf(series, lag):
    centred = np.array(series) - np.mean(series)
    return centred[lag:] @ centred[:-lag] / (centred @ centred)


@every_statistic
@pytest.mark.parametrize("memory", [{}, {"window_size": 12}, {"half_life": 40}], ids=str)
def test_equals_the_correlogram(cls, memory):
    series = [*SERIES[:100], None, *SERIES[100:]]
    correlogram = Correlogram(min(20, memory.get("window_size", 99) - 1), **memory)
    correlogram.update_many(series)
    expected = getattr(correlogram.get(), cls.__name__.lower())()[3]
    value = feed(cls(lag=3, **memory), series).get()
    assert type(value) is float
    assert value == pytest.approx(expected, abs=1e-10)


def test_iacf_of_a_given_order():
    r = sample_acf(SERIES, 1)
    assert feed(IACF(1, order=1), SERIES).get() == pytest.approx(-r / (1 + r * r))
    assert feed(IACF(2, order=1), SERIES).get() == 0.0


@every_statistic
@pytest.mark.parametrize("series", [[], [1.0], [2.0] * 9, [None] * 9, [1.0, None, 2.0, None, 4.0]])
def test_undefined_is_zero(cls, series):
    assert feed(cls(), series).get() == 0.0


def test_names_tell_the_parameters_apart():
    statistics = [ACF(), ACF(2, 50), PACF(half_life=2.5), IACF(), IACF(2, 6, window_size=9)]
    assert [statistic.name for statistic in statistics] == [
        "acf_1",
        "acf_2_window_50",
        "pacf_1_half_life_2.5",
        "iacf_1",
        "iacf_2_order_6_window_9",
    ]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"lag": 0}, "lag must be from 1"),
        ({"lag": 5, "window_size": 5}, r"larger than lag \(5\)"),
        ({"order": 9, "window_size": 5}, r"larger than order \(9\)"),
        ({"window_size": 5, "half_life": 5}, "not both"),
    ],
)
def test_impossible_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        IACF(**parameters)


def test_agg_and_target_agg_keep_one_series_per_group():
    groups = {"north": SERIES, "south": autoregression(-0.5, 300, seed=1)}
    union = feature_extraction.Agg("flow", "site", ACF(2)) + feature_extraction.TargetAgg(
        "site", ACF(window_size=50)
    )
    for time in range(300):
        for site, series in groups.items():
            union.learn_one({"site": site, "flow": series[time]}, series[time] ** 2)
    for site, series in groups.items():
        assert union.transform_one({"site": site}) == pytest.approx(
            {
                "flow_acf_2_by_site": sample_acf(series, 2),
                "y_acf_1_window_50_by_site": sample_acf(np.square(series[-50:]), 1),
            }
        )
    assert set(union.transform_one({"site": "new"}).values()) == {0.0}


def test_links_with_other_statistics():
    highest = feed(ACF() | stats.Max(), range(10))
    assert highest.get() == pytest.approx(0.7)


@every_statistic
def test_rolling_wrappers_refuse_it_at_once(cls):
    with pytest.raises(ValueError, match="protocol"):
        utils.Rolling(cls, window_size=10)
    with pytest.raises(ValueError, match="protocol"):
        utils.TimeRolling(cls, period=datetime.timedelta(hours=1))
