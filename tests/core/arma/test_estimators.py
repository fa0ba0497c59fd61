"""method="auto": Yule-Walker on ordinary series, Burg on smooth ones, and no jumps between."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot, rolling
from tests import reference
from tests.checks import assert_close, every_mode, fed
from tests.streams import ar1, smooth, thinned


def mixture(xs, nlags):
    """The definition, for a series that is long beside its lags."""
    first, second = reference.burg(xs, nlags, padded=True), reference.burg(xs, nlags)
    weight = np.clip(np.abs(first - second).max() * np.sqrt(len(xs)) / 1.96 - 1, 0, 1)
    return first + weight * (second - first), weight


def assorted(count):
    """Yield AR(2), seasonal and MA series, with light and heavy tails."""
    rng = np.random.default_rng(0)
    for i in range(count):
        radius, angle = 1 - 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-1.5, 0.4)
        ma, ar = [
            ([1], [1, -2 * radius * np.cos(angle), radius**2]),
            ([1], [1, *[0] * rng.integers(1, 9), -radius]),
            (np.poly(rng.uniform(-1, 1, 2)), [1, -radius]),
        ][i % 3]
        yield lfilter(ma, ar, rng.standard_t(rng.choice([2, 30]), rng.integers(400, 1200)))[300:]


def test_auto_is_the_mixture_of_its_definition():
    weights = []
    for xs in assorted(300):
        expected, weight = mixture(xs, 10)
        assert_close(fed(xs, 10).get().pacf(), expected, 1e-6)
        weights.append(weight)
    assert {0, 1} < set(weights)


@every_mode
@pytest.mark.parametrize("phi", [0, 0.5, -0.5, 0.8])
@pytest.mark.parametrize("size", [30, 200, 3000])
def test_an_ordinary_series_gets_yule_walker_exactly(size, phi, mode):
    for seed in range(10):
        snapshot = fed(ar1(size, phi, seed), 20, **mode).get()
        assert_close(snapshot.pacf(), snapshot.pacf("yule-walker"), 0)
        assert snapshot.to_dict()["method"] == "yule-walker"


@pytest.mark.parametrize("share", [0, 0.05])
@pytest.mark.parametrize("mode", [{}, {"window_size": 1000}, {"half_life": 500}], ids=str)
def test_a_smooth_series_gets_its_true_pacf_with_no_arguments(mode, share):
    for seed in range(10):
        snapshot = fed(thinned(smooth(3000, seed), share, seed), 4, **mode).get()
        assert_close(snapshot.pacf(), [1, 1.9 / 1.91, -0.91, 0, 0], 0.12)
        assert (snapshot.status, snapshot.doubts) == ("ok", ())


def test_a_rolling_pacf_does_not_jump_between_the_methods():
    xs = lfilter([1], [1, -1.7, 0.72], np.random.default_rng(0).normal(size=4000))
    auto, first, second = (
        rolling(xs, 3, 300, of="pacf", method=method) for method in ("auto", "yule-walker", "burg")
    )
    assert (auto == first).all(axis=1).any()
    assert (auto == second).all(axis=1).any()
    assert np.abs(auto - second).max() <= 1.96 / np.sqrt(300)
    # A mixture with the weight d - 1 moves by at most a few times what its parts do.
    moved = sum(np.abs(np.diff(rows, axis=0)).max(axis=1) for rows in (first, second))
    assert (np.abs(np.diff(auto, axis=0)).max(axis=1) <= 3 * moved + 1e-12).all()


@pytest.mark.parametrize("of", ["pacf", "iacf"])
def test_every_row_of_rolling_is_the_snapshot_of_its_window(of, kernel_variant):
    xs = smooth(900) + 1e6
    expected = [getattr(fed(xs[i : i + 200], 9).get(), of)() for i in range(701)]
    assert_close(rolling(xs, 9, 200, of=of), expected, 1e-7)


@pytest.mark.parametrize("method", ["auto", "yule-walker", "burg"])
def test_every_result_takes_the_method_by_position_or_by_name(method):
    snapshot = fed(smooth(300), 6).get()
    assert_close(snapshot.iacf(method), snapshot.iacf(method=method), 0)
    assert_close(snapshot.ar(6, method=method).coefficients[-1], snapshot.pacf(method)[-1])
    assert snapshot.ar(method).sigma2 == snapshot.ar(method=method).sigma2
    assert_close(snapshot.spectrum(method).density, snapshot.spectrum(method=method).density, 0)
    assert snapshot.iacf_interval(method).contains(snapshot.iacf_by_order(method)[6]).all()
    with pytest.raises(TypeError, match="order must be an integer"):
        snapshot.iacf("burg", method="yule-walker")


@pytest.mark.parametrize("size", [300, 1000, 9000])
def test_a_snapshot_that_is_read_late_has_the_results_of_its_own_time(size):
    xs = thinned(smooth(size + 700), 0.05)
    xs[size + 200 : size + 300] = np.nan
    live, late, at_once = fed(xs[:size], 10, window_size=size), [], []
    for stop in range(size + 7, len(xs), 7):
        live.update_many(xs[stop - 7 : stop])
        late.append(live.get())
        at_once.append(fed(xs[:stop], 10, window_size=size).get().pacf())
    live.reset()
    assert_close([snapshot.pacf() for snapshot in reversed(late)], at_once[::-1], 1e-8)
    assert_close(Snapshot.from_bytes(late[0].to_bytes()).pacf(), at_once[0], 1e-8)


@pytest.mark.parametrize("size", [150, 1000, 6000])
def test_a_window_with_gaps_stays_near_the_window_without_them(size):
    xs = smooth(size + 600)
    errors = rolling(thinned(xs, 0.05), 8, size, of="pacf") - rolling(xs, 8, size, of="pacf")
    assert np.abs(errors).max() < 2 * 1.96 / np.sqrt(size)


@pytest.mark.parametrize("mode", [{}, {"window_size": 1000}], ids=str)
def test_a_gap_beside_a_spike_at_either_end_gets_no_part_of_it(mode):
    xs = thinned(ar1(2300, 0.9), 0.05)
    xs[1200], xs[1201] = 1e4, np.nan
    correlogram = Correlogram(5, **mode)
    correlogram.update_many(xs[:1202])
    for x in xs[1202:2195]:
        correlogram.update(x)
        assert np.abs(correlogram.get().pacf()[1:]).max() < 0.1
