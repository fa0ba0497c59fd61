"""fit against exact autocovariances, Yule-Walker and maximum likelihood."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from stream_acf import Correlogram, Snapshot
from stream_acf.modelling.fitting import fit
from stream_acf.theory import arma_acvf, is_invertible, is_stationary


def simulate(ar, ma, size=5000, seed=0):
    return lfilter(ma, ar, np.random.default_rng(seed).normal(size=size + 500))[500:]


def snapshot_of(xs, nlags=30, **options):
    correlogram = Correlogram(nlags, **options)
    correlogram.update_many(xs)
    return correlogram.get()


def exact(ar, ma, nlags=30, n=10_000):
    return Snapshot.from_acvf(arma_acvf(ar, ma, nlags, 2.0), n)


def seasonal(first, twelfth):
    return np.convolve([1, first], [1, *[0] * 11, twelfth])


@pytest.mark.parametrize(
    ("ar", "ma", "form", "nlags"),
    [
        ([1], [1], (0, 0), 5),
        ([1], [1, 0.5], (0, 1), 1),
        ([1], [1, -0.95], (0, 1), 10),
        ([1, -0.999], [1, -0.9], (1, 1), 20),
        ([1, 0.95], [1, 0.85], (1, 1), 20),
        ([1, -1.9, 0.91], [1, 0.5], (2, 1), 20),
        ([1, -0.5, 0, 0, 0, 0, 0.3], [1], ((1, 6), 0), 6),
        ([1], seasonal(-0.4, -0.6), (0, [(1,), (12,)]), 20),
        (seasonal(-0.5, -0.8), [1, 0, 0.4], ([(1,), (12,)], (2,)), 30),
    ],
)
def test_recovers_a_model_from_its_autocovariances(ar, ma, form, nlags):
    model = fit(exact(ar, ma, nlags), *form)
    assert model.status == "ok"
    assert_allclose([*model.ar, *model.ma, model.sigma2], [*ar, *ma, 2], atol=1e-4)


def random_polynomial(rng, order):
    polynomial = np.ones(1)
    for reflection in rng.uniform(-0.9, 0.9, order):
        polynomial = np.append(polynomial, 0) + reflection * np.append(0, polynomial[::-1])
    return polynomial


def test_finds_the_global_minimum():
    rng = np.random.default_rng(0)
    for _ in range(150):
        p, q = rng.integers(0, 4, 2)
        snapshot = exact(random_polynomial(rng, p), random_polynomial(rng, q), n=10**6)
        assert fit(snapshot, p, q).sigma2 == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"half_life": 200}, {"window_size": 300}])
@pytest.mark.parametrize("order", [0, 1, 4, 30])
def test_pure_ar_is_burg(options, order):
    xs = simulate([1, -0.5], [1, 0.4])
    xs[::50] = np.nan
    snapshot = snapshot_of(xs, **options)
    model, expected = fit(snapshot, order), snapshot.ar(order, method="burg")
    assert_array_equal(model.ar, expected.polynomial)
    assert model.sigma2 == pytest.approx(expected.sigma2, rel=1e-12)


@pytest.mark.parametrize(("ar", "ma"), [([1], [1, -0.6, 0.3]), ([1, -0.7], [1, 0.4])])
def test_agrees_with_maximum_likelihood(ar, ma):
    xs, p, q = simulate(ar, ma), len(ar) - 1, len(ma) - 1
    model, peer = fit(snapshot_of(xs), p, q), ARIMA(xs, order=(p, 0, q)).fit()
    assert_allclose([model.mean, *model.parameters.values(), model.sigma2], peer.params, atol=0.02)
    assert_allclose(list(model.standard_errors.values()), peer.bse[1:-1], rtol=0.1)


def test_airline_model(shared):
    lines = (shared / "data/classic/seriesg.dat").read_text().splitlines()[2:]
    changes = np.diff(np.log(np.array(" ".join(lines).split(), float)))
    model = fit(snapshot_of(changes[12:] - changes[:-12], 40), 0, [(1,), (12,)])
    assert model.status == "ok"
    for name, likeliest in {"ma1": -0.402, "ma12": -0.557}.items():
        assert abs(model.parameters[name] - likeliest) < model.standard_errors[name] < 0.1


def test_standard_errors_have_their_closed_form():
    phi, theta = 0.7, 0.4
    shared = (1 + phi * theta) / (phi + theta) / 100
    expected = {"ar1": shared * math.sqrt(1 - phi**2), "ma1": shared * math.sqrt(1 - theta**2)}
    assert fit(exact([1, -phi], [1, theta]), 1, 1).standard_errors == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(("gaps", "half_life"), [(0.25, None), (0, 300)])
def test_standard_errors_allow_for_gaps_and_weights(gaps, half_life):
    rng, models = np.random.default_rng(0), []
    for seed in range(1, 301):
        xs = simulate([1, -0.6, 0.3], [1], 3000, seed)
        xs[rng.random(3000) < gaps] = np.nan
        models.append(fit(snapshot_of(xs, half_life=half_life), 2))
    spread = np.std([model.ar[1:] for model in models], axis=0)
    claimed = np.mean([list(model.standard_errors.values()) for model in models], axis=0)
    assert_allclose(claimed, spread, rtol=0.13)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_scale_changes_only_the_variance(scale):
    xs = simulate([1, -0.7], [1, 0.4])
    plain, scaled = fit(snapshot_of(xs), 1, 1), fit(snapshot_of(xs * scale), 1, 1)
    assert scaled.parameters == pytest.approx(plain.parameters, abs=1e-6)
    assert scaled.sigma2 / scale**2 == pytest.approx(plain.sigma2)


def test_bic_prefers_the_true_form():
    snapshot = snapshot_of(simulate([1, -0.7], [1, 0.4]))
    scores = {(p, q): fit(snapshot, p, q).bic for p in range(4) for q in range(4)}
    assert min(scores, key=scores.get) == (1, 1)


NOISE = simulate([1], [1], 600)
AWKWARD = {
    "walk": NOISE.cumsum(),
    "double walk": NOISE.cumsum().cumsum(),
    "over-differenced": np.diff(NOISE, 2),
    "sine": np.sin(np.arange(50_000) / 3),
    "alternating": np.resize([1.0, -1.0], 100_000),
    "ramp": np.arange(1e6),
    "spike": np.eye(100)[50],
    "short": NOISE[:16],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_always_stationary_and_invertible(name):
    snapshot = snapshot_of(AWKWARD[name])
    for form in [(3, 0), (0, 1), (0, 4), (1, 1), (3, 2), ((2, 3, 7), 0), ([(1,), (6,)], (1, 6))]:
        model = fit(snapshot, *form)
        assert is_stationary(model.ar) and is_invertible(model.ma)
        assert np.isfinite(model.residual_filter().push_many(AWKWARD[name][:500])).all()


def test_says_when_not_to_trust_it():
    assert fit(exact([1], [1]), 1, 1).status == "redundant"
    assert fit(exact([1, -0.7], [1, 0.4]), 2, 2).status == "redundant"
    edge = fit(Snapshot.from_acvf([1, 0.8], 1000), 0, 1)
    assert edge.status == "boundary"
    assert 0.99 < edge.ma[1] < 1 and math.isnan(edge.standard_errors["ma1"])


@pytest.mark.parametrize(
    ("snapshot", "status"),
    [
        (snapshot_of([]), "warming_up"),
        (snapshot_of([1, 2]), "warming_up"),
        (snapshot_of([3] * 50), "constant"),
        (snapshot_of(np.where(np.arange(600) % 2, NOISE, np.nan)), "missing_lags"),
        (Snapshot.from_acvf([1, 0.9, 0], 100), "indefinite"),
    ],
)
def test_undefined_is_nan_with_a_reason(snapshot, status):
    model = fit(snapshot, 1, 1)
    assert model.status == status and model.reason in str(model)
    assert np.isnan([model.ar[1], model.ma[1], model.sigma2, model.bic]).all()
    assert json.loads(json.dumps(model.to_dict(), allow_nan=False))["parameters"]["ar1"] is None


@pytest.mark.parametrize(
    ("ar", "message"),
    [
        (-1, "from 0"),
        (1.0, "an order"),
        ("1", "an order"),
        (True, "integer"),
        ([1, (12,)], "tuple of lags"),
        ([(0, 1)], "a lag of ar"),
        ((1, 1), "repeat"),
        ([(1,), (1,)], "twice"),
        ([(1,), (30,)], "at least 31 lags"),
    ],
)
def test_bad_forms(ar, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(exact([1], [1]), ar)


def test_a_correlogram_is_refused_with_a_hint():
    with pytest.raises(TypeError, match=r"\.get\(\) returns, got Correlogram"):
        fit(Correlogram())
