"""`identify` where the data are too few, too odd or too many."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot, fit, identify
from tests.modelling.test_identification import exact, snapshot_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("xs", "reason"),
    [
        ([], "too few samples"),
        ([1.0, 3.0, 2.0], "too few samples"),
        ([4.0] * 100, "constant"),
        ([1.0, None, 2.0, None, 4.0, None] * 30, "Lag 1"),
    ],
)
def test_nothing_is_claimed_without_evidence(xs, reason):
    found = identify(snapshot_of(xs))
    assert (found.summary, found.candidates, found.is_white) == ("cannot decide", (), False)
    assert reason in str(found)


@pytest.mark.parametrize(
    ("snapshot", "doubt"),
    [
        (exact([{1: -0.25}], [], n=300), "cannot decide between AR(1) and MA(1)"),
        (exact([{1: -0.4}], [], nlags=1), "raise nlags"),
        (exact([{12: -0.5}], [], nlags=20), "at least 24 lags"),
        (exact([{1: -0.5}], [], n=30), "only 30 samples"),
        (exact([{1: -0.95}], [], n=100), "returns slowly"),
        (Snapshot.from_acvf([1, 0.9, 0.8, 0.7, -0.5], 1000), "unreliable"),
        (Snapshot.from_acvf([1] + [0.05, -0.05, -0.05, 0.05] * 10, 800), "thinly spread"),
    ],
)
def test_doubts_are_stated(snapshot, doubt):
    assert doubt in str(identify(snapshot))


def odd_snapshot(rng):
    n = int(rng.choice([2, 12, 13, 30, 200, 3000]))
    noise, time = rng.normal(size=n), np.arange(n)
    xs = [
        noise,
        noise.cumsum().cumsum(),
        np.diff(noise, 2, prepend=[0, 0]),
        np.sin(time * rng.uniform(0, 3)) + rng.choice([0, 1e-6, 0.3]) * noise,
        np.resize(rng.integers(0, 3, rng.integers(2, 14)), n) * 1.0,
        lfilter([1], [1, -1.9, 0.91], noise),
        rng.standard_cauchy(n),
    ][rng.integers(7)] * rng.choice([1e-100, 1, 1e100])
    xs[rng.random(n) < rng.choice([0, 0, 0.05, 0.7])] = np.nan
    options = [{}, {"half_life": 8}, {"half_life": 300}, {"missing": "conservative"}]
    return snapshot_of(xs, int(rng.choice([1, 2, 3, 7, 25])), **options[rng.integers(4)])


def test_any_snapshot_gives_json_and_candidates_that_fit_accepts():
    rng = np.random.default_rng(0)
    for _ in range(200):
        snapshot = odd_snapshot(rng)
        found = identify(snapshot)
        assert json.loads(json.dumps(found.to_dict(), allow_nan=False)) == found.to_dict()
        assert found.candidates or found.doubts
        for candidate in found.candidates[:1]:
            assert fit(snapshot, ar=candidate.ar, ma=candidate.ma).sigma2 > 0


def test_an_exactly_predictable_acvf_is_survived():
    found = identify(Snapshot.from_acvf(np.cos(0.7 * np.arange(30)), 10**9))
    assert "The models could use no lag beyond" in str(found)


def test_a_long_period_is_found_among_many_lags():
    acvf = np.zeros(10_001)
    acvf[::1440] = 0.5 ** np.arange(7)
    found = identify(Snapshot.from_acvf(acvf, 10**6))
    assert (found.ar_lags, found.seasonal_period) == ((1440,), 1440)


def test_a_correlogram_is_refused_with_a_hint():
    with pytest.raises(TypeError, match=r"\.get\(\) returns, got Correlogram"):
        identify(Correlogram())


def test_the_slow_parts_of_scipy_stay_unloaded():
    code = (
        "import sys, stream_acf as s;"
        "s.identify(s.Snapshot.from_acvf([1, 0.4, 0, 0, 0], 500));"
        "print({'scipy.signal', 'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
