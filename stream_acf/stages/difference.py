"""Ordinary and seasonal differences of a stream."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.differences import Differences
from stream_acf._core.samples import as_sample, as_samples
from stream_acf._time.timed import Timed
from stream_acf._util import checks

__all__ = ["Difference"]

_MOST_DIFFERENCES = 100  # Each can double a sample, and 2^100 times the largest is still finite.


class Difference(Timed):
    """Replaces ``x[t]`` by ``x[t] - x[t-lag]``, for each lag in turn.

    Every input gives one output at once. The first ``sum(lags)`` are NaN, and so is each one that
    needs a gap: under ``Difference(1, 12)`` one gap costs four outputs. The stage keeps at most
    ``sum(lags)`` samples.

    Parameters
    ----------
    *lags
        Such as ``1`` for a trend, ``1, 1`` for a second difference, or ``1, 12`` for monthly data
        with a trend: at most 100 lags, each from 1 to 10**8. With none, samples pass unchanged.

    Examples
    --------
    >>> Difference(1).push_many([1, 4, 9, None, 25, 36])
    array([nan,  3.,  5., nan, nan, 11.])
    >>> Difference(1, 1).push_many([1, 4, 9, 16])
    array([nan, nan,  2.,  2.])
    """

    _KIND = "Difference"

    def __init__(self, *lags: int) -> None:
        checks.integer("the number of lags", len(lags), 0, _MOST_DIFFERENCES)
        self._lags = tuple(checks.integer("a lag", lag, 1, checks.LARGEST_WINDOW) for lag in lags)
        self._loop = Differences(self._lags)

    @property
    def lags(self) -> tuple[int, ...]:
        """The lag of each difference."""
        return self._lags

    def push(self, x: object) -> NDArray[np.float64]:
        """Take one slot.

        Parameters
        ----------
        x
            A sample or gap, as `Correlogram.update` takes it.

        Returns
        -------
        numpy.ndarray
            One element: its difference, or NaN.
        """
        value, self._timeline = as_sample(x), None
        return np.array([self._loop.push(value)])

    def push_many(self, xs: Iterable[object]) -> NDArray[np.float64]:
        """Take consecutive slots: all of them or, on an error, none.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of samples and gaps.

        Returns
        -------
        numpy.ndarray
            A difference, or NaN, for each slot.
        """
        return self._follow(xs, lambda slots: self._loop.run(as_samples(slots)))

    def skip(self, count: int) -> NDArray[np.float64]:
        """Take many gaps, in a time bounded by the lags.

        Parameters
        ----------
        count
            The number of gaps, 0 or more.

        Returns
        -------
        numpy.ndarray
            Empty: their own outputs, all NaN, are implied.
        """
        if checks.integer("count", count, 0) >= sum(self._lags):
            self.reset()
        else:
            self._loop.run(np.full(count, np.nan))
        if count:
            self._timeline = None
        return np.empty(0)

    def flush(self) -> NDArray[np.float64]:
        """Do nothing: this stage holds nothing back.

        Returns
        -------
        numpy.ndarray
            Empty.
        """
        return np.empty(0)

    def reset(self) -> None:
        """Forget every sample, and keep the lags."""
        self._timeline = None
        self._loop.clear()

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        Difference
            A new stage that has taken nothing.
        """
        return type(self)(*self._lags)

    def __repr__(self) -> str:
        return f"Difference({', '.join(map(str, self._lags))})"

    def _export(self) -> dict[str, Any]:
        lines = self._loop.export()
        # A delay line that is not yet full gives NaN too, so leading gaps need not be stored.
        recent = [line[np.logical_or.accumulate(~np.isnan(line))] for line in lines]
        return {"lags": list(self._lags), "recent": recent}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        stage = cls(*state["lags"])
        for lag, recent in zip(stage._lags, state["recent"], strict=True):
            if recent.dtype != np.float64 or len(recent) > lag or np.any(abs(recent) > 1e200):
                raise ValueError(f"recent must hold at most {lag} samples")
        stage._loop.restore(state["recent"])
        return stage


def differences_of(stage: Difference) -> Differences:
    """Return the compiled loop, for a feed to drive."""
    return stage._loop
