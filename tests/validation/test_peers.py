"""Agreement with statsmodels and pandas wherever they compute the same statistic."""

import numpy as np
import pytest

from tests.checks import assert_close, fed
from tests.streams import ar1, with_gaps

pd = pytest.importorskip("pandas")
stattools = pytest.importorskip("statsmodels.tsa.stattools")
diagnostic = pytest.importorskip("statsmodels.stats.diagnostic")

NLAGS = 15


@pytest.fixture(params=[(40, 0.0, None), (600, 0.9, None), (600, -0.5, 128)], ids=str)
def pair(request):
    """A snapshot, and the samples that it has in view."""
    size, phi, window_size = request.param
    xs = 3 * ar1(size, phi) + 50
    return fed(xs, NLAGS, window_size=window_size).get(), xs[-(window_size or size) :]


@pytest.mark.parametrize("adjusted", [False, True])
def test_acf_and_acovf(pair, adjusted):
    snapshot, xs = pair
    assert_close(snapshot.acf(adjusted=adjusted), stattools.acf(xs, adjusted=adjusted, nlags=NLAGS))
    expected = stattools.acovf(xs, adjusted=adjusted, nlag=NLAGS)
    assert_close(snapshot.acvf(adjusted=adjusted), expected)


def test_pacf(pair):
    snapshot, xs = pair
    assert_close(snapshot.pacf(), stattools.pacf(xs, nlags=NLAGS, method="ldb"))


def test_ar_model(pair):
    snapshot, xs = pair
    sigma2, coefficients, *_ = stattools.levinson_durbin(xs, nlags=4)
    assert_close(snapshot.ar(4).coefficients, coefficients)
    assert_close(snapshot.ar(4).sigma2, sigma2)


@pytest.mark.parametrize(("lags", "model_df"), [(1, 0), (8, 2), (NLAGS, 0)])
def test_portmanteau_tests(pair, lags, model_df):
    snapshot, xs = pair
    row = diagnostic.acorr_ljungbox(xs, [lags], boxpierce=True, model_df=model_df).iloc[0]
    for prefix, test in [("lb", snapshot.ljung_box), ("bp", snapshot.box_pierce)]:
        result = test(lags, model_df=model_df)
        assert result.statistic == pytest.approx(row[f"{prefix}_stat"], rel=1e-10)
        assert result.pvalue == pytest.approx(row[f"{prefix}_pvalue"], rel=1e-8, abs=0)
        assert result.df == lags - model_df


@pytest.mark.parametrize("missing", ["conservative", "drop"])
def test_gaps(missing):
    xs = with_gaps(ar1(500), "scattered")
    snapshot = fed(xs, NLAGS, missing=missing).get()
    assert_close(snapshot.acf(), stattools.acf(xs, nlags=NLAGS, missing=missing))
    assert_close(snapshot.acvf(), stattools.acovf(xs, nlag=NLAGS, missing=missing))


@pytest.mark.parametrize("gaps", ["none", "scattered"])
def test_weighted_mean_and_variance_equal_those_of_pandas(gaps):
    xs = with_gaps(ar1(300) + 5, gaps)
    snapshot = fed(xs, NLAGS, half_life=17).get()
    weighted = pd.Series(xs).ewm(halflife=17)
    expected = [weighted.mean().iloc[-1], weighted.var(bias=True).iloc[-1]]
    assert_close(np.array([snapshot.mean, snapshot.variance]), expected)
