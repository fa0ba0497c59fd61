"""A sensor's rhythm: it finds its period, and its profile survives what sensors do."""

import copy
import pickle

import numpy as np
import pytest

from stream_acf import Feed, loads
from stream_acf._core.rhythm.folding import steady_cycles
from stream_acf.rhythms import Rhythm


def wave(period, count, noise=0.1, seed=0):
    clean = np.sin(2 * np.pi * np.arange(count) / period)
    return clean + noise * np.random.default_rng(seed).normal(size=count)


def office(days, seed=0):
    hours = np.arange(24 * days)
    busy = (hours % 24 >= 8) & (hours % 24 < 18)
    return busy * np.where(hours // 24 % 7 < 5, 5.0, 3.0) + wave(24, len(hours), 0.3, seed)


def learnt(xs, step=None):
    rhythm = Rhythm(step)
    rhythm.update_many(xs)
    return rhythm


def assert_same(one, other):
    np.testing.assert_equal(one.state(), other.state())
    np.testing.assert_equal((one.expected, one.spread), (other.expected, other.spread))


@pytest.mark.parametrize("step", [None, "1h"])
def test_a_week_beside_a_day_is_used(step):
    rhythm = learnt(office(35), step)
    assert rhythm.periods == (24, 168)
    assert np.abs(rhythm.ahead(168)[0] - office(42, seed=1)[-168:]).mean() < 0.33


@pytest.mark.parametrize("period", [7.3, 57.37, 411.9, 3000.5])
def test_a_fractional_period_does_not_drift(period):
    xs = wave(period, round(80 * period))
    expected, spread = Rhythm().update_many(xs)
    late = slice(len(xs) // 2, None)
    assert np.std((xs - expected)[late]) < 0.125
    assert np.mean(spread[late]) == pytest.approx(0.11, abs=0.02)


def test_noise_has_no_profile():
    noise = np.random.default_rng(0).normal(size=20_000)
    for xs in (noise, noise.cumsum(), np.ones(5000), np.full(5000, np.nan), 1e149 * noise):
        rhythm = learnt(xs, "1h")
        assert (rhythm.seedings, rhythm.profile()) == (0, None)
        assert np.isnan(rhythm.expected)


@pytest.mark.parametrize("period", [24, 2500.5])
def test_chunks_gaps_and_restarts_change_nothing(period):
    xs = wave(period, 12_000)
    xs[700:731] = xs[9000:10_500] = np.nan
    pieces = Rhythm()
    for x in xs[:700]:
        pieces.update(x)
    pieces.skip(31)
    for part in np.array_split(xs[731:9000], 7):
        pieces = pickle.loads(pickle.dumps(pieces))
        pieces.update_many(part)
    pieces.skip(1500)
    pieces.update_many(xs[10_500:])
    assert pieces.period == pytest.approx(period, rel=0.01)
    assert_same(pieces, learnt(xs))


def test_a_wild_reading_and_a_fault_of_three_cycles_leave_the_profile():
    rhythm = learnt(wave(24, 24 * 30))
    expected, spread = rhythm.ahead(24)
    rhythm.update_many([1e9] + [7.0] * 71)
    np.testing.assert_allclose(rhythm.ahead(24)[0], expected)
    assert (rhythm.ahead(24)[1] < 1.5 * spread).all()


def test_a_lasting_change_is_learnt():
    rhythm = learnt(np.concatenate([wave(24, 24 * 30), 50 + wave(24, 24 * 8)]))
    np.testing.assert_allclose(rhythm.ahead(24)[0], 50 + wave(24, 24, noise=0), atol=0.25)


def test_a_wild_reading_is_left_out_of_the_seed():
    xs = wave(24, 24 * 5)
    xs[30] = 1e6
    np.testing.assert_allclose(learnt(xs, "1h").ahead(24)[0], wave(24, 24, noise=0), atol=0.25)


def test_a_cycle_that_has_ended_is_dropped():
    noise = 0.1 * np.random.default_rng(1).normal(size=20_000)
    assert learnt(np.concatenate([wave(24, 500), noise])).profile() is None


def test_the_phase_outlasts_a_long_gap():
    rhythm = learnt(wave(24, 24 * 10), "1h")
    before = rhythm.ahead(24)
    rhythm.skip(24 * 10**9)
    np.testing.assert_equal(rhythm.ahead(24), before)


def test_a_merge_goes_on_from_both():
    xs = wave(24, 6000)
    short = learnt(xs[:500])
    short.merge(learnt(xs[500:1400]))
    assert_same(short, learnt(xs[:1400]))
    long = learnt(xs[:501])
    long.merge(learnt(xs[501:]))
    assert long.slots == 6000
    np.testing.assert_allclose(long.ahead(24)[0], learnt(xs).ahead(24)[0], atol=0.01)


def test_a_day_follows_the_clock():
    slots = np.arange(24 * 40)
    local = slots + (slots >= 500)
    xs = 5.0 * (local % 24 == 8) + 0.1 * np.random.default_rng(0).normal(size=len(slots))
    rhythm = Rhythm("1h")
    rhythm.set_offset(0, 3600)
    rhythm.set_offset(500, 7200)
    expected, _ = copy.deepcopy(rhythm).update_many(xs)
    assert np.abs(xs - expected)[200:].max() < 0.6


def test_a_feed_has_the_same_profile_singly_in_bulk_and_restored():
    xs, times = office(30), 3600.0 * np.arange(720)
    bulk, single = Feed(cycles=True), Feed(step="1h", cycles=True)
    bulk.learn_many(xs, times)
    for at, (x, t) in enumerate(zip(xs, times, strict=True)):
        single.learn_one(x, t)
        single = loads(single.to_bytes()) if at % 250 == 0 else single
    single.flush()
    assert (bulk.profile().period, bulk.profile().calendar) == (168, "week")
    assert single.profile().to_dict() == bulk.profile().to_dict()


def test_a_plain_feed_says_how_to_get_a_profile():
    with pytest.raises(ValueError, match="cycles=True"):
        Feed().profile()


def test_fuzz_a_damaged_state_is_refused_or_works():
    rhythm = learnt(wave(24, 300), "1h")
    rhythm.set_offset(100, 3600)
    good, refused = rhythm.state(), 0
    junk = [
        None,
        -1,
        0,
        2**62,
        0.5,
        2.0,
        1e18,
        np.nan,
        "x",
        b"\xff" * 48,
        [],
        [[1, 2]],
        np.ones(24),
    ]
    for inner, name in [(False, it) for it in good] + [(True, it) for it in good["phases"]]:
        for value in junk:
            state = copy.deepcopy(good)
            (state["phases"] if inner else state)[name] = value
            try:
                opened = Rhythm.from_state(state)
            except (ValueError, TypeError, KeyError, IndexError):
                refused += 1
            else:
                opened.update_many(wave(24, 40))
                assert opened.slots == 340
    assert refused > 150


def test_a_whole_period_stays_whole_while_its_shape_varies():
    days = np.random.default_rng(0).normal(size=200)
    wobble = np.repeat(np.convolve(days, np.ones(4) / 4, "same"), 24)
    xs = np.sin(2 * np.pi * (np.arange(4800) + 0.3 * wobble) / 24) + wave(24, 4800, 0.05)
    rhythm, periods = learnt(xs[:500]), set()
    for part in np.array_split(xs[500:], 40):
        rhythm.update_many(part)
        periods.add(min(rhythm.periods))
    assert periods == {24}


def test_a_nearly_whole_period_is_told_from_a_whole_one():
    assert learnt(wave(24.02, 5000)).period == pytest.approx(24.02, abs=0.003)


def test_a_settled_rhythm_rests_but_not_past_its_third_week():
    assert learnt(office(22)).periods == (24, 168)
    assert learnt(wave(24, 1011)).search_due > 1011 + 901
    assert learnt(np.random.default_rng(0).normal(size=1011)).search_due < 1011 + 301


@pytest.mark.parametrize("count", [61, 191, 509, 767, 1021, 1024])
@pytest.mark.parametrize("period", [2, 2.3, 7, 15.6])
def test_the_search_measures_a_sine_at_any_length(count, period):
    sine = np.cos(2 * np.pi * np.arange(count) / period)
    xs = sine + 0.1 * np.random.default_rng(0).normal(size=count)
    [(found, error, *_), *_] = steady_cycles(xs, [], 0)
    assert found == pytest.approx(period, rel=0.3 * period / count)
    assert error < 0.1 * period**2 / count
