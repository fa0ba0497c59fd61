"""P-values and critical values."""

from __future__ import annotations

import math
from functools import lru_cache

from stream_acf.results import Portmanteau


def chi_square_test(statistic: float, df: int, spread: float = 1.0) -> Portmanteau:
    """Refer `statistic / spread` to χ² with `df / spread` degrees of freedom."""
    from scipy.special import chdtrc

    pvalue = float(chdtrc(df / spread, statistic / spread)) if df >= 1 else math.nan
    return Portmanteau(statistic, pvalue, df)


@lru_cache
def critical_value(alpha: float, count: int = 1) -> float:
    """Return the z that one of `count` independent |normal| values exceeds with chance alpha."""
    from scipy.special import ndtri

    return -float(ndtri(-math.expm1(math.log1p(-alpha) / count) / 2))
