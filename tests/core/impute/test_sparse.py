"""Readings that are seldom adjacent: left out of the filled series, or else NaN with a reason."""

import numpy as np
import pytest

from stream_acf import Correlogram, CorrelogramArray, CrossCorrelogram, Snapshot, identify, rolling
from tests.checks import assert_close, fed
from tests.streams import ar1

TIME = np.arange(9000)
SLOWER = {
    "sped up sixfold": (TIME < 6000) & (TIME % 6 > 0),
    "sped up twofold": (TIME < 4500) & (TIME % 2 > 0),
    "sped up hundredfold": (TIME < 6000) & (TIME % 100 > 0),
    "slowed down": (TIME > 3000) & (TIME % 6 > 0),
    "slower at night": (TIME % 3000 > 1500) & (TIME % 10 > 0),
}
MODES = [{}, {"half_life": 3000}, {"window_size": 8000}]


def with_gaps(gaps, phi=0.9):
    return np.where(gaps, np.nan, ar1(len(gaps), phi))


def patchy(seed):
    """Stretches of every density and length, one after another."""
    rng = np.random.default_rng(seed)
    shares = np.repeat(rng.choice([0, 0.1, 0.65, 0.9, 0.98, 1], 16), rng.integers(1, 700, 16))
    return with_gaps(rng.random(len(shares)) < shares)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("phi", [0.9, 0, -0.6])
@pytest.mark.parametrize("pattern", SLOWER)
def test_a_sensor_that_changes_its_rate_has_its_true_pacf(pattern, phi, mode):
    snapshot = fed(with_gaps(SLOWER[pattern], phi), 20, **mode).get()
    errors = snapshot.pacf()[1:] - np.append(phi, np.zeros(19))
    assert (abs(errors) < snapshot.band("pacf", alpha=1e-4)[1:]).all()
    assert abs(errors).max() < 0.1


@pytest.mark.parametrize("share", [0.75, 0.9])
def test_with_too_few_adjacent_readings_only_lag_one_is_known(share):
    snapshot = fed(with_gaps(np.random.default_rng(0).random(30_000) < share), 20).get()
    for each in (snapshot, Snapshot.from_bytes(snapshot.to_bytes())):
        assert each.status == "indefinite"
        assert each.pacf()[1] == pytest.approx(0.9, abs=0.05)
        assert np.isnan(each.pacf()[2:]).all()
        assert "unknown beyond lag 1: use a longer step" in each.doubts[0]


@pytest.mark.parametrize("phi", [0.9, 0.98])
def test_models_and_the_error_of_the_mean_name_that_cause(phi):
    snapshot = fed(with_gaps(np.random.default_rng(0).random(9000) < 0.9, phi), 20).get()
    assert "too few adjacent samples" in snapshot.mean_error().reason
    assert identify(snapshot).doubts[0].startswith("Too few readings are next to each other")


@pytest.mark.parametrize("mode", [{}, {"half_life": 40}, {"window_size": 4500}], ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_chunks_reads_and_saving_change_nothing(seed, mode):
    xs, rng = patchy(seed), np.random.default_rng(seed)
    correlogram, array = Correlogram(20, **mode), CorrelogramArray(1, 20, **mode)
    for part in np.split(xs, np.sort(rng.integers(0, len(xs), 20))):
        correlogram.update_many(part)
        array.update_many(part[:, None])
        assert_close(array.get().pacf()[0], correlogram.get().pacf(), 1e-7)
        correlogram = Correlogram.from_bytes(correlogram.to_bytes())
    assert_close(correlogram.get().pacf(), fed(xs, 20, **mode).get().pacf(), 1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_merged_parts_and_rolling_windows_agree_with_one_pass(seed):
    xs, whole = patchy(seed), Correlogram(20)
    for part in np.array_split(xs, 5):
        whole = Correlogram.from_bytes((whole + fed(part, 20)).to_bytes())
    assert_close(whole.get().pacf()[:3], fed(xs, 20).get().pacf()[:3], 0.1)
    last = rolling(xs, 20, 1000, step=len(xs) - 1000, of="pacf")[-1]
    assert_close(last, fed(xs, 20, window_size=1000).get().pacf(), 1e-7)


def test_a_channel_that_sped_up_has_no_false_partials():
    xs = with_gaps(SLOWER["sped up sixfold"])
    both = CrossCorrelogram(["a", "b"])
    both.update_many(np.column_stack([xs, np.where(TIME < 6000, np.nan, ar1(9000, 0.5, 1))]))
    assert_close(both.get().pacf()[1:4, 0, 0], [0.9, 0, 0], 0.06)
