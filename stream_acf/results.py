"""The small records that a snapshot returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf.storage import record

if TYPE_CHECKING:
    from datetime import datetime

    from numpy.typing import ArrayLike, NDArray

__all__ = [
    "ARModel",
    "Cycle",
    "Forecast",
    "Interval",
    "MeanError",
    "Portmanteau",
    "PortmanteauTable",
    "Profile",
    "Spectrum",
]


@record
@dataclass(frozen=True, eq=False)
class ARModel:
    """The model ``x[t] = Σ φ[j] x[t-j] + e[t]``, for x about its mean.

    Attributes
    ----------
    order
        The number of coefficients, p.
    coefficients
        φ[1] to φ[p], lag 1 first; NaN if the data do not define this order.
    sigma2
        The variance of e; NaN if the model is undefined.

    Examples
    --------
    >>> ARModel(1, np.array([0.5]), 1.0).polynomial
    array([ 1. , -0.5])
    """

    order: int
    coefficients: NDArray[np.float64]
    sigma2: float

    @property
    def polynomial(self) -> NDArray[np.float64]:
        """``(1, -φ[1], ..., -φ[p])``, as `scipy.signal.lfilter` takes it."""
        return np.concatenate([[1.0], -self.coefficients])


@record
@dataclass(frozen=True)
class Portmanteau:
    """A test of the null hypothesis that the series is white noise.

    Attributes
    ----------
    statistic
        Q, about χ² with `df` degrees of freedom under the null hypothesis.
    pvalue
        Small when the series is not white. NaN when Q is undefined or `df` is below 1.
    df
        The number of lags tested, less `model_df`: the parameters of the fitted model.

    Examples
    --------
    >>> Portmanteau(statistic=31.4, pvalue=0.0005, df=10).pvalue < 0.05
    True
    """

    statistic: float
    pvalue: float
    df: int


@record
class PortmanteauTable(Mapping[int, Portmanteau]):
    """A read-only mapping from the last lag of each test to its `Portmanteau`.

    Parameters
    ----------
    tests
        The tests, by their last lag.

    Examples
    --------
    >>> table = PortmanteauTable({6: Portmanteau(5.2, 0.392, 5), 12: Portmanteau(25.0, 0.009, 11)})
    >>> table
    to lag  statistic  df  p-value
         6       5.20   5    0.392
        12      25.00  11    0.009
    >>> table[12].df
    11
    """

    def __init__(self, tests: Mapping[int, Portmanteau]) -> None:
        self._tests = dict(tests)

    def __getitem__(self, lag: int) -> Portmanteau:
        return self._tests[lag]

    def __iter__(self) -> Iterator[int]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def __repr__(self) -> str:
        rows = [("to lag", "statistic", "df", "p-value")] + [
            (str(lag), f"{test.statistic:.2f}", str(test.df), f"{test.pvalue:.3g}")
            for lag, test in self.items()
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the columns lag, statistic, df and pvalue as lists, with None for NaN."""
        return {
            "lag": list(self),
            "statistic": [_plain(test.statistic) for test in self.values()],
            "df": [test.df for test in self.values()],
            "pvalue": [_plain(test.pvalue) for test in self.values()],
        }


