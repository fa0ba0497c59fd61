"""What a snapshot derives from its sums."""

import json
from statistics import NormalDist

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Snapshot
from tests import reference
from tests.checks import assert_close, every_mode, fed
from tests.streams import ar1, with_gaps

N = 400
NLAGS = 8
quantile = NormalDist().inv_cdf


@pytest.fixture
def snapshot():
    return fed(ar1(N), NLAGS).get()


@pytest.fixture(params=["warming_up", "constant"])
def undefined(request):
    return fed([1.5] if request.param == "warming_up" else [1.5] * 30, NLAGS).get()


@every_mode
def test_later_updates_do_not_reach_a_snapshot(mode):
    correlogram = fed(ar1(N), NLAGS, **mode)
    early = correlogram.get()
    correlogram.update_many(ar1(5000, -0.9))
    correlogram.get()
    correlogram.reset()
    assert early.to_dict() == fed(ar1(N), NLAGS, **mode).get().to_dict()


@pytest.mark.parametrize("name", ["n", "n_missing", "n_effective", "mean", "variance", "status"])
def test_attributes_are_read_only(snapshot, name):
    with pytest.raises(AttributeError):
        setattr(snapshot, name, 0)


@pytest.mark.parametrize("name", ["acvf", "acf", "pacf", "iacf", "band", "pairs"])
def test_lag_arrays_are_fresh_float64_copies(snapshot, name):
    values = getattr(snapshot, name)()
    assert (values.dtype, values.shape) == (np.float64, (NLAGS + 1,))
    original = values.copy()
    values[:] = 7
    assert_close(getattr(snapshot, name)(), original, 0)


def test_lag_zero(snapshot):
    assert snapshot.acf()[0] == snapshot.pacf()[0] == snapshot.iacf()[0] == 1
    assert snapshot.acvf()[0] == snapshot.variance


def test_an_exact_ar1():
    snapshot = Snapshot.from_acvf(4 * 0.5 ** np.arange(4), 1000)
    assert_close(snapshot.pacf(), [1, 0.5, 0, 0])
    assert_close(snapshot.iacf(), [1, -0.4, 0, 0])
    model = snapshot.ar()
    assert model.order == 1
    assert_close(model.coefficients, [0.5])
    assert_close(model.polynomial, [1, -0.5])
    assert_close(model.sigma2, 3)


@pytest.mark.parametrize("order", [0, 1, 3, NLAGS])
def test_ar_and_iacf_of_a_given_order(snapshot, order):
    acf = snapshot.acf()
    assert_close(snapshot.ar(order).coefficients, reference.yule_walker(acf, order))
    assert_close(snapshot.ar(order).sigma2, snapshot.variance * reference.error_share(acf, order))
    assert_close(snapshot.iacf(order), reference.iacf(acf, order))


def test_the_default_iacf_order_is_at_most_half_the_samples():
    snapshot = fed(ar1(11), NLAGS).get()
    assert_close(snapshot.iacf(), reference.iacf(snapshot.acf(), 5))


@every_mode
@pytest.mark.parametrize("polynomial", [[1], [1, -0.2], [1, -0.5, 0.4], [1, 0, 0, 0, 0.6]], ids=str)
def test_the_default_ar_order_minimises_bic(polynomial, mode):
    snapshot = fed(lfilter([1], polynomial, ar1(N, 0)), NLAGS, **mode).get()
    n, acf = snapshot.n_effective, snapshot.acf()
    bic = [n * np.log(reference.error_share(acf, p)) + p * np.log(n) for p in range(NLAGS + 1)]
    assert snapshot.ar().order == np.argmin(bic)


def test_an_indefinite_sequence_is_nan_from_the_order_that_fails():
    snapshot = Snapshot.from_acvf([1, 0.9, 0.1, 0], 100)
    assert snapshot.status == "indefinite"
    assert_close(snapshot.acf(), [1, 0.9, 0.1, 0])
    assert_close(snapshot.pacf(), [1, 0.9, np.nan, np.nan])
    assert_close(snapshot.iacf(1), [1, -0.9 / 1.81, 0, 0])
    assert snapshot.ar().order == 1
    model = snapshot.ar(2)
    assert np.isnan([*snapshot.iacf(2), *model.coefficients, model.sigma2]).all()


