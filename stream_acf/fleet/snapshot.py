"""The immutable results of many series."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._core.acf.snapshot_base import CONDITIONS
from stream_acf._core.fleet.accumulator import TILE, Reading, checked_counts
from stream_acf._util import checks
from stream_acf._util.json_values import plain
from stream_acf.snapshot import Snapshot
from stream_acf.storage import Stateful, record

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = ["PortmanteauArray", "SnapshotArray"]

_MOST_LAGS = 1000  # There is no FFT across series, and a merge takes nlags² steps for each.
_MOST_SUMS = 5 * 10**7  # Series times lags: 2 to 9 GB.
_ARRAYS = ("counts", "moments", "planes")


@record
@dataclass(frozen=True, eq=False)
class PortmanteauArray:
    """A test for white noise in each of many series.

    Attributes
    ----------
    statistic, pvalue, df
        Arrays with a value for each series, as in `Portmanteau`.

    Examples
    --------
    >>> from stream_acf import CorrelogramArray
    >>> array = CorrelogramArray(2, nlags=2)
    >>> array.update_many([[t, 7] for t in range(30)])
    >>> array.get().ljung_box().pvalue.round(3)
    array([ 0., nan])
    """

    statistic: NDArray[np.float64]
    pvalue: NDArray[np.float64]
    df: NDArray[np.int64]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as lists that JSON can hold.

        Returns
        -------
        dict
            With None for NaN.
        """
        return {name: plain(values) for name, values in vars(self).items()}


