"""LogCorrelogram against its definition, the exact ACF and the multipletau package."""

import copy
import pickle
from functools import reduce
from itertools import pairwise

import multipletau
import numpy as np
import pytest

from stream_acf import Correlogram, LogCorrelogram, LogSnapshot
from tests import reference
from tests.checks import assert_close, fed
from tests.streams import ar1, hard_streams, with_gaps

MODES = [{}, {"half_life": 700.0}, {"window_size": 3000}, {"window_size": 20_000}]
every_mode = pytest.mark.parametrize("mode", MODES, ids=str)


def logged(xs, **options):
    correlogram = LogCorrelogram(**options)
    correlogram.update_many(xs)
    return correlogram


def troubled(size):
    """A cycle on a drift, with scattered gaps and outages."""
    xs = ar1(size, 0.95) + 4 * np.sin(np.arange(size) / 9) + 1e6
    xs[size // 3 :] = with_gaps(xs[size // 3 :], "scattered")
    for start, length in ((0, 5), (size // 2, 40), (3 * size // 4, size // 12), (size - 3, 3)):
        xs[start : start + length] = np.nan
    return xs


def assert_alike(first, second):
    assert (first.n, first.n_missing, first.status) == (second.n, second.n_missing, second.status)
    assert first.lags.tolist() == second.lags.tolist()
    assert_close(first.acf(), second.acf(), 1e-9)
    for one, other in zip(first._levels, second._levels, strict=True):
        assert_close(one.pacf, other.pacf, 1e-6)


@pytest.mark.parametrize("size", [40, 1000, 4096, 12_345])
def test_it_matches_multipletau(size):
    xs = ar1(size, 0.9) + 5
    lags, values = multipletau.autocorrelate(xs, m=16, normalize=True).T
    snapshot = logged(xs).get()
    count = len(lags)
    assert snapshot.lags[:count].tolist() == lags.tolist()
    assert_close(snapshot.acf()[:count], values / values[0], 1e-12)


def test_it_is_near_the_exact_acf_up_to_a_tenth_of_the_samples():
    xs = with_gaps(ar1(50_000, 0.995), "scattered")
    snapshot, exact = logged(xs).get(), fed(xs, 5000).get().acf(adjusted=True)
    lags = snapshot.lags[snapshot.lags <= 5000]
    assert_close(snapshot.acf()[: len(lags)], exact[lags], 0.03)
    assert_close(snapshot.acf()[:17], exact[:17])


@pytest.mark.parametrize("name", hard_streams(10))
@pytest.mark.parametrize("pattern", ["none", "scattered"])
@pytest.mark.parametrize("half_life", [None, 40.0])
def test_hard_streams_match_the_definition(name, pattern, half_life):
    xs = with_gaps(hard_streams(3000)[name], pattern)
    snapshot = logged(xs, half_life=half_life, start=5).get()
    lags, expected = reference.multiple_tau(xs, half_life, start=5, levels=6)
    assert snapshot.lags[: len(lags)].tolist() == lags
    np.testing.assert_allclose(snapshot.acf()[: len(lags)], expected, 1e-9, 1e-9)


@every_mode
def test_chunks_gets_and_restores_change_nothing(mode):
    xs, rng = troubled(30_000), np.random.default_rng(0)
    correlogram = LogCorrelogram(**mode)
    for number, part in enumerate(np.split(xs, np.sort(rng.integers(0, len(xs), 60)))):
        if np.isnan(part).all():
            correlogram.skip(len(part))
        elif number % 3:
            correlogram.update_many(part)
        else:
            for x in part:
                correlogram.update(x)
        correlogram.get()
        if number % 4 == 0:
            correlogram = LogCorrelogram.from_bytes(correlogram.to_bytes())
    assert_alike(correlogram.get(), logged(xs, **mode).get())


@pytest.mark.parametrize("mode", [*MODES, {"window_size": 40_000}], ids=str)
@pytest.mark.parametrize("size", [1025, 1100, 1300, 2400, 3700])
def test_correlograms_that_sum_at_different_times_agree_to_the_bit(mode, size):
    """New ones take 16 delays in turn, for which they put off summing a chunk."""
    xs, results = troubled(4000), set()
    for _ in range(16):
        read, stored = LogCorrelogram(**mode), LogCorrelogram(**mode)
        LogCorrelogram(**mode)  # With three a turn, each of the two meets every delay.
        for x in xs[:size].tolist():
            read.update(x)
            stored.update(x)
        results.add((read.get().acf().tobytes(), stored.to_bytes()))
    assert len(results) == 1
    assert_close(read.get().acf(), logged(xs[:size], **mode).get().acf(), 1e-9)


@every_mode
@pytest.mark.parametrize("parts", [2, 7, 60])
def test_a_merge_at_any_slots_equals_one_pass(mode, parts):
    xs, rng = troubled(30_000), np.random.default_rng(parts)
    cuts = [0, *np.sort(rng.integers(0, len(xs), parts - 1)).tolist(), len(xs)]
    pieces = [logged(xs[a:b], start=3 + a, **mode) for a, b in pairwise(cuts)]
    expected = logged(xs, start=3, **mode).get()
    assert_alike(reduce(lambda a, b: a + b, pieces).get(), expected)
    assert_alike(reduce(lambda b, a: a + b, pieces[::-1]).get(), expected)


@every_mode
@pytest.mark.parametrize("count", [1, 33, 1025, 5000, 50_001])
def test_skip_is_a_run_of_gaps(mode, count):
    xs = ar1(2500)
    correlogram = logged(xs, **mode)
    correlogram.skip(count)
    correlogram.update_many(xs)
    assert_alike(correlogram.get(), logged([*xs, *[None] * count, *xs], **mode).get())


@every_mode
def test_a_vast_outage_takes_no_time(mode):
    correlogram = logged(ar1(100), **mode)
    correlogram.skip(2**59)
    correlogram.update_many(ar1(100))
    assert_close(
        correlogram.get().acf()[:9],
        fed(ar1(100), 8, half_life=mode.get("half_life")).get().acf(adjusted=True),
    )


def test_a_part_must_start_where_the_other_stops():
    earlier = logged(ar1(100))
    with pytest.raises(ValueError, match="start=100"):
        earlier.merge(logged(ar1(100)))
    with pytest.raises(ValueError, match="max_lag"):
        earlier.merge(LogCorrelogram(50, start=100))
    with pytest.raises(TypeError, match="LogCorrelogram"):
        earlier.merge(Correlogram())
    assert (earlier + LogCorrelogram()).get().n == 100


@pytest.mark.parametrize("size", [2, 50, 1024, 16_384])
def test_a_window_of_up_to_16384_slots_is_exact(size):
    xs = np.append(1e30, ar1(size + 1500))
    assert_alike(logged(xs, window_size=size).get(), logged(xs[-size:], start=1501).get())


def test_a_long_window_holds_nothing_older_and_most_that_is_not():
    correlogram = logged([1e30] * 7000, window_size=100_000)
    correlogram.update_many(ar1(100_000))
    for _ in range(20):
        snapshot = correlogram.get()
        assert 100_000 * 15 / 16 <= snapshot.n <= 100_000
        assert snapshot.variance == pytest.approx(1 / (1 - 0.6**2), rel=0.05)
        correlogram.update_many(ar1(997))


def test_a_million_lags_take_under_64_kb():
    xs = with_gaps(ar1(2**21), "scattered")
    correlogram = logged(xs)
    assert correlogram.get().lags[-1] == 2**20
    assert len(correlogram.to_bytes()) < 64_000


@every_mode
@pytest.mark.parametrize(
    ("xs", "status"), [([], "warming_up"), ([None, 2], "warming_up"), ([0.1] * 5000, "constant")]
)
def test_undefined_results_are_nan_with_a_reason(mode, xs, status):
    snapshot = logged(xs, **mode).get()
    assert snapshot.status == status
    assert np.isnan(snapshot.acf()).all()
    assert snapshot.cycles() == []
    assert snapshot.to_dict()["mean_error"]["standard_error"] is None
    assert snapshot.mean_error().reason


def test_a_sensor_that_sticks_turns_constant_under_a_half_life():
    assert logged([*ar1(500), *[3.0] * 700], half_life=10).get().status == "constant"


def test_an_error_takes_nothing():
    correlogram = logged(ar1(50))
    before = correlogram.to_bytes()
    with pytest.raises(TypeError, match="position 300000"):
        correlogram.update_many(iter([*[1.0] * 300_000, "x"]))
    assert correlogram.to_bytes() == before


@pytest.mark.parametrize(
    ("name", "value"),
    [("max_lag", 0), ("max_lag", 2**41), ("start", -1), ("half_life", 0), ("window_size", 1)],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        LogCorrelogram(**{name: value})


@every_mode
def test_copies_clones_and_snapshots(mode):
    correlogram = logged(troubled(5000), start=7, **mode)
    snapshot = correlogram.get()
    for other in (pickle.loads(pickle.dumps(correlogram)), copy.deepcopy(correlogram)):
        assert other.get().to_dict() == snapshot.to_dict()
    assert LogSnapshot.from_bytes(snapshot.to_bytes()).to_dict() == snapshot.to_dict()
    assert correlogram.clone().parameters == correlogram.parameters
    correlogram.reset()
    assert correlogram.to_bytes() == correlogram.clone().to_bytes()
