"""From timestamped readings to evenly spaced samples."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import pairwise, repeat
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from stream_acf._core.samples import as_sample, as_samples
from stream_acf._core.slots import DUPLICATES, LONG_GAP
from stream_acf._core.time_grid import Clock
from stream_acf._time.durations import duration
from stream_acf._time.time_axis import TimeAxis
from stream_acf._time.timestamps import agreed, as_time, as_times
from stream_acf._util import checks
from stream_acf._util.text import as_call
from stream_acf.storage import Stateful, record

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

    from stream_acf._time.durations import DurationLike


__all__ = ["Counts", "Samples", "TimeGrid"]

_LONGEST_RUN = 1 << 20  # A run with gaps spans about this many slots at most, to bound memory.
_MOST_FILLED = 10**6
_DEFAULT_MAX_FILL = 100_000


class TimeGrid(Stateful):
    """Puts timestamped readings into evenly spaced slots, each reading into the nearest.

    A slot is released once a reading more than `lateness` after it has come. An empty slot is a
    gap. Use a grid from one thread at a time.

    Parameters
    ----------
    step
        The length of a slot: a timedelta, seconds, or text such as "5min" with the units ms, s,
        min, h, d, w, the calendar's mo, q, y, or bd for working days.
    lateness
        How far behind the newest reading another may be and still count: a length of time, rounded
        up to whole steps. By default only the newest slot is open.
    duplicates
        What a slot with several readings holds: their "mean", the "first" or the "last".
    fill
        Fill gaps between two readings with the last value ("hold") or along a straight line
        ("linear"). Either raises the correlations at short lags.
    max_fill
        The longest run of gaps to fill, in slots or as text or a timedelta: 100,000 slots by
        default, and at most 10**6. It needs `fill`.
    origin
        The time of any one slot. By default slots lie on whole steps since 1970 if the first
        reading is within a quarter step of one, and are counted from that reading if not. Give it
        if the jitter is more than a quarter of a step, or more than an eighth and the slots are not
        on whole steps. With working days it also sets their zone; by default each time is read in
        its own.

    Notes
    -----
    With "1bd" the slots are Monday to Friday, and a holiday is a gap. A reading goes to its date,
    and is invalid on a weekend. In other lengths of time a week is then five slots.

    A reading that is out of line with the stream is held, and those after it decide:

    - A few stamps that jump ahead are invalid. Once up to twelve in a row bear a jump out, it is an
      outage, and leaves a gap.
    - A clock that restarts in 1970, or is set by twenty years or more, is followed without a gap.
    - The hour that naive times repeat in autumn gets slots of its own. Spring leaves a gap.
    - Any other step back to times that the grid has seen, such as a replay, is late.

    Examples
    --------
    >>> grid = TimeGrid("1min")
    >>> grid.push_many([1.0, 2.0, 4.0, 5.0], [0, 58, 61, 183])
    Samples([1.0, 3.0, nan])
    >>> grid.flush()
    Samples([5.0])
    >>> grid.counts
    Counts(used=3, duplicate=1, late=0, invalid=0, gaps=1)
    """

    __slots__ = ("_axis", "_clock", "_clock_arguments", "_settings")
    _KIND = "TimeGrid"
    _clock: Clock

    def __init__(
        self,
        step: DurationLike,
        *,
        lateness: DurationLike | None = None,
        duplicates: str = "mean",
        fill: str | None = None,
        max_fill: DurationLike | None = None,
        origin: object = None,
    ) -> None:
        self._axis = TimeAxis(step, origin)
        if fill is None and max_fill is not None:
            raise ValueError(f"max_fill={max_fill!r} needs fill='hold' or fill='linear'")
        wait = None if lateness is None else duration("lateness", lateness, zero=True)
        self._settings: dict[str, Any] = {
            "step": str(self._axis.step),
            "lateness": wait and str(wait),
            "duplicates": checks.choice("duplicates", duplicates, DUPLICATES),
            "fill": None if fill is None else checks.choice("fill", fill, ("hold", "linear")),
            "max_fill": None if max_fill is None else self._fill_limit(max_fill),
            "origin": self._axis.origin,
        }
        self._clock_arguments = _clock_arguments(self._axis, self._settings)
        self.reset()

    @property
    def step(self) -> str:
        """The length of a slot, as text such as "5min"."""
        return self._axis.name

    @property
    def parameters(self) -> dict[str, Any]:
        """A new dict of the arguments that make an empty grid like this one."""
        return dict(self._settings)

    @property
    def newest_time(self) -> float:
        """The time of the newest slot, open or closed, in seconds since 1970; NaN before any."""
        return self.time_of(self._clock.newest - self._clock.first)

    @property
    def counts(self) -> Counts:
        """What became of the readings so far."""
        return _shared_counts(*self._clock.counts())

    @property
    def clock_changes(self) -> int:
        """How often the clock was set, or stepped back and ran on for three slots or more."""
        return self._clock.changes

    def push(self, x: object, t: object) -> Samples:
        """Take one reading.

        Parameters
        ----------
        x
            A sample or gap, as `Correlogram.update` takes it.
        t
            A naive or aware datetime, a date, a datetime64, or seconds since 1970 (never
            milliseconds). A time more than 2**52 steps from 1970 is invalid: for a step below a
            microsecond, give seconds since the start of the recording.

        Returns
        -------
        Samples
            The slots that this reading closes; often none.

        Raises
        ------
        TypeError
            If naive and aware datetimes are mixed.
        """
        value = as_sample(x)
        self._clock.push(value, position_on(self, t))
        return Samples(*self._clock.take())

    def push_many(self, xs: Iterable[object], ts: Iterable[object]) -> Samples:
        """Take readings in their order of arrival: all of them or, on an error, none.

        Parameters
        ----------
        xs, ts
            Equally many readings and times, each as `push` takes it.

        Returns
        -------
        Samples
            The slots that these readings close.
        """
        values = as_samples(xs)
        seconds, aware = as_times(ts, local=self._axis.local)
        if len(values) != len(seconds):
            raise ValueError(f"got {len(values)} readings but {len(seconds)} times")
        self._clock.aware = agreed(self._clock.aware, aware)
        self._clock.push_many(values, self._axis.scale.positions(seconds))
        return Samples(*self._clock.take())

    def flush(self) -> Samples:
        """Close every slot up to the newest reading. The grid can go on afterwards.

        Returns
        -------
        Samples
            The slots that were still open.
        """
        self._clock.flush()
        return Samples(*self._clock.take())

    def time_of(self, index: int) -> float:
        """Return the time of a slot, by the clock of its readings if that was right.

        Parameters
        ----------
        index
            The slot, counted from 0 with the gaps.

        Returns
        -------
        float
            Seconds since 1970; NaN before the first reading. A working day has the time of day of
            `origin`, or without one midnight in UTC.
        """
        clock = self._clock
        if not clock.started:
            return math.nan
        return self._axis.scale.time_at(clock.position_of(clock.first + index))

    def resume(self, until: object, slots: int) -> None:
        """Forget every reading, and go on from a history that was put into slots elsewhere.

        Parameters
        ----------
        until
            The time of the history's last slot. Readings up to that slot are late.
        slots
            The number of slots in the history, which is the index of the next one.

        Raises
        ------
        ValueError
            If `until` is a gap or has no slot. The grid is then unchanged.
        """
        slots = checks.integer("slots", slots, 0)
        seconds, aware = as_time(until, local=self._axis.local)
        if not abs(position := self._axis.position(seconds)) < 2**52:
            day = ", on a working day" if self._axis.step.working else ""
            raise ValueError(f"expected the time of the last slot{day}, got {until!r}")
        self.reset()
        self._clock.resume(position, min(slots, 2**60))
        self._clock.aware = aware

    def reset(self) -> None:
        """Forget every reading, and keep the parameters."""
        self._clock = Clock(*self._clock_arguments)

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        TimeGrid
            A new grid that has taken nothing.
        """
        grid = type(self).__new__(type(self))
        grid._axis, grid._settings = self._axis, self._settings
        grid._clock_arguments = self._clock_arguments
        grid.reset()
        return grid

    def __repr__(self) -> str:
        given = {name: it for name, it in self._settings.items() if it not in (None, "mean")}
        return as_call(self, given)

    def _fill_limit(self, value: Any) -> int:
        if not isinstance(value, Real) or isinstance(value, np.timedelta64):
            value = math.floor(duration("max_fill", value).in_steps(self._axis.step))
        return checks.integer("max_fill", value, 0, _MOST_FILLED)

    def _export(self) -> dict[str, Any]:
        parameters = self.parameters
        if isinstance(parameters["origin"], datetime):
            parameters["origin"] = parameters["origin"].isoformat()
        return {"parameters": parameters, "aware": self._clock.aware, "clock": self._clock.export()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        parameters = dict(state["parameters"])
        if isinstance(parameters.get("origin"), str):
            parameters["origin"] = datetime.fromisoformat(parameters["origin"])
        grid = cls(**parameters)
        grid._clock.aware = None if state["aware"] is None else checks.flag("aware", state["aware"])
        grid._clock.restore(state["clock"])
        return grid


def clock_of(grid: TimeGrid) -> Clock:
    """Return the compiled half of a grid, for a feed to drive. `reset` and `resume` replace it."""
    return grid._clock


def axis_of(grid: TimeGrid) -> TimeAxis:
    """Return where a grid's slots lie."""
    return grid._axis


def position_on(grid: TimeGrid, t: object) -> float:
    """Return the time of a reading that the grid's clock is about to take, in steps."""
    if type(t) is float:
        return grid._axis.position(as_sample(t))
    seconds, aware = as_time(t, local=grid._axis.local)
    grid._clock.aware = agreed(grid._clock.aware, aware)
    return grid._axis.position(seconds)


def _clock_arguments(axis: TimeAxis, settings: dict[str, Any]) -> tuple[Any, ...]:
    step, max_fill = axis.step, settings["max_fill"]
    lateness = duration("lateness", settings["lateness"] or 0, zero=True).in_steps(step)
    return (
        min(math.ceil(lateness), 2**53),
        settings["duplicates"],
        settings["fill"],
        _DEFAULT_MAX_FILL if max_fill is None else max_fill,
        *axis.clock_arguments(),
    )


@record
@dataclass(frozen=True, eq=False)
class Counts(Mapping[str, int]):
    """Each reading is counted in one of the first four fields. It reads as a dict too.

    Attributes
    ----------
    used
        The first reading of a slot.
    duplicate
        A further reading of a slot that was still open.
    late
        A reading of a slot that had closed. It is left out.
    invalid
        A reading without a value, without a time, with a wild time, or on a weekend if the step
        is in working days. It is left out.
    gaps
        Slots that closed without a value, whether or not they were then filled.

    Examples
    --------
    >>> counts = Counts(used=7, duplicate=1, late=0, invalid=2, gaps=3)
    >>> counts.readings, counts["gaps"]
    (10, 3)
    """

    used: int = 0
    duplicate: int = 0
    late: int = 0
    invalid: int = 0
    gaps: int = 0

    @property
    def readings(self) -> int:
        """The number of readings of all four kinds."""
        return self.used + self.duplicate + self.late + self.invalid

    def __getitem__(self, name: str) -> int:
        return int(vars(self)[name])

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


# They are read far more often than they change, and take long to make.
_shared_counts = lru_cache(64)(Counts)


@record
class Samples(Sequence[float]):
    """The slots that a `TimeGrid` releases: a read-only sequence of floats, NaN at gaps.

    A long gap takes no memory until ``np.asarray`` or ``list`` spells it out.

    Parameters
    ----------
    size
        The number of slots.
    positions
        The slots that hold a value, counted from 0, in rising order.
    values
        The value at each of `positions`.

    Examples
    --------
    >>> from stream_acf import TimeGrid
    >>> grid = TimeGrid("1s")
    >>> grid.push_many([1.0, 2.0], [0, 10**8])
    Samples([])
    >>> samples = grid.flush()
    >>> len(samples), samples[0], samples[1]
    (100000001, 1.0, nan)
    >>> list(samples.runs())
    [(0, array([1.])), (99999999, array([2.]))]
    """

    __slots__ = ("_positions", "_size", "_values")

    def __init__(
        self, size: int, positions: NDArray[np.int64], values: NDArray[np.float64]
    ) -> None:
        self._size, self._positions, self._values = size, positions, values

    def runs(self) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """Split the slots at long gaps, so that those need not be spelt out.

        Yields
        ------
        gap : int
            The length of a long gap, or 0, for `skip`.
        values : numpy.ndarray
            The slots after it, with NaN at short gaps, for `update_many`.
        """
        if len(self._values) == self._size:
            yield 0, self._values
            return
        if self._size <= LONG_GAP:
            yield 0, self._between(0, self._size)
            return
        at = self._positions
        borders = np.flatnonzero((np.diff(at) > LONG_GAP) | (np.diff(at // _LONGEST_RUN) > 0)) + 1
        done = 0
        for first, last in pairwise([0, *borders, len(at)] if len(at) else []):
            start = int(at[first])
            gap = start - done if start - done >= LONG_GAP else 0
            yield gap, self._between(done + gap, done := int(at[last - 1]) + 1)
        if self._size - done >= LONG_GAP:
            yield self._size - done, np.empty(0)
        elif done < self._size:
            yield 0, self._between(done, self._size)

    def tolist(self) -> list[float]:
        """Spell out every slot, long gaps included.

        Returns
        -------
        list of float
            NaN at gaps.
        """
        return list(self)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[float]:
        for gap, values in self.runs():
            yield from repeat(math.nan, gap)
            yield from values.tolist()

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> list[float]: ...
    def __getitem__(self, index: int | slice) -> float | list[float]:
        chosen = range(self._size)[index]
        if isinstance(chosen, range):
            return [self[position] for position in chosen]
        return float(self._between(chosen, chosen + 1)[0])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._between(0, self._size), dtype=dtype)

    def __repr__(self) -> str:
        more = f", ... {self._size - 8:,} more" if self._size > 8 else ""
        return f"Samples([{', '.join(map(repr, self[:8]))}{more}])"

    def _between(self, start: int, stop: int) -> NDArray[np.float64]:
        first, last = self._positions.searchsorted([start, stop])
        slots = np.full(stop - start, np.nan)
        slots[self._positions[first:last] - start] = self._values[first:last]
        return slots
