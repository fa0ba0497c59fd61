"""Lengths of time, in seconds, calendar months or working days: reading and wording them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from stream_acf.storage import record

if TYPE_CHECKING:
    from numpy.typing import NDArray


DurationLike: TypeAlias = "str | float | timedelta | np.timedelta64"

DAY = 86_400.0
MONTH = 365.2425 / 12 * DAY
WORKING_DAY = 7 * DAY / 5  # On average, so that two weeks are ten of them.

_SECONDS = {
    "ns nanosecond": 1e-9,
    "us µs microsecond": 1e-6,
    "ms millisecond": 1e-3,
    "s sec second": 1.0,
    "min m t minute": 60.0,
    "h hr hour": 3600.0,
    "d day": DAY,
    "w wk week": 7 * DAY,
}
_MONTHS = {"mo month M MS ME": 1, "q quarter QS QE": 3, "y yr year YS YE": 12}
_WORKING_DAYS = {"bd bday B": 1}
_UNITS = {
    name: (size, kind)
    for kind, table in (("seconds", _SECONDS), ("months", _MONTHS), ("working days", _WORKING_DAYS))
    for names, size in table.items()
    for name in names.split()
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_PART = re.compile(rf"\s*({_NUMBER})?\s*([A-Za-zµ]+)\s*")
_LAST_SECOND = 1e15  # Dates beyond this overflow NumPy's calendar.


@record
@dataclass(frozen=True, slots=True)
class Duration:
    """`size` seconds or, if `calendar`, months or, if `working`, working days.

    Where working days lie depends on the zone, so `WorkingDays` has their positions.
    """

    size: float
    calendar: bool = False
    working: bool = False

    @property
    def seconds(self) -> float:
        """The length, with months and working days of average length."""
        return self.size * (MONTH if self.calendar else WORKING_DAY if self.working else 1)

    def in_steps(self, step: Duration) -> float:
        """Return how many steps this is, without the rounding that would spoil a whole number."""
        if self.working and not step.working:
            raise ValueError(f"{self} counts working days, so it needs a step in bd, not {step}")
        ratio = self.seconds / step.seconds
        return float(round(ratio)) if math.isclose(ratio, round(ratio)) else ratio

    def positions(self, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return times since 1970 in steps of this length."""
        if not self.calendar:
            return seconds / self.size
        valid = np.abs(seconds) < _LAST_SECOND
        months = np.where(valid, seconds, 0).astype("i8").astype("M8[s]").astype("M8[M]")
        following = months + np.timedelta64(1, "M")
        start, end = (month.astype("M8[s]").astype(float) for month in (months, following))
        position = (months.astype(float) + (seconds - start) / (end - start)) / self.size
        return np.where(valid, position, np.nan)

    def time_at(self, position: float) -> float:
        """Return the seconds since 1970 at a position: the inverse of `positions`."""
        if not self.calendar:
            return position * self.size
        month, share = divmod(position * self.size, 1)
        start, end = (int(month) + np.arange(2)).astype("M8[M]").astype("M8[s]").astype(float)
        return float(start + share * (end - start))

    def __str__(self) -> str:
        if self.calendar or self.working:
            return f"{self.size:.0f}{'mo' if self.calendar else 'bd'}"
        for unit in ("d", "h", "min"):
            if self.size and self.size % _UNITS[unit][0] == 0:
                return f"{self.size / _UNITS[unit][0]:.0f}{unit}"
        return f"{self.size!r}".removesuffix(".0") + "s"


def duration(name: str, value: object, *, zero: bool = False) -> Duration:
    """Read text such as "5min", "1h30min", "3mo" or "5bd", a timedelta, or seconds."""
    if isinstance(value, str):
        result = _parse(name, value)
    elif isinstance(value, np.timedelta64):
        calendar = np.datetime_data(value.dtype)[0] in "YM"
        result = Duration(float(value / np.timedelta64(1, "M" if calendar else "s")), calendar)
    elif isinstance(value, timedelta):
        result = Duration(value / timedelta(seconds=1))
    elif isinstance(value, Real) and not isinstance(value, bool):
        result = Duration(float(value))
    else:
        raise TypeError(f"{name} must be text like '5min', a timedelta or seconds, got {value!r}")
    if not (1e-12 <= result.seconds < _LAST_SECOND or (zero and result.size == 0)):
        raise ValueError(f"{name} must be a positive length of time, got {value!r}")
    return result