@record
@dataclass(frozen=True, eq=False)
class Forecast:
    """The slots after the latest one; index 0 is the next.

    Attributes
    ----------
    mean
        The expected value of each slot.
    lower, upper
        The prediction limits, which hold for each slot by itself.
    reason
        Why the figures cannot be trusted, or are NaN; empty if no cause is known.
    times
        The datetime of each slot, from `Diagnosis.forecast` and `analyse`; None without times.

    Examples
    --------
    >>> Forecast(np.array([5.0]), np.array([4.0]), np.array([6.0])).to_dict()
    {'mean': [5.0], 'lower': [4.0], 'upper': [6.0], 'reason': '', 'times': None}
    """

    mean: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    reason: str = ""
    times: tuple[datetime, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("mean", "lower", "upper"):
            values = np.array(getattr(self, name), float)
            values.setflags(write=False)
            object.__setattr__(self, name, values)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values that JSON can hold, with None for NaN."""
        rows = {"mean": self.mean, "lower": self.lower, "upper": self.upper}
        plain = {name: list(map(_plain, row.tolist())) for name, row in rows.items()}
        times = self.times and [time.isoformat() for time in self.times]
        return {**plain, "reason": self.reason, "times": times}


@record
class Interval(NamedTuple):
    """Limits for a correlation function, indexed by lag, or for the slots of a forecast.

    Attributes
    ----------
    lower, upper
        The limits; NaN where they are undefined. Those of a correlation lie within [-1, 1].

    Examples
    --------
    >>> Interval(np.array([1, 0.2]), np.array([1, 0.4])).contains([1, 0.5])
    array([ True, False])
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    def contains(self, values: ArrayLike) -> NDArray[np.bool_]:
        """Test a value at each lag against the limits.

        Parameters
        ----------
        values
            A function, indexed by lag.

        Returns
        -------
        numpy.ndarray
            Whether each is within its limits, ends included; False for NaN.
        """
        return (self.lower <= np.asarray(values)) & (np.asarray(values) <= self.upper)


@record
class Spectrum(NamedTuple):
    """A two-sided spectral density: its integral from -0.5 to 0.5 is the variance.

    Attributes
    ----------
    frequencies
        In cycles per sample, evenly spaced from 0 to 0.5.
    density
        The density at each frequency; NaN where it is undefined.

    Examples
    --------
    >>> frequencies, density = Spectrum(np.array([0, 0.25, 0.5]), np.array([1.0, 9.0, 2.0]))
    >>> print("period", 1 / frequencies[density.argmax()])
    period 4.0
    """

    frequencies: NDArray[np.float64]
    density: NDArray[np.float64]


@record
@dataclass(frozen=True)
class Cycle:
    """Something that repeats, as `Feed.cycles` and `LogSnapshot.cycles` find it.

    Attributes
    ----------
    period
        In slots, with its fraction.
    share
        Of the variance, its harmonics included.
    persistence
        The periods after which its correlation has fallen to 1/e. For a `steady` cycle this is
        only a lower bound.
    steady
        Whether the data cannot tell it from a clock. If not, it is irregular, or it rings and
        dies away.
    calendar
        "day", "week" or "year" if the times show it to be one; the period is then exact. Otherwise
        None.

    Examples
    --------
    >>> Cycle(period=24.0, share=0.6, persistence=80.0, steady=True).to_dict()["period"]
    24.0
    """

    period: float
    share: float
    persistence: float
    steady: bool
    calendar: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values that JSON can hold."""
        return asdict(self)


@record
@dataclass(frozen=True, eq=False)
class Profile:
    """What a sensor usually reads through one cycle, from `Feed.profile`. Index 0 is the next slot.

    Attributes
    ----------
    period
        In slots, with its fraction.
    expected
        The usual value at each slot of the cycle. It follows about the last five cycles.
    spread
        The usual distance from it, as a standard deviation that ignores wild readings.
    calendar
        "day", "week" or "year" if the period is exactly that, and otherwise None.

    Examples
    --------
    >>> Profile(2.0, np.array([1.0, 5.0]), np.array([0.1, 0.4])).to_dict()["expected"]
    [1.0, 5.0]
    """

    period: float
    expected: NDArray[np.float64]
    spread: NDArray[np.float64]
    calendar: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values that JSON can hold."""
        return asdict(self) | {"expected": self.expected.tolist(), "spread": self.spread.tolist()}


@record
@dataclass(frozen=True)
class MeanError:
    """How well the mean of a stationary, correlated series is known.

    Attributes
    ----------
    standard_error
        Of the mean.
    lower, upper
        The confidence limits of the mean.
    correlation_time
        τ, the sum of the ACF over all lags in both directions, in slots: 1 for white noise.
    effective_size
        The number of independent samples that would know the mean as well: n / τ without gaps.
    reason
        Why the figures are NaN, as all are when the data cannot tell; empty if they are not.

    Examples
    --------
    >>> MeanError(0.1, 4.8, 5.2, correlation_time=19.0, effective_size=526.0).reliable
    True
    """

    standard_error: float
    lower: float
    upper: float
    correlation_time: float
    effective_size: float
    reason: str = ""

    @property
    def reliable(self) -> bool:
        """Whether the lags and the samples are enough to tell; `reason` says why not."""
        return not self.reason

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes and `reliable` as plain values that JSON can hold, None for NaN."""
        figures = {name: value for name, value in asdict(self).items() if name != "reason"}
        plain = {name: _plain(value) for name, value in figures.items()}
        return {**plain, "reliable": self.reliable, "reason": self.reason}


def _plain(value: float) -> float | None:
    return value if math.isfinite(value) else None
