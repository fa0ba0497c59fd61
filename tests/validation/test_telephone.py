"""Cleveland's (1970) telephone analysis, Tables 3 to 5, with his printed coefficients.

He keeps only the residuals whose every lag was observed. With that, all but one of the 216
correlations match to a unit in the last printed digit.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_acf.theory import levinson_durbin
from tests.checks import fed
from tests.theory.models import lagged, times

SECOND = times(lagged(b12=-0.791), lagged(b1=-0.188, b3=-0.291, b5=-0.18))
# The text prints the first residual as x[t] - 0.74 x[t-1]; the model above it has lag 12.
MODELS = {3: lagged(b12=-0.74), 4: SECOND, 5: times(SECOND, lagged(b11=-0.225, b18=0.229))}
VARIANCES = {3: 26.5e-12, 4: 19.4e-12, 5: 11.9e-12}


@pytest.fixture(scope="module")
def residuals(shared):
    """The snapshot of each table's residuals."""
    path = shared / "data/classic/wisconsin_telephone.csv"
    waits = 1 / np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)
    time = np.arange(len(waits))
    xs = waits - np.polynomial.Polynomial.fit(time, waits, 2)(time)
    return {table: fed(np.convolve(xs, ar, "valid"), 48).get() for table, ar in MODELS.items()}


def printed(shared, table):
    """The ACF, PACF and IACF at lags 1 to 24, read from the paper."""
    text = (shared / "papers/000_29ca8ceca3dd9434.txt").read_text(encoding="utf-8")
    lines = text[text.index(f"Table {table}:") :].splitlines()
    rows = [line.split()[1:] for line in lines if line.startswith(("1-12", "12-24", "13-24"))]
    return np.array(rows[:6], dtype=float).reshape(3, 24)


@pytest.mark.parametrize("table", MODELS)
def test_table(shared, residuals, table):
    snapshot, expected = residuals[table], printed(shared, table)
    if table == 3:
        expected[1, 18] *= -1  # A lost sign: see test_table_3_contradicts_its_own_pacf_at_lag_19.
    computed = [snapshot.acf()[1:25], snapshot.pacf()[1:25], snapshot.iacf(24)[1:25]]
    assert_allclose(computed, expected, 0, 0.01)
    assert_allclose(snapshot.variance, VARIANCES[table], 0, 0.05e-12)


def test_table_3_contradicts_its_own_pacf_at_lag_19(shared):
    acf, pacf, _ = printed(shared, 3)
    assert pacf[18] == 0.05
    assert levinson_durbin(np.append(1, acf)).pacf[19] == pytest.approx(-0.05, abs=0.02)


def test_the_seasonal_term_leaves_nothing_at_three_and_four_years(residuals):
    # The text calls both values .03 and marks them as inverse autocorrelations, which a fit of
    # order 24 makes zero. They match the ACF, but for the sign at lag 48.
    assert_allclose(residuals[3].acf()[[36, 48]], [0.03, -0.03], 0, 0.005)


def test_lags_11_and_18_stand_out_until_the_last_model_takes_them(residuals):
    before, after = residuals[4], residuals[5]
    for values in (before.acf(), before.pacf(), before.iacf(24)):
        assert set(1 + np.argsort(abs(values[1:25]))[-2:]) == {11, 18}
    assert before.ljung_box(24).pvalue < 0.001
    assert after.ljung_box(24).pvalue > 0.05
    # Counting his six coefficients, the last residuals are still not quite white.
    assert after.ljung_box(24, model_df=6).pvalue < 0.01
