"""`mean_error()` against theory. benchmarks/means.py measures the coverage."""

import math

import numpy as np
import pytest

from stream_acf import Correlogram, LogCorrelogram
from tests.streams import ar1, thinned

KINDS = {
    "lags": lambda **mode: Correlogram(20, **mode),
    "imputing": lambda **mode: Correlogram(20, missing="impute", **mode),
    "log lags": LogCorrelogram,
}
every_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


def error_of(accumulator, xs, alpha=0.05):
    accumulator.update_many(xs)
    return accumulator.get().mean_error(alpha)


@every_kind
@pytest.mark.parametrize("gaps", [0, 0.05])
@pytest.mark.parametrize("phi", [-0.7, 0, 0.5, 0.9, 0.99])
def test_an_autoregression_has_the_error_that_theory_gives(make, phi, gaps):
    size, time = 200_000, (1 + phi) / (1 - phi)
    xs = ar1(size, phi)
    error = error_of(make(), thinned(xs, gaps))
    worth = size * (1 - gaps) / (1 + (time - 1) * (1 - gaps))
    assert error.standard_error == pytest.approx(xs.std() / math.sqrt(worth), rel=0.1)
    assert error.effective_size == pytest.approx(worth, rel=0.2)
    assert error.correlation_time == pytest.approx(time, rel=0.2)


@every_kind
def test_the_limits_surround_the_mean_at_the_level_asked(make):
    xs = 50 + ar1(50_000)
    for alpha, quantile in [(0.05, 1.960), (0.01, 2.576)]:
        error = error_of(make(), xs, alpha)
        reach = quantile * error.standard_error
        limits = [error.lower - xs.mean(), error.upper - xs.mean()]
        assert limits == pytest.approx([-reach, reach], rel=0.005)


@every_kind
def test_a_half_life_leaves_fewer_samples(make):
    error = error_of(make(half_life=5000), ar1(100_000, 0.5))
    assert error.effective_size == pytest.approx(2 * 5000 / math.log(2) / 3, rel=0.2)


def test_slow_drift_under_noise_needs_the_log_lags():
    size, phi, scale = 500_000, 0.998, 0.015
    xs = scale * ar1(size, phi) + ar1(size, 0, seed=1)
    assert "beyond the lags" in error_of(Correlogram(20), xs).reason
    error = error_of(LogCorrelogram(), xs)
    assert error.reliable
    truth = math.sqrt((1 + (scale / (1 - phi)) ** 2) / size)
    assert error.standard_error == pytest.approx(truth, rel=0.2)


@every_kind
def test_a_random_walk_has_no_reliable_mean(make):
    error = error_of(make(), ar1(5000, 0).cumsum())
    assert not error.reliable
    assert "wanders" in error.reason
    assert set(error.to_dict().values()) == {None, False, error.reason}


@pytest.mark.parametrize(("phi", "size"), [(0, 60), (0.5, 200), (0.9, 1000)])
def test_the_limits_that_are_given_for_a_short_series_hold_their_level(phi, size):
    errors = [error_of(Correlogram(20), xs) for xs in ar1(1000 * size, phi).reshape(1000, size)]
    held = [error.lower < 0 < error.upper for error in errors if error.reliable]
    assert len(held) > 950
    assert 0.93 <= np.mean(held) <= 0.975


@every_kind
@pytest.mark.parametrize(
    ("xs", "reason"), [([], "fewer than two"), ([1.0], "fewer than two"), ([2.0] * 99, "constant")]
)
def test_an_undefined_error_is_nan_with_a_reason(make, xs, reason):
    error = error_of(make(), xs)
    assert np.isnan([error.standard_error, error.lower, error.effective_size]).all()
    assert reason in error.reason
    assert not error.reliable


@every_kind
def test_a_bad_alpha_is_named(make):
    with pytest.raises(ValueError, match="alpha"):
        error_of(make(), ar1(100), 1.5)


TIME = np.arange(9000)
UNEVEN = {
    "an outage": abs(TIME - 4000) < 600,
    "nights": TIME % 1000 > 500,
    "sped up sixfold": (TIME < 6000) & (TIME % 6 > 0),
    "mostly gaps": np.random.default_rng(0).random(len(TIME)) < 0.75,
}


@pytest.mark.parametrize("phi", [-0.6, 0, 0.9])
@pytest.mark.parametrize("pattern", UNEVEN)
def test_outages_and_changes_of_rate_do_not_pass_for_drift(pattern, phi):
    shares = ~UNEVEN[pattern] / np.count_nonzero(~UNEVEN[pattern])
    overlaps = np.correlate(shares, shares, "full")
    truth = math.sqrt(overlaps @ float(phi) ** abs(np.arange(-8999, 9000)) / (1 - phi**2))
    series = (np.where(UNEVEN[pattern], np.nan, ar1(9000, phi, seed)) for seed in range(9))
    errors = [error_of(LogCorrelogram(), xs).standard_error for xs in series]
    assert np.median(errors) == pytest.approx(truth, rel=0.15)
