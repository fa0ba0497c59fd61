"""The words for units of time, and how to find them in a name."""

from __future__ import annotations

import re

_UNITS = {
    "s": "s sec secs second seconds sekunden",
    "ms": "ms msec millis milliseconds",
    "us": "us µs usec micros microseconds",
    "ns": "ns nanos nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours stunde",
    "d": "d day days",
    "month": "mo month months monat",
    "year": "yr year years jahr",
}
UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}


def words_of(name: str) -> list[str]:
    """Return the words of a name in lower case, however they are joined."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def unit_in(name: str) -> str | None:
    """Return the unit of time that a name ends with, as "time (ms)" does."""
    words = words_of(name)
    return UNIT_OF.get(words[-1]) if words else None


def lone_unit(cell: str) -> str | None:
    """Return the unit of time that a cell such as "(ms)" or "Second" consists of."""
    # S is siemens, and m/s is no time.
    words = [] if cell.strip("()[]") == "S" else words_of(cell.replace("μ", "µ"))
    return UNIT_OF.get(words[0]) if len(words) == 1 and "/" not in cell else None
