"""The accumulator of many series."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, Self

import numpy as np

from stream_acf._accumulator import Mergeable, memory, memory_suffix
from stream_acf._core.fleet.accumulator import ArrayAccumulator, as_row
from stream_acf._core.samples import refusing_gaps
from stream_acf._util import checks, frames
from stream_acf._util.rows import Rows, row_chunks
from stream_acf.fleet.snapshot import SnapshotArray, checked_shape, lanes

__all__ = ["CorrelogramArray"]

_POLICIES = ("impute", "pairwise", "conservative", "raise")
_MOST_SAMPLES = 10**9  # Series times the window: 9 GB.
_MOST_IMPUTED = 3 * 10**6  # Series that each keep the history for a first gap: 9 GB.
_CHUNK = 1 << 30  # Lag products between two looks for Ctrl-C: about a tenth of a second.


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

    def __init__(
        self,
        n_series: int,
        nlags: int = 20,
        *,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        n_series, nlags = checked_shape(n_series, nlags)
        window_size, half_life = memory(window_size, half_life, nlags)
        if window_size is not None and lanes(n_series) * window_size > _MOST_SAMPLES:
            raise ValueError(
                f"n_series * window_size must be at most {_MOST_SAMPLES:,}, got {n_series:,} "
                f"series and a window of {window_size:,}: a half_life needs no samples"
            )
        if isinstance(missing, str) and missing == "drop":
            raise ValueError(
                "a CorrelogramArray cannot take missing='drop': closing a gap would put its series "
                "out of step with the others. Use a FeedGroup, or a Correlogram for each series"
            )
        missing = checks.choice("missing", missing, _POLICIES)
        if missing == "impute" and window_size is None and n_series > _MOST_IMPUTED:
            raise ValueError(
                f"n_series must be at most {_MOST_IMPUTED:,} under missing='impute', got "
                f"{n_series:,}: split the series over several arrays, or pass missing='pairwise'"
            )
        super().__init__(n_series, nlags, window_size, half_life, missing)

    @property
    def name(self) -> str:
        """A short label, such as ``correlogram_array_1000_20_window_500``."""
        suffix = memory_suffix(self.window_size, self.half_life)
        return f"correlogram_array_{self.n_series}_{self.nlags}{suffix}"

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
        self._follow(rows, self._take_many, _table)

    def _take_many(self, rows: Any) -> None:
        size = max(_CHUNK // (self.n_series * max(self.nlags, 32)), 1)
        rows = _table(rows) if frames.is_frame(rows) else rows
        chunks = row_chunks(rows, self.n_series, "series", size, self._stacked)
        parts: Iterator[Rows] = (np.require(chunk, float, ["C", "A"]) for chunk in chunks)
        if self.missing == "raise":
            parts = refusing_gaps(parts, lambda row, at, _: f"at row {row}: series {at} has")
        self._take_parts(parts, size + 1)

    def _stacked(self, rows: Iterator[Any], count: int, start: int) -> Rows:
        converted = []
        for at, row in enumerate(islice(rows, count), start):
            try:
                converted.append(as_row(row, self.n_series))
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"at row {at}: {error}") from None
        return np.array(converted).reshape(-1, self.n_series)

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
        n_series, nlags = checked_shape(parameters["n_series"], parameters["nlags"])
        if (
            parameters["window_size"] is None
            and len(state["contents"]["head"]) != lanes(n_series) * nlags
        ):
            raise ValueError("its arrays do not match its numbers of series and lags")
        return super()._restore(state)


def _table(frame: Any) -> Any:
    """Return a frame's columns, without those of times, as one array."""
    if frames.backend_of(frame) == "pandas" and all(
        isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(frame.dtypes)
    ):
        return frame.to_numpy()  # Taking a wide frame apart would cost more than its sums.
    columns = list(frames.float_columns(frame).values())
    return np.array(columns).T if columns else np.empty((len(frame), 0))
