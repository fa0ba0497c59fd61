"""Pure functions of autocovariances and ARMA polynomials.

A model is ``ar(B) x[t] = ma(B) e[t]``. Polynomials carry their leading 1 and their signs, so
``x[t] = 0.5 x[t-1] + e[t]`` is ``ar=[1, -0.5], ma=[1]``. Arrays are indexed by lag, from 0.
"""

from stream_acf.theory._arma import (
    arma_acf,
    arma_acvf,
    arma_iacf,
    arma_pacf,
    arma_spectrum,
    impulse_response,
)
from stream_acf.theory._autocovariances import (
    MAModel,
    YuleWalker,
    is_nonnegative_definite,
    levinson_durbin,
    ma_from_acvf,
)
from stream_acf.theory.covariance import bartlett_covariance, iacf_covariance, model_band
from stream_acf.theory.polynomials import is_invertible, is_stationary

__all__ = [
    "MAModel",
    "YuleWalker",
    "arma_acf",
    "arma_acvf",
    "arma_iacf",
    "arma_pacf",
    "arma_spectrum",
    "bartlett_covariance",
    "iacf_covariance",
    "impulse_response",
    "is_invertible",
    "is_nonnegative_definite",
    "is_stationary",
    "levinson_durbin",
    "ma_from_acvf",
    "model_band",
]