class SnapshotArray(Stateful):
    """The autocorrelation structure of many series at one moment.

    `CorrelogramArray.get` makes one. It is immutable, and every array that it returns is new, with
    a row or a value for each series. What is undefined is NaN, and `status` says why.

    ``snapshots[i]`` is the `Snapshot` of series i, which has every other method. It has a length,
    and can be iterated over. `to_bytes` and `from_bytes` save and restore it.

    Examples
    --------
    >>> from stream_acf import CorrelogramArray
    >>> array = CorrelogramArray(3, nlags=1)
    >>> array.update_many([[t, 7, None] for t in range(10)])
    >>> snapshots = array.get()
    >>> snapshots.status.tolist()
    ['ok', 'constant', 'warming_up']
    >>> snapshots.pacf()[:, 1]
    array([0.7, nan, nan])
    >>> snapshots[0].ar(1).coefficients
    array([0.7])
    """

    __slots__ = ("_reading",)
    _KIND = "SnapshotArray"

    def __init__(self, reading: Reading) -> None:
        if not isinstance(reading, Reading):
            raise TypeError("a SnapshotArray comes from CorrelogramArray.get()")
        self._reading = reading

    @property
    def n_series(self) -> int:
        """The number of series."""
        return self._reading.n_series

    @property
    def nlags(self) -> int:
        """The largest lag."""
        return self._reading.nlags

    @property
    def n(self) -> NDArray[np.int64]:
        """The number of present samples in view; with a half-life, in the whole stream."""
        return self._reading.counts[0, : self.n_series].copy()

    @property
    def n_missing(self) -> NDArray[np.int64]:
        """The number of gaps in view, counted likewise."""
        return self._reading.slots - self.n

    @property
    def mean(self) -> NDArray[np.float64]:
        """The (weighted) mean of the present samples."""
        return self._reading.moments[0, : self.n_series].copy()

    @property
    def variance(self) -> NDArray[np.float64]:
        """The variance with divisor n."""
        return self._reading.moments[1, : self.n_series].copy()

    @property
    def status(self) -> NDArray[np.str_]:
        """Why results are NaN: "ok", "warming_up", "constant" or "indefinite"."""
        codes = self._reading.counts[3, : self.n_series].copy()
        codes[self._reading.indefinite()] = len(CONDITIONS)
        return np.array([*CONDITIONS, "indefinite"]).take(codes)

    def acf(self) -> NDArray[np.float64]:
        """Return the autocorrelations, as `Snapshot.acf` defines them.

        Returns
        -------
        numpy.ndarray
            Of shape ``(n_series, nlags + 1)``.
        """
        return self._reading.function("acf")

    def pacf(self, method: str = "auto") -> NDArray[np.float64]:
        """Return the partial autocorrelations, as `Snapshot.pacf` defines them.

        Parameters
        ----------
        method
            "auto", "yule-walker" or "burg". "auto" chooses for each series by itself.

        Returns
        -------
        numpy.ndarray
            Of shape ``(n_series, nlags + 1)``.
        """
        return self._reading.function("pacf", method)

    def iacf(self, order: int | str | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """Return the inverse autocorrelations of AR models, as in `Snapshot.iacf`.

        Parameters
        ----------
        order
            The order of the models; by default each series' own ``min(nlags, n // 2)``. The method
            may stand here instead, as it does in `pacf`: ``iacf("burg")``.
        method
            "auto", "yule-walker" or "burg", as in `pacf`.

        Returns
        -------
        numpy.ndarray
            Of shape ``(n_series, nlags + 1)``.
        """
        if isinstance(order, str) and method == "auto":
            return self.iacf(method=order)
        order = -1 if order is None else checks.integer("order", order, 0, self.nlags)
        return self._reading.function("iacf", method, order)

    def ljung_box(self, lags: int | None = None, *, model_df: int = 0) -> PortmanteauArray:
        """Test each series for white noise, as `Snapshot.ljung_box` does.

        Parameters
        ----------
        lags
            The last lag in the sum; `nlags` by default.
        model_df
            For residuals, the number of AR and MA parameters that were fitted to each series.

        Returns
        -------
        PortmanteauArray
            The p-values do not allow for the number of series: 5% of white ones fall below 0.05.
        """
        from scipy.special import chdtrc

        lags = self.nlags if lags is None else checks.integer("lags", lags, 1, self.nlags)
        model_df = checks.integer("model_df", model_df, 0, 2**62)
        statistic, tested, spread = self._reading.portmanteau_sums(lags)
        df = tested.astype(np.int64) - model_df
        pvalue = chdtrc(np.where(df >= 1, df / spread, np.nan), statistic / spread)
        return PortmanteauArray(statistic, pvalue, df)

    def to_dict(self, *, method: str = "auto") -> dict[str, Any]:
        """Return the main results as lists that JSON can hold, with None for NaN.

        Parameters
        ----------
        method
            That of the PACF and the IACF, as in `pacf`.

        Returns
        -------
        dict
            With the keys n, n_missing, status, mean, variance, acf, pacf and iacf, each a list with
            an item for each series; and ljung_box, a dict of such lists.
        """
        names = ("n", "n_missing", "status", "mean", "variance")
        return {
            **{name: plain(getattr(self, name)) for name in names},
            **{of: plain(self._reading.function(of, method)) for of in checks.FUNCTIONS},
            "ljung_box": self.ljung_box().to_dict(),
        }

    def __len__(self) -> int:
        return self.n_series

    def __getitem__(self, index: int) -> Snapshot:
        if isinstance(index, bool) or not hasattr(index, "__index__"):
            raise TypeError(f"a series is chosen by its position, an integer; got {index!r:.80}")
        position = operator.index(index)
        if not -self.n_series <= position < self.n_series:
            raise IndexError(f"there is no series {position} among {self.n_series}")
        return self._reading.snapshot(position % self.n_series, Snapshot)

    def __iter__(self) -> Iterator[Snapshot]:
        return map(self.__getitem__, range(self.n_series))

    def __repr__(self) -> str:
        slots = self._reading.slots
        return f"SnapshotArray(n_series={self.n_series}, nlags={self.nlags}, slots={slots})"

    def _export(self) -> dict[str, Any]:
        names = ("n_series", "nlags", "half_life", "pairwise", "slots")
        return {
            **{name: getattr(self._reading, name) for name in names},
            **{name: getattr(self._reading, name).ravel() for name in _ARRAYS},
            "completed": self._reading.export_completed(),
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        n_series, nlags = checked_shape(state["n_series"], state["nlags"])
        half_life = state["half_life"]
        half_life = None if half_life is None else checks.real("half_life", half_life, above=0)
        slots = checks.integer("slots", state["slots"], 0)
        conditions = checked_counts(state["counts"], 4, lanes(n_series), slots)[3]
        if not ((conditions >= 0) & (conditions < len(CONDITIONS))).all():
            raise ValueError("a series has an unknown condition")
        if len(state["planes"]) < n_series * nlags:
            raise ValueError("its arrays do not match its numbers of series and lags")
        reading = Reading(n_series, nlags, half_life, checks.flag("pairwise", state["pairwise"]))
        reading.slots = slots
        for name in _ARRAYS:
            target = getattr(reading, name)
            np.copyto(target, state[name].reshape(target.shape), casting="no")
        if state["completed"] is not None:
            reading.restore_completed(state["completed"])
        return cls(reading)


def lanes(n_series: int) -> int:
    """Return the number of series, rounded up to whole tiles."""
    return -(-n_series // TILE) * TILE


def checked_shape(n_series: Any, nlags: Any) -> tuple[int, int]:
    """Check the numbers of series and of lags."""
    n_series = checks.integer("n_series", n_series, 1)
    nlags = checks.integer("nlags", nlags, 1, _MOST_LAGS)
    if n_series * (nlags + 1) > _MOST_SUMS:
        raise ValueError(
            f"n_series * (nlags + 1) must be at most {_MOST_SUMS:,}, got {n_series:,} series and "
            f"{nlags} lags: split the series over several arrays"
        )
    return n_series, nlags
