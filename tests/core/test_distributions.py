"""The library's own tails, against SciPy's."""

import math

import numpy as np
import pytest
from scipy import special

from stream_acf._core.distributions import chi_square_tail
from stream_acf._util.inference import critical_value, student_critical_value


@pytest.mark.parametrize("df", [0.05, 1, 2, 3.7, 20, 59, 61, 500, 2500, 10**6])
def test_chi_square_tail(df):
    tails = np.concatenate([10.0 ** -np.arange(1, 300, 7), np.linspace(0.01, 0.999, 40)])
    for statistic in [0, 1e-300, 1e-9, df, df + 2, 1e300, math.inf, *special.chdtri(df, tails)]:
        expected = special.chdtrc(df, statistic)
        assert chi_square_tail(df, statistic) == pytest.approx(expected, rel=1e-11, abs=0)
    assert math.isnan(chi_square_tail(df, math.nan))


@pytest.mark.parametrize("df", [0.5, 1, 2, 2.5, 12, 59, 61, 1000, 99_999, 100_001, 1e9, math.inf])
@pytest.mark.parametrize("alpha", [0.999, 0.5, 0.2, 0.05, 0.01, 1e-4, 1e-9, 1e-30])
def test_critical_values(df, alpha):
    assert critical_value(alpha) == pytest.approx(-special.ndtri(alpha / 2), rel=1e-12)
    expected = -special.stdtrit(df, alpha / 2)
    assert student_critical_value(df, alpha) == pytest.approx(expected, rel=1e-10)
