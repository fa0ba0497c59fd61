"""A period at the last lags: a cycle beyond them is none, and a season there is one."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, identify


def period_of(values, nlags):
    correlogram = Correlogram(nlags)
    correlogram.update_many(values)
    return identify(correlogram.get()).seasonal_period


@pytest.mark.parametrize("period", [21, 22, 23, 24, 26, 30, 48, 100])
def test_a_cycle_beyond_the_lags_leaves_no_period_at_their_end(period):
    rng = np.random.default_rng(period)
    angle = 2 * np.pi * np.arange(2000) / period
    sine = np.sin(angle)
    for wave in (sine, 2 * np.maximum(sine, 0), sine + 0.4 * np.sin(2 * angle + 1), sine > 0.6):
        for size, memory in ((2, 0.0), (3, 0.5), (4, 0.7)):
            noise = lfilter([1], [1, -memory], rng.normal(size=2000))
            assert period_of(size * wave + noise, 20) not in (18, 19, 20)


@pytest.mark.parametrize("nlags", [12, 13])
@pytest.mark.parametrize("first", [0.0, 0.5])
def test_a_seasonal_term_at_the_last_lags_is_kept(first, nlags):
    rng = np.random.default_rng(0)
    ar = np.convolve([1, -first], [1, *[0] * 11, -0.6])
    found = [period_of(lfilter([1], ar, rng.normal(size=1000)), nlags) for _ in range(10)]
    assert found.count(12) >= 9
