"""The accumulator."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from stream_acf._core.acf.accumulator import Accumulator
from stream_acf._util import checks
from stream_acf._util.stateful import Stateful
from stream_acf.snapshot import Snapshot

__all__ = ["Correlogram"]

_PARAMETERS = ("nlags", "window_size", "half_life", "missing")
_POLICIES = ("pairwise", "impute", "conservative", "drop", "raise")


class Correlogram(Accumulator[Snapshot], Stateful):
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
        What to do with a gap. "pairwise" keeps its slot and corrects each lag for the pairs that
        are lost. "impute" does the same, but takes the PACF, IACF and models from the series with
        its gaps filled: choose it for smooth signals. "conservative" keeps its slot and lets the
        ACF shrink, as statsmodels does. "drop" closes the slot. "raise" raises ValueError.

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
        missing: str = "pairwise",
    ) -> None:
        nlags = checks.integer("nlags", nlags, 1, checks.MOST_LAGS)
        if window_size is not None and half_life is not None:
            raise ValueError(
                f"give window_size or half_life, not both: got {window_size!r} and {half_life!r}"
            )
        if window_size is not None:
            window_size = checks.window_size(window_size, nlags)
        if half_life is not None:
            half_life = checks.real("half_life", half_life, above=0)
        missing = checks.choice("missing", missing, _POLICIES)
        super().__init__(nlags, window_size, half_life, missing, Snapshot)

    @property
    def name(self) -> str:
        """A short label, such as ``correlogram_20_window_500``."""
        if self.window_size is not None:
            return f"correlogram_{self.nlags}_window_{self.window_size}"
        if self.half_life is not None:
            return f"correlogram_{self.nlags}_half_life_{self.half_life:g}"
        return f"correlogram_{self.nlags}"

    @property
    def parameters(self) -> dict[str, Any]:
        """A new dict of the arguments that make an empty correlogram like this one."""
        return {name: getattr(self, name) for name in _PARAMETERS}

    if TYPE_CHECKING:
        # Compiled methods, declared here for the reference. A wrapper would slow every sample.

        def update(self, x: object) -> None:
            """Take one sample or gap. `learn_one` is the same.

            Parameters
            ----------
            x
                A float, int, bool, NumPy scalar, 0-d array, `Decimal` or `Fraction`. None, NaN,
                `pd.NA`, a masked value, ±inf and a magnitude above 1e150 are gaps.

            Raises
            ------
            TypeError
                For a string, bytes, a complex number, a date, a duration or a container.
            ValueError
                For a gap under ``missing="raise"``.
            """

        def update_many(self, xs: Iterable[object]) -> None:
            """Take consecutive slots: all of them or, on an error or Ctrl-C, none.

            `learn_many` is the same.

            Parameters
            ----------
            xs
                A list, iterator, Series or 1-D array (any real dtype, any stride, masked or not) of
                what `update` takes.

            Raises
            ------
            TypeError
                For a string, bytes, a dict, a set or a scalar, and where `update` raises it.
            ValueError
                For a 2-D array, or a gap under ``missing="raise"``.
            """

        def get(self) -> Snapshot:
            """Return the results for the samples in view.

            Returns
            -------
            Snapshot
                Immutable: later updates do not change it.
            """

        def reset(self) -> None:
            """Forget every sample, and keep the parameters."""

    def skip(self, count: int) -> None:
        """Take many gaps at once, in a time bounded by the lags or the window.

        Parameters
        ----------
        count
            The number of gaps, 0 or more. Under ``missing="drop"`` they have no effect.

        Raises
        ------
        ValueError
            If there are gaps under ``missing="raise"``, or the stream would pass 2**62 slots.
        """
        self._skip(checks.integer("count", count, 0))

    def merge(self, later: Correlogram) -> None:
        """Append another correlogram's stream, in place. ``earlier + later`` gives a new one.

        The result is what one correlogram would hold after both streams, pairs across the join
        included. Under ``missing="impute"`` that holds up to the draws that fill the gaps.

        Parameters
        ----------
        later
            The correlogram of the slots that directly follow this one's. It is not changed.

        Raises
        ------
        ValueError
            If the parameters differ.
        """
        if not isinstance(later, Correlogram):
            raise TypeError(f"can only merge a Correlogram, got {type(later).__name__}")
        for name, own in self.parameters.items():
            if own != getattr(later, name):
                raise ValueError(
                    f"cannot merge {name}={own!r} with {name}={getattr(later, name)!r}"
                )
        self._absorb(later._export_contents())

    def __add__(self, later: Correlogram) -> Self:
        if not isinstance(later, Correlogram):
            return NotImplemented
        both = self.clone()
        both.merge(self)
        both.merge(later)
        return both

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        Correlogram
            A new correlogram that has taken nothing.
        """
        return self._fresh(self.parameters)

    def __repr__(self) -> str:
        given = [
            f"{name}={value!r}"
            for name, value in self.parameters.items()
            if value not in (None, "pairwise")
        ]
        return f"{type(self).__name__}({', '.join(given)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # A subclass may have attributes of its own.
        return (*super().__reduce__(), self.__dict__ or None)

    @classmethod
    def _fresh(cls, parameters: dict[str, Any]) -> Self:
        correlogram = cls.__new__(cls)
        Correlogram.__init__(correlogram, **parameters)
        return correlogram

    def _export(self) -> dict[str, Any]:
        return {"parameters": self.parameters, "contents": self._export_contents()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        parameters, contents = state["parameters"], state["contents"]
        if parameters["window_size"] is None and len(contents["head"]) != parameters["nlags"]:
            raise ValueError("its arrays do not match its number of lags")
        checks.integer("slots", contents["slots"], 0)
        correlogram = cls._fresh({name: parameters[name] for name in _PARAMETERS})
        correlogram._absorb(contents)
        return correlogram
