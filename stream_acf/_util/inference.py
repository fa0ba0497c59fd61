"""P-values and critical values."""

from __future__ import annotations

import math
from functools import lru_cache

from stream_acf._core.distributions import chi_square_tail, student_bound
from stream_acf.results import Portmanteau


def chi_square_test(statistic: float, df: int, spread: float = 1.0) -> Portmanteau:
    """Refer `statistic / spread` to χ² with `df / spread` degrees of freedom."""
    pvalue = chi_square_tail(df / spread, statistic / spread) if df >= 1 else math.nan
    return Portmanteau(statistic, pvalue, df)


@lru_cache
def critical_value(alpha: float, count: int = 1) -> float:
    """Return the z that one of `count` independent |normal| values exceeds with chance alpha."""
    from statistics import NormalDist

    chance = -math.expm1(math.log1p(-alpha) / count) / 2
    return -NormalDist().inv_cdf(chance) if chance else math.inf


@lru_cache
def student_critical_value(df: float, alpha: float) -> float:
    """Return what Student's |t| exceeds with chance alpha."""
    return student_bound(df, alpha, critical_value(alpha))
