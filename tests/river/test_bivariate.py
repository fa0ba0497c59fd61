"""The cross-correlation at one lag."""

import pickle

import numpy as np
import pytest
from river import stats
from statsmodels.tsa.stattools import ccf

from stream_acf.river import CCF
from tests.river.driving import autoregression

Y = np.array(autoregression(0.5, 300))
X = np.roll(Y, 3) + autoregression(0.0, 300, seed=1)


def fed(statistic, xs=X, ys=Y):
    for x, y in zip(xs, ys, strict=True):
        statistic.update(x, y)
    return statistic


@pytest.mark.parametrize("window_size", [None, 100])
@pytest.mark.parametrize("lag", [-3, 0, 1, 3])
def test_it_is_that_of_statsmodels(lag, window_size):
    pair = [series[-(window_size or 0) :] for series in ((X, Y) if lag >= 0 else (Y, X))]
    expected = ccf(*pair, adjusted=False)[abs(lag)]
    assert fed(CCF(lag, window_size)).get() == pytest.approx(expected)
    bulk = CCF(lag, window_size)
    bulk.update_many(X, iter(Y))
    assert bulk.get() == pytest.approx(expected)


def test_lag_zero_is_rivers_correlation():
    assert fed(CCF(0)).get() == pytest.approx(fed(stats.PearsonCorr()).get())


def test_gaps_keep_their_slot():
    gappy = [None if time % 7 == 0 else x for time, x in enumerate(X)]
    assert fed(CCF(3), gappy).get() == pytest.approx(fed(CCF(3)).get(), abs=0.03)


def test_undefined_is_zero():
    assert CCF().get() == fed(CCF(), np.ones(300)).get() == fed(CCF(5), X[:3], Y[:3]).get() == 0


def test_series_of_unequal_length_change_nothing():
    statistic = fed(CCF(-2, half_life=50, missing="drop"))
    before = statistic.to_bytes()
    with pytest.raises(ValueError, match="length"):
        statistic.update_many(X, Y[1:])
    assert (statistic.to_bytes(), statistic.name) == (before, "ccf_-2_half_life_50_drop")


@pytest.mark.parametrize("options", [{}, {"window_size": 30}, {"half_life": 50}])
def test_a_copy_goes_on_to_the_last_bit(options):
    statistic = CCF(2, **options)
    for x, y in zip(X[:40], Y, strict=False):
        twin = pickle.loads(pickle.dumps(statistic))
        for each in (statistic, twin):
            each.update(x, y)
        assert twin.get() == statistic.get()
