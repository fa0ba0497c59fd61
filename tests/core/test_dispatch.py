"""Every lag-product kernel that this CPU can run gives the definition's values."""

import numpy as np
import pytest

from stream_acf import Correlogram, WhitenessMonitor
from stream_acf._core import dispatch
from tests.checks import assert_exact, every_mode, fed
from tests.streams import ar1, hard_streams, with_gaps


def test_the_best_variant_is_the_default_and_the_portable_one_is_always_there():
    assert dispatch.active() == dispatch.variants()[0]
    assert dispatch.variants()[-1] == "portable"


def test_choosing_a_variant(kernel_variant):
    assert dispatch.active() == kernel_variant


def test_an_unknown_variant_is_refused():
    before = dispatch.active()
    with pytest.raises(ValueError, match="abacus"):
        dispatch.use("abacus")
    assert dispatch.active() == before


@pytest.mark.usefixtures("kernel_variant")
@every_mode
@pytest.mark.parametrize("gaps", ["none", "scattered"])
class TestEachVariant:
    def test_hard_streams(self, mode, gaps):
        for stream in hard_streams(700).values():
            xs = with_gaps(stream, gaps)
            assert_exact(fed(xs, 9, **mode), xs)

    def test_lags_around_each_vector_width(self, mode, gaps):
        xs = with_gaps(ar1(531) + 1e9, gaps)
        for nlags in [
            1,
            2,
            3,
            4,
            5,
            7,
            8,
            12,
            15,
            16,
            17,
            20,
            21,
            31,
            32,
            33,
            40,
            47,
            48,
            63,
            64,
            65,
            129,
        ]:
            assert_exact(fed(xs, nlags, **mode), xs)

    def test_blocks_of_every_small_length(self, mode, gaps):
        xs = with_gaps(ar1(703), gaps)
        correlogram = fed([], 11, **mode)
        stop = 0
        for length in range(1, 38):
            correlogram.update_many(xs[stop : stop + length])
            stop += length
            correlogram.get()
        assert_exact(correlogram, xs)


@pytest.mark.parametrize("nlags", [1, 5, 16, 20, 37])
def test_every_variant_settles_the_same_bets(kernel_variant, nlags):
    xs = np.random.default_rng(0).normal(size=3000)
    xs[1500:] += 0.5 * xs[1500 - nlags : -nlags]
    xs[::17] = np.nan
    monitor, portable = (WhitenessMonitor(nlags, tolerance=0.02) for _ in range(2))
    alarms = monitor.update_many(xs)
    dispatch.use("portable")
    assert alarms == portable.update_many(xs) and alarms[0].lag == nlags
    assert monitor.get() == pytest.approx(portable.get(), rel=1e-3)


@pytest.mark.parametrize("nlags", [120, 255, 256, 700, 2047])
@pytest.mark.parametrize("options", [{}, {"half_life": 5000}], ids=str)
def test_every_variant_of_the_fft(kernel_variant, nlags, options):
    xs = ar1(11_000) + 1e6
    assert_exact(fed(xs, nlags, **options), xs)


@pytest.mark.parametrize("nlags", [3, 12, 20, 21, 60, 150])
@pytest.mark.parametrize("fault", [None, np.nan, 1e9, 1e120])
def test_every_variant_sums_a_long_run_where_it_lies(kernel_variant, nlags, fault):
    xs = 1e3 + ar1(17_003)
    if fault is not None:
        xs[256 + 8192 + 512] = fault  # Its block guesses the mean from this sample.
    correlogram = Correlogram(nlags, missing="pairwise")
    correlogram.update_many(xs)
    assert_exact(correlogram, xs)


@pytest.mark.parametrize("length", [4096, 4351, 4352, 8192, 8193])
@pytest.mark.parametrize("missing", ["drop", "impute", "pairwise"])
def test_a_run_is_exact_with_or_without_a_short_first_block(length, missing):
    xs = 1e3 + ar1(length)
    correlogram = Correlogram(20, missing=missing)
    correlogram.update_many(xs)
    assert_exact(correlogram, xs)