def in_slots(name: str, value: Any, step: str | None, *, whole: bool = False) -> Any:
    """Return a length of time in slots, rounded up if `whole`; anything else as it is."""
    if not isinstance(value, (str, timedelta, np.timedelta64)):
        return value
    if step is None:
        raise ValueError(f"{name}={value!r} is a length of time, so it needs a step")
    count = duration(name, value).in_steps(duration("step", step))
    return math.ceil(count) if whole else count


def elapsed(name: str, value: object) -> float:
    """Read a time to wait, in seconds."""
    length = duration(name, value)
    if length.working:
        raise ValueError(f"{name} goes by the clock, so give it in d and not bd, got {value!r}")
    return length.seconds


@lru_cache(maxsize=256)
def _parse(name: str, text: str) -> Duration:
    if re.fullmatch(_NUMBER, text.strip()):
        return Duration(float(text))
    parts = _PART.findall(text)
    units = [
        _UNITS.get(unit) or _UNITS.get(unit.lower()) or _UNITS.get(unit.lower().removesuffix("s"))
        for _, unit in parts
    ]
    known = [unit for unit in units if unit]
    if _PART.sub("", text) or len(known) < len(units) or len({unit[1] for unit in known}) != 1:
        raise ValueError(
            f"{name} must be a number and a unit (ms, s, min, h, d, w; mo, y; or bd), got {text!r}"
        )
    size = sum(float(count or 1) * unit[0] for (count, _), unit in zip(parts, known, strict=True))
    kind = known[0][1]
    if kind != "seconds" and size % 1:
        raise ValueError(f"{name} must be a whole number of {kind}, got {text!r}")
    return Duration(size, kind == "months", kind == "working days")


class Unit(NamedTuple):
    """A unit's name in prose, its suffix in a flag, and its length in slots."""

    name: str
    suffix: str
    slots: float


_YEARS = ("years", "y", 12 * MONTH)
_CLOCK = (
    ("ns", "ns", 1e-9),
    ("us", "us", 1e-6),
    ("ms", "ms", 1e-3),
    ("s", "s", 1.0),
    ("min", "min", 60.0),
    ("h", "h", 3600.0),
    ("days", "d", DAY),
    _YEARS,
)
_CALENDAR = (("months", "mo", MONTH), _YEARS)
_WORKING = (("working days", "bd", WORKING_DAY),)
# A unit is used from about two of it, so that a day is "24 h" and two are "2 days".
_FEWEST = 1.95
_THOUSAND = 999.5  # What three figures round to 1,000.


def unit_for(slots: float, step: Duration | None) -> Unit:
    """Return the unit that suits so many slots; without a step, the slot itself."""
    unit = _unit_with_two(slots, step)
    if slots >= _THOUSAND * unit.slots:  # A second is "1 s", and not "1,000 ms".
        return _unit_with_two(2 * slots, step)
    return unit


def _unit_with_two(slots: float, step: Duration | None) -> Unit:
    """Return the largest unit of which the slots make about two."""
    if step is None:
        return Unit("slots", "", 1.0)
    table = _CALENDAR if step.calendar else _WORKING if step.working else _CLOCK
    length = step.seconds
    for name, suffix, seconds in reversed(table):  # noqa: B007
        if slots >= _FEWEST * (seconds / length):
            break
    return Unit(name, suffix, seconds / length)


def in_words(slots: float, step: Duration | None) -> str:
    """Return a length to three figures, such as "89.7 s", "11 years" or "40 slots"."""
    unit = unit_for(slots, step)
    count = figures(slots / unit.slots, 3)
    singular = count == "1" and unit.name != unit.suffix
    return f"{count} {unit.name.removesuffix('s') if singular else unit.name}"


def as_flag(slots: float, step: Duration | None) -> str:
    """Return a round length near so many slots, as a flag takes it: "2d", "3min" or "80"."""
    unit = _unit_with_two(slots, step)  # Rounding 1.1 s up to whole seconds would add too much.
    return f"{math.ceil(float(f'{slots / unit.slots:.2g}'))}{unit.suffix}"


def figures(value: float, count: int) -> str:
    """Return a number to so many significant figures, or in full if its whole part has more."""
    return f"{value:,.0f}" if value >= 10 ** (count - 1) else f"{value:.{count}g}"