def test_pairwise_gaps_in_a_very_smooth_signal_are_reported_as_indefinite():
    xs = with_gaps(np.sin(0.2 * np.arange(2000)), "scattered")
    snapshot = fed(xs, 20, missing="pairwise").get()
    assert snapshot.status == "indefinite"
    assert (np.abs(snapshot.acf()) <= 1).all()
    assert np.isnan(snapshot.pacf()[-1])


@pytest.mark.parametrize("of", ["acf", "pacf", "iacf"])
@pytest.mark.parametrize("alpha", [0.05, 0.001])
def test_white_bands(snapshot, of, alpha):
    for simultaneous, level in [(False, alpha), (True, 1 - (1 - alpha) ** (1 / NLAGS))]:
        width = quantile(1 - level / 2) / np.sqrt(N)
        band = snapshot.band(of, alpha=alpha, simultaneous=simultaneous)
        assert_close(band, [0] + [width] * NLAGS)


@pytest.mark.parametrize("of", ["acf", "iacf"])
def test_bartlett_bands(snapshot, of):
    values = getattr(snapshot, of)()
    variances = [(1 + 2 * np.sum(values[1:lag] ** 2)) / N for lag in range(1, NLAGS + 1)]
    assert_close(snapshot.band(of, method="bartlett")[1:], quantile(0.975) * np.sqrt(variances))


def test_the_bartlett_band_of_the_pacf_is_the_white_one(snapshot):
    assert_close(snapshot.band("pacf", method="bartlett"), snapshot.band("pacf"))


def test_portmanteau_statistics(snapshot):
    squares = snapshot.acf()[1:] ** 2
    ljung_box = N * (N + 2) * np.sum(squares / (N - np.arange(1, NLAGS + 1)))
    assert snapshot.ljung_box().statistic == pytest.approx(ljung_box, rel=1e-12)
    assert snapshot.box_pierce().statistic == pytest.approx(N * squares.sum(), rel=1e-12)
    assert snapshot.ljung_box().df == NLAGS


def test_tiny_pvalues_do_not_round_to_zero(snapshot):
    result = snapshot.ljung_box(2)
    assert 0 < result.pvalue < 1e-20
    assert result.pvalue == pytest.approx(np.exp(-result.statistic / 2), rel=1e-10, abs=0)


def test_no_degrees_of_freedom_means_no_pvalue(snapshot):
    assert np.isnan(snapshot.ljung_box(3, model_df=3).pvalue)


def test_lags_without_pairs_are_left_out_of_the_test():
    xs = ar1(N, 0)
    xs[::2] = np.nan
    result = fed(xs, NLAGS).get().ljung_box()
    assert result.df == NLAGS // 2
    assert 0 < result.pvalue < 1


def test_undefined_results_are_nan_and_never_an_exception(undefined):
    tests = [undefined.ljung_box(), undefined.box_pierce()]
    assert np.isnan([[test.statistic, test.pvalue] for test in tests]).all()
    assert np.isnan([undefined.ar().sigma2, *undefined.ar(2).coefficients]).all()
    assert np.isnan(undefined.band(method="bartlett")[2:]).all()
    assert undefined.status in repr(undefined)


def test_to_dict(snapshot):
    record = json.loads(json.dumps(snapshot.to_dict(), allow_nan=False))
    for name in ("n", "n_missing", "status", "mean", "variance"):
        assert record[name] == getattr(snapshot, name)
    for name in ("acf", "pacf", "iacf"):
        assert record[name] == getattr(snapshot, name)().tolist()
    test = snapshot.ljung_box()
    assert record["ljung_box"] == {"statistic": test.statistic, "pvalue": test.pvalue, "df": NLAGS}


def test_to_dict_writes_nan_as_none(undefined):
    record = json.loads(json.dumps(undefined.to_dict(), allow_nan=False))
    assert record["acf"] == [None] * (NLAGS + 1)
    assert record["ljung_box"]["pvalue"] is None


def test_to_frame(snapshot):
    pytest.importorskip("pandas")
    frame = snapshot.to_frame()
    assert (frame.index.name, frame.index.tolist()) == ("lag", list(range(NLAGS + 1)))
    assert frame.columns.tolist() == ["acvf", "acf", "pacf", "iacf"]
    for name in frame:
        assert_close(frame[name], getattr(snapshot, name)(), 0)


def test_the_repr_stays_short_at_many_lags():
    text = repr(fed(ar1(4321), 1000).get())
    assert "4321" in text.replace(",", "")
    assert len(text) < 2000
