"""The Kalman filter of an ARMA model: a stage that gives its residuals, and its forecasts."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_acf._core.arma.arma_kalman import Innovations
from stream_acf._core.samples import as_samples
from stream_acf._derived.forecast import undefined
from stream_acf._time.timed import Timed
from stream_acf._util import checks
from stream_acf._util.inference import critical_value
from stream_acf.results import Forecast
from stream_acf.theory import arma_acvf, impulse_response
from stream_acf.theory.polynomials import invertible, stationary

__all__ = ["ResidualFilter"]

_Array = NDArray[np.float64]

_HIGHEST_DEGREE = 2500  # The filter keeps two square matrices of this side.

_MISFIT = 3  # Residuals so many times the size of the model's own are those of another series.


class ResidualFilter(Timed):
    """Gives each sample's one-step forecast error under ``ar(B) (x[t] - mean) = ma(B) e[t]``.

    At the start and after a gap the forecast is less sure, and the error is scaled down to match.
    So if the model is right, all residuals are white and have the variance of e. A gap gives NaN.
    `ARMAModel.residual_filter` makes the filter of a fitted model.

    It is the model's exact Kalman filter. A step costs O(d) for a model of degree d, and O(d²)
    until the start or a gap has faded. `to_bytes` and `from_bytes` save and restore it.

    Parameters
    ----------
    ar, ma
        The polynomials of a stationary and invertible model, each with its leading 1.
    mean
        The mean of the series.

    Raises
    ------
    ValueError
        If the model is not stationary and invertible, or its degree is above 2,500.

    References
    ----------
    Jones, R. H. (1980). Maximum likelihood fitting of ARMA models to time series with missing
    observations. *Technometrics* 22, 389-395.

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
        """Take one sample or gap.

        Parameters
        ----------
        x
            A number, or None or NaN for a gap.

        Returns
        -------
        numpy.ndarray
            One value: the residual, or NaN for a gap.
        """
        residual, self._timeline = self._filter.push(x), None
        return residual

    def push_many(self, xs: Iterable[object]) -> _Array:
        """Take a series. On an error, none of it is taken.

        Parameters
        ----------
        xs
            Samples and gaps, oldest first.

        Returns
        -------
        numpy.ndarray
            A residual for each slot, with NaN at the gaps.
        """
        return self._follow(xs, self._take_many)

    def _take_many(self, xs: Iterable[object]) -> _Array:
        values = as_samples(xs)
        self._filter.run(values)
        return values

    def skip(self, count: int) -> _Array:
        """Take a run of gaps, in bounded time.

        Parameters
        ----------
        count
            The number of gaps.

        Returns
        -------
        numpy.ndarray
            Empty: their NaNs are implied.
        """
        self._filter.skip(checks.integer("count", count, 0))
        if count:
            self._timeline = None
        return np.empty(0)

    def flush(self) -> _Array:
        """End the stream.

        Returns
        -------
        numpy.ndarray
            Empty: this stage holds nothing back.
        """
        return np.empty(0)

    def reset(self) -> None:
        """Forget every sample, and keep the model."""
        self._filter.forget()
        self._timeline = None

    def clone(self) -> Self:
        """Make a filter with the same model.

        Returns
        -------
        ResidualFilter
            A filter that has seen no data.
        """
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


def _expected_next(stage: ResidualFilter, horizon: int) -> _Array:
    """Return the forecasts of the slots after the last that a filter took, which was a sample."""
    state = stage._filter.next_state()
    if horizon == 1:
        return stage.mean + state[:1]
    from scipy.signal import lfilter

    path: _Array = lfilter([1], stage.ar, np.pad(state, (0, horizon))[:horizon])
    return stage.mean + path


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


def forecast_levels(
    stage: ResidualFilter,
    sigma2: float,
    levels: _Array,
    diff: tuple[int, ...],
    horizon: int,
    alpha: float,
) -> Forecast:
    """Forecast `levels`, whose differences at some lags follow the model of a new filter."""
    from scipy.signal import lfilter

    difference = np.ones(1)
    for lag in diff:
        difference = np.pad(difference, (0, lag)) - np.pad(difference, (lag, 0))
    order, seen = len(difference) - 1, np.flatnonzero(~np.isnan(levels))
    if not len(seen) or seen[-1] - seen[0] + 1 < order:
        return undefined(horizon, "The series has too few samples to forecast from.")
    trail, past = len(levels) - 1 - seen[-1], levels[seen[0] : seen[-1] + 1].copy()
    residuals = _filtered(stage, past, difference) if order else stage.push_many(past)

    changes = _expected_next(stage, trail + horizon)
    # The state of the sum is what the latest levels add to each of the next ones.
    state = -np.convolve(past[len(past) - order :], difference)[order:] if order else None
    mean = changes if state is None else lfilter([1], difference, changes, zi=state)[0]
    response = lfilter(stage.ma, np.convolve(stage.ar, difference), np.eye(1, len(mean))[0])
    reach = critical_value(alpha) * np.sqrt(sigma2 * np.cumsum(response**2))

    reason, sizes = "", abs(residuals[~np.isnan(residuals)])
    if len(sizes) and np.median(sizes) > _MISFIT * math.sqrt(sigma2):
        reason = (
            "The model's errors on this series are far larger than in its fit. If it was fitted "
            "to differences or logarithms, pass diff or log."
        )
    return Forecast(mean[trail:], (mean - reach)[trail:], (mean + reach)[trail:], reason)


def _filtered(stage: ResidualFilter, levels: _Array, difference: _Array) -> _Array:
    """Return the residuals of the differences, and fill each gap in `levels` with its forecast."""
    order, gaps = len(difference) - 1, np.flatnonzero(np.isnan(levels))
    # The first differences start from these, which nothing can forecast.
    seen = np.flatnonzero(~np.isnan(levels))
    levels[gaps[gaps < order]] = np.interp(gaps[gaps < order], seen, levels[seen])
    residuals, start = [np.empty(0)], order
    for stop in [*gaps[gaps >= order], len(levels)]:
        if start < stop:
            changes = np.convolve(levels[start - order : stop], difference, "valid")
            residuals.append(stage.push_many(changes))
        if stop < len(levels):
            [change] = _expected_next(stage, 1)
            levels[stop] = change - difference[:0:-1] @ levels[stop - order : stop]
            stage.push(change)
        start = stop + 1
    return np.concatenate(residuals)
