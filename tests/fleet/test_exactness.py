"""Hard streams side by side stay within 1e-10 of the definitions, however they are fed."""

from itertools import pairwise

import numpy as np
import pytest

from stream_acf.fleet import CorrelogramArray
from tests.checks import every_mode
from tests.fleet.checks import assert_each_agrees, assert_each_exact, fed_array
from tests.streams import ar1, hard_streams, with_gaps

NLAGS = 7
every_pattern = pytest.mark.parametrize("gaps", ["none", "scattered", "bursts"])


def hard_rows(size, gaps):
    streams = hard_streams(size).values()
    return np.array([with_gaps(xs, gaps, seed) for seed, xs in enumerate(streams)]).T


def pieces(rows, seed):
    """Cut at random, with an empty piece and some shorter than the lags among them."""
    cuts = np.random.default_rng(seed).integers(0, len(rows) - NLAGS, 11)
    edges = sorted([0, 1, *cuts, cuts[0], cuts[1] + 1, cuts[2] + NLAGS, len(rows)])
    return [rows[start:stop] for start, stop in pairwise(edges)]


@every_pattern
@every_mode
class TestHardStreams:
    def test_against_the_definitions(self, mode, gaps):
        rows = hard_rows(600, gaps)
        assert_each_exact(fed_array(rows, NLAGS, **mode), rows)

    def test_queried_often_with_each_kernel(self, mode, gaps, kernel_variant):
        rows = hard_rows(600, gaps)
        array = CorrelogramArray(rows.shape[1], NLAGS, **mode)
        for count, row in enumerate(rows, 1):
            array.update(row)
            if count % 200 == 0:
                assert_each_agrees(array, rows[:count])
            elif count % 13 in (0, 1, 3, 6):
                array.get()

    def test_restored_and_merged_as_a_tree(self, mode, gaps):
        rows = hard_rows(600, gaps)
        parts = [fed_array(piece, NLAGS, **mode) for piece in pieces(rows, 4)]
        parts = [CorrelogramArray.from_bytes(part.to_bytes()) for part in parts]
        while len(parts) > 1:
            parts = [early + late for early, late in zip(parts[::2], parts[1::2], strict=True)]
        assert_each_agrees(parts[0], rows)


@pytest.mark.parametrize("half_life", [0.3, 3])
def test_short_half_lives(half_life):
    rows = hard_rows(400, "none")
    assert_each_exact(fed_array(rows, NLAGS, half_life=half_life), rows)


def test_a_window_is_exact_at_every_step():
    streams = hard_streams(150)
    rows = np.array([streams[name] for name in ("spike", "ring_down", "stuck_and_back")]).T
    array = CorrelogramArray(3, 3, window_size=32)
    for count, row in enumerate(rows, 1):
        array.update(row)
        assert_each_agrees(array, rows[:count])


@every_mode
@pytest.mark.parametrize("nlags", [1, 10, 11, 40, 150])
def test_lags_around_the_kernels_depth_and_beyond_a_block(mode, nlags):
    rows = np.array([ar1(450, seed=seed) + 1e9 for seed in range(9)]).T
    rows[:, 8] = with_gaps(rows[:, 8], "scattered")
    array = fed_array(rows[:nlags], nlags, **mode)
    for start, stop in pairwise([nlags, nlags + 2, 2 * nlags + 5, 450]):
        array.update_many(rows[start:stop])
        assert_each_agrees(array, rows[:stop])


@pytest.mark.parametrize("options", [{}, {"half_life": 1e5}], ids=str)
def test_rounding_does_not_build_up_over_a_million_rows(options):
    rows = ar1(1_000_000, 0.99)[:, None] + 1e12
    assert_each_agrees(fed_array(rows, 2, **options), rows)


@pytest.mark.parametrize("half_lives", [20, 400])
def test_a_lag_whose_pairs_are_all_old(half_lives):
    rows = ar1(100 + 5 * half_lives)[:, None]
    rows[100::2] = np.nan
    assert_each_exact(fed_array(rows, 3, half_life=5), rows)


@pytest.mark.parametrize(("start", "outage"), [(130, 250), (160, 40)])
def test_an_outage_of_many_half_lives_that_begins_within_a_block(start, outage, kernel_variant):
    rows = ar1(start + outage + 4)[:, None]
    rows[start : start + outage] = np.nan
    assert_each_exact(fed_array(rows, 30, half_life=0.5), rows)


@every_mode
def test_spikes_without_partners_cost_the_other_pairs_nothing(mode):
    rows = np.array([ar1(180, seed=seed) for seed in range(2)]).T
    for at, spike in ((31, 1e6), (95, -1e6)):  # Each ends a block, and so would be its shift.
        rows[at - 3 : at + 4, 0] = np.nan
        rows[at, 0] = spike
    assert_each_exact(fed_array(rows, 3, **mode), rows)


@pytest.mark.parametrize("options", [{}, {"window_size": 30}, {"half_life": 9}], ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_any_sequence_of_verbs(options, seed):
    rng = np.random.default_rng(seed)
    nlags, missing = rng.integers(1, 12), ["pairwise", "conservative"][seed % 2]
    array = CorrelogramArray(11, nlags, missing=missing, **options)
    seen = np.empty((0, 11))
    for step in range(14):
        rows = rng.normal(size=(rng.choice([0, 1, 2, 5, 13, 60]), 11)) + 100
        rows[rng.random(rows.shape) < rng.choice([0, 0, 0.3, 1], 11) * (step > seed)] = np.nan
        match rng.integers(4 if step > seed else 3):
            case 0:
                array.update_many(rows)
            case 1:
                array.merge(fed_array(rows, nlags, missing=missing, **options))
            case 2:
                array = CorrelogramArray.from_bytes(array.to_bytes())
                for row in rows.tolist():
                    array.update(row)
            case 3:
                rows = np.full((rng.choice([1, 4, 150]), 11), np.nan)
                array.skip(len(rows))
        seen = np.vstack([seen, rows])
        if rng.random() < 0.6:
            assert_each_agrees(array, seen)
