"""The functions of an ARMA model against exact fractions, closed forms and Cleveland's Table 1."""

import decimal
import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from stream_acf import theory
from tests.reference import toeplitz
from tests.theory import models
from tests.theory.models import HARD, ORDINARY, lagged, times

MODELS = ORDINARY | HARD
FUNCTIONS = [
    theory.arma_acvf,
    theory.arma_acf,
    theory.arma_pacf,
    theory.arma_iacf,
    theory.impulse_response,
]


@pytest.mark.parametrize("name", MODELS)
def test_against_exact_fractions(name):
    ar, ma = MODELS[name]
    acvf = models.exact_acvf(ar, ma, 9)
    pacf = [1] + [models.solve(toeplitz(acvf, k), acvf[1 : k + 1])[-1] for k in range(1, 10)]
    psi = models.exact_impulse_response(ar, ma, 40).astype(float)
    variance = float(acvf[0])
    assert_allclose(theory.arma_acvf(ar, ma, 9), acvf.astype(float), 0, 1e-12 * variance)
    assert_allclose(theory.arma_acf(ar, ma, 9), acvf.astype(float) / variance, 0, 1e-12)
    assert_allclose(theory.arma_pacf(ar, ma, 9), np.array(pacf, dtype=float), 0, 1e-12)
    assert_allclose(theory.impulse_response(ar, ma, 40), psi, 1e-12, 1e-13)


def test_cleveland_table_1(shared):
    table = json.loads((shared / "data/published.json").read_text())["cleveland_table_1"]
    for name in ("acf", "pacf", "iacf"):
        values = getattr(theory, f"arma_{name}")(*ORDINARY["table_1"], len(table[name]))
        assert_allclose(values[1:], table[name], 0, table["tolerance"])


@pytest.mark.parametrize("name", ORDINARY)
def test_the_spectrum_transforms_to_the_acvf_and_its_reciprocal_to_the_iacf(name):
    ar, ma = ORDINARY[name]
    density = theory.arma_spectrum(ar, ma, np.fft.rfftfreq(4096), sigma2=2)
    inverse = np.fft.irfft(1 / density)[:21]
    assert_allclose(np.fft.irfft(density)[:21], theory.arma_acvf(ar, ma, 20, 2), 1e-10, 1e-12)
    assert_allclose(inverse / inverse[0], theory.arma_iacf(ar, ma, 20), 0, 1e-12)


def test_the_spectrum_next_to_a_repeated_root():
    ar, cycles = times(*[[1, -(1 - 2**-10)]] * 4), np.array([0, 1e-5, 1e-3])
    expected = abs(1 - (1 - 2**-10) * np.exp(2j * np.pi * cycles)) ** -8
    assert_allclose(theory.arma_spectrum(ar, [1], cycles), expected, 1e-10)
    with pytest.raises(ValueError, match="cycles per sample"):
        theory.arma_spectrum(ar, [1], [np.pi])


def test_closed_forms_at_the_largest_lag():
    lags, phi = np.arange(100_001), 1 - 2**-16
    double_root = (1 + lags * (1 - phi**2) / (1 + phi**2)) * phi**lags
    assert_allclose(theory.arma_acf([1, -2 * phi, phi**2], [1], 100_000), double_root, 1e-12)
    assert_allclose(theory.arma_pacf([1], [1, -1], 100_000)[1:], -1 / (lags[1:] + 1), 1e-12)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("nlags", [0, 1, 5])
def test_fewer_lags_than_the_order(function, nlags):
    model = ORDINARY["seasonal"]
    assert_allclose(function(*model, nlags), function(*model, 30)[: nlags + 1], 0, 1e-14)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("ar", "error", "message"),
    [
        ([1, -1], ValueError, "not stationary"),
        ([1, -2], ValueError, "not stationary"),
        ([0.5], ValueError, "starts with 1"),
        ([], ValueError, "non-empty"),
        (1, ValueError, "1-D"),
        ([1, [2]], ValueError, "1-D"),
        ([1, np.nan], ValueError, r"ar\[1\] is nan"),
        ([1, 0.5j], TypeError, "real numbers"),
        ("1", TypeError, "real numbers"),
    ],
)
def test_bad_polynomials(function, ar, error, message):
    with pytest.raises(error, match=message):
        function(ar, [1], 3)


def test_only_the_iacf_needs_an_invertible_model():
    assert_allclose(theory.arma_pacf([1], [1, 2], 9), theory.arma_pacf([1], [1, 0.5], 9))
    with pytest.raises(ValueError, match="not invertible"):
        theory.arma_iacf([1], [1, 2], 3)


def test_unit_roots_are_found_through_rounding():
    rng = np.random.default_rng(0)
    for _ in range(200):
        stable = np.poly(rng.uniform(-0.97, 0.97, rng.integers(1, 5)))
        assert theory.is_stationary(stable)
        for unit in ([1, -1], [1, 1], lagged(b12=-1), [1, -2 * np.cos(rng.uniform(0, 3)), 1]):
            assert not theory.is_invertible(times(stable, unit))


def test_the_decimal_context_of_the_caller_is_not_used():
    expected = theory.arma_acvf(*HARD["repeated_root"], 5)
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        assert_allclose(theory.arma_acvf(*HARD["repeated_root"], 5), expected, 0)


@pytest.mark.parametrize("scale", [1e-240, 1, 1e240])
def test_levinson_durbin(scale):
    acvf = theory.arma_acvf(*ORDINARY["arma23"], 8)
    solution, phi = theory.levinson_durbin(acvf * scale, 5), solve_toeplitz(acvf[:5], acvf[1:6])
    assert_allclose(solution.coefficients, phi)
    assert_allclose(solution.sigma2, scale * (acvf[0] - phi @ acvf[1:6]))


def test_levinson_durbin_is_nan_where_undefined():
    assert_allclose(theory.levinson_durbin([1, 0.9, 0]).pacf, [1, 0.9, np.nan])
    assert np.isnan(theory.levinson_durbin([0, 0]).sigma2)


def test_importing_loads_no_scipy():
    code = "import sys, stream_acf.theory; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("size", [1e99, 1e155, 1e200])
def test_huge_ma_coefficients_do_not_overflow(size):
    # Beside them the leading 1 counts for nothing, which leaves size B (1 + 0.5 B).
    ar, huge, plain = [1, -0.5], [1, size, size / 2], [1, 0.5]
    assert_allclose(theory.arma_acf(ar, huge, 4), theory.arma_acf(ar, plain, 4))
    assert_allclose(theory.arma_acvf(ar, huge, 4, 1 / size), theory.arma_acvf(ar, plain, 4, size))
    assert_allclose(
        theory.arma_spectrum(ar, huge, [0, 0.3], 1 / size),
        theory.arma_spectrum(ar, plain, [0, 0.3], size),
    )
    assert_allclose(
        theory.model_band(ar, huge, 4, 100).upper, theory.model_band(ar, plain, 4, 100).upper
    )
