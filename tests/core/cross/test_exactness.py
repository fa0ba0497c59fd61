"""The moments of a CrossCorrelogram against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_acf import Correlogram
from stream_acf._core import dispatch
from stream_acf.channels.correlogram import CrossCorrelogram
from tests.channels import reference
from tests.streams import ar1, hard_streams, thinned, with_gaps

MODES = [{}, {"window_size": 300}, {"half_life": 40.0}]
HARD = hard_streams(1500)


def columns(size, count=3):
    common = ar1(size + count, 0.8, seed=99)
    return np.column_stack([common[i : size + i] + ar1(size, seed=i) for i in range(count)])


def read(x, nlags=5, pieces=1, **options):
    cross = CrossCorrelogram([f"x{i}" for i in range(x.shape[1])], nlags, **options)
    for piece in np.array_split(x, pieces):
        cross.update_many(piece)
    return cross._moments()


def assert_same_gram(found, expected, atol=1e-10):
    assert found.reason is None
    sd = np.sqrt(expected.matrix.diagonal())
    scale = np.outer(sd, sd) + (np.outer(sd, sd) == 0)
    assert_allclose(found.matrix / scale, expected.matrix / scale, atol=atol)
    assert (
        abs(found.means - expected.means).ravel() <= atol * sd + 1e-15 * abs(expected.means).ravel()
    ).all()
    assert found.rows == pytest.approx(expected.rows)


@pytest.mark.parametrize("mode", [{}, {"half_life": 200.0}], ids=str)
@pytest.mark.parametrize("name", HARD)
def test_hard_streams_through_the_fft(name, mode):
    x = np.column_stack([HARD[name], 1e-90 * (ar1(1500) + 1e6)])
    x[1400, 1] = np.nan if mode else x[1400, 1]
    assert_allclose(read(x, 100, **mode).ccf, reference.moments(x, 100, **mode).ccf, atol=1e-10)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("gaps", ["none", "bursts"])
@pytest.mark.parametrize("name", HARD)
def test_hard_streams(name, gaps, mode):
    x = np.column_stack([HARD[name], 1e-90 * (ar1(1500) + 1e6), HARD[name][::-1]])
    x = np.column_stack([with_gaps(column, gaps, seed) for seed, column in enumerate(x.T)])
    found, expected = read(x, 3, 2, **mode), reference.moments(x, 3, **mode)
    assert_allclose(found.ccf, expected.ccf, atol=1e-10)
    assert_allclose(found.pairs, expected.pairs, rtol=1e-11)
    assert_array_equal(found.count, expected.count)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("name", HARD)
def test_least_squares_is_right_or_says_why_not(name, mode):
    x = np.column_stack([HARD[name], 1e90 * ar1(1500, seed=3)])
    found = read(x, 3, 2, **mode).gram(3)
    if found.reason is None:
        assert_same_gram(found, reference.moments(x, 3, **mode).gram(3), 1e-9)
    else:
        assert name in ("huge_first_value", "outage", "outage_then_new_level"), found.reason


@pytest.mark.parametrize("kernel", dispatch.variants())
@pytest.mark.parametrize(("count", "nlags"), [(1, 1), (2, 41), (5, 7), (2, 130)])
def test_every_kernel(kernel, count, nlags):
    x = columns(2500, count)
    x[2400, 0] = np.inf
    active = dispatch.active()
    dispatch.use(kernel)
    try:
        found = read(x, nlags)
    finally:
        dispatch.use(active)
    x[2400, 0] = np.nan
    assert_allclose(found.ccvf, reference.moments(x, nlags).ccvf, atol=1e-12)


@pytest.mark.parametrize("mode", [*MODES, {"half_life": 0.7}], ids=str)
@pytest.mark.parametrize("missing", ["impute", "pairwise", "conservative", "drop"])
def test_policies_and_the_diagonal(missing, mode):
    x = columns(1700, 4)
    x[:, 0] = with_gaps(x[:, 0], "bursts")
    x[np.isnan(with_gaps(x[:, 1], "scattered")), 1:3] = np.nan
    found = read(x, missing=missing, **mode)
    expected = reference.moments(x, 5, missing=missing, **mode)
    for name in ("ccf", "ccvf", "mean", "weight", "pairs", "slots", "n_effective"):
        assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-11, err_msg=name)
    alone = Correlogram(5, missing=missing, **mode)
    alone.update_many(x[~np.isnan(x).any(1), 0] if missing == "drop" else x[:, 0])
    assert_allclose(found.ccf[:, 0, 0], alone.get().acf(), atol=1e-12)
    assert_same_gram(found.gram(2, [3]), expected.gram(2, [3]))
    if missing in ("pairwise", "conservative"):
        assert "'x1' has gaps" in found.gram(2, [3, 1]).reason


@pytest.mark.parametrize("size", [0, 1, 2, 5, 6, 7, 11])
def test_streams_shorter_than_the_lags(size):
    x = columns(20)[:size]
    found, expected = read(x), reference.moments(x, 5)
    assert_allclose(found.ccf, expected.ccf, atol=1e-13)
    for order in range(6):
        assert (found.gram(order).reason is None) == (size >= order + 2)
        assert_allclose(found.gram(order).matrix, expected.gram(order).matrix, atol=1e-12)


@pytest.mark.parametrize("mode", [{}, {"window_size": 7000}, {"half_life": 900.0}], ids=str)
def test_channels_use_the_slots_that_they_share(mode):
    x = columns(9000, 6) + 1e6
    x[:3000, 1] = x[4000:4500, 2] = x[8900:, 2] = x[6000:6100] = x[:, 3] = np.nan
    x[:, 4] = 0.1
    found, expected = read(x, pieces=3, **mode), reference.moments(x, 5, **mode)
    assert_allclose(found.ccvf, expected.ccvf, atol=1e-11)
    for channels in [0], [5, 0], [0, 1], [2, 0], [1, 2, 5], [4, 0]:
        assert_allclose(
            found.completed_ccvf(channels), expected.completed_ccvf(channels), atol=1e-11
        )
        for order in 0, 2, 5:
            assert_same_gram(found.gram(order, channels), expected.gram(order, channels))
    assert "too few" in found.gram(1).reason
    assert not found.filled.any()


def test_endless_outages_take_bounded_memory_and_spare_the_other_channels():
    x = columns(40_000)
    x[np.arange(len(x)) % 200 >= 120, 2] = np.nan
    found = read(x, 2)
    assert len(found.completed.epochs) <= 256
    assert_same_gram(found.gram(2, [0, 1]), reference.moments(x, 2).gram(2, [0, 1]))
    assert 120 * 118 < found.gram(2).rows < 200 * 118
    assert_allclose(found.gram(2).matrix, reference.moments(x, 2).gram(2).matrix, atol=0.2)


@pytest.mark.parametrize("mode", [{}, {"window_size": 6000}, {"half_life": 50.0}], ids=str)
def test_draws_depend_neither_on_chunks_nor_on_reads_nor_on_other_channels(mode):
    x = np.column_stack([thinned(column, 0.1, seed) for seed, column in enumerate(columns(9000).T)])
    x[5000:5100, 2] = x[5110:5200, 2] = x[6000:7500] = np.nan
    cross = CrossCorrelogram(["x0", "x1", "x2"], 5, **mode)
    for t, row in enumerate(x[:6000]):
        cross.update(row)
        if t % 1777 == 0:
            cross._moments()
    cross.skip(1500)
    cross._moments()
    cross.update_many(x[7500:])
    whole = read(x, **mode)
    assert_same_gram(cross._moments().gram(5), whole.gram(5))
    assert_same_gram(read(x[:, :2], **mode).gram(5), whole.gram(5, [0, 1]))
    assert_allclose(whole.filled, 0.1, atol=0.08 if "half_life" in mode else 0.02)


def test_draws_keep_each_channel_smooth_and_do_not_link_the_channels():
    x = np.column_stack([ar1(20_000, 0.95, seed) for seed in (1, 2)])
    x[np.isnan(thinned(x[:, 0], 0.2))] = np.nan
    matrix = read(x).gram(1).matrix
    errors = matrix[:2, :2] - matrix[:2, 2:] @ np.linalg.solve(matrix[2:, 2:], matrix[2:, :2])
    assert_allclose(errors, np.eye(2), atol=0.04)


def test_nothing_that_has_left_a_long_window_has_any_effect():
    x = columns(30_000, 2)
    x[100::37, 0] = np.nan
    spiked = x.copy()
    spiked[19_999] = 1e100
    cross = CrossCorrelogram(["x0", "x1"], 5, window_size=10_000)
    for piece in np.split(spiked, [20_500, 29_000, 29_999]):
        cross.update_many(piece)
        found = cross._moments()
    assert_allclose(found.ccf, reference.moments(x, 5, window_size=10_000).ccf, atol=1e-13)
    assert_same_gram(found.gram(5), read(x, window_size=10_000).gram(5))


def test_rounding_of_unpaired_spikes_in_both_channels_is_no_correlation():
    x = np.column_stack([ar1(9000), ar1(9000, seed=1)])
    x[3000], x[6000] = 1e14, -1e14
    x[[2997, 5997], 1] = x[[3003, 6003], 0] = np.nan
    assert abs(read(x, 30, pieces=8).ccf[3, 0, 1]) < 0.02
