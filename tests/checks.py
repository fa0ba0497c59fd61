"""Comparisons of snapshots with the definitions and with each other."""

import numpy as np
import pytest

from stream_acf import Correlogram
from tests import reference

TOLERANCE = 1e-10

MODES = {"cumulative": {}, "window": {"window_size": 200}, "exponential": {"half_life": 25.0}}
every_mode = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


def fed(xs, nlags, **options):
    """Return a new correlogram that has seen ``xs``."""
    correlogram = Correlogram(nlags, **options)
    correlogram.update_many(xs)
    return correlogram


def assert_close(actual, expected, tolerance=TOLERANCE, label=""):
    """Check an absolute difference; NaN matches only NaN."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, err_msg=label)


def assert_same(first, second):
    """Check that two snapshots hold identical figures."""
    assert first.to_dict() == second.to_dict()


def assert_alike(first, second, tolerance=1e-8):
    """Check that two snapshots differ by no more than rounding."""
    assert (first.n, first.status) == (second.n, second.status)
    assert_close(first.acf(), second.acf(), label="acf")
    for method in ("auto", "yule-walker", "burg"):
        assert_close(first.pacf(method), second.pacf(method), tolerance, method)


def assert_exact(correlogram, xs, *, arbitrary=False):
    """Check a correlogram that has seen ``xs`` against the definitions.

    Two definitions are ill-conditioned on contrived streams, and ``arbitrary=True`` allows
    for both. The pairwise ACF tends to 0/0 as a lag's observed pairs close in on the mean,
    so such lags are left out. The adjusted ACF of pairs that are far larger than the
    variance is a difference of large terms, so its error is taken relative to them.
    """
    snapshot = correlogram.get()
    expected = reference.summarise(
        xs,
        correlogram.nlags,
        window_size=correlogram.window_size,
        half_life=correlogram.half_life,
        missing=correlogram.missing,
    )
    where = f"after {len(xs)} slots"
    assert (snapshot.n, snapshot.n_missing) == (expected.n, expected.n_missing), where
    if expected.status != "ok":
        _assert_undefined(snapshot, expected, correlogram.half_life, where)
        return

    assert snapshot.status in ("ok", "indefinite"), where
    assert snapshot.n_effective == pytest.approx(expected.n_effective, rel=TOLERANCE), where
    slack = TOLERANCE * np.sqrt(expected.variance) + 2 * np.spacing(abs(expected.mean))
    assert abs(snapshot.mean - expected.mean) <= slack, where
    assert_close(snapshot.variance / expected.variance, 1, label=f"variance {where}")

    lags = ~(expected.pair_spread < (1e-8 if arbitrary else 0))
    acvf = snapshot.acvf() / expected.variance
    assert_close(snapshot.acf()[lags], expected.acf[lags], label=f"acf {where}")
    assert_close(acvf[lags], expected.acf[lags], label=f"acvf {where}")
    scale = np.fmax(expected.pair_spread, 1) if arbitrary else 1
    for name, actual, wanted in [
        ("adjusted acf", snapshot.acf(adjusted=True), expected.adjusted_acf),
        ("adjusted acvf", snapshot.acvf(adjusted=True) / expected.variance, expected.adjusted_acf),
    ]:
        np.testing.assert_allclose(
            actual / scale, wanted / scale, TOLERANCE, TOLERANCE, err_msg=f"{name} {where}"
        )
    np.testing.assert_allclose(snapshot.pairs(), expected.pairs, TOLERANCE, TOLERANCE, True, where)
    assert not (np.abs(snapshot.pacf()) > 1).any(), where
    if lags.all() and not (correlogram.missing == "impute" and expected.n_missing):
        _assert_derived(snapshot, expected, where)


def _assert_undefined(snapshot, expected, half_life, where):
    assert snapshot.status == expected.status, where
    assert_close(snapshot.variance, expected.variance, 0, where)
    for values in (snapshot.acf(), snapshot.pacf(), snapshot.iacf()):
        assert np.isnan(values).all(), where
    if half_life is None:
        assert snapshot.mean == pytest.approx(expected.mean, 1e-15, 1e-130, nan_ok=True), where
    if half_life is None and expected.status == "constant":
        assert_close(snapshot.acvf(), np.where(expected.pairs > 0, 0, np.nan), 0, where)


def _assert_derived(snapshot, expected, where):
    """Check the PACF and IACF wherever rounding the ACF to doubles leaves them ten digits."""
    acf = expected.acf[:13]
    if np.isnan(acf).any():
        assert np.isnan(snapshot.pacf()[np.isnan(acf).argmax() :]).all(), where
        return
    smallest = np.linalg.eigvalsh(reference.toeplitz(acf, len(acf)))[0]
    if smallest < -1e-6:
        assert snapshot.to_dict(method="yule-walker")["status"] == "indefinite", where
    elif smallest > 0.01:
        order = len(acf) - 1
        assert snapshot.status == "ok" or order < snapshot.nlags, where
        pacf, iacf = snapshot.pacf("yule-walker"), snapshot.iacf(order, method="yule-walker")
        assert_close(pacf[: order + 1], reference.pacf(acf), label=f"pacf {where}")
        assert_close(iacf[: order + 1], reference.iacf(acf, order), label=f"iacf {where}")
