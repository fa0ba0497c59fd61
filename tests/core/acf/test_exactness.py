"""Hard streams stay within 1e-10 of the definitions, however they are fed."""

from itertools import pairwise

import numpy as np
import pytest

from stream_acf import Correlogram
from tests.checks import assert_exact, every_mode, fed
from tests.streams import ar1, hard_streams, with_gaps

NLAGS = 7
SHORT = hard_streams(900)
LONG = hard_streams(12_000)


def pieces(xs, count, seed):
    """Cut at random, with an empty piece and some shorter than the lags among them."""
    cuts = np.random.default_rng(seed).integers(0, len(xs) - NLAGS, count)
    edges = sorted([0, 1, *cuts, cuts[0], cuts[1] + 1, cuts[2] + NLAGS, len(xs)])
    return [(xs[start:stop], stop) for start, stop in pairwise(edges)]


def in_one_call(xs, options):
    assert_exact(fed(xs, NLAGS, **options), xs)


def one_at_a_time(xs, options):
    correlogram = Correlogram(NLAGS, **options)
    for x in xs.tolist():
        correlogram.update(x)
    assert_exact(correlogram, xs)


def queried_often(xs, options):
    """Frequent queries make a window subtract the samples that leave, not rebuild."""
    correlogram = Correlogram(NLAGS, **options)
    for count, x in enumerate(xs.tolist(), 1):
        correlogram.update(x)
        if count % 102 == 0:
            assert_exact(correlogram, xs[:count])
        elif count % 3 == 0:
            correlogram.get()


def restored_between_chunks(xs, options):
    correlogram = Correlogram(NLAGS, **options)
    for index, (piece, stop) in enumerate(pieces(xs, 6, seed=2)):
        correlogram.update_many(piece)
        if index % 4 == 3:
            assert_exact(correlogram, xs[:stop])
        correlogram = Correlogram.from_bytes(correlogram.to_bytes())
    assert_exact(correlogram, xs)


def merged_in_turn(xs, options):
    correlogram = Correlogram(NLAGS, **options)
    for index, (piece, _) in enumerate(pieces(xs, 8, seed=3)):
        if index % 3 == 2:
            correlogram.update_many(piece)
        else:
            correlogram.merge(fed(piece, NLAGS, **options))
    assert_exact(correlogram, xs)


def merged_as_a_tree(xs, options):
    parts = [fed(piece, NLAGS, **options) for piece, _ in pieces(xs, 11, seed=4)]
    while len(parts) > 1:
        parts = [early + late for early, late in zip(parts[::2], parts[1::2], strict=True)]
    assert_exact(parts[0], xs)


@pytest.mark.parametrize(
    "feed",
    [
        in_one_call,
        one_at_a_time,
        queried_often,
        restored_between_chunks,
        merged_in_turn,
        merged_as_a_tree,
    ],
)
@pytest.mark.parametrize("gaps", ["none", "scattered", "bursts"])
@every_mode
@pytest.mark.parametrize("name", SHORT)
def test_hard_streams(name, mode, gaps, feed):
    feed(with_gaps(SHORT[name], gaps), mode)


@pytest.mark.parametrize("missing", ["conservative", "drop"])
@every_mode
@pytest.mark.parametrize("name", SHORT)
def test_hard_streams_under_the_other_policies(name, mode, missing):
    merged_in_turn(with_gaps(SHORT[name], "scattered"), {**mode, "missing": missing})


@pytest.mark.parametrize(
    "options", [{}, {"window_size": 5000}, {"half_life": 60}, {"half_life": 1e9}], ids=str
)
@pytest.mark.parametrize("name", LONG)
def test_streams_of_many_blocks(name, options):
    one_at_a_time(LONG[name], options)
    merged_in_turn(with_gaps(LONG[name], "bursts"), options)


@pytest.mark.parametrize("half_life", [0.3, 1, 3])
@pytest.mark.parametrize("name", SHORT)
def test_short_half_lives(name, half_life):
    queried_often(SHORT[name], {"half_life": half_life})
    in_one_call(SHORT[name], {"half_life": half_life})


@pytest.mark.parametrize("name", ["spike", "fall", "ring_down", "step_and_back", "stuck_and_back"])
def test_a_window_is_exact_at_every_step(name):
    xs = hard_streams(240)[name]
    correlogram = Correlogram(3, window_size=32)
    for count, x in enumerate(xs, 1):
        correlogram.update(x)
        assert_exact(correlogram, xs[:count])


