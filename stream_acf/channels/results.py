"""The records that a `CrossSnapshot` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._time.durations import duration, in_words
from stream_acf._util.json_values import plain
from stream_acf._util.text import printable
from stream_acf.storage import record

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.durations import DurationLike

__all__ = ["Coherence", "CrossTest", "Lead", "Response", "VARModel"]


class _Record:
    """A dataclass whose arrays cannot be written to."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_dict(self: Any) -> dict[str, Any]:
        """Return the attributes as plain values that JSON can hold, with None for NaN."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


@record
@dataclass(frozen=True, eq=False)
class VARModel(_Record):
    """The model ``x[t] = Σ A[k] x[t-k] + e[t]``, for the channels x about their means.

    Attributes
    ----------
    order
        The number of lags, p.
    coefficients
        A[1] to A[p], of shape (p, d, d). ``[k - 1, i, j]`` is the weight of channel j, k slots
        earlier, in the equation of channel i.
    covariance
        That of e, of shape (d, d), with the number of rows as its divisor.
    channels
        Their names, in the order of the axes.
    reason
        Why entries are NaN; empty if none is.

    Examples
    --------
    >>> VARModel(1, np.array([[[0.5, 0], [2, 0.5]]]), np.eye(2), ("x", "y")).to_dict()["order"]
    1
    """

    order: int
    coefficients: NDArray[np.float64]
    covariance: NDArray[np.float64]
    channels: tuple[str, ...]
    reason: str = ""


@record
@dataclass(frozen=True, eq=False)
class Response(_Record):
    """How an output answers an input, after both have passed the filter that whitens the input.

    Attributes
    ----------
    input, output
        The channels' names.
    ccf
        The correlation of the filtered output with the filtered input k slots earlier, for k from
        0 to ``nlags - order``.
    weights
        The impulse response at the same lags, in output units per input unit.
    band
        The half-width about zero that holds chance values of `ccf` at all lags together.
    delay
        The first lag outside the band; None if there is none.
    order
        That of the filter.
    reason
        Why the arrays are NaN; empty if they are not.

    Examples
    --------
    >>> ccf = np.array([0.0, 0.6, 0.3])
    >>> Response("gas", "CO2", ccf, 2 * ccf, np.full(3, 0.1), delay=1, order=1).weights
    array([0. , 1.2, 0.6])
    """

    input: str
    output: str
    ccf: NDArray[np.float64]
    weights: NDArray[np.float64]
    band: NDArray[np.float64]
    delay: int | None
    order: int
    reason: str = ""


@record
@dataclass(frozen=True)
class Lead(_Record):
    """One channel moves, and another follows. `str` gives a sentence.

    Attributes
    ----------
    leader, follower
        The channels' names.
    delay
        The slots until the follower starts to answer, at least 1.
    strength
        From 0 to 1: the size of the partial correlation at that delay.
    sign
        1 if the follower then moves the same way, -1 if the opposite way.
    through
        The channels that pass the move on, if there is no direct link.
    common
        The channels that lead both, if that is why one seems to lead the other.

    Examples
    --------
    >>> lead = Lead("valve", "level", delay=7, strength=0.42, sign=-1, through=("flow",))
    >>> print(lead)
    valve leads level by 7 slots, through flow (opposite direction, strength 0.42)
    >>> lead.direct
    False
    """

    leader: str
    follower: str
    delay: int
    strength: float
    sign: int = 1
    through: tuple[str, ...] = ()
    common: tuple[str, ...] = ()

    @property
    def direct(self) -> bool:
        """Whether none of the other channels accounts for the lead."""
        return not (self.through or self.common)

    def describe(self, step: DurationLike | None = None) -> str:
        """Say who leads whom, by how long, and whether directly.

        Parameters
        ----------
        step
            The time between slots, such as "9s", to give the delay in units of time.

        Returns
        -------
        str
            One line, with any control characters in the names spelled out.
        """
        delay = in_words(self.delay, None if step is None else duration("step", step))
        others = {"through": self.through, "because both follow": self.common}
        ways = [f"{how} {' and '.join(names)}" for how, names in others.items() if names]
        return printable(
            f"{self.leader} leads {self.follower} by {delay}, {' and '.join(ways) or 'directly'} "
            f"({'same' if self.sign > 0 else 'opposite'} direction, strength {self.strength:.2f})"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes and `direct` as plain values that JSON can hold."""
        return {**super().to_dict(), "direct": self.direct}

    def __str__(self) -> str:
        return self.describe()


@record
@dataclass(frozen=True)
class CrossTest(_Record):
    """A test on several channels.

    Attributes
    ----------
    statistic
        F for Granger's test, and χ² for the others.
    pvalue
        Small when the null hypothesis fails. NaN when the test cannot keep its level.
    df
        The degrees of freedom; for F, those of its numerator, which are the order.
    df_denominator
        Those of F's denominator; None for χ².
    reason
        Why `pvalue` is NaN, or else which channels were left out; empty if neither.

    Examples
    --------
    >>> CrossTest(statistic=67.1, pvalue=1e-40, df=4, df_denominator=283.0).pvalue < 0.05
    True
    """

    statistic: float
    pvalue: float
    df: int
    df_denominator: float | None = None
    reason: str = ""


@record
@dataclass(frozen=True, eq=False)
class Coherence(_Record):
    """The share of their variance that two channels have in common, at each frequency.

    Attributes
    ----------
    frequencies
        In cycles per slot, evenly spaced from 0 to 0.5.
    values
        The squared coherence, from 0 to 1, of shape (frequencies, d, d).
    reason
        Why entries are NaN; empty if none is.

    Examples
    --------
    >>> Coherence(np.array([0, 0.5]), np.ones((2, 2, 2))).values[:, 0, 1]
    array([1., 1.])
    """

    frequencies: NDArray[np.float64]
    values: NDArray[np.float64]
    reason: str = ""
