"""The accumulator of many series."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar, Self

from stream_acf._accumulator import Mergeable, memory, memory_suffix
from stream_acf._core.fleet.accumulator import ArrayAccumulator
from stream_acf._util import checks
from stream_acf.fleet import _limits, _rows
from stream_acf.fleet.snapshot import SnapshotArray

__all__ = ["CorrelogramArray"]

_POLICIES = ("impute", "pairwise", "conservative", "raise")


class CorrelogramArray(ArrayAccumulator, Mergeable):
    """Keeps a `Correlogram` for each of many series that share a clock.

    Each series has the results that a `Correlogram` would give it, to rounding, whatever the others
    hold. A snapshot taken by one thread while another updates is consistent, and long calls release
    the GIL. Pickle and `copy.deepcopy` keep the data.

    Parameters
    ----------
    n_series
        The number of series. ``n_series * (nlags + 1)`` is at most 50,000,000. Without a window,
        at most 3,000,000 series can be imputed.
    nlags
        The largest lag, from 1 to 1,000.
    window_size
        Look at exactly the last `window_size` rows: more than `nlags`. ``n_series * window_size``
        is at most 10**9, with `n_series` rounded up to a multiple of 8.
    half_life
        Halve the weight of a row every `half_life` rows; positive.
    missing
        "impute", "pairwise", "conservative" or "raise", as in `Correlogram`. For "drop", use a
        `FeedGroup`.

    Attributes
    ----------
    n_series, nlags, window_size, half_life, missing
        The parameters, read-only.

    Raises
    ------
    ValueError
        If both `window_size` and `half_life` are given, or a limit is passed.

    Notes
    -----
    `Correlogram` gives the estimator's formula and its reference.

    Examples
    --------
    >>> array = CorrelogramArray(2, nlags=2)
    >>> array.update([10, 1])
    >>> array.update_many([[10 + t, (-1) ** t] for t in range(1, 10)])
    >>> array.get().acf().round(3)
    array([[ 1.   ,  0.7  ,  0.412],
           [ 1.   , -0.9  ,  0.8  ]])
    """

    _KIND = "CorrelogramArray"
    _DEFAULTS: ClassVar = {
        "n_series": None,
        "nlags": None,
        "window_size": None,
        "half_life": None,
        "missing": "impute",
    }

    def __init__(
        self,
        n_series: int,
        nlags: int = 20,
        *,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        n_series, nlags = _limits.shape(n_series, nlags)
        window_size, half_life = memory(window_size, half_life, nlags)
        _limits.check_window(n_series, window_size)
        if isinstance(missing, str) and missing == "drop":
            raise ValueError(
                "a CorrelogramArray cannot take missing='drop': closing a gap would put its series "
                "out of step with the others. Use a FeedGroup, or a Correlogram for each series"
            )
        missing = checks.choice("missing", missing, _POLICIES)
        if missing == "impute" and window_size is None:
            _limits.check_imputed(n_series)
        super().__init__(n_series, nlags, window_size, half_life, missing)

    @property
    def name(self) -> str:
        """A short label, such as ``correlogram_array_1000_20_window_500``."""
        suffix = memory_suffix(self.window_size, self.half_life)
        return f"correlogram_array_{self.n_series}_{self.nlags}{suffix}"

    if TYPE_CHECKING:
        # Compiled methods, declared here for the reference.

        def update(self, row: object) -> None:
            """Take one slot of every series: all of the row or, on an error, none of it.

            `learn_one` is the same.

            Parameters
            ----------
            row
                A list, tuple, Series or 1-D array of `n_series` values, each as in
                `Correlogram.update`. A contiguous float64 array is the quickest.

            Raises
            ------
            TypeError
                For a dict, a scalar, or a value that is neither a number nor a gap.
            ValueError
                For a row of another length, or a gap under ``missing="raise"``.
            """

        def reset(self) -> None:
            """Forget every sample, and keep the parameters."""

    def update_many(self, rows: Any) -> None:
        """Take consecutive rows: all of them or, on an error or Ctrl-C, none.

        Parameters
        ----------
        rows
            A 2-D array (any real dtype, masked or not) or a pandas, Polars or Arrow frame, with a
            column for each series; or an iterable of what `update` takes. Columns go by position,
            and a frame's times are followed. An iterator may read this object, but under
            ``missing="impute"`` not change it.

        Raises
        ------
        TypeError
            For a dict, a scalar, or a value that is neither a number nor a gap.
        ValueError
            For another number of columns, or a gap under ``missing="raise"``.
        """
        self._follow(rows, self._take_many, _rows.table)

    def _take_many(self, rows: Any) -> None:
        parts = _rows.parts(rows, self.n_series, self.nlags, self.missing == "raise")
        first, second = next(parts, None), next(parts, None)
        if first is None:
            return
        if second is None:
            self._extend(first)
        elif self.missing == "impute" and self.window_size is None:
            self._extend_copy(chain([first, second], parts))
        else:
            staged = self.clone()
            for part in chain([first, second], parts):
                staged._extend(part)
            self._absorb(staged._export_contents())

    def learn_many(self, rows: Any) -> None:
        """Take consecutive rows; the same as `update_many`.

        Parameters
        ----------
        rows
            As in `update_many`.
        """
        self.update_many(rows)

    def get(self) -> SnapshotArray:
        """Return the results of every series, for the rows in view.

        Returns
        -------
        SnapshotArray
            Immutable: later updates do not change it.
        """
        return SnapshotArray(self._read())

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        parameters = state["parameters"]
        n_series, nlags = _limits.shape(parameters["n_series"], parameters["nlags"])
        if (
            parameters["window_size"] is None
            and len(state["contents"]["head"]) != _limits.lanes(n_series) * nlags
        ):
            raise ValueError("its arrays do not match its numbers of series and lags")
        return super()._restore(state)
