"""A stage that turns samples into the residuals of an ARMA model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_acf._core.arma.arma_kalman import Innovations
from stream_acf._core.samples import as_samples
from stream_acf._numerics.stability import invertible, stationary
from stream_acf._util import checks
from stream_acf._util.stateful import Stateful
from stream_acf.theory import arma_acvf, impulse_response

__all__ = ["ResidualFilter"]

_Array = NDArray[np.float64]

_HIGHEST_DEGREE = 2500  # The filter keeps two square matrices of this side.


class ResidualFilter(Stateful):
    """Gives each sample's one-step forecast error under ``ar(B) (x[t] - mean) = ma(B) e[t]``.

    At the start and after a gap the forecast is less sure, and the error is scaled down to match.
    So if the model is right, all residuals are white and have the variance of e. A gap gives NaN.
    `ARMAModel.residual_filter` makes the filter of a fitted model.

    Parameters
    ----------
    ar, ma
        The polynomials of a stationary and invertible model, each with its leading 1.
    mean
        The mean of the series.

    Examples
    --------
    >>> ResidualFilter([1, -0.6], mean=10).push_many([15, 14, None, 12]).round(2)
    array([4.  , 1.  ,  nan, 0.48])
    """

    _KIND = "ResidualFilter"

    def __init__(self, ar: ArrayLike = (1,), ma: ArrayLike = (1,), *, mean: float = 0.0) -> None:
        self._ar, self._ma = stationary(ar), invertible(ma)
        self._mean = checks.real("mean", mean, -2e150, 2e150)
        checks.integer(
            "the degree of ar and ma", max(len(self._ar), len(self._ma)) - 1, 0, _HIGHEST_DEGREE
        )
        self._filter = Innovations(self._mean, *_state_space(self._ar, self._ma))

    @property
    def ar(self) -> _Array:
        """The AR polynomial."""
        return self._ar.copy()

    @property
    def ma(self) -> _Array:
        """The MA polynomial."""
        return self._ma.copy()

    @property
    def mean(self) -> float:
        """The mean of the series."""
        return self._mean

    def push(self, x: object) -> _Array:
        """Take one sample or gap, and return an array that holds its residual."""
        return self._filter.push(x)

    def push_many(self, xs: Iterable[object]) -> _Array:
        """Take a series, and return a residual for each slot. On an error, none is taken."""
        values = as_samples(xs)
        self._filter.run(values)
        return values

    def skip(self, count: int) -> _Array:
        """Take `count` gaps in bounded time. Their NaNs are implied, so the result is empty."""
        self._filter.skip(checks.integer("count", count, 0))
        return np.empty(0)

    def flush(self) -> _Array:
        """Return an empty array: this stage holds nothing back."""
        return np.empty(0)

    def reset(self) -> None:
        """Forget every sample, and keep the model."""
        self._filter.forget()

    def clone(self) -> Self:
        """Return a filter with the same model and no data."""
        return type(self)(self._ar, self._ma, mean=self._mean)

    def __repr__(self) -> str:
        return f"ResidualFilter(ar={self._ar.tolist()}, ma={self._ma.tolist()}, mean={self._mean})"

    def _export(self) -> dict[str, Any]:
        return {"ar": self._ar, "ma": self._ma, "mean": self._mean, **self._filter.export()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        # Compare the sizes first, so that a few bytes cannot ask for a large matrix.
        size = max(len(state["ar"]) - 1, len(state["ma"]))
        if len(state["doubt"]) != size**2:
            raise ValueError(f"doubt must hold {size**2} numbers")
        stage = cls(state["ar"], state["ma"], mean=state["mean"])
        stage._filter.restore(state)
        return stage


def _state_space(ar: _Array, ma: _Array) -> tuple[_Array, _Array, _Array]:
    """Return φ, θ, and the covariance of the part of the state that the past determines.

    That part is ``state[i] = Σ φ[i+j] x[t-j] + θ[i+j] e[t-j]``, over j from 1.
    """
    size = max(len(ar) - 1, len(ma))
    phi, theta = np.pad(-ar[1:], (0, 2 * size)), np.pad(ma, (0, 2 * size))
    rows, columns = np.indices((size, size), dtype=np.intp)
    on_values, on_shocks = phi[rows + columns], theta[rows + columns + 1]
    distance = abs(columns - rows)
    values = arma_acvf(ar, ma, size)[distance]
    mixed = on_values @ np.triu(impulse_response(ar, ma, size)[distance]) @ on_shocks.T
    covariance = on_values @ values @ on_values.T + mixed + mixed.T + on_shocks @ on_shocks.T
    return phi[:size], theta[:size], covariance
