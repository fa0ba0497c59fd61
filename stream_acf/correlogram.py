"""The accumulator."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from stream_acf._accumulator import Mergeable, memory, memory_suffix
from stream_acf._core.acf.accumulator import Accumulator, adopt_methods
from stream_acf._time.timed import as_slots
from stream_acf._util import checks
from stream_acf.snapshot import Snapshot

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

__all__ = ["Correlogram"]

_POLICIES = ("impute", "pairwise", "conservative", "drop", "raise")


class Correlogram(Accumulator[Snapshot], Mergeable):
    """Keeps the autocorrelation structure of a stream up to date.

    With neither `window_size` nor `half_life`, every sample counts the same for ever. A stream
    holds at most 2**62 slots. A snapshot taken by one thread while another updates is consistent,
    and bulk calls release the GIL. Pickle and `copy.deepcopy` keep the data.

    Parameters
    ----------
    nlags
        The largest lag, from 1 to 100,000.
    window_size
        Look at exactly the last `window_size` slots: more than `nlags`, at most 10**8.
    half_life
        Halve the weight of a sample every `half_life` slots; positive. The ACF at lag k shrinks by
        about ``2**(-k / (2 * half_life))``, so choose it well above `nlags`.
    missing
        What to do with a gap. "impute" keeps its slot, corrects each lag of the ACF for the pairs
        that are lost, and takes the PACF, IACF and models from the series with its gaps filled.
        "pairwise" takes those from the ACF too, which fails on smooth signals. "conservative" keeps
        the slot and lets the ACF shrink, as statsmodels does. "drop" closes the slot. "raise"
        raises ValueError.

    Attributes
    ----------
    nlags, window_size, half_life, missing
        The parameters, read-only.

    Raises
    ------
    ValueError
        If both `window_size` and `half_life` are given.

    Notes
    -----
    A sample's weight ``w[t]`` is 1, or 0 outside a window, or ``2**(-age / half_life)``. Without
    gaps the estimate is

        m       = Σ w[t] x[t] / Σ w[t]
        y[t]    = sqrt(w[t]) (x[t] - m)
        acvf[k] = Σ y[t] y[t-k] / Σ w[t]
        acf[k]  = acvf[k] / acvf[0]

    The weights taper the data and not the lag products, so that the sequence is non-negative
    definite.

    References
    ----------
    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd edition,
    section 7.2. Springer.

    Examples
    --------
    >>> correlogram = Correlogram(nlags=2)
    >>> correlogram.update(10)
    >>> correlogram.update_many(range(11, 20))
    >>> correlogram.get().acf().round(3)
    array([1.   , 0.7  , 0.412])
    """

    _KIND = "Correlogram"

    def __init__(
        self,
        nlags: int = 20,
        *,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        nlags = checks.integer("nlags", nlags, 1, checks.MOST_LAGS)
        window_size, half_life = memory(window_size, half_life, nlags)
        missing = checks.choice("missing", missing, _POLICIES)
        super().__init__(nlags, window_size, half_life, missing, Snapshot)

    @property
    def name(self) -> str:
        """A short label, such as ``correlogram_20_window_500``."""
        return f"correlogram_{self.nlags}{memory_suffix(self.window_size, self.half_life)}"

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        parameters = state["parameters"]
        if (
            parameters["window_size"] is None
            and len(state["contents"]["head"]) != parameters["nlags"]
        ):
            raise ValueError("its arrays do not match its number of lags")
        return super()._restore(state)


adopt_methods(Correlogram, "update", "learn_one", "get")
adopt_methods(Snapshot, "acf", "pacf")


def series_slots(series: object, kind: str = "Snapshot") -> NDArray[np.float64]:
    """Return the slots of a series that was given in place of a snapshot of this `kind`."""
    if not isinstance(series, Iterable):
        raise TypeError(
            f"expected a series or a {kind}, such as .get() returns, got {series!r:.80}"
        )
    return as_slots(series)


def snapshot_of(data: Snapshot | Iterable[object], nlags: int | None) -> Snapshot:
    """Return a snapshot as it is, and that of a whole series over `nlags` or the default lags."""
    if isinstance(data, Snapshot):
        if nlags is not None:
            raise ValueError(f"a Snapshot has its own lags: leave out nlags={nlags!r}")
        return data
    correlogram = Correlogram() if nlags is None else Correlogram(nlags)
    correlogram.update_many(series_slots(data))
    return correlogram.get()
