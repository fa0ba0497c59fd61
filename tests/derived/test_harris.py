"""Snapshot.harris_index."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import analyse

NOISE = np.random.default_rng(0).normal(size=20_000)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("delay", [1, 2, 5])
def test_it_is_the_share_of_the_variance_that_comes_within_the_delay(delay, gaps):
    error = 7 + lfilter([1], [1, -0.8], NOISE)
    error[np.random.default_rng(1).random(len(error)) < gaps] = np.nan
    assert analyse(error).harris_index(delay) == pytest.approx(1 - 0.64**delay, abs=0.02)


def test_minimum_variance_control_scores_one_only_at_its_own_delay():
    snapshot = analyse(lfilter([1, 0.6, 0.4], [1], NOISE))
    assert snapshot.harris_index(3) == pytest.approx(1, abs=0.005)
    assert snapshot.harris_index(1) == pytest.approx(1 / 1.52, abs=0.02)


@pytest.mark.parametrize("series", [[], [1.0, 2.0], [3.0] * 50, [1, None, 2, None, 4, None] * 20])
def test_it_is_nan_where_it_cannot_be_known(series):
    assert math.isnan(analyse(series, missing="pairwise").harris_index(2))


@pytest.mark.parametrize("delay", [0, 1.5, None])
def test_a_bad_delay_is_named(delay):
    with pytest.raises((TypeError, ValueError), match="delay"):
        analyse(NOISE[:50]).harris_index(delay)
