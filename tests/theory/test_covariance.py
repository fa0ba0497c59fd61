"""Bartlett's and Cleveland's covariances against their definitions, and against simulation."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot, theory
from tests.checks import fed
from tests.reference import toeplitz
from tests.theory import models
from tests.theory.models import HARD, ORDINARY

Z_95 = 1.959963984540054


def cleveland(ar, order):
    """Δ Γ Δ' in fractions, where Γ is the inverse of the autocovariance matrix."""
    a = models.fractions([*ar, *[0] * (2 * order)])
    lags = range(1, order + 1)
    iacf = [a[k:] @ a[: len(a) - k] / (a @ a) for k in range(order + 1)]
    delta = np.array([[a[j + k] + a[j - k] - 2 * a[j] * iacf[k] for j in lags] for k in lags])
    matrix = toeplitz(models.exact_acvf(ar, [1], order - 1), order)
    solved = np.array([models.solve(matrix, row) for row in delta])
    return (delta @ solved.T / (a @ a) ** 2).astype(float)


@pytest.mark.parametrize("name", ORDINARY)
def test_bartlett_against_the_long_sum(name):
    acf, t = theory.arma_acf(*ORDINARY[name], 3010), np.arange(1, 3000)
    terms = np.array([acf[t + i] + acf[abs(t - i)] - 2 * acf[i] * acf[t] for i in range(9)])
    assert_allclose(theory.bartlett_covariance(*ORDINARY[name], 8), terms @ terms.T, 0, 1e-11)


@pytest.mark.parametrize("theta", [0.8, -1, 3, 1e100])
def test_bartlett_ma1(theta):
    r = theta / (1 + theta**2)
    expected = np.array([0, 1 - 3 * r**2 + 4 * r**4, 1 + 2 * r**2, 1 + 2 * r**2])
    assert_allclose(theory.bartlett_covariance([1], [1, theta], 3, 50).diagonal(), expected / 50)


@pytest.mark.parametrize("phi", [0.5, -0.9, 0.999, 1 - 1e-12])
def test_bartlett_ar1(phi):
    square = Fraction(phi) ** 2
    expected = [(1 - square**h) * (1 + square) / (1 - square) - 2 * h * square**h for h in range(6)]
    variances = theory.bartlett_covariance([1, -phi], [1], 5).diagonal()
    assert_allclose(variances, np.array(expected, dtype=float), 1e-12)


def test_the_band_of_a_snapshot_is_bartletts_beyond_the_cutoff():
    ma = [1, 0.6, -0.3]
    band = Snapshot.from_acvf(theory.arma_acvf([1], ma, 6), 400).band(method="bartlett")
    assert_allclose(band[3:], theory.model_band([1], ma, 6, 400).upper[3:])


def test_model_band():
    ar, ma = ORDINARY["arma23"]
    lower, upper = theory.model_band(ar, ma, 100_000, 900, of="iacf")
    width = Z_95 * np.sqrt(theory.bartlett_covariance(ma, ar, 5, 900).diagonal())
    assert_allclose(lower[:6], theory.arma_iacf(ar, ma, 5) - width)
    assert_allclose(upper[:6], theory.arma_iacf(ar, ma, 5) + width)
    together = theory.model_band([1], [1], 2, 100, alpha=1 - 0.95**2, simultaneous=True)
    assert_allclose(together.upper, [1, Z_95 / 10, Z_95 / 10])


@pytest.mark.parametrize("name", ["white", "ar2", "table_1", "smooth", "repeated_root"])
@pytest.mark.parametrize("extra", [1, 4])
def test_cleveland_against_its_definition(name, extra):
    ar = (ORDINARY | HARD)[name][0]
    order = len(ar) - 1 + extra
    expected = np.pad(cleveland(ar, order), (1, 2))
    for nlags in (0, 1, order + 2):
        matrix = theory.iacf_covariance(ar, nlags, order=order)
        assert_allclose(matrix, expected[: nlags + 1, : nlags + 1], 0, 1e-11 * expected.max())


def test_cleveland_tends_to_bartlett_of_the_dual():
    ar = ORDINARY["table_1"][0]
    assert_allclose(
        theory.iacf_covariance(ar, 8, order=30), theory.bartlett_covariance([1], ar, 8), 0, 1e-13
    )
    with pytest.raises(ValueError, match="order must be from 6"):
        theory.iacf_covariance(ar, order=5)


def test_the_interval_of_a_snapshot_has_clevelands_variance():
    snapshot = Snapshot.from_acvf(theory.arma_acvf(*ORDINARY["arma23"], 9), 5000)
    covariance = theory.iacf_covariance(snapshot.ar(6).polynomial, 9, 5000)
    lower, upper = snapshot.iacf_interval(6)
    assert_allclose(upper, snapshot.iacf(6) + Z_95 * np.sqrt(covariance.diagonal()))
    assert_allclose(lower, snapshot.iacf(6) - Z_95 * np.sqrt(covariance.diagonal()))


def test_against_simulation():
    ar, n, runs = [1, -0.5, -0.3], 2000, 2000
    noise = np.random.default_rng(0).normal(size=(runs, n + 200))
    snapshots = [fed(xs[200:], 2).get() for xs in lfilter([1], ar, noise)]
    for name, matrix in [
        ("acf", theory.bartlett_covariance(ar, [1], 2, n)),
        ("iacf", theory.iacf_covariance(ar, 2, n)),
    ]:
        simulated = np.cov([getattr(snapshot, name)() for snapshot in snapshots], rowvar=False)
        assert_allclose(simulated, matrix, 4 * np.sqrt(2 / runs))  # four standard errors


def test_intervals_allow_for_gaps():
    rng, ar = np.random.default_rng(0), [1, -0.8]
    series = lfilter([1], ar, rng.normal(size=(300, 2000)))
    series[rng.random(series.shape) < 0.1] = np.nan
    truth = theory.arma_iacf(ar, [1], 8)
    held = [fed(xs, 8).get().iacf_interval().contains(truth)[1:] for xs in series]
    assert 0.93 < np.mean(held) < 0.995


def test_iacf_intervals_keep_their_level_when_gaps_are_filled():
    ar, rng, held = [1, 0.7, 0, 0, 0, 0, 0.4], np.random.default_rng(0), []
    truth = theory.arma_iacf(ar, [1], 12)
    for _ in range(300):
        xs = lfilter([1], ar, rng.normal(size=1500))[500:]
        correlogram = Correlogram(12)
        correlogram.update_many(np.where(rng.random(1000) < 0.2, np.nan, xs))
        held.append(correlogram.get().iacf_interval().contains(truth)[1:])
    assert 0.935 < np.mean(held) < 0.975
