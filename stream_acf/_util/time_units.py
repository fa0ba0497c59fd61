"""A number of slots, in the unit of time in which a person would give it."""

from __future__ import annotations

import math
from typing import NamedTuple

from stream_acf._util.durations import DAY, MONTH, WORKING_DAY, Duration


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
    units = [Unit(name, suffix, seconds / step.seconds) for name, suffix, seconds in table]
    return next((unit for unit in reversed(units) if slots >= _FEWEST * unit.slots), units[0])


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
