"""The functions, bands and tests of a `CrossSnapshot`, and channels that define none."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.channels.models import ar, chain, delayed, late, noises, snapshot_of


def test_the_iacf_leaves_the_ends_of_a_chain_unlinked():
    snapshot = snapshot_of(**chain(0, 5000))
    assert snapshot.ccf()[7, 2, 0] > 0.7
    iacf, band = abs(snapshot.iacf()), snapshot.band("iacf", alpha=0.01 / 42)
    assert (iacf <= band)[:, [0, 2], [2, 0]].all()
    assert (iacf > 3 * band)[[3, 4], [1, 2], [0, 1]].all()
    assert snapshot.coherence().values[:100, 0, 2].mean() > 0.5
    assert snapshot.coherence(partial=True).values[:, 0, 2].mean() < 0.02


def test_the_iacf_and_the_coherence_follow_from_the_spectrum():
    snapshot = snapshot_of(**chain(0))
    model = snapshot.var(5)
    a = np.fft.fft(np.concatenate([[np.eye(3)], -model.coefficients]), 1024, axis=0)
    inverse = a.conj().transpose(0, 2, 1) @ np.linalg.inv(model.covariance) @ a
    sums = np.fft.ifft(inverse, axis=0).real[:21]
    scale = np.sqrt(np.diag(sums[0]))
    assert_allclose(snapshot.iacf(5), sums / np.outer(scale, scale), atol=1e-12)
    for partial, f in ((True, inverse[:513]), (False, np.linalg.inv(inverse[:513]))):
        expected = abs(f[:, 0, 2]) ** 2 / (f[:, 0, 0] * f[:, 2, 2]).real
        assert_allclose(snapshot.coherence(partial, order=5).values[:, 0, 2], expected, atol=1e-10)


def test_the_pacf_is_the_correlation_of_residuals():
    columns = chain(0, 10_000)
    x, snapshot = np.column_stack(list(columns.values())), snapshot_of(4, **columns)
    now, *between, then, _ = (x[4 - k : len(x) - k] for k in range(5))
    known, ends = np.column_stack([np.ones(len(now)), *between]), np.hstack([now, then])
    expected = np.corrcoef((ends - known @ np.linalg.lstsq(known, ends)[0]).T)[:3, 3:]
    assert_allclose(snapshot.pacf("least-squares")[3], expected, atol=1e-9)
    assert_allclose(snapshot.pacf()[3], expected, atol=0.01)


def test_levels_on_persistent_independent_channels():
    """66 pairs from each of 4 runs. benchmarks/channels.py measures them closely."""
    outside, pvalues, between = [], [], ~np.eye(12, dtype=bool)
    for seed in range(4):
        snapshot = snapshot_of(6, **{str(i): x for i, x in enumerate(ar(noises(seed, 12), 0.9))})
        functions = {"ccf": snapshot.ccf(), "pacf": snapshot.pacf(), "iacf": snapshot.iacf()}
        outside.append(
            [(abs(f) > snapshot.band(of))[:, between].mean() for of, f in functions.items()]
        )
        pvalues += [
            [snapshot.granger(i, j, order=2).pvalue, snapshot.independence(i, j).pvalue]
            for i, j in zip(*np.triu_indices(12, 1), strict=True)
        ]
    assert_allclose(np.mean(outside, 0), 0.05, atol=0.025)
    assert_allclose(np.mean(np.array(pvalues) < 0.05, 0), 0.05, atol=0.035)


def test_filled_gaps_feign_no_reverse_effect():
    snapshot = snapshot_of(**delayed(0, 50_000, lost=0.05))
    reverse = snapshot.granger("y", "x")
    assert np.isnan(reverse.pvalue)
    assert "filled gaps" in reverse.reason
    assert snapshot.granger("x", "y").pvalue < 1e-10
    assert snapshot.response("x", "y").delay == 7


def test_a_copy_is_known_despite_its_gaps():
    x, y = delayed(0, lost=0.05).values()
    snapshot = snapshot_of(x=x, y=y, copy=2 * x + 1, total=x + y)
    assert list(snapshot.reasons) == ["copy", "total"]
    assert snapshot.granger("x", "y").pvalue < 1e-10


def test_gaps_that_are_not_filled_give_a_reason():
    snapshot = snapshot_of(options={"missing": "pairwise"}, **delayed(0, lost=0.05))
    assert np.isfinite(snapshot.ccf()).all()
    for test in (snapshot.granger("x", "y"), snapshot.independence("x", "y")):
        assert np.isnan(test.pvalue)
        assert "impute" in test.reason


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda x, y: 3 * x + 1, "repeats 'x'"),
        (lambda x, y: x - 2 * y, "is a linear combination of 'x' and 'y'"),
        (lambda x, y: 0 * x + 4, "is constant"),
        (lambda x, y: np.nan * x, "has no readings"),
        (lambda x, y: late(x, 2), "follows exactly"),
        (lambda x, y: np.arange(len(x)), "follows exactly"),
        (lambda x, y: np.append(noises(9, 1, 50), np.nan * x[50:]), "shares too few slots"),
        (lambda x, y: 1.0 * (np.arange(len(x)) > len(x) - 10), "has no model"),
    ],
)
def test_a_bad_channel_spoils_no_other(make, reason):
    x, y, z = chain(0).values()
    clean, spoiled = snapshot_of(x=x, y=y, z=z), snapshot_of(x=x, y=y, bad=make(x, y), z=z)
    assert (clean.status, spoiled.status, list(spoiled.reasons)) == ("ok", "partial", ["bad"])
    assert reason in spoiled.reasons["bad"]
    assert reason in spoiled.var().reason
    for function in (
        lambda s: s.pacf(),
        lambda s: s.iacf(),
        lambda s: s.band("pacf"),
        lambda s: s.band("iacf"),
        lambda s: s.var().coefficients,
        lambda s: s.coherence().values,
    ):
        values = function(spoiled)
        assert np.isnan([values[:, 2], values[:, :, 2]]).all()
        assert_allclose(np.delete(np.delete(values, 2, 1), 2, 2), function(clean), atol=1e-9)
    assert spoiled.granger("x", "z").pvalue == pytest.approx(clean.granger("x", "z").pvalue)
    assert spoiled.portmanteau().statistic == pytest.approx(clean.portmanteau().statistic)
    leads = {(lead.leader, lead.follower, lead.delay) for lead in spoiled.leads()}
    assert {("x", "y", 3), ("y", "z", 4)} <= leads


@pytest.mark.parametrize("options", [{}, {"half_life": 3}, {"missing": "pairwise"}])
@pytest.mark.parametrize("n", [0, 1, 2, 3, 5, 8, 12, 21, 40])
@pytest.mark.parametrize("nlags", [1, 20])
def test_few_rows_raise_nothing(n, nlags, options):
    x, y = noises(0, 2, n)
    snapshot = snapshot_of(nlags, options, x=x, y=y, z=np.where(y > 0, np.nan, x))
    for of in ("ccf", "pacf", "iacf"):
        assert snapshot.band(of).shape == getattr(snapshot, of)().shape == (nlags + 1, 3, 3)
    tests = [snapshot.granger(0, 1), snapshot.independence(0, 1), snapshot.portmanteau()]
    assert all(test.reason for test in tests if np.isnan(test.pvalue))
    results = [snapshot, snapshot.var(), snapshot.response(0, 1), snapshot.coherence(), *tests]
    json.dumps([result.to_dict() for result in results], allow_nan=False)
    assert snapshot.status in snapshot._repr_html_()
    assert n > 2 or snapshot.status == "warming_up"


def test_units_change_nothing():
    x, y = delayed(0).values()
    plain, far = snapshot_of(x=x, y=y), snapshot_of(x=1e-60 * x, y=1e60 * (y + 1e4))
    assert_allclose(far.iacf(), plain.iacf(), atol=1e-8)
    assert_allclose(far.response(0, 1).weights / 1e120, plain.response(0, 1).weights, atol=1e-8)
    assert far.leads()[0].strength == pytest.approx(plain.leads()[0].strength)


def test_names_pickles_and_display():
    x, y = delayed(0, lost=0.02).values()
    snapshot = snapshot_of(**{"<x>": x, "y": y})
    assert snapshot["y"].mean == snapshot[1].mean == pytest.approx(np.nanmean(y))
    assert pickle.loads(pickle.dumps(snapshot)).to_dict() == snapshot.to_dict()
    assert repr(snapshot).startswith("CrossSnapshot(channels=('<x>', 'y'), n=")
    assert "&lt;x&gt; leads y by 7 slots" in snapshot._repr_html_()
    with pytest.raises(KeyError, match="no channel 'w'"):
        snapshot.response("w", "y")
    with pytest.raises(ValueError, match="two different channels"):
        snapshot.granger("y", 1)
    with pytest.raises(ValueError, match="order"):
        snapshot.var(21)
