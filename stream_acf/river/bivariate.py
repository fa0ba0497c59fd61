"""One lag of the cross-correlation of two series, as a river statistic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from river import stats

from stream_acf._util import checks
from stream_acf.channels.correlogram import CrossCorrelogram
from stream_acf.river._adapter import (
    NamedAdapter,
    restored_like,
    without_filling,
    zero_if_undefined,
)
from stream_acf.storage import export

__all__ = ["CCF"]

_LONGEST_LAG = 10_000  # That of a `CrossCorrelogram`.


class CCF(NamedAdapter, stats.base.Bivariate):
    """The correlation of x with y as it was `lag` slots earlier; 0.0 where it is undefined.

    It is large at a positive lag if y leads x, as in R and statsmodels. Two persistent series
    correlate at every lag by chance: to find a delay, use `stream_acf.CrossSnapshot.leads`.

    Parameters
    ----------
    lag
        From -10,000 to 10,000. At 0 the statistic is river's `PearsonCorr`.
    window_size, half_life
        As in `stream_acf.CrossCorrelogram`. There is no `revert`, so use these instead of
        `river.utils.Rolling` and `TimeRolling`.
    missing
        As in `stream_acf.CrossCorrelogram`.

    Notes
    -----
    Without gaps or weights it is ``Σ a[t] b[t-lag] / sqrt(Σ a[t]² Σ b[t]²)``, where a and b are x
    and y less their means in view. `get` is far slower while a gap is in view.

    References
    ----------
    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd edition,
    section 11.2. Springer.

    Examples
    --------
    >>> ccf = CCF(lag=2)
    >>> valve = [0, 0, 1, 0, 0, 0, 1, 1, 0, 0]
    >>> for flow, opening in zip([0, 0] + valve, valve + [0, 0]):
    ...     ccf.update(flow, opening)
    >>> ccf.name, round(ccf.get(), 2)
    ('ccf_2', 0.94)
    """

    _KIND = "CCF"
    _PARAMETERS = ("lag", "window_size", "half_life", "missing")

    def __init__(
        self,
        lag: int = 1,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        super().__init__()
        self.lag = checks.integer("lag", lag, -_LONGEST_LAG, _LONGEST_LAG)
        self._correlogram = CrossCorrelogram(
            ("x", "y"),
            max(abs(self.lag), 1),
            window_size=window_size,
            half_life=half_life,
            missing=without_filling(missing),
        )
        self.window_size = self._correlogram.window_size
        self.half_life = self._correlogram.half_life
        self.missing = missing

    @property
    def name(self) -> str:
        """A label, such as ``ccf_3_window_500``."""
        return f"ccf_{self.lag}{self._suffix(self.window_size, self.half_life, self.missing)}"

    def update(self, x: object, y: object) -> None:
        """Take one slot of both series.

        Parameters
        ----------
        x, y
            Each a sample or gap, as `stream_acf.Correlogram.update` takes it.
        """
        self._correlogram.update((x, y))

    def update_many(self, X: Iterable[object], Y: Iterable[object]) -> None:
        """Take consecutive slots: all of them or, on an error, none.

        Parameters
        ----------
        X, Y
            Lists, arrays, Series or iterators of the same length.
        """
        self._correlogram.update_many({"x": X, "y": Y})

    def get(self) -> float:
        """Return the statistic.

        Returns
        -------
        float
            The value at `lag`; 0.0 for too few samples, a constant series or no observed pair.
        """
        lag, read = self.lag, self._correlogram.correlation
        return zero_if_undefined(read(lag, 0, 1) if lag >= 0 else read(-lag, 1, 0))

    def __sizeof__(self) -> int:
        return super().__sizeof__() + len(self._correlogram.to_bytes())

    def _export_contents(self) -> dict[str, Any]:
        return {"correlogram": export(self._correlogram)}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._correlogram = restored_like(self._correlogram, contents["correlogram"], self.missing)
