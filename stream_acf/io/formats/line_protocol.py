r"""InfluxDB's line protocol: ``measurement,tag=text field=1.5,other=2i 1710288000000000000``.

>>> readings(r"air,room=big\ lab temp=20.5,open=t 1710288000000")
[('air,room=big lab.temp', 20.5, 1710288000.0), ('air,room=big lab.open', 1.0, 1710288000.0)]
"""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_acf.io.timestamps import to_seconds

_NAME = r"(?:[^\\,= ]|\\.)++"
_VALUE = (
    r'"(?:[^\\"]|\\.)*+"|-?\d++[iu]|[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?'
    r"|[Tt]rue|TRUE|[Ff]alse|FALSE|[tTfF]|(?i:nan|[-+]?inf)"
)
_FIELD = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"((?:[^\\, ]|\\.)++)((?:,{_NAME}=(?:[^\\, ]|\\.)++)*+) ++({_FIELD}(?:,{_FIELD})*)"
    r"(?: ++(-?\d{1,19}))?",
    re.ASCII,
)
_TAGS = re.compile(rf",({_NAME})=((?:[^\\, ]|\\.)++)")
_FIELDS = re.compile(rf"({_NAME})=({_VALUE})(?:,|$)", re.ASCII)
_ESCAPE = re.compile(r"\\([,= \\])")


class Point(NamedTuple):
    """One line. A true field is 1, and a false one 0."""

    series: str  # the measurement and its tags, which are sorted
    fields: dict[str, float | str]
    stamp: int | None  # in a precision that the line does not state


def parse(line: str) -> Point | None:
    """Return the point on a line, or None if it is not line protocol."""
    match = _LINE.fullmatch(line.strip())
    if not match or match[1].startswith("#"):
        return None
    fields = {_plain(name): _value(text) for name, text in _FIELDS.findall(match[3])}
    return Point(_series(match[1], match[2]), fields, int(match[4]) if match[4] else None)


def readings(
    payload: str, time_unit: str | None = None
) -> list[tuple[str, float, float | None]] | None:
    """Return the name, value and time of each field that is not a string, on one line or many.

    A time is in seconds since 1970. The result is None unless every line is line protocol.
    """
    lines = [line for line in map(str.strip, payload.split("\n")) if line and line[0] != "#"]
    found: list[tuple[str, float, float | None]] = []
    for point in map(parse, lines):
        if point is None:
            return None
        time = None
        if point.stamp is not None:
            unit = time_unit or precision(point.stamp)
            time = float(to_seconds(np.array([float(point.stamp)]), unit)[0])
        found += [
            (f"{point.series}.{name}", value, time)
            for name, value in point.fields.items()
            if not isinstance(value, str)
        ]
    return found if lines else None


def precision(stamp: float) -> str:
    """Return the unit in which a stamp lies between 1973 and 5138."""
    size = abs(stamp)
    return "s" if size < 1e11 else "ms" if size < 1e14 else "us" if size < 1e17 else "ns"


@lru_cache(maxsize=1024)
def _series(measurement: str, tags: str) -> str:
    pairs = sorted((_plain(key), _plain(value)) for key, value in _TAGS.findall(tags))
    return ",".join([_plain(measurement), *map("=".join, pairs)])


def _plain(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _value(text: str) -> float | str:
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    if text[0] in "tTfF":
        return float(text[0] in "tT")
    value = float(text.rstrip("iu"))
    return value if math.isfinite(value) else math.nan
