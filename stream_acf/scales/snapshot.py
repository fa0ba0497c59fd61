"""The immutable result of a log correlogram."""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._core.scales.level import LAGS_PER_LEVEL, Level
from stream_acf._derived import mean_error
from stream_acf._util import checks
from stream_acf._util.json_values import finite_or_none
from stream_acf.scales import _level, cycles
from stream_acf.storage import Stateful

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import Cycle, MeanError

__all__ = ["LogSnapshot"]

LONGEST_LAG = 2**40


class LogSnapshot(Stateful):
    """The autocorrelation of a stream at every time scale, as `LogCorrelogram.get` returns it.

    Examples
    --------
    >>> from stream_acf import LogCorrelogram
    >>> correlogram = LogCorrelogram(max_lag=40)
    >>> correlogram.update_many([0, 1, 0, -1] * 25)
    >>> snapshot = correlogram.get()
    >>> snapshot.lags[-11:]
    array([16, 18, 20, 22, 24, 26, 28, 30, 32, 36, 40])
    >>> snapshot.acf()[:5].round(2)
    array([ 1.,  0., -1.,  0.,  1.])
    """

    __slots__ = ("_levels", "_max_lag", "_mean", "_present", "_slots", "_status")
    _KIND = "LogSnapshot"
    _levels: list[Level]
    _max_lag: int
    _mean: float
    _present: int
    _slots: int
    _status: str

    def __init__(self) -> None:
        raise TypeError("a LogSnapshot comes from LogCorrelogram.get()")

    @property
    def n(self) -> int:
        """The number of present samples in view; with a half-life, in the whole stream."""
        return self._present

    @property
    def n_missing(self) -> int:
        """The number of gaps in view, counted likewise."""
        return self._slots - self._present

    @property
    def mean(self) -> float:
        """The (weighted) mean of the present samples."""
        return self._mean

    @property
    def variance(self) -> float:
        """The variance with divisor n."""
        if self._status != "ok":
            return 0.0 if self._status == "constant" else math.nan
        return self._levels[0].variance

    @property
    def status(self) -> str:
        """Why results are NaN: "ok", "warming_up" or "constant", as in a `Snapshot`."""
        return self._status

    @property
    def lags(self) -> NDArray[np.int64]:
        """The lags of `acf`: 0 to 16, then eight to an octave, up to the last that has a pair."""
        return self._sums()[0].copy()

    def acf(self) -> NDArray[np.float64]:
        """Return the autocorrelation at each of `lags`.

        Returns
        -------
        numpy.ndarray
            The mean product over the observed pairs, divided by the variance, as from
            ``Snapshot.acf(adjusted=True)``; NaN at a lag with no pair. Beyond lag 16 it is a
            triangular average of that ACF over one block to either side. So a cycle fades from it
            at lags of ten or more periods. Beyond a tenth of the samples it is rough, and may
            leave [-1, 1].
        """
        _, products, pairs = self._sums()
        variance = self.variance if self._status == "ok" else math.nan
        return np.asarray(products / np.where(pairs > 0, pairs, np.nan) / variance)

    def cycles(self) -> list[Cycle]:
        """Find what repeats, from periods of two slots to `max_lag`.

        Each level gets an AR model. A cycle is a pair of its roots whose peak stands out from the
        spectrum on both sides. Harmonics are counted with their fundamental.

        Returns
        -------
        list of Cycle
            The strongest first. A cycle must have been seen about 15 times; a clear one, six.
        """
        if self._status != "ok":
            return []
        return [c for c in cycles.find(self._levels, self.variance) if c.period <= self._max_lag]

    def mean_error(self, alpha: float = 0.05) -> MeanError:
        """Return the error of `mean`, allowing for correlation at every time scale.

        Each level gives the estimate of `Snapshot.mean_error`. The finest is taken that no coarser
        one contradicts, so slow drift under noise counts too.

        Parameters
        ----------
        alpha
            The chance that the limits miss the true mean.

        Returns
        -------
        MeanError
            NaN, with a `reason`, if the series is short beside its correlation time.

        References
        ----------
        Flyvbjerg, H. and Petersen, H. G. (1989). Error estimates on averages of correlated data.
        *Journal of Chemical Physics*, 91(1).
        """
        alpha = checks.real("alpha", alpha, 0, 1)
        if self._status != "ok":
            return mean_error.undefined(self._status)
        return _level.mean_error(self._levels, self._mean, self.variance, alpha)

    def to_dict(self) -> dict[str, Any]:
        """Return the main results as plain values that JSON can hold.

        Returns
        -------
        dict
            `n`, `n_missing`, `status`, `mean`, `variance`, `lags`, `acf`, `cycles` and
            `mean_error`, with None for NaN.
        """
        return {
            "n": self.n,
            "n_missing": self.n_missing,
            "status": self.status,
            "mean": finite_or_none(self.mean),
            "variance": finite_or_none(self.variance),
            "lags": self.lags.tolist(),
            "acf": [finite_or_none(value) for value in self.acf().tolist()],
            "cycles": [cycle.to_dict() for cycle in self.cycles()],
            "mean_error": self.mean_error().to_dict(),
        }

    def __repr__(self) -> str:
        return (
            f"LogSnapshot(n={self.n}, n_missing={self.n_missing}, status={self.status!r}, "
            f"mean={self.mean:.6g}, variance={self.variance:.6g}, lags=0..{self.lags[-1]})"
        )

    def _sums(self) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
        """Return the lags, and the products and pairs at each."""
        lags, places = _lags(len(self._levels))
        products = np.concatenate([level.products for level in self._levels])[places]
        pairs = np.concatenate([level.pairs for level in self._levels])[places]
        count = 1 + int(((pairs > 0) & (lags <= self._max_lag)).nonzero()[0].max(initial=0))
        return lags[:count], products[:count], pairs[:count]

    def _export(self) -> dict[str, Any]:
        return {
            "max_lag": self._max_lag,
            "slots": self._slots,
            "present": self._present,
            "condition": self._status,
            "mean": self._mean,
            "levels": [level.export() for level in self._levels],
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        snapshot = cls.__new__(cls)
        snapshot._max_lag = checks.integer("max_lag", state["max_lag"], 1, LONGEST_LAG)
        snapshot._slots = checks.integer("slots", state["slots"], 0)
        snapshot._present = checks.integer("present", state["present"], 0, snapshot._slots)
        snapshot._status = checks.choice(
            "condition", state["condition"], ("ok", "warming_up", "constant")
        )
        snapshot._mean = float(state["mean"])
        checks.integer("the number of levels", len(state["levels"]), 1, LONGEST_LAG.bit_length())
        snapshot._levels = [
            Level.restored(1 << i, level) for i, level in enumerate(state["levels"])
        ]
        first = snapshot._levels[0]
        if snapshot._status == "ok" and not (
            first.pairs[0] > 0 and 0 < snapshot.variance < math.inf
        ):
            raise ValueError("its variance is impossible")
        return snapshot


@cache
def _lags(depth: int) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Return the lags of so many levels, and where they lie among those levels' sums."""
    levels, own = np.divmod(np.arange(depth * (LAGS_PER_LEVEL + 1)), LAGS_PER_LEVEL + 1)
    places = np.flatnonzero((levels == 0) | (own > LAGS_PER_LEVEL // 2))
    return (own << levels)[places].astype(np.int64), places


def of_reading(max_lag: int, reading: dict[str, Any]) -> LogSnapshot:
    """Return the snapshot of what the compiled core has just read, which needs no checks."""
    snapshot = LogSnapshot.__new__(LogSnapshot)
    snapshot._max_lag, snapshot._status = max_lag, reading["condition"]
    snapshot._slots, snapshot._present = reading["slots"], reading["present"]
    snapshot._mean, snapshot._levels = reading["mean"], reading["levels"]
    return snapshot