@pytest.mark.parametrize("gaps", ["none", "scattered"])
@pytest.mark.parametrize("options", [{}, {"window_size": 1500}, {"half_life": 400}], ids=str)
@pytest.mark.parametrize(
    "name",
    ["offset_1e12", "scale_1e-120", "scale_1e120", "huge_first_value", "ring_down", "outage"],
)
def test_long_lags(name, options, gaps):
    xs = with_gaps(hard_streams(4000)[name], gaps)
    correlogram = fed(xs[:2500], 600, **options) + fed(xs[2500:3900], 600, **options)
    correlogram.get()
    correlogram.update_many(xs[3900:])
    assert_exact(correlogram, xs)


@pytest.mark.parametrize("options", [{}, {"window_size": 6000}, {"half_life": 30}], ids=str)
@pytest.mark.parametrize(("nlags", "size"), [(511, 9000), (512, 700), (2000, 5000), (3000, 1000)])
def test_long_lags_in_one_call(nlags, size, options):
    xs = ar1(size) + 1e9
    assert_exact(fed(xs, nlags, **options), xs)


@pytest.mark.parametrize("options", [{}, {"half_life": 1e5}], ids=str)
def test_rounding_does_not_build_up_over_a_million_samples(options):
    xs = ar1(1_000_000, 0.99) + 1e12
    assert_exact(fed(xs, 2, **options), xs)


@pytest.mark.parametrize("half_life", [0.5, 2, 25])
@pytest.mark.parametrize("half_lives", [10, 30, 50, 60])
def test_an_outage_ages_all_weights_alike(half_life, half_lives):
    xs, count = ar1(3000), int(half_life * half_lives)
    whole = np.append(xs, [np.nan] * count)
    skipped = fed(xs, NLAGS, half_life=half_life)
    before = skipped.get()
    skipped.skip(count)
    for correlogram in (skipped, fed(whole, NLAGS, half_life=half_life)):
        assert_exact(correlogram, whole)
        statistic = correlogram.get().ljung_box().statistic
        assert statistic == pytest.approx(before.ljung_box().statistic, rel=1e-10)


@pytest.mark.parametrize("half_lives", [20, 100, 400])
def test_a_lag_whose_pairs_are_all_old(half_lives):
    xs = ar1(100 + 5 * half_lives)
    xs[100::2] = np.nan  # the sensor halves its rate, so odd lags get no new pairs
    assert_exact(fed(xs, 3, half_life=5), xs)


@pytest.mark.parametrize("half_lives", [10, 25, 40, 60])
def test_old_pairs_keep_their_digits_across_an_outage(half_lives):
    before, after = ar1(40).tolist(), [np.nan] * (3 * half_lives) + [0.5]
    correlogram = fed(before, 2, half_life=3) + fed(after, 2, half_life=3)
    assert_exact(correlogram, before + after)


@pytest.mark.parametrize(("start", "outage"), [(160, 40), (400, 60)])
def test_an_outage_of_many_half_lives_that_begins_within_a_block(start, outage):
    xs = ar1(start + outage + 4)
    xs[start : start + outage] = np.nan
    assert_exact(fed(xs, 60, half_life=0.5), xs)


@pytest.mark.parametrize("missing", ["impute", "pairwise", "drop"])
@pytest.mark.parametrize("late", [0.0, np.nan, np.inf, 1e120, -1e200])
@pytest.mark.parametrize("nlags", [20, 130])
def test_a_long_clean_run_may_end_in_anything(nlags, late, missing):
    xs = 1e3 + np.random.default_rng(0).normal(size=40_000).cumsum()
    xs[[20_483, 20_490]] += late
    whole, chunked = (Correlogram(nlags, missing=missing) for _ in range(2))
    whole.update_many(xs)
    for part in np.array_split(xs, 25):
        chunked.update_many(part)
    found, expected = whole.get(), chunked.get()
    assert (found.n, found.n_missing) == (expected.n, expected.n_missing)
    assert [found.mean, found.variance] == pytest.approx([expected.mean, expected.variance], 1e-12)
    np.testing.assert_allclose(found.acf(), expected.acf(), rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.pacf(), expected.pacf(), rtol=0, atol=1e-9)
